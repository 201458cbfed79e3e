"""Qt menus and tooltips from the editor's commands."""

from __future__ import annotations

from collections.abc import Sequence

import qt

from DAGMFSegmentationLib.editor.command import Command
from DAGMFSegmentationLib.editor.view.painting import as_tooltip


def tooltip_of(command: Command) -> str:
    return as_tooltip(f"{command.tip}  ({_native(command.keys[0])})" if command.keys else command.tip)


class Menu(qt.QMenu):
    """One menu that is filled anew each time that it opens."""

    def __init__(self, parent: qt.QWidget) -> None:
        super().__init__(parent)
        self._commands: list[Command] = []
        self._submenus: list[qt.QMenu] = []
        self.connect("triggered(QAction*)", self._run)

    def offer(self, entries: Sequence[Command | None], at: qt.QPoint) -> None:
        self.clear()
        for submenu in self._submenus:
            submenu.deleteLater()
        self._commands, self._submenus = [], []
        self._fill(self, entries)
        self.popup(at)

    def cleanup(self) -> None:
        self.disconnect("triggered(QAction*)", self._run)
        self._commands = []

    def _fill(self, menu: qt.QMenu, entries: Sequence[Command | None]) -> None:
        menu.toolTipsVisible = True
        for command in entries:
            if command is None:
                menu.addSeparator()
                continue
            # In a menu, an ampersand marks a mnemonic and a tab starts the shortcut's column.
            title = command.title.replace("&", "&&").replace("\t", " ")
            if command.entries:
                self._submenus.append(menu.addMenu(title))
                action = self._submenus[-1].menuAction()
                self._fill(self._submenus[-1], command.entries)
            else:
                action = menu.addAction(f"{title}\t{_native(command.keys[0])}" if command.keys else title)
                action.setData(len(self._commands))
                self._commands.append(command)
            action.toolTip = as_tooltip(command.tip)
            action.enabled = command.enabled
            action.checkable = command.checked is not None
            action.checked = bool(command.checked)

    def _run(self, action: qt.QAction) -> None:
        self._commands[action.data()].run()


def _native(keys: str) -> str:
    return qt.QKeySequence(keys).toString(qt.QKeySequence.NativeText)
