"""Getting a segmentation out of the preview's way, so that a scene that is saved meanwhile still opens with it in view.

Nothing announces that a scene is about to be saved, so no step can put things back first.
"""

from __future__ import annotations

import json
from enum import Enum, auto

from DAGMFSegmentationLib.scene import mrml
from DAGMFSegmentationLib.scene.mrml import Node, Scene

# A node that is limited to this view shows in none. Slicer reads a blank in a saved list of views as a separator, so
# the node opens without the limit, even where this extension is not installed.
_NO_VIEW = " "
# Holds the opacities that a faded node is due. Opened without this extension, it keeps its outlines and a faint fill.
_DUE = "DAGMFSegmentation.Opacities"
_FAINT = 0.25


class Cover(Enum):
    NONE = auto()
    FADED = auto()
    HIDDEN = auto()


def cover(node: Node, how: Cover) -> None:
    if (display := node.GetDisplayNode()) is None:
        return
    hidden = display.IsViewNodeIDPresent(_NO_VIEW)
    if how is Cover.HIDDEN and display.GetNumberOfViewNodeIDs() > hidden:
        how = Cover.FADED  # The user's own choice of views must stay.
    if hidden != (how is Cover.HIDDEN):
        (display.RemoveViewNodeID if hidden else display.AddViewNodeID)(_NO_VIEW)
    due = display.GetAttribute(_DUE)
    if how is Cover.FADED and not due:
        own = display.GetOpacity2DFill(), display.GetOpacity3D()
        with mrml.modifying(display):
            display.SetAttribute(_DUE, json.dumps(own))
            display.SetOpacity2DFill(_FAINT * own[0])
            display.SetOpacity3D(_FAINT * own[1])
    elif how is not Cover.FADED and due:
        with mrml.modifying(display):
            display.RemoveAttribute(_DUE)
            for name, own_opacity in zip(("Opacity2DFill", "Opacity3D"), json.loads(due), strict=True):
                # What the user has set meanwhile stays.
                if abs(getattr(display, f"Get{name}")() - _FAINT * own_opacity) < 1e-4:
                    getattr(display, f"Set{name}")(own_opacity)


def uncover_all(scene: Scene) -> None:
    for node in mrml.nodes_of(scene, "vtkMRMLSegmentationNode"):
        cover(node, Cover.NONE)


def is_drawn(node: Node) -> bool:
    display = node.GetDisplayNode()
    return bool(display and display.GetVisibility() and not display.IsViewNodeIDPresent(_NO_VIEW))
