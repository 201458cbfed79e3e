"""The data term of each label: distance, intensity and shape, mixed."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from dagmf.aliases import Poll
from dagmf.boxes import relative, whole_box
from dagmf.terms import geodesic, surroundings
from dagmf.terms.cost import Cost, Lookup
from dagmf.terms.features import Features
from dagmf.terms.histograms import intensity_costs
from dagmf.terms.mix import Mix
from dagmf.terms.seeds import Seeds
from dagmf.terms.shape.term import Shape
from dagmf.threads import in_parallel

# The histograms are left as they are until a seed's intensity cost would, on average, move by this much.
_NEGLIGIBLE_COST = 0.004
_SAMPLE = 4096
_FOR_THIN_LABELS = 1.0  # further weight of their intensity, which alone can tell them from the rest of their cells
# What they gain in a cell that surely holds them. Its mean does not count against the others, as the voxels would, and
# a thread of cells has much border to pay for.
_FOR_THIN_CELLS = 2.5


@dataclass(frozen=True, eq=False)
class Evidence:
    """All that the costs depend on, on the cells of a working grid.

    Attributes:
        features: for each label with seeds, and for the background.
        samples: the bins under each label's seeds. They are those of voxels, as a cell's mean may mix tissues.
        thin: the labels that are thinner than a cell.
        unclaimed: if the background needs stand-ins for seeds, a test of whether no outline comes near some cells.
        between: further cells that stand in, since the outlines rule them out.
    """

    seeds: Seeds
    features: Mapping[int, Features]
    samples: Mapping[int, Sequence[np.ndarray]]
    thin: frozenset[int]
    shapes: Mapping[int, Shape]
    intensity_weight: float
    background: int | None
    unclaimed: Callable[[np.ndarray], np.ndarray] | None
    between: np.ndarray


class LabelCosts:
    """Makes anew only the costs that a stroke bears on.

    Attributes:
        sources: the last update's seeds, with the background's stand-ins.
    """

    def __init__(self, leniency: float = 1) -> None:
        """``leniency`` multiplies what counts as a negligible change."""
        self._leniency = leniency
        self._distances: dict[tuple[int, Features], geodesic.DistanceMap] = {}
        self._mix: Mix | None = None
        self._made: dict[int, tuple[tuple[object, ...], Cost]] = {}

    def update(self, evidence: Evidence, cancelled: Poll) -> dict[int, Cost]:
        features, seeds, background = evidence.features, evidence.seeds, evidence.background
        self._distances = {
            key: self._distances.get(key) or geodesic.DistanceMap(key[1].steps) for key in features.items()
        }
        samples = dict(evidence.samples)
        if evidence.unclaimed is not None and background is not None:
            structures = self._settled(seeds, [label for label in features if label != background], features, cancelled)
            mask = features[background].mask
            rim = surroundings.rim(seeds.shape, mask)
            nearest = np.min([each.values.ravel()[rim] for each in structures.values()], axis=0)
            chosen = surroundings.remote(nearest, mask is not None)
            free = chosen & evidence.unclaimed(rim)
            rim = np.append(rim[free if free.any() else chosen], evidence.between)
            seeds, seen = seeds.joined(rim, background), [bins.take(rim) for bins in features[background].bins]
            samples[background] = list(np.hstack([seen, samples[background]])) if background in samples else seen
        self.sources = seeds
        distances = self._settled(seeds, seeds.present.tolist(), features, cancelled)
        mix = Mix(
            evidence.intensity_weight, background, intensity_costs(next(iter(features.values())), samples, background)
        )
        if self._mix is None or not self._may_lag(self._mix, mix, seeds, features):
            self._mix = mix
        mix = self._mix

        def cost(label: int) -> tuple[tuple[object, ...], Cost]:
            own, shape = distances[label], evidence.shapes.get(label)
            made_from = (mix, features[label], own.sources.tobytes(), shape)
            known = self._made.get(label)
            if known is not None and known[0] == made_from:
                return known
            return made_from, _combined(label, mix, own.values, shape, label in evidence.thin)

        self._made = dict(zip(distances, in_parallel(cost, distances), strict=True))
        return {label: made for label, (_, made) in self._made.items()}

    def _settled(
        self, seeds: Seeds, labels: list[int], features: Mapping[int, Features], cancelled: Poll
    ) -> dict[int, geodesic.DistanceMap]:
        maps = {label: self._distances[label, features[label]] for label in labels}
        for label, distances in maps.items():
            distances.sources = seeds.of(label)
        geodesic.settle(list(maps.values()), cancelled)
        return maps

    def _may_lag(self, old: Mix, new: Mix, seeds: Seeds, features: Mapping[int, Features]) -> bool:
        if (old.intensity_weight, old.background, [*old.tables]) != (
            new.intensity_weight,
            new.background,
            [*new.tables],
        ):
            return False
        sample = seeds.where(np.arange(len(seeds.voxels)) % (len(seeds.voxels) // _SAMPLE + 1) == 0)
        shifts = [
            sum(
                (after - before)[bins.ravel()[sample.voxels]]
                for before, after, bins in zip(old.tables[k], new.tables[k], features[k].bins, strict=True)
            )
            for k in new.tables
        ]
        drift = np.bincount(sample.labels, sample.weights * np.ptp(shifts, axis=0)).max()
        return new.intensity_weight * drift <= self._leniency * _NEGLIGIBLE_COST


def _combined(label: int, mix: Mix, distances: np.ndarray, shape: Shape | None, thin: bool) -> Cost:
    weight = mix.intensity_weight + thin * _FOR_THIN_LABELS
    lookups = [Lookup(source, weight * table) for source, table in enumerate(mix.tables[label])]
    box = shape.gain.box if shape is not None and shape.confines else whole_box(distances.shape)
    base = mix.by_distance(label, distances[box])
    if shape is not None:
        inner = relative(shape.gain.box, box)
        base += shape.elsewhere
        base[inner] += shape.gain.base
        margins = [(part.start, size - part.stop) for part, size in zip(inner, base.shape, strict=True)]
        lookups += [Lookup(each.source, each.table, np.pad(each.gain, margins)) for each in shape.gain.lookups]
    tables = mix.tables[label] if thin else []
    gains = (Lookup(source, -_FOR_THIN_CELLS / len(tables) * np.exp(-table)) for source, table in enumerate(tables))
    return Cost(box, base, tuple(lookups), tuple(gains))
