import numpy as np
import pytest

import dagmf
from dagmf import LabelGraph
from dagmf.solver.cpu import store
from dagmf.solver.driver import Driver
from dagmf.solver.tiles.engine import TiledEngine
from dagmf.solver.user_terms import make_problem
from support.problems import blobs, cone_optimum, specks


def test_a_tile_stores_only_the_labels_near_it():
    data = blobs((16, 16, 640), 10, noise=0.05)
    problem = make_problem(LabelGraph.potts(list(data)), data, dict.fromkeys(data, 0.2))
    tiles = store.CpuStore(problem)
    engine = TiledEngine(problem, tiles)
    while engine.certificate().gap > 1e-4:
        engine.advance(1e-4, 100, lambda: False)
    tables = tiles._tables
    assert (tables.labels != tables.empty).sum(axis=1).max() == 2
    assert len(tables.mixed(tiles.grid.all)) <= tiles.grid.count / 2


def test_a_label_that_is_nowhere_the_cheapest_still_wins_where_it_should():
    stripes = np.broadcast_to(np.arange(40, dtype="f4") % 2, (9, 9, 40))
    data = {"even": stripes, "odd": 1 - stripes, "calm": np.full(stripes.shape, 0.1, "f4")}
    result = dagmf.solve(LabelGraph.potts(list(data)), data, dict.fromkeys(data, 1), backend="cpu")
    assert (result.labels == 2).all()
    assert result.lower_bound <= 0.1 * stripes.size * (1 + 1e-6)


def test_a_border_that_lies_on_a_tiles_face_is_counted_and_moved():
    side = np.broadcast_to(np.arange(48) >= 16, (16, 16, 48))
    data = {"A": np.float32(side), "B": np.float32(~side) * 0.001}
    result = dagmf.solve(LabelGraph.potts(["A", "B"]), data, {"A": 1}, backend="cpu")
    assert (result.labels == 1).all()
    assert result.energy == pytest.approx(0.001 * 16**3, rel=2e-3)


def test_the_result_does_not_depend_on_the_number_of_threads(monkeypatch):
    data = blobs((30, 41, 70), 3, noise=0.7)
    results = []
    for count in (1, 2, 5):
        monkeypatch.setattr(store, "thread_count", lambda count=count: count)
        results.append(dagmf.solve(LabelGraph.potts(list(data)), data, dict.fromkeys(data, 0.3), backend="cpu"))
    assert all(np.array_equal(result.fractions["L1"], results[0].fractions["L1"]) for result in results)


def solved(problem, tolerance=1e-4):
    tiles = store.CpuStore(problem)
    engine = TiledEngine(problem, tiles)
    while engine.certificate().gap > tolerance:
        engine.advance(tolerance, 100, lambda: False)
    return engine, tiles._tables


def test_nodes_with_the_same_border_among_a_tiles_labels_share_a_flow():
    data = blobs((8, 16, 200), 4, noise=0.05)
    graph = LabelGraph.from_groups(list(data), {"left": ["L0", "L1"], "middle": ["L1", "L2"]})
    problem = make_problem(graph, data, {node: 0.1 + 0.02 * k for k, node in enumerate(graph.nodes)})
    engine, tables = solved(problem)
    assert (tables.signs != 0).sum(axis=1).max() == 3
    assert tables.leads.sum(axis=1).max() == 1
    reference = Driver("reference").run(problem, dagmf.Settings(tolerance=1e-4))
    assert engine.certificate().energy == pytest.approx(reference.energy, rel=1e-3)


def test_specks_of_noise_take_no_memory_and_no_iteration():
    result = dagmf.solve(*specks(0.5), backend="cpu")
    assert (result.iterations, result.gap, result.labels.any()) == (0, 0, False)


@pytest.mark.parametrize("depth", [1.5, 6])
def test_the_bound_is_true_however_deep_the_specks_are(depth):
    graph, data, smoothness = specks(depth, shape=(5, 7, 17))
    optimum = cone_optimum(graph, data, smoothness, (1, 1, 1))
    for iterations in (1, 1000):
        result = dagmf.solve(graph, data, smoothness, backend="cpu", tolerance=1e-5, max_iterations=iterations)
        assert result.lower_bound <= optimum + 1e-3
    assert result.energy == pytest.approx(optimum, abs=2e-3)


def test_after_a_local_change_the_rounds_keep_to_its_tiles():
    data = blobs((24, 48, 96), 2, noise=0.6)
    problem = make_problem(LabelGraph.potts(list(data)), data, dict.fromkeys(data, 0.2))
    engine, _ = solved(problem, 1e-3)
    engine.take_moved()
    data["L1"][4:7, 9:14, 18:28] -= 5  # the problem has no copy of it
    engine.change(problem, np.s_[4:7, 9:14, 18:28])
    while engine.certificate().gap > 1e-3:
        engine.advance(1e-3, 100, lambda: False)
    assert 0 < len(engine.take_moved()) < 0.15 * problem.grid.count
