"""The offer to install the fast solver, shown while it is missing."""

from __future__ import annotations

from pathlib import Path

import qt
from slicer.i18n import tr as _

from dagmf.worker.installer import Installer, has_numba
from DAGMFSegmentationLib.panel import controls
from DAGMFSegmentationLib.scene.session import Session


class InstallSection:
    def __init__(self, session: Session, home: Path) -> None:
        self._session, self._home = session, home
        self._installer: Installer | None = None
        self._present = has_numba(home)
        self._error = self._note = ""
        self.box = qt.QFrame()
        self.box.frameShape = qt.QFrame.StyledPanel
        self.text = controls.text_label()
        self.text.textInteractionFlags = qt.Qt.TextSelectableByMouse
        tooltip = _(
            "Download Numba (0.4 GB on disk), and CuPy if there is an NVIDIA card (0.7 GB more), into a folder of "
            "this module's own. Slicer's packages stay as they are."
        )
        self.install = controls.button(_("Install the fast solver"), tooltip, self._start)
        self.again = controls.button(_("Reinstall the fast solver"), tooltip, self._start)
        self.stop = controls.button(_("Stop"), _("Stop installing. Nothing is changed."), self.cleanup)
        self.progress = qt.QProgressBar()
        self.progress.toolTip = _("The installation is running. You can go on painting.")
        self.progress.setRange(0, 0)
        layout = qt.QVBoxLayout(self.box)
        layout.addWidget(self.text)
        layout.addLayout(controls.row(self.install, self.progress, self.stop))

    @property
    def running(self) -> bool:
        return self._installer is not None

    def tick(self) -> None:
        if self._installer is not None and self._installer.poll():
            self._error, self._note, self._installer = self._installer.error, self._installer.note, None
            if not self._error:
                self._present = True
                self._session.restart_worker()

    def refresh(self) -> None:
        ready = self._session.client.ready
        slow = not self._present if ready is None else ready.backend == "reference"
        if self._installer is not None:
            text = self._installer.step or _("Starting the installation")
        elif self._error:
            text = _("The installation failed: {reason}").format(reason=self._error)
            text += "\n" + _("The module works all the same, but slowly.") if slow else ""
        elif slow and self._present and ready is not None:
            text = " ".join(ready.notices)
        elif slow:
            text = _("The fast solver is not installed yet, so results will be slow. Installing it needs no restart.")
        else:
            text = self._note
        self.text.text = text
        self.box.setVisible(bool(text))
        self.install.setVisible(not self.running and (slow or bool(self._error)))
        self.again.enabled = not self.running
        self.progress.setVisible(self.running)
        self.stop.setVisible(self.running)

    def cleanup(self) -> None:
        if self._installer is not None:
            self._installer.close()
            self._installer = None

    def _start(self) -> None:
        if self._installer is None:
            self._error = self._note = ""
            self._installer = Installer(self._home, before_replacing=self._session.restart_worker)
