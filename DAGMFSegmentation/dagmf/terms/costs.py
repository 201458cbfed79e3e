"""The data term: intensity and distance, mixed, with the seeds held."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from dagmf.aliases import Box, Poll, never
from dagmf.terms import geodesic
from dagmf.terms.compiled import compiled
from dagmf.terms.features import STEP_UNIT, WALL, Features
from dagmf.terms.histograms import intensity_costs
from dagmf.terms.seeds import Seeds
from dagmf.terms.slabs import Slab, over_slabs
from dagmf.threads import thread_count

_NEAR = 0.3  # distances well below this count as none
_LEAST_DISTANCE_WEIGHT = 0.02  # where intensity says nothing, as at a NaN, distance still decides
# A background's strokes have all its kinds of tissue to reach, and a structure's only one.
_BACKGROUND_BONUS = 0.1
# The histograms are left as they are until a seed's intensity cost would, on average, move by this much.
_NEGLIGIBLE_COST = 0.004
_TIE_BREAK = 1e-6  # outside a mask any label will do, and one alone needs no memory in the solver
_SAMPLE = 4096


@dataclass(frozen=True, eq=False)
class Mix:
    """How distances and bins become costs."""

    intensity_weight: float
    background: int | None
    tables: dict[int, list[np.ndarray]]

    def by_distance(self, label: int, distances: np.ndarray) -> np.ndarray:
        weight = max(1 - self.intensity_weight, _LEAST_DISTANCE_WEIGHT)
        bonus = _BACKGROUND_BONUS if label == self.background else 0
        return (weight * (np.log(_NEAR + STEP_UNIT * distances) - bonus)).astype("f4")

    def by_bin(self, label: int) -> list[np.ndarray]:
        return [self.intensity_weight * table for table in self.tables[label]]

    def cost(self, label: int, distances: np.ndarray, bins: list[np.ndarray]) -> np.ndarray:
        parts = (table[own] for table, own in zip(self.by_bin(label), bins, strict=True))
        return sum(parts, self.by_distance(label, distances))


class LabelCosts:
    """The cost arrays of all labels. An update rewrites only those that a stroke bears on, in place."""

    def __init__(self, features: Features, once: bool = False) -> None:
        """With ``once`` there is only one update, and each label's distances are let go as soon as they are used."""
        self._once = once
        self.features, self._label_count = features, 0
        self._distances: dict[int, geodesic.DistanceMap] = {}
        self._costs: dict[int, np.ndarray] = {}
        self._barred: np.ndarray | None = None
        self._mix: Mix | None = None
        self._stale: set[int] = set()
        self._seeds = Seeds(features.shape, np.empty(0, "i8"), np.empty(0, "u1"))
        self._changes: list[np.ndarray] = []
        self._changed_everywhere = False

    @property
    def arrays(self) -> tuple[np.ndarray, ...]:
        """One for each label. Those without seeds are barred everywhere."""
        if len(self._costs) < self._label_count and self._barred is None:
            self._barred = np.full(self.features.shape, np.inf, "f4")
        return tuple(self._costs.get(label, self._barred) for label in range(self._label_count))  # type: ignore[misc]

    def update(
        self, seeds: Seeds, label_count: int, intensity_weight: float, background: int | None, cancelled: Poll = never
    ) -> None:
        self._follow_labels(seeds, label_count)
        mix = Mix(intensity_weight, background, intensity_costs(self.features, seeds, background))
        if self._mix is None or not self._may_lag(self._mix, mix, seeds):
            self._mix, self._changed_everywhere = mix, True
            self._stale |= set(self._costs)
        for label, distances in self._distances.items():
            distances.sources = seeds.of(label)
            if not distances.settled:
                self._stale.add(label)
        self._move_seeds(self._mix, seeds)
        while batch := sorted(self._stale)[: thread_count() if self._once else None]:
            geodesic.settle([self._distances[label] for label in batch], cancelled)
            self._rewrite(batch, self._mix, cancelled)
            self._stale -= set(batch)
            for label in batch if self._once else ():
                del self._distances[label]

    def take_changes(self) -> Box:
        """A box around all costs that have changed since the last call."""
        if self._changed_everywhere:
            self._changes, self._changed_everywhere = [np.array([(0, 0, 0), self.features.shape])], False
        corners, self._changes = np.array(self._changes or [np.zeros((2, 3), int)]), []
        return tuple(slice(int(a), int(b)) for a, b in zip(corners[:, 0].min(0), corners[:, 1].max(0), strict=True))

    def _follow_labels(self, seeds: Seeds, label_count: int) -> None:
        present, shape = list(map(int, seeds.present)), self.features.shape
        if present != list(self._costs) or label_count != self._label_count:
            self._label_count = label_count
            self._costs = {k: self._costs[k] if k in self._costs else np.zeros(shape, "f4") for k in present}
            self._distances = {k: self._distances.get(k) or geodesic.DistanceMap(self.features.steps) for k in present}
            self._mix, self._stale = None, set()

    def _may_lag(self, old: Mix, new: Mix, seeds: Seeds) -> bool:
        if (old.intensity_weight, old.background) != (new.intensity_weight, new.background):
            return False
        sample = seeds.where(np.arange(len(seeds.voxels)) % (len(seeds.voxels) // _SAMPLE + 1) == 0)
        seen = [bins.ravel()[sample.voxels] for bins in self.features.bins]
        shifts = [
            sum(after[own] - before[own] for before, after, own in zip(old.tables[k], new.tables[k], seen, strict=True))
            for k in new.tables
        ]
        drift = np.ptp(shifts, axis=0)
        return new.intensity_weight * np.bincount(sample.labels, sample.weights * drift).max() <= _NEGLIGIBLE_COST

    def _move_seeds(self, mix: Mix, seeds: Seeds) -> None:
        """A seed bars every other label, so painting or erasing it changes all labels' costs in that voxel."""
        old, self._seeds = self._seeds, seeds
        moved = np.setxor1d(old.voxels * 256 + old.labels, seeds.voxels * 256 + seeds.labels, assume_unique=True) // 256
        if not len(moved):
            return
        points = np.array(np.unravel_index(moved, seeds.shape))
        self._changes.append(np.array([points.min(axis=1), points.max(axis=1) + 1]))
        for label in set(self._costs) - self._stale:
            distances, bins = self._distances[label].values.ravel(), [own.ravel()[moved] for own in self.features.bins]
            self._costs[label].ravel()[moved] = mix.cost(label, distances[moved], bins)
            self._costs[label].ravel()[seeds.voxels[seeds.labels != label]] = np.inf

    def _rewrite(self, labels: list[int], mix: Mix, cancelled: Poll) -> None:
        every_distance = np.arange(WALL + 1, dtype="f4")
        tables = {label: (mix.by_distance(label, every_distance), *mix.by_bin(label)) for label in labels}
        distances = {label: self._distances[label].values for label in labels}
        seeds, points, mask = self._seeds, self._seeds.points, self.features.mask
        everywhere = self._changed_everywhere

        def rewrite(slab: Slab) -> None:
            start = np.array([slab[0].start, slab[1].start, 0])
            near = np.arange(*np.searchsorted(points[0], [slab[0].start, slab[0].stop]))
            near = near[(points[1, near] >= slab[1].start) & (points[1, near] < slab[1].stop)]
            for label in labels:
                cost = self._costs[label][slab]
                before = None if everywhere else cost.copy()
                _sum_looked_up(tables[label], (distances[label], *self.features.bins), slab, self._costs[label])
                if mask is not None:
                    cost[~mask[slab]] = 0 if label == min(self._costs) else _TIE_BREAK
                cost[tuple(points[:, near[seeds.labels[near] != label]] - start[:, None])] = np.inf
                if before is not None:
                    self._note_changes(start, cost != before)

        over_slabs(seeds.shape, rewrite, cancelled)

    def _note_changes(self, start: np.ndarray, differs: np.ndarray) -> None:
        rows = np.asarray(differs.any(axis=2))
        if rows.any():
            spans = [np.flatnonzero(hit) for hit in (rows.any(axis=1), rows.any(axis=0), differs.any(axis=(0, 1)))]
            self._changes.append(start + np.array([(span[0], span[-1] + 1) for span in spans]).T)


def _sum_looked_up(
    tables: tuple[np.ndarray, ...], indices: tuple[np.ndarray, ...], slab: Slab, out: np.ndarray
) -> None:
    if lookup := compiled("lookup"):
        lookup.sum_looked_up(tables, indices, (slab[0].start, slab[0].stop, slab[1].start, slab[1].stop), out)
    else:
        out[slab] = sum(table[own[slab]] for table, own in zip(tables, indices, strict=True))
