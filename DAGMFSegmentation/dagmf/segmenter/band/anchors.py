"""Hands the band what the smoothing on cells has achieved, as part of its data term.

A border's cost is set for cells. At full resolution that much would outweigh the data for many voxels around, and the
solver would need hundreds of iterations to find again what the cells have found. So the band smooths only as much as
suits a voxel, and each label is instead made cheaper in proportion to its fraction of the cells nearby.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from dagmf.graph.label_graph import LabelGraph
from dagmf.terms.cost import Cost

Borders = Mapping[str, tuple[float, bool]]

# In the cost of a label's border on cells: that in the band, and the gain in a cell that the label fills.
_FINE_BORDER, _PULL = 0.5, 4.0


class Anchors:
    def __init__(self, unit: float) -> None:
        """``unit`` is the side of a cell, in voxels."""
        self._unit = unit
        self._made: dict[int, tuple[Cost, Cost]] = {}

    def update(
        self,
        costs: Mapping[int, Cost],
        fractions: Mapping[str, np.ndarray],
        graph: LabelGraph,
        borders: Borders,
        tissue: float,
    ) -> tuple[list[Cost | None], Borders]:
        """The band's costs and borders from those on cells. A cost that has not changed is the same object.

        ``tissue`` runs from 0 for organs to 1 for tissues. Those have details that only the voxels show, so the cells
        do not pull at them.
        """
        smoothed = [(strength, graph.shares(node)) for node, (strength, _) in borders.items()]
        border = sum(strength * shares.mean() for strength, shares in smoothed if np.ptp(shares))
        pull = np.float32(_PULL * border * max(1 - self._unit ** (tissue - 1), 0))

        def anchored(label: int) -> tuple[Cost, Cost]:
            cost, known = costs[label], self._made.get(label)
            if not pull:
                return cost, cost
            base = cost.base - pull * fractions[graph.labels[label]][cost.box]
            if known is not None and known[0] is cost and np.array_equal(known[1].base, base):
                return known
            return cost, replace(cost, base=base)

        self._made = {label: anchored(label) for label in costs}
        fine = {node: (_FINE_BORDER ** (1 - tissue) * strength, edges) for node, (strength, edges) in borders.items()}
        return [self._made[label][1] if label in costs else None for label in range(len(graph.labels))], fine
