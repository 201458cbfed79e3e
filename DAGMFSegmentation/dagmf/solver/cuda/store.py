"""The tiles on one card, or in slabs across several."""

from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np

from dagmf.solver.cuda import layout, probe
from dagmf.solver.cuda.card import Card
from dagmf.solver.cuda.halo import EXTRAPOLATED, FRACTION, Halo
from dagmf.solver.cuda.slab import Slab
from dagmf.solver.cuda.snapshot import snapshot
from dagmf.solver.cuda.source import kernel_source
from dagmf.solver.cuda.table import box_shape
from dagmf.solver.engine import FractionMaker
from dagmf.solver.problem import Problem
from dagmf.solver.tiles.patch import Patch, stored
from dagmf.solver.tiles.steps import choose_steps
from dagmf.solver.tiles.store import Changed, changed_tiles

# What is queued cannot be cancelled, so the host waits for the cards whenever it is so many voxels' steps ahead.
_MOST_QUEUED = 2**25


class CudaStore:
    backend = "cuda"

    def __init__(self, problem: Problem, cards: Sequence[Card] | None = None) -> None:
        """Without ``cards``, takes as many as the problem needs."""
        self.grid = grid = problem.grid
        shares = layout.cut(grid, cards or layout.choose_cards(problem, probe.working_cards()))
        names = Counter(share.card.name for share in shares)
        self.device = " + ".join(f"{count} × {name}" if count > 1 else name for name, count in names.items())
        self._label_count, self._axis = problem.label_count, shares[0].axis
        source = kernel_source(problem)
        self._slabs = [Slab(problem, grid, share, source) for share in shares]
        self._downwards = [Halo(upper, lower) for lower, upper in pairwise(self._slabs)]
        self._upwards = [Halo(lower, upper) for lower, upper in pairwise(self._slabs)]
        self.change(problem, None)

    def change(self, problem: Problem, changed: Changed) -> None:
        tiles = changed_tiles(self.grid, changed)
        for slab in self._slabs:
            if changed is None:
                slab.table.set_weights(problem, choose_steps(problem))
            if problem.terms is not None:
                slab.send_tiled(problem.terms, tiles)
            elif isinstance(changed, tuple):
                slab.send_terms(problem.costs, changed)
            else:
                slab.send_terms([*problem.costs, *problem.fields], slab.share.held)
            slab.reload(tiles)
        self._refresh_halos(tiles)

    def restart(self, patch: Patch) -> None:
        for slab in self._slabs:
            slab.restart(patch)

    def survey(self) -> tuple[np.ndarray, np.ndarray]:
        floors, cheapest = self._sum("survey", self.grid.all, 1, 2 * self._label_count)
        return floors[:, 0], cheapest.reshape(-1, 2, self._label_count)

    def widen(self, tiles: np.ndarray, wanted: np.ndarray) -> None:
        self._refresh_halos(np.unique(np.concatenate([slab.widen(tiles, wanted) for slab in self._slabs])))

    def iterate(self, tiles: np.ndarray, relaxations: Iterable[float]) -> None:
        for slab in self._slabs:
            slab.begin_round(tiles)
        self._select_halos(tiles)
        queued = 0
        for relaxation in relaxations:
            for slab in self._slabs:
                slab.primal_step(relaxation)
            _send(self._downwards, EXTRAPOLATED)
            for slab in self._slabs:
                slab.dual_step(relaxation)
            _send(self._upwards, self._axis)
            queued += len(tiles) * self.grid.voxels
            if queued >= _MOST_QUEUED:
                queued = 0
                for slab in self._slabs:
                    slab.card.synchronize()
        _send(self._downwards, FRACTION)

    def measure(self, tiles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self._sum("measure", tiles, 3, self._label_count)

    def labels(self) -> np.ndarray:
        addresses = [slab.start_labels(self.grid.all) for slab in self._slabs]
        parts = [
            slab.card.download(address, box_shape(slab.share.owned), "u1")
            for slab, address in zip(self._slabs, addresses, strict=True)
        ]
        return np.concatenate(parts, self._axis) if len(parts) > 1 else parts[0]

    def tile_labels(self, tiles: np.ndarray) -> np.ndarray:
        blocks = np.empty((len(tiles), *self.grid.tile_shape), "u1")
        for slab in self._slabs:
            blocks[slab.owns[tiles]] = slab.fetch_labels(tiles[slab.owns[tiles]])
        return blocks

    def label_energies(self, tiles: np.ndarray) -> np.ndarray:
        return self._sum("label_energy", tiles, 1, 0)[0][:, 0]

    def patch(self, tiles: np.ndarray) -> Patch:
        addresses = np.empty((len(tiles), self._label_count), "i8")
        present = np.empty(addresses.shape, bool)
        for slab in self._slabs:
            own = slab.owns[tiles]
            addresses[own] = slab.blocks.labels[tiles[own]]
            present[own] = addresses[own] != slab.blocks.empty
        rows, labels = np.nonzero(stored(present))
        blocks = np.empty((len(rows), *self.grid.tile_shape), "f4")
        for slab in self._slabs:
            own = slab.owns[tiles[rows]]
            blocks[own] = slab.fetch_blocks(addresses[rows[own], labels[own]])
        return Patch(tiles, present, blocks)

    def fractions(self) -> FractionMaker:
        return snapshot(self._slabs)

    def _sum(self, kernel: str, tiles: np.ndarray, sums: int, flags: int) -> tuple[np.ndarray, np.ndarray]:
        totals, flagged = np.empty((len(tiles), sums)), np.empty((len(tiles), flags), bool)
        fetches = [slab.start_sums(kernel, tiles, sums, flags) for slab in self._slabs]
        for slab, fetch in zip(self._slabs, fetches, strict=True):
            own = slab.owns[tiles]
            totals[own], flagged[own] = fetch()
        return totals, flagged

    def _select_halos(self, tiles: np.ndarray) -> None:
        for halo in (*self._downwards, *self._upwards):
            halo.select(tiles)

    def _refresh_halos(self, tiles: np.ndarray) -> None:
        self._select_halos(tiles)
        _send(self._downwards, FRACTION)
        _send(self._upwards, self._axis)


def _send(halos: Sequence[Halo], block: int) -> None:
    for halo in halos:
        halo.send(block)
