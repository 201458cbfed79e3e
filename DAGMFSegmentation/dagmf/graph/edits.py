"""Add, divide, rename and delete nodes, in groups or a DAG. Each returns a valid model or raises ``InputError``."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import chain, count

from dagmf.errors import InputError
from dagmf.graph.model import Model
from dagmf.graph.mutable_model import MutableModel
from dagmf.graph.options import NodeOptions
from dagmf.i18n import tr as _
from dagmf.text import folded

_BACKGROUND_COLOR = "#7d8794"


def free_value(model: Model, taken: Collection[int] = ()) -> int:
    """The smallest value that no label or group has and that is not ``taken``, so that it fits the seeds' type."""
    used = {*model.values.values(), *taken}
    return next(value for value in count(1) if value not in used)


def with_background(model: Model, taken: Collection[int] = ()) -> Model:
    """The model if it names a background, or else with a new label as that. Its value is none of ``taken``."""
    if model.settings.background is not None:
        return model
    used = {folded(node) for node in model.graph.nodes}
    wishes = chain(["background"], (f"background {n}" for n in count(2)))  # no tr
    name = next(name for name in wishes if name not in used)
    model = add_label(model, name, free_value(model, taken), _BACKGROUND_COLOR)
    return replace(model, settings=replace(model.settings, background=name))


def add_label(model: Model, name: str, value: int, color: str | None = None) -> Model:
    """The new label comes last, and is in no group."""
    edited = MutableModel(model)
    edited.claim(name)
    edited.labels[name] = value
    edited.options[name] = NodeOptions(color=color)
    if edited.root:
        edited.link(edited.root, name)
    return edited.finish()


def divide(model: Model, label: str, parts: Sequence[str], taken: Collection[int] = ()) -> Model:
    """Turn a label into a group of new labels, which take its place in the list and values that are not ``taken``.

    The group keeps the label's name, value, looks, groups and rules. So whatever was painted or drafted with the label
    now means "one of these parts".
    """
    if label not in model.labels:
        raise InputError(_("Only a label can be divided into parts, and {label!r} is not one.").format(label=label))
    if label == model.settings.background:
        raise InputError(_("{label!r} is the background, which cannot be divided into parts.").format(label=label))
    if not parts:
        raise InputError(_("{label!r} cannot be divided into no parts.").format(label=label))
    edited = MutableModel(model)
    edited.options[label] = replace(model.options(label), value=model.labels[label], color=model.color(label))
    values: dict[str, int] = {}
    for part in parts:
        edited.claim(part)
        edited.options[part] = NodeOptions()
        edited.link(label, part)
        values[part] = free_value(model, {*taken, *values.values()})
    in_place = (values if name == label else {name: value} for name, value in model.labels.items())
    edited.labels = {name: value for some in in_place for name, value in some.items()}
    return edited.finish()


def paintable(model: Model, group: str, taken: Collection[int] = ()) -> Model:
    """Give a group a value that is not ``taken``, unless it has one, so that seeds and drafts can name it."""
    if group in model.values:
        return model
    options = replace(model.options(group), value=free_value(model, taken), color=model.color(group))
    return replace(model, nodes={**model.nodes, group: options})


def rename(model: Model, old: str, new: str) -> Model:
    if old == new:
        return model
    edited = MutableModel(model)
    edited.claim(new)
    edited.rename(old, new)
    return edited.finish()


def delete(model: Model, names: Collection[str]) -> Model:
    """What lay below a deleted node stays attached, and its rules go. The root stays.

    A group left empty goes too, unless it has a value: then it becomes a label, so that its strokes keep a meaning.
    """
    edited = MutableModel(model)
    for node in model.graph.nodes[1:]:
        if node in names:
            edited.dissolve(node)
    return edited.finish()
