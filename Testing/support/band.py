"""A small scan with a ball, a block and a thin vessel, and a stand-in for the segmenter that drives a band on it."""

from dataclasses import dataclass, field, replace

import numpy as np
import pytest

from dagmf import LabelGraph, Settings
from dagmf.segmenter.band import Band, pooled
from dagmf.solver.certificate import certify
from dagmf.solver.driver import Driver
from dagmf.terms.cost import Cost, Lookup
from dagmf.terms.seeds import Seeds
from dagmf.terms.window import HIGHEST, LOWEST, Window

LEVELS = np.array([0.0, 3.0, 1.5])  # of the background, the ball with its vessel, and the block
WINDOW = Window(np.zeros(1), np.full(1, 3.0), np.ones(1), blank=False)
GRAPH = LabelGraph.from_groups(["background", "ball", "block"], {"organs": ["ball", "block"]})
BORDERS = {"background": (0.1, True), "ball": (0.1, True), "block": (0.15, True), "organs": (0.05, False)}
KINDS = np.array([[1, 0, 0], [0, 1, 0], [0, 0, 1], [0, 1, 1]], bool)  # the last is a stroke of the group
BINS = 250


def anatomy(shape, vessel=False):
    places = np.indices(shape) + 0.5
    z, y, x = (at / size for at, size in zip(places, shape, strict=True))
    truth = np.zeros(shape, "u1")
    truth[(z - 0.5) ** 2 + (y - 0.4) ** 2 + 4 * (x - 0.2) ** 2 < 0.07] = 1
    truth[(abs(z - 0.5) < 0.3) & (abs(y - 0.75) < 0.13) & (abs(x - 0.4) < 0.15)] = 2
    if vessel:
        truth[(x > 0.2) & (abs(places[0] - shape[0] // 2) < 1) & (abs(places[1] - shape[1] * (0.5 - 0.4 * x)) < 1)] = 1
    return truth


def table(label):
    """The distance from its level. The last bin holds the voxels without a value."""
    centres = LOWEST + (np.arange(BINS) + 0.5) * (HIGHEST - LOWEST) / BINS
    return np.append(np.minimum(abs(centres - LEVELS[label]), 2), 0).astype("f4")


@dataclass
class Sitting:
    """The cells' labels are the most that a solve on cells could know: those of their centres, without the vessel."""

    shape: tuple = (22, 45, 100)
    strides: tuple = (3, 4, 4)
    backend: str = "cpu"
    vessel: bool = False
    noise: float = 0.2
    mask: np.ndarray | None = None
    settings: Settings = field(default_factory=lambda: Settings(tolerance=1e-3))

    def __post_init__(self):
        self.truth = anatomy(self.shape, self.vessel)
        self.image = (LEVELS[self.truth] + np.random.default_rng(0).normal(0, self.noise, self.shape)).astype("f4")
        centres = (
            np.minimum(np.arange(0, n, s) + s // 2, n - 1) for n, s in zip(self.shape, self.strides, strict=True)
        )
        self.coarse = anatomy(self.shape)[np.ix_(*centres)]
        self.cells = tuple(slice(0, size) for size in self.coarse.shape)
        far_from_block = 1 - pooled(np.float32(self.truth == 2), self.strides)[2]
        bases = [np.zeros_like(far_from_block), np.zeros_like(far_from_block), 2 * far_from_block]
        self.costs = [Cost(self.cells, base, (Lookup(0, table(label)),)) for label, base in enumerate(bases)]
        self.painted = np.zeros(self.shape, "u1")  # one more than the kind
        self.band = self.new_band()

    def new_band(self):
        return Band([self.image], WINDOW, np.ones(3), self.strides, self.mask, self.backend)

    def update(self, band=None, **options):
        voxels = np.flatnonzero(self.painted)
        seeds = Seeds(self.shape, voxels, self.painted.ravel()[voxels].astype("i8") - 1)
        return (band or self.band).update(
            self.costs, self.coarse, seeds, KINDS, GRAPH, BORDERS, self.settings, **options
        )

    def add_to_cost(self, label, cells, amount):
        base = self.costs[label].base.copy()
        base[cells] += amount
        self.costs[label] = replace(self.costs[label], base=base)

    def solved_everywhere(self):
        """The labels with every label allowed in every voxel."""
        grid, problem = self.band.problem.grid, self.band.problem.dense()
        costs = tuple(np.ascontiguousarray(cost) for cost in self.band.costs(np.s_[:, :, :]))
        edges = grid.joined(self.band._features.of(grid.all)[1])
        return Driver("cpu").run(replace(problem, costs=costs, fields=(edges, None)), self.settings).labels

    def assert_certified(self, result):
        """Against the band's problem as whole arrays, solved afresh."""
        problem = self.band.problem.dense()
        fractions = np.array([result.fractions[label] for label in GRAPH.labels])
        assert result.converged
        assert fractions.min() >= 0
        assert np.allclose(fractions.sum(axis=0), 1, atol=1e-5)
        assert np.array_equal(result.labels, fractions.argmax(axis=0))
        assert result.energy == pytest.approx(certify(problem, fractions, []).energy, rel=1e-5, abs=1e-4)
        hard = np.float32(result.labels == np.arange(3)[:, None, None, None])
        assert result.label_energy == pytest.approx(certify(problem, hard, []).energy, rel=1e-5, abs=1e-4)
        other = Driver("cpu").run(problem, self.settings)
        assert result.lower_bound <= other.energy + 1e-6 * abs(other.energy) + 1e-4
        counted = result.labels if self.mask is None else result.labels[self.mask]
        assert result.counts.tolist() == np.bincount(counted.ravel(), minlength=3).tolist()
