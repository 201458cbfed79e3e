"""Every edit of a graph. Each returns a valid model, or raises ``InputError`` with the reason."""

from __future__ import annotations

from collections.abc import Collection, Container, Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import count
from typing import Any

from dagmf import InputError, Model, NodeOptions
from dagmf.graph import edits as basic
from dagmf.graph.mutable_model import Link, MutableModel, nodes_of
from dagmf.i18n import tr as _
from DAGMFSegmentationLib.editor.colors import fresh_color


def numbered(pattern: str, taken: Container[str], start: int = 1) -> str:
    """The first free name that ``pattern`` gives with a ``{number}``."""
    return next(name for number in count(start) if (name := pattern.format(number=number)) not in taken)


def add_label(model: Model, name: str, value: int) -> Model:
    _check_name(model, name)
    return basic.add_label(model, name, value, fresh_color(map(model.color, nodes_of(model))))


def rename(model: Model, old: str, new: str) -> Model:
    if old != new:
        _check_name(model, new)
        model = with_colors(model, model)
    return basic.rename(model, old, new)


def group_name(model: Model, members: Sequence[str]) -> str:
    """A name for a new group: ``AB`` from letters, ``wall + scar`` while that is short, else a numbered one."""
    name = ("" if all(len(member) == 1 for member in members) else " + ").join(members)
    if len(name) <= 18 and name not in model.graph.nodes:
        return name
    return numbered(_("group {number}"), model.graph.nodes)


def group(model: Model, members: Sequence[str], name: str) -> Model:
    """Put a new group or inner node above the members."""
    edited = MutableModel(model)
    if edited.root and edited.root in members:
        raise InputError(_("The root covers the whole image, so it cannot be part of anything."))
    if not edited.root:
        labels = {label for member in members for label in model.graph.members(member)}
        for other in model.groups:
            if set(model.graph.members(other)) == labels:
                raise InputError(_("The group “{name}” already holds exactly these labels.").format(name=other))
    _check_name(model, name)
    edited.claim(name)
    edited.options[name] = NodeOptions(color=fresh_color(map(model.color, nodes_of(model)), for_group=True))
    shared = [node for node in edited.children if edited.root and edited.children[node].keys() >= set(members)]
    # The new node takes over the edges of the smallest shared parent, which leaves every other node's mix as it was.
    parent = min(shared, key=lambda n: (len(model.graph.members(n)), -model.graph.nodes.index(n)), default=None)
    for member in members:
        edited.link(name, member, edited.children[parent].pop(member) if parent else 1.0)
    if edited.root:
        edited.link(parent or edited.root, name)
    return edited.finish()


def connect(model: Model, parent: str, child: str) -> Model:
    """Make ``child`` part of ``parent``. In a DAG, an edge that is there already gains one in multiplicity."""
    edited = MutableModel(model)
    if parent in model.labels:
        raise InputError(_("“{name}” is a label, so nothing can be part of it.").format(name=parent))
    if chain := edited.path(child, parent):
        raise InputError(_("That would make a cycle: {cycle}.").format(cycle=" → ".join([*chain, child])))
    if not edited.root and child in edited.children[parent]:
        raise InputError(_("“{child}” is already in “{parent}”.").format(child=child, parent=parent))
    edited.link(parent, child)
    return edited.finish()


def set_multiplicity(model: Model, links: Iterable[Link], multiplicity: float) -> Model:
    edited = MutableModel(model)
    for parent, child in links:
        edited.children[parent][child] = multiplicity
    return edited.finish()


def delete(model: Model, nodes: Collection[str] = (), links: Collection[Link] = ()) -> Model:
    """Remove nodes and links. What lay below stays attached, and a group left empty goes too. The root stays."""
    edited = MutableModel(model)
    if not links and list(nodes) == [edited.root]:
        raise InputError(_("The root stands for the whole image and cannot be deleted."))
    if not nodes and all(p == edited.root and len(edited.parents(c)) == 1 for p, c in links):
        raise InputError(_("Every node needs a parent. Connect another one before you remove this edge."))
    for parent, child in links:
        del edited.children[parent][child]
    for child in dict.fromkeys(child for _parent, child in links):
        if edited.root and not edited.parents(child):
            edited.link(edited.root, child)
    for node in model.graph.nodes[1:]:
        if node in nodes:
            edited.dissolve(node)
    return edited.finish()


def set_options(model: Model, nodes: Iterable[str], **changes: Any) -> Model:
    return replace(model, nodes={**model.nodes, **{node: replace(model.options(node), **changes) for node in nodes}})


def place(model: Model, positions: Mapping[str, tuple[float, float]]) -> Model:
    placed = {n: replace(model.options(n), position=(round(x, 1), round(y, 1))) for n, (x, y) in positions.items()}
    return replace(model, nodes={**model.nodes, **placed})


def unplace(model: Model) -> Model:
    """Forget all positions, which hands the nodes back to the automatic layout."""
    return set_options(model, model.nodes, position=None)


def with_colors(model: Model, earlier: Model) -> Model:
    """Fix the groups' default colours as they were ``earlier``, since those shift when a node comes or goes."""
    colored = {
        node: replace(model.options(node), color=(earlier if node in earlier.inner_nodes else model).color(node))
        for node in model.inner_nodes
        if model.options(node).color is None
    }
    return replace(model, nodes={**model.nodes, **colored})


def _check_name(model: Model, name: str) -> None:
    if not name.strip():
        raise InputError(_("A name cannot be empty."))
    if name in model.labels or name in model.inner_nodes:
        raise InputError(_("The name “{name}” is already in use.").format(name=name))
