"""The over-relaxed primal-dual iteration of Chambolle and Pock, on the labels' fractions and the nodes' flows."""

import numpy as np

from dagmf.jit import inlined, kernel
from dagmf.solver.cpu import lanes, plans
from dagmf.solver.cpu.lanes import ROW, WORD, load, load_one, load_word, store, store_one, store_word
from dagmf.solver.cpu.state import COST, EXTRAPOLATED, FRACTION, TRIPLE, State, X, Y, Z

PRIMAL, DUAL = 1, 2

# A tile's plan is its last voxels, the address of its steps and that of its list of flows, and then four lists: what
# to fetch, its labels, its inflows, and its flows. A flow is its address, its field's, its longest step, and a mix.
_STEPS, _FLOWS, _LISTS = 3 * WORD, 4 * WORD, 5 * WORD
_AHEAD = 2  # tiles; the one in between lends its flows to this one, so it must be there already


@kernel
def plan_round(s: State, tiles: np.ndarray, scratch: int, room: np.ndarray, longest: int, starts: np.ndarray) -> bool:
    """Write the plans of tiles that are not solid, and where each starts. Returns whether the room was enough."""
    at = np.int64(room.ctypes.data)
    for index in range(len(tiles) - 1, -1, -1):
        if at + longest > np.int64(room.ctypes.data) + len(room):
            return False
        tile = tiles[index]
        starts[tile] = start = at
        for axis, last in enumerate(plans.last_voxels(s, tile)):
            store_word(start + axis * WORD, last)
        store_word(start + _STEPS, s.steps[tile])
        at, count = plans.plan_fetches(s, tiles[max(index - _AHEAD, 0)], False, start + _LISTS), 0
        for label in range(s.labels.shape[1]):
            if s.labels[tile, label] != s.empty:
                s.listed[count], count = label, count + 1
                store_word(at + count * WORD, s.labels[tile, label])
        store_word(at, count)
        at = plans.plan_inflows(s, tile, count, scratch, ROW, at + (count + 1) * WORD)
        store_word(start + _FLOWS, at)
        at = _plan_flows(s, tile, at)
    return True


@inlined
def _plan_flows(s: State, tile: int, plan: int) -> int:
    """A flow follows the mean slope of the nodes that share it. The fractions sum to one, so their sum has no slope."""
    count, weights, at, flows = plans.list_near(s, tile), s.weights[0], plan + WORD, 0
    for lead in range(len(s.shares)):
        if not s.leads[tile, lead]:
            continue
        total, strongest = 0.0, 0.0
        for index in range(count):
            lanes.keep_rolled()
            weights[index] = 0
        for node in range(lead, len(s.shares)):
            if s.flows[tile, node] == s.flows[tile, lead]:
                total, strongest = total + s.strengths[node], max(strongest, s.strengths[node])
                for index in range(count):
                    lanes.keep_rolled()
                    weights[index] += s.signs[tile, node] * s.strengths[node] * s.shares[node, s.listed[index]]
        for index in range(count):
            lanes.keep_rolled()
            weights[index] /= total
        store_word(at, s.flows[tile, lead])
        store_word(at + WORD, s.fields[tile, s.field_of[lead]])
        store_one(at + 2 * WORD, s.largest_flow / strongest)
        at = plans.plan_mix(s, tile, count, weights, plans.commonest(weights, count), EXTRAPOLATED, at + 3 * WORD)
        flows += 1
    store_word(plan, flows)
    return at


@kernel
def sweep(s: State, tiles: np.ndarray, scratch: int, starts: np.ndarray, jobs: np.ndarray, relaxation: float) -> None:
    """Do each tile's jobs, from the last tile to the first.

    In that order a primal step sees the old flows below it and a dual step the new fractions above it, so one pass
    over memory is exactly one whole iteration. ``scratch`` must be that with which the tiles were planned.
    """
    for index in range(len(tiles) - 1, -1, -1):
        plan, job = starts[tiles[index]], jobs[tiles[index]]
        last = load_word(plan), load_word(plan + WORD), load_word(plan + 2 * WORD)
        if job & PRIMAL:
            for z in range(s.depth):
                for y in range(s.height):
                    plans.fetch(plan + _LISTS, z * s.height + y)
                    _primal(s, plans.after_fetches(plan + _LISTS), load_word(plan + _STEPS), z, y, relaxation, scratch)
        if job & DUAL:
            for z in range(s.depth):
                for y in range(s.height):
                    plans.fetch(plan + _LISTS, s.rows + z * s.height + y)
                    _dual(s, load_word(plan + _FLOWS), last, z, y, relaxation)


@inlined
def _primal(s: State, labels: int, steps: int, z: int, y: int, relaxation: float, values: int) -> None:
    count, labels, row = load_word(labels), labels + WORD, z * s.height + y
    for index in range(count):
        lanes.keep_rolled()
        store(values + index * ROW, load(load_word(labels + index * WORD) + row * TRIPLE + COST))
    plans.add_inflows(s, labels + count * WORD, z, y, 0)

    # Costs are taken relative to the least, which keeps the numbers small however long the step is.
    least, step = load(values), load(steps + row * ROW)
    for index in range(1, count):
        lanes.keep_rolled()
        least = lanes.minimum(least, load(values + index * ROW))
    first = second = third = lanes.filled(-np.inf)
    total = lanes.filled(-1.0)
    for index in range(count):
        lanes.keep_rolled()
        descent = lanes.minimum(step * (load(values + index * ROW) - least), 1e6)
        value = load(load_word(labels + index * WORD) + row * TRIPLE + FRACTION) - descent
        store(values + index * ROW, value)
        third = lanes.maximum(third, lanes.minimum(second, value))
        second = lanes.maximum(second, lanes.minimum(first, value))
        first, total = lanes.maximum(first, value), total + value

    # The level above which the values sum to one is the highest of those at which the largest few alone would.
    level = lanes.maximum(first - 1.0, (first + second - 1.0) * 0.5)
    if count > 2:
        level = lanes.maximum(level, lanes.maximum((first + second + third - 1.0) * (1 / 3), total * (1 / count)))
    if count > 4:
        level = _raised(level, values, count)

    for index in range(count):
        lanes.keep_rolled()
        own = load_word(labels + index * WORD) + row * TRIPLE
        new = lanes.maximum(load(values + index * ROW) - level, 0.0)
        change = new - load(own + FRACTION)
        store(own + EXTRAPOLATED, new + change)
        store(own + FRACTION, new + (relaxation - np.float32(1)) * change)


@inlined
def _raised(level: np.ndarray, values: int, count: int) -> np.ndarray:
    """Michelot's method, from a level that is not too high. Each pass but the last drops a label."""
    for _ in range(count):
        surplus, above = lanes.filled(-1.0), lanes.filled(0.0)
        for at in range(values, values + count * ROW, ROW):
            lanes.keep_rolled()
            surplus += lanes.if_greater(load(at), level, load(at), 0.0)
            above += lanes.if_greater(load(at), level, 1.0, 0.0)
        before, level = level, surplus / above
        if not lanes.any_greater(level, before):
            break
    return level


@inlined
def _dual(s: State, flows: int, last: tuple[int, int, int], z: int, y: int, relaxation: float) -> None:
    at, row, kept = flows + WORD, z * s.height + y, np.float32(1) - relaxation
    hz, hy, hx = plans.to_slopes(s, last, z, y)
    for _ in range(load_word(flows)):
        flow, capacity = load_word(at) + row * TRIPLE, load(load_word(at + WORD) + row * ROW)
        step = s.dual_step * lanes.minimum(capacity, load_one(at + 2 * WORD))
        dz, dy, dx, at = plans.differences(s, at + 3 * WORD, z, y)
        old_z, old_y, old_x = load(flow + Z), load(flow + Y), load(flow + X)
        qz, qy, qx = old_z - step * hz * dz, old_y - step * hy * dy, old_x - step * hx * dx
        size = lanes.sqrt(qz * qz + qy * qy + qx * qx)
        scale = relaxation * lanes.if_greater(size, capacity, capacity / size, 1.0)
        store(flow + Z, scale * qz + kept * old_z)
        store(flow + Y, scale * qy + kept * old_y)
        store(flow + X, scale * qx + kept * old_x)
