"""What a card asks of a kernel beyond a right answer: no stray access, no race, whole rows, and large indices."""

import math
import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from dagmf.solver.cuda import layout, probe, slab, table
from dagmf.solver.cuda.source import kernel_source
from dagmf.solver.cuda.store import CudaStore
from dagmf.solver.tiles.grid import TileGrid
from dagmf.solver.tiles.steps import choose_steps
from support.host_cuda.compiling import kernel_names, sanitizer_environment
from support.host_cuda.problems import DAG, blobs, story

SANITIZED = """
import sys
from dagmf.solver.cuda import layout, probe
from support.host_cuda.machine import Machine
from support.host_cuda.problems import blobs, story

machine = Machine(cards=[2**30] * 3, build="sanitized")
sys.modules["cupy"] = machine.cupy
for count, shape in ((1, (11, 13, 19)), (3, (29, 7, 17)), (2, (67, 23)), (2, (3, 1, 37)), (1, (1, 1, 1))):
    layout.choose_cards = lambda *_: list(probe.working_cards())[:count]
    story(blobs(shape))
print(*machine.launches, flush=True)

card = next(probe.working_cards())
card.compile(probe.TEST_KERNEL)
short = card.allocate(4 * 127)
card.launch("square", 1, 128, short.address)
card.synchronize()
"""


def all_kernels():
    return {*kernel_names(kernel_source(blobs((2, 2)))), "square"}


def test_every_kernel_is_clean_under_the_address_and_undefined_behaviour_sanitizers(stand_in):
    environment = {**os.environ, **sanitizer_environment(), "PYTHONPATH": os.pathsep.join(sys.path)}
    run = subprocess.run([sys.executable, "-c", SANITIZED], env=environment, capture_output=True, text=True)
    assert set(run.stdout.split()) == all_kernels(), run.stderr
    # The last launch overruns by one number on purpose, to show that the sanitizer is awake.
    assert "heap-buffer-overflow" in run.stderr
    assert "in square" in run.stderr


@pytest.mark.parametrize("order", ["descending", "scattered"])
def test_the_order_of_the_threads_changes_no_bit(order, stand_in):
    stand_in()
    expected = story(blobs((11, 13, 35), noise=0.15))
    stand_in(order=order)
    assert story(blobs((11, 13, 35), noise=0.15)) == expected


def test_no_thread_touches_what_another_writes_or_another_cards_memory(stand_in, monkeypatch):
    machine = stand_in(cards=[2**30] * 2, build="traced")
    monkeypatch.setattr(layout, "choose_cards", lambda *_: list(probe.working_cards()))
    story(blobs((17, 9, 17)), iterations=2)
    assert {trace.kernel for trace in machine.traces if trace.bytes_written} == all_kernels()
    assert [trace for trace in machine.traces if trace.races or trace.foreign] == []


def test_the_trace_sees_a_race_and_a_foreign_access(stand_in):
    machine = stand_in(cards=[2**30] * 2, build="traced")
    first, second = probe.working_cards()
    first.compile(probe.TEST_KERNEL)
    memory = second.allocate(4 * 128)
    first.launch("square", 2, 128, memory.address)
    first.synchronize()
    assert machine.traces[-1].races > 0
    assert machine.traces[-1].foreign > 0


def test_an_iteration_moves_the_documented_bytes_in_whole_rows(stand_in):
    machine, problem = stand_in(build="traced"), blobs((16, 16, 32))
    store, voxels = CudaStore(problem), math.prod(problem.shape)
    labels, nodes, fields = len(problem.costs), len(problem.nodes), len(problem.fields)
    store.widen(store.grid.all, np.ones((store.grid.count, labels), bool))
    store.iterate(store.grid.all, [1.0])
    store.labels()
    primal, dual = (trace for trace in machine.traces if trace.kernel in ("primal_step", "dual_step"))
    # The rest is the table of tiles, and the zeros before the volume's first faces.
    assert 0 <= primal.bytes_read / voxels - (8 * labels + 12 * nodes + 4) < 1
    assert primal.bytes_written / voxels == 8 * labels
    assert 0 <= dual.bytes_read / voxels - (4 * labels + 12 * nodes + 4 * fields) < 1
    assert dual.bytes_written / voxels == 12 * nodes
    # A warp's 32 floats fill four sectors. A neighbour along x adds one for each of its two rows.
    assert max(primal.most_sectors, dual.most_sectors) <= 6


def test_more_jobs_than_a_grid_has_rows(stand_in):
    machine, problem, jobs = stand_in(), blobs((2, 2)), 128 * 65535 + 1000
    card = next(probe.working_cards())
    card.compile(kernel_source(problem))
    values = np.arange(2 * jobs, dtype="f8")
    pairs, sums = card.allocate(values.nbytes), card.allocate(8 * jobs)
    card.upload(pairs.address, values)
    card.launch("fold", jobs, 1, pairs.address, jobs, 2, 1, sums.address)
    assert machine.tallest_grid == 65535
    assert np.array_equal(card.download(sums.address, (jobs,), "f8"), values[::2] + values[1::2])


def test_terms_and_rows_that_go_up_in_pieces_arrive_whole(stand_in, monkeypatch):
    stand_in()
    expected = story(blobs((5, 13, 35)))
    for module in (slab, table):
        monkeypatch.setattr(module, "STAGING", 500)
    assert story(blobs((5, 13, 35))) == expected


def solve_far_corner(shape, corner):
    """A few iterations on the last tile of a volume, of which nothing else is ever touched."""
    grid, card = TileGrid(shape), next(probe.working_cards())
    whole, tile = tuple(slice(0, size) for size in shape), grid.all[-1:]
    part = slab.Slab(corner, grid, layout.Share(card, 0, whole, whole), kernel_source(corner))
    part.table.set_weights(corner, choose_steps(corner))
    # The terms vary along x alone, so that a row can stand for the volume. Steps also read the field one voxel back.
    rows = [np.pad(cost[0, 0], (shape[2] - cost.shape[2], 0)) for cost in corner.costs]
    box = tuple(slice(origin - 1, None) for origin in grid.origins[-1])
    part.send_terms([*(np.broadcast_to(row, shape) for row in rows), *corner.fields], box)
    part.widen(tile, np.ones((1, len(rows)), bool))
    part.begin_round(tile)
    for _ in range(5):
        part.primal_step(1.0)
        part.dual_step(1.0)
    sums, _ = part.start_sums("measure", tile, 3, len(rows))()
    last_row = card.download(part.start_labels(tile) + math.prod(shape) - 16, (16,), "u1")
    return sums.tolist(), last_row.tolist(), grid.tile_shape


def test_indices_survive_more_than_two_to_the_31_voxels(stand_in):
    stand_in(cards=[2**38])
    corner = blobs((2, 2, 16), DAG)
    corner = replace(corner, fields=(None,) * len(corner.fields))
    shape = (1280, 1280, 1328)
    assert math.prod(shape) > 2**31
    large = solve_far_corner(shape, corner)
    assert large == solve_far_corner(tuple(2 * edge for edge in large[2]), corner)
    assert len(set(large[1])) > 1
