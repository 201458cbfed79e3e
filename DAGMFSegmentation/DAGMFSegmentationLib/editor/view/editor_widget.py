"""The whole editor: toolbar, canvas, hint, inspector and cost table."""

from __future__ import annotations

from collections.abc import Callable

import ctk
import qt
from slicer.i18n import tr as _

from DAGMFSegmentationLib.editor import commands, hints
from DAGMFSegmentationLib.editor.state import EditorState
from DAGMFSegmentationLib.editor.view import painting
from DAGMFSegmentationLib.editor.view.canvas import Canvas
from DAGMFSegmentationLib.editor.view.costs import Costs
from DAGMFSegmentationLib.editor.view.inspector import Inspector
from DAGMFSegmentationLib.editor.view.toolbar import Toolbar

_KEY_NAMES = {
    qt.Qt.Key_Delete: "Del",
    **{getattr(qt.Qt, f"Key_{name}"): name for name in ("Backspace", "Escape", "F2", "Left", "Right", "Up", "Down")},
}


class EditorWidget(qt.QWidget):
    """Stacked for the panel when it is given ``enlarge``, and otherwise side by side for a window of its own."""

    def __init__(self, state: EditorState, enlarge: Callable[[], None] | None = None) -> None:
        super().__init__()
        self._state = state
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
        table = ctk.ctkCollapsibleGroupBox()
        # The box clips its title's last pixels.
        table.title = _("Cost of a border between two labels") + " "
        table.toolTip = _("What the graph means: the costlier a border, the less of it the result has.")
        table.flat = True
        _column(table, [self.costs]).setContentsMargins(0, 4, 0, 0)
        drawing, details = [self.toolbar, self.canvas, self.hint], [self.inspector, table]
        if enlarge:
            _column(self, [*drawing, *details])
        else:
            self._lay_out_side_by_side(drawing, details)
        state.listeners.append(self.refresh)
        self.refresh()

    def cleanup(self) -> None:
        for part in (self.canvas, self.toolbar, self.inspector):
            part.cleanup()

    def refresh(self) -> None:
        notice, theme = self._state.notice, painting.theme_of(self)
        self.hint.text = notice.text if notice else hints.next_step(self._state)
        self.hint.toolTip = painting.as_tooltip(self.hint.text)
        style = f"QLabel {{ color: {theme.refusal if notice and notice.refusal else theme.faint} }}"
        if style != self.hint.styleSheet:
            self.hint.styleSheet = style
        self.toolbar.refresh()
        self.inspector.refresh()
        self.costs.refresh()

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
        return qt.QWidget.event(self, event)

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


def _key_name(event: qt.QKeyEvent) -> str:
    """Such as ``"Ctrl+Shift+Z"``. Shift is left out of symbols, which need it on some keyboards."""
    key, modifiers = event.key(), event.modifiers()
    name = _KEY_NAMES.get(key) or (chr(key) if 32 < key < 127 else "")
    if not name or modifiers & (qt.Qt.AltModifier | qt.Qt.MetaModifier):
        return ""
    shifted = modifiers & qt.Qt.ShiftModifier and name.isalnum()
    return ("Ctrl+" if modifiers & qt.Qt.ControlModifier else "") + ("Shift+" if shifted else "") + name
