"""The network's answer for one structure in one frame, which can be read at any resolution."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from dagmf.terms.shape.frame import Frame, transformed
from dagmf.terms.shape.tones import Guides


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

    def averaged_with(self, other: Outline) -> Outline:
        """On this one's frame. Beyond its own frame, the other has what it has at its faces, but at most even odds."""
        centres, frame = self.frame.centres, other.frame
        theirs = other.read(other.logits, centres)
        for axis, along in enumerate(centres):
            beyond = (along < frame.start[axis]) | (along > frame.stop[axis])
            np.moveaxis(theirs, axis, 0)[beyond] = np.minimum(np.moveaxis(theirs, axis, 0)[beyond], 0)
        return replace(
            self, offsets=(self.offsets + theirs) / 2, gains=self.gains / 2, blurring=min(self.blurring, other.blurring)
        )

    def at_points(self, points: np.ndarray) -> np.ndarray:
        """The log-odds of the frame's cells at ``(3, n)`` voxels. Outside the frame they are minus infinity."""
        frame = self.frame
        inside, found = frame.holds(points), np.full(points.shape[1], -np.inf, "f4")
        found[inside] = self.logits[tuple(frame.cells(points[:, inside]))]
        return found
