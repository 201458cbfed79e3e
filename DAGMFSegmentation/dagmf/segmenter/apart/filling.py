"""Which label fills each voxel of a gap."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from dagmf.segmenter.apart.contacts import GridRule, holds
from dagmf.segmenter.apart.tiles import patches


def fill(
    labels: np.ndarray, points: np.ndarray, ranks: np.ndarray, values: Sequence[int], rules: Sequence[GridRule]
) -> None:
    """Give each point, which is 0 in the map, the label of the lowest rank that breaks no rule there, if there is one.

    ``ranks`` is ``(labels, points)``, and infinite for a label that is out of the question. It is used up.
    """
    waiting = np.arange(points.shape[1])
    while len(waiting := waiting[np.isfinite(ranks[:, waiting]).any(axis=0)]):
        wishes = ranks[:, waiting].argmin(axis=0)
        ranks[wishes, waiting] = np.inf
        # One label at a time: its voxels cannot be too near each other, and the next label sees them.
        for label in np.flatnonzero(np.bincount(wishes)).tolist():
            wishing = points[:, waiting[wishes == label]]
            labels[tuple(wishing[:, _allowed(labels, wishing, values[label], rules)])] = values[label]
        waiting = waiting[labels[tuple(points[:, waiting])] == 0]


def _allowed(labels: np.ndarray, points: np.ndarray, value: int, rules: Sequence[GridRule]) -> np.ndarray:
    allowed = np.ones(points.shape[1], bool)
    for rule in rules:
        for own, other in (rule.sides, rule.sides[::-1]):
            for patch in patches(points, rule.reach.steps, labels.shape) if value in own else ():
                allowed[patch.which] &= ~rule.reach.near(holds(labels[patch.box], other))[patch.at]
    return allowed
