"""The back end finds the optimum, and behaves under the driver as the others do."""

from dataclasses import replace

import numpy as np
import pytest

import dagmf
from dagmf import Settings, limits
from dagmf.solver import backends
from dagmf.solver.certificate import certify
from dagmf.solver.driver import Driver
from dagmf.solver.user_terms import make_problem
from support.host_cuda.problems import DAG, GROUPS, SETTINGS, assert_optimal, blobs, grouped, paint, solve, stacked
from support.problems import cone_optimum, energy, node_values, random_terms, specks

pytestmark = pytest.mark.usefixtures("anywhere")


def with_own_fields(problem):
    fields = np.random.default_rng(0).random((len(problem.nodes), *problem.shape), "f4") / 5
    return replace(problem, fields=tuple(fields), field_of=np.arange(len(fields), dtype="i4"))


PROBLEMS = {
    "overlapping groups": lambda: blobs((11, 13, 19)),
    "solid tiles among mixed ones": lambda: blobs((10, 19, 70), DAG, noise=0.05),
    "weighted edges and thick slices": lambda: blobs((5, 17, 21), DAG, (4.0, 0.7, 0.9)),
    "a picture": lambda: blobs((67, 37)),
    "one voxel": lambda: blobs((1, 1, 1)),
    "a line along z": lambda: blobs((41, 1, 1), DAG),
    "tiny costs": lambda: blobs((20, 21), DAG, scale=1e-12),
    "huge costs": lambda: blobs((20, 21), DAG, scale=1e12),
    "no smoothness": lambda: blobs((9, 10, 17), smoothness=0),
    "many labels, and a field for each node": lambda: with_own_fields(blobs((9, 35), grouped(14, 5), smoothness=0.1)),
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_reaches_the_optimum(name):
    problem = PROBLEMS[name]()
    result = solve(problem)
    assert (result.backend, result.notices) == ("cuda", ())
    assert_optimal(problem, result)


@pytest.mark.parametrize(
    ("graph", "shape", "spacing"),
    [(DAG, (9, 2, 18), (1.5, 1, 0.8)), (dagmf.LabelGraph.from_edges(GROUPS.edges), (7, 19), (0.5, 2))],
)
def test_the_optimum_is_that_of_a_cone_solver(graph, shape, spacing):
    data, smoothness = random_terms(graph, shape, seed=1, seeded=True)
    optimum = cone_optimum(graph, data, smoothness, spacing)
    result = dagmf.solve(graph, data, smoothness, spacing, tolerance=1e-5, backend="cuda")
    assert result.converged
    assert energy(node_values(graph, result.fractions), data, smoothness, spacing) == pytest.approx(optimum, abs=3e-3)
    assert result.lower_bound <= optimum + 1e-4


def test_the_largest_graph_takes_the_steps_that_the_cpu_takes():
    graph = grouped(limits.MAX_LABELS, limits.MAX_NODES - limits.MAX_LABELS - 1)
    problem = blobs((9, 19), graph, smoothness=0.02, noise=0.1)
    problem.costs[-1][0, 0, 0] = -9
    ours, theirs = (solve(problem, backend, Settings(max_iterations=30)) for backend in ("cuda", "cpu"))
    assert ours.labels[0, 0] == limits.MAX_LABELS - 1
    assert ours.energy == pytest.approx(certify(problem, stacked(ours)[:, None], []).energy, rel=1e-5)
    assert (ours.energy, ours.lower_bound) == pytest.approx((theirs.energy, theirs.lower_bound), rel=1e-3)


@pytest.mark.parametrize("depth", [0.5, 3])
def test_specks_of_noise_get_the_bound_that_the_cpu_gives_them(depth):
    problem = make_problem(*specks(depth), (2, 1, 0.8))
    ours, theirs = (backends.OPENERS[backend](problem).certificate() for backend in ("cuda", "cpu"))
    assert ours.slack < 0.9 * ours.excess
    assert (ours.excess, ours.slack) == pytest.approx((theirs.excess, theirs.slack), rel=1e-4, abs=1e-3)


def test_a_stroke_brings_a_label_into_a_solid_tile_and_its_erasure_takes_it_out():
    problem, driver = blobs((10, 19, 70), DAG, noise=0.05), Driver("cuda")
    before, costs = driver.run(problem, SETTINGS), [cost.copy() for cost in problem.costs]
    label = (before.labels[0, 0, 0] + 1) % 3
    stroke = paint(problem, label, np.s_[:3, :2, 1:5])
    painted = driver.run(problem, SETTINGS, stroke)
    assert (painted.labels[stroke] == label).all()
    assert_optimal(problem, painted)

    for cost, original in zip(problem.costs, costs, strict=True):
        cost[stroke] = original[stroke]
    assert np.array_equal(driver.run(problem, SETTINGS, stroke).labels[stroke], before.labels[stroke])


def test_without_a_box_any_term_may_have_changed_in_place():
    problem, driver = blobs((9, 13, 19)), Driver("cuda")
    driver.run(problem, SETTINGS)
    problem.costs[1][:, :6] -= 1
    field = next(field for field in problem.fields if field is not None)
    field[..., :9] = 0
    # What was a number becomes a field, too.
    problem = replace(problem, fields=(field, field), strengths=problem.strengths / 2, spacing=(2.0, 1.0, 1.0))
    assert_optimal(problem, driver.run(problem, SETTINGS))


def test_a_solved_problem_takes_no_more_iterations():
    problem, driver = blobs((9, 13, 19)), Driver("cuda")
    assert driver.run(problem, SETTINGS).iterations > 0
    assert driver.run(problem, SETTINGS).iterations == 0
    assert driver.run(problem, SETTINGS, np.s_[3:3, :, :]).iterations == 0


def test_a_result_keeps_its_fractions_through_later_solves_and_outlives_the_driver():
    problem, driver = blobs((9, 13, 19)), Driver("cuda")
    expected, first = stacked(solve(problem)), driver.run(problem, SETTINGS)
    second = driver.run(problem, SETTINGS, paint(problem, 3, np.s_[2:8, 2:9, 3:17]))
    del driver
    assert np.array_equal(stacked(first), expected)
    assert not np.array_equal(stacked(second), expected)


def test_previews_arrive_and_a_cancelled_solve_goes_on():
    problem, driver, previews = blobs((9, 13, 19), noise=0.6), Driver("cuda"), []
    polls = iter(range(10, -1, -1))
    with pytest.raises(dagmf.Cancelled):
        driver.run(problem, SETTINGS, None, lambda now: previews.append(now.labels()), lambda: next(polls, 0) == 0)
    assert np.array_equal(previews[0], backends.OPENERS["cpu"](problem).labels())
    assert not np.array_equal(previews[0], previews[-1])

    gaps = []
    result = driver.run(problem, SETTINGS, None, lambda now: gaps.append(now.gap))
    assert gaps[0] < 0.5
    assert_optimal(problem, result)
