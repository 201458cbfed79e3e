"""The few shapes that the canvas and the cost table are painted from."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from DAGMFSegmentationLib.editor.geometry import Box, Point

NAME_SIZE = 12


class Rect(NamedTuple):
    box: Box
    radius: float = 0.0
    fill: str | None = None
    stroke: str | None = None
    width: float = 1.0
    opacity: float = 1.0


class Curve(NamedTuple):
    """A chain of cubics: a start, then three points for each."""

    points: Sequence[Point]
    color: str
    width: float
    opacity: float = 1.0
    dashed: bool = False


class Polygon(NamedTuple):
    points: Sequence[Point]
    fill: str
    opacity: float = 1.0


class Text(NamedTuple):
    """Plain text, never markup. One line, shortened to fit, unless ``align`` is ``"wrap"``."""

    box: Box
    text: str
    color: str
    size: int = NAME_SIZE
    bold: bool = False
    align: str = "centre"


class Callout(NamedTuple):
    """A few words beside a point, kept inside the widget."""

    beside: Point
    text: str
    fill: str
    color: str


Shape = Rect | Curve | Polygon | Text | Callout


def dot(centre: Point, radius: float, fill: str, stroke: str | None = None, width: float = 1.0) -> Rect:
    return Rect(Box.at(centre, 2 * radius, 2 * radius), radius, fill, stroke, width)
