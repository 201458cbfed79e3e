"""Moving terms into the tiles, and results out of them."""

import numpy as np

from dagmf.jit import helper, kernel
from dagmf.solver.cpu import lanes
from dagmf.solver.cpu.lanes import ROW, load, store
from dagmf.solver.cpu.state import BARRED, COST, EXTRAPOLATED, FRACTION, TRIPLE, State, X, Y, Z
from dagmf.solver.cpu.stencils import gather, gather_costs
from dagmf.solver.tiles.blocks import CHEAPEST, KEEP
from dagmf.solver.tiles.grid import WIDTH
from dagmf.solver.tiles.steps import LEAST_STIFFNESS

ABSENT, SOLID = -1, -2


@kernel
def load_tiles(s: State, tiles: np.ndarray, scratch: int, begins: np.ndarray) -> None:
    for tile in tiles:
        _load_costs(s, tile, scratch)
        if begins[tile] != KEEP:
            _begin(s, tile, begins[tile])
        for field in range(s.fields.shape[1]):
            if s.fields[tile, field] != 0:
                gather(s, s.labels.shape[1] + field, tile, -1, s.fields[tile, field])
        _load_steps(s, tile, scratch)
        if begins[tile] == KEEP:
            _clip_flows(s, tile)


@kernel
def load_costs(s: State, tiles: np.ndarray, scratch: int) -> None:
    for tile in tiles:
        _load_costs(s, tile, scratch)


@helper
def _load_costs(s: State, tile: int, scratch: int) -> None:
    floor, costs = scratch, scratch + s.rows * ROW
    for index in range(gather_costs(s, tile, costs, floor)):
        own = s.labels[tile, s.listed[index]]
        if own != s.empty:
            for row in range(s.rows):
                above = load(costs + (index * s.rows + row) * ROW) - load(floor + row * ROW)
                store(own + row * TRIPLE + COST, lanes.minimum(above, BARRED))


@helper
def _begin(s: State, tile: int, begin: int) -> None:
    """Labels that tie share a voxel equally. Favouring one would start waves between them that die out slowly."""
    if begin != CHEAPEST:
        for row in range(s.rows):
            store(s.labels[tile, begin] + row * TRIPLE + FRACTION, 1.0)
        return
    for at in range(0, s.rows * TRIPLE, TRIPLE):
        ties = lanes.filled(0.0)
        for label in range(s.labels.shape[1]):
            if s.labels[tile, label] != s.empty:
                ties += lanes.if_greater(load(s.labels[tile, label] + at + COST), 0.0, 0.0, 1.0)
        for label in range(s.labels.shape[1]):
            own = s.labels[tile, label]
            if own != s.empty:
                store(own + at + FRACTION, lanes.if_greater(load(own + at + COST), 0.0, 0.0, 1.0 / ties))


@helper
def _load_steps(s: State, tile: int, scratch: int) -> None:
    block = s.rows * ROW
    gathered, strongest, steps = scratch, scratch + block, s.steps[tile]
    for row in range(0, block, ROW):
        store(steps + row, 0.0)
    for axis in range(-1, 3):
        weight = s.axis_weights[axis] if axis >= 0 else s.axis_weights[0] + s.axis_weights[1] + s.axis_weights[2]
        for row in range(0, block, ROW):
            store(strongest + row, 0.0)
        for field in range(s.fields.shape[1]):
            if s.field_weights[field] == 0:
                continue
            gather(s, s.labels.shape[1] + field, tile, axis, gathered)
            for row in range(0, block, ROW):
                value = s.field_weights[field] * load(gathered + row)
                store(strongest + row, lanes.maximum(load(strongest + row), value))
        for row in range(0, block, ROW):
            store(steps + row, load(steps + row) + weight * lanes.minimum(load(strongest + row), s.largest_weight))
    for row in range(0, block, ROW):
        store(steps + row, 1.0 / lanes.maximum(load(steps + row), LEAST_STIFFNESS))


@helper
def _clip_flows(s: State, tile: int) -> None:
    for node in range(len(s.shares)):
        flow, field = s.flows[tile, node], s.fields[tile, s.field_of[node]]
        if s.leads[tile, node]:
            for row in range(s.rows):
                at = flow + row * TRIPLE
                capacity = load(field + row * ROW)
                qz, qy, qx = load(at + Z), load(at + Y), load(at + X)
                size = lanes.sqrt(qz * qz + qy * qy + qx * qx)
                scale = lanes.if_greater(size, capacity, capacity / size, 1.0)
                for part in range(0, TRIPLE, ROW):
                    store(at + part, scale * load(at + part))


@kernel
def clear(addresses: np.ndarray, size: int) -> None:
    for address in addresses:
        for row in range(0, size, ROW):
            store(address + row, 0.0)


@helper
def _find_winners(s: State, tile: int, largest: int, winner: int) -> None:
    """The first label with the largest fraction."""
    for row in range(s.rows):
        store(largest + row * ROW, -1.0)
    for label in range(s.labels.shape[1]):
        own = s.labels[tile, label]
        if own != s.empty:
            for row in range(s.rows):
                u, best = load(own + row * TRIPLE + FRACTION), load(largest + row * ROW)
                store(winner + row * ROW, lanes.if_greater(u, best, label, load(winner + row * ROW)))
                store(largest + row * ROW, lanes.maximum(u, best))


@kernel
def write_labels(s: State, tiles: np.ndarray, scratch: int, starts: np.ndarray, strides: tuple[int, int]) -> None:
    """Write each tile's labels from its address in ``starts`` on, with so many bytes to the next plane and row."""
    winner = scratch + s.rows * ROW
    for tile in tiles:
        _find_winners(s, tile, scratch, winner)
        for z in range(s.depth):
            for y in range(s.height):
                lanes.store_bytes(
                    starts[tile] + z * strides[0] + y * strides[1], load(winner + (z * s.height + y) * ROW)
                )


@kernel
def round_fractions(s: State, tiles: np.ndarray, scratch: int) -> None:
    """Put the label map where the extrapolations are, as 0 and 1. Between rounds those are not needed."""
    winner = scratch + s.rows * ROW
    for tile in tiles:
        _find_winners(s, tile, scratch, winner)
        for label in range(s.labels.shape[1]):
            own = s.labels[tile, label]
            if own != s.empty:
                for row in range(s.rows):
                    off = load(winner + row * ROW) - label
                    store(own + row * TRIPLE + EXTRAPOLATED, lanes.if_greater(off * off, 0.0, 0.0, 1.0))


@kernel
def copy_rows(sources: np.ndarray, source_step: int, targets: np.ndarray, target_step: int, rows: int) -> None:
    """Copy a block from each source to its target. The steps are the bytes from row to row."""
    for index in range(len(sources)):
        for row in range(rows):
            store(targets[index] + row * target_step, load(sources[index] + row * source_step))


@kernel
def paste_fractions(
    tiles: np.ndarray, origins: np.ndarray, places: np.ndarray, blocks: np.ndarray, out: np.ndarray
) -> None:
    """Write one label's copied blocks, ``(blocks, z, y, x)``, into a dense array."""
    address, depth, height = np.int64(out.ctypes.data), blocks.shape[1], blocks.shape[2]
    for tile in tiles:
        z0, y0, x0 = origins[tile, 0], origins[tile, 1], origins[tile, 2]
        source = np.int64(blocks.ctypes.data) + places[tile] * depth * height * ROW
        for z in range(min(depth, out.shape[0] - z0)):
            for y in range(min(height, out.shape[1] - y0)):
                row = lanes.filled(1.0) if places[tile] == SOLID else load(source + (z * height + y) * ROW)
                target = address + 4 * (((z0 + z) * out.shape[1] + y0 + y) * out.shape[2] + x0)
                if x0 + WIDTH <= out.shape[2]:
                    store(target, row)
                else:
                    for x in range(out.shape[2] - x0):
                        lanes.store_one(target + 4 * x, lanes.one_lane(row, x))
