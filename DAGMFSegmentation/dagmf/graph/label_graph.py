"""The rooted DAG that says how labels belong together."""

from __future__ import annotations

import graphlib
from collections import Counter
from collections.abc import Container, Iterable, Mapping, Sequence
from numbers import Real

import numpy as np

from dagmf import limits
from dagmf.errors import InputError
from dagmf.i18n import tr as _

Edge = tuple[str, str, float]


class LabelGraph:
    """A rooted DAG whose leaves, the labels, partition the image. Build one with a class method.

    Attributes:
        root: the node that covers the whole image.
        labels: the leaves, in the order in which results number them.
        nodes: every node, parents before their children.
        edges: ``(parent, child, multiplicity)``, one for each connected pair.
    """

    def __init__(self, root: str, labels: Sequence[str], edges: Sequence[Edge], order: Sequence[str]) -> None:
        self.root = root
        self.labels = tuple(labels)
        self.nodes = tuple(order)
        self.edges = tuple(edges)
        self._parents: dict[str, dict[str, float]] = {node: {} for node in order}
        self._children: dict[str, dict[str, float]] = {node: {} for node in order}
        inflow: dict[str, float] = dict.fromkeys(order, 0.0)
        for _parent, child, multiplicity in edges:
            inflow[child] += multiplicity
        for parent, child, multiplicity in edges:
            self._parents[child][parent] = self._children[parent][child] = multiplicity / inflow[child]
        self._mix = dict(zip(self.labels, np.eye(len(self.labels)), strict=True))
        for node in reversed(self.nodes):
            if node not in self._mix:
                parts = (weight * self._mix[child] for child, weight in self._children[node].items())
                self._mix[node] = sum(parts, np.zeros(len(self.labels)))
        self._factor: dict[str, float] = {}

    @classmethod
    def from_edges(cls, edges: Iterable[Sequence[str | float]], labels: Sequence[str] | None = None) -> LabelGraph:
        """Build any rooted DAG from ``(parent, child)`` or ``(parent, child, multiplicity)``.

        An edge given twice adds up. ``labels`` fixes the order of the leaves; by default it is that of first mention.
        """
        merged: dict[tuple[str, str], float] = {}
        for edge in edges:
            parent, child, multiplicity = _checked_edge(edge)
            merged[parent, child] = merged.get((parent, child), 0.0) + multiplicity
            _check_count(len(merged), limits.MAX_EDGES, _("edges"))
        if not merged:
            raise InputError(_("The graph has no edges."))
        parents: dict[str, list[str]] = {node: [] for pair in merged for node in pair}
        for parent, child in merged:
            parents[child].append(parent)
        _check_count(len(parents), limits.MAX_NODES, _("nodes"))
        order = _parents_first(parents)
        inner = {parent for parent, _child in merged}
        leaves = [node for node in parents if node not in inner]
        _check_count(len(leaves), limits.MAX_LABELS, _("labels"))
        root = _only_root(parents, order)
        if labels is not None:
            _check_leaves(labels, leaves, inner)
        return cls(root, leaves if labels is None else labels, [(p, c, m) for (p, c), m in merged.items()], order)

    @classmethod
    def from_groups(cls, labels: Sequence[str], groups: Mapping[str, Sequence[str]] | None = None) -> LabelGraph:
        """Build the paper's super-object graph. Groups may overlap, and may name other groups as members.

        A group's data term and smoothness apply to the union of its members.
        """
        if isinstance(labels, str):
            raise InputError(_("The labels must be a list of names, not the text {labels!r}.").format(labels=labels))
        labels, groups = list(labels), dict(groups or {})
        _check_count(len(labels), limits.MAX_LABELS, _("labels"))
        _check_count(len(labels) + len(groups) + 1, limits.MAX_NODES, _("nodes"))
        _check_unique([*labels, *groups])
        members = _labels_of_groups(labels, groups)
        root = free_name("S", {*labels, *groups})
        if not labels:
            return cls(root, [], [], [root])
        memberships = Counter(label for group in members.values() for label in group)
        r = max(memberships.values(), default=1)
        edges: list[Edge] = [(root, group, 1) for group in members]
        edges += [(group, label, 1) for group in members for label in members[group]]
        edges += [(root, label, r - memberships[label]) for label in labels if memberships[label] < r]
        graph = cls.from_edges(edges, labels)
        graph._factor = dict.fromkeys(members, float(r))
        return graph

    @classmethod
    def potts(cls, labels: Sequence[str]) -> LabelGraph:
        """Flat labels: each hangs from the root."""
        return cls.from_groups(labels)

    @classmethod
    def ishikawa(cls, labels: Sequence[str]) -> LabelGraph:
        """Ordered labels. The inner node ``">=B"`` is the union of ``B`` and all labels after it."""
        _check_unique(labels)
        levels = [free_name("S", labels), *(free_name(f">={label}", labels) for label in labels[1:-1]), *labels[-1:]]
        edges = [(levels[i], child) for i, label in enumerate(labels[:-1]) for child in (label, levels[i + 1])]
        return cls.from_edges(edges, labels) if edges else cls.potts(labels)

    @classmethod
    def hierarchy(cls, children: Mapping[str, Sequence[str]]) -> LabelGraph:
        """A tree, from each inner node's children. Several top nodes are hung from a new root."""
        for node, below in children.items():
            _check_members(node, below)
        placed = [child for below in children.values() for child in below]
        for node, count in Counter(placed).items():
            if count > 1:
                raise InputError(
                    _("{node!r} has two parents, which a hierarchy cannot express. Use groups instead.").format(
                        node=node
                    )
                )
        edges = [(node, child) for node, below in children.items() for child in below]
        tops = [node for node in children if node not in placed]
        if len(tops) > 1:
            edges += [(free_name("S", {*children, *placed}), top) for top in tops]
        return cls.from_edges(edges)

    def parents(self, node: str) -> dict[str, float]:
        """The node's parents, with the normalised weights of their edges, which sum to one."""
        return dict(self._parents[self._known(node)])

    def children(self, node: str) -> dict[str, float]:
        """The node's children, with the normalised weights of their edges."""
        return dict(self._children[self._known(node)])

    def shares(self, node: str) -> np.ndarray:
        """How much of each label the node's costs apply to, in the order of ``labels``.

        This is the node's row of ``W``. For a group it is 1 on the members, since the factor ``r`` is included.
        """
        shares = self._mix[self._known(node)] * self._factor.get(node, 1.0)
        return np.round(shares) if node in self._factor else shares

    def members(self, node: str) -> tuple[str, ...]:
        """The labels below the node. A label is its own only member."""
        return tuple(label for label, share in zip(self.labels, self.shares(node), strict=True) if share > 0)

    def border_costs(self, smoothness: Mapping[str, float]) -> np.ndarray:
        """The cost per unit area of a border between each pair of labels, as a square table in their order."""
        table = np.zeros((len(self.labels),) * 2)
        for node, cost in smoothness.items():
            shares = self.shares(node)
            table += cost * np.abs(shares[:, None] - shares)
        return table

    def _known(self, node: str) -> str:
        if node not in self._mix:
            raise InputError(_("The graph has no node {node!r}.").format(node=node))
        return node

    def __repr__(self) -> str:
        inner = len(self.nodes) - len(self.labels) - 1
        return f"<LabelGraph of {len(self.labels)} labels and {inner} inner nodes>"  # no tr


def free_name(wish: str, taken: Container[str]) -> str:
    """``wish``, with primes added until it is not taken."""
    while wish in taken:
        wish += "'"
    return wish


def _check_name(name: object) -> str:
    if not isinstance(name, str) or not name.strip():
        raise InputError(_("A node's name must be text and not empty, but one is {name!r}.").format(name=name))
    if len(name) > limits.MAX_NAME_LENGTH:
        raise InputError(
            _("The name {name!r}... is longer than the limit of {most} characters.").format(
                name=name[:30], most=limits.MAX_NAME_LENGTH
            )
        )
    if any("\ud800" <= character <= "\udfff" or character == "\0" for character in name):
        raise InputError(_("The name {name!r} is not valid text.").format(name=name))
    return name


def _check_unique(names: Iterable[str]) -> None:
    for name, count in Counter(map(_check_name, names)).items():
        if count > 1:
            raise InputError(_("The name {name!r} is used twice.").format(name=name))


def _check_count(count: int, most: int, what: str) -> None:
    if count > most:
        raise InputError(_("The graph has more than the limit of {most} {what}.").format(most=most, what=what))


def _checked_edge(edge: Sequence[str | float]) -> Edge:
    if not isinstance(edge, list | tuple) or len(edge) not in (2, 3):
        raise InputError(
            _("An edge is a parent, a child and optionally a multiplicity, but one is {edge!r}.").format(edge=edge)
        )
    parent, child = _check_name(edge[0]), _check_name(edge[1])
    multiplicity = edge[2] if len(edge) == 3 else 1
    if isinstance(multiplicity, bool) or not isinstance(multiplicity, Real) or not 1e-9 <= multiplicity <= 1e9:  # type: ignore[operator]
        raise InputError(
            _(
                "The edge from {parent!r} to {child!r} needs a multiplicity from 1e-9 to 1e9, not {multiplicity!r}."
            ).format(parent=parent, child=child, multiplicity=multiplicity)
        )
    return parent, child, float(multiplicity)


def _parents_first(parents: Mapping[str, Sequence[str]]) -> list[str]:
    try:
        return list(graphlib.TopologicalSorter(parents).static_order())
    except graphlib.CycleError as error:
        raise InputError(
            _("The graph has a cycle: {names}.").format(names=" -> ".join(map(repr, error.args[1])))
        ) from None


def _only_root(parents: Mapping[str, Sequence[str]], order: Sequence[str]) -> str:
    root, *others = (node for node, above in parents.items() if not above)
    if not others:
        return root
    tops: dict[str, set[str]] = {}
    for node in order:
        tops[node] = set().union(*(tops[parent] for parent in parents[node])) or {node}
    if any({root, others[0]} <= reached for reached in tops.values()):
        raise InputError(
            _("The graph has a second root: neither {root!r} nor {other!r} has a parent.").format(
                root=root, other=others[0]
            )
        )
    raise InputError(
        _("{other!r} is detached from the root {root!r}: it has no parent, so it is a second root.").format(
            other=others[0], root=root
        )
    )


def _check_leaves(labels: Sequence[str], leaves: Sequence[str], inner: Container[str]) -> None:
    _check_unique(labels)
    for label in labels:
        if label in inner:
            raise InputError(_("The label {label!r} has children. Only inner nodes may.").format(label=label))
        if label not in leaves:
            raise InputError(_("The label {label!r} is detached: no edge leads to it.").format(label=label))
    for leaf in leaves:
        if leaf not in labels:
            raise InputError(_("{leaf!r} is not a label and has no children.").format(leaf=leaf))


def _check_members(group: str, members: Sequence[str]) -> None:
    if isinstance(members, str | Mapping) or not isinstance(members, Iterable):
        raise InputError(
            _("The members of {group!r} must be a list of names, not {members!r}.").format(group=group, members=members)
        )
    if not members:
        raise InputError(_("The group {group!r} is empty.").format(group=group))
    for member, count in Counter(map(_check_name, members)).items():
        if count > 1:
            raise InputError(_("The group {group!r} lists {member!r} twice.").format(group=group, member=member))


def _labels_of_groups(labels: Sequence[str], groups: Mapping[str, Sequence[str]]) -> dict[str, list[str]]:
    found = {label: {label} for label in labels}
    for group, members in groups.items():
        _check_members(group, members)
        for member in members:
            if member not in found and member not in groups:
                raise InputError(
                    _("The group {group!r} lists {member!r}, which is not a label.").format(group=group, member=member)
                )
    for node in _parents_first(groups):
        if node in groups:
            found[node] = set().union(*(found[member] for member in groups[node]))
    return {group: [label for label in labels if label in found[group]] for group in groups}
