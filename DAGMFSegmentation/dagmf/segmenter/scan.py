"""The image on the canonical grid, as every part of the segmenter sees it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dagmf.aliases import Box, Indexable
from dagmf.boxes import sides
from dagmf.terms import surroundings
from dagmf.terms.seeds import Seeds
from dagmf.terms.shape.scaled import Scaled
from dagmf.terms.window import Window


@dataclass(frozen=True, eq=False)
class Scan:
    """Attributes:
    spacing: in voxels of the finest axis.
    backend: the name of the one to solve with.
    """

    channels: list[np.ndarray]
    spacing: np.ndarray
    backend: str

    @property
    def shape(self) -> tuple[int, ...]:
        return self.channels[0].shape

    @cached_property
    def scaled(self) -> list[Scaled]:
        return [Scaled.of(channel) for channel in self.channels]

    def crop(self, box: Box) -> list[np.ndarray]:
        return [channel[box] for channel in self.channels]

    def window(self, box: Box, seeds: Seeds, assumed: int | None, mask: Indexable | None = None) -> Window:
        """For seeds on the box's grid. A background that is ``assumed`` is sampled at the rim."""
        if assumed is not None:
            seeds = seeds.joined(surroundings.rim(sides(box), None if mask is None else mask[box]), assumed)
        return Window.fit(self.crop(box), seeds)
