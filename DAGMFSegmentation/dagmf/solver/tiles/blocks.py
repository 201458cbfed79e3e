"""Sparse storage: a tile has memory only for the labels present in it, and for the flows that they need."""

from typing import Protocol

import numpy as np

from dagmf.solver.problem import Problem
from dagmf.solver.tiles.grid import TileGrid
from dagmf.solver.tiles.outlines import Outlines

# How the fractions of a tile that is being loaded begin. A label's index means "all of that label".
KEEP = -2
CHEAPEST = -1


class Memory(Protocol):
    def take(self, size: int) -> int:
        """The address of so many zeroed bytes."""

    def clear(self, addresses: np.ndarray, size: int) -> None:
        """Zero so many bytes at each address."""

    def copy(self, sources: np.ndarray, targets: np.ndarray, size: int) -> None:
        """Copy so many bytes from each source to its target."""


class BlockTables:
    """The address of each block of each tile. A block is one float32 for each of the tile's voxels.

    A tile with one label is solid and owns no memory: it points at ``solid``. Absent labels and flows point at
    ``empty``, so that a kernel reads a neighbour without asking what it has. Neither of the two is ever written.

    Nodes that have the same border among a tile's labels share one flow there, as all do between two labels. A
    node's flow is the stored one, which is within the node's field, times its sign and its strength.

    Attributes:
        labels: ``(tiles + 1, labels)``, three blocks each: the fraction, its extrapolation and its cost.
        flows: ``(tiles + 1, nodes)``, three blocks each: along z, y and x.
        signs: ``(tiles + 1, nodes)``, 1 or -1, and 0 without a flow.
        leads: ``(tiles + 1, nodes)``, whether a node is the first with its flow.
        fields: ``(tiles + 1, fields)``, one block each, or 0.
        steps: ``(tiles + 1,)``, one block of primal steps, or 0 in a solid tile.
    """

    def __init__(self, problem: Problem, grid: TileGrid, memory: Memory, empty: int, solid: int) -> None:
        """``empty`` is three blocks of 0, and ``solid`` three of 1."""
        self._outlines, self._field_of = Outlines(problem), problem.field_of
        self._memory, self._block_bytes = memory, 4 * grid.voxels
        self._spare = {blocks: np.empty(0, "i8") for blocks in (1, 3)}
        self.empty, self.solid = empty, solid
        self.labels = np.full((grid.count + 1, problem.label_count), empty, "i8")
        self.flows = np.full((grid.count + 1, len(problem.nodes)), empty, "i8")
        self.signs, self.leads = np.zeros(self.flows.shape, "i1"), np.zeros(self.flows.shape, bool)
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

        before = self.flows[tiles]
        firsts, signs = self._outlines.among(present, before)
        flowing, leads = signs != 0, (signs != 0) & (firsts == np.arange(signs.shape[1]))
        new_leads, fields = (
            leads & ~self.leads[tiles],
            flowing @ (self._field_of[:, None] == np.arange(self.fields.shape[1])),
        )
        self._fill(
            tiles,
            present & ~(had & (begins == KEEP)[:, None]),
            new_leads,
            fields & (self.fields[tiles] == 0),
            self.steps[tiles, None] == 0,
        )
        flows, parted = self.flows[tiles], new_leads & (before != self.empty)
        if parted.any():
            self._memory.copy(before[parted], flows[parted], 3 * self._block_bytes)
        self.flows[tiles], self.leads[tiles] = np.take_along_axis(flows, firsts, axis=1), leads
        self.signs[tiles] = np.where(before != self.empty, self.signs[tiles], signs)
        return tiles, begins

    def vacate(self, tiles: np.ndarray) -> None:
        """Take all labels out of the tiles. Their blocks will be used again."""
        mixed = self.mixed(tiles)
        self.flows[mixed] = np.where(self.leads[mixed], self.flows[mixed], self.empty)
        self.signs[mixed] = self.leads[mixed] = 0
        for table, none, blocks in self._tables():
            addresses = table[mixed]
            self._spare[blocks] = np.append(self._spare[blocks], addresses[addresses != none])
            table[mixed] = none
        self.labels[tiles] = self.empty

    def mixed(self, tiles: np.ndarray) -> np.ndarray:
        """Those of the tiles that are not solid."""
        return tiles[self.steps[tiles] != 0]

    def _tables(self) -> list[tuple[np.ndarray, int, int]]:
        """Each table, its entry for no memory, and the blocks of any other entry."""
        return [
            (self.labels, self.empty, 3),
            (self.flows, self.empty, 3),
            (self.fields, 0, 1),
            (self.steps[:, None], 0, 1),
        ]

    def _fill(self, tiles: np.ndarray, *marks: np.ndarray) -> None:
        """Give blocks to the marked entries of each table. A tile's new blocks lie together, for the caches' sake."""
        tables = self._tables()
        rows, columns = np.nonzero(np.concatenate(marks, axis=1))
        starts = np.cumsum([0, *(part.shape[1] for part in marks)])
        kinds = np.searchsorted(starts, columns, "right") - 1
        blocks = np.array([size for _, _, size in tables])[kinds]
        addresses = np.zeros(len(rows), "i8")
        for size, spare in self._spare.items():
            again = np.flatnonzero(blocks == size)[: len(spare)]
            if len(again):
                addresses[again], self._spare[size] = np.split(spare, [len(again)])
                self._memory.clear(addresses[again], size * self._block_bytes)
        new = addresses == 0
        if new.any():
            sizes = blocks[new] * self._block_bytes
            addresses[new] = self._memory.take(int(sizes.sum())) + sizes.cumsum() - sizes
        for kind, (table, _, _) in enumerate(tables):
            own = kinds == kind
            table[tiles[rows[own]], columns[own] - starts[kind]] = addresses[own]
