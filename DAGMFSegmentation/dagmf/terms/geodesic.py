"""The cost of the cheapest path from a label's seeds to each voxel, kept up to date as they change."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from dagmf.aliases import Poll
from dagmf.errors import Cancelled
from dagmf.terms.compiled import compiled
from dagmf.terms.features import WALL
from dagmf.threads import in_parallel, thread_count

_VOXELS_BETWEEN_POLLS = 2**20


class DistanceMap:
    """One label's distances. They are exact, whatever the order of the strokes.

    Attributes:
        sources: the voxels to measure from, ascending. Set them, then call ``settle``.
    """

    def __init__(self, steps: np.ndarray) -> None:
        self.sources = self._searched = np.empty(0, "i8")
        self._steps = steps
        self._search: Any = None
        self._values: np.ndarray | None = None

    @property
    def values(self) -> np.ndarray:
        """In multiples of ``STEP_UNIT``, up to ``WALL``."""
        if self._values is None:  # allocated late, so that not all labels' need exist at once
            self._values = np.full(self._steps.shape[:-1], WALL, "u2")
        return self._values

    @property
    def settled(self) -> bool:
        return self._search is None and np.array_equal(self.sources, self._searched)

    def advance(self) -> None:
        dial = compiled("dial")
        if dial is None:
            self.values[...] = _by_scipy(self._steps, self.sources)
            self._searched = self.sources
            return
        if self._search is None:
            erased = np.setdiff1d(self._searched, self.sources, assume_unique=True)
            added = np.setdiff1d(self.sources, self._searched, assume_unique=True)
            rim = dial.withdraw(self.values, self._steps, erased) if len(erased) else erased
            self.values.ravel()[added] = 0
            self._search = dial.Search(self.values, self._steps, np.concatenate([added, rim]))
            self._searched = self.sources
        if self._search.advance(_VOXELS_BETWEEN_POLLS):
            self._search = None


def settle(maps: Sequence[DistanceMap], cancelled: Poll) -> None:
    """Bring the maps up to date. After ``Cancelled`` the next call goes on from where this one stopped."""
    while waiting := [each for each in maps if not each.settled]:
        if cancelled():
            raise Cancelled
        in_parallel(DistanceMap.advance, waiting[: 2 * thread_count() if compiled("dial") else 1])


def _by_scipy(steps: np.ndarray, sources: np.ndarray) -> np.ndarray:
    """The same distances, slowly and from scratch."""
    from scipy import sparse
    from scipy.sparse.csgraph import dijkstra

    shape, flat = steps.shape[:-1], steps.reshape(-1, 3)
    starts, axes = np.nonzero(flat < WALL)
    ends = starts + np.array([shape[1] * shape[2], shape[2], 1])[axes]
    graph = sparse.csr_matrix((flat[starts, axes].astype("f8"), (starts, ends)), shape=(len(flat),) * 2)
    if not len(sources):
        return np.full(shape, WALL)
    return np.minimum(dijkstra(graph, directed=False, indices=sources, min_only=True), WALL).reshape(shape)
