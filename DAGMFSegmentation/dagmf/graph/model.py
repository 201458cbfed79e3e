"""The model: labels, their graph and the settings. The panel, the console and the command line share it."""

from __future__ import annotations

import colorsys
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from pathlib import Path

import numpy as np

from dagmf import limits
from dagmf.errors import InputError
from dagmf.graph import model_file
from dagmf.graph.label_graph import Edge, LabelGraph
from dagmf.graph.options import NodeOptions, Settings, whole_number
from dagmf.graph.rules import Rule, checked_rules
from dagmf.i18n import tr as _

_PRESETS = Path(__file__).parent / "presets"
_LABEL_SMOOTHNESS = 1.0
_GROUP_SMOOTHNESS = 1.0


@dataclass(frozen=True)
class Model:
    """Labels, how they belong together, and settings. It is immutable: vary it with ``dataclasses.replace``.

    Attributes:
        labels: each label's name and the value of its seeds, from 1 up.
        groups: each group's name and members. Groups may overlap.
        edges: instead of groups, any rooted DAG as ``(parent, child, multiplicity)``.
        apart: rules ``(a, b, millimetres)``. Each keeps two labels or groups at least so far apart in the result.
        nodes: options for those labels, groups and inner nodes that have any.
        graph: the DAG that the groups or edges stand for.
    """

    labels: Mapping[str, int]
    groups: Mapping[str, Sequence[str]] = field(default_factory=dict)
    edges: Sequence[Edge] = field(default=(), kw_only=True)
    apart: Sequence[Rule] = field(default=(), kw_only=True)
    nodes: Mapping[str, NodeOptions] = field(default_factory=dict, kw_only=True)
    settings: Settings = field(default_factory=Settings, kw_only=True)
    name: str = field(default="", kw_only=True)
    description: str = field(default="", kw_only=True)
    graph: LabelGraph = field(init=False, compare=False, repr=False)

    def __post_init__(self) -> None:
        if not isinstance(self.labels, Mapping):
            raise InputError(_("A model's labels must map each name to its seed value."))
        if not isinstance(self.settings, Settings):
            raise InputError(
                _("A model's settings must be dagmf.Settings(...), not {settings!r}.").format(settings=self.settings)
            )
        if self.groups and self.edges:
            raise InputError(_("A model has either groups or edges, not both."))
        names = list(self.labels)
        graph = LabelGraph.from_edges(self.edges, names) if self.edges else LabelGraph.from_groups(names, self.groups)
        for node, options in self.nodes.items():
            if not isinstance(options, NodeOptions):
                raise InputError(
                    _("The options for {node!r} must be dagmf.NodeOptions(...), not {options!r}.").format(
                        node=node, options=options
                    )
                )
            if node not in graph.nodes:
                raise InputError(_("The model has options for {node!r}, which is not in its graph.").format(node=node))
        if self.settings.background not in (None, *names):
            raise InputError(
                _("The background {background!r} is not one of the model's labels.").format(
                    background=self.settings.background
                )
            )
        normalised = {
            "graph": graph,
            "labels": _checked_values(self.labels),
            "groups": {group: tuple(members) for group, members in self.groups.items()},
            "edges": graph.edges if self.edges else (),
            "apart": checked_rules(self.apart, graph),
            "nodes": {node: options for node, options in self.nodes.items() if options != NodeOptions()},
        }
        for name, value in normalised.items():
            object.__setattr__(self, name, value)
        self._check_group_values()

    def _check_group_values(self) -> None:
        owners = {value: label for label, value in self.labels.items()}
        for node, options in self.nodes.items():
            if options.value is None:
                continue
            if node in self.labels:
                raise InputError(
                    _("The label {node!r} has its value under labels. Only a group takes one as an option.").format(
                        node=node
                    )
                )
            if node == self.graph.root:
                raise InputError(
                    _("The root {node!r} cannot have a value: 0 already means 'any label'.").format(node=node)
                )
            if owners.setdefault(options.value, node) != node:
                raise InputError(
                    _("{other!r} and {node!r} both have the value {value}.").format(
                        other=owners[options.value], node=node, value=options.value
                    )
                )

    @classmethod
    def flat(cls, values: Iterable[int]) -> Model:
        """A model without groups that has a label for each seed value."""
        return cls({f"label {value}": value for value in values})  # no tr

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Model:
        """Read a model file."""
        text = model_file.read(Path(path))
        try:
            return cls.from_json(text)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None

    @classmethod
    def from_json(cls, text: str) -> Model:
        """Parse the text of a model file."""
        return cls(**model_file.parse(text))

    @classmethod
    def preset(cls, name: str) -> Model:
        """One of the models that come with the package, by a name from ``preset_names``."""
        if name not in cls.preset_names():
            raise InputError(
                _("There is no preset {name!r}. The presets are: {names}.").format(
                    name=name, names=", ".join(cls.preset_names())
                )
            )
        return cls.load(_PRESETS / f"{name}.json")

    @staticmethod
    def preset_names() -> list[str]:
        return sorted(path.stem for path in _PRESETS.glob("*.json"))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a model file, whole or not at all."""
        model_file.write(Path(path), self.to_json())

    def to_json(self) -> str:
        return model_file.dump({entry.name: getattr(self, entry.name) for entry in fields(self) if entry.init})

    @property
    def inner_nodes(self) -> tuple[str, ...]:
        """The groups, or the DAG's nodes between its root and its labels."""
        return tuple(node for node in self.graph.nodes[1:] if node not in self.labels)

    @property
    def values(self) -> dict[str, int]:
        """What seeds and drafts may hold, by name: the labels' values, then those of the groups that have one."""
        groups = {node: value for node in self.inner_nodes if (value := self.options(node).value) is not None}
        return {**self.labels, **groups}

    def options(self, node: str) -> NodeOptions:
        return self.nodes.get(node, NodeOptions())

    def smoothness(self, node: str) -> float:
        """The node's smoothness: its own, or else the default. ``settings.smoothness`` is not included."""
        own = self.options(node).smoothness
        if own is not None:
            return own
        if node in self.labels:
            return _LABEL_SMOOTHNESS
        return 0.0 if node == self.graph.root else _GROUP_SMOOTHNESS / float(self.graph.shares(node).max())

    def color(self, node: str) -> str:
        """The node's colour as ``"#rrggbb"``: its own, or else one that differs from its neighbours' in the list."""
        own = self.options(node).color
        if own is not None:
            return own
        index = [*self.labels, *self.inner_nodes, self.graph.root].index(node)
        golden_turn = 0.618034
        rgb = colorsys.hsv_to_rgb((0.58 + golden_turn * index) % 1, 0.62, 0.9 - 0.12 * (index // 5 % 3))
        return "#" + "".join(f"{round(255 * part):02x}" for part in rgb)

    def border_costs(self) -> np.ndarray:
        """The cost of a border between each pair of labels, away from image edges, in the order of ``labels``."""
        return self.graph.border_costs({n: self.settings.smoothness * self.smoothness(n) for n in self.graph.nodes})

    def as_dag(self) -> Model:
        """The same energy, with the groups written out as edges and the factor ``r`` moved into their smoothness."""
        if self.edges:
            return self
        return self._rescaled(Model(self.labels, edges=self.graph.edges))

    def as_groups(self) -> Model:
        """The same energy, as groups. Raises ``InputError`` if some inner node is not a plain union of labels."""
        if not self.edges:
            return self
        for node in self.inner_nodes:
            shares = self.graph.shares(node)
            if not np.allclose(shares[shares > 0], shares.max(), rtol=1e-9, atol=0):
                raise InputError(
                    _("{node!r} holds its labels with unequal weights, which a group cannot express.").format(node=node)
                )
        return self._rescaled(Model(self.labels, {node: self.graph.members(node) for node in self.inner_nodes}))

    def _rescaled(self, other: Model) -> Model:
        """This model on the other's graph, whose nodes cover the same labels up to a factor."""
        nodes = {other.graph.root if n == self.graph.root else n: options for n, options in self.nodes.items()}
        for node in self.inner_nodes:
            own = self.options(node).smoothness
            if own is not None:
                scaled = own * self.graph.shares(node).max() / other.graph.shares(node).max()
                nodes[node] = replace(nodes[node], smoothness=float(f"{scaled:.14g}"))
        return replace(self, groups=other.groups, edges=other.edges, nodes=nodes)


def _checked_values(labels: Mapping[str, int]) -> dict[str, int]:
    owners: dict[int, str] = {}
    for name, value in labels.items():
        if value == 0:
            raise InputError(
                _("The label {name!r} has the value 0, which means 'not painted'. Values start at 1.").format(name=name)
            )
        value = whole_number(_("The value of the label {name!r}").format(name=name), value, 1, limits.MAX_LABEL_VALUE)
        if owners.setdefault(value, name) != name:
            raise InputError(
                _("The labels {other!r} and {name!r} both have the value {value}.").format(
                    other=owners[value], name=name, value=value
                )
            )
    return {name: value for value, name in owners.items()}
