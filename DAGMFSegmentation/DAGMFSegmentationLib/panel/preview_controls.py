"""The controls of the live result that the panel and the effect both have."""

from __future__ import annotations

import qt

from dagmf.i18n import tr as _
from DAGMFSegmentationLib.panel import controls, guidance, views
from DAGMFSegmentationLib.scene.session import Session


class PreviewControls:
    def __init__(self, session: Session) -> None:
        self._session, chosen = session, session.parameters
        self._to_frame = False
        self._framed_volume: str | None = None
        self.progress = qt.QProgressBar()
        self.progress.toolTip = _("How close the result is to the best one for these strokes.")
        self.progress.alignment = qt.Qt.AlignCenter
        self.live = controls.check_box(
            _("Auto-update"), _("Update the result after every change."), lambda on: setattr(chosen, "live", on)
        )
        self.opacity = controls.slider(
            _("How strongly the result covers the scan."), 0, 100, lambda n: setattr(chosen, "opacity", n / 100)
        )
        self.show_3d = controls.toggle(_("Show 3D"), _("Show the result's surfaces in the 3D view."), self._show_3d)

    def refresh(self) -> None:
        session, chosen = self._session, self._session.parameters
        self._show_progress(round(100 * session.status.fraction), guidance.activity(session))
        self.show_choices()
        if (volume := chosen.volume and chosen.volume.GetID()) != self._framed_volume:
            self._framed_volume, self._to_frame = volume, True
        if self._to_frame and chosen.show_3d and (session.overlay.has_surfaces() or session.is_applied):
            self._to_frame = False
            views.frame_3d()

    def show_choices(self) -> None:
        chosen = self._session.parameters
        controls.set_quietly(self.live, "checked", chosen.live)
        controls.set_quietly(self.opacity, "value", round(100 * chosen.opacity))
        controls.set_quietly(self.show_3d, "checked", chosen.show_3d)

    def _show_progress(self, percent: int, text: str) -> None:
        if (self.progress.value, self.progress.format) != (percent, text):
            # Otherwise a progress bar redraws the window at once, rather than together with the views.
            self.progress.setUpdatesEnabled(False)
            self.progress.value, self.progress.format = percent, text
            self.progress.setUpdatesEnabled(True)

    def _show_3d(self, on: bool) -> None:
        self._to_frame = on
        self._session.show_3d(on)
