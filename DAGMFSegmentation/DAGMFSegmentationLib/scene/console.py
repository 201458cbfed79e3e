"""One blocking call from a volume and seeds to a segmentation node."""

from __future__ import annotations

import logging
import os
from collections.abc import Callable, Sequence

import numpy as np

from dagmf import InputError, Model
from dagmf.io.seeds import painted_values
from dagmf.worker.client import Client
from DAGMFSegmentationLib.scene import grid as grids
from DAGMFSegmentationLib.scene import importing, mrml, output, volumes
from DAGMFSegmentationLib.scene.binding import Binding, match_names, with_looks_of
from DAGMFSegmentationLib.scene.inputs import Choice, InputReader
from DAGMFSegmentationLib.scene.mrml import Node
from DAGMFSegmentationLib.scene.seeds import is_painted

ModelSource = Model | str | os.PathLike[str] | None


def segment(
    client: Client,
    volume: Node,
    seeds: Node,
    model: ModelSource = None,
    *,
    channels: Sequence[Node] = (),
    region: Node | None = None,
    into: Node | None = None,
    groups: bool = False,
    progress: Callable[[float], object] | None = None,
) -> Node:
    """See ``DAGMFSegmentationLogic.segment``. It changes no node but the output."""
    for node in (volume, *channels):
        _require(node, "A volume", "vtkMRMLScalarVolumeNode")
    _require(seeds, "The seeds", "vtkMRMLSegmentationNode", "vtkMRMLScalarVolumeNode")
    if region is not None:
        _require(region, "The region", "vtkMRMLMarkupsROINode")
    if into is not None:
        _require(into, "The output", "vtkMRMLSegmentationNode")
    output.check_output(into, seeds)
    model = as_model(model)
    painted = seeds if seeds.IsA("vtkMRMLSegmentationNode") else _from_label_map(seeds, volume, model)
    try:
        inputs = InputReader().read(Choice(volume, channels, painted, _bound(painted, model), region))
    finally:
        if painted is not seeds:
            mrml.remove(painted)
    if inputs.seeds.overlap or (inputs.seeds.outside and len(inputs.seeded()) < 2):
        raise InputError(" ".join(inputs.complaints()))
    if len(inputs.seeded()) < 2:
        raise InputError(
            f"At least two segments of {seeds.GetName()!r} need strokes: a structure and what surrounds it."
        )
    try:
        client.solve(inputs.scan, inputs.job, previews=False)
        solved = client.wait(progress)
    finally:
        client.forget()
    for notice in client.ready.notices if client.ready else ():
        logging.log(logging.WARNING if solved.backend == "reference" else logging.INFO, notice)
    for notice in (*inputs.complaints(), *solved.notices):
        logging.warning(notice)
    return output.write(solved.labels, inputs.job.model, volume, seeds, into, groups=groups).node


def as_model(model: ModelSource) -> Model | None:
    if model is None or isinstance(model, Model):
        return model
    if not isinstance(model, str | os.PathLike):
        raise InputError(f"The model must be a dagmf.Model or the path of a model file, not {type(model).__name__}.")
    return Model.load(model)


def _require(node: Node, role: str, *class_names: str) -> None:
    if not hasattr(node, "IsA") or not any(map(node.IsA, class_names)):
        raise InputError(f"{role} must be a {' or a '.join(class_names)}, not {type(node).__name__}.")
    if not mrml.in_scene(node):
        raise InputError(f"{node.GetName()!r} is not in the scene.")


def _from_label_map(label_map: Node, volume: Node, model: Model | None) -> Node:
    grid, array = volumes.grid_of(label_map), grids.voxels(label_map.GetImageData())
    if array.ndim != 3:
        raise InputError(f"The seeds {label_map.GetName()!r} have several values for each voxel.")
    if array.dtype.kind == "f":
        array = np.nan_to_num(array)
        if (array % 1).any():
            raise InputError(f"Label values are whole numbers, and those of {label_map.GetName()!r} are not.")
        array = array.astype(np.int64)
    model = model or Model.flat(painted_values(array, f"the seeds {label_map.GetName()!r}"))
    return importing.add_seeds(volume, array, model, grid)


def _bound(seeds: Node, model: Model | None) -> Binding:
    """The given model matched to the segments by name, or else the one that the node stores, or else a flat one."""
    segments = mrml.segments_of(seeds)
    if model is None:
        return Binding.stored_in(seeds).mirroring(segments)
    own = Binding().mirroring(segments)
    matched = match_names(own.ids, model.labels)
    for name, each in own.ids.items():
        if name not in matched and is_painted(segments[each]):
            known = ", ".join(map(repr, model.labels))
            raise InputError(f"The segment {name!r} is not one of the model's labels: {known}.")
    found = {label: own.ids[name] for name, label in matched.items()}
    return Binding(with_looks_of(model, own.model, matched), {label: found.get(label, "") for label in model.labels})
