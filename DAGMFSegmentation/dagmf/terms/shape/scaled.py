"""A channel in units of its own range, so that float32 holds it whatever its type, scale and offset."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

_SAMPLES_ALONG_AN_AXIS = 24
_FURTHEST = 1e9  # an outlier is cut off here, where its square still fits float32


@dataclass(frozen=True, eq=False)
class Scaled:
    """Indexing gives float32, with NaN for a voxel without a finite value."""

    array: np.ndarray
    origin: float
    unit: float

    @classmethod
    def of(cls, array: np.ndarray) -> Scaled:
        sample = array[tuple(slice(None, None, size // _SAMPLES_ALONG_AN_AXIS + 1) for size in array.shape)]
        levels = np.unique(sample[np.isfinite(sample)]).astype("f8")
        if not len(levels):
            return cls(array, 0.0, 1.0)
        low, middle, high = levels[np.arange(1, 4) * len(levels) // 4]
        return cls(array, float(middle), float(high - low) or 1.0)

    def __getitem__(self, index: Any) -> np.ndarray:
        return self.convert(self.array[index])

    def convert(self, values: np.ndarray) -> np.ndarray:
        scaled = np.subtract(values, self.origin, dtype="f8", order="C")
        with np.errstate(over="ignore"):
            scaled /= self.unit
        if values.dtype.kind == "f":
            np.clip(scaled, -_FURTHEST, _FURTHEST, out=scaled)
            scaled[np.isinf(values)] = np.nan
        return scaled.astype("f4")

    def transpose(self, order: Sequence[int]) -> Scaled:
        return replace(self, array=self.array.transpose(order))


Channel = np.ndarray | Scaled
