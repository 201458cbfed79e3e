"""The live result in the views: a segmentation node that is not saved, and whose segments share one labelmap."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from functools import partial

import numpy as np
import slicer
import vtk

from dagmf import Model
from dagmf.aliases import Box
from dagmf.boxes import whole_box
from DAGMFSegmentationLib.scene import grid as grids
from DAGMFSegmentationLib.scene import maps, mrml, surfaces
from DAGMFSegmentationLib.scene.grid import Grid
from DAGMFSegmentationLib.scene.mrml import Image, Node, Scene
from DAGMFSegmentationLib.scene.surfaces import PreviewSurfaces
from DAGMFSegmentationLib.scene.turns import Portioned

_DIMMED = 0.15
_LIT = 0.7


@dataclass(frozen=True)
class Look:
    """Opacities from 0 to 1, and the labels to light up and to leave out."""

    fill: float
    outline: float = 1.0
    lit: Collection[str] = ()
    hidden: Collection[str] = ()
    visible: bool = True
    clear_outside: bool = True


class Overlay:
    """The user may delete the node at any time. The next ``show`` makes another."""

    def __init__(self, scene: Scene, name: str = "DAGMF preview") -> None:  # no tr
        self._scene, self._name = scene, name
        self._node: Node | None = None
        self._image: Image | None = None
        self._numbers: dict[str, int] = {}
        self._layout: object = None
        self._style: object = None
        self._surrounding: int | None = None
        self._surfaces = PreviewSurfaces()
        self.updates = 0

    @property
    def node(self) -> Node | None:
        return self._node if mrml.in_scene(self._node) else None

    def show(self, labels: np.ndarray, model: Model, grid: Grid, changed: Box | None = None) -> None:
        """Show an array of the model's values, which is shared, not copied. Outside ``changed`` it is as before."""
        layout = (grid.shape, grid.matrix.tobytes(), list(model.labels.values()))
        if self.node is None or self._image is None or layout != self._layout or not self._is_intact():
            image = grid.image()
            grids.set_voxels(image, labels, share=True)
            self._build(image, model)
            self._layout = layout
        else:
            moved = grids.voxels(self._image).ctypes.data != labels.ctypes.data
            if moved:
                grids.set_voxels(self._image, labels, share=True)
            if moved or changed is None or labels[changed].size:
                self._surfaces.outdate(changed or whole_box(labels.shape))
                # Unlike the image's, this modification lets the surfaces stay until there are new ones.
                self._image.GetPointData().GetScalars().Modified()
                # Slice views redraw for this event only.
                self.node.GetSegmentation().InvokeEvent(slicer.vtkSegmentation.RepresentationModified)
        self._numbers, self._surrounding = dict(model.labels), maps.surrounding(labels)
        self.updates += 1

    def dress(self, model: Model, volume: Node, look: Look) -> None:
        """Follow the model's colours, the volume's transform and the look. A label that the model lacks is hidden."""
        node, transform_id = self.node, volume.GetTransformNodeID()
        style = (node, model, self._numbers, transform_id, look, self._surrounding)
        if node is None or style == self._style:
            return
        self._style = style
        node.SetAndObserveTransformNodeID(transform_id)
        display, segments = node.GetDisplayNode(), mrml.segments_of(node)
        with mrml.modifying(node), mrml.modifying(display):
            display.SetVisibility(look.visible)
            display.SetOpacity2DFill(1)
            display.SetOpacity2DOutline(1)
            for (name, number), (each, segment) in zip(self._numbers.items(), segments.items(), strict=False):
                if name not in model.labels:
                    display.SetSegmentVisibility(each, False)
                    continue
                mrml.describe(segment, name, model.color(name), "")
                # What surrounds the rest would tint the whole slice, and hide everything in 3D.
                outer = look.clear_outside and number == self._surrounding
                strength = _DIMMED if look.lit and name not in look.lit else 1
                fill = max(look.fill, _LIT) if name in look.lit else 0 if outer else look.fill * strength
                display.SetSegmentOpacity2DFill(each, fill)
                display.SetSegmentOpacity2DOutline(each, 0 if outer else look.outline * strength)
                display.SetSegmentVisibility(each, name in look.lit or name not in look.hidden)
                display.SetSegmentVisibility3D(each, not outer)
                display.SetSegmentOpacity3D(each, strength)

    def has_surfaces(self) -> bool:
        return self.node is not None and self.node.GetSegmentation().ContainsRepresentation(mrml.SURFACE)

    @property
    def needs_surfaces(self) -> bool:
        return self.node is not None and (self._surfaces.outdated or not self.has_surfaces())

    def build_surfaces(self, model: Model) -> Portioned[None]:
        """For the labels that the model has. The labels must not change meanwhile."""
        node, image = self.node, self._image
        if node is None or image is None:
            return
        wanted = {n for name, n in self._numbers.items() if name in model.labels} - {self._surrounding}
        built = yield from self._surfaces.build(grids.voxels(image), Grid.of_image(image, None), wanted)
        if node is self.node:
            values = {each: segment.GetLabelValue() for each, segment in mrml.segments_of(node).items()}
            surfaces.attach(node, {each: built.get(value) or vtk.vtkPolyData() for each, value in values.items()})

    def drop_surfaces(self) -> None:
        if self.node is not None and self.has_surfaces():
            self.node.RemoveClosedSurfaceRepresentation()

    def remove(self) -> None:
        mrml.remove(self._node)
        # As a segmentation is destroyed, Slicer gives each segment that shares a labelmap a full copy of it.
        for segment in mrml.segments_of(self._node).values() if self._node is not None else ():
            segment.AddRepresentation(mrml.LABELMAP, slicer.vtkOrientedImageData())
        self._node = self._image = self._style = None
        self._surfaces = PreviewSurfaces()

    def _is_intact(self) -> bool:
        images = [segment.GetRepresentation(mrml.LABELMAP) for segment in mrml.segments_of(self._node).values()]
        return len(images) == len(self._numbers) and all(image is self._image for image in images)

    def _build(self, image: Image, model: Model) -> None:
        self.remove()
        node, display = slicer.vtkMRMLSegmentationNode(), slicer.vtkMRMLSegmentationDisplayNode()
        node.SetName(self._name)
        for name, number in model.labels.items():
            segment = mrml.new_segment(name, model.color(name), "", image, number)
            node.GetSegmentation().AddSegment(segment, f"preview {number}")  # no tr
        _hide_from_subject_hierarchy(node)
        display.SetBackfaceCulling(False)
        for each in (display, node):
            each.SetSaveWithScene(False)
        node.SetAndObserveDisplayNodeID(self._scene.AddNode(display).GetID())
        self._node, self._image = self._scene.AddNode(node), image


def _hide_from_subject_hierarchy(node: Node) -> None:
    """Keep the node out of the Data module, whose items would be saved even though the node is not.

    The hierarchy listens to hidden segmentations too, and logs an error for each of these events. So they are stopped,
    and a plain modification goes out in their place, upon which the views redraw just the same.
    """
    node.SetHideFromEditors(True)
    tags: dict[int, int] = {}

    def stop(event: int, caller: Node, _name: str) -> None:
        caller.InvokeEvent(vtk.vtkCommand.ModifiedEvent)
        caller.GetCommand(tags[event]).SetAbortFlag(1)

    for event in (node.DisplayModifiedEvent, slicer.vtkSegmentation.SegmentModified):
        tags[event] = node.AddObserver(event, partial(stop, event), 100.0)
