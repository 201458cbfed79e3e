"""The offer to install the fast solver, shown while it is missing."""

from __future__ import annotations

import qt

from dagmf.i18n import tr as _
from DAGMFSegmentationLib.panel import controls
from DAGMFSegmentationLib.panel.host import Host


class InstallSection:
    def __init__(self, host: Host) -> None:
        self._client, self._installation = host.session.client, host.installation
        self.box = qt.QFrame()
        self.box.frameShape = qt.QFrame.StyledPanel
        self.text = controls.text_label()
        self.text.textInteractionFlags = qt.Qt.TextSelectableByMouse
        tooltip = _(
            "Download Numba and ONNX Runtime (0.4 GB on disk), and CuPy if there is an NVIDIA card (0.7 GB more), "
            "into a folder of this module's own. Slicer's packages stay as they are."
        )
        self.install = controls.button(_("Install the fast solver"), tooltip, host.installation.start)
        self.stop = controls.button(_("Stop"), _("Stop installing. Nothing is changed."), host.installation.stop)
        self.progress = qt.QProgressBar()
        self.progress.toolTip = _("The installation is running. You can go on painting.")
        self.progress.setRange(0, 0)
        layout = qt.QVBoxLayout(self.box)
        layout.addWidget(self.text)
        layout.addLayout(controls.row(self.install, self.progress, self.stop))

    def refresh(self) -> None:
        state, ready = self._installation, self._client.ready
        slow = not state.has_numba if ready is None else ready.backend == "reference"
        if state.running:
            text = state.step or _("Starting the installation")
        elif state.error:
            text = _("The installation failed: {reason}").format(reason=state.error)
            text += "\n" + _("The module works all the same, but slowly.") if slow else ""
        elif slow and state.has_numba and ready is not None:
            text = " ".join(ready.notices)
        elif slow:
            text = _("The fast solver is not installed yet, so results will be slow. Installing it needs no restart.")
        elif not state.complete:
            text = _("The solver lacks the shape term, which finds structures from loose strokes. Installing adds it.")
        else:
            text = state.note
        self.text.text = text
        controls.set_shown(self.box, bool(text))
        controls.set_shown(self.install, not state.running and (slow or not state.complete or bool(state.error)))
        controls.set_shown(self.progress, state.running)
        controls.set_shown(self.stop, state.running)
