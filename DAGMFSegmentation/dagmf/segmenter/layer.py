"""One solved part of the image."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from dagmf.aliases import Box
from dagmf.boxes import corners, sides, spread
from dagmf.graph.model import Model
from dagmf.segmenter.guidance import Doubt
from dagmf.solver.result import Result


@dataclass(frozen=True, kw_only=True, eq=False)
class Layer:
    """Attributes:
    indices: into ``values``, for each cell of the box. A later solve of the same part may change them in place.
    strides: the voxels of a cell along each axis.
    mask: the voxels of the box that the layer covers, if not all.
    changes: ``(token, box)`` if the layer is like the one with that token, but for that box of the image.
    result: whose fractions, if ``soft``, are the layer's. A preview has none.
    """

    box: Box
    indices: np.ndarray
    values: np.ndarray
    strides: tuple[int, ...] = (1, 1, 1)
    mask: np.ndarray | None = None
    token: object = field(default_factory=object)
    changes: tuple[object, Box] | None = None
    result: Result | None = None
    soft: bool = False
    doubt: Callable[[], Doubt] | None = None
    intensity_weight: float = 0.0
    shape_weights: Mapping[str, float] = field(default_factory=dict)
    notices: tuple[str, ...] = ()

    def values_in(self, part: Box) -> np.ndarray:
        """``part`` is relative to the box."""
        if self.strides == (1, 1, 1):
            return self.values.take(self.indices[part], mode="wrap")
        first = corners(part)[0] // self.strides
        last = (corners(part)[1] - 1) // self.strides
        values = self.values.take(self.indices[tuple(map(slice, first, last + 1))], mode="wrap")
        return spread(values, self.strides, sides(part), corners(part)[0] % self.strides)


def values_of(model: Model) -> np.ndarray:
    """Each label's value, in the smallest type that holds all."""
    return np.array(list(model.labels.values()), np.min_scalar_type(max(model.labels.values())))
