"""Reading a tile: out of the dense arrays, and across its faces. Scratch blocks are plain rows of lanes."""

import numpy as np

from dagmf.jit import helper, prefetch
from dagmf.solver.cpu import lanes
from dagmf.solver.cpu.lanes import ROW, load, store
from dagmf.solver.cpu.state import TRIPLE, State, X, Y, Z
from dagmf.solver.tiles.grid import WIDTH


@helper
def gather(s: State, term: int, tile: int, shifted_axis: int, out: int) -> None:
    """Copy a tile of a cost or field, one voxel back along an axis unless that is -1. Zero outside the volume."""
    if len(s.term_blocks):
        _gather_tiled(s, term, tile, shifted_axis, out)
    else:
        gather_dense(s, s.dense_terms[term], tile, shifted_axis, out)


@helper
def _gather_tiled(s: State, term: int, tile: int, shifted_axis: int, out: int) -> None:
    own, under = s.term_blocks[tile, term], s.term_blocks[s.below[tile, max(shifted_axis, 0)], term]
    left_z, left_y = s.shape[0] - s.origins[tile, 0], s.shape[1] - s.origins[tile, 1]
    left_x, plane = s.shape[2] - s.origins[tile, 2], s.height * ROW
    for z in range(s.depth):
        for y in range(s.height):
            at = z * plane + y * ROW
            if shifted_axis == 0:
                row = load(own + at - plane if z > 0 else under + at + (s.depth - 1) * plane)
            elif shifted_axis == 1:
                row = load(own + at - ROW if y > 0 else under + at + plane - ROW)
            elif shifted_axis == 2:
                row = lanes.previous_lanes(load(under + at), load(own + at))
            else:
                row = load(own + at)
            store(
                out + at, lanes.if_greater(left_x if z < left_z and y < left_y else 0, lanes.lane_numbers(), row, 0.0)
            )


@helper
def gather_dense(s: State, dense: int, tile: int, shifted_axis: int, out: int) -> None:
    """As ``gather``, from the address of a whole array. 0 stands for one everywhere."""
    depth, height, width = s.shape
    z0 = s.origins[tile, 0] - (shifted_axis == 0)
    y0 = s.origins[tile, 1] - (shifted_axis == 1)
    x0 = s.origins[tile, 2] - (shifted_axis == 2)
    x = lanes.lane_numbers()
    inside = lanes.if_greater(x, -1 - x0, lanes.if_greater(width - x0, x, 1.0, 0.0), 0.0)
    for z in range(z0, z0 + s.depth):
        for y in range(y0, y0 + s.height):
            first = (z * height + y) * width + x0
            if not (0 <= z < depth and 0 <= y < height):
                store(out, 0.0)
            elif dense == 0:
                store(out, inside)
            elif 0 <= first <= depth * height * width - WIDTH:
                store(out, lanes.if_greater(inside, 0.0, load(dense + 4 * first), 0.0))
                prefetch(dense + 4 * first + 2 * ROW)  # rows lie too far apart for the processor to foresee
            else:  # a whole row would reach past an end of the array
                store(out, 0.0)
                for lane in range(max(0, -x0), min(WIDTH, width - x0)):
                    lanes.store_one(out + 4 * lane, lanes.load_one(dense + 4 * (first + lane)))
            out += ROW


@helper
def in_play(s: State, tile: int, label: int) -> bool:
    return s.possible[tile, label] or s.labels[tile, label] != s.empty


@helper
def gather_costs(s: State, tile: int, out: int, floor: int) -> float:
    """Write a block of costs for each label in play, and a block of their minimum. Return the sum of that."""
    block = s.rows * ROW
    for row in range(0, block, ROW):
        store(floor + row, np.inf)
    for label in range(s.labels.shape[1]):
        if in_play(s, tile, label):
            gather(s, label, tile, -1, out + label * block)
            for row in range(0, block, ROW):
                store(floor + row, lanes.minimum(load(floor + row), load(out + label * block + row)))
    return block_total(s, floor)


@helper
def block_total(s: State, block: int) -> float:
    sums = lanes.widened(0.0)
    for row in range(0, s.rows * ROW, ROW):
        sums = lanes.add_widened(sums, load(block + row))
    return lanes.total(sums)


@helper
def divergence(s: State, tile: int, node: int, out: int) -> bool:
    """Write the divergence of a node's flow. Return false, without writing, if no flow reaches the tile."""
    own = s.flows[tile, node]
    under_z = s.flows[s.below[tile, 0], node]
    under_y = s.flows[s.below[tile, 1], node]
    under_x = s.flows[s.below[tile, 2], node]
    if own == s.empty and under_z == s.empty and under_y == s.empty and under_x == s.empty:
        return False
    hz, hy, hx = s.inverse_spacing[0], s.inverse_spacing[1], s.inverse_spacing[2]
    plane = s.height * TRIPLE
    for z in range(s.depth):
        back_z = own + (z - 1) * plane if z > 0 else under_z + (s.depth - 1) * plane
        previous_y = load(under_y + (z + 1) * plane - TRIPLE + Y)
        for y in range(s.height):
            at = z * plane + y * TRIPLE
            qy, qx = load(own + at + Y), load(own + at + X)
            along_z = load(own + at + Z) - load(back_z + y * TRIPLE + Z)
            along_x = qx - lanes.previous_lanes(load(under_x + at + X), qx)
            store(out, along_z * hz + (qy - previous_y) * hy + along_x * hx)
            previous_y = qy
            out += ROW
    return True


@helper
def add_scaled(s: State, out: int, weight: float, block: int) -> None:
    for row in range(0, s.rows * ROW, ROW):
        store(out + row, load(out + row) + weight * load(block + row))


@helper
def is_even(s: State, tile: int, label: int) -> bool:
    """Whether the label is absent from the tile and all above it, or fills them all."""
    own = s.labels[tile, label]
    for axis in range(3):
        if s.above[tile, axis] < len(s.origins) and s.labels[s.above[tile, axis], label] != own:
            return False
    return own == s.empty or s.steps[tile] == 0


@helper
def add_gradient(s: State, tile: int, label: int, part: int, weight: float, fresh: bool, out: int) -> bool:
    """Add a label's weighted gradient to a triple, or overwrite it if ``fresh``. False if the label ``is_even``.

    ``part`` is ``FRACTION`` or ``EXTRAPOLATED``. A held neighbour's extrapolation is its fraction.
    """
    if is_even(s, tile, label):
        return False
    own = s.labels[tile, label]
    tz, ty, tx = s.above[tile, 0], s.above[tile, 1], s.above[tile, 2]
    over_z, over_y, over_x = s.labels[tz, label], s.labels[ty, label], s.labels[tx, label]
    own += part
    over_z += part * s.moving[tz]
    over_y += part * s.moving[ty]
    over_x += part * s.moving[tx]
    # The differences end at the volume's last voxel.
    last_z, last_y = s.shape[0] - 1 - s.origins[tile, 0], s.shape[1] - 1 - s.origins[tile, 1]
    last_x = s.shape[2] - 1 - s.origins[tile, 2]
    hx = lanes.if_greater(last_x, lanes.lane_numbers(), weight * s.inverse_spacing[2], 0.0)
    full_hy = lanes.filled(weight * s.inverse_spacing[1])
    plane = s.height * TRIPLE
    for z in range(s.depth):
        hz = lanes.filled(weight * s.inverse_spacing[0] if z < last_z else 0.0)
        ahead_z = own + (z + 1) * plane if z + 1 < s.depth else over_z
        for y in range(s.height):
            at = z * plane + y * TRIPLE
            u = load(own + at)
            hy = full_hy if y < last_y else lanes.filled(0.0)
            gz = (load(ahead_z + y * TRIPLE) - u) * hz
            gy = (load(own + at + TRIPLE if y + 1 < s.height else over_y + z * plane) - u) * hy
            gx = (lanes.next_lanes(u, load(over_x + at)) - u) * hx
            if not fresh:
                gz, gy, gx = gz + load(out + at + Z), gy + load(out + at + Y), gx + load(out + at + X)
            store(out + at + Z, gz)
            store(out + at + Y, gy)
            store(out + at + X, gx)
    return True


@helper
def node_gradient(s: State, tile: int, node: int, part: int, out: int) -> bool:
    """Write the gradient of a node's mix of labels as a triple. False, without writing, if none of them varies."""
    fresh = True
    for label in range(s.shares.shape[1]):
        if s.shares[node, label] != 0 and add_gradient(s, tile, label, part, s.shares[node, label], fresh, out):
            fresh = False
    return not fresh
