"""Opening a gap at the contacts of all rules: some voxels give way, and other labels take their place."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from dagmf.segmenter.apart.contacts import GridRule, Sides
from dagmf.segmenter.apart.evidence import Evidence
from dagmf.segmenter.apart.filling import fill
from dagmf.segmenter.apart.giving_way import BARRED, LOOSE, PINNED, Side, near, who_stays
from dagmf.segmenter.apart.mending import Flaws
from dagmf.segmenter.apart.tiles import neighbours, points_of

_LAST_RESORT = 1e6  # the rank of a label that its costs bar: a rule is worth more than that
_TIE_BREAK = 1e-4
_ROUNDS = 4  # after so many, all seeds of groups keep their labels


class Gap:
    """The voxels of all contacts, and what is known about each.

    Attributes:
        points: ``(3, n)``.
        before: their values before the gap is opened.
        contacts: for each rule and side, which of the points belong to it.
        pinned: which of them are seeds that keep their label.
    """

    def __init__(
        self, labels: np.ndarray, evidence: Evidence, rules: Sequence[GridRule], contacts: Sequence[Sides]
    ) -> None:
        self._evidence, model = evidence, evidence.model
        self._labels, self._values, self.rules, self.shape = labels, evidence.values, rules, labels.shape
        voxels = np.sort(np.concatenate([side for sides in contacts for side in sides]))
        voxels = voxels[np.diff(voxels, prepend=-1) > 0]  # np.unique hashes, which takes many times as long
        self.contacts = [(np.searchsorted(voxels, one), np.searchsorted(voxels, other)) for one, other in contacts]
        self._voxels, self.points = voxels, points_of(voxels, self.shape)
        self.before, painted = labels[tuple(self.points)], evidence.seeds[tuple(self.points)]
        self._own, self._costs = evidence.indices(self.before), evidence.costs_at(self.points)
        self._seeded, self.pinned = painted != 0, np.isin(painted, self._values)
        self._permitted = np.ones(self._costs.shape, bool)
        for group in model.values.keys() - model.labels.keys():
            self._permitted[np.ix_(model.graph.shares(group) == 0, painted == model.values[group])] = False

    def open(self) -> None:
        """Write the gap into the map. A group's seed may take another of its labels, and is pinned if none fits."""
        for attempt in range(1, _ROUNDS + 2):
            leaving = np.flatnonzero(self._who_leaves())
            points, ranks = self.points[:, leaving], self._ranks(leaving)
            self._labels[tuple(points)] = 0
            fill(self._labels, points, ranks, self._values.tolist(), self.rules)
            homeless = leaving[self._seeded[leaving] & (self._labels[tuple(points)] == 0)]
            if not len(homeless):
                return
            self.pinned[homeless if attempt < _ROUNDS else self._seeded] = True
            self._labels[tuple(self.points)] = self.before

    def flaws(self) -> Iterator[Flaws]:
        """For each rule, once the gap is open."""
        empty = self._labels[tuple(self.points)] == 0
        for rule, contact in zip(self.rules, self.contacts, strict=True):
            held = [side[self.pinned[side]] for side in contact]
            first, second = (
                self._voxels[own[near(self.points[:, own], self.points[:, other], rule.reach, self.shape)]]
                for own, other in (held, held[::-1])
            )
            both = np.sort(np.concatenate(contact))
            yield Flaws((first, second), self._voxels[both[empty[both]]])

    def _who_leaves(self) -> np.ndarray:
        leaves = np.zeros(len(self.before), bool)
        for rule, contact in zip(self.rules, self.contacts, strict=True):
            first, second = (side[~leaves[side]] for side in contact)
            if len(first) and len(second):
                fillers = ~np.isin(self._values, [*rule.sides[0], *rule.sides[1]])
                stays = who_stays((self._side(first, fillers), self._side(second, fillers)), rule.reach, self.shape)
                leaves[first[~stays[0]]] = leaves[second[~stays[1]]] = True
        return leaves

    def _side(self, which: np.ndarray, fillers: np.ndarray) -> Side:
        possible = fillers[:, None] & self._permitted[:, which]
        cheapest = self._costs[:, which].min(axis=0, where=possible, initial=np.inf)
        barred = np.isinf(cheapest)
        loss = np.where(barred, 0, cheapest) - self._costs[self._own[which], which]
        firmness = np.where(self.pinned[which], PINNED, np.where(barred, BARRED, LOOSE))
        return Side(self.points[:, which], firmness, np.where(barred, 0, loss))

    def _ranks(self, which: np.ndarray) -> np.ndarray:
        """By the data terms. A voxel's own label comes first, since another rule's gap may have freed it."""
        own = self._own[which]
        ranks = np.minimum(self._costs[:, which].astype("f8"), _LAST_RESORT)
        for rule, contact in zip(self.rules, self.contacts, strict=True):
            if (ruled := np.isin(which, np.concatenate(contact))).any():
                ranks[:, ruled] -= _TIE_BREAK * self._affinity(rule, contact)[:, None]
        ranks[own, np.arange(len(own))] = -_LAST_RESORT
        ranks[~self._permitted[:, which]] = np.inf
        return ranks

    def _affinity(self, rule: GridRule, contact: Sides) -> np.ndarray:
        """For labels whose costs tie: first the one that borders the contacts most, then one in a group with a side."""
        model, sided = self._evidence.model, np.isin(self._values, [*rule.sides[0], *rule.sides[1]])
        beside = [values for *_, values in neighbours(self._labels, self.points[:, np.concatenate(contact)])]
        faces = np.bincount(self._evidence.indices(np.concatenate(beside)), minlength=len(sided)) * ~sided
        groups = [members for node in model.inner_nodes if (members := model.graph.shares(node) > 0)[sided].any()]
        return faces / max(faces.sum(), 1) + 0.01 * np.any([np.zeros_like(sided), *groups], axis=0)
