"""A coarse copy of the box. It gives the first preview, and is where the mix of the terms is tried out."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from dagmf.aliases import Poll
from dagmf.terms import geodesic
from dagmf.terms.costs import Mix
from dagmf.terms.features import Features
from dagmf.terms.histograms import intensity_costs
from dagmf.terms.seeds import Seeds
from dagmf.terms.window import Window

_MOST_VOXELS = 150_000
_BINS = 96


class Sketch:
    """Keeps distances from two halves of each label's seeds, so that either half can be predicted from the other.

    Attributes:
        seeds: the last update's, on the coarse grid.
    """

    def __init__(self, channels: Sequence[np.ndarray], window: Window, spacing: np.ndarray) -> None:
        self._full_shape = np.array(channels[0].shape)
        self._strides = np.ones(3, int)
        while math.prod(counts := -(-self._full_shape // self._strides)) > _MOST_VOXELS:
            self._strides[np.where(counts > 1, self._strides * spacing, np.inf).argmin()] += 1
        self._cells = [np.arange(size) // stride for size, stride in zip(self._full_shape, self._strides, strict=True)]
        centres = [
            np.minimum(np.arange(count) * stride + stride // 2, size - 1)
            for count, stride, size in zip(counts, self._strides, self._full_shape, strict=True)
        ]
        coarse = [channel[np.ix_(*centres)] for channel in channels]
        self._features = Features(coarse, window, spacing * self._strides, None, bin_count=_BINS)
        self._distances: dict[tuple[int, int], geodesic.DistanceMap] = {}
        self.shape = self._features.shape

    def update(self, seeds: Seeds, background: int | None, cancelled: Poll) -> None:
        self._fine, self._background = seeds, background
        self.seeds = Seeds.at(self.shape, seeds.points // self._strides[:, None], seeds.labels)
        self._halves = _halves(self.seeds)
        wanted = [(int(label), half) for label in self.seeds.present for half in (0, 1)]
        self._distances = {k: self._distances.get(k) or geodesic.DistanceMap(self._features.steps) for k in wanted}
        for (label, half), distances in self._distances.items():
            distances.sources = self.seeds.where(self._halves[half]).of(label)
        geodesic.settle(list(self._distances.values()), cancelled)
        self._tables: dict[tuple[int, ...], dict[int, list[np.ndarray]]] = {
            used: intensity_costs(self._features, self.seeds.where(self._halves[list(used)].max(axis=0)), background)
            for used in ((0,), (1,), (0, 1))
        }

    def cheapest(self, voxels: np.ndarray, weight: float, halves: tuple[int, ...] = (0, 1)) -> np.ndarray:
        """The cheapest label at some flat indices, with that intensity weight, judging by those halves of the seeds."""
        mix = Mix(weight, self._background, self._tables[halves])
        bins = [each.ravel()[voxels] for each in self._features.bins]
        costs = [
            mix.cost(label, np.min([self._distances[label, k].values.ravel()[voxels] for k in halves], axis=0), bins)
            for label in map(int, self.seeds.present)
        ]
        return self.seeds.present[np.argmin(costs, axis=0)].astype("u1")

    def mispredicted(self, weight: float) -> np.ndarray:
        """For each seed, whether the other half of the seeds would give it the wrong label."""
        wrong = np.zeros(len(self.seeds.voxels), bool)
        for half, left_out in enumerate(~self._halves):
            wrong[left_out] = self.cheapest(self.seeds.voxels[left_out], weight, (half,)) != self.seeds.labels[left_out]
        return wrong

    def preview(self, weight: float) -> np.ndarray:
        """The cheapest label of each voxel, on the full grid."""
        labels = self.cheapest(np.arange(math.prod(self.shape)), weight).reshape(self.shape)
        for axis in (2, 1, 0):
            labels = labels.take(self._cells[axis], axis)
        labels.ravel()[self._fine.voxels] = self._fine.labels
        return labels


def _halves(seeds: Seeds) -> np.ndarray:
    """Two masks that cut each label's seeds across their longest extent. The middle seed is in both."""
    halves, points = np.zeros((2, len(seeds.voxels)), bool), seeds.points
    for label in seeds.present:
        own = np.flatnonzero(seeds.labels == label)
        own = own[np.argsort(points[points[:, own].std(axis=1).argmax(), own], kind="stable")]
        halves[0, own[: (len(own) + 1) // 2]] = halves[1, own[(len(own) - 1) // 2 :]] = True
    return halves
