"""Works only where the gap is: chooses the tiles of each round, and keeps their sums."""

from collections.abc import Iterator

import numpy as np

from dagmf.aliases import Box, Poll
from dagmf.solver.certificate import Certificate
from dagmf.solver.engine import FractionMaker
from dagmf.solver.problem import Problem
from dagmf.solver.tiles.patch import Patch
from dagmf.solver.tiles.store import TileStore
from dagmf.solver.tiles.terms import BARRED, ZERO, TiledTerms

_RELAXATION = 1.9
_FIRST_ROUND = 5  # enough for tiles that hold only a little noise
_ROUND = 10
_LONGEST_ROUND = 200
# The tiles left out of a round may together hold this much of the tolerated slack, or of the present slack.
_SPARED_OF_TARGET = 0.4
_SPARED_OF_SLACK = 0.01
# For so many iterations after a change, the tiles that it has not reached are left alone if the tolerance allows.
_LOCAL_ITERATIONS = 75
# After so many rounds without a new best gap, the held tiles are taken to be in the way.
_PATIENCE = 3
_HUGE = 1e20
_STARTED_AT_ONCE = 8192  # tiles


class TiledEngine:
    # Since the problem last changed:
    _iterations: int
    _best_gap: float
    _stalled: int  # rounds since that gap

    def __init__(self, problem: Problem, store: TileStore) -> None:
        self.backend, self.device = store.backend, store.device
        self._problem, self._store, self._grid = problem, store, store.grid
        grid = self._grid
        self._sums = np.zeros((3, grid.count))  # floor, excess and slack
        self._wanted = np.zeros((grid.count, problem.label_count), bool)
        self._moved, self._unrated = np.ones(grid.count, bool), np.zeros(grid.count, bool)
        # The tiles that were measured since the gap was last within the tolerance.
        self._disturbed, self._tolerance = np.zeros(grid.count, bool), 0.0
        if problem.terms is None:
            self._sums[0], found = store.survey()
            cheapest, firm = found[:, 0], found[:, 1]
            # Where all other labels are only specks, the tile begins without them, and mostly stays so.
            speckled = (firm.sum(axis=1) == 1) & bool(problem.nodes)
            store.widen(grid.all, np.where(speckled[:, None], firm, cheapest))
            only = np.where(cheapest.sum(axis=1) == 1, cheapest.argmax(axis=1), -1)
        else:
            problem.terms.take_changes()
            only, costs = self._start(problem.terms, grid.all), problem.terms.blocks[:, : problem.label_count]
            only[(costs[grid.all, only] != ZERO) | ((costs != BARRED).sum(axis=1) > 1)] = -1
        self._label_energies = self._sums[0].copy()
        # A tile that is full of its cheapest label, under others that are, has no excess and no slack.
        above = np.append(only, -1)[grid.above]
        settled = (only >= 0) & ((above == only[:, None]) | (grid.above == grid.count)).all(axis=1)
        self._measure(np.flatnonzero(~settled))
        self._restart()

    def change(self, problem: Problem, changed: Box | None) -> None:
        last, self._problem = self._problem, problem
        if self.certificate().gap <= self._tolerance:
            self._disturbed[:] = False
        if problem.terms is None:
            self._store.change(problem, changed)
            self._measure(self._grid.all if changed is None else self._grid.within(changed))
        else:
            tiles, restarted = problem.terms.take_changes()
            same_borders = np.array_equal(last.strengths, problem.strengths) and last.spacing == problem.spacing
            self._store.change(problem, tiles if same_borders else None)
            self._start(problem.terms, restarted)
            self._measure(np.union1d(tiles, self._grid.with_neighbours(restarted)) if same_borders else self._grid.all)
        self._restart()

    def certificate(self) -> Certificate:
        return Certificate(*map(float, self._sums.sum(axis=1)))

    def is_restless(self) -> bool:
        return bool(self._sums[2].max() > self._problem.tile_slack)

    def advance(self, tolerance: float, most: int, cancelled: Poll) -> int:
        tiles, self._tolerance = self._choose(tolerance), tolerance
        wanting = tiles[self._wanted[tiles].any(axis=1)]
        if len(wanting):
            self._store.widen(wanting, self._wanted[wanting])
        count, before = min(most, self._round_length()), self._iterations
        self._moved[tiles] = True
        self._store.iterate(tiles, self._relaxations(count, cancelled))
        self._measure(self._grid.with_neighbours(tiles))
        gap = self.certificate().gap
        self._stalled = 0 if gap < self._best_gap else self._stalled + 1
        self._best_gap = min(gap, self._best_gap)
        return self._iterations - before

    def labels(self) -> np.ndarray:
        return self._store.labels()

    def label_energy(self) -> float:
        tiles = np.flatnonzero(self._unrated)
        self._label_energies[tiles], self._unrated[tiles] = self._store.label_energies(tiles), False
        return float(self._label_energies.sum())

    def fractions(self) -> FractionMaker:
        return self._store.fractions()

    def take_moved(self) -> np.ndarray:
        tiles = np.flatnonzero(self._moved)
        self._moved[tiles] = False
        return tiles

    def tile_labels(self, tiles: np.ndarray) -> np.ndarray:
        return self._store.tile_labels(tiles)

    def patch(self, tiles: np.ndarray) -> Patch:
        return self._store.patch(tiles)

    def _start(self, terms: TiledTerms, tiles: np.ndarray) -> np.ndarray:
        """Returns the label of each tile that starts with only one, and -1 for the others."""
        only = np.empty(len(tiles), "i8")
        self._moved[tiles] = True
        for first in range(0, len(tiles), _STARTED_AT_ONCE):
            part = slice(first, first + _STARTED_AT_ONCE)
            patch = terms.start(tiles[part])
            self._store.restart(patch)
            only[part] = np.where(patch.present.sum(axis=1) == 1, patch.present.argmax(axis=1), -1)
        return only

    def _restart(self) -> None:
        self._iterations, self._stalled, self._best_gap = 0, 0, np.inf

    def _measure(self, tiles: np.ndarray) -> None:
        sums, self._wanted[tiles] = self._store.measure(tiles)
        self._sums[:, tiles], self._unrated[tiles], self._disturbed[tiles] = sums.T, True, True

    def _choose(self, tolerance: float) -> np.ndarray:
        if self.certificate().gap <= tolerance and self.is_restless():
            return self._grid.with_neighbours(np.flatnonzero(self._sums[2] > self._problem.tile_slack))
        tiles = np.flatnonzero(self._sums[2] > 0)
        if self._stalled >= _PATIENCE or not len(tiles):
            return self._grid.with_neighbours(tiles)
        # The excess less the slack is what the optimum has at least. A tile with a new seed that it
        # does not obey yet is left out of that, since its sums would swallow all others.
        least_excess = max(np.sum(self._sums[1] - self._sums[2], where=self._sums[2] < _HUGE), 0)
        target, undisturbed = tolerance * least_excess, self._sums[2, tiles[~self._disturbed[tiles]]].sum()
        if undisturbed < target and self._iterations < _LOCAL_ITERATIONS and self._disturbed[tiles].any():
            tiles, target = tiles[self._disturbed[tiles]], target - undisturbed
        slack = self._sums[2, tiles]
        spared = max(_SPARED_OF_TARGET * target, _SPARED_OF_SLACK * min(slack.sum(), least_excess))
        ordered = np.sort(slack)
        least = ordered[min(int(np.searchsorted(ordered.cumsum(), spared, "right")), len(ordered) - 1)]
        return tiles[slack >= min(least, self._problem.tile_slack)]

    def _round_length(self) -> int:
        """Rounds are short, so that tiles soon get the labels that they lack, but a long solve measures less often."""
        return _FIRST_ROUND if self._iterations == 0 else min(max(_ROUND, self._iterations // 8), _LONGEST_ROUND)

    def _relaxations(self, count: int, cancelled: Poll) -> Iterator[float]:
        """Over-relaxed steps leave the simplex, so the last one is always plain."""
        for _ in range(count - 1):
            if cancelled():
                break
            self._iterations += 1
            yield _RELAXATION
        self._iterations += 1
        yield 1.0
