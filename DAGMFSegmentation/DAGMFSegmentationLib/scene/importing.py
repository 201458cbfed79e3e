"""Arrays with a model, turned into the nodes that a user would have made."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from dagmf import InputError, Model, demo
from dagmf.i18n import tr as _
from dagmf.io.grid import Grid as FileGrid
from dagmf.io.images import open_volume, read_channels, select_channels
from dagmf.io.seeds import open_labels, read_seeds
from DAGMFSegmentationLib.scene import maps, mrml, volumes
from DAGMFSegmentationLib.scene.binding import Binding
from DAGMFSegmentationLib.scene.grid import Grid
from DAGMFSegmentationLib.scene.mrml import Node, Scene
from DAGMFSegmentationLib.scene.seed_nodes import new_seeds_node


def add_demo(scene: Scene) -> tuple[Node, Node]:
    """The embedded brain and its strokes."""
    case = demo.load()
    grid = Grid.of_file(FileGrid(case.image.shape, case.spacing, case.origin, case.direction))
    volume = volumes.add_volume(scene, "ICBM152 T1", case.image, grid)
    return volume, add_seeds(volume, case.seeds, case.model)


def add_files(scene: Scene, images: Sequence[Path], seeds: Path, model: Model | None) -> tuple[Node, Node]:
    """A scan and its seeds, read as the command line reads them. Several channels make one vector volume."""
    opened = [open_volume(path) for path in images]
    channels, notices = read_channels(select_channels(opened, None))
    painted = read_seeds(open_labels(seeds), opened[0], model)
    for notice in (*notices, *painted.notices):
        logging.warning(notice)
    array = channels[0] if len(channels) == 1 else np.stack(channels, -1)
    name = images[0].name.split(".")[0] or "Volume"
    volume = volumes.add_volume(scene, name, array, Grid.of_file(opened[0].grid))
    return volume, add_seeds(volume, painted.labels, painted.model)


def add_seeds(volume: Node, seeds: np.ndarray, model: Model, grid: Grid | None = None) -> Node:
    """A seeds node that stores the model, from an array of its values on the volume's grid or on another."""
    numbers = {value: number for number, value in enumerate(model.values.values(), 1)}
    array = maps.renumbered(seeds, numbers)
    if np.count_nonzero(array) != np.count_nonzero(seeds):
        text = _("The seeds hold the value {value}, which the model lacks.")
        raise InputError(text.format(value=seeds[(seeds != 0) & (array == 0)][0]))
    node, grid = new_seeds_node(volume.GetScene(), volume), grid or Grid.of_volume(volume)
    if node.GetParentTransformNode() is not grid.transform:
        node.SetAndObserveTransformNodeID(grid.transform and grid.transform.GetID())
        node.SetReferenceImageGeometryParameterFromVolumeNode(volume)
    used = maps.bounds(array)
    image = grid.image(array[used], maps.corner_of(used))
    ids = {}
    for number, name in enumerate(model.values, 1):
        ids[name] = node.GetSegmentation().GenerateUniqueSegmentID()
        segment = mrml.new_segment(name, model.color(name), model.options(name).terminology, image, number)
        node.GetSegmentation().AddSegment(segment, ids[name])
    Binding(model, ids).store_in(node)
    return node
