"""One arrangement of the axes for solving, however the scan was stored. Forward differences are not symmetric."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from dagmf.aliases import Box
from dagmf.errors import InputError
from dagmf.i18n import tr as _
from dagmf.solver.tiles.grid import WIDTH


class Orientation:
    """Maps between the user's 2D or 3D grid and the canonical 3D one. Arrays come back as views."""

    def __init__(self, shape: tuple[int, ...], direction: ArrayLike | None) -> None:
        self.user_shape = shape
        self._padding = 3 - len(shape)
        self._padded = (1,) * self._padding + shape
        keys: list[tuple[float, ...]] = [()] * 3
        self._flipped = [False] * 3
        self.squeeze = 1.0 if direction is None else _squeeze(_checked(direction, len(shape)))
        vectors = () if direction is None else np.round(_checked(direction, len(shape)), 3)
        for axis, vector in enumerate(vectors, self._padding):
            leading = int(np.abs(vector).argmax())
            self._flipped[axis] = bool(vector[leading] < 0)
            keys[axis] = (-leading, *(vector * np.sign(vector[leading])))
        # Very short axes go first, which keeps the solver's rows full.
        self._order = sorted(range(3), key=lambda axis: (min(self._padded[axis], WIDTH), keys[axis]))
        self._flips = tuple(slice(None, None, -1 if flipped else 1) for flipped in self._flipped)
        self.shape = tuple(self._padded[axis] for axis in self._order)

    def inward(self, array: np.ndarray) -> np.ndarray:
        return array[(None,) * self._padding][self._flips].transpose(self._order)

    def millimetres(self, spacing: Sequence[float]) -> list[float]:
        return [([1.0] * self._padding + list(spacing))[axis] for axis in self._order]

    def spacing(self, spacing: Sequence[float]) -> np.ndarray:
        """In voxels of the finest axis. It is rounded, since file formats store it with different precision."""
        sizes = np.array(self.millimetres(spacing))
        real = np.array(self.shape) > 1
        return np.where(real, np.round(sizes / sizes[real].min(initial=np.inf), 4), 1.0)

    def points_inward(self, points: Sequence[np.ndarray]) -> np.ndarray:
        padded = [np.zeros_like(points[0])] * self._padding + list(points)
        return np.array([self._padded[a] - 1 - padded[a] if self._flipped[a] else padded[a] for a in self._order])

    def box_outward(self, box: Box) -> Box:
        parts = dict(zip(self._order, box, strict=True))
        return tuple(self._mirrored(axis, parts[axis]) for axis in range(self._padding, 3))

    def box_inward(self, box: Box) -> Box:
        padded = (slice(0, 1),) * self._padding + box
        return tuple(self._mirrored(axis, padded[axis]) for axis in self._order)

    def _mirrored(self, axis: int, part: slice) -> slice:
        size = self._padded[axis]
        return slice(size - part.stop, size - part.start) if self._flipped[axis] else part


def _checked(direction: ArrayLike, axes: int) -> np.ndarray:
    vectors = np.asarray(direction, "f8")
    if vectors.shape not in ((axes, 3), (axes, axes)) or not np.isfinite(vectors).all() or not vectors.any(1).all():
        text = _("The direction must have a row of three numbers for each of the {axes} axes, none all zero.")
        raise InputError(text.format(axes=axes))
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def _squeeze(vectors: np.ndarray) -> float:
    """The volume of a voxel over the product of its sides: less than one if the axes are not at right angles."""
    return round(float(np.sqrt(max(np.linalg.det(vectors @ vectors.T), 0))), 9) or 1.0
