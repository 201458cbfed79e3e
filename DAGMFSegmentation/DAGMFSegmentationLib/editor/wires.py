"""The curves between nodes: where they attach, and how they pass the nodes in between."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence

from dagmf.graph.mutable_model import Link
from DAGMFSegmentationLib.editor.geometry import Box, Point, flatten, s_curve

_CLEARANCE = 9.0
_STRAIGHT_RUN = 40.0
_MOST_LINKS_TO_ROUTE = 300
_FIRST_LANE, _LANE, _MOST_LANES_WIDTH = 32.0, 30.0, 150.0


def route(links: Sequence[Link], boxes: Mapping[str, Box], weighted: bool) -> dict[Link, list[Point]]:
    """A chain of cubics for each link. Links into a node end side by side, so that they can be counted.

    ``weighted`` links end further apart and with a straight run, which carries the weight.
    """
    obstacles = sorted(boxes.values()) if len(links) <= _MOST_LINKS_TO_ROUTE else []
    stops: dict[Link, list[Point]] = {}
    arrivals: dict[tuple[str, Point], list[Link]] = {}
    for parent, child in links:
        dx, dy = heading = _heading(boxes[parent], boxes[child])
        start, end = _side(boxes[parent], heading), _side(boxes[child], (-dx, -dy))
        stops[parent, child] = [start, *(_detour(start, end, obstacles) if dx else []), end]
        arrivals.setdefault((child, heading), []).append((parent, child))
    curves = {}
    for (child, (dx, dy)), arriving in arrivals.items():
        room = boxes[child].height - 10 if dx else boxes[child].width - 28
        pitch = min((15.0 if weighted else 7.0) * (1 if dx else 2), room / max(len(arriving) - 1, 1))
        for slot, (_, link) in enumerate(sorted((stops[link][-2][1 if dx else 0], link) for link in arriving)):
            shift = (slot - (len(arriving) - 1) / 2) * pitch
            *before, (x, y) = stops[link]
            x, y = x + abs(dy) * shift, y + abs(dx) * shift
            if weighted:
                run = min(_STRAIGHT_RUN, 0.45 * abs(dx * (x - before[-1][0]) + dy * (y - before[-1][1])))
                before.append((x - dx * run, y - dy * run))
            curve = before[:1]
            for stop in [*before[1:], (x, y)]:
                curve += s_curve(curve[-1], stop, upright=not dx)
            curves[link] = curve
    return {link: curves[link] for link in links}


def brackets(pairs: Sequence[Link], boxes: Mapping[str, Box], side: int) -> dict[Link, list[Point]]:
    """Curves between nodes of one column, beside it on the right (1) or the left (-1). Long ones go around short."""
    spans = {pair: sorted(boxes[node].centre[1] for node in pair) for pair in pairs}
    lanes: dict[Link, int] = {}
    for pair in sorted(pairs, key=lambda pair: spans[pair][1] - spans[pair][0]):
        top, bottom = spans[pair]
        lanes[pair] = 1 + max((n for p, n in lanes.items() if spans[p][0] <= bottom and top <= spans[p][1]), default=0)
    pitch = min(_LANE, _MOST_LANES_WIDTH / max(lanes.values(), default=1))
    curves = {}
    for pair, lane in lanes.items():
        start, end = (_side(boxes[node], (side, 0)) for node in pair)
        x = side * (max(side * start[0], side * end[0]) + _FIRST_LANE + (lane - 1) * pitch)
        turn = math.copysign(min(abs(end[1] - start[1]) / 2, _FIRST_LANE), end[1] - start[1])
        down, up = (x, start[1] + turn), (x, end[1] - turn)
        curves[pair] = [start, (x, start[1]), (x, start[1]), down, down, up, up, (x, end[1]), (x, end[1]), end]
    return curves


def _heading(parent: Box, child: Box) -> Point:
    across = max(child.left - parent.right, parent.left - child.right)
    if across > 24 or across > max(child.top - parent.bottom, parent.top - child.bottom):
        return (1, 0) if child.left > parent.left else (-1, 0)
    return (0, 1) if child.top > parent.top else (0, -1)


def _side(box: Box, heading: Point) -> Point:
    x, y = box.centre
    return x + heading[0] * box.width / 2, y + heading[1] * box.height / 2


def _detour(start: Point, end: Point, obstacles: Sequence[Box]) -> list[Point]:
    """Stops that lead a curve through the gaps of each column of nodes between its ends."""
    if start[0] > end[0]:
        mirrored = sorted(Box(-box.right, box.top, -box.left, box.bottom) for box in obstacles)
        return [(-x, y) for x, y in _detour((-start[0], start[1]), (-end[0], end[1]), mirrored)]
    inside = [box.grown(_CLEARANCE) for box in obstacles if start[0] + 20 < box.left and box.right < end[0] - 20]
    line = flatten([start, *s_curve(start, end)]) if inside else []
    if not any(box.grown(_CLEARANCE).contains(point) for box in inside for point in line):
        return []
    stops = []
    for column in _columns(inside):
        left, right = column[0].left, max(box.right for box in column)
        lanes = [end[1], *(y for box in column for y in (box.top, box.bottom))]
        free = [y for y in lanes if not any(box.top < y < box.bottom for box in column)]
        lane = min((abs(y - end[1]), y) for y in free)[1]
        stops += [(left + _CLEARANCE / 2, lane), (right - _CLEARANCE / 2, lane)]
    return stops


def _columns(boxes: Iterable[Box]) -> list[list[Box]]:
    """Boxes, given from left to right, in runs that overlap in ``x``."""
    columns: list[list[Box]] = []
    for box in boxes:
        if columns and box.left < max(other.right for other in columns[-1]):
            columns[-1].append(box)
        else:
            columns.append([box])
    return columns
