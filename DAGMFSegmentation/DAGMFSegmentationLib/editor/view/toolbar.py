"""The row of buttons above the canvas."""

from __future__ import annotations

from collections.abc import Callable

import qt

from dagmf.i18n import tr as _
from DAGMFSegmentationLib.editor import commands
from DAGMFSegmentationLib.editor.colors import Theme, ink_on, mix
from DAGMFSegmentationLib.editor.command import Command
from DAGMFSegmentationLib.editor.view import icons, menus, painting
from DAGMFSegmentationLib.editor.view.canvas import Canvas

_ROW = ("add", "group", "apart", "delete", "undo", "redo", "", "groups", "dag", "", "arrange", "fit", "more", "enlarge")
_WITH_TEXT = ("add", "group")
_SWITCH = {"groups": "left", "dag": "right"}


class Toolbar(qt.QWidget):
    """``enlarge`` opens the large window. In that window it is ``None``."""

    def __init__(self, canvas: Canvas, enlarge: Callable[[], None] | None) -> None:
        super().__init__()
        self._canvas = canvas
        self._enlarge = enlarge
        self._theme: Theme | None = None
        self.buttons: dict[str, qt.QToolButton] = {}
        row = qt.QHBoxLayout(self)
        row.setContentsMargins(0, 0, 0, 0)
        row.setSpacing(0)
        for name in _ROW:
            if not name:
                row.addStretch(1)
            elif name != "enlarge" or enlarge:
                self.buttons[name] = self._button(name)
                row.addWidget(self.buttons[name])
        self.refresh()
        self.setMinimumWidth(row.minimumSize().width())

    def cleanup(self) -> None:
        for button in self.buttons.values():
            button.disconnect("clicked()")

    def refresh(self) -> None:
        known, theme = self._commands(), painting.current_theme()
        for name, button in self.buttons.items():
            command = known[name]
            button.text = _("Label") if name == "add" else command.title
            button.toolTip = menus.tooltip_of(command)
            button.enabled = command.enabled
            button.checked = bool(command.checked)
            if theme != self._theme and name in _SWITCH:
                button.styleSheet = _switch_style(theme, _SWITCH[name])
            elif theme != self._theme:
                button.icon = icons.icon(name, theme.ink)
        self._theme = theme

    def resizeEvent(self, event: qt.QResizeEvent) -> None:
        """Words are dropped rather than make the panel wider."""
        self._show_words(True)
        if self.layout().minimumSize().width() > self.width:
            self._show_words(False)

    def _show_words(self, shown: bool) -> None:
        for name in _WITH_TEXT:
            self.buttons[name].toolButtonStyle = qt.Qt.ToolButtonTextBesideIcon if shown else qt.Qt.ToolButtonIconOnly

    def _button(self, name: str) -> qt.QToolButton:
        button = qt.QToolButton()
        button.autoRaise = name not in _SWITCH
        button.checkable = name in _SWITCH
        button.focusPolicy = qt.Qt.TabFocus
        button.iconSize = qt.QSize(16, 16)
        button.connect("clicked()", lambda: self._run(name))
        return button

    def _commands(self) -> dict[str, Command]:
        known = commands.commands(self._canvas.board, self._canvas)
        known["more"] = Command(_("More"), _("Presets, import and export."), self._show_more)
        if self._enlarge:
            known["enlarge"] = Command(_("Open large"), _("Open the editor in a window of its own."), self._enlarge)
        return known

    def _run(self, name: str) -> None:
        self._canvas.setFocus()
        self._commands()[name].run()
        self.refresh()

    def _show_more(self) -> None:
        button = self.buttons["more"]
        below = button.mapToGlobal(qt.QPoint(0, button.height))
        self._canvas.menu.offer(commands.more_menu(self._canvas.board, self._canvas), below)


def _switch_style(theme: Theme, side: str) -> str:
    """One half of a two-way switch. Slicer's own styles hardly show which button is down."""
    return f"""
        QToolButton {{
            color: {theme.ink}; background: {theme.card}; border: 1px solid {mix(theme.grid, theme.faint, 0.4)};
            border-top-{side}-radius: 5px; border-bottom-{side}-radius: 5px; padding: 1px 3px;
        }}
        QToolButton:hover, QToolButton:focus {{ border-color: {theme.accent}; }}
        QToolButton:checked {{ color: {ink_on(theme.accent)}; background: {theme.accent}; }}
        QToolButton:disabled {{ color: {mix(theme.faint, theme.card, 0.5)}; }}
    """  # no tr
