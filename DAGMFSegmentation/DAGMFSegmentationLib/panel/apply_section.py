"""Step 4: keeping the result."""

from __future__ import annotations

import qt
import slicer
from slicer.i18n import tr as _

from dagmf import InputError
from DAGMFSegmentationLib.panel import controls
from DAGMFSegmentationLib.scene.session import Session


class ApplySection:
    def __init__(self, session: Session) -> None:
        self._session, chosen = session, session.parameters
        self._remark_for: object = None
        self.box, form = controls.fold(_("4. Apply"), _("Turn the result into ordinary segments."))
        self.output = controls.NodeChooser(
            session.scene,
            "vtkMRMLSegmentationNode",
            _("New segmentation"),
            _("Where Apply writes. It replaces its own earlier result there, and leaves all other segments alone."),
            lambda node: setattr(chosen, "output", node),
        )
        self.groups = controls.check_box(
            _("Groups too"),
            _("Also write a segment for each group of the label graph."),
            lambda on: setattr(chosen, "with_groups", on),
        )
        self.apply = controls.button(_("Apply"), _("Write the result as segments. The strokes stay."), self._apply)
        bold = qt.QFont()
        bold.setBold(True)
        self.apply.font = bold
        self.undo = controls.button(_("Undo apply"), _("Put the output back as it was before Apply."), self._undo)
        self.remark = controls.text_label()
        self.remark.hide()
        form.addRow(controls.row(qt.QLabel(_("Output:")), self.output.widget, self.groups, stretch=1))
        form.addRow(controls.row(self.apply, self.undo, stretch=0))
        form.addRow(self.remark)

    def refresh(self) -> None:
        session = self._session
        self.output.show(session.parameters.output)
        controls.set_quietly(self.groups, "checked", session.parameters.with_groups)
        self.groups.enabled = bool(session.scene_model.model.inner_nodes)
        self.apply.enabled = session.live.result is not None
        self.undo.enabled = session.can_take_back
        if self._remark_for is not session.live.result:
            self._say("")

    def cleanup(self) -> None:
        self.output.cleanup()

    def _apply(self) -> None:
        try:
            with slicer.util.WaitCursor():
                self._say_kept(self._session.apply().kept)
        except InputError as error:
            self._say(str(error))

    def _undo(self) -> None:
        with slicer.util.WaitCursor():
            self._say_kept(self._session.take_back())

    def _say_kept(self, names: list[str]) -> None:
        self._say(_("Kept, since you have edited them: {names}.").format(names=", ".join(names)) if names else "")

    def _say(self, text: str) -> None:
        self._remark_for = self._session.live.result
        controls.say(self.remark, text)
