"""The sums of the certificate, tile by tile."""

import math

import numpy as np

from dagmf.jit import helper, kernel
from dagmf.solver.cpu import lanes
from dagmf.solver.cpu.lanes import ROW, load, store
from dagmf.solver.cpu.state import BARRED, FRACTION, TRIPLE, State, X, Y, Z
from dagmf.solver.cpu.stencils import add_gradient, add_scaled, divergence, gather, gather_costs, is_even, node_gradient
from dagmf.solver.tiles.grid import WIDTH


@kernel
def survey(s: State, tiles: np.ndarray, scratch: int, floors: np.ndarray, cheapest: np.ndarray) -> None:
    block = s.rows * ROW
    floor, inside, costs = scratch, scratch + block, scratch + 2 * block
    for tile in tiles:
        floors[tile] = gather_costs(s, tile, costs, floor)
        gather(s, 0, tile, -1, inside)
        for label in range(len(s.dense_costs)):
            won = lanes.filled(0.0)
            for row in range(0, block, ROW):
                won += lanes.if_greater(load(costs + label * block + row), load(floor + row), 0.0, load(inside + row))
            cheapest[tile, label] = lanes.any_greater(won, 0.0)


@kernel
def measure(s: State, tiles: np.ndarray, scratch: int, sums: np.ndarray, wanted: np.ndarray) -> None:
    block = s.rows * ROW
    excess, slack, work, costs = scratch, scratch + block, scratch + 2 * block, scratch + 6 * block
    for tile in tiles:
        sums[tile, 0] = gather_costs(s, tile, costs, work)
        if _is_settled(s, tile, costs, work):
            sums[tile, 1] = sums[tile, 2] = 0.0
            for label in range(len(s.dense_costs)):
                wanted[tile, label] = False
            continue
        for row in range(s.rows):
            store(excess + row * ROW, 0.0)
            store(slack + row * ROW, 0.0)
        _add_above_least(s, tile, costs, work, excess)
        for node in range(len(s.shares)):
            if divergence(s, tile, node, work):
                for label in range(len(s.dense_costs)):
                    if s.shares[node, label] != 0:
                        add_scaled(s, costs + label * block, s.shares[node, label], work)
        _find_least(s, tile, costs, work, work + block, wanted)
        _add_above_least(s, tile, costs, work, slack)
        _add_borders(s, tile, excess, slack, work)
        for label in range(len(s.dense_costs)):
            if s.labels[tile, label] == s.empty and not wanted[tile, label]:
                wanted[tile, label] = _touches(s, tile, label, work)
        sums[tile, 1] = sums[tile, 2] = 0.0
        for row in range(0, block, ROW):
            sums[tile, 1] += lanes.total(load(excess + row))
            sums[tile, 2] += lanes.total(load(slack + row))


@helper
def _is_settled(s: State, tile: int, costs: int, least: int) -> bool:
    """Whether the tile is solid, with no border or flow near it, and its label is the cheapest throughout."""
    for axis in range(3):
        if s.steps[s.below[tile, axis]] != 0:
            return False
    for label in range(len(s.dense_costs)):
        if s.labels[tile, label] != s.empty and is_even(s, tile, label):
            for row in range(0, s.rows * ROW, ROW):
                if lanes.any_greater(load(costs + label * s.rows * ROW + row), load(least + row)):
                    return False
            return True
    return False


@helper
def _add_above_least(s: State, tile: int, costs: int, least: int, out: int) -> None:
    """Take the least cost off each label's, and add what the fractions pay of the rest."""
    for label in range(len(s.dense_costs)):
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
    block = s.rows * ROW
    for row in range(0, block, ROW):
        of_all = of_present = lanes.filled(np.inf)
        for label in range(len(s.dense_costs)):
            cost = load(costs + label * block + row)
            of_all = lanes.minimum(of_all, cost)
            if s.labels[tile, label] != s.empty:
                of_present = lanes.minimum(of_present, cost)
        store(least + row, of_all)
        store(least_present + row, of_present)
    for label in range(len(s.dense_costs)):
        gain = lanes.filled(0.0)
        if s.labels[tile, label] == s.empty:
            for row in range(0, block, ROW):
                cost = load(costs + label * block + row)
                gain += lanes.if_greater(cost, load(least + row), 0.0, load(least_present + row) - cost)
        wanted[tile, label] = lanes.any_greater(gain, 0.0)


@helper
def _add_borders(s: State, tile: int, excess: int, slack: int, work: int) -> None:
    slope, gathered = work, work + s.rows * TRIPLE
    for node in range(len(s.shares)):
        if not node_gradient(s, tile, node, FRACTION, slope):
            continue
        flow, field = s.flows[tile, node], s.fields[tile, s.field_of[node]]
        if field == 0:
            field = gathered
            gather(s, s.dense_fields[s.field_of[node]], tile, -1, field)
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
def label_energy(s: State, tiles: np.ndarray, scratch: int, labels: np.ndarray, energies: np.ndarray) -> None:
    depth, height, width = s.shape
    hz, hy, hx = s.inverse_spacing[0], s.inverse_spacing[1], s.inverse_spacing[2]
    for tile in tiles:
        z0, y0, x0 = s.origins[tile, 0], s.origins[tile, 1], s.origins[tile, 2]
        energy = _even_energy(s, tile, scratch)
        if not math.isnan(energy):
            energies[tile] = energy
            continue
        energy = 0.0
        for z in range(z0, min(z0 + s.depth, depth)):
            for y in range(y0, min(y0 + s.height, height)):
                line, next_z, next_y = labels[z, y], labels[min(z + 1, depth - 1), y], labels[z, min(y + 1, height - 1)]
                for x in range(np.uint64(x0), np.uint64(min(x0 + WIDTH, width))):
                    at = 4 * ((z * height + y) * width + np.int64(x))
                    here, a, b, c = line[x], next_z[x], next_y[x], line[np.uint64(min(int(np.int64(x)) + 1, width - 1))]
                    energy += lanes.load_one(s.dense_costs[here] + at)
                    if (a ^ here) | (b ^ here) | (c ^ here) == 0:
                        continue
                    for node in range(len(s.shares)):
                        share, field = s.shares[node, here], s.dense_fields[s.field_of[node]]
                        gz, gy, gx = s.shares[node, a] - share, s.shares[node, b] - share, s.shares[node, c] - share
                        border = s.strengths[node] * math.sqrt((gz * hz) ** 2 + (gy * hy) ** 2 + (gx * hx) ** 2)
                        energy += border * lanes.load_one(field + at) if field != 0 else border
        energies[tile] = energy


@helper
def _even_energy(s: State, tile: int, scratch: int) -> float:
    """The data term of a solid tile that has no border, and NaN for any other."""
    for label in range(len(s.dense_costs)):
        if s.labels[tile, label] != s.empty and is_even(s, tile, label):
            gather(s, s.dense_costs[label], tile, -1, scratch)
            energy = 0.0
            for row in range(s.rows):
                energy += lanes.total(load(scratch + row * ROW))
            return energy
    return math.nan
