"""Step 3: the live result."""

from __future__ import annotations

import html
from collections.abc import Sequence

import qt
from slicer.i18n import tr as _

from DAGMFSegmentationLib.panel import controls, guidance, views
from DAGMFSegmentationLib.scene.session import Session
from DAGMFSegmentationLib.scene.status import Phase


class ResultSection:
    def __init__(self, session: Session) -> None:
        self._session, chosen = session, session.parameters
        self._pointer = views.Pointer(session.scene)
        self._to_frame = False
        self._framed_volume: str | None = None
        self._remark = self._device = ""
        self.box, form = controls.fold(_("3. Watch the result"), _("The result follows every stroke."))
        self.progress = qt.QProgressBar()
        self.progress.toolTip = _("How close the result is to the best one for these strokes.")
        self.progress.alignment = qt.Qt.AlignCenter
        self.update = controls.button(_("Update"), _("Compute the result now."), session.live.restart)
        self.cancel = controls.button(_("Cancel"), _("Stop computing. The strokes stay."), session.live.cancel)
        self.live = controls.check_box(
            _("Live"), _("Update the result after every change."), lambda on: setattr(chosen, "live", on)
        )
        self.device = controls.text_label()
        self.notices = controls.text_label()
        self.opacity = controls.slider(
            _("How strongly the result covers the scan."), 0, 100, lambda n: setattr(chosen, "opacity", n / 100)
        )
        self.show_3d = controls.toggle(_("Show 3D"), _("Show the result's surfaces in the 3D view."), self._show_3d)
        self.uncertainty = controls.toggle(
            _("Show uncertainty"),
            _("Light up the places where the result is least sure."),
            lambda on: setattr(chosen, "show_uncertainty", on),
        )
        self.suggest = controls.button(
            _("Where to paint next"),
            _("Move the views to the place where a stroke would help most."),
            lambda: session.suggest_stroke(self._point_at),
        )
        form.addRow(controls.row(self.progress, self.live, self.update, self.cancel, stretch=0))
        form.addRow(self.device)
        form.addRow(self.notices)
        form.addRow(controls.row(qt.QLabel(_("Opacity:")), self.opacity, self.show_3d, stretch=1))
        form.addRow(controls.row(self.uncertainty, self.suggest))

    def refresh(self) -> None:
        session, chosen = self._session, self._session.parameters
        status, solved = session.status, session.live.result is not None
        running = status.phase is Phase.SOLVING or (status.phase is Phase.OUTDATED and chosen.live)
        self._show_progress(round(100 * status.fraction), guidance.activity(session))
        self.cancel.setVisible(running)
        self.update.setVisible(not running)
        self.update.enabled = status.phase in (Phase.OUTDATED, Phase.CANCELLED, Phase.FAILED)
        self.suggest.enabled = solved
        if not solved:
            self._pointer.clear()
            self._remark = ""
        ready = session.client.ready
        # The newest word counts, since a solve may move from the card to the processor.
        device = self._device = (status.device or self._device or ready.device) if ready else status.device
        controls.say(self.device, device and _("Computed on: {device}").format(device=device))
        self.device.toolTip = "".join(f"<p>{html.escape(notice)}</p>" for notice in (ready.notices if ready else ()))
        controls.say(self.notices, "\n".join(filter(None, [*status.notices, self._remark])))
        controls.set_quietly(self.live, "checked", chosen.live)
        controls.set_quietly(self.opacity, "value", round(100 * chosen.opacity))
        controls.set_quietly(self.show_3d, "checked", chosen.show_3d)
        controls.set_quietly(self.uncertainty, "checked", chosen.show_uncertainty)
        if (volume := chosen.volume and chosen.volume.GetID()) != self._framed_volume:
            self._framed_volume, self._to_frame = volume, True
        if self._to_frame and chosen.show_3d and (session.overlay.has_surfaces() or session.is_applied):
            self._to_frame = False
            views.frame_3d()

    def exit(self) -> None:
        self._pointer.clear()

    def _show_progress(self, percent: int, text: str) -> None:
        if (self.progress.value, self.progress.format) != (percent, text):
            # Otherwise a progress bar redraws the window at once, rather than together with the views.
            self.progress.setUpdatesEnabled(False)
            self.progress.value, self.progress.format = percent, text
            self.progress.setUpdatesEnabled(True)

    def _show_3d(self, on: bool) -> None:
        self._to_frame = on
        self._session.show_3d(on)

    def _point_at(self, position: Sequence[float] | None) -> None:
        if position is None:
            self._remark = _("No place stands out as doubtful.")
        else:
            self._pointer.point_at(position)
            self._remark = _("Paint at the crosshair, with the label that belongs there.")
