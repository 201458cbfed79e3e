"""Small conveniences over MRML."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeAlias

import slicer
import vtk

# Slicer's classes are wrapped at run time and have no type information.
Scene: TypeAlias = Any
Node: TypeAlias = Any
Segment: TypeAlias = Any
Image: TypeAlias = Any

LABELMAP = "Binary labelmap"  # no tr
SURFACE = "Closed surface"  # no tr
STATUS_TAG = "Segmentation.Status"
TERMINOLOGY_TAG = "TerminologyEntry"
GEOMETRY_PARAMETER = "Reference image geometry"  # no tr


def in_scene(node: Node | None) -> bool:
    return node is not None and node.GetScene() is not None


def remove(node: Node | None) -> None:
    """Take a node out of its scene, with its display and storage nodes. It may be gone already."""
    if node is None or not in_scene(node):
        return
    scene = node.GetScene()
    helpers = [node.GetDisplayNode(), node.GetStorageNode()] if node.IsA("vtkMRMLDisplayableNode") else []
    for each in (node, *helpers):
        if in_scene(each):
            scene.RemoveNode(each)


def nodes_of(scene: Scene, class_name: str) -> list[Node]:
    return [scene.GetNthNodeByClass(n, class_name) for n in range(scene.GetNumberOfNodesByClass(class_name))]


def add_node(scene: Scene, class_name: str, name: str, *, under: Node | None = None) -> Node:
    """A new displayable node under a transform."""
    node = getattr(slicer, class_name)()
    node.SetName(scene.GenerateUniqueName(name))
    scene.AddNode(node)
    node.CreateDefaultDisplayNodes()
    node.SetAndObserveTransformNodeID(None if under is None else under.GetID())
    return node


@contextmanager
def modifying(node: Node) -> Iterator[None]:
    """Hold back a node's events, so that the views update once."""
    was = node.StartModify()
    try:
        yield
    finally:
        node.EndModify(was)


def segments_of(node: Node) -> dict[str, Segment]:
    segmentation = node.GetSegmentation()
    return {segment_id: segmentation.GetSegment(segment_id) for segment_id in segmentation.GetSegmentIDs()}


def visible_ids(node: Node) -> list[str]:
    display = node.GetDisplayNode()
    return [each for each in segments_of(node) if display is None or display.GetSegmentVisibility(each)]


def tag(segment: Segment, name: str) -> str:
    value = vtk.reference("")
    return str(value) if segment.GetTag(name, value) else ""


def to_hex(rgb: Sequence[float]) -> str:
    return "#" + "".join(f"{round(255 * min(max(part, 0), 1)):02x}" for part in rgb)


def to_rgb(color: str) -> list[float]:
    return [part / 255 for part in bytes.fromhex(color[1:])]


def describe(segment: Segment, name: str, color: str, terminology: str) -> None:
    """Set what differs. Each change is an event, and redraws the views."""
    if segment.GetName() != name:
        segment.SetName(name)
    if to_hex(segment.GetColor()) != color:
        segment.SetColor(to_rgb(color))
    if tag(segment, TERMINOLOGY_TAG) != terminology:
        if terminology:
            segment.SetTag(TERMINOLOGY_TAG, terminology)
        else:
            segment.RemoveTag(TERMINOLOGY_TAG)


def new_segment(name: str, color: str, terminology: str, labelmap: Image, value: int) -> Segment:
    segment = slicer.vtkSegment()
    describe(segment, name, color, terminology)
    segment.SetLabelValue(value)
    segment.AddRepresentation(LABELMAP, labelmap)
    return segment
