"""The whole editor: toolbar, canvas, hint, inspector and cost table."""

from __future__ import annotations

from collections.abc import Callable

import qt

from dagmf.i18n import tr as _
from DAGMFSegmentationLib.editor import commands, hints
from DAGMFSegmentationLib.editor.state import EditorState
from DAGMFSegmentationLib.editor.view import painting
from DAGMFSegmentationLib.editor.view.canvas import Canvas
from DAGMFSegmentationLib.editor.view.costs import Costs
from DAGMFSegmentationLib.editor.view.inspector import Inspector
from DAGMFSegmentationLib.editor.view.toolbar import Toolbar

_PANEL_DEPTH = 10
_KEY_NAMES = {
    qt.Qt.Key_Delete: "Del",
    **{getattr(qt.Qt, f"Key_{name}"): name for name in ("Backspace", "Escape", "F2", "Left", "Right", "Up", "Down")},
}


class EditorWidget(qt.QWidget):
    """Stacked for the panel when it is given ``enlarge``, and otherwise side by side for a window of its own."""

    def __init__(self, state: EditorState, enlarge: Callable[[], None] | None = None) -> None:
        super().__init__()
        self._state = state
        self._heights = (0, 0)
        self.on_hidden: Callable[[], None] = lambda: None
        self.canvas = Canvas(state, large=enlarge is None)
        self.toolbar = Toolbar(self.canvas, enlarge)
        self.inspector = Inspector(state)
        self.costs = Costs(state)
        self.hint = qt.QLabel()
        self.hint.textFormat = qt.Qt.PlainText
        self.hint.wordWrap = True
        self.hint.alignment = qt.Qt.AlignTop | qt.Qt.AlignLeft
        # Two lines always, so that the controls below do not jump as the hint changes.
        self.hint.setFixedHeight(2 * self.hint.fontMetrics().lineSpacing() + 2)
        self.hint.setSizePolicy(qt.QSizePolicy.Ignored, qt.QSizePolicy.Fixed)
        self.fold = qt.QToolButton()
        self.fold.text = _("Cost of a border between two labels")
        self.fold.toolTip = _("Show or hide the table. The costlier a border, the less of it the result has.")
        self.fold.toolButtonStyle = qt.Qt.ToolButtonTextBesideIcon
        self.fold.arrowType = qt.Qt.DownArrow
        self.fold.iconSize = qt.QSize(9, 9)
        self.fold.autoRaise = True
        self.fold.connect("clicked()", self._fold_costs)
        details = [self.inspector, self.fold, self.costs]
        if enlarge:
            _column(self, [self.toolbar, _with_wheel(self.canvas), self.hint, *details])
        else:
            self._lay_out_side_by_side([self.toolbar, self.canvas, self.hint], details)
        state.listeners.append(self.refresh)
        self.refresh()

    def cleanup(self) -> None:
        self.on_hidden = lambda: None
        for part in (self.canvas, self.toolbar, self.inspector):
            part.cleanup()
        self.fold.disconnect("clicked()", self._fold_costs)

    def refresh(self) -> None:
        notice, theme = self._state.notice, painting.current_theme()
        self.hint.text = notice.text if notice else hints.next_step(self._state)
        self.hint.toolTip = painting.as_tooltip(self.hint.text)
        style = f"QLabel {{ color: {theme.refusal if notice and notice.refusal else theme.faint} }}"  # no tr
        if style != self.hint.styleSheet:
            self.hint.styleSheet = style
        self.toolbar.refresh()
        self.inspector.refresh()
        self.costs.refresh()
        heights = self.canvas.minimumHeight, self.costs.minimumHeight
        if heights != self._heights and self.visible:
            # A new height climbs one parent for each turn of the event loop, and the parts overlap until it arrives.
            for _parent in range(_PANEL_DEPTH):
                qt.QApplication.sendPostedEvents(None, qt.QEvent.LayoutRequest)
        self._heights = heights

    def event(self, event: qt.QEvent) -> bool:
        """Keys that a child left unused come here. Claiming one keeps it from the window's shortcuts."""
        kind = event.type()
        if kind in (qt.QEvent.ShortcutOverride, qt.QEvent.KeyPress):
            key = _key_name(event)
            if key == "Escape" and self.canvas.name_box.visible:
                event.accept()
                return True
            command = commands.for_key(self.canvas.board, self.canvas, key) if self._listens_to(key) else None
            if command:
                event.accept()
                if kind == qt.QEvent.KeyPress and command.enabled:
                    command.run()
                return True
        elif kind == qt.QEvent.PaletteChange and hasattr(self, "hint"):
            self.refresh()
        elif kind == qt.QEvent.Hide:
            self.on_hidden()
        return qt.QWidget.event(self, event)

    def _fold_costs(self) -> None:
        self.costs.visible = not self.costs.visible
        self.fold.arrowType = qt.Qt.DownArrow if self.costs.visible else qt.Qt.RightArrow

    def _listens_to(self, key: str) -> bool:
        """Undo and redo work from any of the editor's controls, and the other keys only from its pictures."""
        return self.canvas.hasFocus() or self.costs.hasFocus() or key in ("Ctrl+Z", "Ctrl+Y", "Ctrl+Shift+Z")

    def _lay_out_side_by_side(self, drawing: list[qt.QWidget], details: list[qt.QWidget]) -> None:
        self._sides = left, right = qt.QWidget(), qt.QWidget()
        _column(left, drawing)
        column = _column(right, details)
        column.setContentsMargins(6, 0, 0, 0)
        column.setSpacing(10)
        column.addStretch(1)
        scroller = qt.QScrollArea()
        scroller.setWidget(right)
        scroller.widgetResizable = True
        scroller.frameShape = qt.QFrame.NoFrame
        splitter = qt.QSplitter()
        splitter.addWidget(left)
        splitter.addWidget(scroller)
        splitter.setSizes([620, 460])
        splitter.childrenCollapsible = False
        qt.QHBoxLayout(self).addWidget(splitter)


def _column(parent: qt.QWidget, widgets: list[qt.QWidget]) -> qt.QVBoxLayout:
    column = qt.QVBoxLayout(parent)
    column.setContentsMargins(0, 0, 0, 0)
    column.setSpacing(4)
    for widget in widgets:
        column.addWidget(widget)
    return column


def _with_wheel(canvas: Canvas) -> qt.QWidget:
    """In a panel that scrolls, Slicer's style keeps the wheel from every widget whose parent is not a scroll area."""
    holder = qt.QScrollArea()
    holder.frameShape = qt.QFrame.NoFrame
    holder.focusPolicy = qt.Qt.NoFocus
    _column(holder, [canvas]).sizeConstraint = qt.QLayout.SetMinAndMaxSize
    return holder


def _key_name(event: qt.QKeyEvent) -> str:
    """Such as ``"Ctrl+Shift+Z"``. Shift is left out of symbols, which need it on some keyboards."""
    key, modifiers = event.key(), event.modifiers()
    name = _KEY_NAMES.get(key) or (chr(key) if 32 < key < 127 else "")
    if not name or modifiers & (qt.Qt.AltModifier | qt.Qt.MetaModifier):
        return ""
    shifted = modifiers & qt.Qt.ShiftModifier and name.isalnum()
    return ("Ctrl+" if modifiers & qt.Qt.ControlModifier else "") + ("Shift+" if shifted else "") + name
