"""A model with its nodes in place: what is where, and what lies under a point."""

from __future__ import annotations

import math
from collections.abc import Mapping
from fractions import Fraction
from functools import cached_property

from dagmf import Model
from dagmf.graph.mutable_model import Link, children_of, links_of
from DAGMFSegmentationLib.editor import layout, rules, wires
from DAGMFSegmentationLib.editor.geometry import Box, Point, distance_to_line, flatten
from DAGMFSegmentationLib.editor.rules import Apart

Item = str | Link | Apart
"""What can be selected: a node's name, a link's parent and child, or an apart rule."""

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
    def rule_curves(self) -> dict[Apart, list[Point]]:
        """Within a column they run beside it, on the side that the links leave free."""
        by_side: dict[int, list[Link]] = {-1: [], 0: [], 1: []}
        for first, second, _distance in self.model.apart:
            one, other = self.boxes[first], self.boxes[second]
            stacked = one.left < other.right and other.left < one.right
            by_side[stacked * (1 if {first, second} & self.model.labels.keys() else -1)].append((first, second))
        curves = wires.route(by_side[0], self.boxes, weighted=False)
        curves |= wires.brackets(by_side[-1], self.boxes, -1) | wires.brackets(by_side[1], self.boxes, 1)
        return {rule: curves[rule.first, rule.second] for rule in rules.distances(self.model)}

    @cached_property
    def rule_badges(self) -> dict[Apart, tuple[Box, str]]:
        """Each rule's distance, as near the middle of its curve as there is room."""
        badges = {}
        crowded = len(self.model.apart) > _MOST_BADGES_TO_SPREAD
        taken = [*self.boxes.values(), *(box for box, _text in self.badges.values())]
        for rule, distance in rules.distances(self.model).items():
            text, line = rules.distance_text(distance), flatten(self.rule_curves[rule], 2 if crowded else 10)
            inside_out = sorted(range(len(line)), key=lambda index: abs(index - len(line) // 2))
            badges[rule] = _free_spot([_badge_at(line[index], text) for index in inside_out], taken, crowded), text
        return badges

    @cached_property
    def bounds(self) -> Box:
        """Everything drawn, with a margin."""
        points = [corner for box in self.boxes.values() for corner in box.corners]
        points += [point for curve in self.curves.values() for point in curve]
        points += [point for curve in self.rule_curves.values() for point in curve]
        points += [corner for box, _text in self.rule_badges.values() for corner in box.corners]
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
            spots = [_badge_at(point, text) for point in reversed(line)]
            # The arrowhead needs some room too.
            spots = [s for s in spots if not s.grown(8).overlaps(self.boxes[child])] or [spots[len(spots) // 2]]
            badges[parent, child] = _free_spot(spots, taken, crowded), text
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
        """The topmost node, or else the nearest link or rule within reach."""
        if node := self.node_at(point):
            return node
        badges: list[tuple[Item, tuple[Box, str]]] = [*self.rule_badges.items(), *self.badges.items()]
        curves: list[tuple[Item, list[Point]]] = [*self.curves.items(), *self.rule_curves.items()]
        for item, (box, _text) in badges:
            if box.contains(point):
                return item
        near = {
            item: distance_to_line(point, flatten(curve))
            for item, curve in curves
            if Box.around(curve).grown(reach).contains(point)
        }
        return min((item for item in near if near[item] <= reach), key=near.__getitem__, default=None)

    def nodes_in(self, band: Box) -> list[str]:
        return [node for node, box in self.boxes.items() if box.overlaps(band)]


def _badge_at(centre: Point, text: str) -> Box:
    return Box.at(centre, 9 + 5.6 * len(text) + 3 * text.count("m"), _BADGE_HEIGHT)


def _free_spot(spots: list[Box], taken: list[Box], crowded: bool) -> Box:
    """The first spot that is clear of those taken, or else the first. It is taken from then on."""
    taken.append(spots[0] if crowded else next((s for s in spots if not any(map(s.overlaps, taken))), spots[0]))
    return taken[-1]


def weight_text(weight: float) -> str:
    """A simple fraction where the weight is one, else a decimal."""
    fraction = Fraction(weight).limit_denominator(16)
    return str(fraction) if math.isclose(fraction, weight, rel_tol=1e-9) else f"{weight:#.2g}"
