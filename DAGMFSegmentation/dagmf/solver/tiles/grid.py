"""How a volume is cut into tiles."""

import math

import numpy as np

from dagmf.aliases import Box

WIDTH = 16  # voxels along x: one SIMD row, one cache line
_ROWS = 32
_DEPTH = 4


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
