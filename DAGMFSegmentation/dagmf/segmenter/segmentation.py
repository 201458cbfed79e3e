"""The segmenter's result, and how a solved box is laid back into the user's image."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from dagmf.aliases import Box
from dagmf.graph.model import Model
from dagmf.segmenter.extent import Extent, corners
from dagmf.segmenter.orientation import Orientation
from dagmf.solver.driver import Listener
from dagmf.solver.result import Fractions, Result
from dagmf.terms.seeds import Seeds
from dagmf.terms.slabs import over_slabs


@dataclass(frozen=True, kw_only=True, eq=False)
class Segmentation(Result):
    """A ``Result`` on the image's grid: ``labels`` holds the seeds' values, and each fraction is made on demand.

    Attributes:
        volumes: of each label, group and inner node in mL, taking the spacing as mm.
        model: the model that was used; a flat one if none was given.
        intensity_weight: the mix that was used, from 0 (distance) to 1 (intensity).
        background: the label that fills the image outside ``box``, if any does.
        box: the slices of the image that were solved.
        moved_apart: how many voxels the model's apart rules relabelled after the solve. ``labels`` and ``volumes``
            include that, and the fractions and energies do not.
    """

    volumes: Mapping[str, float] = field(repr=False)
    model: Model = field(repr=False)
    intensity_weight: float
    background: str | None
    box: Box
    moved_apart: int = 0


class Placement:
    """Lays arrays of the solved box into the whole image. Seeds outside the solved region keep their labels."""

    def __init__(self, orientation: Orientation, extent: Extent, seeds: Seeds, model: Model) -> None:
        self._orientation, self._extent, self._model = orientation, extent, model
        self._values = np.array(list(model.labels.values()), np.min_scalar_type(max(model.labels.values())))
        start, stop = corners(extent.box)
        points = seeds.points.T
        solved = ((points >= start) & (points < stop)).all(axis=1)
        if extent.mask is not None:
            solved[solved] = extent.mask[tuple((points[solved] - start).T)]
        self.strays = seeds.where(~solved)

    def whole(self, inside: np.ndarray, outside: float = 0, strays: np.ndarray | float = 0) -> np.ndarray:
        shape = self._orientation.user_shape
        whole = np.full(shape, outside, inside.dtype) if outside else np.zeros(shape, inside.dtype)
        canonical = self._orientation.inward(whole)
        np.copyto(canonical[self._extent.box], inside, where=True if self._extent.mask is None else self._extent.mask)
        canonical[tuple(self.strays.points)] = strays
        return whole

    def labels(self, indices: np.ndarray) -> np.ndarray:
        values, background = np.empty(indices.shape, self._values.dtype), self._extent.background
        over_slabs(indices.shape, lambda slab: np.copyto(values[slab], self._values.take(indices[slab], mode="wrap")))
        return self.whole(
            values, 0 if background is None else self._values[background], self._values[self.strays.labels]
        )

    def relay(self, listener: Listener) -> Listener:
        """A listener to the solver that passes on its reports, with the labels laid into the image."""
        return lambda report: listener(replace(report, labels=lambda: self.labels(report.labels())))

    def fractions(self, inside: Mapping[str, np.ndarray]) -> Fractions:
        names = list(self._model.labels)

        def make(name: str) -> np.ndarray:
            label = names.index(name)
            return self.whole(inside[name], label == self._extent.background, self.strays.labels == label)

        return Fractions(names, make)

    def volumes(self, indices: np.ndarray, voxel_ml: float, gains: np.ndarray) -> dict[str, float]:
        model, mask, size = self._model, self._extent.mask, len(self._values)
        counts = np.bincount(self.strays.labels, minlength=size) + sum(
            over_slabs(
                indices.shape,
                lambda slab: np.bincount(
                    indices[slab].ravel() if mask is None else indices[slab][mask[slab]], None, size
                ),
            )
        )
        if self._extent.background is not None:
            counts[self._extent.background] += np.prod(self._orientation.shape) - counts.sum()
        counts += gains
        nodes = (*model.labels, *model.inner_nodes)
        return {node: float(counts[model.graph.shares(node) > 0].sum() * voxel_ml) for node in nodes}

    def cut_off(self, indices: np.ndarray) -> list[int]:
        """The labels, other than the background, that reach a face of the box that is not the image's."""
        inner = corners(self._extent.box) != np.array([(0, 0, 0), self._orientation.shape])
        faces = [indices[(slice(None),) * axis + (-side,)] for side, axis in np.argwhere(inner)]
        return sorted({int(label) for face in faces for label in np.unique(face)} - {self._extent.background})
