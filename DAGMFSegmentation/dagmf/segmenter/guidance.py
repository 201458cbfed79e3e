"""Where the result is in doubt, and where to paint next."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from dagmf.terms.slabs import Slab, over_slabs

_CLEAR_LEAD = 0.25  # a label that is cheaper than its best rival by this much has an uncertainty of 1/e
_STROKE_REACH = 2.0  # over what distance a stroke settles doubt, in voxels of the finest axis
_MOST_VOXELS = 2**22  # larger boxes are searched on a coarser grid
_LEAST_VOLUME = 100  # voxels; keeps a speck of a label from taking every suggestion


def uncertainty(costs: Sequence[np.ndarray], labels: np.ndarray, mask: np.ndarray | None) -> np.ndarray:
    """From the chosen label's lead over its best rival. It is 1 where smoothness overruled the data, 0 on a seed."""
    return _doubt_and_rivals(costs, labels, mask)[0]


def most_helpful(
    costs: Sequence[np.ndarray], labels: np.ndarray, mask: np.ndarray | None, spacing: np.ndarray
) -> np.ndarray | None:
    """The middle of the thickest patch of doubt. Doubt about a small structure counts for more."""
    from scipy import ndimage  # slow to import, and the command line never needs it

    strides = np.ones(3, int)
    while labels.size > _MOST_VOXELS * strides.prod():
        strides[np.where(labels.shape > strides, strides * spacing, np.inf).argmin()] += 1
    sample = tuple(slice(None, None, stride) for stride in strides)
    labels = labels[sample]
    doubt, rivals = _doubt_and_rivals([c[sample] for c in costs], labels, None if mask is None else mask[sample])
    stake = 1 / (np.bincount(labels.ravel(), minlength=len(costs)) + _LEAST_VOLUME).astype("f4")
    score = ndimage.gaussian_filter(
        doubt * np.maximum(stake[labels], stake[rivals]), _STROKE_REACH * spacing.min() / spacing
    )
    score *= doubt
    return np.array(np.unravel_index(score.argmax(), score.shape)) * strides if score.any() else None


def _doubt_and_rivals(
    costs: Sequence[np.ndarray], labels: np.ndarray, mask: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray]:
    doubt, rivals = np.empty(labels.shape, "f4"), np.zeros(labels.shape, "u1")

    def fill(slab: Slab) -> None:
        own, rival = np.zeros(labels[slab].shape, "f4"), np.full(labels[slab].shape, np.inf, "f4")
        for label, cost in enumerate(costs):
            chosen = labels[slab] == label
            np.copyto(own, cost[slab], where=chosen)
            better = (cost[slab] < rival) & ~chosen
            np.copyto(rival, cost[slab], where=better)
            rivals[slab][better] = label
        doubt[slab] = np.exp(np.minimum(own - rival, 0) / _CLEAR_LEAD) * (True if mask is None else mask[slab])

    over_slabs(labels.shape, fill)
    return doubt, rivals
