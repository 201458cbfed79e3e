"""Where the outlines leave room for a background that was not painted."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from dagmf.terms.shape.outline import Outline

_RULED_OUT = -2.5  # log-odds
_PITCH = 4  # in a frame's cells


def unclaimed(outlines: Sequence[Outline], points: np.ndarray) -> np.ndarray:
    """Whether all outlines rule out each of ``(3, n)`` voxels."""
    odds = [each.at_points(points) for each in outlines]
    return np.max([np.full(points.shape[1], -np.inf), *odds], axis=0) < _RULED_OUT


def between(trusted: Sequence[Outline], outlines: Sequence[Outline]) -> np.ndarray:
    """``(3, n)`` voxels on a lattice in the trusted frames, which all outlines rule out."""
    lattices = [
        np.reshape(
            np.meshgrid(*(along[min(_PITCH, len(along)) // 2 :: _PITCH] for along in each.frame.centres)), (3, -1)
        )
        for each in trusted
    ]
    points = np.hstack([np.empty((3, 0)), *lattices]).astype(int)
    return points[:, unclaimed(outlines, points)]
