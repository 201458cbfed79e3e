"""Where a label map breaks its rules, kept up to date by looking only where the map has changed."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from dagmf.aliases import Box
from dagmf.segmenter.apart.reach import Reach
from dagmf.segmenter.apart.tiles import around, grown, inside, points_of, start_of, tile_edges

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


def find_contacts(labels: np.ndarray, rules: Sequence[GridRule], changed: Box, known: Sequence[Sides]) -> list[Sides]:
    """For each rule and side, the voxels too near the other side. ``known`` holds them from before the change."""
    shape, margin = labels.shape, np.max([rule.reach.steps for rule in rules], axis=0)
    region = grown(changed, margin, shape)
    found = [[[old[~inside(points_of(old, shape), region)]] for old in sides] for sides in known]
    for tile in _tiles(region, tile_edges(margin)):
        present = _values_in(labels[grown(tile, margin, shape)])
        for rule, sides in zip(rules, found, strict=True):
            if all(side & present for side in rule.sides):
                for side, points in zip(sides, _in_tile(labels, rule, tile, present), strict=False):
                    side.append(np.ravel_multi_index(tuple(points[:, inside(points, tile)]), shape))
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


def _in_tile(labels: np.ndarray, rule: GridRule, tile: Box, present: frozenset[int]) -> list[np.ndarray]:
    """The points of both sides, complete within the tile, or nothing."""
    box, reach = grown(tile, rule.reach.steps, labels.shape), rule.reach
    window = np.ascontiguousarray(labels[box])
    first, second = (holds(window, side & present) for side in rule.sides)
    suspects = first & reach.perhaps_near(second)
    if not suspects.any():
        return []
    part = grown(around(points_of(np.flatnonzero(suspects), window.shape)), reach.steps, window.shape)
    first, second = first[part], second[part]
    hits = first & reach.near(second), second & reach.near(first)
    return [points_of(np.flatnonzero(hit), hit.shape) + start_of(part) + start_of(box) for hit in hits]
