"""From strokes alone to a picture: one solved box on a background."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

import numpy as np

from dagmf.aliases import Box, Poll
from dagmf.boxes import holds
from dagmf.graph.model import Model
from dagmf.segmenter import notices
from dagmf.segmenter.canvas import Picture, PictureWatcher
from dagmf.segmenter.extent import Scope
from dagmf.segmenter.grower import Grower
from dagmf.segmenter.layer import Layer
from dagmf.segmenter.scan import Scan
from dagmf.segmenter.strokes import Strokes
from dagmf.solver.result import Progress


class FromScratch:
    def __init__(self, scan: Scan, region: Scope) -> None:
        self._grower, self._region = Grower(scan, region), region
        self._outside = 0

    def update(self, strokes: Strokes, model: Model, watcher: PictureWatcher | None, cancelled: Poll) -> Picture:
        inside = (
            np.ones(len(strokes.seeds.voxels), bool)
            if self._region.box is None
            else self._region.holds(strokes.seeds.points)
        )
        strays = strokes.where(~inside)

        def picture(layer: Layer, marks: Strokes = strays) -> Picture:
            ground = np.array([model.labels.get(self.background(model) or "", 0)])
            return Picture(model, ground, None, [layer], marks)

        def watch(report: Progress, so_far: Callable[[], Layer], better: bool) -> None:
            assert watcher is not None
            watcher(report, lambda: picture(so_far(), strokes if report.gap == np.inf else strays), better)

        layer = self._grower.update(strokes.where(inside), model, watcher and watch, cancelled)
        self._outside = len(strays.seeds.voxels)
        # The box follows a sample of the seeds, which may miss a speck far from the rest.
        return picture(layer, strokes.where(~(inside & holds(layer.box, strokes.seeds.points))))

    def background(self, model: Model) -> str | None:
        index = self._grower.extent.background
        return None if index is None else list(model.labels)[index]

    def costs_in(self, picture: Picture, box: Box) -> np.ndarray:
        assert self._grower.workspace is not None
        return self._grower.workspace.costs_in(box, self._grower.extent.background)

    def notices(self, model: Model, counts: np.ndarray) -> Iterator[str]:
        names, background = list(model.labels), self._grower.extent.background
        yield from notices.about_empty_labels(names, {background, *np.flatnonzero(counts).tolist()})
        yield from notices.about_the_strokes(names, self._grower.plan.guide, background)
        yield from notices.about_the_region(self._outside, counts.sum() < math.prod(self._grower.plan.guide.shape))
