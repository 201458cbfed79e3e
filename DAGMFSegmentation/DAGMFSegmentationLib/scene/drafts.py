"""An existing segmentation or label map as the starting point, tied to the labels of the seeds."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from urllib.parse import quote, unquote

import slicer

from dagmf import InputError, Model, limits
from dagmf.boxes import whole_box
from dagmf.graph import edits
from dagmf.i18n import tr as _
from DAGMFSegmentationLib.scene import grid as grids
from DAGMFSegmentationLib.scene import maps, mrml, volumes
from DAGMFSegmentationLib.scene.binding import Binding, label_names, match_names, with_labels, with_usual_background
from DAGMFSegmentationLib.scene.mrml import Node, Segment
from DAGMFSegmentationLib.scene.parameters import DRAFT_ROLE

# On a segment of the seeds: the ID of the draft's segment that it corrects. As a tag it follows renaming and undo.
_LINK_TAG = "DAGMFSegmentation.Drafted"


def segments_of(draft: Node) -> dict[str, Segment]:
    """A label map's values come as segments without voxels, named and coloured by its colour table."""
    if draft.IsA("vtkMRMLSegmentationNode"):
        segments = mrml.segments_of(draft)
    else:
        flat = Model.flat(_values_in(draft))
        segments = {str(value): _described(draft, value, name, flat.color(name)) for name, value in flat.labels.items()}
    if not segments:
        raise InputError(_("The draft {name!r} is empty.").format(name=draft.GetName()))
    if len(segments) >= limits.MAX_LABELS:
        text = _("The draft {name!r} has {count} segments, and the limit is {most}.")
        raise InputError(text.format(name=draft.GetName(), count=len(segments), most=limits.MAX_LABELS - 1))
    return segments


def extended(model: Model, segments: Mapping[str, Segment], known: Mapping[str, str]) -> tuple[Model, dict[str, str]]:
    """The model with a label or group for each of the segments and with a background, and their IDs by name.

    ``known`` has those that are matched already. The others go by name, or become new labels. All keep their looks.
    """
    names = label_names(segments, {}, ())
    free = [name for name in (*model.labels, *model.inner_nodes) if name not in known]
    matched = match_names([name for each, name in names.items() if each not in known.values()], free)
    found = {**known, **{matched[name]: each for each, name in names.items() if name in matched}}
    rest = {each: segment for each, segment in segments.items() if each not in found.values()}
    new = {name: each for each, name in label_names(rest, {}, [*model.labels, *model.inner_nodes]).items()}
    for name in found:
        model = edits.paintable(model, name)
    model, found = with_labels(model, new), found | new
    nodes = dict(model.nodes)
    for name, each in found.items():
        options, terminology = model.options(name), mrml.tag(segments[each], mrml.TERMINOLOGY_TAG)
        color = mrml.to_hex(segments[each].GetColor())
        nodes[name] = replace(options, color=color, terminology=terminology or options.terminology)
    return edits.with_background(with_usual_background(replace(model, nodes=nodes))), found


def link(seeds: Node, binding: Binding, draft: Node | None, ids: Mapping[str, str]) -> None:
    seeds.SetNodeReferenceID(DRAFT_ROLE, None if draft is None else draft.GetID())
    segments = mrml.segments_of(seeds)
    with mrml.modifying(seeds):
        for name, each in binding.ids.items():
            if name in ids:
                segments[each].SetTag(_LINK_TAG, quote(ids[name]))
            elif segments[each].HasTag(_LINK_TAG):
                segments[each].RemoveTag(_LINK_TAG)


def links(seeds: Node, binding: Binding) -> dict[str, str]:
    """The ID in the draft of each label or group that has a segment there."""
    if (draft := seeds.GetNodeReference(DRAFT_ROLE)) is None:
        return {}
    own = mrml.segments_of(seeds)
    tags = {name: unquote(mrml.tag(own[each], _LINK_TAG)) for name, each in binding.ids.items() if each in own}
    if not draft.IsA("vtkMRMLSegmentationNode"):
        return {name: each for name, each in tags.items() if each.isdigit()}
    theirs = mrml.segments_of(draft)
    found = {name: each for name, each in tags.items() if each in theirs}
    # Segments that have been written anew, or that belong to another frame, are known by their names.
    spare = {segment.GetName() or "": each for each, segment in theirs.items() if each not in found.values()}
    matched = match_names([name for name in tags if name not in found], spare) if spare else {}
    return found | {name: spare[other] for name, other in matched.items()}


def _values_in(label_map: Node) -> list[int]:
    volumes.grid_of(label_map)
    array, name = grids.voxels(label_map.GetImageData()), label_map.GetName()
    if array.ndim != 3:
        raise InputError(_("The draft {name!r} has several values for each voxel.").format(name=name))
    values: set[int] = set()
    for slab in maps.slabs(whole_box(array.shape)):
        values |= set(maps.runs(array[slab])[0].tolist()) - {0}
        if len(values) > limits.MAX_LABELS or not all(value > 0 and value % 1 == 0 for value in values):
            text = _("{name!r} is no label map: it needs at most {most} values, all whole and positive.")
            raise InputError(text.format(name=name, most=limits.MAX_LABELS - 1))
    return sorted(map(int, values))


def _described(label_map: Node, value: int, name: str, color: str) -> Segment:
    segment, display = slicer.vtkSegment(), label_map.GetDisplayNode()
    table = display.GetColorNode() if display and label_map.IsA("vtkMRMLLabelMapVolumeNode") else None
    rgba = [*mrml.to_rgb(color), 1]
    if table is not None and value < table.GetNumberOfColors():
        table.GetColor(value, rgba)
        if (given := table.GetColorName(value)) and given not in ("(none)", "invalid", str(value)):
            name = given
        if terminology := getattr(table, "GetTerminologyAsString", lambda value: "")(value):
            segment.SetTag(mrml.TERMINOLOGY_TAG, terminology)
    segment.SetName(name)
    segment.SetColor(rgba[:3])
    return segment
