"""Pointing Slicer's views at things. All of it does nothing without a main window."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
import slicer

from DAGMFSegmentationLib.scene import grid as grids
from DAGMFSegmentationLib.scene import mrml
from DAGMFSegmentationLib.scene.mrml import Node, Scene

_CENTRAL = 0.45
_LOW_WINDOW_PIXELS = 850


def shown_volume(scene: Scene) -> Node | None:
    """The scan in the slice views, or else any."""
    shown = [view.GetBackgroundVolumeID() for view in mrml.nodes_of(scene, "vtkMRMLSliceCompositeNode")]
    scans = [
        node
        for node in mrml.nodes_of(scene, "vtkMRMLScalarVolumeNode")
        if not node.GetHideFromEditors() and not node.IsA("vtkMRMLLabelMapVolumeNode") and node.GetImageData()
    ]
    return next((node for node in scans if node.GetID() in shown), scans[0] if scans else None)


def show_volume(volume: Node) -> None:
    views = mrml.nodes_of(volume.GetScene(), "vtkMRMLSliceCompositeNode")
    if slicer.app.layoutManager() is not None and any(v.GetBackgroundVolumeID() != volume.GetID() for v in views):
        slicer.util.setSliceViewerLayers(background=volume, fit=True)


def jump_to(scene: Scene, position: Sequence[float]) -> None:
    """Bring a place into every slice view. A view pans only if the place would be off or near its edge."""
    for view in mrml.nodes_of(scene, "vtkMRMLSliceNode"):
        view.JumpSliceByOffsetting(*position)
        pixel = np.linalg.solve(grids.from_vtk(view.GetXYToRAS()), [*position, 1])[:2]
        if np.abs(pixel / view.GetDimensions()[:2] - 0.5).max() > _CENTRAL:
            view.JumpSliceByCentering(*position)


def frame_3d() -> None:
    manager = slicer.app.layoutManager()
    for index in range(0 if manager is None else manager.threeDViewCount):
        manager.threeDWidget(index).threeDView().resetFocalPoint()


def fold_data_probe() -> Callable[[], object]:
    """In a low window the Data Probe would take as much room as the pages. Returns what unfolds it again."""
    window = slicer.util.mainWindow()
    probe = window and window.findChild("ctkCollapsibleButton", "DataProbeCollapsibleWidget")
    if probe is None or probe.collapsed or window.height >= _LOW_WINDOW_PIXELS:
        return lambda: None
    probe.collapsed = True

    def unfold() -> None:
        if probe:  # It is false once Slicer has deleted it.
            probe.collapsed = False

    return unfold


class Pointer:
    """Marks a place with Slicer's crosshair, and afterwards leaves the crosshair as it found it."""

    def __init__(self, scene: Scene) -> None:
        self._scene = scene
        self._before: tuple[int, int] | None = None

    def point_at(self, position: Sequence[float]) -> None:
        jump_to(self._scene, position)
        if (crosshair := self._crosshair()) is not None:
            self._before = self._before or (crosshair.GetCrosshairMode(), crosshair.GetCrosshairThickness())
            crosshair.SetCrosshairRAS(position)
            crosshair.SetCrosshairMode(crosshair.ShowBasic)
            crosshair.SetCrosshairThickness(crosshair.Medium)

    def clear(self) -> None:
        if self._before is not None and (crosshair := self._crosshair()) is not None:
            crosshair.SetCrosshairMode(self._before[0])
            crosshair.SetCrosshairThickness(self._before[1])
        self._before = None

    def _crosshair(self) -> Node | None:
        return self._scene.GetFirstNodeByClass("vtkMRMLCrosshairNode")
