"""The graph editor in the module's panel, and its large window."""

from __future__ import annotations

import qt
import slicer

from dagmf.i18n import tr as _
from DAGMFSegmentationLib.editor.state import EditorState, Host
from DAGMFSegmentationLib.editor.view.editor_widget import EditorWidget


class GraphSection(qt.QWidget):
    """Both editors share one state, so each shows the other's edits, selection and undo history."""

    def __init__(self, scene_model: Host) -> None:
        super().__init__()
        self.state = EditorState(scene_model)
        self.editor = EditorWidget(self.state, self.open_large)
        self.editor.on_hidden = self._on_hidden
        self.large: EditorWidget | None = None
        column = qt.QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        column.addWidget(self.editor)

    def open_large(self) -> None:
        """The window is not modal: the slice views stay in use, and show each edit."""
        if self.large is None:
            self.large = EditorWidget(self.state)
            self.large.setParent(slicer.util.mainWindow(), qt.Qt.Window)
            self.large.windowTitle = _("Label graph")
            window = self.window()
            self.large.resize(min(1200, window.width - 40), min(900, window.height - 40))
            self.large.on_hidden = self._on_hidden
        self.large.showNormal()
        self.large.raise_()
        self.large.activateWindow()
        self.large.canvas.setFocus()

    def exit(self) -> None:
        """The module is being left, so nothing may stay lit in the slice views."""
        self.state.select(())
        if self.large is not None:
            self.large.close()

    def cleanup(self) -> None:
        self.exit()
        self.state.close()
        self.editor.cleanup()
        if self.large is not None:
            self.large.cleanup()
            self.large.deleteLater()
            self.large = None

    def _on_hidden(self) -> None:
        """With no editor in sight, nothing would explain why some labels are dimmed."""
        if self.state.selection and not any(each is not None and each.visible for each in (self.editor, self.large)):
            self.state.select(())
