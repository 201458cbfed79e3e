"""The step that makes a solved label map obey the model's apart rules."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from dagmf import boxes
from dagmf.aliases import Box
from dagmf.graph.model import Model
from dagmf.segmenter.apart import notices
from dagmf.segmenter.apart.contacts import GridRule, Sides, find_contacts
from dagmf.segmenter.apart.evidence import Costs, Evidence
from dagmf.segmenter.apart.mending import Mending, Precedent
from dagmf.segmenter.apart.reach import Reach
from dagmf.segmenter.apart.work import Work

_FEW_CONTACTS = 20_000  # voxels; so many are mended in about a tenth of a second
_MOST_BYTES = 2**31
_BYTES_A_CONTACT, _BYTES_A_LABEL = 200, 24  # for each voxel that is too near


class Apart:
    """Mends one 3D map after another.

    With few contacts the result depends on the last call's arguments alone. With many, the gap stays as it was far
    from what has changed, although the costs there may have drifted. The rules hold either way.

    Args:
        spacing: in mm, in the maps' axis order.
        outward: takes a box of the maps to the user's image, for the notices.
    """

    def __init__(self, spacing: Sequence[float], outward: Callable[[Box], Box] = lambda box: box) -> None:
        self._spacing, self._outward = spacing, outward
        self._known_for: object = None
        self._contacts: list[Sides] = []
        self._precedent: Precedent | None = None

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
        subject = labels.shape, model.values, model.graph.edges, model.apart
        known_for, precedent, self._known_for, self._precedent = self._known_for, self._precedent, None, None
        if not rules:
            return Mending()
        if changed is None or subject != known_for:
            changed, precedent = boxes.whole_box(labels.shape), None
            self._contacts = [(np.empty(0, np.intp), np.empty(0, np.intp))] * len(rules)
        self._contacts = find_contacts(labels, rules, changed, self._contacts, _most_contacts(model))
        self._known_for = subject
        count = sum(len(side) for sides in self._contacts for side in sides)
        if not count:
            return Mending()
        evidence = Evidence(model, seeds, draft, costs)
        work = Work(labels, evidence, rules)
        try:
            if precedent is None or count <= _FEW_CONTACTS:
                flaws = work.enforce(self._contacts)
            else:
                flaws = work.enforce_around(changed, self._contacts, precedent)
        except BaseException:
            work.mending().undo(labels)
            raise
        mending = work.mending(tuple(notices.about(rules, flaws, labels.shape, self._outward)))
        self._precedent = Precedent(mending, flaws, self._contacts, evidence)
        return mending

    def _on_grid(self, rule: tuple[str, str, float], model: Model, shape: tuple[int, ...]) -> GridRule:
        first, second, distance = rule
        one, other = (frozenset(model.labels[label] for label in model.graph.members(n)) for n in (first, second))
        return GridRule((first, second), distance, (one, other), Reach(distance, self._spacing, shape))


def _most_contacts(model: Model) -> int:
    return round(_MOST_BYTES // (_BYTES_A_CONTACT + _BYTES_A_LABEL * len(model.labels)), -4)
