"""A label's cost at full resolution, and how far a new one can be from it."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from dagmf.aliases import Box
from dagmf.segmenter.band.cells import Cells, Interpolation
from dagmf.segmenter.band.routines import routines
from dagmf.terms.cost import Cost

# The cost outside a label's box. It is finite, so that a voxel has a label left whatever the seeds and the cells say.
OUTSIDE = 1e6
_NO_GAINS = np.empty(0, "f4")


class FineCost:
    def __init__(self, cost: Cost | None, cells: Cells) -> None:
        self.cost, self._cells = cost, cells
        self._empty = cost is None or not cost.base.size
        if cost is not None and not self._empty:
            self._box = tuple(slice(*part.indices(size)[:2]) for part, size in zip(cost.box, cells.shape, strict=True))
            self._interpolation, self._base = Interpolation(cells, self._box), _plain(cost.base)
            self._lookups = [
                (each.source, _plain(each.table), _plain(each.gain))
                if np.ndim(each.gain)
                else (each.source, _plain(each.table * each.gain), _NO_GAINS)
                for each in cost.lookups
            ]

    def at(self, tiles: np.ndarray, indices: Callable[[int], np.ndarray], outside: float = OUTSIDE) -> np.ndarray:
        """A block for each tile. ``indices`` gives the tiles' blocks of a source."""
        if self._empty:
            return np.full((len(tiles), *self._cells.grid.tile_shape), outside, "f4")
        blocks = self._interpolation.at(self._base, tiles)
        for source, table, gain in self._lookups:
            gains = self._interpolation.at(gain, tiles) if gain.size else gain
            routines().add_looked_up(table, indices(source).ravel(), gains.ravel(), blocks.ravel())
        self._interpolation.fill_outside(blocks, tiles, outside)
        return blocks

    def distance(self, other: FineCost) -> np.ndarray:
        """For each tile, a bound on how much the two differ in any voxel. It is found on the cells."""
        cells = self._cells
        if self._empty or other._empty or self._form() != other._form():
            return np.full(cells.grid.count, 0 if self._empty and other._empty else OUTSIDE, "f4")
        pairs = list(zip(self._box, other._box, strict=True))
        both = tuple(slice(max(a.start, b.start), min(a.stop, b.stop)) for a, b in pairs)
        either = tuple(slice(min(a.start, b.start), max(a.stop, b.stop)) for a, b in pairs)
        if any(part.start >= part.stop for part in both):
            return np.full(cells.grid.count, OUTSIDE, "f4")
        here, there = _within(both, self._box), _within(both, other._box)
        bound, everywhere = np.abs(self._base[here] - other._base[there]), 0.0
        for (_, table, gain), (_, other_table, other_gain) in zip(self._lookups, other._lookups, strict=True):
            shift = np.abs(table - other_table).max()
            if not gain.size:
                everywhere += shift
                continue
            if shift:
                bound += shift * np.abs(other_gain[there])
            if gain is not other_gain or here != there:
                bound += np.abs(table).max() * np.abs(gain[here] - other_gain[there])
        if both != either:
            bound, inner = np.full([part.stop - part.start for part in either], OUTSIDE, "f4"), bound
            bound[_within(both, either)] = inner
        return cells.reduced(np.maximum, bound, either, cells.reach) + np.float32(everywhere)

    def _form(self) -> list[tuple[int, int, int]]:
        return [(source, len(table), gain.ndim) for source, table, gain in self._lookups]


def _plain(values: np.ndarray | float) -> np.ndarray:
    return np.require(values, "f4", ["C", "A", "W"])


def _within(inner: Box, outer: Box) -> Box:
    return tuple(slice(a.start - b.start, a.stop - b.start) for a, b in zip(inner, outer, strict=True))
