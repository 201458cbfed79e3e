"""Stand-ins for a background that was not painted: points at the rim of the box that no structure reaches easily.

They are sources for the background's distances and samples for its histogram. Unlike seeds, they bar no label.
"""

from __future__ import annotations

import numpy as np

from dagmf.terms.features import WALL

_ALONG_AN_AXIS = {1: 64, 2: 64, 3: 20}
_EASY = 0.5  # of the median distance to the rim: a structure that gets there for less goes on beyond the box
_FAR_IN_A_MASK = 0.6  # a quantile of the distances


def rim(shape: tuple[int, ...], mask: np.ndarray | None) -> np.ndarray:
    """The voxels of a lattice on the box's faces. A mask may touch none, so there the lattice covers all of it."""
    count = _ALONG_AN_AXIS[max(sum(size > 1 for size in shape), 1)]
    axes = np.meshgrid(*(np.unique(np.linspace(0, n - 1, count).round().astype(int)) for n in shape), indexing="ij")
    voxels = np.asarray(np.ravel_multi_index(axes, shape))
    if mask is not None:
        return voxels[mask[tuple(axes)]]
    return voxels[np.any([(at % (n - 1) == 0) for at, n in zip(axes, shape, strict=True) if n > 1], axis=0)]


def remote(distances: np.ndarray, masked: bool) -> np.ndarray:
    """Which points of the rim stand in, given each one's distance to the nearest structure's seeds."""
    reached = distances[distances < WALL]
    if not len(reached):
        return np.ones(len(distances), bool)
    least = np.quantile(reached, _FAR_IN_A_MASK) if masked else _EASY * np.median(reached)
    return distances >= max(least, 1)
