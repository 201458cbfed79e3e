"""A coarse copy of the box. It gives the first preview, and is where the mix of the terms is tried out."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from dagmf.aliases import Poll
from dagmf.boxes import strides_for
from dagmf.terms import geodesic, surroundings
from dagmf.terms.features import Features
from dagmf.terms.histograms import intensity_costs
from dagmf.terms.mix import Mix
from dagmf.terms.seeds import Seeds
from dagmf.terms.window import Window

_MOST_VOXELS = 150_000
_BINS = 96
_USUAL, _SIMILAR = (0.25, 0.75), 0.4  # quantiles of a label's seeds, and a margin in the window's units


class Sketch:
    """Keeps distances from two halves of each label's seeds, so that either half can be predicted from the other.

    Attributes:
        seeds: the last update's, on the coarse grid, with the background's stand-ins.
    """

    def __init__(self, channels: Sequence[np.ndarray], window: Window, spacing: np.ndarray) -> None:
        shape = channels[0].shape
        self.window, self.strides = window, strides_for(shape, spacing, _MOST_VOXELS)
        centres = [
            np.minimum(np.arange(0, size, stride) + stride // 2, size - 1)
            for stride, size in zip(self.strides, shape, strict=True)
        ]
        self._coarse = coarse = [channel[np.ix_(*centres)] for channel in channels]
        self._features = Features(coarse, window, spacing * self.strides, None, bin_count=_BINS)
        self._distances: dict[tuple[int, int], geodesic.DistanceMap] = {}
        self.shape = self._features.shape

    def update(self, seeds: Seeds, background: int | None, assumed: bool, cancelled: Poll) -> None:
        """With ``assumed``, the background is taken to lie all around."""
        self._background, self.assumed, self.seeds = background, assumed, seeds.on_cells(self.strides)
        if assumed and background is not None:
            structures = [label for label in self.seeds.present.tolist() if label != background]
            self._measure(structures, cancelled)
            rim = surroundings.rim(self.shape, None)
            nearest = np.min([self._nearest(label, rim) for label in structures], axis=0)
            self.seeds = self.seeds.joined(rim[surroundings.remote(nearest, masked=False)], background)
        present = self.seeds.present.tolist()
        self._measure(present, cancelled)
        self._distances = {key: each for key, each in self._distances.items() if key[0] in present}
        features = self._features
        self._tables: dict[tuple[int, ...], dict[int, list[np.ndarray]]] = {
            used: intensity_costs(
                features, features.samples(self.seeds.where(self._halves[list(used)].max(axis=0))), background
            )
            for used in ((0,), (1,), (0, 1))
        }

    def costs(self, voxels: np.ndarray, weight: float, halves: tuple[int, ...] = (0, 1)) -> np.ndarray:
        """For each label that is present, at some flat indices, judging by those halves of the seeds."""
        mix = Mix(weight, self._background, self._tables[halves])
        bins = [each.ravel()[voxels] for each in self._features.bins]
        return np.array([mix.cost(k, self._nearest(k, voxels, halves), bins) for k in self.seeds.present.tolist()])

    def strangeness(self) -> np.ndarray:
        """For each label that is present and each cell, whether the intensity is far from those of its seeds."""
        found = np.zeros((len(self.seeds.present), math.prod(self.shape)), bool)
        values = self.window.apply(lead := int(self.window.relevance.argmax()), self._coarse[lead]).ravel()
        for strange, label in zip(found, self.seeds.present, strict=True):
            if len(known := (own := values[self.seeds.of(label)])[np.isfinite(own)]):
                low, high = np.quantile(known, _USUAL)
                strange |= abs(values - (low + high) / 2) > high - low + _SIMILAR
        return found

    def cheapest(self, voxels: np.ndarray, weight: float, halves: tuple[int, ...] = (0, 1)) -> np.ndarray:
        return self.seeds.present[self.costs(voxels, weight, halves).argmin(axis=0)].astype("u1")

    def mispredicted(self, weight: float) -> np.ndarray:
        """For each seed, whether the other half of the seeds would give it the wrong label."""
        wrong = np.zeros(len(self.seeds.voxels), bool)
        for half, left_out in enumerate(~self._halves):
            wrong[left_out] = self.cheapest(self.seeds.voxels[left_out], weight, (half,)) != self.seeds.labels[left_out]
        return wrong

    def preview(self, weight: float) -> np.ndarray:
        """The cheapest label of each cell."""
        return self.cheapest(np.arange(math.prod(self.shape)), weight).reshape(self.shape)

    def _measure(self, labels: Sequence[int], cancelled: Poll) -> None:
        self._halves = _halves(self.seeds)
        wanted = [(label, half) for label in labels for half in (0, 1)]
        for label, half in wanted:
            distances = self._distances.setdefault((label, half), geodesic.DistanceMap(self._features.steps))
            distances.sources = self.seeds.voxels[self._halves[half] & (self.seeds.labels == label)]
        geodesic.settle([self._distances[key] for key in wanted], cancelled)

    def _nearest(self, label: int, voxels: np.ndarray, halves: tuple[int, ...] = (0, 1)) -> np.ndarray:
        return np.min([self._distances[label, half].values.ravel()[voxels] for half in halves], axis=0)


def _halves(seeds: Seeds) -> np.ndarray:
    """Two masks that cut each label's seeds across their longest extent. The middle seed is in both."""
    halves, points = np.zeros((2, len(seeds.voxels)), bool), seeds.points
    for label in seeds.present:
        own = np.flatnonzero(seeds.labels == label)
        own = own[np.argsort(points[points[:, own].std(axis=1).argmax(), own], kind="stable")]
        halves[0, own[: (len(own) + 1) // 2]] = halves[1, own[(len(own) - 1) // 2 :]] = True
    return halves
