"""The status and Apply, which stay in view below the pages."""

from __future__ import annotations

import qt

from dagmf.i18n import tr as _
from DAGMFSegmentationLib.panel import controls
from DAGMFSegmentationLib.panel.preview_controls import PreviewControls
from DAGMFSegmentationLib.panel.remarks import Remarks
from DAGMFSegmentationLib.scene.output import Written
from DAGMFSegmentationLib.scene.session import Session
from DAGMFSegmentationLib.scene.status import Phase


class Footer:
    def __init__(self, session: Session, remarks: Remarks) -> None:
        self._session, self._remarks = session, remarks
        self.box, form = controls.form()
        self.preview = preview = PreviewControls(session)
        self.update = controls.button(_("Update"), _("Compute the result now."), session.live.restart)
        self.cancel = controls.button(_("Cancel"), _("Stop computing. The strokes stay."), session.live.cancel)
        self.apply = controls.button(
            _("Apply"),
            _("Write the result as segments. The strokes are kept."),
            lambda: remarks.attempt(lambda: session.apply_soon(self._applied)),
        )
        controls.embolden(self.apply)
        self.undo = controls.button(_("Undo apply"), _("Put the output back as it was before Apply."), self._undo)
        form.addRow(remarks.notices.widget)
        form.addRow(controls.row(preview.progress, preview.live, self.update, self.cancel, stretch=0))
        form.addRow(
            controls.row(qt.QLabel(_("Opacity:")), preview.opacity, preview.show_3d, self.undo, self.apply, stretch=1)
        )

    def refresh(self) -> None:
        session, phase = self._session, self._session.status.phase
        running = phase is Phase.SOLVING or (phase is Phase.OUTDATED and session.parameters.live)
        self.preview.refresh()
        controls.set_shown(self.cancel, running)
        controls.set_shown(self.update, not running)
        self.update.enabled = phase in (Phase.OUTDATED, Phase.CANCELLED, Phase.FAILED)
        self.apply.enabled = session.live.result is not None and not session.applying
        self.undo.enabled = session.can_take_back and not session.applying
        controls.set_shown(self.undo, not session.in_place)

    def _applied(self, written: Written | None, error: str) -> None:
        self._remarks.say(error or _kept([] if written is None else written.kept))

    def _undo(self) -> None:
        self._remarks.say(_kept(self._session.take_back()))


def _kept(names: list[str]) -> str:
    return _("Kept, since you have edited them: {names}.").format(names=", ".join(names)) if names else ""
