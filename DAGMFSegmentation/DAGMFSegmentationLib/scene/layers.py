"""The voxels of a node's segments. A label map volume counts as a node whose segments are its values."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import slicer

from dagmf.boxes import whole_box
from DAGMFSegmentationLib.scene import grid as grids
from DAGMFSegmentationLib.scene import maps, mrml, placing
from DAGMFSegmentationLib.scene.grid import Grid
from DAGMFSegmentationLib.scene.maps import Piece
from DAGMFSegmentationLib.scene.mrml import Image, Node, Segment
from DAGMFSegmentationLib.scene.turns import Portioned


@dataclass(frozen=True, eq=False)
class Layer:
    """A view of a labelmap, with the numbers that its values stand for."""

    array: np.ndarray
    grid: Grid
    numbers: Mapping[int, int]


def of(node: Node, numbers: Mapping[str, int], grid: Grid) -> Portioned[list[Layer]]:
    """The layers that hold the segments with these IDs. Surfaces are turned into voxels of the given grid."""
    if not node.IsA("vtkMRMLSegmentationNode"):
        values = {int(each): number for each, number in numbers.items()}
        return [Layer(grids.voxels(node.GetImageData()), Grid.of_volume(node), values)]
    found: dict[Image, dict[int, int]] = {}
    for each, segment in mrml.segments_of(node).items():
        if each in numbers:
            if segment.GetRepresentation(mrml.LABELMAP) is None:
                segment = _voxelised(segment, node, grid)
                yield
            if (image := segment.GetRepresentation(mrml.LABELMAP)) is not None:
                found.setdefault(image, {})[segment.GetLabelValue()] = numbers[each]
    transform = node.GetParentTransformNode()
    return [Layer(grids.voxels(image), Grid.of_image(image, transform), values) for image, values in found.items()]


def pieces(layers: list[Layer], grid: Grid, strokes: placing.Memo | None = None) -> Iterator[Piece]:
    for layer in layers:
        if layer.array.size:
            yield from placing.labels(layer.array, layer.grid, grid, layer.numbers, strokes)


def stacked(
    node: Node, numbers: Mapping[str, int], grid: Grid, strokes: placing.Memo | None = None
) -> Portioned[maps.Stack]:
    found = yield from of(node, numbers, grid)
    return (yield from maps.Stack.of(pieces(found, grid, strokes), grid.shape))


def stamp(node: Node) -> tuple:
    """A value that differs whenever the node's voxels may have changed. It reads none of them."""
    if not node.IsA("vtkMRMLSegmentationNode"):
        image = node.GetImageData()
        return () if image is None else (image.GetMTime(), Grid.of_volume(node).matrix.tobytes())
    source = node.GetSegmentation().GetSourceRepresentationName()
    return tuple(
        (each, segment.GetLabelValue(), data and data.GetMTime())
        for each, segment in mrml.segments_of(node).items()
        for data in [segment.GetRepresentation(source)]
    )


def painted_ids(segments: Mapping[str, Segment]) -> set[str]:
    """Those that are not empty. Each layer is looked at once, and only until all of its segments have been seen."""
    painted, wanted = set(), dict[Image, dict[int, str]]()
    for each, segment in segments.items():
        if (image := segment.GetRepresentation(mrml.LABELMAP)) is not None:
            wanted.setdefault(image, {})[segment.GetLabelValue()] = each
        elif (surface := segment.GetRepresentation(mrml.SURFACE)) is None or surface.GetNumberOfPoints():
            painted.add(each)
    for image, ids in wanted.items():
        array = grids.voxels(image)
        for slab in maps.slabs(whole_box(array.shape)):
            if ids and array[slab].any():
                painted |= {ids.pop(value) for value in set(maps.runs(array[slab])[0].tolist()) & set(ids)}
    return painted


def any_painted(node: Node) -> bool:
    return bool(painted_ids(mrml.segments_of(node)))


def lattice_of(node: Node, grid: Grid) -> Grid:
    """The grid, without a shape, on which the node keeps its segments; or else ``grid`` in the node's place.

    Saving resamples whatever is on another.
    """
    reference, transform = slicer.vtkOrientedImageData(), node.GetParentTransformNode()
    geometry = node.GetSegmentation().GetConversionParameter(mrml.GEOMETRY_PARAMETER)
    if geometry and slicer.vtkSegmentationConverter.DeserializeImageGeometry(geometry, reference, False):
        reference.SetExtent(0, 0, 0, 0, 0, 0)
        return Grid.of_image(reference, transform)
    images = {segment.GetRepresentation(mrml.LABELMAP) for segment in mrml.segments_of(node).values()}
    own = [Grid.of_image(image, transform) for image in images if image is not None and not image.IsEmpty()]
    return min(own, key=lambda each: np.prod(each.spacing)) if own else seen_from(node, grid)


def seen_from(node: Node, grid: Grid) -> Grid:
    """The grid under the node's transform. Across a warp it is only near."""
    transform = node.GetParentTransformNode()
    if (linear := grids.linear_between(grid.transform, transform)) is None:
        grid = grids.for_painting(grid)
        linear = grids.linear_between(grid.transform, transform)
    return Grid(grid.shape, grid.matrix if linear is None else linear @ grid.matrix, transform)


def set_geometry(node: Node, volume: Node) -> None:
    """Have the node paint on the volume's grid, or on a straight one if a warp lies between the two."""
    node.SetReferenceImageGeometryParameterFromVolumeNode(volume)
    if grids.linear_between(volume.GetParentTransformNode(), node.GetParentTransformNode()) is None:
        _set_reference(node.GetSegmentation(), seen_from(node, Grid.of_volume(volume)))


def _set_reference(segmentation: object, grid: Grid) -> None:
    geometry = slicer.vtkSegmentationConverter.SerializeImageGeometry(grid.image())
    segmentation.SetConversionParameter(mrml.GEOMETRY_PARAMETER, geometry)  # type: ignore[attr-defined]


def _voxelised(segment: Segment, node: Node, grid: Grid) -> Segment:
    """A copy with a labelmap. Left to itself, Slicer would choose a grid of millions of voxels for any surface."""
    spare, copy = slicer.vtkSegmentation(), slicer.vtkSegment()
    spare.SetSourceRepresentationName(node.GetSegmentation().GetSourceRepresentationName())
    spare.CopyConversionParameters(node.GetSegmentation())
    _set_reference(spare, seen_from(node, grid))
    copy.DeepCopy(segment)
    spare.AddSegment(copy, "copy")
    spare.CreateRepresentation(mrml.LABELMAP)
    return copy
