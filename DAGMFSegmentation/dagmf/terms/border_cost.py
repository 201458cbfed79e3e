"""Chooses the cost of a border from the data term, so that smoothing cannot swallow a small or faint structure.

Without smoothing, a label takes the voxels where it is cheapest. What it saves there, over the area of that region's
surface, is the border cost at which giving up the whole region would pay. The weakest label sets the cost for all.
"""

from collections.abc import Sequence

import numpy as np

from dagmf.terms.seeds import Seeds

_SHARE_OF_BREAK_EVEN = 0.3
_LEAST, _MOST = 0.07, 0.25
_SAMPLES = 120_000  # over all labels
_REACH = 8  # voxels around a label's seeds in which its region is sampled
_LARGEST_SAVING = 3.0  # a seed's is infinite


def choose_border_cost(costs: Sequence[np.ndarray], edges: np.ndarray, seeds: Seeds, spacing: np.ndarray) -> float:
    """The cost of a unit of border, for a node of smoothness 1 and away from image edges."""
    points, present, shape = seeds.points, seeds.present, np.array(seeds.shape)
    rivals = [costs[label].ravel() for label in present]
    break_even = np.inf
    for index, label in enumerate(present):
        own = points[:, seeds.labels == label]
        reach = np.ceil(_REACH / spacing).astype(int)
        start, stop = np.maximum(own.min(axis=1) - reach, 0), np.minimum(own.max(axis=1) + reach + 1, shape)
        sample = _lattice(start, stop, _SAMPLES // len(present))
        ahead = [np.minimum(sample + step[:, None], shape[:, None] - 1) for step in np.eye(3, dtype=int)]
        voxels = np.array([np.ravel_multi_index(tuple(each), seeds.shape) for each in (sample, *ahead)])
        others = np.min([rival[voxels] for other, rival in enumerate(rivals) if other != index], axis=0)
        saving = (others - rivals[index][voxels]).clip(0, _LARGEST_SAVING)
        inside = (saving > 0).astype("f4")
        area = np.linalg.norm((inside[1:] - inside[0]) / spacing[:, None], axis=0) @ edges.ravel()[voxels[0]]
        if area > 0:
            break_even = min(break_even, saving[0].sum() / area)
    return float(np.clip(_SHARE_OF_BREAK_EVEN * break_even, _LEAST, _MOST))


def _lattice(start: np.ndarray, stop: np.ndarray, most: int) -> np.ndarray:
    """At most so many points of a box, ``(3, n)``. They stay in place when the box grows a little."""
    strides = np.ones(3, int)
    while np.prod(counts := -(-(stop - start) // strides)) > most:
        strides[counts.argmax()] += 1
    axes = [np.arange(first + -first % k, last, k) for first, last, k in zip(start, stop, strides, strict=True)]
    return np.array(np.meshgrid(*axes, indexing="ij")).reshape(3, -1)
