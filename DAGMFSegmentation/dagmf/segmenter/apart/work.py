"""One mending of one map, with a journal of what it overwrites."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from dagmf import boxes
from dagmf.aliases import Box
from dagmf.segmenter.apart.contacts import GridRule, Sides, find_contacts
from dagmf.segmenter.apart.evidence import Evidence
from dagmf.segmenter.apart.gap import Gap
from dagmf.segmenter.apart.islands import sunken
from dagmf.segmenter.apart.mending import Flaws, Mending, Precedent
from dagmf.segmenter.apart.tiles import around, grown, points_of, within

_SURROUNDINGS = 8  # voxels beyond a rule's reach in which a change can alter the gap


class Work:
    def __init__(self, labels: np.ndarray, evidence: Evidence, rules: Sequence[GridRule]) -> None:
        self._labels, self._evidence, self._rules = labels, evidence, rules
        self._journal = [(np.empty((3, 0), int), np.empty(0, labels.dtype))]  # points, and the values that they had

    def mending(self, notices: tuple[str, ...] = ()) -> Mending:
        """What has changed so far."""
        labels, (points, before) = self._labels, (np.hstack(part) for part in zip(*self._journal, strict=True))
        first = np.unique(np.ravel_multi_index(tuple(points), labels.shape), return_index=True)[1]
        moved = first[labels[tuple(points[:, first])] != before[first]]
        return Mending(points[:, moved], before[moved], labels[tuple(points[:, moved])], notices)

    def enforce(self, contacts: Sequence[Sides]) -> list[Flaws]:
        """Mend the map at these contacts, which come for each rule, as the flaws do."""
        remaining = contacts
        for rule, contact in zip(self._rules, contacts, strict=True):
            for points, values in sunken(self._labels, self._evidence, rule, contact):
                if len(values):
                    self._write(points, values)
                    remaining = find_contacts(self._labels, self._rules, around(points), remaining)
        gap = Gap(self._labels, self._evidence, self._rules, remaining)
        self._journal.append((gap.points, gap.before))
        gap.open()
        return list(gap.flaws())

    def enforce_around(self, changed: Box, contacts: Sequence[Sides], precedent: Precedent) -> list[Flaws]:
        """Mend anew near the change, repeat the last mending elsewhere, and then mend where the two do not fit."""
        shape, margin = self._labels.shape, np.max([rule.reach.steps for rule in self._rules], axis=0) + _SURROUNDINGS
        box = precedent.outdated(changed, self._evidence, margin)
        # The gap in the box depends on the contacts beyond it, and at the rim of those it comes out differently.
        wide = grown(box, margin, shape)
        new = self.enforce([(within(first, wide, shape), within(second, wide, shape)) for first, second in contacts])
        near = self.mending()
        for mending, values in ((near, near.before), (precedent.mending, precedent.mending.after)):
            beyond = ~boxes.holds(box, mending.points)
            self._write(mending.points[:, beyond], values[beyond])
        seam = self.enforce(find_contacts(self._labels, self._rules, box, [each.clashes for each in precedent.flaws]))
        flaws = []
        for before, here, last in zip(precedent.flaws, new, seam, strict=True):
            far = before.holes[~boxes.holds(box, points_of(before.holes, shape))]
            holes = np.sort(np.concatenate([far, within(here.holes, box, shape), last.holes]))
            flaws.append(Flaws(last.clashes, holes))
        return flaws

    def _write(self, points: np.ndarray, values: np.ndarray) -> None:
        self._journal.append((points, self._labels[tuple(points)]))
        self._labels[tuple(points)] = values
