import itertools
import pickle
import subprocess
import sys

import numpy as np
import pytest

import dagmf
from dagmf import InputError, LabelGraph
from support.problems import BACKENDS, blobs

backends = pytest.mark.parametrize("backend", BACKENDS)
DATA = blobs((10, 12, 40), 3, noise=0.8)
GRAPH = LabelGraph.from_groups(list(DATA), {"G": ["L0", "L1"]})
SMOOTHNESS = dict.fromkeys([*DATA, "G"], 0.25)


@backends
def test_the_iteration_limit_is_reported(backend):
    result = dagmf.solve(GRAPH, DATA, SMOOTHNESS, backend=backend, max_iterations=3)
    assert (result.converged, result.iterations) == (False, 3)
    assert "did not converge" in result.notices[0]


@backends
def test_progress_rises_to_one_and_hands_out_labellings(backend):
    seen = []
    result = dagmf.solve(GRAPH, DATA, SMOOTHNESS, None, 1e-4, backend, progress=lambda p: seen.append((p, p.labels())))
    fractions = [report.fraction for report, _ in seen]
    assert len(seen) > 3
    assert fractions == sorted(fractions)
    assert (fractions[0], fractions[-1], seen[0][0].backend) == (0, 1, backend)
    assert np.array_equal(seen[0][1], np.argmin(list(DATA.values()), axis=0))
    assert np.array_equal(seen[-1][1], result.labels)


@backends
def test_a_cancelled_solve_goes_on_from_where_it_was(backend):
    cold = dagmf.solve(GRAPH, DATA, SMOOTHNESS, backend=backend)
    solver, polls = dagmf.Solver(GRAPH, backend=backend), itertools.count()
    with pytest.raises(dagmf.Cancelled):
        solver.solve(DATA, SMOOTHNESS, cancelled=lambda: next(polls) > 12)
    result = solver.solve(DATA, SMOOTHNESS)
    assert result.converged
    assert result.iterations < cold.iterations
    assert result.lower_bound <= cold.energy
    assert solver.solve(DATA, SMOOTHNESS).iterations == 0


@backends
@pytest.mark.parametrize("factor", [0, 0.3, 1, 2])
def test_a_warm_start_with_new_seeds_and_smoothness_reaches_the_new_optimum(backend, factor):
    solver = dagmf.Solver(GRAPH, backend=backend)
    first = solver.solve(DATA, SMOOTHNESS)
    before = first.fractions["L0"].copy()
    data = {label: cost.copy() for label, cost in DATA.items()}
    data["L0"][4:6, 4:6, 2:6] = data["L1"][4:6, 4:6, 2:6] = np.inf
    smoothness = {node: factor * value for node, value in SMOOTHNESS.items()}
    warm, cold = solver.solve(data, smoothness), dagmf.solve(GRAPH, data, smoothness, backend=backend)
    assert warm.converged
    assert (warm.labels[4:6, 4:6, 2:6] == 2).all()
    assert warm.lower_bound - 1e-3 <= cold.energy
    assert cold.lower_bound - 1e-3 <= warm.energy
    assert np.array_equal(first.fractions["L0"], before)


def test_inputs_are_left_alone_and_may_be_views():
    views = {label: np.asfortranarray(cost)[::-1][::-1] for label, cost in DATA.items()}
    for view in views.values():
        view.flags.writeable = False
    assert dagmf.solve(GRAPH, views, SMOOTHNESS).energy == dagmf.solve(GRAPH, DATA, SMOOTHNESS).energy


def test_a_result_can_be_pickled():
    result = dagmf.solve(GRAPH, DATA, SMOOTHNESS)
    assert np.array_equal(pickle.loads(pickle.dumps(result)).fractions["L1"], result.fractions["L1"])


ONES = np.ones((3, 4))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"data": {"X": ONES}}, "no node 'X'"),
        ({"smoothness": {"X": 1}}, "no node 'X'"),
        ({"data": {"L0": ONES, "L1": ONES.T}}, r"'L1' has the shape \(4, 3\)"),
        ({"data": {"L0": ONES * np.nan}}, "'L0' holds NaN"),
        ({"data": {"L0": ONES * -np.inf}}, "'L0' holds NaN or -inf"),
        ({"data": {"G": ONES * np.inf, "L2": ONES * np.inf}}, "Every label is barred"),
        ({"data": dict.fromkeys(DATA, np.float32(ONES * np.inf))}, "Every label is barred"),
        ({"data": {"L0": np.ones((2,) * 4)}}, "2D or 3D"),
        ({"data": {"L0": ONES * 1j}}, "real numbers"),
        ({"data": np.ones((3, 3, 4))}, "data must be a dict"),
        ({"smoothness": 0.5}, "smoothness must be a dict"),
        ({"data": {}}, "shape is unknown"),
        ({"smoothness": {"G": -1}}, "'G' must be finite and not negative"),
        ({"smoothness": {"G": ONES * np.nan}}, "'G' must be finite"),
        ({"spacing": (1, 1, 1)}, "2 positive numbers"),
        ({"spacing": (1, 0)}, "2 positive numbers"),
        ({"tolerance": -1}, "tolerance must"),
        ({"backend": "abacus"}, "no back end 'abacus'"),
    ],
)
def test_bad_terms_are_refused_with_the_cause(arguments, message):
    with pytest.raises(InputError, match=message):
        dagmf.solve(GRAPH, **{"data": {"L0": ONES}, "smoothness": {}, **arguments})


def test_importing_the_package_loads_no_compiler():
    code = "import sys, dagmf; print(*{'numba', 'cupy', 'llvmlite', 'SimpleITK'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.strip() == ""
