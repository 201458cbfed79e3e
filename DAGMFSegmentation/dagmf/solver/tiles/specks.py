"""A flow that proves, without any memory, that a solid tile is right to ignore its specks of noise.

Where the tile's label is not the cheapest, a voxel *needs* an outflow: what it pays above the floor, over the least
price of a border, shared among its edges within the tile. The flow along each of those edges is the slope of that need,
cut off at the least field. All nodes carry it, each in the sense that favours the tile's label, and so it adds its
divergence, times the price of the border between the two, to each other label's cost. It is within every capacity and
never leaves the tile, so the bound that it gives is as true as any other.
"""

import numpy as np

from dagmf.solver.problem import Problem

AXIS_CAPACITY = 0.577  # of a field: so much along all three axes is still within it
LARGEST_NEED = 1e20
_AMPLE = 1.01  # more than is needed, so that rounding leaves no slack


def speck_weights(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    """For each label that may fill a tile: the price of its border with each other, and the need of a unit of cost."""
    shares = problem.shares.astype("f8")
    # A node that holds more of some labels than of this one, and less of others, has no sense that is always right.
    senses = 1.0 * (shares == shares.min(axis=1, keepdims=True)) - (shares == shares.max(axis=1, keepdims=True))
    gains = (senses * problem.strengths[:, None]).T @ shares
    prices = gains - gains.diagonal()[:, None]
    least = prices.min(axis=1, where=prices > 1e-20, initial=np.inf)
    return prices.astype("f4"), (_AMPLE / least).astype("f4")
