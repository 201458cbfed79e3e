"""A result written as ordinary segments, and taken back."""

from __future__ import annotations

from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np
import slicer

from dagmf import InputError, Model
from dagmf.boxes import whole_box
from dagmf.i18n import tr as _
from DAGMFSegmentationLib.scene import grid as grids
from DAGMFSegmentationLib.scene import identity, layers, maps, mrml, opening, origins, surfaces
from DAGMFSegmentationLib.scene.binding import ATTRIBUTE, Binding
from DAGMFSegmentationLib.scene.identity import ScanId
from DAGMFSegmentationLib.scene.inputs import Choice, Inputs
from DAGMFSegmentationLib.scene.maps import Map
from DAGMFSegmentationLib.scene.mrml import Node, Segment
from DAGMFSegmentationLib.scene.rewriting import Sheet
from DAGMFSegmentationLib.scene.turns import END_OF_TURN, Portioned, at_once


@dataclass(eq=False)
class Written:
    """What an Apply did.

    Attributes:
        added: the IDs of the new segments.
        kept: the names of earlier results that it left beside the new ones, since they were edited.
        had_surfaces: whether the node showed in 3D. Writing drops its surfaces.
    """

    node: Node
    scan: ScanId
    created: bool = False
    added: list[str] = field(default_factory=list)
    replaced: dict[str, tuple[Segment, bool]] = field(default_factory=dict)
    kept: list[str] = field(default_factory=list)
    had_surfaces: bool = False
    stamp: tuple = ()

    @property
    def stands(self) -> bool:
        """Whether the result is still there."""
        return mrml.in_scene(self.node) and bool(self._present())

    @property
    def can_be_taken_back(self) -> bool:
        """Segments that have been chosen as seeds since are strokes, which nothing may remove."""
        return mrml.in_scene(self.node) and not set(self._present()) & _strokes_in(self.node)

    def show_3d(self, wanted: bool) -> None:
        if (display := self.node.GetDisplayNode()) is not None:
            for each in self._present():
                display.SetSegmentVisibility3D(each, wanted)

    def take_back(self) -> list[str]:
        """Restore the node as it was. Returns the names of the segments that stay, since they were edited."""
        segmentation, present = self.node.GetSegmentation(), self._present()
        shapes = {each: mrml.tag(segment, origins.SHAPE_TAG) for each, segment in present.items()}
        if layers.stamp(self.node) != self.stamp:
            shapes = at_once(origins.shapes(present))
        edited = origins.edited(present, shapes)
        self.had_surfaces = _drop_surfaces(self.node)
        _take_out(self.node, [each for each in present if each not in edited])
        for old_id, (segment, visible) in self.replaced.items():
            each = segmentation.GenerateUniqueSegmentID(old_id)
            segmentation.AddSegment(segment, each)
            self.node.GetDisplayNode().SetSegmentVisibility(each, visible)
        if self.created and not segmentation.GetNumberOfSegments():
            mrml.remove(self.node)
        return [present[each].GetName() for each in edited]

    def _present(self) -> dict[str, Segment]:
        return {each: segment for each, segment in mrml.segments_of(self.node).items() if each in self.added}


def check_output(output: Node | None, seeds: Node | None) -> None:
    if output is None:
        return
    if output is seeds:
        raise InputError(_("The output must not be the seeds, which it would overwrite. Choose another, or a new one."))
    segmentation = output.GetSegmentation()
    if segmentation.GetNumberOfSegments() and segmentation.GetSourceRepresentationName() != mrml.LABELMAP:
        text = _("{name!r} is not stored as a labelmap. Choose another output, or a new one.")
        raise InputError(text.format(name=output.GetName()))


def write(
    labels: np.ndarray,
    inputs: Inputs,
    choice: Choice,
    output: Node | None,
    *,
    groups: bool = False,
    hidden: Collection[str] = (),
    source: Node | None = None,
) -> Portioned[Written]:
    """Write the labels, replacing the last result of the same seeds on the same scan. Only its last step shows.

    ``source`` is the node that counts as the seeds, if the choice has a stand-in for it.
    """
    volume, origin = choice.volume, origins.Origin(source or choice.seeds, identity.scan_of(choice.volume))
    check_output(output, origin.seeds)
    grid = grids.Grid.of_volume(volume)
    lattice = grids.for_painting(grid) if output is None else layers.lattice_of(output, grid)
    if output is not None and not mrml.segments_of(output):
        lattice = layers.seen_from(output, grid)
    new = yield from _segments(labels, inputs, choice, Sheet.covering(lattice, [grid]), groups)
    for name, shape in (yield from origins.shapes(new)).items():
        new[name].SetTag(origins.SHAPE_TAG, shape)
    earlier: dict[str, Segment] = {}
    if output is not None:
        opening.recognise_old_results(output, (origin.seeds, volume))
        earlier = {each: s for each, s in mrml.segments_of(output).items() if origins.of_segment(output, s) == origin}
    edited = origins.edited(earlier, (yield from origins.shapes(earlier)))

    yield END_OF_TURN
    node = output or _new_node(volume, origin.scan, lattice.transform)
    node.CreateDefaultDisplayNodes()
    segmentation, display, strokes = node.GetSegmentation(), node.GetDisplayNode(), _strokes_in(node)
    written = Written(node, origin.scan, created=output is None, had_surfaces=_drop_surfaces(node))
    if not segmentation.GetNumberOfSegments():
        segmentation.SetSourceRepresentationName(mrml.LABELMAP)
        layers.set_geometry(node, volume)
    for each, segment in earlier.items():
        if each in edited or each in strokes:
            written.kept.append(segment.GetName())
        else:
            written.replaced[each] = segment, bool(display.GetSegmentVisibility(each))
    outer = inputs.roster.names.get(maps.surrounding(labels) or 0)
    with mrml.modifying(node):
        _take_out(node, list(written.replaced))
        for segment in new.values():
            origins.record(segment, node, origin)
            written.added.append(segmentation.GenerateUniqueSegmentID())
            segmentation.AddSegment(segment, written.added[-1])
    with mrml.modifying(display):
        for each, name in zip(written.added, new, strict=True):
            display.SetSegmentVisibility(each, name in inputs.roster.model.labels and name not in (outer, *hidden))
        display.SetVisibility(True)
    written.stamp = layers.stamp(node)
    return written


def _new_node(volume: Node, scan: ScanId, transform: Node | None) -> Node:
    name = _("{volume} segmentation").format(volume=volume.GetName())
    if scan.frame and scan.anchor is not None:
        name = _("{volume} frame {frame} segmentation").format(volume=scan.anchor.GetName(), frame=scan.frame)
    node = mrml.add_node(volume.GetScene(), "vtkMRMLSegmentationNode", name, under=transform)
    surfaces.use_quick_ones(node)
    return node


def _strokes_in(node: Node) -> set[str]:
    """The IDs of the node's segments that have served as seeds."""
    with suppress(InputError):
        return set(Binding.stored_in(node).ids.values()) if node.GetAttribute(ATTRIBUTE) else set()
    return set(mrml.segments_of(node))


def _drop_surfaces(node: Node) -> bool:
    """Otherwise Slicer would build one for each segment as it is added."""
    had = node.GetSegmentation().ContainsRepresentation(mrml.SURFACE)
    if had:
        node.RemoveClosedSurfaceRepresentation()
    return had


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


def _segments(
    labels: np.ndarray, inputs: Inputs, choice: Choice, sheet: Sheet, groups: bool
) -> Portioned[dict[str, Segment]]:
    """The segments by name. They get layers of their own, so that no other segment loses a voxel."""
    model, numbers = choice.binding.model, inputs.roster.numbers
    names = [name for name in model.labels if _is_wanted(name, model, choice)]
    # The model's own values, as the command line writes them, if they fit the layer's bytes.
    values = model.labels if max(model.labels.values()) < 256 else numbers
    everything = Map(labels, whole_box(labels.shape))
    placed = yield from sheet.placed(everything, inputs.grid, {numbers[name]: values[name] for name in names})
    shared = yield from sheet.image(placed)
    made = {name: (shared, values[name]) for name in names}
    for group in model.inner_nodes:
        if groups or group in choice.drafted:
            members = {values[member]: 1 for member in model.graph.members(group)}
            made[group] = (yield from sheet.image((yield from sheet.placed(placed, sheet.grid, members)))), 1
    return {
        name: mrml.new_segment(name, model.color(name), model.options(name).terminology, *content)
        for name, content in made.items()
    }


def _is_wanted(label: str, model: Model, choice: Choice) -> bool:
    """A draft comes back with the segments that it had, and the background was only added to paint with."""
    return choice.draft is None or label != model.settings.background or label in choice.drafted
