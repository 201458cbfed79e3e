"""The over-relaxed primal-dual iteration of Chambolle and Pock, on the labels' fractions and the nodes' flows."""

import numpy as np

from dagmf.jit import helper, kernel, prefetch
from dagmf.solver.cpu import lanes
from dagmf.solver.cpu.lanes import ROW, load, store
from dagmf.solver.cpu.state import COST, EXTRAPOLATED, FRACTION, TRIPLE, State, X, Y, Z
from dagmf.solver.cpu.stencils import add_scaled, divergence, node_gradient

PRIMAL, DUAL = 1, 2


@kernel
def sweep(s: State, tiles: np.ndarray, scratch: int, jobs: np.ndarray, relaxation: float) -> None:
    """Do each tile's jobs, from the last tile to the first.

    In that order a primal step sees the old flows below it and a dual step the new fractions above it, so one pass
    over memory is exactly one whole iteration. While a tile is computed, the following one is fetched.
    """
    for index in range(len(tiles) - 1, -1, -1):
        tile, following = tiles[index], tiles[max(index - 1, 0)]
        if s.steps[tile] != 0:
            if jobs[tile] & PRIMAL:
                _primal(s, tile, following, relaxation, scratch)
            if jobs[tile] & DUAL:
                _dual(s, tile, following, relaxation, scratch)


@helper
def _primal(s: State, tile: int, following: int, relaxation: float, scratch: int) -> None:
    block = s.rows * ROW
    outflow, first = scratch, scratch + block
    end = first  # the present labels' blocks follow one another
    for label in range(s.labels.shape[1]):
        if s.labels[tile, label] != s.empty:
            costs = s.labels[tile, label] + COST
            for row in range(s.rows):
                store(end + row * ROW, load(costs + row * TRIPLE))
            end += block
    for node in range(len(s.shares)):
        if divergence(s, tile, node, outflow):
            out = first
            for label in range(s.labels.shape[1]):
                if s.labels[tile, label] != s.empty:
                    if s.shares[node, label] != 0:
                        add_scaled(s, out, s.shares[node, label], outflow)
                    out += block

    # Costs are taken relative to the least, which keeps the numbers small however long the step is.
    least = outflow
    for row in range(0, block, ROW):
        value = load(first + row)
        for other in range(first + block, end, block):
            value = lanes.minimum(value, load(other + row))
        store(least + row, value)
    out, steps = first, s.steps[tile]
    for label in range(s.labels.shape[1]):
        own = s.labels[tile, label]
        if own != s.empty:
            for row in range(s.rows):
                at = row * ROW
                prefetch(s.steps[following] + at)
                descent = load(steps + at) * (load(out + at) - load(least + at))
                store(out + at, load(own + row * TRIPLE + FRACTION) - lanes.minimum(descent, 1e6))
            out += block

    level = outflow
    _simplex_level(first, end, block, level)
    out = first
    for label in range(s.labels.shape[1]):
        own = s.labels[tile, label]
        if own != s.empty:
            for row in range(s.rows):
                new = lanes.maximum(load(out + row * ROW) - load(level + row * ROW), 0.0)
                _fetch_triple(s.labels[following, label] + row * TRIPLE)
                change = new - load(own + row * TRIPLE + FRACTION)
                store(own + row * TRIPLE + EXTRAPOLATED, new + change)
                store(own + row * TRIPLE + FRACTION, new + (relaxation - 1) * change)
            out += block


@helper
def _simplex_level(first: int, end: int, block: int, out: int) -> None:
    """Michelot's method: the level above which the blocks' values sum to one."""
    for row in range(0, block, ROW):
        top = load(first + row)
        for other in range(first + block, end, block):
            top = lanes.maximum(top, load(other + row))
        store(out + row, top - 1.0)
    for _ in range(first + block, end, block):  # each pass but the last drops a label
        rise = lanes.filled(0.0)
        for row in range(0, block, ROW):
            level = load(out + row)
            surplus, count = lanes.filled(-1.0), lanes.filled(0.0)
            for other in range(first, end, block):
                value = load(other + row)
                surplus += lanes.if_greater(value, level, value, 0.0)
                count += lanes.if_greater(value, level, 1.0, 0.0)
            raised = surplus / count
            store(out + row, raised)
            rise = lanes.maximum(rise, raised - level)
        if not lanes.any_greater(rise, 0.0):
            break


@helper
def _dual(s: State, tile: int, following: int, relaxation: float, slope: int) -> None:
    for node in range(len(s.shares)):
        flow = s.flows[tile, node]
        if flow == s.empty or not node_gradient(s, tile, node, EXTRAPOLATED, slope):
            continue
        field, strength = s.fields[tile, s.field_of[node]], s.strengths[node]
        for row in range(s.rows):
            at = row * TRIPLE
            _fetch_triple(s.flows[following, node] + at)
            prefetch(s.fields[following, s.field_of[node]] + row * ROW)
            capacity = strength * load(field + row * ROW)
            step = s.dual_step * lanes.minimum(capacity, s.largest_flow)
            old_z, old_y, old_x = load(flow + at + Z), load(flow + at + Y), load(flow + at + X)
            qz = old_z - step * load(slope + at + Z)
            qy = old_y - step * load(slope + at + Y)
            qx = old_x - step * load(slope + at + X)
            size = lanes.sqrt(qz * qz + qy * qy + qx * qx)
            scale = relaxation * lanes.if_greater(size, capacity, capacity / size, 1.0)
            store(flow + at + Z, scale * qz + (1 - relaxation) * old_z)
            store(flow + at + Y, scale * qy + (1 - relaxation) * old_y)
            store(flow + at + X, scale * qx + (1 - relaxation) * old_x)


@helper
def _fetch_triple(address: int) -> None:
    for part in range(0, TRIPLE, ROW):
        prefetch(address + part)
