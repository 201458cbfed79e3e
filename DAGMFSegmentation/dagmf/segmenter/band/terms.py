"""The problem in the band: which labels each tile allows, and their costs there."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from dagmf.aliases import Poll
from dagmf.errors import Cancelled
from dagmf.segmenter.band.cells import Cells
from dagmf.segmenter.band.features import TileFeatures
from dagmf.segmenter.band.fine_cost import FineCost
from dagmf.segmenter.band.start import Start
from dagmf.segmenter.band.tile_seeds import TileSeeds
from dagmf.solver.tiles.pool import BlockPool
from dagmf.solver.tiles.terms import BARRED, ZERO, TiledTerms
from dagmf.terms.cost import Cost
from dagmf.terms.seeds import Seeds
from dagmf.threads import in_parallel, thread_count

LAG = 0.02  # the most by which a cost in the band differs from the latest one
EDGES, EVEN = 0, 1  # the fields
_TIE_BREAK = 1e-6  # outside a mask any label will do, and one alone needs no memory in the solver
_BATCH = 256  # tiles whose arrays fit the cache together


class BandTerms:
    """A tile that allows one label is outside the band. There that label costs nothing, and the fields are one.

    Attributes:
        allowed: ``(tiles, labels)``.
        in_band: whether each tile allows more than one.
    """

    def __init__(self, cells: Cells, features: TileFeatures, label_count: int) -> None:
        self._cells, self._grid, self._features = cells, cells.grid, features
        count = self._grid.count
        self.start, self._seeds = Start(cells, label_count), TileSeeds(self._grid)
        self.tiled = TiledTerms(self._grid, label_count, 2, self.start.patch)
        self.allowed, self.in_band = np.zeros((count, label_count), bool), np.zeros(count, bool)
        self._costs = [FineCost(None, cells)] * label_count
        # How far each label's block of costs may be from the latest; infinite if it has yet to be written.
        self._lags = np.zeros((label_count, count), "f4")
        self._indices = BlockPool((features.source_count, *self._grid.tile_shape), "u2")
        self._indices_of = np.full(count, -1, "i4")

    def follow(self, costs: Sequence[Cost | None], coarse: np.ndarray, seeds: Seeds, allowed: np.ndarray) -> np.ndarray:
        """Note what the new inputs change, for ``refresh`` to work out. Returns the tiles that start again."""
        renewed = [label for label, cost in enumerate(costs) if cost is not self._costs[label].cost]
        in_parallel(lambda label: self._renew(label, costs[label]), renewed)
        reseeded = self._seeds.follow(seeds, allowed)
        relabelled, restarted = self.start.follow(coarse)
        self._reset(restarted)
        self._lags[:, reseeded] = np.where(self.allowed[reseeded].T & self.in_band[reseeded], np.inf, 0)
        self._admit_seeds(np.union1d(reseeded, relabelled), coarse)
        return restarted

    def allow(self, tiles: np.ndarray, labels: np.ndarray) -> bool:
        """Allow each label in its tile. Returns whether that is news."""
        new = ~self.allowed[tiles, labels]
        tiles, labels = tiles[new], labels[new]
        joining = np.unique(tiles[~self.in_band[tiles]])
        self._lags[:, joining] = np.where(self.allowed[joining].T, np.inf, 0)
        self.allowed[tiles, labels], self.in_band[tiles], self._lags[labels, tiles] = True, True, np.inf
        return bool(len(tiles))

    def refresh(self, cancelled: Poll) -> None:
        """Bring every cost within ``LAG`` of the latest. After ``Cancelled``, the next call does the rest."""
        for tiles in _steps(np.flatnonzero(self.in_band & (self._indices_of < 0)), cancelled):
            self._add_features(tiles)
        for label, lags in enumerate(self._lags):
            for tiles in _steps(np.flatnonzero(lags > LAG), cancelled):
                self.tiled.own(tiles[lags[tiles] == np.inf], label)
                rewritten = in_parallel(partial(self._rewrite, label), _batches(tiles))
                self.tiled.own(np.concatenate(rewritten), label)

    def latest(self, tiles: np.ndarray) -> np.ndarray:
        """``(labels, tiles, z, y, x)``: the latest costs of all labels, with the seeds held, in any tiles."""
        known = self._indices_of[tiles] >= 0
        indices = np.empty((self._features.source_count, len(tiles), *self._grid.tile_shape), "u2")
        indices[:, known] = self._indices.read(self._indices_of[tiles[known]]).swapaxes(0, 1)
        indices[:, ~known] = self._features.of(tiles[~known])[0]
        return np.array(
            [self._evaluate(label, tiles, indices.__getitem__, np.inf) for label in range(len(self._costs))]
        )

    def _renew(self, label: int, cost: Cost | None) -> None:
        last, self._costs[label] = self._costs[label], FineCost(cost, self._cells)
        tiles = np.flatnonzero(self.in_band & self.allowed[:, label])
        if len(tiles):
            self._lags[label, tiles] += self._costs[label].distance(last)[tiles]

    def _reset(self, tiles: np.ndarray) -> None:
        """The tiles allow the labels of the cells near them again, and no others."""
        near = self.start.near[tiles]
        rows, labels = np.nonzero(self.allowed[tiles] & ~near)
        self.tiled.share(tiles[rows], labels, BARRED)
        mixed = near.sum(axis=1) > 1
        self.tiled.share(tiles[~mixed], near[~mixed].argmax(axis=1), ZERO)
        held = self.allowed[tiles] & self.in_band[tiles, None]
        self._lags[:, tiles] = np.where(near & mixed[:, None], np.where(held, self._lags[:, tiles].T, np.inf), 0).T
        self.allowed[tiles], self.in_band[tiles] = near, mixed
        self.tiled.restart(tiles)

    def _admit_seeds(self, tiles: np.ndarray, coarse: np.ndarray) -> None:
        """A seed that disagrees with its cell brings its labels into its tile."""
        places, voxels, kinds = self._seeds.within(tiles)
        cells = (
            at // stride
            for at, stride in zip(np.unravel_index(voxels, self._grid.shape), self._cells.strides, strict=True)
        )
        against = ~self._seeds.allowed[kinds, coarse[tuple(cells)]]
        seeds, labels = np.nonzero(self._seeds.allowed[kinds[against]])
        self.allow(tiles[places[against][seeds] // self._grid.voxels], labels)

    def _add_features(self, tiles: np.ndarray) -> None:
        tiled, mask, first_field = self.tiled, self._features.mask, len(self._costs)
        slots = self._indices.take(len(tiles))
        for field in (EDGES,) if mask is None else (EDGES, EVEN):
            tiled.own(tiles, first_field + field)

        def add(batch: np.ndarray) -> None:
            indices, edges = self._features.of(tiles[batch])
            self._indices.write(slots[batch], indices.swapaxes(0, 1))
            if mask is not None:
                inside = self._grid.cut(mask, tiles[batch])
                edges *= inside
                tiled.pool.write(tiled.blocks[tiles[batch], first_field + EVEN], inside)
            tiled.pool.write(tiled.blocks[tiles[batch], first_field + EDGES], edges)

        in_parallel(add, _batches(np.arange(len(tiles))))
        self._indices_of[tiles] = slots

    def _rewrite(self, label: int, tiles: np.ndarray) -> np.ndarray:
        """Measure how far the blocks lag, and write those that are too far behind. Returns their tiles."""
        indices, pool, slots = (
            self._indices.read(self._indices_of[tiles]),
            self.tiled.pool,
            self.tiled.blocks[tiles, label],
        )
        blocks, lags = self._evaluate(label, tiles, lambda source: indices[:, source]), self._lags[label, tiles]
        if (written := lags < np.inf).any():
            with np.errstate(invalid="ignore"):  # a seed is infinite in both
                differences = np.abs(pool.read(slots[written]) - blocks[written])
            lags[written] = np.fmax.reduce(differences.reshape(-1, self._grid.voxels), axis=1, initial=0)
        behind = lags > LAG
        pool.write(slots[behind], blocks if behind.all() else blocks[behind])
        self._lags[label, tiles] = np.where(behind, 0, lags)
        return tiles[behind]

    def _evaluate(
        self, label: int, tiles: np.ndarray, indices: Callable[[int], np.ndarray], *outside: float
    ) -> np.ndarray:
        blocks = self._costs[label].at(tiles, indices, *outside)
        if self._features.mask is not None:
            np.copyto(blocks, _TIE_BREAK * label, where=~self._grid.cut(self._features.mask, tiles))
        self._seeds.hold(blocks, tiles, label)
        return blocks


def _batches(tiles: np.ndarray) -> list[np.ndarray]:
    return np.array_split(tiles, -(-len(tiles) // _BATCH))


def _steps(tiles: np.ndarray, cancelled: Poll) -> Iterator[np.ndarray]:
    """Parts that keep all threads busy for a moment, with a poll before each."""
    size = 16 * _BATCH * thread_count()
    for first in range(0, len(tiles), size):
        if cancelled():
            raise Cancelled
        yield tiles[first : first + size]
