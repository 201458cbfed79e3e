"""How the graph looks, as a list of shapes."""

from __future__ import annotations

import math
from collections.abc import Iterator

from dagmf.graph.mutable_model import Link
from dagmf.i18n import tr as _
from DAGMFSegmentationLib.editor.board import Board
from DAGMFSegmentationLib.editor.colors import Theme, ink_on, mix
from DAGMFSegmentationLib.editor.diagram import HANDLE_RADIUS, Diagram
from DAGMFSegmentationLib.editor.geometry import Box, Point, s_curve
from DAGMFSegmentationLib.editor.gestures import Band, Move, Wire
from DAGMFSegmentationLib.editor.rules import Apart
from DAGMFSegmentationLib.editor.shapes import Callout, Curve, Polygon, Rect, Shape, Text, dot

_FADED_WIRE = 0.18
_FADED_NODE = 0.62


class Picture:
    """``graph`` is in the diagram's units, to be painted through ``viewport``, and ``overlay`` is in pixels."""

    def __init__(self, board: Board, theme: Theme) -> None:
        self._board = board
        self._theme = theme
        self._diagram, self.viewport = board.drawn()
        self._model = self._diagram.model
        self._selection = set(board.gesture.selection if board.gesture else board.state.selection)
        self._colors = {node: self._model.color(node) for node in self._diagram.boxes}
        self._colors[self._model.graph.root] = theme.faint
        # While linking, every node is a possible target and none may fade.
        focus = set() if board.gesture else {board.hover} if board.hover in self._diagram.children else self._selection
        self._wholes = _below(self._diagram, [node for node in self._diagram.children if node in focus])
        self._focus = focus | self._wholes | {board.hover}

    def graph(self) -> Iterator[Shape]:
        for link in sorted(self._diagram.curves, key=self._is_lit):
            yield from self._wire(link)
        for link, (box, text) in self._diagram.badges.items():
            yield from self._badge(link, box, text, self._theme.visible(self._colors[link[0]]))
        for rule in self._diagram.rule_curves:
            yield from self._rule(rule)
        for rule, (box, text) in self._diagram.rule_badges.items():
            yield from self._badge(rule, box, text, self._theme.refusal)
        visible = self.viewport.visible.grown(10)
        for node in sorted(self._diagram.boxes, key=self._selection.__contains__):
            if self._diagram.boxes[node].overlaps(visible):
                yield from self._node(node)
        yield from self._gesture()

    def overlay(self) -> Iterator[Shape]:
        theme, gesture = self._theme, self._board.gesture
        if not self._model.labels:
            text = _("No labels yet.\nDouble-click to add one, or take a preset.")
            yield Text(Box(20, 0, self.viewport.size[0] - 20, self.viewport.size[1]), text, theme.faint, align="wrap")
        if gesture and gesture.proposal:
            fill = theme.accent if gesture.proposal.model else theme.refusal
            box = self._diagram.boxes[gesture.proposal.target]
            yield Callout(self.viewport.to_screen(box.centre), gesture.proposal.text, fill, ink_on(fill))

    def _is_lit(self, link: Link | Apart) -> bool:
        if isinstance(link, Apart):
            return not self._focus.isdisjoint((link, link.first, link.second))
        return link in self._focus or link[0] in self._focus or (not self._wholes and link[1] in self._focus)

    def _is_faded(self, link: Link | Apart) -> bool:
        return bool(self._wholes) and not self._is_lit(link)

    def _wire(self, link: Link) -> Iterator[Shape]:
        curve, color = self._diagram.curves[link], self._theme.visible(self._colors[link[0]])
        opacity = _FADED_WIRE if self._is_faded(link) else 1.0
        width = (1.4 if link[0] == self._model.graph.root else 2.0) + (1.0 if self._is_lit(link) else 0.0)
        yield from self._halo(link, curve)
        yield Curve(curve, color, width, opacity)
        if self._model.edges:
            yield Polygon(_arrowhead(curve[-2], curve[-1]), color, opacity)

    def _rule(self, rule: Apart) -> Iterator[Shape]:
        """Dashed, with a bar at each end, so that it differs from a link by more than its colour."""
        curve, color = self._diagram.rule_curves[rule], self._theme.refusal
        opacity = _FADED_WIRE if self._is_faded(rule) else 1.0
        yield from self._halo(rule, curve)
        yield Curve(curve, color, 2.2 if self._is_lit(rule) else 1.5, opacity, dashed=True)
        yield from (Curve(_bar(curve[end], curve[inward]), color, 2.4, opacity) for end, inward in ((0, 1), (-1, -2)))

    def _halo(self, link: Link | Apart, curve: list[Point]) -> Iterator[Shape]:
        if link in self._selection or link == self._board.hover:
            yield Curve(curve, self._theme.accent, 9, 0.45 if link in self._selection else 0.2)

    def _badge(self, link: Link | Apart, box: Box, text: str, color: str) -> Iterator[Shape]:
        theme, faded = self._theme, self._is_faded(link)
        color = theme.accent if link in self._selection else color
        yield Rect(box, box.height / 2, theme.card, self._fade(color, faded), 2 if link in self._selection else 1)
        yield Text(box, text, self._fade(theme.ink, faded), 10)

    def _node(self, node: str) -> Iterator[Shape]:
        theme, box, color = self._theme, self._diagram.boxes[node], self._colors[node]
        is_label, is_root = node in self._model.labels, node == self._model.graph.root
        faded = bool(self._wholes) and node not in self._focus
        radius = box.height / 2 if is_label or is_root else 8.0
        fill = self._fade(color if is_label else theme.card if is_root else mix(theme.card, color, 0.16), faded)
        edge = self._fade(theme.visible(color, 1.7 if is_label else 2.6), faded)
        if ring := self._ring(node):
            yield Rect(box.grown(3), radius + 3, theme.canvas, ring, 2)
        yield Rect(box, radius, fill, edge, 1 if is_label else 1.6)
        ink = mix(ink_on(fill) if is_label and not faded else theme.ink, fill, 0.35 if faded else 0.06 * (not is_label))
        if is_label or is_root:
            yield Text(Box(box.left + 9, box.top, box.right - 9, box.bottom), node, ink)
        else:
            yield Text(Box(box.left + 7, box.top + 3, box.right - 7, box.top + 24), node, ink, bold=True)
            yield from self._members(node, faded)
            if self._model.options(node).value is not None:
                yield from self._paint_mark(box, self._fade(color, faded), edge)
        hovered = node == self._board.hover
        if hovered or not is_label:
            pulled = hovered and self._board.hover_handle
            size = HANDLE_RADIUS + 1.5 * pulled if hovered else 3.5
            inside = theme.accent if pulled else theme.card
            yield dot(self._diagram.handle(node), size, inside, theme.accent if hovered else edge, 1.6)

    def _paint_mark(self, box: Box, color: str, edge: str) -> Iterator[Shape]:
        """A pencil, on the corner of a group that can be painted."""
        x, y = box.left + 2, box.top + 2
        yield dot((x, y), 7.5, color, edge)
        yield Polygon(
            [(x - 4, y + 4), (x - 3.2, y + 1), (x + 2, y - 4.2), (x + 4.2, y - 2), (x - 1, y + 3.2)], ink_on(color)
        )

    def _members(self, node: str, faded: bool) -> Iterator[Shape]:
        """A row of dots in the members' colours, which close up when there are many."""
        box, members = self._diagram.boxes[node], self._model.graph.members(node)
        pitch = min(13.0, (box.width - 26) / max(len(members) - 1, 1))
        for index, member in enumerate(members):
            centre = box.centre[0] + (index - (len(members) - 1) / 2) * pitch, box.bottom - 11.5
            color = self._colors[member]
            yield dot(centre, 4.6, self._fade(color, faded), self._fade(self._theme.visible(color, 2), faded), 0.8)

    def _ring(self, node: str) -> str | None:
        proposal = self._board.gesture and self._board.gesture.proposal
        if proposal and proposal.target == node:
            return self._theme.accent if proposal.model else self._theme.refusal
        return self._theme.accent if node in self._selection else None

    def _gesture(self) -> Iterator[Shape]:
        gesture, theme = self._board.gesture, self._theme
        if isinstance(gesture, Band):
            yield Rect(gesture.box, 2, theme.accent, opacity=0.13)
            yield Rect(gesture.box, 2, None, theme.accent, 1 / self.viewport.zoom)
        elif isinstance(gesture, Wire) or (isinstance(gesture, Move) and gesture.proposal):
            proposal = gesture.proposal
            color = theme.refusal if proposal and not proposal.model else theme.accent
            start = self._diagram.handle(gesture.source)
            end = self._diagram.handle(proposal.target) if proposal else gesture.pointer
            curve = [start, *s_curve(start, end)]
            if proposal and abs(start[0] - end[0]) < 30:
                bulge = -44 if gesture.source in self._model.labels else 44
                curve = [start, (start[0] + bulge, start[1]), (end[0] + bulge, end[1]), end]
            yield Curve(curve, color, 2.4, dashed=not (proposal and proposal.model))
            yield dot(start, 4, color)
            yield dot(end, 4, color)

    def _fade(self, color: str, faded: bool) -> str:
        return mix(color, self._theme.canvas, _FADED_NODE) if faded else color


def _below(diagram: Diagram, tops: list[str]) -> set[str]:
    """The nodes and all that lie below them."""
    found: set[str] = set()
    layer = set(tops)
    while layer:
        found |= layer
        layer = {child for node in layer for child in diagram.children.get(node, ())} - found
    return found


def _direction(start: Point, end: Point) -> Point:
    length = math.dist(start, end) or 1.0
    return (end[0] - start[0]) / length, (end[1] - start[1]) / length


def _bar(end: Point, inward: Point) -> list[Point]:
    """A short line across a curve, just clear of the node at its end."""
    dx, dy = _direction(end, inward)
    one, other = ((end[0] + 6 * dx + side * dy, end[1] + 6 * dy - side * dx) for side in (-6, 6))
    return [one, one, other, other]


def _arrowhead(behind: Point, tip: Point) -> list[Point]:
    dx, dy = _direction(behind, tip)
    x, y = tip[0] - 7 * dx, tip[1] - 7 * dy
    return [(tip[0] + dx, tip[1] + dy), (x - 3.4 * dy, y + 3.4 * dx), (x + 3.4 * dy, y - 3.4 * dx)]
