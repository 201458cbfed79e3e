"""The live result in the views: a segmentation node that is not saved, and whose segments share one labelmap."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from functools import partial

import numpy as np
import slicer
import vtk

from dagmf import Model
from DAGMFSegmentationLib.scene import grid as grids
from DAGMFSegmentationLib.scene import mrml
from DAGMFSegmentationLib.scene.grid import Grid
from DAGMFSegmentationLib.scene.mrml import Image, Node, Scene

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


class Overlay:
    """The user may delete the node at any time. The next ``show`` makes another."""

    def __init__(self, scene: Scene) -> None:
        self._scene = scene
        self._node: Node | None = None
        self._image: Image | None = None
        self._count = 0
        self._layout: object = None
        self._style: object = None
        self._surrounding: int | None = None
        self.updates = 0

    @property
    def node(self) -> Node | None:
        return self._node if mrml.in_scene(self._node) else None

    def show(self, labels: np.ndarray, model: Model, grid: Grid) -> None:
        """Show labels that count from 1 in the model's order. The array is shared, not copied."""
        layout = (grid.shape, grid.matrix.tobytes(), len(model.labels))
        if self.node is None or self._image is None or layout != self._layout or not self._is_intact():
            image = grid.image()
            grids.set_voxels(image, labels, share=True)
            self._build(image, model)
            self._layout = layout
        else:
            grids.set_voxels(self._image, labels, share=True)
            self._image.Modified()
            # Slice views redraw for this event only.
            self.node.GetSegmentation().InvokeEvent(slicer.vtkSegmentation.RepresentationModified)
        self._surrounding = surrounding(labels)
        self.updates += 1

    def dress(self, model: Model, volume: Node, look: Look) -> None:
        """Follow the model's names and colours, the volume's transform and the display settings."""
        node, transform_id = self.node, volume.GetTransformNodeID()
        style = (node, model, transform_id, look, self._surrounding)
        if node is None or style == self._style:
            return
        self._style = style
        node.SetAndObserveTransformNodeID(transform_id)
        display = node.GetDisplayNode()
        with mrml.modifying(node), mrml.modifying(display):
            display.SetVisibility(look.visible)
            display.SetOpacity2DFill(1)
            display.SetOpacity2DOutline(1)
            for number, (name, (each, segment)) in enumerate(
                zip(model.labels, mrml.segments_of(node).items(), strict=False), 1
            ):
                mrml.describe(segment, name, model.color(name), "")
                # What surrounds the rest would tint the whole slice, and hide everything in 3D.
                outer = number == self._surrounding
                strength = _DIMMED if look.lit and name not in look.lit else 1
                fill = max(look.fill, _LIT) if name in look.lit else 0 if outer else look.fill * strength
                display.SetSegmentOpacity2DFill(each, fill)
                display.SetSegmentOpacity2DOutline(each, 0 if outer else look.outline * strength)
                display.SetSegmentVisibility(each, name in look.lit or name not in look.hidden)
                display.SetSegmentVisibility3D(each, not outer)
                display.SetSegmentOpacity3D(each, strength)

    def has_surfaces(self) -> bool:
        return self.node is not None and self.node.GetSegmentation().ContainsRepresentation(mrml.SURFACE)

    def set_surfaces(self, wanted: bool) -> None:
        """Build or drop the 3D surfaces. New labels drop them by themselves."""
        if self.node is not None and wanted != self.has_surfaces():
            if wanted:
                self.node.CreateClosedSurfaceRepresentation()
            else:
                self.node.RemoveClosedSurfaceRepresentation()

    def remove(self) -> None:
        mrml.remove(self._node)
        self._node = self._image = self._style = None

    def _is_intact(self) -> bool:
        segments = mrml.segments_of(self._node).values()
        return len(segments) == self._count and all(s.GetRepresentation(mrml.LABELMAP) is self._image for s in segments)

    def _build(self, image: Image, model: Model) -> None:
        self.remove()
        node, display = slicer.vtkMRMLSegmentationNode(), slicer.vtkMRMLSegmentationDisplayNode()
        node.SetName("DAGMF preview")
        use_quick_surfaces(node)
        for number, name in enumerate(model.labels, 1):
            segment = mrml.new_segment(name, model.color(name), "", image, number)
            node.GetSegmentation().AddSegment(segment, f"preview {number}")
        _hide_from_subject_hierarchy(node)
        display.SetBackfaceCulling(False)
        for each in (display, node):
            each.SetSaveWithScene(False)
        node.SetAndObserveDisplayNodeID(self._scene.AddNode(display).GetID())
        self._node, self._image, self._count = self._scene.AddNode(node), image, len(model.labels)


def _hide_from_subject_hierarchy(node: Node) -> None:
    """Keep the node out of the Data module, whose items would be saved even though the node is not.

    The hierarchy listens to hidden segmentations too, and logs an error for each of these events. So they are stopped,
    and a plain modification goes out in their place, upon which the views redraw just the same.
    """
    node.SetHideFromEditors(True)
    tags: dict[int, int] = {}

    def stop(event: int, caller: Node, _: str) -> None:
        caller.InvokeEvent(vtk.vtkCommand.ModifiedEvent)
        caller.GetCommand(tags[event]).SetAbortFlag(1)

    for event in (node.DisplayModifiedEvent, slicer.vtkSegmentation.SegmentModified):
        tags[event] = node.AddObserver(event, partial(stop, event), 100.0)


def use_quick_surfaces(node: Node) -> None:
    """Surface nets with their own smoothing: the quickest of the choices under Slicer's Show 3D button."""
    node.GetSegmentation().SetConversionParameter("Conversion method", "1")
    node.GetSegmentation().SetConversionParameter("SurfaceNets smoothing", "1")


def surrounding(labels: np.ndarray) -> int | None:
    """The label that holds most of the volume's corners, if one does."""
    values, counts = np.unique(labels[np.ix_([0, -1], [0, -1], [0, -1])], return_counts=True)
    return int(values[counts.argmax()]) if counts.max() > 4 else None
