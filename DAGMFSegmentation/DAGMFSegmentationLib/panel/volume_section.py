"""Choosing the scan."""

from __future__ import annotations

import qt
import slicer

from dagmf.i18n import tr as _
from DAGMFSegmentationLib.panel import controls, views
from DAGMFSegmentationLib.scene import choosing, importing
from DAGMFSegmentationLib.scene.mrml import Node
from DAGMFSegmentationLib.scene.seeds import most_painted
from DAGMFSegmentationLib.scene.session import Session
from DAGMFSegmentationLib.scene.volumes import grid_of


class VolumeSection:
    def __init__(self, session: Session, form: qt.QFormLayout) -> None:
        self._session = session
        self._offered: Node | None = None
        self.volume = controls.NodeChooser(
            session.scene,
            ["vtkMRMLScalarVolumeNode"],
            _("Choose a volume"),
            _("The volume to segment. Further channels, such as other MR sequences, go under Advanced."),
            self._choose,
        )
        self.demo = controls.button(
            _("Load demo"), _("Load a brain MRI that is already painted, to see how it works."), self._load_demo
        )
        form.addRow(_("Scan:"), controls.row(self.volume.widget, self.demo, stretch=0))

    def refresh(self) -> None:
        chosen = self._session.parameters
        if chosen.volume is not None:
            self._offered = chosen.volume
        elif chosen.seeds is None and (shown := views.shown_volume(self._session.scene)) is not self._offered:
            # With seeds in play, a guess could put them on the wrong patient.
            self._offered = shown
            self._choose(shown)
        self.volume.show(chosen.volume)

    def cleanup(self) -> None:
        self.volume.cleanup()
        self._offered = None

    def _choose(self, volume: Node | None) -> None:
        choosing.choose_volume(self._session.parameters, volume)
        if volume is not None:
            views.show_volume(volume)
            self._session.warm_up()

    def _load_demo(self) -> None:
        self._session.warm_up()
        with slicer.util.WaitCursor():
            volume, seeds = importing.add_demo(self._session.scene)
            self._choose(volume)
            views.jump_to(self._session.scene, most_painted(seeds, grid_of(volume)))
