"""A coarse copy of the box. It gives the first preview, and is where the mix of the terms is tried out."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from dagmf.terms import geodesic
from dagmf.terms.costs import Mix
from dagmf.terms.features import Features
from dagmf.terms.histograms import intensity_costs
from dagmf.terms.seeds import Seeds
from dagmf.terms.slabs import Poll
from dagmf.terms.window import Window

_MOST_VOXELS = 150_000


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
        self._features = Features(coarse, window, spacing * self._strides, None)
        self._distances: dict[tuple[int, bool], geodesic.DistanceMap] = {}
        self.shape = self._features.shape

    def update(self, seeds: Seeds, cancelled: Poll) -> None:
        self._fine = seeds
        self.seeds = Seeds.at(self.shape, seeds.points // self._strides[:, None], seeds.labels)
        self._second_half = _second_half(self.seeds)
        wanted = [(int(label), half) for label in self.seeds.present for half in (False, True)]
        self._distances = {
            key: self._distances.get(key) or geodesic.DistanceMap(self._features.steps) for key in wanted
        }
        for (label, half), distances in self._distances.items():
            distances.sources = self.seeds.where(self._second_half == half).of(label)
        geodesic.settle(list(self._distances.values()), cancelled)
        self._tables = {
            halves: intensity_costs(
                self._features, self.seeds.where(np.isin(self._second_half, halves)), self.seeds.present
            )
            for halves in ((False,), (True,), (False, True))
        }

    def cheapest(
        self, voxels: np.ndarray, weight: float, background: int | None, halves: tuple[bool, ...] = (False, True)
    ) -> np.ndarray:
        """The cheapest label at some flat indices, judging by those halves of the seeds."""
        mix, bins = (
            Mix(weight, background, self._tables[halves]),
            [each.ravel()[voxels] for each in self._features.bins],
        )
        costs = [
            mix.cost(
                label, np.min([self._distances[label, half].values.ravel()[voxels] for half in halves], axis=0), bins
            )
            for label in map(int, self.seeds.present)
        ]
        return self.seeds.present[np.argmin(costs, axis=0)].astype("u1")

    def mispredicted(self, weight: float, background: int | None) -> np.ndarray:
        """For each seed, whether the other half of the seeds would give it the wrong label."""
        wrong = np.empty(len(self.seeds.voxels), bool)
        for half in (False, True):
            left_out = self._second_half != half
            found = self.cheapest(self.seeds.voxels[left_out], weight, background, (half,))
            wrong[left_out] = found != self.seeds.labels[left_out]
        return wrong

    def preview(self, weight: float, background: int | None) -> np.ndarray:
        """The cheapest label of each voxel, on the full grid."""
        labels = self.cheapest(np.arange(math.prod(self.shape)), weight, background).reshape(self.shape)
        for axis in (2, 1, 0):
            labels = labels.take(self._cells[axis], axis)
        labels.ravel()[self._fine.voxels] = self._fine.labels
        return labels


def _second_half(seeds: Seeds) -> np.ndarray:
    """Cut each label's seeds in two across their longest extent."""
    second, points = np.zeros(len(seeds.voxels), bool), seeds.points
    for label in seeds.present:
        own = np.flatnonzero(seeds.labels == label)
        along = points[points[:, own].std(axis=1).argmax(), own]
        second[own[np.argsort(along, kind="stable")[(len(own) + 1) // 2 :]]] = True
    return second
