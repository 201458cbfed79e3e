"""What the cells' labels say about each tile: which labels are near, and the fractions to start from."""

from __future__ import annotations

import numpy as np

from dagmf.segmenter.band.cells import Cells, Interpolation
from dagmf.solver.tiles.patch import Patch, stored

_AT_ONCE = 4096  # tiles
_SHARPNESS = 4  # a border begins as a ramp over one part in so many of a cell


class Start:
    """Follows the cells' labels from update to update.

    Attributes:
        near: ``(tiles, labels)``, the labels of the cells that overlap or touch each tile.
    """

    def __init__(self, cells: Cells, label_count: int) -> None:
        self._cells, self._grid = cells, cells.grid
        self._coarse: np.ndarray | None = None
        self._margins = np.ones(3, int)
        self.near = np.zeros((self._grid.count, label_count), bool)

    def follow(self, coarse: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Returns the tiles near which a cell has changed, and those of them for which ``near`` has."""
        cells, last, self._coarse = self._cells, self._coarse, coarse.astype("u1", order="C")

        def reduced(combine: np.ufunc, values: np.ndarray) -> np.ndarray:
            return cells.reduced(combine, values, cells.whole, self._margins)

        if last is None:
            tiles, least = self._grid.all, reduced(np.minimum, self._coarse)
            near = least[:, None] == np.arange(self.near.shape[1])
            rows = np.flatnonzero(least != reduced(np.maximum, self._coarse))
        else:
            tiles = np.flatnonzero(reduced(np.maximum, last != self._coarse))
            near, rows = np.zeros_like(self.near[tiles]), np.arange(len(tiles))
        for first in range(0, len(rows), _AT_ONCE):
            part = rows[first : first + _AT_ONCE]
            near[part[:, None], cells.near(self._coarse, tiles[part], self._margins)] = True
        changed = tiles[(near != self.near[tiles]).any(axis=1)]
        self.near[tiles] = near
        return tiles, changed

    def patch(self, tiles: np.ndarray) -> Patch:
        """The cells' labels, with the steps of their borders smoothed away."""
        assert self._coarse is not None
        present = self.near[tiles]
        rows, labels = np.nonzero(stored(present))
        blocks = np.empty((len(rows), *self._grid.tile_shape), "f4")
        for label in np.unique(labels):
            own = tiles[rows[labels == label]]
            box = self._cells.around(own)
            blocks[labels == label] = Interpolation(self._cells, box).at((self._coarse[box] == label).astype("f4"), own)
        counts = present.sum(axis=1)[rows]
        for count in np.unique(counts):
            blocks[counts == count] = _sharpened(blocks[counts == count].reshape(-1, count, *self._grid.tile_shape))
        return Patch(tiles, present, blocks)


def _sharpened(fractions: np.ndarray) -> np.ndarray:
    """From ``(tiles, labels, z, y, x)`` to a block for each tile and label."""
    fractions -= fractions.max(axis=1, keepdims=True) - 1 / _SHARPNESS
    np.maximum(fractions, 0, out=fractions)
    fractions /= fractions.sum(axis=1, keepdims=True)
    return fractions.reshape(-1, *fractions.shape[2:])
