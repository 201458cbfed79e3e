"""Terms that are held tile by tile, so that a label takes no memory where it is barred."""

from collections.abc import Callable

import numpy as np

from dagmf.solver.tiles.grid import TileGrid
from dagmf.solver.tiles.patch import Patch
from dagmf.solver.tiles.pool import BlockPool

# Blocks that all tiles share.
BARRED, ZERO, ONE = 0, 1, 2
SHARED = (np.inf, 0.0, 1.0)


class TiledTerms:
    """They are changed in place between solves, and note where. The engine that solves them takes the notes.

    Attributes:
        blocks: ``(tiles, labels + fields)``, the index in ``pool`` of each label's cost and then of each field. What a
            block holds beyond the volume's far faces does not count.
        start: gives the fractions from which some tiles are to be solved.
    """

    def __init__(self, grid: TileGrid, labels: int, fields: int, start: Callable[[np.ndarray], Patch]) -> None:
        self.grid, self.label_count, self.start = grid, labels, start
        self.pool = BlockPool(grid.tile_shape, "f4")
        self.pool.write(self.pool.take(len(SHARED)), np.reshape(SHARED, (-1, 1, 1, 1)))
        self.blocks = np.full((grid.count, labels + fields), BARRED, "i4")
        self.blocks[:, labels:] = ONE
        self._changed, self._restarted = np.zeros((2, grid.count), bool)

    def share(self, tiles: np.ndarray, terms: np.ndarray | int, block: int) -> None:
        """Make a term of each tile one of the shared blocks."""
        before = self.blocks[tiles, terms]
        self.pool.release(before[before >= len(SHARED)])
        self.blocks[tiles, terms] = block
        self._note(tiles[before != block], terms)

    def own(self, tiles: np.ndarray, term: int) -> np.ndarray:
        """The indices of a term's blocks, which the caller is about to write. Shared ones are replaced first."""
        shared = tiles[self.blocks[tiles, term] < len(SHARED)]
        self.blocks[shared, term] = self.pool.take(len(shared))
        self._note(tiles, term)
        return self.blocks[tiles, term]

    def restart(self, tiles: np.ndarray) -> None:
        """Have these tiles solved from ``start`` again, and not from where they are."""
        self._changed[tiles] = self._restarted[tiles] = True

    def take_changes(self) -> tuple[np.ndarray, np.ndarray]:
        """The tiles that have changed since the last call, and those of them that start again."""
        changes = np.flatnonzero(self._changed), np.flatnonzero(self._restarted)
        self._changed[:] = self._restarted[:] = False
        return changes

    def dense(self, term: int) -> np.ndarray:
        return self.grid.joined(self.pool.read(self.blocks[:, term]))

    def _note(self, tiles: np.ndarray, terms: np.ndarray | int) -> None:
        self._changed[tiles] = True
        if np.any(terms >= self.label_count):  # a voxel's step depends on the fields one voxel back
            above = self.grid.above[tiles]
            self._changed[above[above < self.grid.count]] = True
