"""What the kernels are given."""

from typing import NamedTuple

import numpy as np

from dagmf.solver.cpu.lanes import ROW

# The three blocks of a label or a flow are interleaved row by row, so that each is one stream for the prefetcher.
TRIPLE = 3 * ROW
FRACTION, EXTRAPOLATED, COST = 0, ROW, 2 * ROW
Z, Y, X = 0, ROW, 2 * ROW

# Stands in for +inf in a cost, so that a fraction of zero times it is zero.
BARRED = 1e30


class State(NamedTuple):
    """The problem, the grid and the block tables, under the names that they have there."""

    shape: tuple[int, ...]
    depth: int
    height: int
    rows: int
    origins: np.ndarray
    above: np.ndarray
    below: np.ndarray
    inverse_spacing: tuple[np.float32, ...]
    dense_terms: np.ndarray  # addresses of the problem's own costs and then fields; 0 is one everywhere
    term_blocks: np.ndarray  # (tiles + 1, labels + fields), the addresses of tiled terms; empty for whole arrays
    possible: np.ndarray  # (tiles, labels), false where a label is barred from the whole tile
    shares: np.ndarray
    strengths: np.ndarray
    field_of: np.ndarray
    dual_step: float
    largest_flow: float
    largest_weight: float
    field_weights: np.ndarray
    axis_weights: np.ndarray
    prices: np.ndarray
    needs: np.ndarray
    empty: int
    labels: np.ndarray
    flows: np.ndarray
    signs: np.ndarray
    leads: np.ndarray
    fields: np.ndarray
    steps: np.ndarray
    moving: np.ndarray  # the tiles of the present round; only their extrapolations are current
    # Each thread has its own of these, for the tile that it is at.
    listed: np.ndarray  # some labels
    keys: np.ndarray  # (nodes + 1, 4)
    weights: np.ndarray  # (nodes + 1, labels)
    plan: np.ndarray  # room for the lists of ``plans.py``


def scratch_blocks(labels: int, fields: int) -> int:
    """How large a kernel's scratch memory is."""
    return max(labels, fields) + 6
