"""What a scene needs while it closes.

As Slicer removes one segmentation, its slice controllers turn to the next and change what that shows. The subject
hierarchy, which is gone by then, logs errors about it, and may then fail to take in the scene that is being opened.
Seeds with a draft or a result are always two segmentations, so their display nodes are kept quiet meanwhile.
"""

from __future__ import annotations

from DAGMFSegmentationLib.scene import mrml
from DAGMFSegmentationLib.scene.mrml import Node, Scene


def keep_quiet(scene: Scene) -> list[int]:
    """From now on, whenever it closes. Returns the tags of the scene's observers."""
    quiet: list[Node] = []

    def start(scene: Scene, _event: str) -> None:
        for display in mrml.nodes_of(scene, "vtkMRMLSegmentationDisplayNode"):
            if not display.GetDisableModifiedEvent():
                display.DisableModifiedEventOn()
                quiet.append(display)

    def end(*_event: object) -> None:
        while quiet:  # A script may have kept one.
            quiet.pop().DisableModifiedEventOff()

    return [scene.AddObserver(scene.StartCloseEvent, start), scene.AddObserver(scene.EndCloseEvent, end)]
