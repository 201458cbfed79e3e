"""Add, rename and delete nodes, with groups or in a DAG. Each returns a valid model or raises ``InputError``."""

from __future__ import annotations

from collections.abc import Collection

from dagmf.graph.draft import Draft
from dagmf.graph.model import Model
from dagmf.graph.options import NodeOptions


def add_label(model: Model, name: str, value: int, color: str | None = None) -> Model:
    """The new label comes last, and is in no group."""
    draft = Draft(model)
    draft.claim(name)
    draft.labels[name] = value
    draft.options[name] = NodeOptions(color=color)
    if draft.root:
        draft.link(draft.root, name)
    return draft.finish()


def rename(model: Model, old: str, new: str) -> Model:
    if old == new:
        return model
    draft = Draft(model)
    draft.claim(new)
    draft.rename(old, new)
    return draft.finish()


def delete(model: Model, names: Collection[str]) -> Model:
    """What lay below a deleted node stays attached, and a group left empty goes too. The root stays."""
    draft = Draft(model)
    for node in model.graph.nodes[1:]:
        if node in names:
            draft.dissolve(node)
    return draft.finish()
