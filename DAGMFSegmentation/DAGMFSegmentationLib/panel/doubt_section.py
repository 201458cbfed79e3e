"""Where the result is least sure."""

from __future__ import annotations

from collections.abc import Sequence

import qt

from dagmf.i18n import tr as _
from DAGMFSegmentationLib.panel import controls, views
from DAGMFSegmentationLib.panel.remarks import Remarks
from DAGMFSegmentationLib.scene.session import Session


class DoubtSection:
    def __init__(self, session: Session, remarks: Remarks, form: qt.QFormLayout) -> None:
        self._session, self._remarks = session, remarks
        self._pointer = views.Pointer(session.scene)
        self.uncertainty = controls.toggle(
            _("Show uncertainty"),
            _("Light up the places where the result is least sure."),
            lambda on: setattr(session.parameters, "show_uncertainty", on),
        )
        self.suggest = controls.button(
            _("Where to paint next"),
            _("Move the views to the place where a stroke would help most."),
            lambda: session.suggest_stroke(self._point_at),
        )
        form.addRow(controls.row(self.uncertainty, self.suggest))

    def refresh(self) -> None:
        self.suggest.enabled = solved = self._session.live.result is not None
        if not solved:
            self._pointer.clear()
        controls.set_quietly(self.uncertainty, "checked", self._session.parameters.show_uncertainty)

    def exit(self) -> None:
        self._pointer.clear()

    def _point_at(self, position: Sequence[float] | None) -> None:
        if position is None:
            self._remarks.say(_("No place stands out as doubtful."))
        else:
            self._pointer.point_at(position)
            self._remarks.say(_("Paint at the crosshair, with the label that belongs there."))
