"""Voxel grids in the scene, and moving arrays between them. Arrays are (k, j, i), and matrices take (i, j, k)."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
import slicer
import vtk
from vtk.util import numpy_support

from dagmf.io.grid import Grid as FileGrid
from DAGMFSegmentationLib.scene.mrml import Image, Node

# Grids count as one where they differ by less than this part of a voxel, as they do after a trip through a file.
_TOLERANCE = 1e-3
_RAS_TO_LPS = np.array([-1.0, -1.0, 1.0])


@dataclass(frozen=True, eq=False)
class Grid:
    """``matrix`` takes a voxel to RAS millimetres under ``transform``, a transform node or ``None`` for the world."""

    shape: tuple[int, ...]
    matrix: np.ndarray
    transform: Node | None

    @classmethod
    def of_volume(cls, volume: Node) -> Grid:
        matrix = vtk.vtkMatrix4x4()
        volume.GetIJKToRASMatrix(matrix)
        return cls._of_extent(volume.GetImageData(), matrix, volume.GetParentTransformNode())

    @classmethod
    def of_image(cls, image: Image, transform: Node | None) -> Grid:
        matrix = vtk.vtkMatrix4x4()
        image.GetImageToWorldMatrix(matrix)
        return cls._of_extent(image, matrix, transform)

    @classmethod
    def _of_extent(cls, image: Image, matrix: vtk.vtkMatrix4x4, transform: Node | None) -> Grid:
        low, high = np.reshape(image.GetExtent(), (3, 2))[::-1].T
        return cls((), from_vtk(matrix), transform).part(low, np.maximum(high - low + 1, 0))

    @classmethod
    def of_file(cls, grid: FileGrid) -> Grid:
        matrix = np.eye(4)
        matrix[:3] = (np.vstack([grid.steps[::-1], grid.origin]) * _RAS_TO_LPS).T
        return cls(tuple(grid.shape), matrix, None)

    def as_file(self, under: Node | None) -> FileGrid | None:
        """The grid as a file would give it, seen from under a transform. ``None`` if that warps it."""
        linear = linear_between(self.transform, under)
        if linear is None:
            return None
        moved = replace(self, matrix=linear @ self.matrix)
        return FileGrid(self.shape, moved.spacing, tuple(moved.matrix[:3, 3] * _RAS_TO_LPS), moved.direction)

    @property
    def spacing(self) -> tuple[float, ...]:
        """Millimetres along each array axis."""
        return tuple(np.linalg.norm(self.matrix[:3, 2::-1], axis=0).tolist())

    @property
    def direction(self) -> np.ndarray:
        """Row n is the LPS unit vector along array axis n."""
        return (self.matrix[:3, 2::-1] / self.spacing).T * _RAS_TO_LPS

    def part(self, corner: np.ndarray, shape: np.ndarray | tuple[int, ...]) -> Grid:
        """The grid of a block that starts at the array index ``corner``."""
        matrix = self.matrix.copy()
        matrix[:, 3] = self.matrix @ [*corner[::-1], 1]
        return replace(self, shape=tuple(map(int, shape)), matrix=matrix)

    def to_world(self, index: np.ndarray) -> tuple[float, ...]:
        return between(self.transform, None).TransformPoint((self.matrix @ [*index[::-1], 1])[:3])

    def image(self, array: np.ndarray | None = None, corner: np.ndarray | None = None) -> Image:
        """An oriented image on this grid with a copy of the array, which starts at the index ``corner``."""
        image = slicer.vtkOrientedImageData()
        image.SetImageToWorldMatrix(to_vtk(self.matrix))
        low = np.zeros(3, int) if corner is None else corner
        high = low + (self.shape if array is None else array.shape) - 1
        image.SetExtent(np.column_stack([low, high])[::-1].ravel().tolist())
        if array is not None:
            set_voxels(image, array)
        return image


def from_vtk(matrix: vtk.vtkMatrix4x4) -> np.ndarray:
    array = np.empty(16)
    matrix.DeepCopy(array, matrix)
    return array.reshape(4, 4)


def to_vtk(array: np.ndarray) -> vtk.vtkMatrix4x4:
    matrix = vtk.vtkMatrix4x4()
    matrix.DeepCopy(array.ravel())
    return matrix


def voxels(image: Image) -> np.ndarray:
    """A view of an image's voxels, with a last axis only if they have several components."""
    scalars = image.GetPointData().GetScalars()
    if scalars is None or image.GetNumberOfPoints() == 0:
        return np.zeros((0, 0, 0), np.uint8)
    flat = numpy_support.vtk_to_numpy(scalars)
    return flat.reshape(*image.GetDimensions()[::-1], *flat.shape[1:])


def set_voxels(image: Image, array: np.ndarray, *, share: bool = False) -> None:
    """``share`` spares the copy. What the user keeps gets memory that VTK owns."""
    flat = np.ascontiguousarray(array).reshape(array.size // math.prod(array.shape[3:]), *array.shape[3:])
    image.GetPointData().SetScalars(numpy_support.numpy_to_vtk(flat, deep=not share))


def between(source: Node | None, target: Node | None) -> vtk.vtkGeneralTransform:
    """The transform from the coordinates under one transform node to those under another."""
    transform = vtk.vtkGeneralTransform()
    slicer.vtkMRMLTransformNode.GetTransformBetweenNodes(source, target, transform)
    return transform


def linear_between(source: Node | None, target: Node | None) -> np.ndarray | None:
    """The same as a matrix, or ``None`` if it warps."""
    linear = vtk.vtkTransform()
    is_linear = slicer.vtkMRMLTransformNode.IsGeneralTransformLinear(between(source, target), linear)
    return from_vtk(linear.GetMatrix()) if is_linear else None


def shift_between(source: Grid, target: Grid) -> np.ndarray | None:
    """The target's array index of the source's first voxel, if the two differ only by such a shift."""
    linear = linear_between(source.transform, target.transform)
    if linear is None:
        return None
    matrix = np.linalg.inv(target.matrix) @ linear @ source.matrix
    shift = np.round(matrix[:3, 3])
    error = np.abs(matrix[:3, :3] - np.eye(3)) @ source.shape[::-1] + np.abs(matrix[:3, 3] - shift)
    return shift[::-1].astype(int) if error.max() < _TOLERANCE else None


def footprint(source: Grid, target: Grid) -> tuple[np.ndarray, np.ndarray]:
    """The corner and shape of a block of the target's voxels, perhaps beyond its edges, that holds the source."""
    to_target, to_index = between(source.transform, target.transform), np.linalg.inv(target.matrix)
    # A lattice rather than the eight corners, since a warp may bulge between them.
    lattice = np.stack(np.meshgrid(*(np.linspace(-0.5, n - 0.5, 7) for n in source.shape[::-1]), [1]), -1)
    points = [(*to_target.TransformPoint(point[:3]), 1) for point in lattice.reshape(-1, 4) @ source.matrix.T]
    index = (points @ to_index.T)[:, 2::-1]
    low, high = np.floor(index.min(axis=0)).astype(int) - 1, np.ceil(index.max(axis=0)).astype(int) + 2
    return low, high - low


def resample(array: np.ndarray, source: Grid, target: Grid, *, smooth: bool = False) -> np.ndarray:
    """The array on the target grid. Labels are 0 beyond the source; with ``smooth``, intensities are NaN there."""
    output = slicer.vtkOrientedImageData()
    slicer.vtkOrientedImageDataResample.ResampleOrientedImageToReferenceOrientedImage(
        source.image(array.astype(np.float32) if smooth else array),
        target.image(),
        output,
        smooth,
        False,
        between(source.transform, target.transform),
        np.nan if smooth else 0,
    )
    return voxels(output)


def bounds(array: np.ndarray) -> tuple[slice, ...]:
    """The smallest block that holds all that is not zero. It is empty if nothing is."""
    block = [slice(0, 0)] * 3
    for axis in range(3):
        others = tuple(other for other in range(3) if other != axis)
        used = np.flatnonzero(array.max(axis=others, initial=0))
        if not used.size:
            return (slice(0, 0),) * 3
        block[axis] = slice(int(used[0]), int(used[-1]) + 1)
        array = array[(slice(None),) * axis + (block[axis],)]
    return tuple(block)


def corner_of(block: tuple[slice, ...]) -> np.ndarray:
    return np.array([part.start for part in block])


def block_at(corner: np.ndarray, shape: np.ndarray | tuple[int, ...]) -> tuple[slice, ...]:
    return tuple(slice(int(start), int(start + n)) for start, n in zip(corner, shape, strict=True))
