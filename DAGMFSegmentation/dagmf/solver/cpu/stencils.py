"""Reading a tile: out of the terms. Scratch blocks are plain rows of lanes."""

import numpy as np

from dagmf.jit import helper, inlined, prefetch
from dagmf.solver.cpu import lanes
from dagmf.solver.cpu.lanes import ROW, load, store
from dagmf.solver.cpu.state import State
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
def gather_costs(s: State, tile: int, out: int, floor: int) -> int:
    """List the labels that are present or possible. Write a block of costs for each, and one of their minimum."""
    block, count = s.rows * ROW, 0
    for row in range(0, block, ROW):
        store(floor + row, np.inf)
    for label in range(s.labels.shape[1]):
        if s.possible[tile, label] or s.labels[tile, label] != s.empty:
            gather(s, label, tile, -1, out + count * block)
            for row in range(0, block, ROW):
                store(floor + row, lanes.minimum(load(floor + row), load(out + count * block + row)))
            s.listed[count], count = label, count + 1
    return count


@inlined
def block_total(s: State, block: int) -> float:
    sums = lanes.widened(0.0)
    for row in range(0, s.rows * ROW, ROW):
        sums = lanes.add_widened(sums, load(block + row))
    return lanes.total(sums)
