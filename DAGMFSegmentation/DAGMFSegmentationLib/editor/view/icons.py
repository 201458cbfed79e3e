"""The toolbar's icons, drawn in the theme's ink on a grid of 16 by 16."""

from __future__ import annotations

from itertools import pairwise

import qt

from DAGMFSegmentationLib.editor.geometry import Box, Point
from DAGMFSegmentationLib.editor.shapes import Curve, Rect, Shape, dot
from DAGMFSegmentationLib.editor.view.painting import paint, painter_on

_PEN = 1.4


def icon(name: str, ink: str) -> qt.QIcon:
    result = qt.QIcon()
    for mode, opacity in ((qt.QIcon.Normal, 1.0), (qt.QIcon.Disabled, 0.3)):
        for scale in (1, 2, 3):
            pixmap = qt.QPixmap(16 * scale, 16 * scale)
            pixmap.fill(qt.QColor(0, 0, 0, 0))
            with painter_on(pixmap) as painter:
                painter.scale(scale, scale)
                paint(painter, [shape._replace(opacity=opacity) for shape in _shapes(name, ink)])  # type: ignore[call-arg]
            result.addPixmap(pixmap, mode)
    return result


def _shapes(name: str, ink: str) -> list[Shape]:
    def line(*points: Point) -> Curve:
        return Curve([points[0], *(p for start, end in pairwise(points) for p in (start, end, end))], ink, _PEN)

    undo = [line((5.5, 3), (2.5, 6), (5.5, 9)), Curve([(3, 6), (18, 4), (16, 14), (6, 13)], ink, _PEN)]
    corners = [(x, y) for x in (-1, 1) for y in (-1, 1)]
    drawings: dict[str, list[Shape]] = {
        "add": [line((8, 3), (8, 13)), line((3, 8), (13, 8))],
        "group": [
            Rect(Box(1.7, 1.7, 14.3, 14.3), 3, None, ink, _PEN),
            *(Rect(Box(4.5, y, 11.5, y + 2.6), 1.3, ink) for y in (4.6, 8.8)),
        ],
        "apart": [
            *(line((x, 3), (x, 13)) for x in (2, 14)),
            line((4.5, 8), (11.5, 8)),
            *(line((8 + 1.6 * x, 5.8), (8 + 3.8 * x, 8), (8 + 1.6 * x, 10.2)) for x in (-1, 1)),
        ],
        "delete": [
            line((2.5, 4.5), (13.5, 4.5)),
            line((6, 4), (6, 2), (10, 2), (10, 4)),
            line((4, 5), (4.7, 14), (11.3, 14), (12, 5)),
        ],
        "undo": [*undo],
        "redo": [curve._replace(points=[(16 - x, y) for x, y in curve.points]) for curve in undo],
        "arrange": [
            dot((3, 8), 2, ink),
            *(dot((13, y), 1.8, ink) for y in (3, 8, 13)),
            *(Curve([(3, 8), (8, 8), (7, y), (13, y)], ink, 1.1) for y in (3, 8, 13)),
        ],
        "fit": [
            *(line((8 + 6 * x, 8 + 3 * y), (8 + 6 * x, 8 + 6 * y), (8 + 3 * x, 8 + 6 * y)) for x, y in corners),
            dot((8, 8), 1.8, ink),
        ],
        "enlarge": [
            line((9, 2), (14, 2), (14, 7)),
            line((14, 2), (7.5, 8.5)),
            line((6, 4), (2, 4), (2, 14), (12, 14), (12, 10)),
        ],
        "more": [dot((x, 8), 1.4, ink) for x in (3, 8, 13)],
    }
    return drawings[name]
