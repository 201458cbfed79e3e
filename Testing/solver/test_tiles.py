import numpy as np
import pytest

import dagmf
from dagmf import LabelGraph
from dagmf.solver.cpu import store
from dagmf.solver.tiles.engine import TiledEngine
from dagmf.solver.user_terms import make_problem
from support.problems import blobs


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
