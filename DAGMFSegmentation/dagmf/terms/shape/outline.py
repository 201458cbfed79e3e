"""The network's answer for one structure in one frame, which can be read at any resolution."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dagmf.terms.shape.frame import Frame, transformed
from dagmf.terms.shape.tones import Guides

_SURER = 0.1  # so much more confidence makes an answer count e times as much
_DISSENT = 0.4  # log-odds given back, since a frame that is too small votes against all that lies beyond it


@dataclass(frozen=True, eq=False)
class Outline:
    """The log-odds that a voxel belongs to the structure are an offset, plus a gain times each guide of its intensity.

    Offsets and gains vary slowly, and the guides place the border to the voxel.

    Attributes:
        offsets, gains: fields that cover the frame.
        logits: the log-odds on the frame's grid.
        bounds: ``(2, 3)``, in voxels, of the structure and its strokes.
        blurring: as in ``View``.
        trail: ``(3, n)`` voxels along which the structure was followed beyond its strokes.
        dab: whether those are no more than a dab, which says little about its size.
    """

    frame: Frame
    guides: Guides
    offsets: np.ndarray
    gains: np.ndarray
    logits: np.ndarray
    bounds: np.ndarray
    blurring: float
    trail: np.ndarray
    dab: bool

    def read(self, field: np.ndarray, positions: Sequence[np.ndarray]) -> np.ndarray:
        """One of the fields at a lattice of positions in the image."""
        return transformed(field, self.frame.reading(positions, field.shape))

    def log_odds(self, positions: Sequence[np.ndarray], channels: Sequence[np.ndarray]) -> np.ndarray:
        """Given the scaled intensities at those positions."""
        total = self.read(self.offsets, positions)
        for gain, guide in zip(self.gains, self.guides.of(channels), strict=True):
            total += self.read(gain, positions) * guide
        return total

    @cached_property
    def confidence(self) -> float:
        """The Dice that the network expects of its own answer."""
        chances, inside = _chances(self.logits), self.logits > 0
        return float(2 * chances.sum(where=inside) / (chances.sum() + inside.sum() + 1))

    def pooled_with(self, others: Sequence[Outline]) -> Outline:
        """On this one's frame: the mean of the log-odds, or for a dab that of the chances.

        Answers to a dab may be different things, such as a gland and the neck around it. The surer counts more.
        """
        every = np.array([self.logits, *(other._logits_on(self.frame) for other in others)])
        weights = np.exp([self.dab * each.confidence / _SURER for each in (self, *others)], dtype="f4")
        weights /= weights.sum()
        if self.dab:
            chances = np.tensordot(weights, _chances(every), 1).clip(1e-5, 1 - 1e-5)
            logits = np.log(chances / (1 - chances)) + _DISSENT
        else:
            logits = np.tensordot(weights, every, 1)
        return replace(
            self,
            offsets=logits - weights[0] * (self.logits - self.offsets),
            gains=weights[0] * self.gains,
            blurring=min(each.blurring for each in (self, *others)),
        )

    def at_points(self, points: np.ndarray) -> np.ndarray:
        """The log-odds of the frame's cells at ``(3, n)`` voxels. Outside the frame they are minus infinity."""
        frame = self.frame
        inside, found = frame.holds(points), np.full(points.shape[1], -np.inf, "f4")
        found[inside] = self.logits[tuple(frame.cells(points[:, inside]))]
        return found

    def _logits_on(self, frame: Frame) -> np.ndarray:
        """Beyond its own frame it has what it has at the faces, but at most even odds."""
        logits = self.read(self.logits, frame.centres)
        for axis, along in enumerate(frame.centres):
            beyond = (along < self.frame.start[axis]) | (along > self.frame.stop[axis])
            np.moveaxis(logits, axis, 0)[beyond] = np.minimum(np.moveaxis(logits, axis, 0)[beyond], 0)
        return logits


def _chances(logits: np.ndarray) -> np.ndarray:
    return (1 + np.tanh(logits / 2)) / 2
