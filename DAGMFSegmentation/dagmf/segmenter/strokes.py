"""What the user has painted: seeds of labels, and of groups, which leave a choice."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dagmf.graph.model import Model
from dagmf.terms.seeds import Seeds


@dataclass(frozen=True, eq=False)
class Strokes:
    """Attributes:
    seeds: their ``labels`` are kinds, which are rows of ``allowed``.
    allowed: ``(kinds, labels)``, the labels that a seed of each kind leaves to its voxel.
    """

    seeds: Seeds
    allowed: np.ndarray

    @cached_property
    def sure(self) -> Seeds:
        """Those that allow one label, with the index of that."""
        single = self.seeds.where((self.allowed.sum(axis=1) == 1).take(self.seeds.labels))
        return single.relabelled(self.allowed.argmax(axis=1).astype("u1"))

    @cached_property
    def open(self) -> Seeds:
        """The others, with their kinds."""
        return self.seeds.where((self.allowed.sum(axis=1) > 1).take(self.seeds.labels))

    def where(self, keep: np.ndarray) -> Strokes:
        return self if keep.all() else Strokes(self.seeds.where(keep), self.allowed)

    def among(self, labels: Sequence[int]) -> Strokes:
        """For a model with only these labels. A seed that allows none of them goes."""
        allowed = self.allowed[:, labels]
        return Strokes(self.seeds.where(allowed.any(axis=1).take(self.seeds.labels)), allowed)


def allowed_by(model: Model) -> np.ndarray:
    """The kinds are in the order of ``model.values``."""
    return np.array([model.graph.shares(name) > 0 for name in model.values])
