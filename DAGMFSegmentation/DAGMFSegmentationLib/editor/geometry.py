"""Points, boxes, curves and the viewport. ``y`` runs down, and one unit is a pixel at 100% zoom."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

Point = tuple[float, float]

MIN_ZOOM = 0.05
MAX_ZOOM = 4.0


class Box(NamedTuple):
    left: float
    top: float
    right: float
    bottom: float

    @classmethod
    def at(cls, centre: Point, width: float, height: float) -> Box:
        x, y = centre
        return cls(x - width / 2, y - height / 2, x + width / 2, y + height / 2)

    @classmethod
    def around(cls, points: Iterable[Point]) -> Box:
        xs, ys = zip(*points, strict=True)
        return cls(min(xs), min(ys), max(xs), max(ys))

    @property
    def width(self) -> float:
        return self.right - self.left

    @property
    def height(self) -> float:
        return self.bottom - self.top

    @property
    def centre(self) -> Point:
        return (self.left + self.right) / 2, (self.top + self.bottom) / 2

    @property
    def corners(self) -> tuple[Point, Point]:
        return (self.left, self.top), (self.right, self.bottom)

    def grown(self, margin: float) -> Box:
        return Box(self.left - margin, self.top - margin, self.right + margin, self.bottom + margin)

    def contains(self, point: Point) -> bool:
        return self.left <= point[0] <= self.right and self.top <= point[1] <= self.bottom

    def overlaps(self, other: Box) -> bool:
        return (
            self.left < other.right and other.left < self.right and self.top < other.bottom and other.top < self.bottom
        )


def between(start: Point, end: Point, share: float) -> Point:
    return start[0] + (end[0] - start[0]) * share, start[1] + (end[1] - start[1]) * share


def s_curve(start: Point, end: Point, upright: bool = False) -> list[Point]:
    """The two control points and the end of a cubic that leaves and arrives level, or else upright."""
    x, y = between(start, end, 0.5)
    return [(start[0], y), (end[0], y), end] if upright else [(x, start[1]), (x, end[1]), end]


def flatten(curve: Sequence[Point], steps: int = 20) -> list[Point]:
    """Points along a chain of cubics, which is given as a start and then three points for each."""
    points = [curve[0]]
    for index in range(0, len(curve) - 1, 3):
        (ax, ay), (bx, by), (cx, cy), (dx, dy) = curve[index : index + 4]
        for step in range(1, steps + 1):
            t = step / steps
            a, b, c, d = (1 - t) ** 3, 3 * t * (1 - t) ** 2, 3 * t * t * (1 - t), t**3
            points.append((a * ax + b * bx + c * cx + d * dx, a * ay + b * by + c * cy + d * dy))
    return points


def distance_to_line(point: Point, line: Sequence[Point]) -> float:
    def to_piece(start: Point, end: Point) -> float:
        dx, dy = end[0] - start[0], end[1] - start[1]
        along = ((point[0] - start[0]) * dx + (point[1] - start[1]) * dy) / (dx * dx + dy * dy or 1)
        return math.dist(point, between(start, end, min(max(along, 0), 1)))

    return min(to_piece(*piece) for piece in pairwise(line))


@dataclass(frozen=True)
class Viewport:
    """Which part of the diagram a canvas shows: ``centre`` is in the diagram's units, ``size`` in pixels."""

    size: Point = (400.0, 300.0)
    centre: Point = (0.0, 0.0)
    zoom: float = 1.0

    def to_screen(self, point: Point) -> Point:
        (x, y), (width, height) = self.centre, self.size
        return (point[0] - x) * self.zoom + width / 2, (point[1] - y) * self.zoom + height / 2

    def to_diagram(self, pixel: Point) -> Point:
        (x, y), (width, height) = self.centre, self.size
        return (pixel[0] - width / 2) / self.zoom + x, (pixel[1] - height / 2) / self.zoom + y

    @property
    def visible(self) -> Box:
        return Box.at(self.centre, self.size[0] / self.zoom, self.size[1] / self.zoom)

    def holding(self, point: Point, pixel: Point) -> Viewport:
        """Panned so that the diagram's point is at the pixel."""
        x, y = self.to_diagram(pixel)
        return replace(self, centre=(self.centre[0] + point[0] - x, self.centre[1] + point[1] - y))

    def zoomed(self, factor: float, pixel: Point) -> Viewport:
        zoom = min(max(self.zoom * factor, MIN_ZOOM), MAX_ZOOM)
        return replace(self, zoom=zoom).holding(self.to_diagram(pixel), pixel)

    def fitted(self, box: Box, most: float) -> Viewport:
        zoom = min(self.size[0] / box.width, self.size[1] / box.height, most)
        return replace(self, centre=box.centre, zoom=max(zoom, MIN_ZOOM))

    def towards(self, other: Viewport, share: float) -> Viewport:
        zoom = self.zoom + (other.zoom - self.zoom) * share
        return replace(other, centre=between(self.centre, other.centre, share), zoom=zoom)
