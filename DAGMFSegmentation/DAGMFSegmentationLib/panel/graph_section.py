"""The graph editor in the module's panel, and its large window."""

from __future__ import annotations

import qt
import slicer
from slicer.i18n import tr as _

from DAGMFSegmentationLib.editor.state import EditorState, Host
from DAGMFSegmentationLib.editor.view.editor_widget import EditorWidget


class GraphSection(qt.QWidget):
    """Both editors share one state, so each shows the other's edits, selection and undo history."""

    def __init__(self, scene_model: Host) -> None:
        super().__init__()
        self.state = EditorState(scene_model)
        self.editor = EditorWidget(self.state, self.open_large)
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
            screen = self.screen().availableGeometry
            self.large.resize(min(1200, int(0.9 * screen.width())), min(900, int(0.85 * screen.height())))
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
