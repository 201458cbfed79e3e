"""Where the result is in doubt, and where to paint next."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from dagmf.terms.slabs import Slab, over_slabs

_CLEAR_LEAD = 0.25  # a label that is cheaper than its best rival by this much has an uncertainty of 1/e


def uncertainty(costs: Sequence[np.ndarray], labels: np.ndarray, mask: np.ndarray | None) -> np.ndarray:
    """From the chosen label's lead over its best rival. It is 1 where smoothness overruled the data, 0 on a seed."""
    doubt = np.empty(labels.shape, "f4")

    def fill(slab: Slab) -> None:
        own, rival = np.zeros(labels[slab].shape, "f4"), np.full(labels[slab].shape, np.inf, "f4")
        for label, cost in enumerate(costs):
            chosen = labels[slab] == label
            np.copyto(own, cost[slab], where=chosen)
            np.minimum(rival, cost[slab], out=rival, where=~chosen)
        doubt[slab] = np.exp(np.minimum(own - rival, 0) / _CLEAR_LEAD) * (True if mask is None else mask[slab])

    over_slabs(labels.shape, fill)
    return doubt


def most_helpful(
    costs: Sequence[np.ndarray], labels: np.ndarray, mask: np.ndarray | None, spacing: np.ndarray
) -> np.ndarray | None:
    doubt = uncertainty(costs, labels, mask)
    score = ndimage.gaussian_filter(doubt, 3 / spacing) * (doubt > 0)
    return np.array(np.unravel_index(score.argmax(), score.shape)) if score.any() else None
