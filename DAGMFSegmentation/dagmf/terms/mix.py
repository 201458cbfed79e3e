"""How distances and histogram bins become costs."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from dagmf.terms.features import STEP_UNIT

_NEAR = 0.3  # distances well below this count as none
_LEAST_DISTANCE_WEIGHT = 0.02  # where intensity says nothing, as at a NaN, distance still decides
# A background's strokes have all its kinds of tissue to reach, and a structure's only one.
_BACKGROUND_BONUS = 0.1


@dataclass(frozen=True, eq=False)
class Mix:
    intensity_weight: float
    background: int | None
    tables: dict[int, list[np.ndarray]]

    def by_distance(self, label: int, distances: np.ndarray) -> np.ndarray:
        cost = np.multiply(distances, np.float32(STEP_UNIT), dtype="f4")
        cost += _NEAR
        np.log(cost, out=cost)
        cost -= _BACKGROUND_BONUS if label == self.background else 0
        cost *= max(1 - self.intensity_weight, _LEAST_DISTANCE_WEIGHT)
        return cost

    def cost(self, label: int, distances: np.ndarray, bins: list[np.ndarray]) -> np.ndarray:
        parts = (self.intensity_weight * table[own] for table, own in zip(self.tables[label], bins, strict=True))
        return sum(parts, self.by_distance(label, distances))
