"""Follows a solve in the band: keeps the label map, widens the band, and copies the fractions that have moved."""

from __future__ import annotations

from functools import partial

import numpy as np

from dagmf.aliases import never
from dagmf.segmenter.band.label_map import DIRECTIONS, LabelMap
from dagmf.segmenter.band.terms import BandTerms
from dagmf.solver.driver import Reader
from dagmf.solver.engine import Engine, FractionMaker
from dagmf.solver.tiles.patch import Patch, pasted

_BATCH = 2048  # tiles
_MOST_PATCHES = 64
_BETWEEN_REVISIONS = 15  # iterations, at least


class Follower(Reader):
    def __init__(self, terms: BandTerms, label_map: LabelMap) -> None:
        self._terms, self._map, self._grid = terms, label_map, terms.tiled.grid
        # Tiles whose labels are to be read, those that may touch a rim, and those whose fractions are to be copied.
        self._unread, self._unchecked, self._uncopied = np.zeros((3, self._grid.count + 1), bool)
        self._patches: tuple[Patch, ...] = ()
        self._revised_at = 0

    def begin(self, restarted: np.ndarray) -> None:
        """Before a solve in which these tiles allow fewer labels than their neighbours may have brought to them."""
        self._revised_at = 0
        if len(restarted) == self._grid.count:
            self._unchecked[:] = True
        else:
            self._unchecked[self._grid.beside(restarted[:, None], DIRECTIONS)] = True

    def revise(self, engine: Engine, iterations: int, settled: bool) -> bool:
        if not settled and iterations - self._revised_at < max(_BETWEEN_REVISIONS, iterations // 3):
            return False
        self._revised_at, terms = iterations, self._terms
        self.labels(engine)
        tiles = np.flatnonzero(self._unchecked[:-1] & terms.in_band)
        self._unchecked[:] = False
        widened = [terms.allow(*self._map.touched(part, terms.allowed[part])) for part in _batches(tiles)]
        if any(widened):
            terms.refresh(never)
        return any(widened)

    def labels(self, engine: Engine) -> np.ndarray:
        self._note_moved(engine)
        tiles, terms = np.flatnonzero(self._unread), self._terms
        outside, tiles = tiles[~terms.in_band[tiles]], tiles[terms.in_band[tiles]]
        only = terms.allowed[outside].argmax(axis=1)
        for part in _batches(np.flatnonzero(~self._map.full_of(outside, only))):
            blocks = np.repeat(only[part].astype("u1"), self._grid.voxels).reshape(-1, *self._grid.tile_shape)
            self._map.write(outside[part], blocks)
        for part in _batches(tiles):
            self._unchecked[self._map.write(part, engine.tile_labels(part))] = True
        self._unread[:] = False
        return self._map.labels

    def fractions(self, engine: Engine) -> FractionMaker:
        """Each result adds a patch to those of the last, until the later ones together outgrow the first."""
        self._note_moved(engine)
        tiles = np.flatnonzero(self._uncopied)
        added = sum(len(patch.blocks) for patch in self._patches[1:]) + 2 * len(tiles)
        if not self._patches or added > len(self._patches[0].blocks) or len(self._patches) >= _MOST_PATCHES:
            self._patches, tiles = (), self._grid.all
        if len(tiles):
            self._patches += (engine.patch(tiles),)
        self._uncopied[:] = False
        return partial(pasted, self._grid, self._patches)

    def _note_moved(self, engine: Engine) -> None:
        moved = engine.take_moved()
        self._unread[moved] = self._uncopied[moved] = True


def _batches(tiles: np.ndarray) -> list[np.ndarray]:
    return [tiles[first : first + _BATCH] for first in range(0, len(tiles), _BATCH)]
