"""A result written as ordinary segments, and taken back."""

from __future__ import annotations

import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import slicer

from dagmf import InputError, Model
from DAGMFSegmentationLib.scene import grid as grids
from DAGMFSegmentationLib.scene import mrml
from DAGMFSegmentationLib.scene.grid import Grid
from DAGMFSegmentationLib.scene.i18n import tr as _
from DAGMFSegmentationLib.scene.mrml import Node, Segment
from DAGMFSegmentationLib.scene.overlay import surrounding, use_quick_surfaces
from DAGMFSegmentationLib.scene.seeds import renumbered

# A written segment records where it came from and what it looked like. One that has been edited since is the
# user's work: it is neither replaced nor taken back.
_SOURCE_TAG = "DAGMFSegmentation.Source"
_SHAPE_TAG = "DAGMFSegmentation.Shape"


@dataclass(eq=False)
class Written:
    """What ``write`` did. ``kept`` names earlier results that it left beside the new ones, since they were edited."""

    node: Node
    volume: Node
    created: bool
    added: list[str] = field(default_factory=list)
    hidden: list[str] = field(default_factory=list)
    replaced: dict[str, tuple[Segment, bool]] = field(default_factory=dict)
    kept: list[str] = field(default_factory=list)

    def hide(self) -> None:
        """Make way for the overlay. ``reveal`` shows the same segments again."""
        if (display := self.node.GetDisplayNode()) is not None:
            self.hidden = [each for each in self._present() if display.GetSegmentVisibility(each)]
            for each in self.hidden:
                display.SetSegmentVisibility(each, False)

    def reveal(self) -> None:
        if (display := self.node.GetDisplayNode()) is not None:
            for each in set(self.hidden) & set(self._present()):
                display.SetSegmentVisibility(each, True)
        self.hidden = []

    def show_3d(self, wanted: bool) -> None:
        if (display := self.node.GetDisplayNode()) is not None:
            for each in self._present():
                display.SetSegmentVisibility3D(each, wanted)

    def _present(self) -> list[str]:
        return [each for each in mrml.segments_of(self.node) if each in self.added]

    def take_back(self) -> list[str]:
        """Restore the node as it was. Returns the names of the segments that stay, since they were edited."""
        segmentation, present = self.node.GetSegmentation(), mrml.segments_of(self.node)
        edited = [each for each in self.added if each in present and _is_edited(present[each])]
        _take_out(self.node, [each for each in self._present() if each not in edited])
        for old_id, (segment, visible) in self.replaced.items():
            each = segmentation.GenerateUniqueSegmentID(old_id)
            segmentation.AddSegment(segment, each)
            self.node.GetDisplayNode().SetSegmentVisibility(each, visible)
        if self.created and not segmentation.GetNumberOfSegments():
            mrml.remove(self.node)
        return [present[each].GetName() for each in edited]


def check_output(output: Node | None, seeds: Node) -> None:
    if output is None:
        return
    if output is seeds:
        raise InputError(_("The output must not be the seeds, which it would overwrite. Choose another, or a new one."))
    segmentation = output.GetSegmentation()
    if segmentation.GetNumberOfSegments() and segmentation.GetSourceRepresentationName() != mrml.LABELMAP:
        text = _("{name!r} is not stored as a labelmap. Choose another output, or a new one.")
        raise InputError(text.format(name=output.GetName()))


def write(
    labels: np.ndarray, model: Model, volume: Node, seeds: Node, output: Node | None, *, groups: bool = False
) -> Written:
    """Write labels that count from 1 in the model's order, replacing the last result from the same inputs."""
    check_output(output, seeds)
    grid = Grid.of_volume(volume)
    node = output
    if node is None:
        name = f"{volume.GetName()} segmentation"
        node = mrml.add_node(volume.GetScene(), "vtkMRMLSegmentationNode", name, under=grid.transform)
        use_quick_surfaces(node)
    node.CreateDefaultDisplayNodes()
    segmentation, display, written = (
        node.GetSegmentation(),
        node.GetDisplayNode(),
        Written(node, volume, output is None),
    )
    if not segmentation.GetNumberOfSegments():
        segmentation.SetSourceRepresentationName(mrml.LABELMAP)
        node.SetReferenceImageGeometryParameterFromVolumeNode(volume)
    new = list(_segments(labels, model, grid, node, groups))
    source = f"{seeds.GetName()} on {volume.GetName()}"
    had_surfaces = segmentation.ContainsRepresentation(mrml.SURFACE)
    with mrml.modifying(node):
        for each, segment in mrml.segments_of(node).items():
            if mrml.tag(segment, _SOURCE_TAG) != source:
                continue
            if _is_edited(segment):
                written.kept.append(segment.GetName())
            else:
                written.replaced[each] = segment, bool(display.GetSegmentVisibility(each))
        _take_out(node, list(written.replaced))
        for segment, _visible in new:
            segment.SetTag(_SOURCE_TAG, source)
            segment.SetTag(_SHAPE_TAG, _shape(segment))
            written.added.append(segmentation.GenerateUniqueSegmentID())
            segmentation.AddSegment(segment, written.added[-1])
    for each, (_segment, visible) in zip(written.added, new, strict=True):
        display.SetSegmentVisibility(each, visible)
    display.SetVisibility(True)
    if had_surfaces:
        node.CreateClosedSurfaceRepresentation()
    return written


def _take_out(node: Node, ids: list[str]) -> None:
    """Remove segments, which keep their voxels.

    Slicer gives each segment that leaves a shared layer a full copy of it. Where a whole layer leaves, that is spared.
    """
    segments = mrml.segments_of(node)
    images = {each: segment.GetRepresentation(mrml.LABELMAP) for each, segment in segments.items()}
    staying = {image for each, image in images.items() if each not in ids}
    for each in ids:
        whole_layer = images[each] not in staying
        if whole_layer:
            segments[each].AddRepresentation(mrml.LABELMAP, slicer.vtkOrientedImageData())
        node.GetSegmentation().RemoveSegment(each)
        if whole_layer:
            segments[each].AddRepresentation(mrml.LABELMAP, images[each])


def _segments(labels: np.ndarray, model: Model, grid: Grid, node: Node, groups: bool) -> Iterator[tuple[Segment, bool]]:
    """Each segment, and whether to show it. They get layers of their own, so no other segment loses a voxel."""
    outer = surrounding(labels)
    labels, grid, corner = _on_grid_of(node, labels, grid)
    numbers = {name: number for number, name in enumerate(model.labels, 1)}
    # The model's own values, as the command line writes them, if they fit the layer's bytes.
    values = model.labels if max(model.labels.values()) < 256 else numbers
    shared = grid.image(renumbered(labels, {numbers[name]: values[name] for name in numbers}), corner)
    for name, number in numbers.items():
        segment = mrml.new_segment(name, model.color(name), model.options(name).terminology, shared, values[name])
        yield segment, number != outer
    for name in model.inner_nodes if groups else ():
        union = renumbered(labels, {numbers[member]: 1 for member in model.graph.members(name)})
        used = grids.bounds(union)
        image = grid.image(union[used], corner + grids.corner_of(used))
        yield mrml.new_segment(name, model.color(name), model.options(name).terminology, image, 1), False


def _on_grid_of(node: Node, labels: np.ndarray, grid: Grid) -> tuple[np.ndarray, Grid, np.ndarray]:
    """The labels on the node's grid, with their corner on it. Saving would otherwise resample the node's segments."""
    segmentation, reference = node.GetSegmentation(), slicer.vtkOrientedImageData()
    geometry = segmentation.GetConversionParameter(mrml.GEOMETRY_PARAMETER)
    geometry = geometry or segmentation.DetermineCommonLabelmapGeometry()
    target = Grid(grid.shape, grid.matrix, node.GetParentTransformNode())
    if geometry and slicer.vtkSegmentationConverter.DeserializeImageGeometry(geometry, reference, False):
        reference.SetExtent(0, 0, 0, 0, 0, 0)
        target = Grid.of_image(reference, target.transform)
    shift = grids.shift_between(grid, target)
    if shift is not None:
        return labels, target, shift
    corner, shape = grids.footprint(grid, target)
    return grids.resample(labels, grid, target.part(corner, shape)), target, corner


def _shape(segment: Segment) -> str:
    """A checksum of the segment's voxels.

    It ignores what saving and loading may change: the layer's extent, the segment's value, and the order of the slices.
    """
    image = segment.GetRepresentation(mrml.LABELMAP)
    if image is None:
        return ""
    inside = grids.voxels(image) == segment.GetLabelValue()
    inside = inside[grids.bounds(inside)]
    slices = sorted(zlib.crc32(np.packbits(plane).data) for plane in inside)
    return f"{'x'.join(map(str, inside.shape))}-{zlib.crc32(np.array(slices, '<u4').data):08x}"


def _is_edited(segment: Segment) -> bool:
    return mrml.tag(segment, _SHAPE_TAG) != _shape(segment)
