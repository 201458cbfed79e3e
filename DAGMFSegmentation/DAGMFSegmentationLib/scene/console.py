"""One blocking call from a volume and seeds to a segmentation node."""

from __future__ import annotations

import logging
import os
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from dagmf import InputError, Model
from dagmf.graph import edits
from dagmf.i18n import tr as _
from dagmf.io.seeds import painted_values
from dagmf.worker.client import Client
from DAGMFSegmentationLib.scene import drafts, importing, layers, mending, mrml, output, surfaces, volumes
from DAGMFSegmentationLib.scene import grid as grids
from DAGMFSegmentationLib.scene.binding import Binding, match_names, with_looks_of
from DAGMFSegmentationLib.scene.inputs import Choice, Inputs
from DAGMFSegmentationLib.scene.mrml import Node
from DAGMFSegmentationLib.scene.parameters import DRAFT_ROLE
from DAGMFSegmentationLib.scene.reader import InputReader
from DAGMFSegmentationLib.scene.turns import at_once

ModelSource = Model | str | os.PathLike[str] | None


def segment(
    client: Client,
    volume: Node,
    seeds: Node | None,
    model: ModelSource = None,
    *,
    channels: Sequence[Node] = (),
    region: Node | None = None,
    draft: Node | None = None,
    into: Node | None = None,
    groups: bool = False,
    progress: Callable[[float], object] | None = None,
) -> Node:
    """See ``DAGMFSegmentationLogic.segment``. It changes no node but the output."""
    labelled = "vtkMRMLSegmentationNode", "vtkMRMLScalarVolumeNode"
    for node in (volume, *channels):
        _require(node, _("A volume"), "vtkMRMLScalarVolumeNode")
    if seeds is not None or draft is None:
        _require(seeds, _("The seeds"), *labelled)
    for node, role, class_names in (
        (region, _("The region"), ["vtkMRMLMarkupsROINode"]),
        (draft, _("The draft"), labelled),
        (into, _("The output"), labelled[:1]),
    ):
        if node is not None:
            _require(node, role, *class_names)
    if draft is not None and draft is seeds:
        raise InputError(_("The draft must not be the seeds."))
    output.check_output(into, seeds)
    model = as_model(model)
    painted = _as_segments(seeds, volume, model)
    try:
        choice = _with_draft(Choice(volume, channels, painted, _bound(painted, model), region), draft, model)
        inputs = at_once(InputReader().read(choice))
    finally:
        if painted is not seeds:
            mrml.remove(painted)
    if inputs.seeds.overlap or (inputs.seeds.outside and not inputs.is_enough):
        raise InputError(" ".join(inputs.complaints()))
    if not inputs.is_enough:
        raise InputError(_("No structure is painted in {name!r}.").format(name=(seeds or painted).GetName()))
    labels = _solved(client, inputs, progress)
    if into is not None and into is choice.draft:
        written: output.Written = at_once(mending.into_draft(labels, inputs, choice))
    else:
        written = at_once(output.write(labels, inputs, choice, into, groups=groups, source=seeds or draft))
    if written.had_surfaces:
        at_once(surfaces.convert(written.node))
    return written.node


def as_model(model: ModelSource) -> Model | None:
    if model is None or isinstance(model, Model):
        return model
    if not isinstance(model, str | os.PathLike):
        text = _("The model must be a dagmf.Model or the path of a model file, not {kind}.")
        raise InputError(text.format(kind=type(model).__name__))
    return Model.load(model)


def _solved(client: Client, inputs: Inputs, progress: Callable[[float], object] | None) -> np.ndarray:
    try:
        client.solve(inputs.scan, inputs.job(), previews=False)
        solved = client.wait(progress)
    finally:
        client.forget()
    for notice in client.ready.notices if client.ready else ():
        logging.log(logging.WARNING if solved.backend == "reference" else logging.INFO, notice)
    for notice in (*inputs.complaints(), *solved.notices):
        logging.warning(notice)
    return solved.labels


def _require(node: Node, role: str, *class_names: str) -> None:
    if not hasattr(node, "IsA") or not any(map(node.IsA, class_names)):
        text = _("{role} must be a {wanted}, not {kind}.")
        raise InputError(text.format(role=role, wanted=" / ".join(class_names), kind=type(node).__name__))
    if not mrml.in_scene(node):
        raise InputError(_("{name!r} is not in the scene.").format(name=node.GetName()))


def _as_segments(seeds: Node | None, volume: Node, model: Model | None) -> Node:
    """The seeds if they are a segmentation, and else a new one that stands in for them."""
    if seeds is not None and seeds.IsA("vtkMRMLSegmentationNode"):
        return seeds
    if seeds is None:
        return importing.add_seeds(volume, np.zeros((1, 1, 1), np.uint8), model or Model({}), volumes.grid_of(volume))
    grid, array, name = volumes.grid_of(seeds), grids.voxels(seeds.GetImageData()), seeds.GetName()
    if array.ndim != 3:
        raise InputError(_("The seeds {name!r} have several values for each voxel.").format(name=name))
    if array.dtype.kind == "f":
        array = np.nan_to_num(array)
        if (array % 1).any():
            raise InputError(_("Label values are whole numbers, and those of {name!r} are not.").format(name=name))
        array = array.astype(np.int64)
    model = model or Model.flat(painted_values(array, _("the seeds {name!r}").format(name=name)))
    return importing.add_seeds(volume, array, model, grid)


def _with_draft(choice: Choice, draft: Node | None, model: Model | None) -> Choice:
    """By default the draft is the one that is stored with the seeds. What the model lacks of it is added."""
    binding, stored = choice.binding, choice.seeds.GetNodeReference(DRAFT_ROLE)
    if (draft := draft or stored) is None:
        return choice
    segments, known = drafts.segments_of(draft), drafts.links(choice.seeds, binding) if draft is stored else {}
    by_value = not known and not draft.IsA("vtkMRMLSegmentationNode")
    if by_value:
        known = {name: str(value) for name, value in binding.model.values.items() if str(value) in segments}
    extended, drafted = drafts.extended(binding.model, segments, known)
    if by_value and model is not None:
        extended = replace(extended, nodes={**extended.nodes, **binding.model.nodes})
    ids = {name: binding.ids.get(name, "") for name in extended.values}
    return replace(choice, binding=Binding(extended, ids), draft=draft, drafted=drafted)


def _bound(seeds: Node, model: Model | None) -> Binding:
    """The given model matched to the segments by name, or else the one that the node stores, or else a flat one."""
    segments = mrml.segments_of(seeds)
    if model is None:
        return Binding.stored_in(seeds).mirroring(segments)
    own, painted = Binding().mirroring(segments), layers.painted_ids(segments)
    matched = match_names(own.ids, [*model.labels, *model.inner_nodes])
    for name, each in own.ids.items():
        if name in matched:
            model = edits.paintable(model, matched[name])
        elif each in painted:
            text = _("The segment {name!r} is not one of the model's labels: {known}.")
            raise InputError(text.format(name=name, known=", ".join(map(repr, model.labels))))
    found = {node: own.ids[name] for name, node in matched.items()}
    return Binding(with_looks_of(model, own.model, matched), {node: found.get(node, "") for node in model.values})
