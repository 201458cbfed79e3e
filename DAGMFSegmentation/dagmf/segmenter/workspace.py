"""Everything computed for one box of the image, kept from stroke to stroke."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from dagmf.aliases import Box, Poll
from dagmf.boxes import absolute, around_mask, enclosing, overlap, relative, sides
from dagmf.graph.model import Model
from dagmf.segmenter.band import Anchors, Band
from dagmf.segmenter.cell_costs import CellCosts
from dagmf.segmenter.extent import Extent
from dagmf.segmenter.guidance import Doubt
from dagmf.segmenter.layer import Layer, values_of
from dagmf.segmenter.scan import Scan
from dagmf.segmenter.strokes import Strokes
from dagmf.segmenter.working_grid import WorkingGrid
from dagmf.solver.driver import Driver, Listener
from dagmf.solver.problem import Problem, assemble
from dagmf.solver.result import Progress, Result
from dagmf.terms.border_cost import choose_border_cost
from dagmf.terms.cost import Cost
from dagmf.terms.costs import Evidence, LabelCosts
from dagmf.terms.histograms import typical_samples
from dagmf.terms.seeds import Seeds
from dagmf.terms.shape import claims
from dagmf.terms.shape.outline import Outline
from dagmf.terms.shape.term import CONFINING, Shape, shape_of
from dagmf.terms.window import Window
from dagmf.threads import in_parallel

# Hears of a running solve, with a way to get the layer so far, and whether that is any better than the last result.
Watcher = Callable[[Progress, Callable[[], Layer], bool], object]

LENIENCY = 5.0  # where cells hold several voxels, starting again is dear, so so much more counts as negligible
_NEGLIGIBLE_BORDER_COST = 0.03  # relative
_COARSE_TOLERANCE = 4e-3  # the solve on cells has only to bring each border within the band's reach


@dataclass(frozen=True, eq=False)
class Plan:
    """What the terms are made from.

    Attributes:
        guide: a sample of the seeds on the image's grid, in which a group's stand for its likeliest member.
        tissue: as in ``Balance``.
        outlines: of each label whose shape counts, with its weight.
    """

    guide: Seeds
    extent: Extent
    intensity_weight: float
    tissue: float
    outlines: Mapping[int, tuple[Sequence[Outline], float]]


class Workspace:
    def __init__(self, scan: Scan, box: Box, mask: np.ndarray | None, window: Window, label_count: int) -> None:
        self.grid = grid = WorkingGrid(scan, box, mask, window, label_count)
        self.box, self.mask, self.label_count = box, mask, label_count
        self.leniency = LENIENCY if grid.pooled else 1.0
        self._label_costs, self._cell_costs = LabelCosts(self.leniency), CellCosts(grid.shape, grid.mask)
        self._shapes: dict[tuple[object, ...], Shape] = {}
        self._driver, self._border_cost = Driver(scan.backend), 0.0
        self._problem: Problem | None = None
        self._last: Layer | None = None
        self._anchors = Anchors(grid.unit)
        self._band = (
            Band(scan.crop(box), window, scan.spacing, grid.strides.tolist(), mask, scan.backend)
            if grid.pooled
            else None
        )

    def solve(self, plan: Plan, strokes: Strokes, model: Model, watcher: Watcher | None, cancelled: Poll) -> Layer:
        grid, last = self.grid, self._last
        values = values_of(model)
        blank = Layer(box=self.box, indices=values, values=values, mask=self.mask)
        seeds = strokes.seeds.cropped(self.box)
        costs = self._update_costs(plan, Strokes(seeds, strokes.allowed), cancelled)
        scale = self._border_cost * model.settings.smoothness
        borders = {n: (scale * model.smoothness(n), model.options(n).follow_edges) for n in model.graph.nodes}

        def relay(report: Progress, strides: tuple[int, ...] = (1, 1, 1)) -> None:
            assert watcher is not None
            preview = strides != (1, 1, 1)
            watcher(
                replace(report, fraction=0, gap=math.inf) if preview else report,
                lambda: replace(blank, indices=report.labels(), strides=strides),
                not (preview and last),
            )

        listener = None if watcher is None else partial(relay, strides=tuple(grid.strides.tolist()))
        result: Result
        result = coarse = self._solve_cells(model, borders, listener, cancelled)
        if self._band is None:
            changed = None if last is None else enclosing([around_mask(coarse.labels != last.indices)])
        else:
            anchored, lighter = self._anchors.update(costs, coarse.fractions, model.graph, borders, plan.tissue)
            result = fine = self._band.update(
                *(anchored, coarse.labels, seeds, strokes.allowed, model.graph, lighter, model.settings),
                progress=None if watcher is None else relay,
                cancelled=cancelled,
            )
            changed = fine.changed
        arrays = self._cell_costs.arrays(self.label_count)
        self._last = replace(
            blank,
            indices=result.labels,
            token=object(),
            changes=None if last is None or changed is None else (last.token, absolute(changed, self.box)),
            result=result,
            soft=True,
            doubt=partial(Doubt.of, self.box, grid.strides, arrays, coarse.labels, grid.mask),
        )
        return self._last

    def costs_in(self, box: Box, background: int | None) -> np.ndarray:
        """The data terms in a small box of the image. Outside the solved region only the background is not barred."""
        costs = np.full((self.label_count, *sides(box)), np.inf, "f4")
        if background is not None:
            costs[background] = 0
        if shared := overlap(box, self.box):
            own, arrays = relative(shared, self.box), self._cell_costs.arrays(self.label_count)
            found = [array[own] for array in arrays] if self._band is None else self._band.costs(own)
            np.copyto(costs[(slice(None), *relative(shared, box))], found, where=self.mask is None or self.mask[own])
        return costs

    def _update_costs(self, plan: Plan, strokes: Strokes, cancelled: Poll) -> dict[int, Cost]:
        grid, guide, background = self.grid, plan.guide.cropped(self.box), plan.extent.background
        poolings = {k: grid.plain if k == background else grid.pooling_for(guide, k) for k in guide.present.tolist()}
        if plan.extent.assumed and background is not None:
            poolings[background] = grid.plain
        features = {label: grid.features(pooling, cancelled) for label, pooling in poolings.items()}
        outlines = [each for own, _ in plan.outlines.values() for each in own]

        def unclaimed(cells: np.ndarray) -> np.ndarray:
            return claims.unclaimed(outlines, grid.voxels_at(np.array(np.unravel_index(cells, grid.shape))))

        # Far from its stand-ins, the background would lose by distance whatever the network leaves in doubt.
        surveyed = plan.extent.assumed and not plan.tissue and features.keys() - {background} <= plan.outlines.keys()
        trusted = [
            each for own, weight in plan.outlines.values() if weight >= CONFINING for each in own if not each.dab
        ]
        samples = grid.samples(guide, cancelled)
        evidence = Evidence(
            guide.on_cells(grid.strides),
            features,
            typical_samples(grid.features(grid.plain, cancelled), samples, background)
            if plan.tissue > 0.5
            else samples,
            frozenset(label for label, pooling in poolings.items() if pooling != grid.plain),
            self._update_shapes(plan, may_confine=background in features),
            plan.intensity_weight,
            background,
            unclaimed if plan.extent.assumed else None,
            grid.cells_at(claims.between(trusted if surveyed else [], outlines)),
        )
        costs = self._label_costs.update(evidence, cancelled)
        # On cells the guide is held, since the band holds every seed itself.
        held = Strokes(evidence.seeds, np.eye(self.label_count, dtype=bool)) if grid.pooled else strokes
        self._cell_costs.update(costs, features, held)
        arrays, edges = self._cell_costs.arrays(self.label_count), grid.features(grid.plain, cancelled).edges
        border_cost = choose_border_cost(arrays, edges, self._label_costs.sources, grid.spacing)
        if abs(border_cost - self._border_cost) > self.leniency * _NEGLIGIBLE_BORDER_COST * border_cost:
            self._border_cost = border_cost
        return costs

    def _update_shapes(self, plan: Plan, may_confine: bool) -> dict[int, Shape]:
        keys = {label: (weight, may_confine, *outlines) for label, (outlines, weight) in plan.outlines.items()}

        def shape(label: int) -> Shape:
            return self._shapes.get(keys[label]) or shape_of(*plan.outlines[label], self.grid, may_confine)

        shapes = in_parallel(shape, keys)
        self._shapes = dict(zip(keys.values(), shapes, strict=True))
        return dict(zip(keys, shapes, strict=True))

    def _solve_cells(
        self, model: Model, borders: Mapping[str, tuple[float, bool]], listener: Listener | None, cancelled: Poll
    ) -> Result:
        grid, settings = self.grid, model.settings
        field = grid.features(grid.plain, cancelled).smoothness_field
        arrays = self._cell_costs.arrays(self.label_count)
        fields = {node: (strength, field(edges)) for node, (strength, edges) in borders.items()}
        last, self._problem = self._problem, assemble(model.graph, arrays, fields, tuple(grid.spacing))
        changed = self._cell_costs.take_changes()
        same_borders = (
            last is not None
            and np.array_equal(last.strengths, self._problem.strengths)
            and list(map(id, last.fields)) == list(map(id, self._problem.fields))
        )
        if grid.pooled:
            settings = replace(settings, tolerance=max(settings.tolerance, _COARSE_TOLERANCE))
        return self._driver.run(self._problem, settings, changed if same_borders else None, listener, cancelled)
