"""Works only where the gap is: chooses the tiles of each round, and keeps their sums."""

from collections.abc import Iterator

import numpy as np

from dagmf.aliases import Box, Poll
from dagmf.solver.certificate import Certificate
from dagmf.solver.engine import FractionMaker
from dagmf.solver.problem import Problem
from dagmf.solver.tiles.store import TileStore

_RELAXATION = 1.9
_FIRST_ROUND = 5  # enough for tiles that hold only specks of noise
_ROUND = 10
_LONGEST_ROUND = 200
# The tiles left out of a round may together hold this much of the tolerated slack, or of the present slack.
_SPARED_OF_TARGET = 0.4
_SPARED_OF_SLACK = 0.01
# After so many rounds without a new best gap, the held tiles are taken to be in the way.
_PATIENCE = 3
_HUGE = 1e20


class TiledEngine:
    # Since the problem last changed:
    _iterations: int
    _best_gap: float
    _stalled: int  # rounds since that gap

    def __init__(self, problem: Problem, store: TileStore) -> None:
        self.backend, self.device = store.backend, store.device
        self._store, self._grid = store, store.grid
        self._sums = np.zeros((self._grid.count, 3))
        self._wanted = np.zeros((self._grid.count, len(problem.costs)), bool)
        self._sums[:, 0], cheapest = store.survey()
        store.widen(self._grid.all, cheapest)
        # A solid tile under solid tiles of the same label has no excess and no slack.
        only = np.where(cheapest.sum(axis=1) == 1, cheapest.argmax(axis=1), -1)
        above = np.append(only, -1)[self._grid.above]
        settled = (only >= 0) & ((above == only[:, None]) | (self._grid.above == self._grid.count)).all(axis=1)
        self._measure(np.flatnonzero(~settled))
        self._restart()

    def change(self, problem: Problem, changed: Box | None) -> None:
        self._store.change(problem, changed)
        self._measure(self._grid.all if changed is None else self._grid.within(changed))
        self._restart()

    def certificate(self) -> Certificate:
        return Certificate(*map(float, self._sums.sum(axis=0)))

    def advance(self, tolerance: float, most: int, cancelled: Poll) -> int:
        tiles = self._choose(tolerance)
        self._store.widen(tiles, self._wanted[tiles])
        count, before = min(most, self._round_length()), self._iterations
        self._store.iterate(tiles, self._relaxations(count, cancelled))
        self._measure(self._grid.with_neighbours(tiles))
        gap = self.certificate().gap
        self._stalled = 0 if gap < self._best_gap else self._stalled + 1
        self._best_gap = min(gap, self._best_gap)
        return self._iterations - before

    def labels(self) -> np.ndarray:
        return self._store.labels()

    def label_energy(self, labels: np.ndarray) -> float:
        return self._store.label_energy(labels)

    def fractions(self) -> FractionMaker:
        return self._store.fractions()

    def _restart(self) -> None:
        self._iterations, self._stalled, self._best_gap = 0, 0, np.inf

    def _measure(self, tiles: np.ndarray) -> None:
        self._sums[tiles], self._wanted[tiles] = self._store.measure(tiles)

    def _choose(self, tolerance: float) -> np.ndarray:
        slack = self._sums[:, 2]
        if self._stalled >= _PATIENCE:
            return self._grid.with_neighbours(np.flatnonzero(slack > 0))
        # The excess less the slack is what the optimum has at least. A tile with a new seed that it
        # does not obey yet is left out of that, since its sums would swallow all others.
        least_excess = max((self._sums[:, 1] - slack)[slack < _HUGE].sum(), 0)
        spared = max(_SPARED_OF_TARGET * tolerance * least_excess, _SPARED_OF_SLACK * min(slack.sum(), least_excess))
        order = np.argsort(slack, kind="stable")
        return np.sort(order[slack[order].cumsum() > spared])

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
