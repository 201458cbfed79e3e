"""Sparse storage: a tile has memory only for the labels present in it, and for the flows that they need."""

from collections.abc import Callable

import numpy as np

from dagmf.solver.problem import Problem
from dagmf.solver.tiles.grid import TileGrid

# How the fractions of a tile that is being loaded begin. A label's index means "all of that label".
KEEP = -2
CHEAPEST = -1


class BlockTables:
    """The address of each block of each tile. A block is one float32 for each of the tile's voxels.

    A tile with one label is solid and owns no memory: it points at ``solid``. Absent labels and flows point at
    ``empty``, so that a kernel reads a neighbour without asking what it has. Neither of the two is ever written.

    Attributes:
        labels: ``(tiles + 1, labels)``, three blocks each: the fraction, its extrapolation and its cost.
        flows: ``(tiles + 1, nodes)``, three blocks each: along z, y and x.
        fields: ``(tiles + 1, fields)``, one block each, or 0.
        steps: ``(tiles + 1,)``, one block of primal steps, or 0 in a solid tile.
    """

    def __init__(
        self, problem: Problem, grid: TileGrid, allocate: Callable[[int], int], empty: int, solid: int
    ) -> None:
        """``allocate`` gives the address of so many zeroed bytes. ``empty`` is three blocks of 0, ``solid`` of 1."""
        self._shares, self._field_of = problem.shares, problem.field_of
        self._allocate, self._block_bytes = allocate, 4 * grid.voxels
        self.empty, self.solid = empty, solid
        self.labels = np.full((grid.count + 1, len(problem.costs)), empty, "i8")
        self.flows = np.full((grid.count + 1, len(problem.nodes)), empty, "i8")
        self.fields = np.zeros((grid.count + 1, len(problem.fields)), "i8")
        self.steps = np.zeros(grid.count + 1, "i8")

    def widen(self, tiles: np.ndarray, wanted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Add the labels in ``wanted`` ``(tiles, labels)``. Return the tiles to load now, and how each begins."""
        had = self.labels[tiles] != self.empty
        present = had | wanted
        new_solid = ~had.any(axis=1) & (present.sum(axis=1) == 1)
        self.labels[tiles[new_solid], present[new_solid].argmax(axis=1)] = self.solid
        grown = (present != had).any(axis=1) & ~new_solid
        tiles, had, present = tiles[grown], had[grown], present[grown]
        begins = np.select([had.sum(axis=1) == 0, had.sum(axis=1) == 1], [CHEAPEST, had.argmax(axis=1)], KEEP)

        flowing = self._nodes_that_vary(present)
        fields = flowing @ (self._field_of[:, None] == np.arange(self.fields.shape[1]))
        self._fill(
            tiles,
            (self.labels, present & ~(had & (begins == KEEP)[:, None]), 3),
            (self.flows, flowing & (self.flows[tiles] == self.empty), 3),
            (self.fields, fields & (self.fields[tiles] == 0), 1),
            (self.steps[:, None], self.steps[tiles, None] == 0, 1),
        )
        return tiles, begins

    def mixed(self, tiles: np.ndarray) -> np.ndarray:
        """Those of the tiles that are not solid."""
        return tiles[self.steps[tiles] != 0]

    def _nodes_that_vary(self, present: np.ndarray) -> np.ndarray:
        """A node with the same share of all labels in a tile has no border there, and needs no flow."""
        first = self._shares.T[present.argmax(axis=1)]
        varies = np.zeros(first.shape, bool)
        for label, shares in enumerate(self._shares.T):
            varies |= present[:, label, None] & (shares != first)
        return varies

    def _fill(self, tiles: np.ndarray, *needs: tuple[np.ndarray, np.ndarray, int]) -> None:
        """Give blocks to the marked entries of each table. A tile's new blocks lie together, for the caches' sake."""
        sizes = np.concatenate([marks * blocks for _, marks, blocks in needs], axis=1) * self._block_bytes
        if not sizes.any():
            return
        addresses = self._allocate(int(sizes.sum())) + sizes.cumsum().reshape(sizes.shape) - sizes
        parts = np.split(addresses, np.cumsum([marks.shape[1] for _, marks, _ in needs])[:-1], axis=1)
        for (table, marks, _), part in zip(needs, parts, strict=True):
            table[tiles] = np.where(marks, part, table[tiles])
