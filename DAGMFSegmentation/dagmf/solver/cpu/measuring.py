"""The sums of the certificate, tile by tile."""

import numpy as np

from dagmf.jit import helper, kernel
from dagmf.solver.cpu import lanes
from dagmf.solver.cpu.lanes import ROW, load, store
from dagmf.solver.cpu.state import BARRED, EXTRAPOLATED, FRACTION, TRIPLE, State, X, Y, Z
from dagmf.solver.cpu.stencils import (
    add_gradient,
    add_scaled,
    block_total,
    divergence,
    gather,
    gather_costs,
    gather_dense,
    in_play,
    is_even,
    node_gradient,
)


@kernel
def survey(s: State, tiles: np.ndarray, scratch: int, floors: np.ndarray, cheapest: np.ndarray) -> None:
    """Also finds which labels are ``possible``."""
    block = s.rows * ROW
    floor, inside, costs = scratch, scratch + block, scratch + 2 * block
    for tile in tiles:
        for label in range(s.labels.shape[1]):
            s.possible[tile, label] = True
        floors[tile] = gather_costs(s, tile, costs, floor)
        gather_dense(s, 0, tile, -1, inside)
        for label in range(s.labels.shape[1]):
            won = finite = lanes.filled(0.0)
            for row in range(0, block, ROW):
                cost = load(costs + label * block + row)
                won += lanes.if_greater(cost, load(floor + row), 0.0, load(inside + row))
                finite += lanes.if_greater(np.inf, cost, load(inside + row), 0.0)
            cheapest[tile, label], s.possible[tile, label] = lanes.any_greater(won, 0.0), lanes.any_greater(finite, 0.0)


@kernel
def measure(s: State, tiles: np.ndarray, scratch: int, sums: np.ndarray, wanted: np.ndarray) -> None:
    block = s.rows * ROW
    excess, slack, work, costs = scratch, scratch + block, scratch + 2 * block, scratch + 6 * block
    for tile in tiles:
        sums[tile, 0] = gather_costs(s, tile, costs, work)
        for label in range(s.labels.shape[1]):
            wanted[tile, label] = False
        if _is_settled(s, tile, costs, work):
            sums[tile, 1] = sums[tile, 2] = 0.0
            continue
        for row in range(s.rows):
            store(excess + row * ROW, 0.0)
            store(slack + row * ROW, 0.0)
        _add_above_least(s, tile, costs, work, excess)
        for node in range(len(s.shares)):
            if divergence(s, tile, node, work):
                for label in range(s.labels.shape[1]):
                    if s.shares[node, label] != 0 and in_play(s, tile, label):
                        add_scaled(s, costs + label * block, s.shares[node, label], work)
        _find_least(s, tile, costs, work, work + block, wanted)
        _add_above_least(s, tile, costs, work, slack)
        _add_borders(s, tile, FRACTION, excess, slack, work)
        for label in range(s.labels.shape[1]):
            if s.labels[tile, label] == s.empty and not wanted[tile, label]:
                wanted[tile, label] = _touches(s, tile, label, work)
        sums[tile, 1], sums[tile, 2] = block_total(s, excess), block_total(s, slack)


@helper
def _is_settled(s: State, tile: int, costs: int, least: int) -> bool:
    """Whether the tile is solid, with no border near it, and no flow or cost that could favour another label."""
    own, rivals = -1, False
    for label in range(s.labels.shape[1]):
        if s.labels[tile, label] != s.empty:
            own = label
        else:
            rivals |= s.possible[tile, label]
    if not is_even(s, tile, own):
        return False
    for axis in range(3):
        if rivals and s.steps[s.below[tile, axis]] != 0:
            return False
    for row in range(0, s.rows * ROW, ROW):
        if lanes.any_greater(load(costs + own * s.rows * ROW + row), load(least + row)):
            return False
    return True


@helper
def _add_above_least(s: State, tile: int, costs: int, least: int, out: int) -> None:
    """Take the least cost off each label's, and add what the fractions pay of the rest."""
    for label in range(s.labels.shape[1]):
        if not in_play(s, tile, label):
            continue
        own, cost = s.labels[tile, label], costs + label * s.rows * ROW
        for row in range(s.rows):
            at = row * ROW
            above = lanes.minimum(load(cost + at) - load(least + at), BARRED)
            store(cost + at, above)
            if own != s.empty:
                store(out + at, load(out + at) + above * load(own + row * TRIPLE + FRACTION))


@helper
def _find_least(s: State, tile: int, costs: int, least: int, least_present: int, wanted: np.ndarray) -> None:
    """The least cost of all labels, present or not. An absent label that has it is wanted."""
    block, undercut = s.rows * ROW, False
    for row in range(0, block, ROW):
        store(least + row, np.inf)
        store(least_present + row, np.inf)
    for label in range(s.labels.shape[1]):
        if in_play(s, tile, label):
            out = least if s.labels[tile, label] == s.empty else least_present
            for row in range(0, block, ROW):
                store(out + row, lanes.minimum(load(out + row), load(costs + label * block + row)))
    for row in range(0, block, ROW):
        undercut |= lanes.any_greater(load(least_present + row), load(least + row))
        store(least + row, lanes.minimum(load(least + row), load(least_present + row)))
    for label in range(s.labels.shape[1]):
        if undercut and s.labels[tile, label] == s.empty and s.possible[tile, label]:
            gain = lanes.filled(0.0)
            for row in range(0, block, ROW):
                cost = load(costs + label * block + row)
                gain += lanes.if_greater(cost, load(least + row), 0.0, load(least_present + row) - cost)
            wanted[tile, label] = lanes.any_greater(gain, 0.0)


@helper
def _add_borders(s: State, tile: int, part: int, excess: int, slack: int, work: int) -> None:
    slope, gathered = work, work + s.rows * TRIPLE
    for node in range(len(s.shares)):
        if not node_gradient(s, tile, node, part, slope):
            continue
        flow, field = s.flows[tile, node], s.fields[tile, s.field_of[node]]
        if field == 0:
            field = gathered
            gather(s, s.labels.shape[1] + s.field_of[node], tile, -1, field)
        for row in range(s.rows):
            at = row * TRIPLE
            gz, gy, gx = load(slope + at + Z), load(slope + at + Y), load(slope + at + X)
            border = s.strengths[node] * load(field + row * ROW) * lanes.sqrt(gz * gz + gy * gy + gx * gx)
            carried = gz * load(flow + at + Z) + gy * load(flow + at + Y) + gx * load(flow + at + X)
            store(excess + row * ROW, load(excess + row * ROW) + border)
            store(slack + row * ROW, load(slack + row * ROW) + (border + carried))


@helper
def _touches(s: State, tile: int, label: int, slope: int) -> bool:
    steepest = lanes.filled(0.0)
    if add_gradient(s, tile, label, FRACTION, 1.0, True, slope):
        for row in range(0, s.rows * TRIPLE, ROW):
            steepest = lanes.maximum(steepest, load(slope + row))
    return lanes.any_greater(steepest, 0.0)


@kernel
def label_energy(s: State, tiles: np.ndarray, scratch: int, energies: np.ndarray) -> None:
    """Follows ``transfer.round_fractions``, with all tiles counted as moving."""
    block = s.rows * ROW
    energy, unused, work = scratch, scratch + block, scratch + 2 * block
    for tile in tiles:
        for row in range(0, block, ROW):
            store(energy + row, 0.0)
            store(unused + row, 0.0)
        for label in range(s.labels.shape[1]):
            own = s.labels[tile, label]
            if own != s.empty:
                gather(s, label, tile, -1, work)
                for row in range(s.rows):
                    chosen, at = load(own + row * TRIPLE + EXTRAPOLATED), row * ROW
                    store(energy + at, lanes.if_greater(chosen, 0.0, load(work + at), load(energy + at)))
        energies[tile] = block_total(s, energy)
        for row in range(0, block, ROW):
            store(energy + row, 0.0)
        _add_borders(s, tile, EXTRAPOLATED, energy, unused, work)
        energies[tile] += block_total(s, energy)
