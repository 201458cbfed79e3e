"""What stays on the card, and how little crosses to it and back."""

import gc
import math

import numpy as np

from dagmf import Settings
from dagmf.solver.cuda import layout, store
from dagmf.solver.cuda.store import CudaStore
from dagmf.solver.driver import Driver
from dagmf.solver.tiles.grid import TileGrid
from support.host_cuda.problems import DAG, SETTINGS, blobs, paint, solve

SHAPE = (32, 48, 64)
VOXELS = math.prod(SHAPE)


def test_a_stroke_sends_its_box_and_gets_back_the_labels_and_a_few_sums(stand_in):
    machine, problem, driver = stand_in(), blobs(SHAPE, DAG, noise=0.05), Driver("cuda")
    label = (driver.run(problem, SETTINGS).labels[0, 0, 0] + 1) % 3
    machine.traffic.clear()
    compilations = machine.compilations
    result = driver.run(problem, SETTINGS, paint(problem, label, np.s_[1:4, 1:4, 1:9]))
    assert result.iterations > 0
    assert machine.compilations == compilations
    assert machine.traffic["up"] < 0.1 * VOXELS
    assert VOXELS <= machine.traffic["down"] < 1.1 * VOXELS

    machine.traffic.clear()
    assert result.fractions["A"].shape == SHAPE
    assert 0 < machine.traffic["down"] < 4 * VOXELS


def test_converged_tiles_are_skipped(stand_in):
    machine, problem, driver = stand_in(), blobs(SHAPE, DAG, noise=0.05), Driver("cuda")
    label = (driver.run(problem, SETTINGS).labels[0, 0, 0] + 1) % 3
    machine.launches.clear()
    machine.threads.clear()
    box = np.s_[1:4, 1:4, 1:9]
    problem.costs[label][box] -= 5
    driver.run(problem, Settings(tolerance=3 * SETTINGS.tolerance), box)
    assert 0 < machine.threads["primal_step"] < 0.25 * VOXELS * machine.launches["primal_step"]


def test_the_documented_bytes_are_held_and_the_estimate_covers_them(stand_in):
    machine, problem = stand_in(), blobs(SHAPE)
    labels, nodes, fields = len(problem.costs), len(problem.nodes), len(problem.fields)
    tiles = CudaStore(problem)
    grid, staging = tiles.grid, 4 * VOXELS
    assert 0 < (machine.held() - staging) / VOXELS - 4 * (labels + fields) < 1

    before = machine.held()
    tiles.widen(grid.all, np.ones((grid.count, labels), bool))
    assert 0 <= (machine.held() - before) / VOXELS - (12 * labels + 12 * nodes + 4) < 0.1

    before = machine.held()
    fractions = tiles.fractions()
    assert (machine.held() - before) / VOXELS == 4 * labels
    tiles.measure(grid.all)
    assert fractions(0).shape == tiles.labels().shape
    assert machine.peak <= layout.bytes_needed(problem)[1] + staging


def test_memory_is_freed_without_waiting_for_the_garbage_collector(stand_in):
    machine, problem = stand_in(), blobs((9, 13, 19))
    gc.disable()
    try:
        result = solve(problem)
        grid = TileGrid(problem.shape)
        assert 0 < machine.held() <= 4 * len(problem.costs) * grid.count * grid.voxels
        del result
        assert machine.held() == 0
    finally:
        gc.enable()


def test_a_card_without_room_for_the_snapshot_hands_the_fractions_over_at_once(stand_in):
    machine, problem = stand_in(), blobs(SHAPE)
    tiles = CudaStore(problem)
    tiles.widen(tiles.grid.all, tiles.survey()[1][:, 0])
    machine.refuses = lambda size: size > 3 * 4 * VOXELS
    fractions = tiles.fractions()
    del tiles
    assert machine.held() == 0
    for label in range(len(problem.costs)):
        assert np.array_equal(fractions(label), np.argmin(problem.costs, axis=0) == label)


def test_the_host_never_runs_far_ahead_of_the_card_so_that_a_cancel_is_prompt(stand_in, monkeypatch):
    machine, tiles = stand_in(), CudaStore(blobs((9, 13, 19)))
    tiles.widen(tiles.grid.all, tiles.survey()[1][:, 0])
    monkeypatch.setattr(store, "_MOST_QUEUED", 3 * tiles.grid.count * tiles.grid.voxels)
    waiting = []

    def relaxations():
        for _ in range(20):
            waiting.append(sum(stream.queued - stream.done for stream in machine.streams.values()))
            yield 1.0

    tiles.iterate(tiles.grid.all, relaxations())
    assert 0 < max(waiting) <= 2 * 3
