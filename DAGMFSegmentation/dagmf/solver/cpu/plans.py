"""A tile's stencils as lists of addresses and weights, and applying them to one row.

A tile has few of the graph's labels, and most of its nodes share a flow. A list holds just what is left, so the work
on a row does not grow with the graph. Each list is a count and then its items, in words of eight bytes. A function
that writes one is given its address, and returns the address after it.
"""

import numpy as np

from dagmf.jit import helper, inlined, prefetch
from dagmf.solver.cpu import lanes
from dagmf.solver.cpu.lanes import ROW, WORD, load, load_one, load_word, store, store_one, store_word
from dagmf.solver.cpu.state import TRIPLE, State, X, Y, Z

# Both kinds of item begin with the address of the tile's own blocks, and those of a neighbour along z, y and x.
# An inflow goes on with the signs of the neighbours' flows, and a list of a target and a weight for each label.
_SIGNS, _TARGETS, _TARGET = 4 * WORD, 6 * WORD, 2 * WORD
# A label of a mix goes on with its weight.
_WEIGHT, _MIXED = 4 * WORD, 5 * WORD
_PIECES, _PIECE = 8, 4 * ROW  # a block is fetched in so many pieces of so many bytes


def longest_plan(labels: int, nodes: int, fields: int) -> int:
    """More bytes than all lists of one tile can take."""
    return (nodes + 1) * (labels * (_TARGET + _MIXED) + 20 * WORD) + (5 * labels + 2 * fields) * WORD


@helper
def plan_inflows(s: State, tile: int, count: int, first: int, step: int, plan: int) -> int:
    """What the flows add to the costs of the first ``count`` listed labels, which lie ``step`` apart from ``first``.

    Only differences between costs matter, so an amount that most labels would get is left out for all.
    """
    keys, weights, inflows = s.keys, s.weights, 0
    for node in range(len(s.shares)):
        sense = 0
        for side in range(4):
            other = s.below[tile, side - 1] if side else tile
            sense = sense or s.signs[other, node]
            keys[inflows, side] = sense * s.signs[other, node] * s.flows[other, node]
        if sense:
            same = 0
            while not _equal(keys[same], keys[inflows]):
                same += 1
            for index in range(count):
                lanes.keep_rolled()
                weight = sense * s.strengths[node] * s.shares[node, s.listed[index]]
                weights[same, index] = weight + (weights[same, index] if same < inflows else 0)
            inflows += same == inflows

    at, kept = plan + WORD, 0
    for inflow in range(inflows):
        for side in range(4):
            store_word(at + side * WORD, abs(keys[inflow, side]) or s.empty)
            store_one(at + _SIGNS + 4 * side, 1.0 if keys[inflow, side] > 0 else -1.0)
        common, end = commonest(weights[inflow], count), at + _TARGETS + WORD
        for index in range(count):
            lanes.keep_rolled()
            if weights[inflow, index] != common:
                store_word(end, first + index * step)
                store_one(end + WORD, weights[inflow, index] - common)
                end += _TARGET
        if end > at + _TARGETS + WORD:
            store_word(at + _TARGETS, (end - at - _TARGETS) // _TARGET)
            at, kept = end, kept + 1
    store_word(plan, kept)
    return at


@inlined
def add_inflows(s: State, plan: int, z: int, y: int, offset: int) -> int:
    """Add to the rows that lie ``offset`` after the targets. Returns the address after the list."""
    plane = s.height * TRIPLE
    row, at = z * plane + y * TRIPLE, plan + WORD
    for _ in range(load_word(plan)):
        lanes.keep_rolled()
        own = load_word(at) + row
        face_z = load_word(at + WORD) + (s.depth - 1) * plane + y * TRIPLE + Z
        face_y = load_word(at + 2 * WORD) + (z + 1) * plane - TRIPLE + Y
        prefetch(face_z)
        prefetch(face_y)
        back_z = load(own - plane + Z) if z else load_one(at + _SIGNS + 4) * load(face_z)
        back_y = load(own - TRIPLE + Y) if y else load_one(at + _SIGNS + 8) * load(face_y)
        face_x = load_one(at + _SIGNS + 12) * load_one(load_word(at + 3 * WORD) + row + X + ROW - 4)
        outflow = (load(own + Z) - back_z) * s.inverse_spacing[0] + (load(own + Y) - back_y) * s.inverse_spacing[1]
        outflow += (load(own + X) - lanes.previous_lanes(face_x, load(own + X))) * s.inverse_spacing[2]
        targets, at = load_word(at + _TARGETS), at + _TARGETS + WORD
        for _ in range(targets):
            lanes.keep_rolled()
            target = load_word(at) + offset
            store(target, load(target) + load_one(at + WORD) * outflow)
            at += _TARGET
    return at


@inlined
def list_near(s: State, tile: int) -> int:
    """List the labels that are present in the tile or in one above it. Returns how many."""
    count = 0
    for label in range(s.labels.shape[1]):
        near = s.labels[tile, label] != s.empty
        for axis in range(3):
            near |= s.labels[s.above[tile, axis], label] != s.empty
        s.listed[count] = label
        count += near
    return count


@inlined
def plan_mix(s: State, tile: int, count: int, weights: np.ndarray, common: float, part: int, plan: int) -> int:
    """The sum of the first ``count`` listed labels, each times its weight less ``common``.

    ``part`` is ``FRACTION`` or ``EXTRAPOLATED``. A held neighbour's extrapolation is its fraction.
    """
    at = plan + WORD
    for index in range(count):
        lanes.keep_rolled()
        if weights[index] != common:
            store_word(at, s.labels[tile, s.listed[index]] + part)
            for axis in range(3):
                above = s.above[tile, axis]
                store_word(at + (axis + 1) * WORD, s.labels[above, s.listed[index]] + part * s.moving[above])
            store_one(at + _WEIGHT, weights[index] - common)
            at += _MIXED
    store_word(plan, (at - plan) // _MIXED)
    return at


@inlined
def differences(s: State, plan: int, z: int, y: int) -> tuple[np.ndarray, np.ndarray, np.ndarray, int]:
    """A mix's forward differences along z, y and x, and the address after its list."""
    plane = s.height * TRIPLE
    row, at = z * plane + y * TRIPLE, plan + WORD
    side_z, row_z = (0, row + plane) if z + 1 < s.depth else (WORD, y * TRIPLE)
    side_y, row_y = (0, row + TRIPLE) if y + 1 < s.height else (2 * WORD, z * plane)
    here = ahead_z = ahead_y = lanes.filled(0.0)
    face_x = np.float32(0)
    for _ in range(load_word(plan)):
        lanes.keep_rolled()
        weight = load_one(at + _WEIGHT)
        here += weight * load(load_word(at) + row)
        ahead_z += weight * load(load_word(at + side_z) + row_z)
        ahead_y += weight * load(load_word(at + side_y) + row_y)
        face_x += weight * load_one(load_word(at + 3 * WORD) + row)
        at += _MIXED
    return ahead_z - here, ahead_y - here, lanes.next_lanes(here, face_x) - here, at


@inlined
def last_voxels(s: State, tile: int) -> tuple[int, int, int]:
    """The place of the volume's last voxel along each axis, counted from the tile's origin."""
    return s.shape[0] - 1 - s.origins[tile, 0], s.shape[1] - 1 - s.origins[tile, 1], s.shape[2] - 1 - s.origins[tile, 2]


@inlined
def to_slopes(s: State, last: tuple[int, int, int], z: int, y: int) -> tuple[np.float32, np.float32, np.ndarray]:
    """What turns a row's differences into slopes. They end at the ``last`` voxel."""
    along_z = s.inverse_spacing[0] if z < last[0] else np.float32(0)
    along_y = s.inverse_spacing[1] if y < last[1] else np.float32(0)
    return along_z, along_y, lanes.if_greater(last[2], lanes.lane_numbers(), s.inverse_spacing[2], 0.0)


@helper
def plan_fetches(s: State, tile: int, with_terms: bool, plan: int) -> int:
    """The tile's memory, a block at a time. After the count comes the number of pieces for a turn."""
    at, block = plan + 2 * WORD, s.rows * ROW
    if s.steps[tile] != 0:
        for label in range(s.labels.shape[1]):
            if s.labels[tile, label] != s.empty:
                at = _fetched(s.labels[tile, label], 3, block, at)
        for node in range(len(s.shares)):
            if s.leads[tile, node]:
                at = _fetched(s.flows[tile, node], 3, block, at)
        for field in range(s.fields.shape[1]):
            if s.fields[tile, field] != 0:
                at = _fetched(s.fields[tile, field], 1, block, at)
        if not with_terms:
            at = _fetched(s.steps[tile], 1, block, at)
    if with_terms and len(s.term_blocks):
        for label in range(s.labels.shape[1]):
            if s.possible[tile, label]:
                at = _fetched(s.term_blocks[tile, label], 1, block, at)
    blocks = (at - plan) // WORD - 2
    store_word(plan, blocks)
    store_word(plan + WORD, -(-blocks * _PIECES // (2 * s.rows)))
    return at


@inlined
def fetch(plan: int, turn: int) -> None:
    """Ask for the next part of the memory. There are two turns for each row of a tile.

    Spread over another tile's work like this, the wait overlaps with it. It pays only in the order of the addresses.
    """
    pieces, share = load_word(plan) * _PIECES, load_word(plan + WORD)
    for piece in range(turn * share, min((turn + 1) * share, pieces)):
        lanes.keep_rolled()
        first = load_word(plan + (2 + piece // _PIECES) * WORD) + piece % _PIECES * _PIECE
        for line in range(0, _PIECE, ROW):
            prefetch(first + line)


@inlined
def after_fetches(plan: int) -> int:
    return plan + (2 + load_word(plan)) * WORD


@inlined
def commonest(values: np.ndarray, count: int) -> float:
    """The value that most of the first ``count`` have, or else any of them (Boyer and Moore's vote)."""
    value, votes = values[0], 0
    for index in range(count):
        lanes.keep_rolled()
        value = value if votes else values[index]
        votes += 1 if values[index] == value else -1
    return value


@inlined
def _fetched(address: int, blocks: int, block: int, at: int) -> int:
    for index in range(blocks):
        store_word(at + index * WORD, address + index * block)
    return at + blocks * WORD


@inlined
def _equal(a: np.ndarray, b: np.ndarray) -> bool:
    return a[0] == b[0] and a[1] == b[1] and a[2] == b[2] and a[3] == b[3]
