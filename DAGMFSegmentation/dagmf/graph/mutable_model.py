"""A model taken apart for editing, in one form for both groups and DAGs."""

from __future__ import annotations

from dataclasses import replace

from dagmf.errors import InputError
from dagmf.graph.label_graph import free_name
from dagmf.graph.model import Model
from dagmf.graph.options import NodeOptions
from dagmf.i18n import tr as _

Link = tuple[str, str]


def children_of(model: Model) -> dict[str, dict[str, float]]:
    """Each parent's children and their multiplicities, as the user gave them. With groups there is no root."""
    children = {group: dict.fromkeys(members, 1.0) for group, members in model.groups.items()}
    for parent, child, multiplicity in model.edges:
        children.setdefault(parent, {})[child] = multiplicity
    return children


def links_of(model: Model) -> list[Link]:
    return [(parent, child) for parent, below in children_of(model).items() for child in below]


def nodes_of(model: Model) -> list[str]:
    """The nodes that the user sees, labels last. With groups there is no root."""
    return [*children_of(model), *model.labels]


class MutableModel:
    """A mutable copy of a model. It may be invalid on the way, and ``finish`` makes a valid model of it or raises."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self.root = model.graph.root if model.edges else None
        self.labels = dict(model.labels)
        self.children = children_of(model)
        self.options = {node: model.options(node) for node in nodes_of(model)}
        self.apart = list(model.apart)
        self.background = model.settings.background

    def parents(self, node: str) -> dict[str, float]:
        return {parent: below[node] for parent, below in self.children.items() if node in below}

    def path(self, top: str, bottom: str) -> list[str]:
        """A shortest chain of links down from one node to another, or nothing."""
        chains = {top: [top]}
        queue = [top]
        for node in queue:
            for child in self.children.get(node, ()):
                if child not in chains:
                    chains[child] = [*chains[node], child]
                    queue.append(child)
        return chains.get(bottom, [])

    def link(self, parent: str, child: str, multiplicity: float = 1.0) -> None:
        below = self.children.setdefault(parent, {})
        # Merging edges multiplies weights, which could leave the range that a graph accepts.
        below[child] = min(max(float(f"{below.get(child, 0.0) + multiplicity:.12g}"), 1e-9), 1e9)

    def claim(self, name: str) -> None:
        """Make sure that a node can take the name. The root gives way, since nobody chose its name."""
        if name == self.root:
            self.rename(name, free_name(name, self.options))
        if name in self.options:
            raise InputError(_("The name {name!r} is used twice.").format(name=name))

    def dissolve(self, node: str) -> None:
        """Remove a node and hand its children to its parents, so that the mix of every other node stays."""
        parents = self.parents(node)
        for parent, inflow in parents.items():
            for child, multiplicity in self.children.get(node, {}).items():
                self.link(parent, child, multiplicity * inflow / sum(parents.values()))
        self._drop(node)

    def _drop(self, node: str) -> None:
        self.labels.pop(node, None)
        self.children.pop(node, None)
        for below in self.children.values():
            below.pop(node, None)

    def _retire(self, empty: str) -> None:
        """A group that can be painted may have strokes, so it lives on as a label."""
        options = self.options.get(empty, NodeOptions())
        if options.value is None:
            self._drop(empty)
        else:
            del self.children[empty]
            self.labels[empty], self.options[empty] = options.value, replace(options, value=None)

    def rename(self, old: str, new: str) -> None:
        def named(node: str) -> str:
            return new if node == old else node

        self.root = self.root and named(self.root)
        self.background = self.background and named(self.background)
        self.labels = {named(label): value for label, value in self.labels.items()}
        self.apart = [(named(first), named(second), distance) for first, second, distance in self.apart]
        self.options = {named(node): options for node, options in self.options.items()}
        self.children = {named(p): {named(c): m for c, m in below.items()} for p, below in self.children.items()}

    def finish(self) -> Model:
        """The edited model, without inner nodes that hold nothing any more, and without rules for what is gone."""
        while empty := [node for node, below in self.children.items() if not below]:
            for node in empty:
                self._retire(node)
        edges = [(p, c, m) for p, below in self.children.items() for c, m in below.items()]
        nodes = {node: self.options.get(node, NodeOptions()) for node in [*self.labels, *self.children]}
        return replace(
            self._model,
            labels=self.labels,
            groups={} if self.root else {group: tuple(below) for group, below in self.children.items()},
            edges=edges if self.root else (),
            apart=[rule for rule in self.apart if rule[0] in nodes and rule[1] in nodes],
            nodes=nodes,
            settings=replace(
                self._model.settings, background=self.background if self.background in self.labels else None
            ),
        )
