"""The labels of the whole box, changed tile by tile."""

from __future__ import annotations

import itertools
import math

import numpy as np

from dagmf.aliases import Box
from dagmf.solver.tiles.grid import WIDTH, TileGrid

DIRECTIONS = np.array([step for step in itertools.product((-1, 0, 1), repeat=3) if any(step)])


class LabelMap:
    """Voxels outside the mask are not counted, and touch nothing.

    Attributes:
        counts: the voxels of each label.
    """

    def __init__(self, grid: TileGrid, mask: np.ndarray | None, label_count: int, label: int) -> None:
        """It begins full of one label."""
        self._grid, self._mask = grid, mask
        padded = np.full(grid.padded_shape, label, "u1")
        self.labels = grid.cropped(padded)
        # With a row of a tile as one item, NumPy moves tiles several times faster.
        self._rows = grid.as_tiles(padded).view(f"V{WIDTH}")[..., 0]
        self.counts = np.zeros(label_count, "i8")
        self.counts[label] = math.prod(grid.shape) if mask is None else np.count_nonzero(mask)
        self._only = np.full(grid.count, label, "i2")  # -1 unless the tile is known to be full of one label
        self._changed = np.ones(grid.count, bool)
        faces = np.ones((len(DIRECTIONS), *grid.tile_shape), bool)
        for axis, index in enumerate(np.indices(grid.tile_shape)):
            side = DIRECTIONS[:, axis, None, None, None]
            faces &= (side == 0) | (index == (side > 0) * (grid.tile_shape[axis] - 1))
        self._faces = _packed(faces)

    def full_of(self, tiles: np.ndarray, labels: np.ndarray) -> np.ndarray:
        """Whether each tile is known to be full of its label."""
        return self._only[tiles] == labels

    def write(self, tiles: np.ndarray, blocks: np.ndarray) -> np.ndarray:
        """Returns the tiles that have changed."""
        old, counted = self._read(tiles), self._counted(tiles)
        differs = old != blocks
        changed = differs.reshape(len(tiles), self._grid.voxels).any(axis=1)
        if counted is not None:
            differs &= counted
        self.counts += np.bincount(blocks[differs], minlength=len(self.counts))
        self.counts -= np.bincount(old[differs], minlength=len(self.counts))
        tiles, blocks = tiles[changed], blocks[changed]
        self._rows[self._grid.places(tiles)] = blocks.view(f"V{WIDTH}")[..., 0]
        flat = blocks.reshape(len(tiles), self._grid.voxels)
        self._only[tiles] = np.where(flat.min(axis=1) == flat.max(axis=1), flat[:, 0].astype("i2"), -1)
        self._changed[tiles] = True
        return tiles

    def take_changed(self) -> Box:
        """A box around all that has changed since the last call."""
        tiles, grid = np.flatnonzero(self._changed), self._grid
        self._changed[tiles] = False
        if not len(tiles):
            return (slice(0, 0),) * 3
        starts, stops = grid.origins[tiles].min(axis=0), grid.origins[tiles].max(axis=0) + grid.tile_shape
        return tuple(map(slice, starts.tolist(), np.minimum(stops, grid.shape).tolist()))

    def touched(self, tiles: np.ndarray, candidates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Pairs of another tile and a label that touches it from one of these, be it only at a corner.

        ``candidates`` is ``(tiles, labels)``, the labels to look for.
        """
        rows, labels = np.nonzero(candidates)
        own, counted = self._read(tiles)[rows] == labels.astype("u1")[:, None, None, None], self._counted(tiles)
        bits = _packed(own if counted is None else own & counted[rows])
        pairs, directions = np.nonzero((bits[:, None] & self._faces).any(axis=2))
        others = self._grid.beside(tiles[rows[pairs]], DIRECTIONS[directions])
        return others[others < self._grid.count], labels[pairs[others < self._grid.count]]

    def _read(self, tiles: np.ndarray) -> np.ndarray:
        return self._rows[self._grid.places(tiles)].view("u1").reshape(len(tiles), *self._grid.tile_shape)

    def _counted(self, tiles: np.ndarray) -> np.ndarray | None:
        """Which of the tiles' voxels lie in the volume and in the mask; ``None`` if all do."""
        grid = self._grid
        left = grid.shape - grid.origins[tiles]
        if self._mask is None and (left >= grid.tile_shape).all():
            return None
        counted = np.ones((len(tiles), *grid.tile_shape), bool) if self._mask is None else grid.cut(self._mask, tiles)
        for axis, edge in enumerate(grid.tile_shape):
            np.moveaxis(counted, axis + 1, 1)[np.arange(edge) >= left[:, axis, None]] = False
        return counted


def _packed(blocks: np.ndarray) -> np.ndarray:
    """Each block's truth values as the bits of a few words."""
    bits = np.packbits(blocks.reshape(len(blocks), math.prod(blocks.shape[1:])), axis=1)
    return bits.view(f"u{math.gcd(bits.shape[1], 8)}")
