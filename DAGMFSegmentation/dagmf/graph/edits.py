"""Add, rename and delete nodes, with groups or in a DAG. Each returns a valid model or raises ``InputError``."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace
from itertools import chain, count

from dagmf.graph.model import Model
from dagmf.graph.mutable_model import MutableModel
from dagmf.graph.options import NodeOptions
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
    name = next(name for name in chain(["background"], (f"background {n}" for n in count(2))) if name not in used)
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


def rename(model: Model, old: str, new: str) -> Model:
    if old == new:
        return model
    edited = MutableModel(model)
    edited.claim(new)
    edited.rename(old, new)
    return edited.finish()


def delete(model: Model, names: Collection[str]) -> Model:
    """What lay below a deleted node stays attached, a group left empty goes, and so do their rules. The root stays."""
    edited = MutableModel(model)
    for node in model.graph.nodes[1:]:
        if node in names:
            edited.dissolve(node)
    return edited.finish()
