"""Moving terms into the tiles, and results out of them."""

import numpy as np

from dagmf.jit import helper, kernel
from dagmf.solver.cpu import lanes
from dagmf.solver.cpu.lanes import ROW, load, store
from dagmf.solver.cpu.state import BARRED, COST, FRACTION, TRIPLE, State, X, Y, Z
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
        for field in range(len(s.dense_fields)):
            if s.fields[tile, field] != 0:
                gather(s, s.dense_fields[field], tile, -1, s.fields[tile, field])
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
    gather_costs(s, tile, costs, floor)
    for label in range(len(s.dense_costs)):
        own = s.labels[tile, label]
        if own != s.empty:
            for row in range(s.rows):
                above = load(costs + (label * s.rows + row) * ROW) - load(floor + row * ROW)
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
        for label in range(len(s.dense_costs)):
            if s.labels[tile, label] != s.empty:
                ties += lanes.if_greater(load(s.labels[tile, label] + at + COST), 0.0, 0.0, 1.0)
        for label in range(len(s.dense_costs)):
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
        for field in range(len(s.dense_fields)):
            gather(s, s.dense_fields[field], tile, axis, gathered)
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
        if flow != s.empty:
            for row in range(s.rows):
                at = flow + row * TRIPLE
                capacity = s.strengths[node] * load(field + row * ROW)
                qz, qy, qx = load(at + Z), load(at + Y), load(at + X)
                size = lanes.sqrt(qz * qz + qy * qy + qx * qx)
                scale = lanes.if_greater(size, capacity, capacity / size, 1.0)
                for part in range(0, TRIPLE, ROW):
                    store(at + part, scale * load(at + part))


@kernel
def write_labels(s: State, tiles: np.ndarray, scratch: int, out: np.ndarray) -> None:
    largest, winner = scratch, scratch + s.rows * ROW
    for tile in tiles:
        for row in range(s.rows):
            store(largest + row * ROW, -1.0)
        for label in range(len(s.dense_costs)):
            own = s.labels[tile, label]
            if own != s.empty:
                for row in range(s.rows):
                    u, best = load(own + row * TRIPLE + FRACTION), load(largest + row * ROW)
                    store(winner + row * ROW, lanes.if_greater(u, best, label, load(winner + row * ROW)))
                    store(largest + row * ROW, lanes.maximum(u, best))
        z0, y0, x0 = s.origins[tile, 0], s.origins[tile, 1], s.origins[tile, 2]
        for z in range(min(s.depth, s.shape[0] - z0)):
            for y in range(min(s.height, s.shape[1] - y0)):
                source, line = winner + (z * s.height + y) * ROW, out[z0 + z, y0 + y, x0 : x0 + WIDTH]
                for x in range(len(line)):
                    line[x] = np.int32(lanes.load_one(source + 4 * x))


@kernel
def copy_fractions(s: State, tiles: np.ndarray, scratch: int, places: np.ndarray, out: int) -> None:
    """Copy each fraction that has a place into that block of ``out``."""
    for tile in tiles:
        for label in range(places.shape[1]):
            if places[tile, label] >= 0:
                for row in range(s.rows):
                    fraction = load(s.labels[tile, label] + row * TRIPLE + FRACTION)
                    store(out + (places[tile, label] * s.rows + row) * ROW, fraction)


@kernel
def paste_fractions(
    tiles: np.ndarray, origins: np.ndarray, places: np.ndarray, blocks: np.ndarray, out: np.ndarray
) -> None:
    """Write one label's copied blocks, ``(blocks, z, y, x)``, into a dense array."""
    for tile in tiles:
        z0, y0, x0 = origins[tile, 0], origins[tile, 1], origins[tile, 2]
        for z in range(min(blocks.shape[1], out.shape[0] - z0)):
            for y in range(min(blocks.shape[2], out.shape[1] - y0)):
                line = out[z0 + z, y0 + y, x0 : x0 + WIDTH]
                if places[tile] == SOLID:
                    for x in range(len(line)):
                        line[x] = 1
                else:
                    source = blocks[places[tile], z, y]
                    for x in range(len(line)):
                        line[x] = source[x]
