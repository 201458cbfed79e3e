"""Surfaces for the 3D view. Slicer would build all of a node's in one call, from the whole labelmap each."""

from __future__ import annotations

from collections.abc import Collection, Mapping

import numpy as np
import slicer
import vtk
from vtk.util.numpy_support import vtk_to_numpy

from dagmf.aliases import Box
from dagmf.boxes import NOWHERE, enclosing, relative, sides, whole_box
from DAGMFSegmentationLib.scene import grid as grids
from DAGMFSegmentationLib.scene import layers, maps, mrml
from DAGMFSegmentationLib.scene.grid import Grid
from DAGMFSegmentationLib.scene.mrml import Image, Node
from DAGMFSegmentationLib.scene.turns import Portioned

_EDGE = 64
_BLUR = 2  # voxels
# After blurring, a voxel stays this far on its own side of the surface. So no thin structure is smoothed away.
_MARGIN = 0.05


class PreviewSurfaces:
    """Smooth surfaces that are built in bricks, of which a stroke renews only those that it has changed."""

    def __init__(self) -> None:
        self._bricks: dict[tuple[int, ...], dict[int, vtk.vtkPolyData]] = {}
        self._joined: dict[int, vtk.vtkPolyData] = {}
        self._numbers: Collection[int] | None = None
        self._outdated = NOWHERE

    @property
    def outdated(self) -> bool:
        return self._outdated != NOWHERE

    def outdate(self, box: Box) -> None:
        self._outdated = enclosing([self._outdated, box])

    def build(self, labels: np.ndarray, grid: Grid, numbers: Collection[int]) -> Portioned[dict[int, vtk.vtkPolyData]]:
        if numbers != self._numbers:
            self._numbers, self._outdated = numbers, whole_box(labels.shape)
        reach = maps.meet(maps.grown(self._outdated, _BLUR + 1), whole_box([size + 1 for size in labels.shape]))
        for cube in maps.bricks(reach, _EDGE) if self.outdated else ():
            # A brick holds the cells that end in its voxels. Those beyond the scan's faces close the surface.
            window = maps.grown(tuple(slice(part.start - 1, part.stop) for part in cube), _BLUR)
            inside, key, built = maps.meet(window, whole_box(labels.shape)), tuple(maps.corner_of(cube)), {}
            block = labels[inside]
            for number in maps.occurring(block, numbers):
                box, mask = maps.trimmed(inside, block == number)
                if box != window or not mask.all():
                    built[number] = _surface(mask, box, maps.meet(maps.grown(box, _BLUR + 1), window), grid)
                    yield
            for number in {*built, *self._bricks.get(key, ())}:
                self._joined.pop(number, None)
            self._bricks[key] = built
            yield
        for number in set(numbers) - set(self._joined):
            self._joined[number] = yield from _joined(
                [each[number] for each in self._bricks.values() if number in each]
            )
        self._outdated = NOWHERE
        return self._joined


def _surface(mask: np.ndarray, box: Box, window: Box, grid: Grid) -> vtk.vtkPolyData:
    field = np.zeros(sides(window), np.uint16)
    field[relative(box, window)] = mask
    inside = field[(slice(_BLUR, -_BLUR),) * 3] != 0
    if min(inside.shape) < 2:
        return vtk.vtkPolyData()
    for axis in list(range(3)) * 2 * _BLUR:
        before = (slice(None),) * axis
        field = field[(*before, slice(1, None))] + field[(*before, slice(-1))]
    share = field.astype(np.float32) / 2 ** (6 * _BLUR)
    image, edges, placed = vtk.vtkImageData(), vtk.vtkFlyingEdges3D(), vtk.vtkTransformPolyDataFilter()
    image.SetDimensions(inside.shape[::-1])
    grids.set_voxels(image, np.where(inside, np.maximum(share, 0.5 + _MARGIN), np.minimum(share, 0.5 - _MARGIN)))
    edges.SetInputData(image)
    edges.SetValue(0, 0.5)
    edges.ComputeScalarsOff()
    to_node, last = vtk.vtkTransform(), placed
    to_node.SetMatrix(grids.to_vtk(grid.cut(maps.grown(window, -_BLUR)).matrix))
    placed.SetInputConnection(edges.GetOutputPort())
    placed.SetTransform(to_node)
    edges.Update()
    if not edges.GetOutput().GetNumberOfPoints():
        return vtk.vtkPolyData()
    if np.linalg.det(grid.matrix) < 0:  # A mirror turns the triangles inside out.
        last = vtk.vtkReverseSense()
        last.SetInputConnection(placed.GetOutputPort())
    last.Update()
    return last.GetOutput()


def _joined(parts: list[vtk.vtkPolyData]) -> Portioned[vtk.vtkPolyData]:
    """One part at a time, where vtkAppendPolyData would copy millions of triangles at one go."""
    whole, parts = vtk.vtkPolyData(), [part for part in parts if part.GetNumberOfPolys()]
    if not parts:
        return whole
    point_count = sum(part.GetNumberOfPoints() for part in parts)
    cell_count = sum(part.GetNumberOfPolys() for part in parts)
    places, normals = (_sized(vtk.vtkFloatArray(), point_count, 3) for _ in range(2))
    corners, offsets = _sized(vtk.vtkTypeInt64Array(), 3 * cell_count), _sized(vtk.vtkTypeInt64Array(), cell_count + 1)
    point = cell = 0
    for part in parts:
        next_point, next_cell = point + part.GetNumberOfPoints(), cell + part.GetNumberOfPolys()
        vtk_to_numpy(places)[point:next_point] = vtk_to_numpy(part.GetPoints().GetData())
        vtk_to_numpy(normals)[point:next_point] = vtk_to_numpy(part.GetPointData().GetNormals())
        vtk_to_numpy(corners)[3 * cell : 3 * next_cell] = vtk_to_numpy(part.GetPolys().GetConnectivityArray()) + point
        vtk_to_numpy(offsets)[cell : next_cell + 1] = 3 * np.arange(cell, next_cell + 1)
        point, cell = next_point, next_cell
        yield
    points, triangles = vtk.vtkPoints(), vtk.vtkCellArray()
    points.SetData(places)
    triangles.SetData(offsets, corners)
    normals.SetName("Normals")
    whole.SetPoints(points)
    whole.SetPolys(triangles)
    whole.GetPointData().SetNormals(normals)
    return whole


def _sized(array: vtk.vtkDataArray, count: int, components: int = 1) -> vtk.vtkDataArray:
    array.SetNumberOfComponents(components)
    array.SetNumberOfTuples(count)
    return array


def convert(node: Node) -> Portioned[None]:
    """Give the node Slicer's own surfaces, which exports will use: one segment a turn, each cut down to its bounds.

    A hidden segment, such as a background that fills the scan and would take seconds, gets one from bricks instead.
    """
    stamp, built, visible = layers.stamp(node), {}, mrml.visible_ids(node)
    boxes: dict[Image, dict[int, Box]] = {}
    for each, segment in mrml.segments_of(node).items():
        if (image := segment.GetRepresentation(mrml.LABELMAP)) is None:
            return
        array, value = grids.voxels(image), segment.GetLabelValue()
        if image not in boxes:
            boxes[image] = yield from maps.boxes_by_value(array)
        built[each] = vtk.vtkPolyData()
        if each not in visible and array.dtype == np.uint8 and value in boxes[image]:
            built[each] = (yield from PreviewSurfaces().build(array, Grid.of_image(image, None), {value}))[value]
        elif value in boxes[image]:
            box = maps.meet(maps.grown(boxes[image][value], 1), whole_box(array.shape))
            part, spare = Grid.of_image(image, None).frame(box), slicer.vtkSegmentation()
            yield from grids.fill(part, array[box])
            spare.CopyConversionParameters(node.GetSegmentation())
            spare.AddSegment(mrml.new_segment("part", "#000000", "", part, value), "part")
            spare.CreateRepresentation(mrml.SURFACE)
            built[each] = spare.GetSegmentRepresentation("part", mrml.SURFACE) or built[each]
        yield
        if not mrml.in_scene(node):
            return
        if layers.stamp(node) != stamp:
            return (yield from convert(node))
    attach(node, built)


def attach(node: Node, built: Mapping[str, vtk.vtkPolyData]) -> None:
    segmentation = node.GetSegmentation()
    with mrml.modifying(node):
        # Once the segment with the lowest ID has a surface, the 3D view builds whichever others are missing.
        for each in sorted(built, reverse=True):
            segmentation.GetSegment(each).AddRepresentation(mrml.SURFACE, built[each])
    segmentation.InvokeEvent(slicer.vtkSegmentation.ContainedRepresentationNamesModified)
    segmentation.InvokeEvent(slicer.vtkSegmentation.RepresentationModified)


def use_quick_ones(node: Node) -> None:
    """Surface nets with their own smoothing: the quickest of the choices under Slicer's Show 3D button."""
    node.GetSegmentation().SetConversionParameter("Conversion method", "1")
    node.GetSegmentation().SetConversionParameter("SurfaceNets smoothing", "1")
