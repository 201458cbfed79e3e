"""Everything computed for one box of the image, kept from stroke to stroke."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from dagmf.aliases import Box, Poll
from dagmf.graph.model import Model
from dagmf.segmenter.extent import Extent, corners
from dagmf.solver.problem import Problem, assemble
from dagmf.terms.balance import choose_intensity_weight
from dagmf.terms.border_cost import choose_border_cost
from dagmf.terms.costs import LabelCosts
from dagmf.terms.features import Features
from dagmf.terms.seeds import Seeds
from dagmf.terms.sketch import Sketch
from dagmf.terms.window import Window

# Statistics of the whole box are left as they are while they would change by less than this.
_NEGLIGIBLE_BORDER_COST = 0.03  # relative
_NEGLIGIBLE_WEIGHT = 0.015


class Workspace:
    def __init__(
        self, channels: Sequence[np.ndarray], window: Window, spacing: np.ndarray, extent: Extent, once: bool
    ) -> None:
        """``once`` saves memory, but allows only one call of ``prepare``."""
        self.box, self.window, self.mask, self._once = extent.box, window, extent.mask, once
        self.intensity_weight, self._automatic = 0.0, False
        self._border_cost = 0.0
        self._channels, self._spacing = channels, spacing
        self._sketch = Sketch(channels, window, spacing)
        self._costs: LabelCosts | None = None
        self._problem: Problem | None = None

    def cost_arrays(self) -> tuple[np.ndarray, ...]:
        assert self._problem is not None
        return self._problem.costs

    def costs_in(self, box: Box, background: int | None) -> np.ndarray:
        """The data terms in any box of the image. Outside the solved region only the background is not barred."""
        arrays, own = self.cost_arrays(), corners(self.box)
        costs = np.full((len(arrays), *np.ptp(corners(box), axis=0)), np.inf, "f4")
        if background is not None:
            costs[background] = 0
        shared = np.clip(corners(box), *own)
        source, target = (tuple(map(slice, *(shared - start))) for start in (own[0], corners(box)[0]))
        for cost, array in zip(costs, arrays, strict=True) if np.ptp(shared, axis=0).all() else ():
            np.copyto(cost[target], array[source], where=True if self.mask is None else self.mask[source])
        return costs

    def prepare(
        self,
        seeds: Seeds,
        model: Model,
        background: int | None,
        preview: Callable[[np.ndarray], None] | None,
        cancelled: Poll,
    ) -> tuple[Problem, Box | None]:
        """The problem to solve, and a box if it differs from the last only by the costs in there."""
        previewing, chosen = self._problem is None and preview, model.settings.intensity_weight
        if previewing or chosen is None:
            self._sketch.update(seeds, background, cancelled)
        if chosen is None:
            chosen = choose_intensity_weight(self._sketch, background)
            if self._automatic and abs(chosen - self.intensity_weight) < _NEGLIGIBLE_WEIGHT:
                chosen = self.intensity_weight
        self.intensity_weight, self._automatic = chosen, model.settings.intensity_weight is None
        if previewing:
            previewing(self._sketch.preview(chosen))
        if self._costs is None:
            self._costs = LabelCosts(
                Features(self._channels, self.window, self._spacing, self.mask, cancelled), self._once
            )
        self._costs.update(seeds, len(model.labels), self.intensity_weight, background, cancelled)
        border_cost = choose_border_cost(self._costs.arrays, self._costs.features.edges, seeds, self._spacing)
        if abs(border_cost - self._border_cost) > _NEGLIGIBLE_BORDER_COST * border_cost:
            self._border_cost = border_cost
        last, self._problem = self._problem, self._describe(model, self._costs)
        changed = self._costs.take_changes()
        same_borders = (
            last is not None
            and np.array_equal(last.strengths, self._problem.strengths)
            and list(map(id, last.fields)) == list(map(id, self._problem.fields))
        )
        return self._problem, changed if same_borders else None

    def _describe(self, model: Model, costs: LabelCosts) -> Problem:
        scale, field = self._border_cost * model.settings.smoothness, costs.features.smoothness_field
        borders = {n: (scale * model.smoothness(n), field(model.options(n).follow_edges)) for n in model.graph.nodes}
        return assemble(model.graph, costs.arrays, borders, tuple(self._spacing))
