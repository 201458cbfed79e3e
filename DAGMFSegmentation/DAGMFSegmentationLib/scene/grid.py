"""Voxel grids in the scene, and moving arrays between them. Arrays are (k, j, i), and matrices take (i, j, k)."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
import slicer
import vtk
from vtk.util import numpy_support

from dagmf.aliases import Box
from dagmf.boxes import block_at, sides, whole_box
from dagmf.io.grid import Grid as FileGrid
from DAGMFSegmentationLib.scene import maps
from DAGMFSegmentationLib.scene.mrml import Image, Node
from DAGMFSegmentationLib.scene.turns import Portioned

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

    def cut(self, box: Box) -> Grid:
        return self.part(maps.corner_of(box), sides(box))

    def to_world(self, index: np.ndarray) -> tuple[float, ...]:
        return between(self.transform, None).TransformPoint((self.matrix @ [*index[::-1], 1])[:3])

    def image(self, array: np.ndarray | None = None, corner: np.ndarray | None = None) -> Image:
        """An oriented image on this grid with a copy of the array, which starts at the index ``corner``."""
        image = self.frame(block_at((0, 0, 0) if corner is None else corner, (self if array is None else array).shape))
        if array is not None:
            set_voxels(image, array)
        return image

    def frame(self, box: Box) -> Image:
        """An oriented image for a box of this grid, without voxels."""
        image = slicer.vtkOrientedImageData()
        image.SetImageToWorldMatrix(to_vtk(self.matrix))
        image.SetExtent([end for part in box[::-1] for end in (part.start, part.stop - 1)])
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


def fill(image: Image, array: np.ndarray) -> Portioned[None]:
    """Give an image of the array's shape a copy of it, in memory that VTK owns."""
    image.AllocateScalars(numpy_support.get_vtk_array_type(array.dtype), 1)
    target = voxels(image)
    for slab in maps.slabs(whole_box(array.shape)):
        target[slab] = array[slab]
        yield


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


class IndexMap:
    """Takes array indices of one grid to those of another, through whatever transforms lie between them."""

    def __init__(self, source: Grid, target: Grid) -> None:
        to_index, linear = np.linalg.inv(target.matrix), linear_between(source.transform, target.transform)
        self.matrix = None if linear is None else (to_index @ linear @ source.matrix)[2::-1, [2, 1, 0, 3]]
        self.transform = vtk.vtkGeneralTransform()
        self.transform.PostMultiply()
        self.transform.Concatenate(to_vtk(source.matrix))
        self.transform.Concatenate(between(source.transform, target.transform))
        self.transform.Concatenate(to_vtk(to_index))

    def __call__(self, points: np.ndarray) -> np.ndarray:
        """Each row is a point."""
        if self.matrix is not None:
            return points @ self.matrix[:, :3].T + self.matrix[:, 3]
        given, taken = vtk.vtkPoints(), vtk.vtkPoints()
        given.SetData(numpy_support.numpy_to_vtk(np.array(points[:, ::-1], float), deep=True))
        taken.SetDataTypeToDouble()
        self.transform.TransformPoints(given, taken)
        return numpy_support.vtk_to_numpy(taken.GetData())[:, ::-1].copy()

    def footprint(self, box: Box) -> Box:
        """A box of the target's voxels, perhaps beyond its edges, that holds a box of the source's."""
        # A warp may bulge between the corners.
        index = self(lattice(box, 2 if self.matrix is not None else 5 if max(sides(box)) < 99 else 9))
        low, high = np.floor(index.min(axis=0)).astype(int) - 1, np.ceil(index.max(axis=0)).astype(int) + 2
        return block_at(low, high - low)


def lattice(box: Box, count: int) -> np.ndarray:
    """So many points along each axis, from face to face of the box, as rows."""
    steps = np.indices((count,) * 3).reshape(3, -1).T / (count - 1)
    return maps.corner_of(box) - 0.5 + steps * sides(box)


def world() -> Grid:
    """The grid whose indices are the world's millimetres, in the order S, A, R."""
    return Grid((), np.eye(4), None)


def is_warped(node: Node) -> bool:
    return linear_between(node.GetParentTransformNode(), None) is None


def for_painting(grid: Grid) -> Grid:
    """The grid, or under a warp a straight one in the world that covers it. Slicer's brush ignores warps."""
    if linear_between(grid.transform, None) is not None:
        return grid
    points = lattice(whole_box(grid.shape), 9)
    to_world = IndexMap(grid, world())
    fit = np.linalg.lstsq(np.column_stack([points[:, ::-1], np.ones(len(points))]), to_world(points)[:, ::-1])[0].T
    # The slices keep their plane, and are stacked square to it.
    turn, stretch = np.linalg.qr(fit[:, :3])
    matrix = np.eye(4)
    matrix[:3] = np.column_stack([turn * np.diag(stretch), fit[:, 3]])
    straight = Grid((), matrix.round(9), None)
    return straight.cut(IndexMap(grid, straight).footprint(whole_box(grid.shape)))


def resample(array: np.ndarray, source: Grid, target: Grid, *, smooth: bool = False) -> np.ndarray:
    """The array on the target grid. Labels are 0 beyond the source; with ``smooth``, intensities are NaN there."""
    image, reslice = vtk.vtkImageData(), vtk.vtkImageReslice()
    image.SetDimensions(array.shape[::-1])
    set_voxels(image, array.astype(np.float32) if smooth else array)
    reslice.SetInputData(image)
    reslice.SetResliceTransform(IndexMap(target, source).transform)
    reslice.SetOutputOrigin(0, 0, 0)
    reslice.SetOutputSpacing(1, 1, 1)
    reslice.SetOutputExtent([end for size in target.shape[::-1] for end in (0, size - 1)])
    reslice.SetInterpolationMode(int(smooth))
    reslice.SetBackgroundLevel(np.nan if smooth else 0)
    reslice.Update()
    return voxels(reslice.GetOutput())
