"""A small unpainted piece of one side that touches the other is more often a mistake than a thing to wall in."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from dagmf.segmenter.apart.contacts import GridRule, Sides, holds
from dagmf.segmenter.apart.evidence import Evidence
from dagmf.segmenter.apart.tiles import Patch, neighbours, patches, points_of, start_of

_MARGIN = 16  # voxels; a piece that goes on further from its contacts is no island
# For each face of a voxel, in the data terms' units.
_BORDER_PRICE, _WALL_PRICE = 1.0, 4.0


def sunken(
    labels: np.ndarray, evidence: Evidence, rule: GridRule, contact: Sides
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The points of the islands that cost less to hand to the other side than to wall in, and their new values.

    The caller writes each batch into the map before it asks for the next.
    """
    for side in (0, 1):
        for patch in patches(points_of(contact[side], labels.shape), _MARGIN * (rule.reach.steps > 0), labels.shape):
            points, pieces = _islands(labels, rule, side, patch)
            free = ~np.isin(pieces, pieces[evidence.said_at(points).any(axis=0)])
            if free.any():
                points, pieces = points[:, free], np.unique(pieces[free], return_inverse=True)[1]
                heirs = _heirs(labels, evidence, rule, side, points, pieces)[pieces]
                yield points[:, heirs != 0], heirs[heirs != 0]


def _islands(labels: np.ndarray, rule: GridRule, side: int, patch: Patch) -> tuple[np.ndarray, np.ndarray]:
    """The points of the side's pieces that have a contact and end within the patch, and each one's piece."""
    from scipy import ndimage  # slow to import, and most results have no contact

    linked = rule.reach.steps > 0  # thick slices are taken one by one, as the rule takes them
    joined = ndimage.generate_binary_structure(3, 1)
    for axis in np.flatnonzero(~linked):
        np.moveaxis(joined, axis, 0)[::2] = False
    pieces, count = ndimage.label(holds(labels[patch.box], rule.sides[side]), joined)
    is_island = np.zeros(count + 1, bool)
    is_island[pieces[patch.at]] = True
    is_island[0] = False
    for axis in np.flatnonzero(linked):
        is_island[pieces.take([0, -1], axis)] = False
    voxels = np.flatnonzero(is_island[pieces]) if is_island.any() else np.empty(0, int)
    return points_of(voxels, pieces.shape) + start_of(patch.box), pieces.ravel()[voxels]


def _heirs(
    labels: np.ndarray, evidence: Evidence, rule: GridRule, side: int, points: np.ndarray, pieces: np.ndarray
) -> np.ndarray:
    """For each piece, the value of the label that takes it over, or 0."""
    own, other = (np.isin(evidence.values, list(rule.sides[each])) for each in (side, 1 - side))
    # Faces between each piece and each label: those that the rule forbids, and those across thick slices.
    within, across = np.zeros((2, pieces.max() + 1, len(own)))
    for axis, which, values in neighbours(labels, points):
        np.add.at(within if rule.reach.steps[axis] else across, (pieces[which], evidence.indices(values)), 1)
    costs = evidence.costs_at(points)
    staying = np.bincount(pieces, costs[evidence.indices(labels[tuple(points)]), np.arange(len(pieces))])
    staying += _WALL_PRICE * within[:, other].sum(axis=1) - _BORDER_PRICE * across[:, own].sum(axis=1)
    leaving = np.transpose([np.bincount(pieces, cost) for cost in costs[other]])
    leaving = np.where(within[:, other] > 0, leaving - _BORDER_PRICE * (within + across)[:, other], np.inf)
    return np.where(leaving.min(axis=1) < staying, evidence.values[other][leaving.argmin(axis=1)], 0)
