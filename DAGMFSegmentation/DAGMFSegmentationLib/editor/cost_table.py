"""The cost of a border between each pair of labels, as a coloured table. Lengths are in pixels."""

from __future__ import annotations

from collections.abc import Collection, Iterator

import numpy as np

from dagmf import Model
from dagmf.i18n import tr as _
from DAGMFSegmentationLib.editor import rules
from DAGMFSegmentationLib.editor.colors import Theme, ink_on
from DAGMFSegmentationLib.editor.geometry import Box, Point
from DAGMFSegmentationLib.editor.layout import Measure
from DAGMFSegmentationLib.editor.shapes import Polygon, Rect, Shape, Text, dot

MOST_ROWS = 48
_LEGEND_HEIGHT = 24.0

Pair = tuple[str, str]


class CostTable:
    """With more labels than ``MOST_ROWS``, the selected ones are shown and as many others as fit."""

    def __init__(self, model: Model, width: float, measure: Measure, selected: Collection[str] = ()) -> None:
        self._model = model
        self._selected = selected
        self._width = width
        self._apart = rules.label_pairs(model)
        shown = set(sorted(model.labels, key=lambda label: label not in selected)[:MOST_ROWS])
        rows = [row for row, label in enumerate(model.labels) if label in shown]
        self.labels = [model.graph.labels[row] for row in rows]
        self.costs = model.border_costs()[np.ix_(rows, rows)]
        count = max(len(rows), 1)
        self._left = min(max(map(measure, self.labels), default=0) + 26, 0.34 * width)
        across = min((width - self._left) / count, 96.0)
        self._cell = across, min(max(across, 14.0), 24.0)
        self._top = self._cell[1]
        pairs = self.costs[~np.eye(len(rows), dtype=bool)]
        self._least, self._most = (float(pairs.min()), float(pairs.max())) if pairs.size else (0.0, 0.0)
        self.height = self._top + count * self._cell[1] + _LEGEND_HEIGHT if pairs.size else 40.0

    def box(self, row: int, column: int) -> Box:
        """A cell. Row -1 is the heading."""
        width, height = self._cell
        left, top = self._left + column * width, self._top + row * height
        return Box(left, top, left + width, top + height)

    def pair_at(self, pixel: Point) -> Pair | None:
        """The labels of the row and the column. On a heading or the diagonal they are the same."""
        row, column = int((pixel[1] - self._top) // self._cell[1]), int((pixel[0] - self._left) // self._cell[0])
        row, column = row if row >= 0 else column, column if column >= 0 else row
        if len(self.labels) < 2 or min(row, column) < 0 or max(row, column) >= len(self.labels):
            return None
        return self.labels[row], self.labels[column]

    def explain(self, pair: Pair) -> str:
        """The cost, and each node that adds to it."""
        if pair[0] == pair[1]:
            return pair[0]
        model = self._model
        one, other = map(model.graph.labels.index, pair)
        parts = {
            node: model.settings.smoothness * model.smoothness(node) * abs(shares[one] - shares[other])
            for node in (*pair, *model.inner_nodes)
            if not np.isclose((shares := model.graph.shares(node))[one], shares[other])
        }
        title = _("A border between “{one}” and “{other}” costs {cost:.3g}:")
        lines = [_("{cost:.3g} from “{name}”").format(cost=cost, name=node) for node, cost in parts.items()]
        lines = [title.format(one=pair[0], other=pair[1], cost=sum(parts.values())), *lines[:20]]
        if pair in self._apart:
            lines.append(_("A rule then keeps the two {distance:g} mm apart.").format(distance=self._apart[pair]))
        return "\n".join(lines)

    def _color(self, cost: float, theme: Theme) -> str:
        """The scale spans at least a factor of two, so that a slight difference looks slight."""
        return theme.heat((cost - self._least) / (max(self._most, 2 * self._least) - self._least or 1))

    def shapes(self, theme: Theme, hover: Pair | None = None) -> Iterator[Shape]:
        if len(self.labels) < 2:
            yield Text(Box(0, 0, self._width, self.height), _("A border needs two labels."), theme.faint)
            return
        width, height = self._cell
        gap, radius = (1.0, 3.0) if width >= 20 else (0.5, 0.0)
        size = 12 if height >= 20 else 10
        marked = set(hover or self._selected)
        for row, label in enumerate(self.labels):
            yield from self._headings(row, theme, size, label in marked)
            for column, other in enumerate(self.labels):
                box = self.box(row, column).grown(-gap)
                if row == column:
                    yield Rect(box, radius, theme.grid, opacity=0.45)
                    continue
                fill, text = self._color(self.costs[row, column], theme), f"{self.costs[row, column]:.3g}"
                yield Rect(box, radius, fill)
                if width >= 0.62 * size * len(text) + 8:
                    yield Text(box, text, ink_on(fill), size)
                if (label, other) in self._apart:
                    yield Polygon(_corner(box), ink_on(fill))
                if marked == {label, other}:
                    yield Rect(box, radius, None, theme.accent, 2)
        yield from self._legend(theme)

    def _headings(self, index: int, theme: Theme, size: int, marked: bool) -> Iterator[Shape]:
        label, row = self.labels[index], self.box(index, 0)
        color = self._model.color(label)
        edge = theme.accent if marked else theme.visible(color, 1.7)
        yield dot((self._left - 10, row.centre[1]), min(row.height / 2 - 2, 5), color, edge)
        name = Box(0, row.top, self._left - 20, row.bottom)
        yield Text(name, label, theme.accent if marked else theme.ink, size, align="right")
        top = self.box(-1, index)
        if top.width >= 40 or (top.width >= 22 and max(map(len, self.labels)) == 1):
            yield Rect(top.grown(-2.5), top.height / 2 - 2.5, color, edge, 2 if marked else 1)
            yield Text(Box(top.left + 6, top.top, top.right - 6, top.bottom), label, ink_on(color), min(size, 11))
        else:
            yield dot(top.centre, min(min(top.width, top.height) / 2 - 1, 5), color, edge, 2 if marked else 1)

    def _legend(self, theme: Theme) -> Iterator[Shape]:
        top, bottom = self.height - _LEGEND_HEIGHT + 6, self.height
        right = self.box(0, len(self.labels) - 1).right
        if len(self.labels) < len(self._model.labels):
            text = _("{shown} of {all} labels").format(shown=len(self.labels), all=len(self._model.labels))
            yield Text(Box(0, top, self._left, bottom), text, theme.faint, 10)
        if np.isclose(self._least, self._most):
            text = _("Every border costs {cost:.3g}.").format(cost=self._most)
            yield Text(Box(self._left, top, self._width, bottom), text, theme.faint, 11, align="left")
            return
        middle, steps = (self._left + right) / 2, 16
        for step, cost in enumerate(np.linspace(self._least, self._most, steps)):
            left = round(middle) + 4 * (step - steps / 2)
            yield Rect(Box(left, top + 5, left + 4, bottom - 5), fill=self._color(cost, theme))
        low, high = _("cheap {cost:.3g}").format(cost=self._least), _("{cost:.3g} costly").format(cost=self._most)
        yield Text(Box(0, top, middle - 38, bottom), low, theme.faint, 11, align="right")
        yield Text(Box(middle + 38, top, self._width, bottom), high, theme.faint, 11, align="left")


def _corner(cell: Box) -> list[Point]:
    """Marks a border that a rule forbids. Its cost still shapes the solve that the rule then mends."""
    size = min(cell.width, cell.height) * 0.4
    return [(cell.right - size, cell.top), (cell.right, cell.top), (cell.right, cell.top + size)]
