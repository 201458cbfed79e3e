"""The sums of the certificate, tile by tile."""

import numpy as np

from dagmf.jit import helper, inlined, kernel
from dagmf.solver.cpu import lanes, plans
from dagmf.solver.cpu.lanes import ROW, WORD, load, load_one, load_word, store, store_one, store_word
from dagmf.solver.cpu.state import BARRED, EXTRAPOLATED, FRACTION, TRIPLE, State, X, Y, Z
from dagmf.solver.cpu.stencils import block_total, gather, gather_costs, gather_dense
from dagmf.solver.tiles.grid import WIDTH
from dagmf.solver.tiles.specks import AXIS_CAPACITY, LARGEST_NEED


@kernel
def survey(s: State, tiles: np.ndarray, scratch: int, floors: np.ndarray, cheapest: np.ndarray) -> None:
    """Also finds which labels are ``possible``."""
    block = s.rows * ROW
    floor, inside, costs = scratch, scratch + block, scratch + 2 * block
    for tile in tiles:
        for label in range(s.labels.shape[1]):
            s.possible[tile, label] = True
        gather_costs(s, tile, costs, floor)
        floors[tile] = block_total(s, floor)
        gather_dense(s, 0, tile, -1, inside)
        for label in range(s.labels.shape[1]):
            once = twice = finite = lanes.filled(0.0)
            for row in range(0, block, ROW):
                cost = load(costs + label * block + row)
                won = lanes.if_greater(cost, load(floor + row), 0.0, load(inside + row))
                once, twice = once + won, twice + won * lanes.next_lanes(won, 0.0)
                finite += lanes.if_greater(np.inf, cost, load(inside + row), 0.0)
            cheapest[tile, 0, label], cheapest[tile, 1, label] = _any(once), _any(twice)
            s.possible[tile, label] = _any(finite)


@kernel
def measure(s: State, tiles: np.ndarray, scratch: int, sums: np.ndarray, wanted: np.ndarray) -> None:
    block, fetches = s.rows * ROW, np.int64(s.plan.ctypes.data)
    floor, work, costs = scratch, scratch + block, scratch + 6 * block
    for place, tile in enumerate(tiles):
        for label in range(s.labels.shape[1]):
            wanted[tile, label] = False
        count = gather_costs(s, tile, costs, floor)
        sums[tile, 0], sums[tile, 1], sums[tile, 2] = block_total(s, floor), 0.0, 0.0
        if _is_settled(s, tile, count, costs, floor):
            continue
        plan = plans.plan_fetches(s, tiles[min(place + 1, len(tiles) - 1)], True, fetches)
        paid = _pay_above(s, tile, count, costs, floor)
        if s.steps[tile] == 0 and paid > 0:
            _carry_specks(s, tile, count, costs, work)
        plans.plan_inflows(s, tile, count, costs, block, plan)
        for z in range(s.depth):
            for y in range(s.height):
                plans.fetch(fetches, z * s.height + y)
                plans.add_inflows(s, plan, z, y, (z * s.height + y) * ROW)
        _find_least(s, tile, count, costs, floor, work, wanted)
        slack = _pay_above(s, tile, count, costs, floor)
        border, uncarried = _borders(s, tile, FRACTION, fetches, plan, costs)
        sums[tile, 1], sums[tile, 2] = paid + border, slack + uncarried
        for label in range(s.labels.shape[1]):
            if s.labels[tile, label] == s.empty and not wanted[tile, label]:
                wanted[tile, label] = _touches(s, tile, label)


@inlined
def _any(values: np.ndarray) -> bool:
    return lanes.any_greater(values, 0.0)


@inlined
def _own_index(s: State, tile: int) -> int:
    """Where a solid tile's label is among the listed ones."""
    index = 0
    while s.labels[tile, s.listed[index]] == s.empty:
        index += 1
    return index


@inlined
def _is_settled(s: State, tile: int, count: int, costs: int, floor: int) -> bool:
    """Whether the tile is solid, with no border near it, and no flow or cost that could favour another label."""
    if s.steps[tile] != 0:
        return False
    index = _own_index(s, tile)
    own = s.listed[index]
    for axis in range(3):
        if s.above[tile, axis] < len(s.origins) and s.labels[s.above[tile, axis], own] != s.labels[tile, own]:
            return False
        if count > 1 and s.steps[s.below[tile, axis]] != 0:
            return False
    for row in range(0, s.rows * ROW, ROW):
        if lanes.any_greater(load(costs + index * s.rows * ROW + row), load(floor + row)):
            return False
    return True


@helper
def _pay_above(s: State, tile: int, count: int, costs: int, least: int) -> float:
    """Take the least cost off each label's, and return what the fractions pay of the rest."""
    paid = lanes.widened(0.0)
    for index in range(count):
        own, cost = s.labels[tile, s.listed[index]], costs + index * s.rows * ROW
        for row in range(s.rows):
            above = lanes.minimum(load(cost + row * ROW) - load(least + row * ROW), BARRED)
            store(cost + row * ROW, above)
            if own != s.empty:
                paid = lanes.add_widened(paid, above * load(own + row * TRIPLE + FRACTION))
    return lanes.total(paid)


@inlined
def _carry_specks(s: State, tile: int, count: int, costs: int, work: int) -> None:
    """Add to the costs what the flow of ``tiles/specks.py`` does to them."""
    block, plane, index = s.rows * ROW, s.height * ROW, _own_index(s, tile)
    own, x, (hz, hy, hx) = s.listed[index], lanes.lane_numbers(), s.inverse_spacing
    need, capacity, outflow, gathered = work, work + block, work + 2 * block, work + 3 * block
    last_z, last_y, last_x = plans.last_voxels(s, tile)
    last_z, last_y, last_x = min(last_z, s.depth - 1), min(last_y, s.height - 1), min(last_x, WIDTH - 1)
    along_x = lanes.if_greater(last_x, x, hx, 0.0)
    for z in range(s.depth):
        for y in range(s.height):
            at = z * plane + y * ROW
            outlets = hz * hz * ((z > 0) + (z < last_z)) + hy * hy * ((y > 0) + (y < last_y))
            outlets_x = lanes.if_greater(x, 0.0, hx * hx, 0.0) + along_x * along_x
            wish = load(costs + index * block + at) * s.needs[own] / lanes.maximum(outlets + outlets_x, 1e-30)
            store(need + at, lanes.minimum(wish, LARGEST_NEED))
            store(capacity + at, LARGEST_NEED)
            store(outflow + at, 0.0)
    for field in range(s.fields.shape[1]):
        if s.field_weights[field] != 0:
            gather(s, s.labels.shape[1] + field, tile, -1, gathered)
            for at in range(0, block, ROW):
                store(capacity + at, lanes.minimum(load(capacity + at), AXIS_CAPACITY * load(gathered + at)))
    for z in range(s.depth):
        for y in range(s.height):
            at = z * plane + y * ROW
            here, most = load(need + at), load(capacity + at)
            flow = _carried(here - lanes.next_lanes(here, 0.0), along_x, most)
            total = load(outflow + at) + flow - lanes.previous_lanes(0.0, flow)
            for inside, step, weight in ((z < last_z, plane, hz), (y < last_y, ROW, hy)):
                if inside:
                    flow = _carried(here - load(need + at + step), lanes.filled(weight), most)
                    total += flow
                    store(outflow + at + step, load(outflow + at + step) - flow)
            for other in range(count):
                cost = costs + other * block + at
                store(cost, load(cost) + s.prices[own, s.listed[other]] * total)


@inlined
def _carried(fall: np.ndarray, inverse_spacing: np.ndarray, most: np.ndarray) -> np.ndarray:
    return inverse_spacing * lanes.maximum(lanes.minimum(fall * inverse_spacing, most), 0.0 - most)


@inlined
def _find_least(s: State, tile: int, count: int, costs: int, least: int, present: int, wanted: np.ndarray) -> None:
    """The least cost of all labels, and that of the present ones. An absent label that undercuts them is wanted."""
    block, undercut = s.rows * ROW, False
    for row in range(0, block, ROW):
        store(least + row, np.inf)
        store(present + row, np.inf)
    for index in range(count):
        out = least if s.labels[tile, s.listed[index]] == s.empty else present
        for row in range(0, block, ROW):
            store(out + row, lanes.minimum(load(out + row), load(costs + index * block + row)))
    for row in range(0, block, ROW):
        undercut |= lanes.any_greater(load(present + row), load(least + row))
        store(least + row, lanes.minimum(load(least + row), load(present + row)))
    for index in range(count):
        if undercut and s.labels[tile, s.listed[index]] == s.empty:
            gain = lanes.filled(0.0)
            for row in range(0, block, ROW):
                cost = load(costs + index * block + row)
                gain += lanes.if_greater(cost, load(least + row), 0.0, load(present + row) - cost)
            wanted[tile, s.listed[index]] = _any(gain)


@helper
def _borders(s: State, tile: int, part: int, fetches: int, plan: int, gathered: int) -> tuple[float, float]:
    """The cost of the borders, and how much of it the flows do not carry. ``gathered`` has a block for each field."""
    count, weights, at, nodes = plans.list_near(s, tile), s.weights[0], plan, 0
    for node in range(len(s.shares)):
        varies = False
        for index in range(count):
            weights[index] = s.shares[node, s.listed[index]]
            varies |= weights[index] != weights[0]
        if not varies:
            continue
        field = s.fields[tile, s.field_of[node]]
        if field == 0:
            field = gathered + s.field_of[node] * s.rows * ROW
            gather(s, s.labels.shape[1] + s.field_of[node], tile, -1, field)
        store_word(at, s.flows[tile, node])
        store_word(at + WORD, field)
        store_one(at + 2 * WORD, s.strengths[node])
        store_one(at + 2 * WORD + 4, s.signs[tile, node])
        at, nodes = plans.plan_mix(s, tile, count, weights, np.float32(0), part, at + 3 * WORD), nodes + 1

    last, borders, slacks = plans.last_voxels(s, tile), lanes.widened(0.0), lanes.widened(0.0)
    for z in range(s.depth):
        for y in range(s.height):
            row, at = z * s.height + y, plan
            plans.fetch(fetches, s.rows + row)
            hz, hy, hx = plans.to_slopes(s, last, z, y)
            border = slack = lanes.filled(0.0)
            for _ in range(nodes):
                lanes.keep_rolled()
                flow, capacity = load_word(at) + row * TRIPLE, load(load_word(at + WORD) + row * ROW)
                strength, sign = load_one(at + 2 * WORD), load_one(at + 2 * WORD + 4)
                dz, dy, dx, at = plans.differences(s, at + 3 * WORD, z, y)
                gz, gy, gx = hz * dz, hy * dy, hx * dx
                cost = capacity * lanes.sqrt(gz * gz + gy * gy + gx * gx)
                border += strength * cost
                slack += strength * (cost + sign * (gz * load(flow + Z) + gy * load(flow + Y) + gx * load(flow + X)))
            borders, slacks = lanes.add_widened(borders, border), lanes.add_widened(slacks, slack)
    return lanes.total(borders), lanes.total(slacks)


@inlined
def _touches(s: State, tile: int, label: int) -> bool:
    over_z, over_y = s.labels[s.above[tile, 0], label], s.labels[s.above[tile, 1], label]
    over_x, faces = s.labels[s.above[tile, 2], label], lanes.filled(0.0)
    if over_z == s.empty and over_y == s.empty and over_x == s.empty:
        return False
    for y in range(s.height):
        faces += load(over_z + y * TRIPLE + FRACTION)
    for z in range(s.depth):
        faces += load(over_y + z * s.height * TRIPLE + FRACTION)
    for row in range(s.rows):
        faces += load_one(over_x + row * TRIPLE + FRACTION)
    return _any(faces)


@kernel
def label_energy(s: State, tiles: np.ndarray, scratch: int, energies: np.ndarray) -> None:
    """Follows ``transfer.round_fractions``, with all tiles counted as moving."""
    block, fetches = s.rows * ROW, np.int64(s.plan.ctypes.data)
    energy, work = scratch, scratch + block
    for place, tile in enumerate(tiles):
        plan = plans.plan_fetches(s, tiles[min(place + 1, len(tiles) - 1)], True, fetches)
        for row in range(s.rows):
            plans.fetch(fetches, row)
            store(energy + row * ROW, 0.0)
        for label in range(s.labels.shape[1]):
            own = s.labels[tile, label]
            if own != s.empty:
                gather(s, label, tile, -1, work)
                for row in range(s.rows):
                    chosen, at = load(own + row * TRIPLE + EXTRAPOLATED), row * ROW
                    store(energy + at, lanes.if_greater(chosen, 0.0, load(work + at), load(energy + at)))
        energies[tile] = block_total(s, energy) + _borders(s, tile, EXTRAPOLATED, fetches, plan, work)[0]
