"""Histogram bins and the edge field as ``terms.features`` has them, for some tiles at full resolution."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from dagmf.segmenter.band.cells import Cells
from dagmf.segmenter.band.denoising import Denoising
from dagmf.segmenter.band.routines import routines
from dagmf.solver.tiles.grid import WIDTH
from dagmf.terms.features import BINS
from dagmf.terms.window import HIGHEST, LOWEST, Window

_UNKNOWN_CONTRAST = 0.1
_EDGE_FLOOR = 0.4


class TileFeatures:
    """They are the same for a tile whichever others are asked for with it.

    Attributes:
        source_count: the arrays of indices that lookups can read: one for each pair of channels.
    """

    def __init__(
        self,
        channels: Sequence[np.ndarray],
        window: Window,
        spacing: np.ndarray,
        cells: Cells,
        mask: np.ndarray | None,
    ) -> None:
        self._channels, self._window, self._spacing, self._grid = channels, window, spacing, cells.grid
        self.mask = mask
        self.source_count = -(-len(channels) // 2)
        self.denoising = [Denoising.fit(c, k, window, spacing, cells.strides, mask) for k, c in enumerate(channels)]
        slopes = np.array([(each.noise_slope, each.cell_slope) for each in self.denoising])
        self._noise_slope, cell_slope = map(float, window.relevance**2 @ slopes)
        self._edge_slope = max(cell_slope, self._noise_slope, 1e-12)

    def of(self, tiles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The indices ``(sources, tiles, z, y, x)``, and the edge field. The mask is not applied."""
        grid, count = self._grid, BINS
        values, squares = np.zeros((2, len(tiles), *grid.tile_shape), "f4")
        indices = np.zeros((self.source_count, *values.shape), "u2")
        left, missing = grid.shape - grid.origins[tiles], np.ones(values.shape, bool)
        for index, (channel, denoising) in enumerate(zip(self._channels, self.denoising, strict=True)):
            reach = denoising.reach
            boxes = self._window.apply(index, grid.cut(channel, tiles, reach, tuple(size + 1 for size in reach)))
            weights = np.square(self._window.relevance[index] / self._spacing).astype("f4")
            work = np.empty(2 * (boxes[:1].size + 2 * WIDTH), "f4")
            routines().blur_tiles(
                boxes, denoising.taps, denoising.limit, weights, _UNKNOWN_CONTRAST, left, work, values, squares
            )
            missing &= np.isnan(values)
            values -= LOWEST
            values *= count / (HIGHEST - LOWEST)
            indices[index // 2] *= count + 1
            indices[index // 2] += np.fmin(np.minimum(values, count - 1, out=values), count, out=values).astype("u2")
        np.copyto(squares, 0, where=missing)
        edges = np.minimum(self._noise_slope - squares, 0, out=squares)
        edges *= 1 / self._edge_slope
        np.exp(np.maximum(edges, -20, out=edges), out=edges)  # without the limit, denormal numbers would slow it
        edges *= 1 - _EDGE_FLOOR
        edges += _EDGE_FLOOR
        return indices, edges
