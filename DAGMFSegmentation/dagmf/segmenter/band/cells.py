"""How the cells of the working grid lie among the solver's tiles."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from dagmf.aliases import Box
from dagmf.segmenter.band.routines import routines
from dagmf.solver.tiles.grid import WIDTH, TileGrid


class Cells:
    """Cell ``i`` covers the voxels from ``i * stride`` on. Its centre is that of a whole cell, even if it is short.

    Attributes:
        reach: how many voxels beyond its faces a cell takes part in interpolation.
    """

    def __init__(self, grid: TileGrid, strides: Sequence[int]) -> None:
        self.grid, self.strides = grid, np.array(strides, "i8")
        self.shape = tuple(map(int, -(-np.array(grid.shape) // self.strides)))
        self.whole = tuple(slice(0, size) for size in self.shape)
        self.reach = self.strides // 2

    def spans(self, axis: int, margin: int) -> tuple[np.ndarray, np.ndarray]:
        """For each layer of tiles along an axis, the first and the last cell within so many voxels of it."""
        edge, stride = self.grid.tile_shape[axis], self.strides[axis]
        starts = np.arange(self.grid.counts[axis]) * edge
        return np.maximum(starts - margin, 0) // stride, np.minimum(
            (starts + edge - 1 + margin) // stride, self.shape[axis] - 1
        )

    def reduced(self, combine: np.ufunc, values: np.ndarray, box: Box, margins: np.ndarray) -> np.ndarray:
        """For each tile, ``np.minimum`` or ``np.maximum`` of the box's values near it, or zero if there are none."""
        layers = []
        for axis, part in enumerate(box):
            first, last = self.spans(axis, margins[axis])
            layers.append(slice(np.searchsorted(last, part.start), np.searchsorted(first, part.stop)))
        # The axis that shrinks most goes first.
        for axis in np.argsort(self.strides / self.grid.tile_shape).tolist():
            part = box[axis]
            first, last = (
                span[layers[axis]].clip(part.start, part.stop - 1) for span in self.spans(axis, margins[axis])
            )
            result = values.take(first - part.start, axis)
            for step in range(1, int((last - first).max(initial=0)) + 1):
                combine(result, values.take(np.minimum(first + step, last) - part.start, axis), out=result)
            values = result
        out = np.zeros(self.grid.counts, values.dtype)
        out[tuple(layers)] = values
        return out.ravel()

    def near(self, values: np.ndarray, tiles: np.ndarray, margins: np.ndarray) -> np.ndarray:
        """``(tiles, n)``: the values of the cells near each tile, some of them repeated."""
        index = np.zeros((len(tiles), 1), "i8")
        for axis, layers in enumerate(self.grid.places(tiles)):
            first, last = self.spans(axis, margins[axis])
            cells = np.minimum(first[:, None] + np.arange((last - first).max() + 1), last[:, None])[layers]
            index = (index[:, :, None] * self.shape[axis] + cells[:, None]).reshape(
                len(tiles), index.shape[1] * cells.shape[1]
            )
        return values.take(index)

    def around(self, tiles: np.ndarray) -> Box:
        """A box with all cells that take part in interpolating at the tiles."""
        spans = ((self.spans(axis, self.reach[axis]), at) for axis, at in enumerate(self.grid.places(tiles)))
        return tuple(slice(first[at.min()], last[at.max()] + 1) for (first, last), at in spans)


class Interpolation:
    """Reads fields that are given in one box of cells at the voxels of tiles."""

    def __init__(self, cells: Cells, box: Box) -> None:
        self._grid = cells.grid
        start, stop = np.array([(part.start, part.stop) for part in box]).T[..., None]
        strides, voxels = cells.strides[:, None], np.arange(max(cells.grid.padded_shape))
        places = ((voxels + 0.5) / strides - 0.5).clip(start, stop - 1) - start
        self._lower = places.astype("i4")
        self._beyond = (places - self._lower).astype("f4")
        self._outside = (voxels < start * strides) | (voxels >= stop * strides)

    def at(self, field: np.ndarray, tiles: np.ndarray) -> np.ndarray:
        depth, height, _ = self._grid.tile_shape
        out, work = np.empty((len(tiles), depth, height, WIDTH), "f4"), np.empty((depth + 1, height + 1, WIDTH), "f4")
        routines().interpolate(field, self._grid.origins[tiles], self._lower, self._beyond, work, out)
        return out

    def fill_outside(self, blocks: np.ndarray, tiles: np.ndarray, value: float) -> None:
        """Set the voxels whose cell is not in the box."""
        for axis, edge in enumerate(self._grid.tile_shape):
            outside = self._outside[axis, self._grid.origins[tiles, axis, None] + np.arange(edge)]
            np.moveaxis(blocks, axis + 1, 1)[outside] = value
