"""Paints the editor's shapes with Qt."""

from __future__ import annotations

import html
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import lru_cache

import qt
import slicer

from DAGMFSegmentationLib.editor.colors import Theme, theme_for
from DAGMFSegmentationLib.editor.geometry import Box, Point
from DAGMFSegmentationLib.editor.shapes import NAME_SIZE, Callout, Curve, Polygon, Rect, Shape, Text

_ALIGNMENTS = {
    "centre": qt.Qt.AlignCenter | qt.Qt.TextSingleLine,
    "left": qt.Qt.AlignLeft | qt.Qt.AlignVCenter | qt.Qt.TextSingleLine,
    "right": qt.Qt.AlignRight | qt.Qt.AlignVCenter | qt.Qt.TextSingleLine,
    "wrap": qt.Qt.AlignCenter | qt.Qt.TextWordWrap,
}


def current_theme() -> Theme:
    # PythonQt's colour points into the palette, which must outlive it.
    palette = slicer.app.palette()
    return theme_for(palette.color(qt.QPalette.Active, qt.QPalette.Window).name())


def pixel_of(event: qt.QMouseEvent) -> Point:
    return event.x(), event.y()


def as_tooltip(text: str) -> str:
    """Qt guesses whether a tooltip is markup. Escaped, it shows as typed either way."""
    return f'<p style="white-space:pre-wrap">{html.escape(text)}</p>'


@lru_cache(maxsize=4096)
def measure(name: str) -> float:
    return qt.QFontMetricsF(_font(NAME_SIZE, True)).horizontalAdvance(name)


@contextmanager
def painter_on(device: qt.QPaintDevice) -> Iterator[qt.QPainter]:
    painter = qt.QPainter()
    painter.begin(device)
    try:
        painter.setRenderHint(qt.QPainter.Antialiasing)
        yield painter
    finally:
        painter.end()


def paint(painter: qt.QPainter, shapes: Iterable[Shape], size: Point = (0, 0)) -> None:
    """``size`` is the area that callouts must stay in."""
    for shape in shapes:
        painter.setOpacity(getattr(shape, "opacity", 1.0))
        match shape:
            case Rect(box, radius, fill, stroke, width):
                painter.setPen(_pen(stroke, width))
                painter.setBrush(_brush(fill))
                painter.drawRoundedRect(_rect(box), float(radius), float(radius))
            case Curve(points, color, width, _, dashed):
                path = qt.QPainterPath(qt.QPointF(*points[0]))
                for index in range(1, len(points), 3):
                    path.cubicTo(*points[index], *points[index + 1], *points[index + 2])
                painter.strokePath(path, _pen(color, width, dashed))
            case Polygon(points, fill):
                path = qt.QPainterPath(qt.QPointF(*points[0]))
                for point in points[1:]:
                    path.lineTo(*point)
                painter.fillPath(path, _brush(fill))
            case Text(box, text, color, font_size, bold, align):
                painter.setPen(_pen(color))
                painter.setFont(_font(font_size, bold))
                shown = text if align == "wrap" else _shortened(text, round(box.width), font_size, bold)
                painter.drawText(_rect(box), _ALIGNMENTS[align], shown)
            case Callout():
                paint(painter, _callout(shape, size))


def _callout(callout: Callout, size: Point) -> list[Shape]:
    room = qt.QRectF(0, 0, min(size[0] - 28, 320), size[1])
    needed = qt.QFontMetricsF(_font(NAME_SIZE, False)).boundingRect(room, _ALIGNMENTS["wrap"], callout.text)
    width, height = min(needed.width() + 2, room.width()), needed.height()
    x, y = callout.beside
    x = min(max(x, width / 2 + 12), size[0] - width / 2 - 12)
    y += (height / 2 + 38) * (1 if y < height + 50 else -1)
    box = Box.at((x, y), width, height)
    bubble = Box(box.left - 8, box.top - 5, box.right + 8, box.bottom + 5)
    return [Rect(bubble, 6, callout.fill), Text(box, callout.text, callout.color, align="wrap")]


def _rect(box: Box) -> qt.QRectF:
    return qt.QRectF(box.left, box.top, box.width, box.height)


@lru_cache(maxsize=4096)
def _shortened(text: str, width: int, size: int, bold: bool) -> str:
    return qt.QFontMetricsF(_font(size, bold)).elidedText(text, qt.Qt.ElideRight, width + 1)


@lru_cache(maxsize=32)
def _font(size: int, bold: bool) -> qt.QFont:
    font = qt.QFont()
    font.setPixelSize(size)
    font.setBold(bold)
    # Hinted glyphs do not keep their widths when zoomed.
    font.setHintingPreference(qt.QFont.PreferNoHinting)
    return font


@lru_cache(maxsize=2048)
def _brush(color: str | None) -> qt.QBrush:
    return qt.QBrush(qt.QColor(color)) if color else qt.QBrush()


@lru_cache(maxsize=2048)
def _pen(color: str | None, width: float = 1.0, dashed: bool = False) -> qt.QPen:
    style = qt.Qt.NoPen if color is None else qt.Qt.DashLine if dashed else qt.Qt.SolidLine
    return qt.QPen(_brush(color), width, style, qt.Qt.RoundCap, qt.Qt.RoundJoin)
