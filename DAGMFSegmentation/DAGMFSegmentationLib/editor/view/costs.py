"""The widget that shows the cost table."""

from __future__ import annotations

import qt

from dagmf.i18n import tr as _
from DAGMFSegmentationLib.editor.cost_table import CostTable, Pair
from DAGMFSegmentationLib.editor.state import EditorState
from DAGMFSegmentationLib.editor.view import painting


class Costs(qt.QWidget):
    """A click on a cell selects its two labels, which lights them up and makes them ready to group."""

    def __init__(self, state: EditorState) -> None:
        super().__init__()
        self._state = state
        self._hover: Pair | None = None
        self.setMouseTracking(True)
        self.setFocusPolicy(qt.Qt.ClickFocus)
        self.accessibleName = _("Border costs")
        self.refresh()

    def refresh(self) -> None:
        self.table = CostTable(self._state.model, self.width, painting.measure, self._state.selected_nodes)
        self.setFixedHeight(round(self.table.height))
        self._point_at(None)

    def paintEvent(self, event: qt.QPaintEvent) -> None:
        with painting.painter_on(self) as painter:
            painting.paint(painter, self.table.shapes(painting.current_theme(), self._hover))

    def resizeEvent(self, event: qt.QResizeEvent) -> None:
        self.refresh()

    def mouseMoveEvent(self, event: qt.QMouseEvent) -> None:
        if (pair := self.table.pair_at(painting.pixel_of(event))) != self._hover:
            self._point_at(pair)

    def mousePressEvent(self, event: qt.QMouseEvent) -> None:
        if event.button() == qt.Qt.LeftButton:
            self._state.select(self.table.pair_at(painting.pixel_of(event)) or ())

    def leaveEvent(self, event: qt.QEvent) -> None:
        self._point_at(None)

    def _point_at(self, pair: Pair | None) -> None:
        self._hover = pair
        general = _(
            "What a border between two labels costs. A costly border comes out short and smooth, or not at all."
        )
        self.toolTip = painting.as_tooltip(self.table.explain(pair) if pair else general)
        self.update()
