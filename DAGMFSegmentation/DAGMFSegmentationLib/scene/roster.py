"""The numbers that stand for labels and groups in the arrays that the scene and the worker exchange."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace
from functools import cached_property

import numpy as np

from dagmf import InputError, Model, NodeOptions, limits
from dagmf.graph import edits
from dagmf.i18n import tr as _
from DAGMFSegmentationLib.scene.binding import Binding, with_usual_background, without


class Roster:
    """The labels count from 1 in their order, and the groups that can be painted follow.

    Attributes:
        model: the labels that take part, with these numbers as their values, and without their looks.
        ids: the number of each segment of the seeds that takes part.
        spare: the number of a background that has no segment, should one be needed.
    """

    def __init__(self, binding: Binding, left_out: Collection[str] = ()) -> None:
        model = without(binding.model, [name for name, each in binding.ids.items() if each in left_out])
        self.numbers = {name: number for number, name in enumerate(model.values, 1)}
        self.names = {number: name for name, number in self.numbers.items()}
        self.ids = {binding.ids[name]: number for name, number in self.numbers.items() if binding.ids.get(name)}
        self.spare = len(self.numbers) + 1
        self._require_room(len(self.numbers))
        nodes = {
            node: NodeOptions(
                smoothness=model.options(node).smoothness,
                follow_edges=model.options(node).follow_edges,
                value=None if node in model.labels else self.numbers.get(node),
            )
            for node in model.graph.nodes
        }
        labels = {label: self.numbers[label] for label in model.labels}
        self.model = replace(model, labels=labels, nodes=nodes, name="", description="")
        self.essence = (self.model.to_json(), tuple(self.ids.items()))

    @property
    def background(self) -> int:
        """The number of the background that the model names, or else the spare one."""
        return self.numbers.get(self.model.settings.background or "", self.spare)

    @cached_property
    def with_background(self) -> Model:
        if self.background == self.spare:
            self._require_room(self.spare)
        return edits.with_background(self.model)

    @cached_property
    def for_one_structure(self) -> Model:
        """One painted label alone would fill the scan."""
        model = with_usual_background(self.model)
        return model if model.settings.background else self.with_background

    @cached_property
    def members(self) -> dict[int, frozenset[int]]:
        graph = self.model.graph
        return {
            number: frozenset(self.numbers[m] for m in graph.members(name)) for name, number in self.numbers.items()
        }

    @cached_property
    def meeting(self) -> np.ndarray:
        """For two numbers, the label or group of just the labels that both allow; or 0 if there is none."""
        table = np.zeros((256, 256), np.uint8)
        named = {members: number for number, members in reversed(self.members.items())}
        for group in range(len(self.model.labels) + 1, self.spare):
            for other, members in self.members.items():
                table[group, other] = table[other, group] = named.get(members & self.members[group], 0)
        return table

    @staticmethod
    def _require_room(count: int) -> None:
        if count > limits.MAX_LABELS:
            text = _("There are more than {most} labels and painted groups, the background included.")
            raise InputError(text.format(most=limits.MAX_LABELS))
