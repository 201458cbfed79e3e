"""Arrays with a model, turned into the nodes that a user would have made."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from dagmf import InputError, Model, demo
from dagmf.io.grid import Grid as FileGrid
from dagmf.io.images import open_volume, read_channels, select_channels
from dagmf.io.seeds import read_seeds
from DAGMFSegmentationLib.scene import grid as grids
from DAGMFSegmentationLib.scene import mrml, volumes
from DAGMFSegmentationLib.scene.binding import Binding
from DAGMFSegmentationLib.scene.grid import Grid
from DAGMFSegmentationLib.scene.mrml import Node, Scene
from DAGMFSegmentationLib.scene.scene_model import new_seeds_node
from DAGMFSegmentationLib.scene.seeds import renumbered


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
    painted = read_seeds(open_volume(seeds, labels=True), opened[0], model)
    for notice in (*notices, *painted.notices):
        logging.warning(notice)
    array = channels[0] if len(channels) == 1 else np.stack(channels, -1)
    name = images[0].name.split(".")[0] or "Volume"
    volume = volumes.add_volume(scene, name, array, Grid.of_file(opened[0].grid))
    return volume, add_seeds(volume, painted.labels, painted.model)


def add_seeds(volume: Node, seeds: np.ndarray, model: Model, grid: Grid | None = None) -> Node:
    """A seeds node that stores the model, from an array of its values on the volume's grid or on another."""
    numbers = {value: number for number, value in enumerate(model.labels.values(), 1)}
    array = renumbered(seeds, numbers)
    if np.count_nonzero(array) != np.count_nonzero(seeds):
        raise InputError(f"The seeds hold the value {seeds[(seeds != 0) & (array == 0)][0]}, which the model lacks.")
    node = new_seeds_node(volume.GetScene(), f"{volume.GetName()} seeds", volume)
    if grid is not None:
        node.SetAndObserveTransformNodeID(grid.transform and grid.transform.GetID())
    used = grids.bounds(array)
    image = (grid or Grid.of_volume(volume)).image(array[used], grids.corner_of(used))
    ids = {}
    for number, name in enumerate(model.labels, 1):
        ids[name] = node.GetSegmentation().GenerateUniqueSegmentID()
        segment = mrml.new_segment(name, model.color(name), model.options(name).terminology, image, number)
        node.GetSegmentation().AddSegment(segment, ids[name])
    Binding(model, ids).store_in(node)
    return node
