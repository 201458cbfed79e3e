"""The module's panel: the steps from top to bottom, and the timer that keeps them and the session going."""

from __future__ import annotations

import qt
from slicer.i18n import tr as _

from dagmf.worker.client import Client, Launch
from DAGMFSegmentationLib.panel import controls, guidance
from DAGMFSegmentationLib.panel.advanced_section import AdvancedSection
from DAGMFSegmentationLib.panel.apply_section import ApplySection
from DAGMFSegmentationLib.panel.graph_section import GraphSection
from DAGMFSegmentationLib.panel.home import private_home
from DAGMFSegmentationLib.panel.install_section import InstallSection
from DAGMFSegmentationLib.panel.paint_section import PaintSection
from DAGMFSegmentationLib.panel.result_section import ResultSection
from DAGMFSegmentationLib.panel.volume_section import VolumeSection
from DAGMFSegmentationLib.panel.volume_table import VolumeTable
from DAGMFSegmentationLib.scene.mrml import Scene
from DAGMFSegmentationLib.scene.session import Session

_OPEN_MILLISECONDS = 25
_HIDDEN_MILLISECONDS = 500
# Both colours are given, since a style sheet does not follow a change of theme.
_BANNER = "QLabel { background: #2a66a8; color: white; border-radius: 4px; padding: 5px; font-weight: bold }"


class Panel:
    def __init__(self, scene: Scene, layout: qt.QLayout) -> None:
        home = private_home()
        self.session = session = Session(scene, Client(Launch(home=home)))
        session.active = False
        self._ticking = self._graph_offered = False
        self.next_step = controls.text_label()
        self.next_step.styleSheet, self.next_step.toolTip = _BANNER, _("What to do next.")
        # Two lines always, so that the controls below do not jump as the text changes.
        self.next_step.setMinimumHeight(2 * self.next_step.fontMetrics().lineSpacing() + 14)
        self.installation = InstallSection(session, home)
        self.scan = VolumeSection(session)
        self.paint = PaintSection(session)
        self.result = ResultSection(session)
        self.output = ApplySection(session)
        self.advanced = AdvancedSection(session)
        self.advanced.form.addRow(self.installation.again)
        self.graph = GraphSection(session.scene_model)
        self.graph_box, form = controls.fold(
            _("Label graph"), _("Optional: draw which structures belong together."), folded=True
        )
        form.addRow(self.graph)
        self.volumes = VolumeTable()
        self.volumes_box, form = controls.fold(_("Volumes"), _("How large each structure is."), folded=True)
        form.addRow(self.volumes.widget)
        steps = (self.installation, self.scan, self.paint, self.result, self.output)
        extras = (self.volumes_box, self.graph_box, self.advanced.box)
        for widget in (self.next_step, *(step.box for step in steps), *extras):
            layout.addWidget(widget)
        layout.addStretch(1)
        self._timer = qt.QTimer()
        self._timer.connect("timeout()", self.tick)

    def enter(self) -> None:
        self.session.active = True
        self.paint.enter()
        self.tick()
        if self.session.parameters.volume is not None:
            self.session.warm_up()
        self._timer.start(_OPEN_MILLISECONDS)

    def exit(self) -> None:
        self.session.active = False
        for part in (self.paint, self.result, self.graph):
            part.exit()
        self.tick()
        self._timer.start(_HIDDEN_MILLISECONDS)

    def tick(self) -> None:
        # Slicer runs the event loop from inside some calls, and while it loads or closes a scene.
        if self._ticking or self.session.scene.IsBatchProcessing():
            return
        self._ticking = True
        try:
            self.installation.tick()
            self.session.tick()
            if self.session.active:
                self._refresh()
        finally:
            self._ticking = False

    def cleanup(self) -> None:
        self._timer.stop()
        self._timer.disconnect("timeout()", self.tick)
        self.result.exit()
        for part in (self.graph, self.installation, self.scan, self.paint, self.output, self.advanced):
            part.cleanup()
        self.session.close()
        self.session.client.close()

    def _refresh(self) -> None:
        for section in (self.installation, self.scan, self.paint, self.result, self.output, self.advanced):
            section.refresh()
        result, model = self.session.live.result, self.session.scene_model.model
        if model.inner_nodes and not self._graph_offered:  # once, so that it stays shut if the user folds it
            self._graph_offered, self.graph_box.collapsed = True, False
        self.volumes.show(model, {} if result is None else result.volumes)
        self.next_step.text = guidance.next_step(self.session, self.installation.running)
