"""The widget that the graph is drawn on."""

from __future__ import annotations

import time
from pathlib import Path

import qt

from dagmf.i18n import tr as _
from DAGMFSegmentationLib.editor import actions, commands, hints
from DAGMFSegmentationLib.editor.board import Board
from DAGMFSegmentationLib.editor.geometry import Box
from DAGMFSegmentationLib.editor.gestures import Move, Pan, Wire
from DAGMFSegmentationLib.editor.picture import Picture
from DAGMFSegmentationLib.editor.shapes import Rect
from DAGMFSegmentationLib.editor.state import EditorState
from DAGMFSegmentationLib.editor.view import painting
from DAGMFSegmentationLib.editor.view.menus import Menu
from DAGMFSegmentationLib.editor.view.name_box import NameBox

_GLIDE_SECONDS = 0.22
_PANEL_HEIGHTS = (200, 760)


class Canvas(qt.QWidget):
    """In the panel it is as tall as the graph needs, and leaves the plain wheel to the panel's scrolling."""

    def __init__(self, state: EditorState, large: bool) -> None:
        super().__init__()
        self._large = large
        self._glide_start: float | None = None
        self._folder = ""
        self.board = Board(state, painting.measure, most_fit_zoom=1.6 if large else 1.1)
        self.board.changed = self._on_change
        self.menu = Menu(self)
        self.name_box = NameBox(self, lambda old, new: actions.rename(state, old, new))
        self._timer = qt.QTimer(self)
        self._timer.interval = 15
        self._timer.connect("timeout()", self._glide)
        self.setMouseTracking(True)
        self.setFocusPolicy(qt.Qt.StrongFocus)
        self.setSizePolicy(qt.QSizePolicy.Expanding, qt.QSizePolicy.Expanding)
        self.setMinimumSize(200, _PANEL_HEIGHTS[0])
        self.accessibleName = _("Label graph")
        self._on_change()

    def cleanup(self) -> None:
        self._timer.stop()
        self._timer.disconnect("timeout()", self._glide)
        self.menu.cleanup()

    def start_rename(self, node: str) -> None:
        board = self.board
        if not all(map(board.viewport.visible.contains, board.diagram.boxes[node].corners)):
            board.fit()
        self.name_box.open_on(node)
        self._on_change()

    def ask_color(self, current: str) -> str | None:
        dialog = qt.QColorDialog(self)
        dialog.currentColor = qt.QColor(current)
        color = dialog.currentColor if dialog.exec() else None
        dialog.deleteLater()
        return None if color is None else color.name()

    def ask_path(self, saving: bool) -> Path | None:
        title = _("Export model") if saving else _("Import model")
        dialog = qt.QFileDialog(self, title, self._folder, _("Model files (*.json);;All files (*)"))
        dialog.acceptMode = qt.QFileDialog.AcceptSave if saving else qt.QFileDialog.AcceptOpen
        dialog.fileMode = qt.QFileDialog.AnyFile if saving else qt.QFileDialog.ExistingFile
        if saving:
            dialog.defaultSuffix = "json"
            dialog.selectFile("model.json")
        path = Path(dialog.selectedFiles()[0]) if dialog.exec() else None
        dialog.deleteLater()
        self._folder = str(path.parent) if path else self._folder
        return path

    def paintEvent(self, event: qt.QPaintEvent) -> None:
        theme = painting.current_theme()
        picture = Picture(self.board, theme)
        frame = Box(0.5, 0.5, self.width - 0.5, self.height - 0.5)
        with painting.painter_on(self) as painter:
            painting.paint(painter, [Rect(frame, 5, theme.canvas)])
            painter.translate(*picture.viewport.to_screen((0, 0)))
            painter.scale(picture.viewport.zoom, picture.viewport.zoom)
            painting.paint(painter, picture.graph())
            painter.resetTransform()
            # The coloured frame says that keys such as Ctrl+Z now go to the graph, not to the strokes.
            outline = Rect(frame, 5, None, theme.accent if self.hasFocus() else theme.grid)
            painting.paint(painter, [*picture.overlay(), outline], picture.viewport.size)

    def resizeEvent(self, event: qt.QResizeEvent) -> None:
        self.board.resize((max(self.width, 1), max(self.height, 1)))
        self._on_change()

    def mousePressEvent(self, event: qt.QMouseEvent) -> None:
        self.setFocus()
        if event.button() in (qt.Qt.LeftButton, qt.Qt.MiddleButton):
            self.board.press(
                painting.pixel_of(event),
                ctrl=bool(event.modifiers() & qt.Qt.ControlModifier),
                shift=bool(event.modifiers() & qt.Qt.ShiftModifier),
                middle=event.button() == qt.Qt.MiddleButton,
            )
        else:
            self.board.cancel()

    def mouseMoveEvent(self, event: qt.QMouseEvent) -> None:
        self.board.move(painting.pixel_of(event))

    def mouseReleaseEvent(self, event: qt.QMouseEvent) -> None:
        self.board.release(painting.pixel_of(event))

    def mouseDoubleClickEvent(self, event: qt.QMouseEvent) -> None:
        if event.button() != qt.Qt.LeftButton or event.modifiers():
            self.mousePressEvent(event)
        elif node := self.board.double_click(painting.pixel_of(event)):
            self.start_rename(node)

    def wheelEvent(self, event: qt.QWheelEvent) -> None:
        if self._large or event.modifiers() & qt.Qt.ControlModifier:
            # Qt 5 and Qt 6 have no accessor for a wheel event's position in common.
            at = self.mapFromGlobal(qt.QCursor.pos())
            self.board.zoom(1.0015 ** event.angleDelta().y(), (at.x(), at.y()))
            event.accept()
        else:
            event.ignore()

    def leaveEvent(self, event: qt.QEvent) -> None:
        self.board.leave()

    def contextMenuEvent(self, event: qt.QContextMenuEvent) -> None:
        self.menu.offer(commands.context_menu(self.board, self, painting.pixel_of(event)), event.globalPos())

    def _on_change(self) -> None:
        board = self.board
        if board.glide == 0:
            self._glide_start = time.monotonic()
            self._timer.start()
        if not self._large:
            width, height = board.fitted_size
            wish = height * min(self.width / width, 1.0)
            self.setFixedHeight(round(min(max(wish, _PANEL_HEIGHTS[0]), _PANEL_HEIGHTS[1])))
        self.name_box.follow(board)
        self.setCursor(qt.QCursor(self._cursor_shape()))
        self.toolTip = painting.as_tooltip(self._tip())
        self.update()

    def _glide(self) -> None:
        if self.board.glide < 1 and self._glide_start is not None:
            self.board.glide = min((time.monotonic() - self._glide_start) / _GLIDE_SECONDS, 1.0)
        else:
            self._timer.stop()
        self.update()

    def _tip(self) -> str:
        board = self.board
        if board.hover_handle:
            return _("Drag to another node to connect the two.")
        if board.hover is not None:
            return hints.describe(board.diagram.model, board.hover)
        return _("Drag to select. Double-click to add a label.\nShift+drag pans, and Ctrl+wheel zooms.")

    def _cursor_shape(self) -> int:
        gesture = self.board.gesture
        if gesture and gesture.proposal:
            return qt.Qt.DragLinkCursor if gesture.proposal.model else qt.Qt.ForbiddenCursor
        if isinstance(gesture, Move | Pan):
            return qt.Qt.ClosedHandCursor
        if isinstance(gesture, Wire) or (self.board.hover_handle and not gesture):
            return qt.Qt.CrossCursor
        return qt.Qt.ArrowCursor if self.board.hover is None else qt.Qt.PointingHandCursor
