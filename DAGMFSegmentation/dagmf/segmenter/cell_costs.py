"""The costs as the solver takes them: an array for each label, with the seeds held."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from dagmf.aliases import Box
from dagmf.boxes import absolute, around_mask, bounds_of, box_of, enclosing, relative, sides, whole_box
from dagmf.segmenter.strokes import Strokes
from dagmf.terms.cost import Cost
from dagmf.terms.features import Features
from dagmf.terms.seeds import Seeds
from dagmf.threads import in_parallel

_TIE_BREAK = 1e-6  # outside a mask any label will do, and one alone needs no memory in the solver


class CellCosts:
    """An update rewrites, in place, only what has changed."""

    def __init__(self, shape: tuple[int, ...], mask: np.ndarray | None) -> None:
        self._shape, self._mask = shape, mask
        self._arrays: dict[int, np.ndarray] = {}
        self._barred: np.ndarray | None = None
        self._costs: dict[int, Cost] = {}
        self._held: dict[int, tuple[np.ndarray, np.ndarray]] = {}  # the cells that seeds bar, and their costs
        self._strokes: Strokes | None = None
        self._changes: list[Box | None] = []

    def arrays(self, label_count: int) -> tuple[np.ndarray, ...]:
        """A label without a cost is barred everywhere."""
        if len(self._arrays) < label_count and self._barred is None:
            self._barred = np.full(self._shape, np.inf, "f4")
        return tuple(self._arrays.get(label, self._barred) for label in range(label_count))  # type: ignore[misc]

    def update(self, costs: Mapping[int, Cost], features: Mapping[int, Features], strokes: Strokes) -> None:
        """A cell allows the labels that any of its seeds allows."""
        seeds, last, self._strokes = strokes.seeds, self._strokes, None
        if last is None or costs.keys() != self._costs.keys() or not np.array_equal(last.allowed, strokes.allowed):
            self._arrays = {label: np.full(self._shape, np.inf, "f4") for label in costs}
            self._costs, self._held, self._changes = {}, {}, [whole_box(self._shape)]
        elif len(moved := seeds.differences(last.seeds)):
            self._changes.append(box_of(bounds_of(np.array(np.unravel_index(moved, self._shape)))))
        widest = max(costs, key=lambda label: costs[label].base.size)

        def rewrite(label: int) -> None:
            array, cost, old = self._arrays[label], costs[label], self._costs.get(label)
            if label in self._held:
                array.put(*self._held[label])
            if cost is not old:
                box = enclosing([cost.box, None if old is None else old.box])
                new = self._evaluated(cost, features[label], box, _TIE_BREAK * (label != widest))
                differs = None if old is None else around_mask(new != array[box])
                self._changes.append(None if differs is None else absolute(differs, box))
                array[box] = new
            barred = _barred(seeds, strokes.allowed[:, label])
            self._held[label] = barred, array.take(barred)
            array.put(barred, np.inf)

        in_parallel(rewrite, costs)
        self._costs, self._strokes = dict(costs), strokes

    def take_changes(self) -> Box:
        """A box around all costs that have changed since the last call."""
        changes, self._changes = self._changes, []
        return enclosing(changes)

    def _evaluated(self, cost: Cost, features: Features, box: Box, outside_the_mask: float) -> np.ndarray:
        values = cost.on_cells(features.bins)
        if self._mask is not None:
            values[~self._mask[cost.box]] = outside_the_mask
        if box == cost.box:
            return values
        padded = np.full(sides(box), np.inf, "f4")
        padded[relative(cost.box, box)] = values
        return padded


def _barred(seeds: Seeds, allowing: np.ndarray) -> np.ndarray:
    firsts = np.flatnonzero(np.diff(seeds.voxels, prepend=-1))
    return seeds.voxels[firsts[~np.logical_or.reduceat(allowing[seeds.labels], firsts)]]
