"""From a draft and strokes to a picture: first the faults, then what is still open."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from dagmf.aliases import Box, Poll
from dagmf.boxes import OUTWARDS, box_of, corners, enclosing, overlap
from dagmf.graph.model import Model
from dagmf.segmenter import notices
from dagmf.segmenter.canvas import Picture, PictureWatcher
from dagmf.segmenter.drafts.draft import Draft
from dagmf.segmenter.drafts.faults import Faults
from dagmf.segmenter.drafts.filling import RIM, Filling
from dagmf.segmenter.extent import Scope
from dagmf.segmenter.grower import PREVIEW
from dagmf.segmenter.layer import Layer
from dagmf.segmenter.scan import Scan
from dagmf.segmenter.strokes import Strokes
from dagmf.solver.result import Progress


class Mender:
    def __init__(self, scan: Scan, draft: Draft, region: Scope) -> None:
        self._scan, self.draft, self.scope = scan, draft, region
        self._within = region.mask
        if region.mask is None and region.box is not None:
            self._within = np.zeros(scan.shape, bool)
            self._within[region.box] = True
        self._faults = Faults(scan, draft, self._within)
        self._fillings: dict[tuple[object, ...], Filling] = {}
        self._parts: set[int] = set()
        self._outside = 0

    def update(self, strokes: Strokes, model: Model, watcher: PictureWatcher | None, cancelled: Poll) -> Picture:
        draft, labels, zero = self.draft, np.array(list(model.labels.values())), self.draft.zero_means(model)
        kinds = {value: kind for kind, value in enumerate(model.values.values())}
        members = np.zeros((len(draft.values), len(labels)), bool)
        members[[draft.index(value) for value in draft.present]] = strokes.allowed[[kinds[v] for v in draft.present]]
        members[0] = True if zero is None else labels == zero
        # What stays open, outside a region, goes to the first label that it may be.
        ground = labels[members.argmax(axis=1)]
        ground[0] = zero or model.labels.get(model.settings.background or "", 0)
        inside = self.scope.holds(strokes.seeds.points)
        self._outside = int(np.count_nonzero(~inside))
        against = ~(members @ strokes.allowed.T)[draft.indices.take(strokes.seeds.voxels), strokes.seeds.labels]
        picture = Picture(model, ground, draft.indices, (), strokes.where(against | ~inside))
        strokes = strokes.where(inside)

        layers: list[Layer] = []

        def watch(report: Progress, so_far: Callable[[], Layer] | None = None, better: bool = False) -> None:
            if watcher is not None:
                watcher(
                    report,
                    lambda: replace(picture, layers=_shown([*layers, *([so_far()] if so_far else [])], labels)),
                    better,
                )

        faults = self._faults.update(strokes, model, members, lambda: watch(PREVIEW), cancelled)
        wholes = {value: labels[strokes.allowed[kind]].tolist() for value, kind in kinds.items() if kind >= len(labels)}
        if zero is None and draft.has_zeros:
            wholes[0] = labels.tolist()
        fillings, self._parts = {}, set()
        layers += faults
        for value, parts in wholes.items():
            core = enclosing([draft.box_of(value), *(fault.box for fault in faults if fault.values[0] == value)])
            if core[0].stop > core[0].start:
                box = box_of(corners(core) + OUTWARDS * RIM, self._scan.shape)
                near = [fault for fault in faults if overlap(box, fault.box)]
                key = (value, *parts, *(fault.token for fault in near))
                if key not in self._fillings:
                    self._fillings[key] = Filling(self._scan, draft, near, self._within, box, value, parts)
                fillings[key] = filling = self._fillings[key]
                if not filling.empty:
                    self._parts.update(parts if value else ())
                    layers.append(filling.update(strokes, model, watcher and watch, cancelled))
        self._fillings = fillings
        return replace(picture, layers=layers)

    def background(self, model: Model) -> str | None:
        return model.settings.background

    def costs_in(self, picture: Picture, box: Box) -> np.ndarray:
        """A voxel prefers what it is to any other label."""
        values = np.array(list(picture.model.labels.values()))
        return (picture.render(box) != values[:, None, None, None]).astype("f4")

    def notices(self, model: Model, counts: np.ndarray) -> Iterator[str]:
        """Only a whole's parts are expected to have seeds."""
        filled = [
            label for label, value in enumerate(model.labels.values()) if counts[label] or value not in self._parts
        ]
        yield from notices.about_empty_labels(list(model.labels), filled)
        yield from notices.about_the_region(self._outside, unlabelled=False)


def _shown(layers: list[Layer], labels: np.ndarray) -> list[Layer]:
    """Without the faults that hold a group's value, which is not a label's."""
    return [layer for layer in layers if np.isin(layer.values, labels).all()]
