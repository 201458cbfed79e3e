"""The tiles in main memory, and the threads that work on them."""

from collections.abc import Callable, Iterable
from functools import partial

import numpy as np

from dagmf.i18n import tr as _
from dagmf.solver.cpu import iteration, measuring, plans, transfer
from dagmf.solver.cpu.lanes import ROW
from dagmf.solver.cpu.state import FRACTION, TRIPLE, State, scratch_blocks
from dagmf.solver.engine import FractionMaker
from dagmf.solver.problem import Problem
from dagmf.solver.tiles.blocks import KEEP, BlockTables
from dagmf.solver.tiles.grid import WIDTH
from dagmf.solver.tiles.patch import Patch, stored
from dagmf.solver.tiles.specks import speck_weights
from dagmf.solver.tiles.steps import choose_steps
from dagmf.solver.tiles.store import Changed, changed_tiles
from dagmf.solver.tiles.terms import BARRED, TiledTerms
from dagmf.threads import in_parallel, thread_count

# With fewer tiles than this, waking a thread costs more than it saves.
_TILES_FOR_A_THREAD = 24
_USUAL_PLAN = 1024  # bytes for a tile
_APART = 32  # unused items at the end of a thread's array, so that no two threads write to one cache line


def _device() -> str:
    count = thread_count()
    return _("CPU, {count} threads").format(count=count) if count > 1 else _("CPU, 1 thread")


class CpuStore:
    backend = "cpu"

    def __init__(self, problem: Problem) -> None:
        self.device = _device()
        self.grid = grid = problem.grid
        self._memory = memory = _Memory()
        triple = 3 * 4 * grid.voxels
        self._tables = BlockTables(problem, grid, memory, memory.take(triple), memory.take(triple, fill=1))
        self._possible = np.ones((grid.count, problem.label_count), bool)
        self._term_blocks = np.empty((0, 0), "i8")
        if problem.terms is not None:
            self._term_blocks = np.full((grid.count + 1, problem.terms.blocks.shape[1]), self._tables.empty, "i8")
            self._find_blocks(problem.terms, grid.all)
        self._moving = np.zeros(grid.count + 1, bool)
        self._longest_plan = plans.longest_plan(problem.label_count, len(problem.nodes), len(problem.fields))
        scratch = scratch_blocks(problem.label_count, len(problem.fields)) * 4 * grid.voxels
        self._scratch = [memory.take(scratch) for _ in range(thread_count())]
        self._plans = [np.empty(2 * self._longest_plan, "u1") for _ in self._scratch]
        self._take_up(problem)

    def change(self, problem: Problem, changed: Changed) -> None:
        self._take_up(problem)
        tiles = changed_tiles(self.grid, changed)
        if problem.terms is None:
            self._survey(tiles)
        else:
            self._find_blocks(problem.terms, tiles)
        if isinstance(changed, tuple):
            self._run(transfer.load_costs, self._tables.mixed(tiles))
        else:
            self._run(transfer.load_tiles, self._tables.mixed(tiles), np.full(self.grid.count, KEEP))

    def restart(self, patch: Patch) -> None:
        self._tables.vacate(patch.tiles)
        self.widen(patch.tiles, patch.present)
        blocks = np.ascontiguousarray(patch.blocks, "f4")
        self._copy(_addresses(blocks), ROW, self._tables.labels[patch.tiles][patch.stored] + FRACTION, TRIPLE)

    def survey(self) -> tuple[np.ndarray, np.ndarray]:
        return self._survey(self.grid.all)

    def widen(self, tiles: np.ndarray, wanted: np.ndarray) -> None:
        begins = np.empty(self.grid.count, "i8")
        grown, begins_of_grown = self._tables.widen(tiles, wanted)
        begins[grown] = begins_of_grown
        self._run(transfer.load_tiles, grown, begins)

    def iterate(self, tiles: np.ndarray, relaxations: Iterable[float]) -> None:
        tables, tiles = self._tables, self._tables.mixed(tiles)
        self._moving[:] = False
        self._moving[tiles] = True
        work = (tables.labels[tiles] != tables.empty).sum(axis=1) + tables.leads[tiles].sum(axis=1)
        parts = _split(tiles, work)
        # A tile that rests on another thread's takes its primal step beforehand, as a single thread would have it.
        owner = np.full(self.grid.count + 1, -1)
        for index, part in enumerate(parts):
            owner[part] = index
        beneath = owner[self.grid.below[tiles]]
        seam = tiles[((beneath >= 0) & (beneath != owner[tiles, None])).any(axis=1)]
        seam_jobs = np.full(self.grid.count, iteration.PRIMAL, "u1")
        jobs = np.full(self.grid.count, iteration.PRIMAL | iteration.DUAL, "u1")
        jobs[seam] = iteration.DUAL
        seam_parts = [seam[owner[seam] == index] for index in range(len(parts))]
        starts = np.empty(self.grid.count, "i8")
        in_parallel(lambda index: self._plan(index, parts[index], starts), range(len(parts)))
        for relaxation in relaxations:
            if len(seam):
                self._run_parts(iteration.sweep, seam_parts, starts, seam_jobs, np.float32(relaxation))
            self._run_parts(iteration.sweep, parts, starts, jobs, np.float32(relaxation))

    def measure(self, tiles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        sums, wanted = np.empty((self.grid.count, 3)), np.empty((self.grid.count, self._problem.label_count), bool)
        self._run(measuring.measure, tiles, sums, wanted)
        return sums[tiles], wanted[tiles]

    def labels(self) -> np.ndarray:
        padded = np.empty(self.grid.padded_shape, "u1")
        starts = padded.ctypes.data + self.grid.origins @ padded.strides
        self._run(transfer.write_labels, self.grid.all, starts, padded.strides[:2])
        return np.ascontiguousarray(self.grid.cropped(padded))

    def tile_labels(self, tiles: np.ndarray) -> np.ndarray:
        blocks, starts = np.empty((len(tiles), *self.grid.tile_shape), "u1"), np.empty(self.grid.count, "i8")
        starts[tiles] = _addresses(blocks)
        self._run(transfer.write_labels, tiles, starts, (self.grid.tile_shape[1] * WIDTH, WIDTH))
        return blocks

    def label_energies(self, tiles: np.ndarray) -> np.ndarray:
        energies = np.empty(self.grid.count)
        self._run(transfer.round_fractions, self._tables.mixed(tiles))
        self._moving[:] = True
        self._run(measuring.label_energy, tiles, energies)
        return energies[tiles]

    def patch(self, tiles: np.ndarray) -> Patch:
        addresses = self._tables.labels[tiles]
        present = addresses != self._tables.empty
        sources = addresses[stored(present)] + FRACTION
        blocks = np.empty((len(sources), *self.grid.tile_shape), "f4")
        self._copy(sources, TRIPLE, _addresses(blocks), ROW)
        return Patch(tiles, present, blocks)

    def fractions(self) -> FractionMaker:
        grid, patch = self.grid, self.patch(self.grid.all)
        places, blocks = np.where(patch.present, transfer.SOLID, transfer.ABSENT), patch.blocks
        places[patch.stored] = np.arange(len(blocks))

        def make(label: int) -> np.ndarray:
            dense, own = np.zeros(grid.shape, "f4"), places[:, label].copy()
            parts = _split(np.flatnonzero(own != transfer.ABSENT))
            in_parallel(lambda part: transfer.paste_fractions(part, grid.origins, own, blocks, dense), parts)
            return dense

        return make

    def _take_up(self, problem: Problem) -> None:
        self._problem = problem  # the state has only the addresses of its arrays
        grid, tables, steps = self.grid, self._tables, choose_steps(problem)
        labels, nodes, (prices, needs) = problem.label_count, len(problem.nodes), speck_weights(problem)
        shared = partial(
            State,
            shape=grid.shape,
            depth=grid.tile_shape[0],
            height=grid.tile_shape[1],
            rows=grid.tile_shape[0] * grid.tile_shape[1],
            origins=grid.origins,
            above=grid.above,
            below=grid.below,
            inverse_spacing=tuple(problem.inverse_spacing.astype("f4")),
            dense_terms=np.array([0 if a is None else a.ctypes.data for a in (*problem.costs, *problem.fields)], "i8"),
            term_blocks=self._term_blocks,
            possible=self._possible,
            shares=problem.shares,
            strengths=problem.strengths,
            field_of=problem.field_of,
            dual_step=steps.dual,
            largest_flow=steps.largest_flow,
            largest_weight=steps.largest_weight,
            field_weights=steps.field_weights,
            axis_weights=steps.axis_weights,
            prices=prices,
            needs=needs,
            empty=tables.empty,
            labels=tables.labels,
            flows=tables.flows,
            signs=tables.signs,
            leads=tables.leads,
            fields=tables.fields,
            steps=tables.steps,
            moving=self._moving,
        )
        self._states = [
            shared(
                listed=np.zeros(labels + _APART, "i8"),
                keys=np.zeros((nodes + 1 + _APART, 4), "i8"),
                weights=np.zeros((nodes + 1 + _APART, labels), "f4"),
                plan=np.empty(self._longest_plan, "u1"),
            )
            for _ in self._scratch
        ]

    def _survey(self, tiles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        floors, cheapest = np.empty(self.grid.count), np.empty((self.grid.count, 2, self._problem.label_count), bool)
        self._run(measuring.survey, tiles, floors, cheapest)
        return floors, cheapest

    def _plan(self, thread: int, tiles: np.ndarray, starts: np.ndarray) -> None:
        state, scratch = self._states[thread], self._scratch[thread]
        while not iteration.plan_round(state, tiles, scratch, self._plans[thread], self._longest_plan, starts):
            self._plans[thread] = np.empty(max(2 * len(self._plans[thread]), _USUAL_PLAN * len(tiles)), "u1")

    def _find_blocks(self, terms: TiledTerms, tiles: np.ndarray) -> None:
        blocks = terms.blocks[tiles]
        self._term_blocks[tiles] = terms.pool.addresses(blocks)
        self._possible[tiles] = blocks[:, : terms.label_count] != BARRED

    def _copy(self, sources: np.ndarray, source_step: int, targets: np.ndarray, target_step: int) -> None:
        def copy(part: np.ndarray) -> None:
            transfer.copy_rows(sources[part], source_step, targets[part], target_step, self._states[0].rows)

        in_parallel(copy, _split(np.arange(len(sources))))

    def _run(self, kernel: Callable[..., None], tiles: np.ndarray, *arguments: object) -> None:
        self._run_parts(kernel, _split(tiles), *arguments)

    def _run_parts(self, kernel: Callable[..., None], parts: list[np.ndarray], *arguments: object) -> None:
        in_parallel(lambda k: kernel(self._states[k], parts[k], self._scratch[k], *arguments), range(len(parts)))


class _Memory:
    """Keeps alive the arrays whose addresses it hands out."""

    def __init__(self) -> None:
        self._arrays: list[np.ndarray] = []

    def take(self, size: int, fill: int = 0) -> int:
        count = (size + ROW) // 4
        self._arrays.append(np.full(count, fill, "f4") if fill else np.zeros(count, "f4"))
        address = self._arrays[-1].ctypes.data
        return address + -address % ROW

    def clear(self, addresses: np.ndarray, size: int) -> None:
        transfer.clear(addresses, size)

    def copy(self, sources: np.ndarray, targets: np.ndarray, size: int) -> None:
        transfer.copy_rows(sources, ROW, targets, ROW, size // ROW)


def _addresses(blocks: np.ndarray) -> np.ndarray:
    return blocks.ctypes.data + np.arange(len(blocks), dtype="i8") * blocks[:1].nbytes


def _split(tiles: np.ndarray, work: np.ndarray | None = None) -> list[np.ndarray]:
    """Runs of tiles with about equal work, at most one for each thread."""
    count = max(1, min(thread_count(), len(tiles) // _TILES_FOR_A_THREAD))
    if work is None or count == 1:
        return np.array_split(tiles, count)
    done = work.cumsum()
    return np.split(tiles, np.searchsorted(done, done[-1] * np.arange(1, count) / count))
