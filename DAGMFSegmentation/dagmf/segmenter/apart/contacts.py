"""Where a label map breaks its rules, kept up to date by looking only where the map has changed."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from dagmf import boxes
from dagmf.aliases import Box
from dagmf.errors import InputError
from dagmf.i18n import tr as _
from dagmf.segmenter.apart.reach import Reach
from dagmf.segmenter.apart.tiles import grown, points_of, start_of, tile_edges

Sides = tuple[np.ndarray, np.ndarray]


@dataclass(frozen=True, eq=False)
class GridRule:
    """A model's rule on a grid. ``sides`` holds the values of each side's labels."""

    names: tuple[str, str]
    distance: float
    sides: tuple[frozenset[int], frozenset[int]]
    reach: Reach


def holds(labels: np.ndarray, values: frozenset[int]) -> np.ndarray:
    """As ``np.isin``, but many times faster for the few values that a side usually has."""
    first, *others = values
    found = labels == first
    for value in others:
        found |= labels == value
    return found


def find_contacts(
    labels: np.ndarray, rules: Sequence[GridRule], changed: Box, known: Sequence[Sides], most: float = math.inf
) -> list[Sides]:
    """For each rule and side, the voxels too near the other side. ``known`` holds them from before the change.

    Raises ``InputError`` as soon as a quick count, which errs upwards, comes to more than ``most`` of them.
    """
    shape, margin = labels.shape, np.max([rule.reach.steps for rule in rules], axis=0)
    region = grown(changed, margin, shape)
    found = [[[old[~boxes.holds(region, points_of(old, shape))]] for old in sides] for sides in known]
    count = sum(len(side[0]) for sides in found for side in sides)
    for tile in _tiles(region, tile_edges(margin)):
        present = _values_in(labels[grown(tile, margin, shape)])
        for rule, sides in zip(rules, found, strict=True):
            if not all(side & present for side in rule.sides):
                continue
            suspects = _Suspects(labels, rule, tile, present)
            if count + suspects.count > most:
                raise InputError(
                    _(
                        "Keeping {one!r} and {other!r} {distance:g} mm apart concerns more than the limit of "
                        "{most:,.0f} voxels. Give the rule a shorter distance, and check the image's spacing."
                    ).format(one=rule.names[0], other=rule.names[1], distance=rule.distance, most=most)
                )
            for side, points in zip(sides, suspects.guilty(), strict=False):
                side.append(np.ravel_multi_index(tuple(points[:, boxes.holds(tile, points)]), shape))
                count += len(side[-1])
    return [(np.sort(np.concatenate(first)), np.sort(np.concatenate(second))) for first, second in found]


def _tiles(region: Box, edges: np.ndarray) -> Iterator[Box]:
    spans = (
        [slice(start, min(start + edge, part.stop)) for start in range(part.start, part.stop, edge)]
        for part, edge in zip(region, edges.tolist(), strict=True)
    )
    return product(*spans)


def _values_in(labels: np.ndarray) -> frozenset[int]:
    """Each value starts a run somewhere, and there are few runs."""
    flat = labels.ravel(order="K")
    return frozenset([int(flat[0]), *np.unique(flat[1:][flat[1:] != flat[:-1]]).tolist()])


class _Suspects:
    """The voxels around a tile that may break a rule. ``count`` is that of those in the tile."""

    def __init__(self, labels: np.ndarray, rule: GridRule, tile: Box, present: frozenset[int]) -> None:
        self._box, self._reach = grown(tile, rule.reach.steps, labels.shape), rule.reach
        window = np.ascontiguousarray(labels[self._box])
        first, second = (holds(window, side & present) for side in rule.sides)
        first &= rule.reach.perhaps_near(second)
        self._sides = [first, second & rule.reach.perhaps_near(first)] if first.any() else []
        self.count = sum(np.count_nonzero(side[boxes.relative(tile, self._box)]) for side in self._sides)

    def guilty(self) -> list[np.ndarray]:
        """The points of both sides, complete within the tile, or nothing."""
        if not self.count or (part := boxes.around_mask(self._sides[0] | self._sides[1])) is None:
            return []
        first, second = (side[part] for side in self._sides)
        hits = first & self._reach.near(second), second & self._reach.near(first)
        return [points_of(np.flatnonzero(hit), hit.shape) + start_of(part) + start_of(self._box) for hit in hits]
