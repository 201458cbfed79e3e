"""Blocks of one value for each voxel of a tile, which come and go without ever moving."""

from collections.abc import Iterator

import numpy as np

_CHUNK = 4096  # blocks


class BlockPool:
    """Blocks are known by their indices, and are read and written as arrays ``(blocks, z, y, x)``."""

    def __init__(self, tile_shape: tuple[int, ...], dtype: str) -> None:
        self._shape, self._dtype = tile_shape, np.dtype(dtype)
        self._chunks: list[np.ndarray] = []
        self._free = np.empty(0, "i4")

    def take(self, count: int) -> np.ndarray:
        """The indices of so many blocks, with any content."""
        while len(self._free) < count:
            first = len(self._chunks) * _CHUNK
            self._chunks.append(np.empty((_CHUNK, *self._shape), self._dtype))
            self._free = np.append(self._free, np.arange(first, first + _CHUNK, dtype="i4"))
        taken, self._free = self._free[:count], self._free[count:]
        return taken

    def release(self, indices: np.ndarray) -> None:
        self._free = np.append(indices, self._free)

    def addresses(self, indices: np.ndarray) -> np.ndarray:
        starts = np.array([chunk.ctypes.data for chunk in self._chunks], "i8")
        return starts[indices // _CHUNK] + indices % _CHUNK * np.int64(self._chunks[0].strides[0])

    def read(self, indices: np.ndarray) -> np.ndarray:
        blocks = np.empty((len(indices), *self._shape), self._dtype)
        for chunk, which, places in self._by_chunk(indices):
            blocks[which] = chunk[places]
        return blocks

    def write(self, indices: np.ndarray, blocks: np.ndarray) -> None:
        for chunk, which, places in self._by_chunk(indices):
            chunk[places] = blocks[which]

    def _by_chunk(self, indices: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray | slice, np.ndarray]]:
        numbers, places = np.divmod(indices, _CHUNK)
        used = np.flatnonzero(np.bincount(numbers))
        for number in used.tolist():
            which = slice(None) if len(used) == 1 else numbers == number
            yield self._chunks[number], which, places[which]
