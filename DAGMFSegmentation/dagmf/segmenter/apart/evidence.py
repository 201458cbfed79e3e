"""What is known about the voxels of a map, read only where it is needed."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dagmf.aliases import Box
from dagmf.graph.model import Model
from dagmf.segmenter.apart.tiles import patches

Costs = Callable[[Box], np.ndarray]


@dataclass(frozen=True, eq=False)
class Evidence:
    """The attributes are the arguments of ``Apart.mend``."""

    model: Model
    seeds: np.ndarray
    draft: np.ndarray | None
    costs: Costs

    @cached_property
    def values(self) -> np.ndarray:
        return np.array(list(self.model.labels.values()))

    def indices(self, values: np.ndarray) -> np.ndarray:
        """Where labels' values stand in the model's order."""
        order = np.argsort(self.values)
        return order[np.searchsorted(self.values, values, sorter=order)]

    def costs_at(self, points: np.ndarray) -> np.ndarray:
        """``(labels, points)``."""
        found = np.empty((len(self.values), points.shape[1]), "f4")
        for patch in patches(points, np.zeros(3, int), self.seeds.shape):
            found[:, patch.which] = self.costs(patch.box)[:, patch.at[0], patch.at[1], patch.at[2]]
        return found

    def said_at(self, points: np.ndarray) -> np.ndarray:
        """``(2, points)``: the seeds and the draft, with 0 where the user has said nothing."""
        painted = self.seeds[tuple(points)]
        return np.array([painted, np.zeros_like(painted) if self.draft is None else self.draft[tuple(points)]])
