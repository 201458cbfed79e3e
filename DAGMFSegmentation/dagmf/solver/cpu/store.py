"""The tiles in main memory, and the threads that work on them."""

from collections.abc import Callable, Iterable

import numpy as np

from dagmf.aliases import Box
from dagmf.solver.cpu import iteration, measuring, transfer
from dagmf.solver.cpu.lanes import ROW
from dagmf.solver.cpu.state import State, scratch_rows
from dagmf.solver.engine import FractionMaker
from dagmf.solver.problem import Problem
from dagmf.solver.tiles.blocks import KEEP, BlockTables
from dagmf.solver.tiles.grid import TileGrid
from dagmf.solver.tiles.steps import choose_steps
from dagmf.threads import in_parallel, thread_count

# With fewer tiles than this, waking a thread costs more than it saves.
_TILES_FOR_A_THREAD = 24


class CpuStore:
    backend = "cpu"

    def __init__(self, problem: Problem) -> None:
        self.device = f"CPU, {thread_count()} thread{'s' * (thread_count() > 1)}"
        self.grid = TileGrid(problem.shape)
        self._memory = memory = _Memory()
        triple = 3 * 4 * self.grid.voxels
        self._tables = BlockTables(problem, self.grid, memory.take, memory.take(triple), memory.take(triple, fill=1))
        self._take_up(problem)
        self._scratch = [memory.take(scratch_rows(self._state) * ROW) for _ in range(thread_count())]

    def change(self, problem: Problem, changed: Box | None) -> None:
        self._take_up(problem)
        if changed is None:
            self._run(transfer.load_tiles, self._tables.mixed(self.grid.all), np.full(self.grid.count, KEEP))
        else:
            self._run(transfer.load_costs, self._tables.mixed(self.grid.within(changed)))

    def survey(self) -> tuple[np.ndarray, np.ndarray]:
        floors, cheapest = np.empty(self.grid.count), self._per_label()
        self._run(measuring.survey, self.grid.all, floors, cheapest)
        return floors, cheapest

    def widen(self, tiles: np.ndarray, wanted: np.ndarray) -> None:
        begins = np.empty(self.grid.count, "i8")
        grown, begins_of_grown = self._tables.widen(tiles, wanted)
        begins[grown] = begins_of_grown
        self._run(transfer.load_tiles, grown, begins)

    def iterate(self, tiles: np.ndarray, relaxations: Iterable[float]) -> None:
        tables, tiles = self._tables, self._tables.mixed(tiles)
        self._state.moving[:] = False
        self._state.moving[tiles] = True
        work = (tables.labels[tiles] != tables.empty).sum(axis=1) + (tables.flows[tiles] != tables.empty).sum(axis=1)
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
        seam_parts = _split(seam)
        for relaxation in relaxations:
            self._run_parts(iteration.sweep, seam_parts, seam_jobs, np.float32(relaxation))
            self._run_parts(iteration.sweep, parts, jobs, np.float32(relaxation))

    def measure(self, tiles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        sums, wanted = np.empty((self.grid.count, 3)), self._per_label()
        self._run(measuring.measure, tiles, sums, wanted)
        return sums[tiles], wanted[tiles]

    def labels(self) -> np.ndarray:
        labels = np.empty(self.grid.shape, "u1")
        self._run(transfer.write_labels, self.grid.all, labels)
        return labels

    def label_energy(self, labels: np.ndarray) -> float:
        energies = np.empty(self.grid.count)
        self._run(measuring.label_energy, self.grid.all, labels, energies)
        return float(energies.sum())

    def fractions(self) -> FractionMaker:
        grid, addresses = self.grid, self._tables.labels[:-1]
        places = np.where(addresses == self._tables.solid, transfer.SOLID, transfer.ABSENT)
        owned = (addresses != self._tables.solid) & (addresses != self._tables.empty)
        places[owned] = np.arange(owned.sum())
        blocks = np.empty((owned.sum(), *grid.tile_shape), "f4")
        self._run(transfer.copy_fractions, self._tables.mixed(grid.all), places, blocks.ctypes.data)

        def make(label: int) -> np.ndarray:
            dense, own = np.zeros(grid.shape, "f4"), places[:, label].copy()
            parts = _split(np.flatnonzero(own != transfer.ABSENT))
            in_parallel(lambda part: transfer.paste_fractions(part, grid.origins, own, blocks, dense), parts)
            return dense

        return make

    def _take_up(self, problem: Problem) -> None:
        self._problem = problem  # the state has only the addresses of its arrays
        grid, tables, steps = self.grid, self._tables, choose_steps(problem)
        self._state = State(
            shape=grid.shape,
            depth=grid.tile_shape[0],
            height=grid.tile_shape[1],
            rows=grid.tile_shape[0] * grid.tile_shape[1],
            origins=grid.origins,
            above=grid.above,
            below=grid.below,
            inverse_spacing=problem.inverse_spacing.astype("f4"),
            dense_costs=np.array([cost.ctypes.data for cost in problem.costs], "i8"),
            dense_fields=np.array([0 if field is None else field.ctypes.data for field in problem.fields], "i8"),
            shares=problem.shares,
            strengths=problem.strengths,
            field_of=problem.field_of,
            dual_step=steps.dual,
            largest_flow=steps.largest_flow,
            largest_weight=steps.largest_weight,
            field_weights=steps.field_weights,
            axis_weights=steps.axis_weights,
            empty=tables.empty,
            labels=tables.labels,
            flows=tables.flows,
            fields=tables.fields,
            steps=tables.steps,
            moving=np.zeros(grid.count + 1, bool),
        )

    def _per_label(self) -> np.ndarray:
        return np.empty((self.grid.count, len(self._problem.costs)), bool)

    def _run(self, kernel: Callable[..., None], tiles: np.ndarray, *arguments: object) -> None:
        self._run_parts(kernel, _split(tiles), *arguments)

    def _run_parts(self, kernel: Callable[..., None], parts: list[np.ndarray], *arguments: object) -> None:
        in_parallel(lambda k: kernel(self._state, parts[k], self._scratch[k], *arguments), range(len(parts)))


class _Memory:
    """Keeps alive the arrays whose addresses it hands out."""

    def __init__(self) -> None:
        self._arrays: list[np.ndarray] = []

    def take(self, size: int, fill: int = 0) -> int:
        count = (size + ROW) // 4
        self._arrays.append(np.full(count, fill, "f4") if fill else np.zeros(count, "f4"))
        address = self._arrays[-1].ctypes.data
        return address + -address % ROW


def _split(tiles: np.ndarray, work: np.ndarray | None = None) -> list[np.ndarray]:
    """Runs of tiles with about equal work, at most one for each thread."""
    count = max(1, min(thread_count(), len(tiles) // _TILES_FOR_A_THREAD))
    if work is None or count == 1:
        return np.array_split(tiles, count)
    done = work.cumsum()
    return np.split(tiles, np.searchsorted(done, done[-1] * np.arange(1, count) / count))
