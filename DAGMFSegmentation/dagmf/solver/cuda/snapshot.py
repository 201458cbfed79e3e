"""The fractions as they were at the end of a solve. They stay on the cards until a label is asked for."""

from collections.abc import Sequence

import numpy as np

from dagmf.solver.cuda.card import Memory, OutOfMemory, Scratch
from dagmf.solver.cuda.slab import Slab
from dagmf.solver.cuda.table import cut_struct
from dagmf.solver.engine import FractionMaker

# A card without room for the copy hands it over at once, so many blocks at a time.
_BLOCKS_AT_ONCE = 256


def snapshot(slabs: Sequence[Slab]) -> FractionMaker:
    """The function keeps the copies alive, and none of the slabs."""
    grid, copies = slabs[0].grid, [_Copy(slab) for slab in slabs]

    def make(label: int) -> np.ndarray:
        padded = np.zeros(grid.padded_shape, "f4")
        tiles = grid.as_tiles(padded)
        for copy in copies:
            tiles[grid.places(copy.tiles[copy.solid[label]])] = 1
            tiles[grid.places(copy.tiles[copy.mixed[label]])] = copy.blocks(label)
        return np.ascontiguousarray(grid.cropped(padded))

    return make


class _Copy:
    """One slab's blocks of fractions, label after label. ``solid`` and ``mixed`` are ``(labels, tiles)``."""

    def __init__(self, slab: Slab) -> None:
        self.tiles = np.flatnonzero(slab.owns)
        addresses = slab.blocks.labels[self.tiles].T
        self.solid = addresses == slab.blocks.solid
        self.mixed = ~self.solid & (addresses != slab.blocks.empty)
        self._card, self._shape, self._voxels = slab.card, slab.grid.tile_shape, slab.grid.voxels
        self._starts = np.cumsum([0, *self.mixed.sum(axis=1)]).tolist()
        self._kept: Memory | np.ndarray = np.empty((0, *self._shape), "f4")
        if self.mixed.any():
            self._kept = self._take(addresses[self.mixed], slab.scratch)

    def blocks(self, label: int) -> np.ndarray:
        start, stop = self._starts[label : label + 2]
        if isinstance(self._kept, np.ndarray):
            return self._kept[start:stop]
        return self._card.download(self._kept.address + 4 * self._voxels * start, (stop - start, *self._shape), "f4")

    def _take(self, addresses: np.ndarray, scratch: Scratch) -> Memory | np.ndarray:
        try:
            return self._pack(addresses, scratch)
        except OutOfMemory:
            blocks = np.empty((len(addresses), *self._shape), "f4")
        for start in range(0, len(addresses), _BLOCKS_AT_ONCE):
            part = slice(start, start + _BLOCKS_AT_ONCE)
            packed = self._pack(addresses[part], scratch)
            blocks[part] = self._card.download(packed.address, blocks[part].shape, "f4")
            del packed
        return blocks

    def _pack(self, addresses: np.ndarray, scratch: Scratch) -> Memory:
        count, voxels = len(addresses), self._voxels
        packed = self._card.allocate(4 * voxels * count)
        whole = cut_struct(0, voxels, voxels, voxels)
        self._card.launch("pack", count, voxels, scratch.put(addresses), count, whole, packed.address)
        return packed
