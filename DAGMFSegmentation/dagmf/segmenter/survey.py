"""A quick look at the strokes on a coarse grid, which settles what kind of task they set."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from dagmf.aliases import Box, Poll
from dagmf.segmenter.extent import Extent
from dagmf.segmenter.scan import Scan
from dagmf.segmenter.strokes import Strokes
from dagmf.terms.balance import choose_balance
from dagmf.terms.seeds import Seeds
from dagmf.terms.shape.weights import choose_shape_weights
from dagmf.terms.sketch import Sketch

_NEGLIGIBLE_WEIGHT = 0.015  # a change in the intensity weight
_NEGLIGIBLE_SHAPE = 0.06  # a relative change in a shape weight


class Survey:
    """Attributes:
    intensity_weight, tissue, shape_weights: as the last strokes ask for.
    sizes: the voxels that distance and intensity alone give each label.
    """

    def __init__(self, scan: Scan, leniency: float) -> None:
        """``leniency`` multiplies what counts as a negligible change."""
        self._scan, self._leniency = scan, leniency
        self._sketched: tuple[Box, Sketch] | None = None
        self.intensity_weight, self.tissue, self.shape_weights = -1.0, 0.0, dict[int, float]()
        self.sizes: dict[int, int] = {}

    def update(self, seeds: Seeds, extent: Extent, cancelled: Poll) -> None:
        if self._sketched is not None and extent.is_near(self._sketched[0]):
            extent = replace(extent, box=self._sketched[0])
        box, inside = extent.box, seeds.cropped(extent.box)
        window = self._scan.window(box, inside, extent.background if extent.assumed else None)
        if (
            self._sketched is None
            or self._sketched[0] != box
            or not self._sketched[1].window.is_near(window, self._leniency)
        ):
            self._sketched = box, Sketch(self._scan.crop(box), window, self._scan.spacing)
        self.sketch.update(inside, extent.background, extent.assumed, cancelled)
        chosen = choose_balance(self.sketch, extent.background)
        if abs(chosen.intensity_weight - self.intensity_weight) >= self._leniency * _NEGLIGIBLE_WEIGHT:
            self.intensity_weight = chosen.intensity_weight
        self.tissue = chosen.tissue
        sketch = self.sketch
        costs = sketch.costs(np.arange(math.prod(sketch.shape)), self.intensity_weight)
        sizes = np.bincount(costs.argmin(axis=0), minlength=len(costs)) * sketch.strides.prod()
        self.sizes = dict(zip(sketch.seeds.present.tolist(), sizes.tolist(), strict=True))
        old, self.shape_weights = self.shape_weights, choose_shape_weights(sketch, costs, self.tissue)
        for label, weight in self.shape_weights.items():
            if abs(weight - old.get(label, -1)) < self._leniency * _NEGLIGIBLE_SHAPE * weight:
                self.shape_weights[label] = old[label]

    @property
    def box(self) -> Box:
        assert self._sketched is not None
        return self._sketched[0]

    @property
    def sketch(self) -> Sketch:
        assert self._sketched is not None
        return self._sketched[1]

    def likeliest(self, groups: Strokes, weight: float) -> np.ndarray:
        """For each seed of a group, the member that is cheapest there."""
        sketch, cells = self.sketch, groups.seeds.points - [[part.start] for part in self.box]
        voxels = np.ravel_multi_index(tuple(cells // sketch.strides[:, None]), sketch.shape, mode="clip")
        allowed = groups.allowed[groups.seeds.labels][:, sketch.seeds.present].T
        return sketch.seeds.present[np.where(allowed, sketch.costs(voxels, weight), np.inf).argmin(axis=0)]
