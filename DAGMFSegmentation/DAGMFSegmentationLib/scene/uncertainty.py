"""The solver's doubt, as a foreground volume in the slice views."""

from __future__ import annotations

import numpy as np

from DAGMFSegmentationLib.scene import mrml, volumes
from DAGMFSegmentationLib.scene.grid import Grid
from DAGMFSegmentationLib.scene.mrml import Node, Scene

_COLORS = "vtkMRMLColorTableNodeFileInferno.txt"
# Below this the scan shows through.
_FAINTEST = 0.15


class UncertaintyOverlay:
    """Borrows each slice view's foreground layer, and gives it back."""

    def __init__(self, scene: Scene) -> None:
        self._scene = scene
        self._node: Node | None = None
        self._borrowed: list[tuple[Node, str | None, float]] = []

    @property
    def node(self) -> Node | None:
        return self._node if mrml.in_scene(self._node) else None

    def show(self, uncertainty: np.ndarray, grid: Grid) -> None:
        self.remove()
        node = self._node = volumes.add_volume(self._scene, "DAGMF uncertainty", uncertainty, grid, saved=False)
        display = node.GetDisplayNode()
        with mrml.modifying(display):
            display.SetAutoWindowLevel(False)
            display.SetWindowLevelMinMax(-0.4, 1)
            display.SetThreshold(_FAINTEST, 1)
            display.SetApplyThreshold(True)
            if self._scene.GetNodeByID(_COLORS) is not None:
                display.SetAndObserveColorNodeID(_COLORS)
        for view in mrml.nodes_of(self._scene, "vtkMRMLSliceCompositeNode"):
            self._borrowed.append((view, view.GetForegroundVolumeID(), view.GetForegroundOpacity()))
            view.SetForegroundVolumeID(node.GetID())
            view.SetForegroundOpacity(0.85)

    def remove(self) -> None:
        for view, volume_id, opacity in self._borrowed:
            if view.GetForegroundVolumeID() in (None, self._node and self._node.GetID()):
                view.SetForegroundVolumeID(volume_id if volume_id and self._scene.GetNodeByID(volume_id) else None)
                view.SetForegroundOpacity(opacity)
        mrml.remove(self._node)
        self._node, self._borrowed = None, []
