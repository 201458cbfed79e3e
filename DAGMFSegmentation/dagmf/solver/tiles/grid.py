"""How a volume is cut into tiles."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dagmf.aliases import Box

WIDTH = 16  # voxels along x: one SIMD row, one cache line
_ROWS = 32
_DEPTH = 4

Margin = tuple[int, ...]
NONE = (0, 0, 0)


class TileGrid:
    """Tiles in C order. Those at the far faces reach past the volume.

    Attributes:
        tile_shape: ``(z, y, x)`` voxels in a tile. Thin volumes get flat tiles.
        counts: tiles along each axis.
        origins: ``(count, 3)``, each tile's first voxel.
        above, below: ``(count, 3)``, the next and the previous tile along each axis. Past a face it is ``count``,
            so tables have one more row, for the empty outside.
    """

    def __init__(self, shape: tuple[int, ...]) -> None:
        depth = math.ceil(shape[0] / math.ceil(shape[0] / _DEPTH))
        height = math.ceil(shape[1] / math.ceil(shape[1] / (_ROWS // max(depth, 2))))
        self.shape = shape
        self.tile_shape = (depth, height, WIDTH)
        self.voxels = math.prod(self.tile_shape)
        self.counts = tuple(math.ceil(size / edge) for size, edge in zip(shape, self.tile_shape, strict=True))
        self.count = math.prod(self.counts)
        self.padded_shape = tuple(count * edge for count, edge in zip(self.counts, self.tile_shape, strict=True))
        self.all = np.arange(self.count)
        places = np.stack(np.unravel_index(self.all, self.counts), axis=1)
        strides = np.array([self.counts[1] * self.counts[2], self.counts[2], 1])
        self.origins = places * self.tile_shape
        self.above = np.where(places + 1 < self.counts, self.all[:, None] + strides, self.count)
        self.below = np.where(places > 0, self.all[:, None] - strides, self.count)

    def within(self, box: Box) -> np.ndarray:
        """The tiles that a box of voxels touches."""
        spans = (range(*part.indices(size)) for part, size in zip(box, self.shape, strict=True))
        parts = (
            slice(span.start // edge, math.ceil(span.stop / edge) if span else 0)
            for span, edge in zip(spans, self.tile_shape, strict=True)
        )
        return self.all.reshape(self.counts)[tuple(parts)].ravel()

    def with_neighbours(self, tiles: np.ndarray) -> np.ndarray:
        """The tiles and all that share a face with one, in order."""
        chosen = np.zeros(self.count + 1, bool)
        chosen[tiles] = chosen[self.above[tiles]] = chosen[self.below[tiles]] = True
        return np.flatnonzero(chosen[:-1])

    def beside(self, tiles: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """The tile so many steps ``(..., 3)`` from each, or ``count`` if that lies past a face."""
        places = self.origins[tiles] // self.tile_shape + steps
        inside = ((places >= 0) & (places < self.counts)).all(axis=-1)
        return np.where(inside, tiles + steps @ (self.counts[1] * self.counts[2], self.counts[2], 1), self.count)

    def places(self, tiles: np.ndarray) -> tuple[np.ndarray, ...]:
        """The tiles as an index into ``as_tiles``."""
        return np.unravel_index(tiles, self.counts)

    def as_tiles(self, padded: np.ndarray) -> np.ndarray:
        """An array of ``padded_shape`` as a view of shape ``(*counts, *tile_shape)``."""
        return padded.reshape(np.column_stack([self.counts, self.tile_shape]).ravel()).transpose(0, 2, 4, 1, 3, 5)

    def cropped(self, padded: np.ndarray) -> np.ndarray:
        return padded[tuple(map(slice, self.shape))]

    def joined(self, blocks: np.ndarray) -> np.ndarray:
        """The volume, from a block for each tile."""
        padded = np.empty(self.padded_shape, blocks.dtype)
        self.as_tiles(padded)[...] = blocks.reshape(*self.counts, *self.tile_shape)
        return np.ascontiguousarray(self.cropped(padded))

    def cut(self, volume: np.ndarray, tiles: np.ndarray, before: Margin = NONE, after: Margin = NONE) -> np.ndarray:
        """The tiles' blocks of any array, with margins along each axis. Past a face, the last voxel is repeated."""
        starts, size = self.origins[tiles] - before, np.add(self.tile_shape, before) + after
        whole = ((starts >= 0) & (starts + size <= self.shape)).all(axis=1)
        if len(tiles) and whole.all():
            return sliding_window_view(volume, tuple(size))[tuple(starts.T)]
        blocks = np.empty((len(tiles), *size), volume.dtype)
        if whole.any():
            blocks[whole] = sliding_window_view(volume, tuple(size))[tuple(starts[whole].T)]
        z, y, x = ((starts[~whole, a, None] + np.arange(size[a])).clip(0, self.shape[a] - 1) for a in range(3))
        blocks[~whole] = volume[z[:, :, None, None], y[:, None, :, None], x[:, None, None, :]]
        return blocks
