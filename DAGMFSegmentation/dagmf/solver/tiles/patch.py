"""The fractions of some tiles, apart from any back end."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dagmf.solver.tiles.grid import TileGrid


@dataclass(frozen=True, eq=False)
class Patch:
    """A tile with one label is full of it, and has no block.

    Attributes:
        present: ``(tiles, labels)``.
        blocks: ``(blocks, z, y, x)``, one for each true entry of ``stored``, in C order.
    """

    tiles: np.ndarray
    present: np.ndarray
    blocks: np.ndarray

    @property
    def stored(self) -> np.ndarray:
        return stored(self.present)


def stored(present: np.ndarray) -> np.ndarray:
    """Which of the present labels have a block."""
    return present & (present.sum(axis=1) > 1)[:, None]


def pasted(grid: TileGrid, patches: Sequence[Patch], label: int) -> np.ndarray:
    """A label's fractions in the whole volume. Later patches cover earlier ones."""
    padded = np.zeros(grid.padded_shape, "f4")
    tiles, covered = grid.as_tiles(padded), np.zeros(grid.count, bool)
    for patch in reversed(patches):
        blocks = patch.stored
        shown = patch.present[:, label] & ~covered[patch.tiles]
        mixed = shown & blocks[:, label]
        tiles[grid.places(patch.tiles[shown & ~mixed])] = 1
        tiles[grid.places(patch.tiles[mixed])] = patch.blocks[blocks.cumsum().reshape(blocks.shape)[mixed, label] - 1]
        covered[patch.tiles] = True
    return np.ascontiguousarray(grid.cropped(padded))
