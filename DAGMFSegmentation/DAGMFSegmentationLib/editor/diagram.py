"""A model with its nodes in place: what is where, and what lies under a point."""

from __future__ import annotations

import math
from collections.abc import Mapping
from fractions import Fraction
from functools import cached_property

from dagmf import Model
from dagmf.graph.mutable_model import Link, children_of, links_of
from DAGMFSegmentationLib.editor import layout, wires
from DAGMFSegmentationLib.editor.geometry import Box, Point, distance_to_line, flatten

Item = str | Link
"""What can be selected: a node's name, or a link's parent and child."""

HANDLE_RADIUS = 5.0
_MARGIN = 16.0
_BADGE_HEIGHT = 14.0
_MOST_BADGES_TO_SPREAD = 150


class Diagram:
    """``centres`` overrides where nodes are, during a drag or an animation."""

    def __init__(self, model: Model, sizes: Mapping[str, Point], centres: Mapping[str, Point]) -> None:
        self.model = model
        self.sizes = sizes
        self.centres = centres
        self.boxes = {node: Box.at(centres[node], *size) for node, size in sizes.items()}
        self.children = children_of(model)

    @classmethod
    def of(cls, model: Model, measure: layout.Measure) -> Diagram:
        sizes = layout.node_sizes(model, measure)
        return cls(model, sizes, layout.positions(model, sizes))

    def moved(self, centres: Mapping[str, Point]) -> Diagram:
        return Diagram(self.model, self.sizes, {**self.centres, **centres})

    @cached_property
    def curves(self) -> dict[Link, list[Point]]:
        return wires.route(links_of(self.model), self.boxes, weighted=bool(self.model.edges))

    @cached_property
    def bounds(self) -> Box:
        """Everything drawn, with a margin."""
        points = [corner for box in self.boxes.values() for corner in box.corners]
        points += [point for curve in self.curves.values() for point in curve]
        return Box.around(points or [(0.0, 0.0)]).grown(_MARGIN)

    @cached_property
    def badges(self) -> dict[Link, tuple[Box, str]]:
        """In a DAG, each edge's weight, near the child whose weights add up to one, and clear of the others."""
        badges = {}
        crowded = len(self.model.edges) > _MOST_BADGES_TO_SPREAD
        taken = list(self.boxes.values())
        for parent, child, multiplicity in self.model.edges:
            text = weight_text(self.model.graph.parents(child)[parent])
            if multiplicity != 1:
                text = f"×{multiplicity:.3g} → {text}"
            line = flatten(self.curves[parent, child], 2 if crowded else 20)
            spots = [Box.at(point, 9 + 5.6 * len(text), _BADGE_HEIGHT) for point in reversed(line)]
            # The arrowhead needs some room too.
            spots = [s for s in spots if not s.grown(8).overlaps(self.boxes[child])] or [spots[len(spots) // 2]]
            spot = spots[0] if crowded else next((s for s in spots if not any(map(s.overlaps, taken))), spots[0])
            taken.append(spot)
            badges[parent, child] = spot, text
        return badges

    def handle(self, node: str) -> Point:
        """Where a link is pulled from: the side that faces the other kind of node."""
        box = self.boxes[node]
        return box.left if node in self.model.labels else box.right, box.centre[1]

    def handle_at(self, point: Point, reach: float) -> str | None:
        distance, node = min(((math.dist(point, self.handle(node)), node) for node in self.boxes), default=(0, None))
        return node if distance <= HANDLE_RADIUS + reach else None

    def node_at(self, point: Point, ignoring: str | None = None) -> str | None:
        return next((n for n, box in reversed(self.boxes.items()) if n != ignoring and box.contains(point)), None)

    def item_at(self, point: Point, reach: float) -> Item | None:
        """The topmost node, or else the nearest link within reach."""
        if node := self.node_at(point):
            return node
        for link, (box, _) in self.badges.items():
            if box.contains(point):
                return link
        near = (link for link, curve in self.curves.items() if Box.around(curve).grown(reach).contains(point))
        distance, nearest = min(
            ((distance_to_line(point, flatten(self.curves[k])), k) for k in near), default=(0, None)
        )
        return nearest if distance <= reach else None

    def nodes_in(self, band: Box) -> list[str]:
        return [node for node, box in self.boxes.items() if box.overlaps(band)]


def weight_text(weight: float) -> str:
    """A simple fraction where the weight is one, else a decimal."""
    fraction = Fraction(weight).limit_denominator(16)
    return str(fraction) if math.isclose(fraction, weight, rel_tol=1e-9) else f"{weight:#.2g}"
