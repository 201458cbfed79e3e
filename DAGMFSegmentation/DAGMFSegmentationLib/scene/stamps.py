"""Values that differ whenever a part of the inputs may have changed. They read no voxels."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from DAGMFSegmentationLib.scene import grid as grids
from DAGMFSegmentationLib.scene import layers, volumes
from DAGMFSegmentationLib.scene.grid import Grid
from DAGMFSegmentationLib.scene.inputs import Choice
from DAGMFSegmentationLib.scene.mrml import Node
from DAGMFSegmentationLib.scene.records import Record
from DAGMFSegmentationLib.scene.roster import Roster


def scan(choice: Choice) -> tuple:
    volume = choice.volume
    own = [(place(node, volume), layers.stamp(node)) for node in (volume, *choice.channels)]
    return own, volume.GetImageData() and volumes.spacing_in_the_world(Grid.of_volume(volume))


def size(volume: Node) -> object:
    """What else decides how many millilitres a voxel has."""
    transform = volume.GetParentTransformNode()
    if (linear := grids.linear_between(transform, None)) is None:
        return transform, transform.GetTransformToWorldMTime()
    return round(abs(float(np.linalg.det(linear))), 5)


def seeds(choice: Choice) -> tuple:
    return place(choice.seeds, choice.volume), layers.stamp(choice.seeds)


def past(choice: Choice, kept: Sequence[Record], roster: Roster) -> tuple:
    settings = choice.in_place
    if settings is None:
        return ()
    return [(record.token, record.ids) for record in kept], settings.mend, settings.erasure(roster)


def draft(choice: Choice) -> tuple:
    node = choice.draft
    return () if node is None else (place(node, choice.volume), layers.stamp(node), dict(choice.drafted))


def region(choice: Choice) -> tuple:
    box = choice.region
    if box is None:
        return ()
    return place(box, choice.volume), box.GetSize(), grids.from_vtk(box.GetObjectToNodeMatrix()).tobytes()


def place(node: Node, volume: Node) -> tuple:
    """The node, and the transforms between it and the volume. Those that move both do not count."""
    own, others = _chain(node), _chain(volume)
    unshared = [transform for transform in (*own, *others) if (transform in own) != (transform in others)]
    return node, [(transform, transform.GetTransformToWorldMTime()) for transform in unshared]


def _chain(node: Node) -> list[Node]:
    parent = node.GetParentTransformNode()
    return [] if parent is None else [parent, *_chain(parent)]
