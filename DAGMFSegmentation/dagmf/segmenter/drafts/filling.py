"""Divides a whole of the draft among its parts. What is undecided is the whole of all labels."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dagmf.aliases import Box, Indexable, Poll
from dagmf.boxes import absolute, around_mask, corners, enclosing, holds, sides
from dagmf.graph import edits
from dagmf.graph.model import Model
from dagmf.segmenter import notices
from dagmf.segmenter.canvas import paint
from dagmf.segmenter.drafts.draft import Draft
from dagmf.segmenter.extent import Scope
from dagmf.segmenter.grower import Grower
from dagmf.segmenter.layer import Layer
from dagmf.segmenter.scan import Scan
from dagmf.segmenter.strokes import Strokes
from dagmf.segmenter.workspace import Watcher
from dagmf.terms.seeds import Seeds

RIM = 2  # voxels around a whole in which the draft's parts count as seeds


@dataclass(frozen=True, eq=False)
class _Placed:
    """An array for one box of the image, which is 0 elsewhere."""

    box: Box
    array: np.ndarray

    def __getitem__(self, index: Any) -> np.ndarray:
        if isinstance(index[0], slice):
            places = [np.arange(part.start, part.stop, part.step or 1) for part in index]
            inside = [(at >= part.start) & (at < part.stop) for at, part in zip(places, self.box, strict=True)]
            if index == self.box:
                return self.array
            out = np.zeros(tuple(map(len, places)), self.array.dtype)
            own = (at[keep] - part.start for at, keep, part in zip(places, inside, self.box, strict=True))
            out[np.ix_(*inside)] = self.array[np.ix_(*own)]
            return out
        points = np.array(index)
        nearest = tuple((points.T - corners(self.box)[0]).clip(0, np.array(sides(self.box)) - 1).T)
        return self.array[nearest] * holds(self.box, points)


class Filling:
    """The voxels that have one open value, once the faults are mended."""

    def __init__(
        self,
        scan: Scan,
        draft: Draft,
        faults: Sequence[Layer],
        within: Indexable | None,
        box: Box,
        value: int,
        parts: Sequence[int],
    ) -> None:
        """The box holds the whole and its rim. ``parts`` are the values of the labels that the whole may be."""
        from scipy import ndimage  # slow to import

        self._scan, self._value, self._parts = scan, value, list(parts)
        largest = max(draft.values[-1], *parts, value, *(fault.values[0] for fault in faults))
        mended = draft.values.astype(np.min_scalar_type(largest)).take(draft.indices[box])
        paint(mended, box, faults)
        whole = mended == value if within is None else (mended == value) & within[box]
        rim = np.isin(mended, parts)
        if rim.any():
            rim &= ndimage.maximum_filter(whole, 2 * RIM + 1)
        self.empty = not whole.any()
        inner = enclosing([around_mask(whole | rim)])
        self._box, self._whole, rim = absolute(inner, box), whole[inner], rim[inner]
        order = np.argsort(parts)
        which = order[np.searchsorted(parts, mended[inner][rim], sorter=order)]
        self._rim = Seeds.at(scan.shape, np.array(np.nonzero(rim)) + corners(self._box)[0][:, None], which)
        room = _Placed(self._box, -(self._whole | rim).view("i1")) if value else None
        self._scope = Scope(self._box, _Placed(self._box, self._whole | rim), room, divided=True)
        self._grower: Grower | None = None
        self._uniform: Layer | None = None

    def update(self, strokes: Strokes, model: Model, watcher: Watcher | None, cancelled: Poll) -> Layer:
        names, values = list(model.labels), list(model.labels.values())
        members = np.array([values.index(part) for part in self._parts])
        strokes = strokes.where(_Placed(self._box, self._whole)[tuple(strokes.seeds.points)])
        # A label's kind is its index, so the rim joins the strokes as it is.
        seeds = strokes.seeds.joined(self._rim.voxels, members[self._rim.labels])
        strokes = Strokes(seeds, strokes.allowed & np.isin(np.arange(len(names)), members))
        painted = strokes.sure.present.tolist()
        for kind in strokes.open.present:
            if not strokes.allowed[kind, painted].any():
                painted = sorted([*painted, int(strokes.allowed[kind].argmax())])
        if len(painted) < 2:
            return self._all_one(model, painted[0] if painted else None, members)
        kept = {names[label] for label in painted}
        reduced = edits.delete(
            model, [node for node in model.graph.nodes if kept.isdisjoint(model.graph.members(node))]
        )
        self._grower = self._grower or Grower(self._scan, self._scope)
        layer = self._grower.update(
            strokes.among([names.index(name) for name in reduced.labels]), reduced, watcher, cancelled
        )
        return replace(layer, mask=self._whole)

    def _all_one(self, model: Model, label: int | None, members: np.ndarray) -> Layer:
        names, background = list(model.labels), model.settings.background
        name = (
            names[label] if label is not None else background if not self._value and background else names[members[0]]
        )
        told = (notices.about_an_undivided_whole(name),) if label is None and self._value else ()
        values, last = np.array([model.labels[name]]), self._uniform
        if last is None or (last.values[0], last.notices) != (values[0], told):
            indices = np.broadcast_to(np.uint8(0), sides(self._box))
            last = self._uniform = Layer(box=self._box, indices=indices, values=values, mask=self._whole, notices=told)
        return last
