"""The box of the image that the network looks at, stretched onto its fixed grid, and how that box follows a shape."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dagmf.aliases import Box
from dagmf.boxes import OUTWARDS, bounds_of, holds

SIZE_3D, SIZE_2D = (48, 48, 48), (1, 128, 128)
_ROOM = 1.45  # a frame's side over its structure's
_ROOM_FOR_STROKES = 1.9
_ROOM_IF_SPANNED, _LEAST_PROPORTION = 1.4, 0.3
_BEYOND_STROKES = 0.7  # of their least extent: a stroke stays about that far from the border
_LARGEST_ASPECT = 3.5  # in millimetres
_LEAST_SIDE = 18  # in voxels of the finest axis
_FIRST_SHARE = 0.2  # of the image's longest side: where a click starts from
_GROWTH = 0.35  # of a frame's side, beyond a face that the structure reaches
_NEAR_ENOUGH = 1.3  # how much larger than wanted a side may be
_SIDES_IN_AN_OCTAVE, _PLACES_IN_A_SIDE = 4, 12
_SAMPLES_IN_A_CELL = 2.5  # along each axis; a larger box is read with strides


@dataclass(frozen=True)
class Frame:
    """The voxels from ``start`` to ``stop``, and the ``size`` of the grid that they are stretched onto."""

    start: tuple[int, ...]
    stop: tuple[int, ...]
    size: tuple[int, ...]

    @classmethod
    def around(cls, bounds: np.ndarray, shape: Sequence[int], spacing: np.ndarray, room: float = _ROOM) -> Frame:
        """For a structure within ``(2, 3)`` bounds. Frames lie on a lattice, so that most strokes move none."""
        sides = np.ptp(bounds, axis=0) * spacing * room + 2 * spacing
        sides = np.maximum(sides, max(_LEAST_SIDE, sides.max() / _LARGEST_ASPECT)) / spacing
        sides = 2 ** (np.round(np.log2(sides) * _SIDES_IN_AN_OCTAVE) / _SIDES_IN_AN_OCTAVE)
        pitch = sides / _PLACES_IN_A_SIDE
        centre = np.round(bounds.mean(axis=0) / pitch) * pitch
        start = np.clip(np.floor(centre - sides / 2), 0, np.array(shape) - 1)
        stop = np.clip(np.ceil(centre + sides / 2), start + 1, shape)
        return cls(tuple(map(int, start)), tuple(map(int, stop)), SIZE_2D if shape[0] == 1 else SIZE_3D)

    @classmethod
    def first(cls, points: np.ndarray, shape: Sequence[int], spacing: np.ndarray, share: float = _FIRST_SHARE) -> Frame:
        """A cube around strokes, since a structure is likely to be as deep as a stroke through it is long."""
        bounds = bounds_of(points)
        side = max((np.ptp(bounds, axis=0) * spacing).max(), share * (shape * spacing).max() / _ROOM_FOR_STROKES)
        cube = bounds.mean(axis=0) + OUTWARDS * side / spacing / 2
        return cls.around(cube, shape, spacing, _ROOM_FOR_STROKES)

    @classmethod
    def spanned(cls, points: np.ndarray, shape: Sequence[int], spacing: np.ndarray) -> Frame:
        """For strokes that span all axes, and so show a structure's proportions as well as its size."""
        bounds = bounds_of(points)
        lengths = np.ptp(bounds, axis=0) * spacing
        lengths = np.maximum(lengths + _BEYOND_STROKES * lengths.min(), _LEAST_PROPORTION * lengths.max())
        return cls.around(bounds.mean(axis=0) + OUTWARDS * lengths / spacing / 2, shape, spacing, _ROOM_IF_SPANNED)

    @property
    def box(self) -> Box:
        return tuple(map(slice, self.start, self.stop))

    @property
    def sides(self) -> np.ndarray:
        return np.subtract(self.stop, self.start)

    @property
    def centres(self) -> list[np.ndarray]:
        """Of its cells along each axis, in voxels."""
        return [
            at + (np.arange(n) + 0.5) * side / n for at, side, n in zip(self.start, self.sides, self.size, strict=True)
        ]

    def holds(self, points: np.ndarray) -> np.ndarray:
        return holds(self.box, points)

    def kept(self, points: np.ndarray) -> np.ndarray:
        """Those of ``(3, n)`` voxels that it holds."""
        return points.compress(self.holds(points), axis=1)

    def cells(self, points: np.ndarray) -> np.ndarray:
        """The cells in which ``(3, n)`` voxels of the frame have their centres."""
        return ((points.T - self.start + 0.5) * (self.size / self.sides)).astype(int).T

    def voxels(self, cells: np.ndarray) -> np.ndarray:
        """The voxels at the centres of ``(3, n)`` cells."""
        return np.array([along[at] for along, at in zip(self.centres, cells, strict=True)]).astype(int)

    def suits(self, bounds: np.ndarray, wanted: Frame) -> bool:
        """Whether it holds a structure about as well as the frame that was made for it."""
        ratios = self.sides / wanted.sides
        spare = np.array([bounds[0] - self.start, self.stop - bounds[1]])
        needed = np.array([bounds[0] - wanted.start, wanted.stop - bounds[1]])
        return bool((ratios < _NEAR_ENOUGH).all() and (spare >= needed / 2).all())

    @property
    def samples(self) -> Box:
        """As many of the frame's voxels as its grid can use."""
        strides = np.maximum(self.sides / self.size / _SAMPLES_IN_A_CELL + 0.5, 1).astype(int)
        return tuple(map(slice, self.start + (strides - 1) // 2, self.stop, strides))

    def turned(self, order: Sequence[int]) -> Frame:
        """The same frame in the image's transpose."""
        return Frame(*(tuple(each[axis] for axis in order) for each in (self.start, self.stop, self.size)))

    def averaged(self, crop: np.ndarray) -> np.ndarray:
        """The ``samples`` of an array, on the frame's grid."""
        return transformed(crop, [_averaging(n, size) for n, size in zip(crop.shape, self.size, strict=True)])

    def marked(self, points: np.ndarray) -> np.ndarray:
        """The cells that some voxels of the frame touch, however thin the stroke or thick the slice."""
        counts = np.minimum(self.sides, self.size)
        marks = np.zeros(counts, bool)
        marks[tuple(((points.T - self.start + 0.5) * (counts / self.sides)).astype(int).T)] = True
        for axis in np.flatnonzero(counts < self.size)[::-1]:
            marks = marks.take(((np.arange(self.size[axis]) + 0.5) * counts[axis] / self.size[axis]).astype(int), axis)
        return marks

    def reading(self, positions: Sequence[np.ndarray], size: Sequence[int]) -> list[np.ndarray]:
        """Matrices that read a field of that size, which covers the frame, at positions along each axis, in voxels."""
        return [
            interpolation((at - start) * (count / side) - 0.5, count)
            for at, start, side, count in zip(positions, self.start, self.sides, size, strict=True)
        ]

    def bounds_seen(self, inside: np.ndarray, shape: Sequence[int]) -> np.ndarray | None:
        """The bounds, in voxels, of a structure on the frame's grid. Where it reaches a face it is taken to go on."""
        if not inside.any():
            return None
        bounds = np.empty((2, 3))
        for axis in range(3):
            areas = inside.sum(axis=tuple({0, 1, 2} - {axis}))
            ends = np.searchsorted(areas.cumsum() / areas.sum(), [0.0005, 0.9995]) + np.array([0, 1])
            cut = areas[[0, -1]] > 0.03 * areas.max()
            shares = ends / len(areas) + cut * np.array([-_GROWTH, _GROWTH])
            bounds[:, axis] = np.clip(self.start[axis] + shares * self.sides[axis], 0, shape[axis])
        return bounds


def interpolation(positions: np.ndarray, count: int) -> np.ndarray:
    """The matrix that reads ``count`` values linearly at those indices."""
    distances = abs(positions.clip(0, count - 1)[:, None] - np.arange(count))
    return np.maximum(1 - distances, 0).astype("f4")


def transformed(array: np.ndarray, matrices: Sequence[np.ndarray]) -> np.ndarray:
    """Apply one matrix along each of the three axes."""
    array = np.asarray(array, "f4", order="C")
    depth, height, width = array.shape
    array = (array.reshape(-1, width) @ matrices[2].T).reshape(depth, height, -1)
    array = matrices[1] @ array
    return (matrices[0] @ array.reshape(depth, -1)).reshape(-1, *array.shape[1:])


def _averaging(count: int, size: int) -> np.ndarray:
    """Linear where cells are finer than voxels, and the mean over each cell where they are coarser."""
    step = count / size
    distances = abs((np.arange(size)[:, None] + 0.5) * step - 0.5 - np.arange(count))
    weights = np.clip((max(step, 1) + 1) / 2 - distances, 0, 1)
    return (weights / weights.sum(axis=1, keepdims=True)).astype("f4")
