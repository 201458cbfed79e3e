"""What the kernels know of the tiles: the structs of ``tiles.cu``, and the memory that they point at."""

from dataclasses import replace

import numpy as np

from dagmf.aliases import Box
from dagmf.solver.cuda.card import Card, Memory, Scratch
from dagmf.solver.cuda.layout import ROW_HEAD, STAGING, row_words
from dagmf.solver.problem import Problem
from dagmf.solver.tiles.blocks import BlockTables
from dagmf.solver.tiles.grid import TileGrid
from dagmf.solver.tiles.specks import speck_weights
from dagmf.solver.tiles.steps import Steps
from dagmf.solver.tiles.terms import SHARED

VOLUME = np.dtype(
    [
        *((name, "i8") for name in ("tiles", "empty", "strengths", "field_weights", "needs", "prices")),
        ("shape", "i8", 3),
        ("edge", "i4", 3),
        ("voxels", "i4"),
        ("inverse_spacing", "f4", 3),
        ("axis_weights", "f4", 3),
        *((name, "f4") for name in ("dual_step", "largest_flow", "largest_weight")),
    ],
    align=True,
)


def box_struct(box: Box) -> np.ndarray:
    return np.array([([part.start for part in box], box_shape(box))], [("start", "i8", 3), ("size", "i8", 3)])


def cut_struct(first: int, run: int, period: int, size: int) -> np.ndarray:
    return np.array([(first, run, period, size)], "i4, i4, i4, i4")


def box_shape(box: Box) -> tuple[int, ...]:
    return tuple(part.stop - part.start for part in box)


class TileTable:
    """``BlockTables`` with a copy on the card, in which each tile's row also leads to its neighbours and its terms.

    Attributes:
        volume: the struct that most kernels take first.
    """

    def __init__(self, problem: Problem, grid: TileGrid, card: Card, held: np.ndarray) -> None:
        self._grid, self._card = grid, card
        self.memory = _Kept(card)
        take, block = self.memory.take, 4 * grid.voxels
        solid = take(3 * block)
        card.upload(solid, np.ones(3 * grid.voxels, "f4"))
        # Fields are read from the terms, which here lie tile by tile already, so they need no blocks of their own.
        self.blocks = BlockTables(replace(problem, fields=()), grid, self.memory, take(3 * block), solid)

        terms = problem.label_count + len(problem.fields)
        self._terms = np.full((grid.count + 1, terms), self.blocks.empty, "i8")
        if problem.terms is None:
            first = take(len(held) * terms * block, zeroed=False)
            self._terms[held] = first + block * np.arange(len(held) * terms).reshape(-1, terms)
        else:
            self._shared = take(len(SHARED) * block, zeroed=False) + block * np.arange(len(SHARED))
            card.upload(int(self._shared[0]), np.repeat(np.array(SHARED, "f4"), grid.voxels))
            self._terms[held], self._spare = self._shared[0], np.empty(0, "i8")
        # Only the held tiles have rows. All others share the last, which is the empty outside.
        self._row_words = row_words(problem)
        self._row_of = np.full(grid.count + 1, len(held), "i4")
        self._row_of[held] = np.arange(len(held))
        self._first_row = take((len(held) + 1) * 8 * self._row_words, zeroed=False)
        outside = np.zeros(self._row_words, "i8")
        outside[ROW_HEAD : -len(problem.nodes) - 1] = self.blocks.empty
        card.upload(self._first_row + len(held) * outside.nbytes, outside)

        self._weights, self._listed = Scratch(card), Scratch(card)
        self.volume = np.zeros(1, VOLUME)
        self.volume["tiles"], self.volume["empty"] = self._first_row, self.blocks.empty
        self.volume["shape"], self.volume["edge"], self.volume["voxels"] = grid.shape, grid.tile_shape, grid.voxels

    def set_weights(self, problem: Problem, steps: Steps) -> None:
        prices, needs = speck_weights(problem)
        arrays = {
            "strengths": problem.strengths,
            "field_weights": steps.field_weights,
            "needs": needs,
            "prices": prices,
        }
        address = self._weights.put(np.concatenate(list(arrays.values()), axis=None, dtype="f4"))
        for name, array in arrays.items():
            self.volume[name], address = address, address + 4 * array.size
        self.volume["inverse_spacing"], self.volume["axis_weights"] = problem.inverse_spacing, steps.axis_weights
        self.volume["dual_step"] = steps.dual
        self.volume["largest_flow"], self.volume["largest_weight"] = steps.largest_flow, steps.largest_weight

    def mirror(self, tiles: np.ndarray, indices: np.ndarray) -> np.ndarray:
        """Give the tiles' terms memory as they have it in ``TiledTerms.blocks``. Return where those not shared lie."""
        addresses, own = self._terms[tiles], indices >= len(SHARED)
        had, block = ~np.isin(addresses, self._shared), 4 * self._grid.voxels
        spare, count = np.append(self._spare, addresses[had & ~own]), int(np.count_nonzero(own & ~had))
        if (lacking := count - len(spare)) > 0:
            spare = np.append(spare, self.memory.take(lacking * block, zeroed=False) + block * np.arange(lacking))
        addresses[own & ~had], self._spare = np.split(spare, [count])
        addresses[~own] = self._shared[indices[~own]]
        self._terms[tiles] = addresses
        return addresses[own]

    def listed(self, tiles: np.ndarray) -> tuple[np.ndarray, int, int]:
        """The first arguments of a kernel that runs over these tiles. They hold until the next call."""
        return self.volume, self._listed.put(self._row_of[tiles]), len(tiles)

    def send_rows(self, tiles: np.ndarray, staging: Scratch) -> None:
        grid, blocks, row_bytes = self._grid, self.blocks, 8 * self._row_words
        for start in range(0, len(tiles), STAGING // row_bytes):
            part = tiles[start : start + STAGING // row_bytes]
            neighbours = self._row_of[np.hstack([grid.above[part], grid.below[part]])].astype("i8")
            head = (grid.origins[part], self._first_row + row_bytes * neighbours, blocks.steps[part])
            ties = np.stack([blocks.signs[part], blocks.leads[part]], axis=-1, dtype="i4").view("i8")[..., 0]
            tail, zeros = (blocks.labels[part], blocks.flows[part], self._terms[part], ties), np.zeros(len(part), "i8")
            rows = np.column_stack([*head, zeros, *tail, zeros])
            self._card.launch("put_rows", len(part), self._row_words, *self.listed(part), staging.put(rows))


class _Kept:
    """Keeps the memory whose addresses it hands out. It stands apart so that no cycle delays the freeing."""

    def __init__(self, card: Card) -> None:
        self._card = card
        self._memory: list[Memory] = []
        self._listed = Scratch(card)

    def take(self, size: int, *, zeroed: bool = True) -> int:
        self._memory.append(self._card.allocate(size, zeroed=zeroed))
        return self._memory[-1].address

    def clear(self, addresses: np.ndarray, size: int) -> None:
        self.fill(addresses, size // 4, 0)

    def copy(self, sources: np.ndarray, targets: np.ndarray, size: int) -> None:
        ends = self._listed.put(np.column_stack([sources, targets]))
        self._card.launch("copy_blocks", len(sources), size // 4, ends, len(sources), size // 4)

    def fill(self, addresses: np.ndarray, floats: int, values: int) -> None:
        """Hand out the floats at the address ``values``, so many to each address. With 0 for that, zeros."""
        whole = cut_struct(0, floats, floats, floats)
        self._card.launch("unpack", len(addresses), floats, self._listed.put(addresses), len(addresses), whole, values)
