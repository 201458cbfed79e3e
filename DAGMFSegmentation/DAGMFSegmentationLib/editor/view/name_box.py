"""The field in which a node is renamed in place."""

from __future__ import annotations

from collections.abc import Callable

import qt

from dagmf import limits
from dagmf.i18n import tr as _
from DAGMFSegmentationLib.editor.board import Board


class NameBox(qt.QLineEdit):
    """``rename(old, new)`` says whether the name was taken. If not, Enter leaves the field open for another try."""

    def __init__(self, canvas: qt.QWidget, rename: Callable[[str, str], bool]) -> None:
        super().__init__(canvas)
        self._rename = rename
        self._node: str | None = None
        self.maxLength = limits.MAX_NAME_LENGTH
        self.alignment = qt.Qt.AlignCenter
        self.toolTip = _("Type a name. Enter keeps it, and Escape does not.")
        self.hide()

    def open_on(self, node: str) -> None:
        self._node = node
        self.text = node
        self.selectAll()
        self.show()
        self.setFocus()

    def follow(self, board: Board) -> None:
        """Stay on the node, or close if it has gone."""
        if self._node is None:
            return
        if self._node not in board.diagram.boxes:
            self._close()
            return
        box, viewport = board.diagram.boxes[self._node], board.viewport
        x, y = viewport.to_screen(box.centre)
        width, height = max(box.width * viewport.zoom, 130), max(box.height * viewport.zoom, self.sizeHint.height())
        left = min(max(x - width / 2, 2), viewport.size[0] - width - 2)
        self.setGeometry(round(left), round(y - height / 2), round(width), round(height))

    def keyPressEvent(self, event: qt.QKeyEvent) -> None:
        if event.key() == qt.Qt.Key_Escape:
            self._close()
        elif event.key() in (qt.Qt.Key_Return, qt.Qt.Key_Enter):
            self._commit(retry=True)
        else:
            qt.QLineEdit.keyPressEvent(self, event)

    def focusOutEvent(self, event: qt.QFocusEvent) -> None:
        qt.QLineEdit.focusOutEvent(self, event)
        if event.reason() != qt.Qt.PopupFocusReason:
            self._commit(retry=False)

    def _commit(self, retry: bool) -> None:
        node, self._node = self._node, None
        if node is not None and self.text != node and not self._rename(node, self.text) and retry:
            self._node = node
            self.selectAll()
        else:
            self._close()

    def _close(self) -> None:
        self._node = None
        if self.hasFocus():
            self.parentWidget().setFocus()
        self.hide()
