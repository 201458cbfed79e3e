"""Making the nodes that hold strokes."""

from __future__ import annotations

from dagmf.i18n import tr as _
from DAGMFSegmentationLib.scene import grid as grids
from DAGMFSegmentationLib.scene import identity, layers, mrml, rewriting
from DAGMFSegmentationLib.scene.binding import ATTRIBUTE
from DAGMFSegmentationLib.scene.mrml import Node, Scene
from DAGMFSegmentationLib.scene.parameters import DRAFT_ROLE
from DAGMFSegmentationLib.scene.turns import at_once


def new_seeds_node(scene: Scene, volume: Node | None) -> Node:
    name = _("Seeds") if volume is None else _("{volume} seeds").format(volume=volume.GetName())
    node = mrml.add_node(scene, "vtkMRMLSegmentationNode", name)
    node.GetDisplayNode().SetOpacity2DFill(0.9)
    node.GetDisplayNode().SetVisibility3D(False)
    if volume is None:
        identity.await_scan(node)
    else:
        move_to(node, volume)
    return node


def move_to(seeds: Node, volume: Node) -> None:
    """Put empty seeds on the volume's grid and under its transform, so that the two move together.

    Under a warp Slicer's brush would miss the cursor. There they go into the world instead.
    """
    seeds.SetAndObserveTransformNodeID(None if grids.is_warped(volume) else volume.GetTransformNodeID())
    layers.set_geometry(seeds, volume)
    identity.claim(seeds, identity.scan_of(volume), alone=True)


def same_labels(seeds: Node, volume: Node) -> Node:
    """New seeds for the volume, with these labels and their graph but no strokes."""
    node = new_seeds_node(volume.GetScene(), volume)
    for each, segment in mrml.segments_of(seeds).items():
        node.GetSegmentation().AddEmptySegment(each, segment.GetName(), segment.GetColor())
        node.GetSegmentation().GetSegment(each).DeepCopyMetadata(segment)
    node.SetAttribute(ATTRIBUTE, seeds.GetAttribute(ATTRIBUTE))
    return node


def straightened(seeds: Node, volume: Node) -> Node:
    """A copy of seeds that lie under a warp, in the world, with each stroke where it is seen."""
    node = same_labels(seeds, volume)
    node.SetNodeReferenceID(DRAFT_ROLE, seeds.GetNodeReferenceID(DRAFT_ROLE))
    rewriting.install(node, at_once(rewriting.copied(seeds, node, grids.Grid.of_volume(volume))))
    return node
