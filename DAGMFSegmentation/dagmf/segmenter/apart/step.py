"""The step that makes a solved label map obey the model's apart rules."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from dagmf.aliases import Box
from dagmf.graph.model import Model
from dagmf.segmenter.apart import notices
from dagmf.segmenter.apart.contacts import GridRule, Sides, find_contacts
from dagmf.segmenter.apart.evidence import Costs, Evidence
from dagmf.segmenter.apart.gap import Gap
from dagmf.segmenter.apart.islands import sunken
from dagmf.segmenter.apart.reach import Reach
from dagmf.segmenter.apart.tiles import around

Journal = list[tuple[np.ndarray, np.ndarray]]  # points, and the values that they had


@dataclass(frozen=True, eq=False)
class Mending:
    """What the rules changed in a map.

    Attributes:
        points: ``(3, n)``, the voxels whose label changed.
        before, after: their values. ``after`` is 0 where no label may lie.
    """

    points: np.ndarray = field(default_factory=lambda: np.empty((3, 0), int))
    before: np.ndarray = field(default_factory=lambda: np.empty(0, "u1"))
    after: np.ndarray = field(default_factory=lambda: np.empty(0, "u1"))
    notices: tuple[str, ...] = ()

    def undo(self, labels: np.ndarray) -> None:
        labels[tuple(self.points)] = self.before

    def gains(self, model: Model) -> np.ndarray:
        """The net number of voxels that each label has won, in the order of the model's labels."""
        return np.array([np.sum(self.after == v) - np.sum(self.before == v) for v in model.labels.values()])

    def differs_from(self, other: Mending) -> Box | None:
        """A box around the voxels that the two do not change alike, if there are any."""
        changes = np.hstack([np.vstack([each.points, each.after]) for each in (self, other)])
        distinct, counts = np.unique(changes, axis=1, return_counts=True)
        return around(distinct[:3, counts == 1]) if (counts == 1).any() else None


class Apart:
    """Mends one 3D map after another. The result depends on the last call's arguments alone.

    Args:
        spacing: in mm, in the maps' axis order.
        outward: takes a box of the maps to the user's image, for the notices.
    """

    def __init__(self, spacing: Sequence[float], outward: Callable[[Box], Box] = lambda box: box) -> None:
        self._spacing, self._outward = spacing, outward
        self._known_for: object = None
        self._contacts: list[Sides] = []

    def mend(
        self,
        labels: np.ndarray,
        seeds: np.ndarray,
        model: Model,
        costs: Costs,
        changed: Box | None = None,
        draft: np.ndarray | None = None,
    ) -> Mending:
        """Change the map in place, so that only seeds break a rule. If this raises, the map is as it was.

        Args:
            labels: the solver's map, of the values of the model's labels. 0 is unlabelled, and is left alone.
            seeds: of the same shape, with values of ``model.values``. It is read only near contacts.
            costs: gives the data terms in a small box, as ``(labels, *box)``. ``+inf`` bars a label.
            changed: a box outside which ``labels`` is as the last call was given it, whatever seeds and costs did.
            draft: of the same shape. A piece that it holds is trimmed, but never removed whole.
        """
        rules = [self._on_grid(rule, model, labels.shape) for rule in model.apart]
        subject, known_for = (labels.shape, [(rule.sides, rule.distance) for rule in rules]), self._known_for
        self._known_for = None
        if not rules:
            return Mending()
        if changed is None or subject != known_for:
            changed = tuple(slice(0, size) for size in labels.shape)
            self._contacts = [(np.empty(0, np.intp), np.empty(0, np.intp))] * len(rules)
        self._contacts = find_contacts(labels, rules, changed, self._contacts)
        self._known_for = subject
        if not any(len(first) for first, _ in self._contacts):
            return Mending()
        overwritten: Journal = []
        try:
            told = self._enforce(labels, Evidence(model, seeds, draft, costs), rules, overwritten)
        except BaseException:
            for points, before in reversed(overwritten):
                labels[tuple(points)] = before
            raise
        points, before = (np.hstack(part) for part in zip(*overwritten, strict=True))
        first = np.unique(np.ravel_multi_index(tuple(points), labels.shape), return_index=True)[1]
        moved = first[labels[tuple(points[:, first])] != before[first]]
        return Mending(points[:, moved], before[moved], labels[tuple(points[:, moved])], told)

    def _enforce(
        self, labels: np.ndarray, evidence: Evidence, rules: list[GridRule], overwritten: Journal
    ) -> tuple[str, ...]:
        contacts = self._contacts
        for rule, contact in zip(rules, self._contacts, strict=True):
            for points, values in sunken(labels, evidence, rule, contact):
                if len(values):
                    overwritten.append((points, labels[tuple(points)]))
                    labels[tuple(points)] = values
                    contacts = find_contacts(labels, rules, around(points), contacts)
        gap = Gap(labels, evidence, rules, contacts)
        overwritten.append((gap.points, gap.before))
        gap.open()
        return tuple(notices.about(gap, labels[tuple(gap.points)], self._outward))

    def _on_grid(self, rule: tuple[str, str, float], model: Model, shape: tuple[int, ...]) -> GridRule:
        first, second, distance = rule
        one, other = (frozenset(model.labels[label] for label in model.graph.members(n)) for n in (first, second))
        return GridRule((first, second), distance, (one, other), Reach(distance, self._spacing, shape))
