"""The outcome of enforcing the rules, and how much of it still stands after a stroke."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from dagmf import boxes
from dagmf.aliases import Box
from dagmf.graph.model import Model
from dagmf.segmenter.apart.contacts import Sides
from dagmf.segmenter.apart.evidence import Evidence
from dagmf.segmenter.apart.tiles import around, grown, points_of


@dataclass(frozen=True, eq=False)
class Mending:
    """What the rules changed in a map.

    Attributes:
        points: ``(3, n)``, the voxels whose label changed, in ascending order.
        before, after: their values. ``after`` is 0 where no label may lie.
    """

    points: np.ndarray = field(default_factory=lambda: np.empty((3, 0), int))
    before: np.ndarray = field(default_factory=lambda: np.empty(0, "u1"))
    after: np.ndarray = field(default_factory=lambda: np.empty(0, "u1"))
    notices: tuple[str, ...] = ()

    def undo(self, labels: np.ndarray) -> None:
        labels[tuple(self.points)] = self.before

    def gains(self, model: Model) -> np.ndarray:
        """The net number of voxels that each label has won, in the order of the model's labels."""
        return np.array([np.sum(self.after == v) - np.sum(self.before == v) for v in model.labels.values()])

    def differs_from(self, other: Mending) -> Box | None:
        """A box around the voxels that the two do not change alike, if there are any."""
        points, after = np.hstack([self.points, other.points]), np.hstack([self.after, other.after])
        if not len(after):
            return None
        voxels = np.ravel_multi_index(tuple(points), points.max(axis=1) + 1)
        order = np.argsort(voxels, kind="stable")
        twins = (np.diff(voxels[order]) == 0) & (after[order[1:]] == after[order[:-1]])
        alone = order[~(np.append(twins, False) | np.append(False, twins))]
        return around(points[:, alone]) if len(alone) else None


@dataclass(frozen=True, eq=False)
class Flaws:
    """Where one rule could not be kept in the ordinary way, as voxels.

    Attributes:
        clashes: the seeds of each side that are too near those of the other.
        holes: the voxels of the gap that no label may fill.
    """

    clashes: Sides
    holes: np.ndarray


class Precedent:
    """A mending, with what the user had said at its voxels and at the contacts, to see later whether that changed."""

    def __init__(self, mending: Mending, flaws: Sequence[Flaws], contacts: Sequence[Sides], evidence: Evidence) -> None:
        self.mending, self.flaws, self._shape = mending, flaws, evidence.seeds.shape
        touching = points_of(np.concatenate([side for sides in contacts for side in sides]), self._shape)
        self._watched = np.hstack([mending.points, touching])
        self._said = evidence.said_at(self._watched)

    def outdated(self, changed: Box, evidence: Evidence, margin: np.ndarray) -> Box:
        """The box in which to mend anew, after the solver's map has changed within ``changed``."""
        points = self._watched[:, (evidence.said_at(self._watched) != self._said).any(axis=0)]
        box = boxes.enclosing([changed, around(points) if points.size else None])
        return grown(box, margin, self._shape) if all(boxes.sides(box)) else box
