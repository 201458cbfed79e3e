"""A model tied to the segments of a seeds node, which stores both."""

from __future__ import annotations

import json
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace

from dagmf import InputError, Model, NodeOptions, limits
from dagmf.graph import edits
from dagmf.graph.mutable_model import MutableModel
from dagmf.i18n import tr as _
from dagmf.text import folded
from DAGMFSegmentationLib.scene import mrml
from DAGMFSegmentationLib.scene.mrml import Node, Segment

ATTRIBUTE = "DAGMFSegmentation.Model"
VERSION = 2


@dataclass(frozen=True)
class Binding:
    """``ids`` gives the segment ID of each label, in their order, and then of each group that can be painted."""

    model: Model = field(default_factory=lambda: Model({}))
    ids: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def stored_in(cls, node: Node) -> Binding:
        """What the node holds, which may lag behind its segments."""
        text = node.GetAttribute(ATTRIBUTE)
        if not text:
            return cls()
        try:
            content = json.loads(text)
            if content["version"] > VERSION:
                raise InputError(_("It was saved by a later release. Upgrade the extension."))
            model = Model.from_json(json.dumps(content["model"]))
            ids = dict(zip(model.labels, map(str, content["segments"]), strict=True))
            groups = content.get("groups", {})
            return cls(model, ids | {name: str(groups[name]) for name in model.values if name in groups})
        except (AttributeError, KeyError, TypeError, ValueError) as error:
            reason = error if isinstance(error, InputError) else _("It is damaged.")
            text = _("The label graph stored with {name!r} cannot be read. {reason}")
            raise InputError(text.format(name=node.GetName(), reason=reason)) from None

    def store_in(self, node: Node) -> None:
        """In the oldest version that holds it, so that older releases can read it."""
        segments = [self.ids[label] for label in self.model.labels]
        content = {"version": 1, "segments": segments, "model": json.loads(self.model.to_json())}
        if groups := {name: each for name, each in self.ids.items() if name not in self.model.labels}:
            content |= {"version": 2, "groups": groups}
        node.SetAttribute(ATTRIBUTE, json.dumps(content))

    def mirroring(self, segments: Mapping[str, Segment], used_values: Collection[int] = ()) -> Binding:
        """The binding of these segments, with as much of this graph as still applies. A new segment is a label."""
        if len(segments) > limits.MAX_LABELS:
            text = _("The seeds have {count} segments, and the limit is {most}.")
            raise InputError(text.format(count=len(segments), most=limits.MAX_LABELS))
        current = {each: name for name, each in self.ids.items() if each in segments}
        model = without(self.model, [name for name in self.ids if name not in current.values()])
        names = label_names(segments, current, set(model.inner_nodes) - set(current.values()))
        model = renamed(model, {current[each]: name for each, name in names.items() if each in current})
        model = with_labels(model, [name for each, name in names.items() if each not in current], used_values)
        nodes = dict(model.nodes)
        for each, segment in segments.items():
            color, terminology = mrml.to_hex(segment.GetColor()), mrml.tag(segment, mrml.TERMINOLOGY_TAG)
            nodes[names[each]] = replace(model.options(names[each]), color=color, terminology=terminology)
        ids = {names[each]: each for each in segments}
        model = replace(model, labels={name: model.labels[name] for name in ids if name in model.labels}, nodes=nodes)
        return Binding(model, {name: ids[name] for name in model.values if name in ids})

    def same_as(self, other: Binding) -> bool:
        """Equal, in the order of the labels too."""
        return self.model == other.model and list(self.ids.items()) == list(other.ids.items())

    def renames_to(self, other: Binding) -> dict[str, str]:
        later = {segment_id: name for name, segment_id in other.ids.items()}
        return {name: later[each] for name, each in self.ids.items() if later.get(each, name) != name}


def without(model: Model, names: Collection[str]) -> Model:
    """The model without these segments: a label goes, and a group stays but can no longer be painted."""
    if groups := {name: replace(model.options(name), value=None) for name in names if name not in model.labels}:
        model = replace(model, nodes={**model.nodes, **groups})
    labels = [name for name in names if name in model.labels]
    return edits.delete(model, labels) if labels else model


def with_labels(model: Model, names: Collection[str], used_values: Collection[int] = ()) -> Model:
    """The model with further labels, in no group. Adding a hundred one by one would build a hundred graphs."""
    if not names:
        return model
    edited = MutableModel(model)
    for value, name in enumerate(names, max([0, *model.values.values(), *used_values]) + 1):
        edited.claim(name)
        edited.labels[name], edited.options[name] = value, NodeOptions()
        if edited.root:
            edited.link(edited.root, name)
    return edited.finish()


def with_usual_background(model: Model) -> Model:
    """If the model names no background, a label that is called so becomes it."""
    usual = next(iter(match_names(["background", _("background")], model.labels).values()), None)
    return replace(model, settings=replace(model.settings, background=model.settings.background or usual))


def renamed(model: Model, renames: Mapping[str, str]) -> Model:
    """Rename all at once, so that two nodes may swap their names."""
    moving = {old: f"\x01{n}" for n, (old, new) in enumerate(renames.items()) if old != new}
    for old, passing in moving.items():
        model = edits.rename(model, old, passing)
    for old, passing in moving.items():
        model = edits.rename(model, passing, renames[old])
    return model


def with_looks_of(model: Model, other: Model, matched: Mapping[str, str]) -> Model:
    """Where a label has no colour or terminology, it takes that of the other model's label that is matched to it."""
    nodes = dict(model.nodes)
    for theirs, label in matched.items():
        own, spare = model.options(label), other.options(theirs)
        nodes[label] = replace(own, color=own.color or spare.color, terminology=own.terminology or spare.terminology)
    return replace(model, nodes=nodes)


def numbered(name: str, taken: Collection[str]) -> str:
    """The name, or else the first of "name (2)", "name (3)" ... that is free."""
    free, count = name, 1
    while free in taken:
        count += 1
        free = f"{name} ({count})"
    return free


def match_names(labels: Collection[str], others: Collection[str]) -> dict[str, str]:
    """Pair labels with other names: those that are equal first, then those equal but for case and spacing."""
    pairs = {label: label for label in labels if label in others}
    spare = {folded(other): other for other in reversed(list(others)) if other not in pairs}
    for label in labels:
        if label not in pairs and (other := spare.pop(folded(label), None)) is not None:
            pairs[label] = other
    return pairs


def label_names(segments: Mapping[str, Segment], current: Mapping[str, str], inner: Collection[str]) -> dict[str, str]:
    """Slicer lets segments share a name or have none, and a model does not. Whoever has a name keeps it."""
    wishes = {each: (segment.GetName() or "")[: limits.MAX_NAME_LENGTH] for each, segment in segments.items()}
    names = {each: wish for each, wish in wishes.items() if current.get(each) == wish}
    for each, wish in wishes.items():
        if each not in names:
            taken = {*names.values(), *inner}
            stem = wish[: limits.MAX_NAME_LENGTH - 8] if wish in taken else wish
            names[each] = numbered(stem if stem.strip() else _("unnamed"), taken)
    return names
