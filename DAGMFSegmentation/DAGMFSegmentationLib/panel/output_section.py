"""What the result measures, and where Apply writes it."""

from __future__ import annotations

from dagmf.i18n import tr as _
from DAGMFSegmentationLib.panel import controls
from DAGMFSegmentationLib.panel.remarks import Remarks
from DAGMFSegmentationLib.panel.volume_table import VolumeTable
from DAGMFSegmentationLib.scene import choosing
from DAGMFSegmentationLib.scene.session import Session


class OutputSection:
    def __init__(self, session: Session, remarks: Remarks) -> None:
        self._session, chosen = session, session.parameters
        self.box, form = controls.form()
        self.output = controls.NodeChooser(
            session.scene,
            ["vtkMRMLSegmentationNode"],
            _("New segmentation"),
            _(
                "Where Apply writes. It replaces its own earlier result there, and leaves all other segments alone. "
                "Choose the draft to mend it in place."
            ),
            lambda node: remarks.attempt(lambda: choosing.choose_output(chosen, node)),
        )
        self.groups = controls.check_box(
            _("Groups too"),
            _("Also write a segment for each group of the label graph."),
            lambda on: setattr(chosen, "with_groups", on),
        )
        self.in_place = controls.text_label(
            _("This session came from the Segment Editor, so Apply writes into the segments that you paint.")
        )
        self.volumes = VolumeTable()
        self.fractions = controls.button(
            _("Export fraction maps"),
            _("Add a volume for each label, with its share of each voxel from 0 to 1."),
            session.export_fractions,
        )
        form.addRow(_("Apply to:"), controls.row(self.output.widget, self.groups, stretch=0))
        form.addRow(self.in_place)
        form.addRow(self.volumes.widget)
        form.addRow(self.fractions)

    def refresh(self) -> None:
        session, result = self._session, self._session.live.result
        model, in_place = session.scene_model.model, session.in_place
        self.output.show(session.parameters.seeds if in_place else session.parameters.output)
        self.output.widget.enabled = not in_place
        controls.set_shown(self.in_place, in_place)
        controls.set_quietly(self.groups, "checked", session.parameters.with_groups and not in_place)
        self.groups.enabled = bool(model.inner_nodes) and not in_place
        self.volumes.show(model, {} if result is None else result.volumes)
        self.fractions.enabled = result is not None and not session.live.asking

    def cleanup(self) -> None:
        self.output.cleanup()
