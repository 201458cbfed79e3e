"""The seeds, found by tile."""

from __future__ import annotations

import numpy as np

from dagmf.solver.tiles.grid import WIDTH, TileGrid
from dagmf.terms.seeds import Seeds


class TileSeeds:
    """Follows the seeds from update to update.

    Attributes:
        allowed: ``(kinds, labels)``, the labels that each kind of seed leaves to its voxel.
    """

    def __init__(self, grid: TileGrid) -> None:
        self._grid, self.allowed = grid, np.empty((0, 0), bool)
        self._voxels, self._kinds = np.empty(0, "i8"), np.empty(0, "i8")
        self._ever_seeded = np.zeros(grid.count, bool)

    def follow(self, seeds: Seeds, allowed: np.ndarray) -> np.ndarray:
        """Take up new seeds, and return the tiles in which they differ from the last."""
        if np.array_equal(allowed, self.allowed):
            voxels = _differing(self._voxels, self._kinds, seeds.voxels, seeds.labels)
        else:
            voxels = np.concatenate([self._voxels, seeds.voxels])
        self._voxels, self._kinds, self.allowed = seeds.voxels, seeds.labels, allowed.copy()
        grid, changed = self._grid, np.zeros(self._grid.count, bool)
        rows, x = np.divmod(voxels, grid.shape[2])
        z, y = np.divmod(rows, grid.shape[1])
        changed.reshape(grid.counts)[z // grid.tile_shape[0], y // grid.tile_shape[1], x // WIDTH] = True
        self._ever_seeded |= changed
        return np.flatnonzero(changed)

    def within(self, tiles: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each seed in the tiles: its flat index into their blocks, that into the volume, and its kind."""
        grid, which = self._grid, np.flatnonzero(self._ever_seeded[tiles])
        (depth, height, _), origins = grid.tile_shape, grid.origins[tiles[which]].T[..., None, None]
        z, y = origins[0] + np.arange(depth)[:, None], origins[1] + np.arange(height)
        starts = ((z * grid.shape[1] + y) * grid.shape[2] + origins[2]).ravel()
        widths = (np.minimum(grid.shape[2] - origins[2], WIDTH) * (y < grid.shape[1]) * (z < grid.shape[0])).ravel()
        first = np.searchsorted(self._voxels, starts)
        counts = np.searchsorted(self._voxels, starts + widths) - first
        found = np.arange(counts.sum()) + np.repeat(first - counts.cumsum() + counts, counts)
        rows = (which[:, None] * grid.voxels + np.arange(0, grid.voxels, WIDTH)).ravel()
        return self._voxels[found] + np.repeat(rows - starts, counts), self._voxels[found], self._kinds[found]

    def hold(self, blocks: np.ndarray, tiles: np.ndarray, label: int) -> None:
        """Bar the label, whose costs these are, from the seeds that do not allow it."""
        if self._ever_seeded[tiles].any():
            places, _, kinds = self.within(tiles)
            blocks.ravel()[places[~self.allowed[kinds, label]]] = np.inf


def _differing(voxels: np.ndarray, kinds: np.ndarray, new_voxels: np.ndarray, new_kinds: np.ndarray) -> np.ndarray:
    """The voxels that are in only one of two ascending lists, or of different kinds in them."""
    # A stroke leaves the seeds before and after it as they were.
    for step in (1, -1):
        voxels, kinds, new_voxels, new_kinds = (each[::step] for each in (voxels, kinds, new_voxels, new_kinds))
        size = min(len(voxels), len(new_voxels))
        differs = (voxels[:size] != new_voxels[:size]) | (kinds[:size] != new_kinds[:size])
        same = int(differs.argmax()) if differs.any() else size
        voxels, kinds, new_voxels, new_kinds = (each[same:] for each in (voxels, kinds, new_voxels, new_kinds))
    return np.setxor1d(voxels << 16 | kinds, new_voxels << 16 | new_kinds, assume_unique=True) >> 16
