"""One card's part of the volume, and the launches on it.

A slab also holds the layer of tiles beyond each seam. Those have the same labels and flows as on the card that owns
them, but only the face that touches the seam has values, which a ``Halo`` brings.
"""

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from dagmf.aliases import Box
from dagmf.solver.cuda.card import Scratch
from dagmf.solver.cuda.layout import STAGING, Share
from dagmf.solver.cuda.source import SUM_LANES
from dagmf.solver.cuda.table import TileTable, box_shape, box_struct, cut_struct
from dagmf.solver.problem import Problem
from dagmf.solver.tiles.blocks import KEEP
from dagmf.solver.tiles.grid import TileGrid
from dagmf.solver.tiles.patch import Patch
from dagmf.solver.tiles.terms import SHARED, TiledTerms

# Sums are folded twice, so that neighbouring threads read neighbouring numbers.
_FOLDED_LANES = 8


class Slab:
    """Methods take tiles of the whole volume, and pick their own. They queue their work, and do not wait for it."""

    def __init__(self, problem: Problem, grid: TileGrid, share: Share, source: str) -> None:
        self.card, self.share, self.grid = share.card, share, grid
        self.owns, self.holds = np.zeros((2, grid.count + 1), bool)
        self.owns[grid.within(share.owned)] = self.holds[grid.within(share.held)] = True
        self.card.compile(source)
        self.scratch, self._small = Scratch(self.card), Scratch(self.card)
        self.table = TileTable(problem, grid, self.card, np.flatnonzero(self.holds))
        self.table.send_rows(np.flatnonzero(self.holds), self.scratch)
        self.blocks = self.table.blocks
        self._round = 0
        self._moving = self.table.listed(grid.all[:0])

    def send_terms(self, terms: Sequence[np.ndarray | None], box: Box) -> None:
        """Send a box of the labels' costs, which the fields may follow."""
        spans = (part.indices(size)[:2] for part, size in zip(box, self.grid.shape, strict=True))
        clipped = tuple(
            slice(max(start, held.start), min(stop, held.stop))
            for (start, stop), held in zip(spans, self.share.held, strict=True)
        )
        for piece in _pieces(clipped):
            tiles = self.table.listed(self.grid.within(piece))
            for index, term in enumerate(terms):
                values = 0 if term is None else self.scratch.put(term[piece])
                self._on_voxels("put_term", tiles, box_struct(piece), index, values)

    def send_tiled(self, terms: TiledTerms, tiles: np.ndarray) -> None:
        tiles = tiles[self.holds[tiles]]
        indices = terms.blocks[tiles]
        addresses, indices = self.table.mirror(tiles, indices), indices[indices >= len(SHARED)]
        for part in self._staged(len(indices)):
            self.table.memory.fill(addresses[part], self.grid.voxels, self.scratch.put(terms.pool.read(indices[part])))
        self.table.send_rows(tiles, self.scratch)

    def restart(self, patch: Patch) -> None:
        held = self.holds[patch.tiles]
        self.blocks.vacate(patch.tiles[held])
        self.widen(patch.tiles, patch.present)
        sent = np.flatnonzero(held[np.nonzero(patch.stored)[0]])
        addresses = self.blocks.labels[patch.tiles][patch.stored][sent]
        for part in self._staged(len(sent)):
            self.table.memory.fill(addresses[part], self.grid.voxels, self.scratch.put(patch.blocks[sent[part]]))

    def fetch_blocks(self, addresses: np.ndarray) -> np.ndarray:
        blocks, voxels = np.empty((len(addresses), *self.grid.tile_shape), "f4"), self.grid.voxels
        for part in self._staged(len(addresses)):
            count, packed = len(blocks[part]), self.scratch.reserve(blocks[part].nbytes)
            listed, whole = self._small.put(addresses[part]), cut_struct(0, voxels, voxels, voxels)
            self.card.launch("pack", count, voxels, listed, count, whole, packed)
            blocks[part] = self.card.download(packed, blocks[part].shape, "f4")
        return blocks

    def fetch_labels(self, tiles: np.ndarray) -> np.ndarray:
        """A block of labels for each of these tiles, which must be its own."""
        labels = self.scratch.reserve(len(tiles) * self.grid.voxels)
        self.card.clear(labels, len(tiles) * self.grid.voxels)
        self._on_voxels("write_tile_labels", self.table.listed(tiles), labels)
        return self.card.download(labels, (len(tiles), *self.grid.tile_shape), "u1")

    def reload(self, tiles: np.ndarray) -> None:
        tiles = self.blocks.mixed(tiles)
        self._load(tiles, np.full(len(tiles), KEEP))

    def widen(self, tiles: np.ndarray, wanted: np.ndarray) -> np.ndarray:
        """Returns the tiles that have got memory."""
        tiles, wanted = tiles[self.holds[tiles]], wanted[self.holds[tiles]]
        before = self.blocks.labels[tiles]
        grown, begins = self.blocks.widen(tiles, wanted)
        self.table.send_rows(tiles[(before != self.blocks.labels[tiles]).any(axis=1)], self.scratch)
        self._load(grown, begins)
        return grown

    def begin_round(self, tiles: np.ndarray) -> None:
        """Until the round ends, the slab may only take steps."""
        moving = self.blocks.mixed(tiles)
        self._round += 1
        self.card.launch("begin_round", len(moving), 1, *self.table.listed(moving), self._round)
        self._moving = self.table.listed(moving[self.owns[moving]])

    def primal_step(self, relaxation: float) -> None:
        self._on_voxels("primal_step", self._moving, float(relaxation))

    def dual_step(self, relaxation: float) -> None:
        self._on_voxels("dual_step", self._moving, float(relaxation), self._round)

    def start_sums(self, kernel: str, tiles: np.ndarray, sums: int, flags: int) -> Callable[[], list[np.ndarray]]:
        """Queue a kernel of ``measuring.cu``. Returns a function that fetches its sums and flags for each tile."""
        count = int(self.owns[tiles].sum())
        jobs = count * sums
        partial = self.scratch.reserve(8 * jobs * (SUM_LANES + _FOLDED_LANES))
        folded = partial + 8 * jobs * SUM_LANES
        totals = self._small.reserve(8 * jobs + count * flags)
        flagged = totals + 8 * jobs
        self.card.clear(flagged, count * flags)
        self.card.launch(kernel, count, SUM_LANES, *self.table.listed(tiles[self.owns[tiles]]), partial, flagged)
        self.card.launch("fold", jobs, _FOLDED_LANES, partial, jobs, SUM_LANES // _FOLDED_LANES, _FOLDED_LANES, folded)
        self.card.launch("fold", jobs, 1, folded, jobs, _FOLDED_LANES, 1, totals)
        download = self.card.download
        return lambda: [download(totals, (count, sums), "f8"), download(flagged, (count, flags), "?")]

    def start_labels(self, tiles: np.ndarray) -> int:
        """Queue the labelling. Returns the address of the label map of the owned box."""
        labels = self.scratch.reserve(math.prod(box_shape(self.share.owned)))
        listed = self.table.listed(tiles[self.owns[tiles]])
        self._on_voxels("write_labels", listed, box_struct(self.share.owned), labels)
        return labels

    def _staged(self, blocks: int) -> list[slice]:
        most = max(STAGING // (4 * self.grid.voxels), 1)
        return [slice(first, first + most) for first in range(0, blocks, most)]

    def _load(self, tiles: np.ndarray, begins: np.ndarray) -> None:
        own = self.owns[tiles]
        self._on_voxels("load_tiles", self.table.listed(tiles[own]), self._small.put(begins[own].astype("i4")))

    def _on_voxels(self, kernel: str, listed: tuple[np.ndarray, int, int], *arguments: float | np.ndarray) -> None:
        self.card.launch(kernel, listed[-1], self.grid.voxels, *listed, *arguments)


def _pieces(box: Box) -> Iterator[Box]:
    """Parts of a box that fit the staging memory. Cutting the outer axes first keeps a whole array's contiguous."""
    shape = box_shape(box)
    if min(shape) <= 0:
        return
    if 4 * math.prod(shape) <= STAGING:
        yield box
        return
    axis = next(axis for axis, size in enumerate(shape) if size > 1)
    middle = box[axis].start + shape[axis] // 2
    for half in (slice(box[axis].start, middle), slice(middle, box[axis].stop)):
        yield from _pieces((*box[:axis], half, *box[axis + 1 :]))
