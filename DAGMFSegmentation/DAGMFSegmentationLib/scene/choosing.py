"""What else follows when the user chooses a volume, seeds or a region."""

from __future__ import annotations

from DAGMFSegmentationLib.scene import mrml
from DAGMFSegmentationLib.scene.binding import ATTRIBUTE
from DAGMFSegmentationLib.scene.mrml import Node
from DAGMFSegmentationLib.scene.parameters import Parameters
from DAGMFSegmentationLib.scene.seeds import is_painted


def choose_volume(chosen: Parameters, volume: Node | None) -> None:
    """A volume brings its own seeds if it has some. It never inherits what was painted on another volume."""
    if volume is chosen.volume:
        return
    chosen.volume, chosen.output, seeds = volume, None, chosen.seeds
    if volume is None or (seeds is not None and painted_on(seeds) is volume):
        return
    chosen.channels = []
    choose_region(chosen, None)
    segmentations = mrml.nodes_of(chosen.scene, "vtkMRMLSegmentationNode")
    if own := [node for node in segmentations if node.GetAttribute(ATTRIBUTE) and painted_on(node) is volume]:
        choose_seeds(chosen, own[-1])
    elif seeds is not None and not any(map(is_painted, mrml.segments_of(seeds).values())):
        seeds.SetAndObserveTransformNodeID(volume.GetTransformNodeID())
        seeds.SetReferenceImageGeometryParameterFromVolumeNode(volume)
    elif seeds is not None and painted_on(seeds) is not None:
        choose_seeds(chosen, None)


def choose_seeds(chosen: Parameters, seeds: Node | None) -> None:
    _swap_visible(chosen.seeds, seeds)
    chosen.seeds = seeds
    if chosen.output is seeds:
        chosen.output = None


def choose_region(chosen: Parameters, box: Node | None) -> None:
    _swap_visible(chosen.region, box)
    chosen.region = box


def painted_on(seeds: Node) -> Node | None:
    """The volume whose grid the seeds took."""
    return seeds.GetNodeReference(seeds.GetReferenceImageGeometryReferenceRole())


def _swap_visible(old: Node | None, new: Node | None) -> None:
    for node in (old, new):
        if node is not None:
            node.CreateDefaultDisplayNodes()
            node.SetDisplayVisibility(node is new)
