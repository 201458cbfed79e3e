"""The module's panel: what to do next at the top, the status and Apply at the bottom, and pages between them."""

from __future__ import annotations

from collections.abc import Callable

import qt

from dagmf.i18n import tr as _
from DAGMFSegmentationLib.panel import controls, guidance, views
from DAGMFSegmentationLib.panel.advanced_section import AdvancedSection
from DAGMFSegmentationLib.panel.doubt_section import DoubtSection
from DAGMFSegmentationLib.panel.footer import Footer
from DAGMFSegmentationLib.panel.graph_section import GraphSection
from DAGMFSegmentationLib.panel.host import Host
from DAGMFSegmentationLib.panel.install_section import InstallSection
from DAGMFSegmentationLib.panel.output_section import OutputSection
from DAGMFSegmentationLib.panel.paint_section import PaintSection
from DAGMFSegmentationLib.panel.remarks import Remarks
from DAGMFSegmentationLib.panel.volume_section import VolumeSection

# Both colours are given, since a style sheet does not follow a change of theme.
_BANNER = "QLabel { background: #2a66a8; color: white; border-radius: 4px; padding: 4px; font-weight: bold }"  # no tr
_LEAST_PAGE_LINES = 7


class Panel:
    def __init__(self, host: Host, layout: qt.QLayout) -> None:
        self.host = host
        self.session = session = host.session
        self._unfold_probe: Callable[[], object] = lambda: None
        self.next_step = controls.text_label()
        self.next_step.styleSheet, self.next_step.toolTip = _BANNER, _("What to do next.")
        line = self.next_step.fontMetrics().lineSpacing()
        # Two lines always, so that the controls below do not jump as the text changes.
        self.next_step.setMinimumHeight(2 * line + 12)
        self.remarks = Remarks(session)
        self.installation = InstallSection(host)
        painting, form = controls.form()
        self.scan = VolumeSection(session, form)
        self.paint = PaintSection(session, self.remarks, form)
        self.doubt = DoubtSection(session, self.remarks, form)
        self.graph = GraphSection(session.scene_model)
        self.output = OutputSection(session, self.remarks)
        self.advanced = AdvancedSection(host)
        self.footer = Footer(session, self.remarks)
        self.pages = qt.QTabWidget()
        for title, tooltip, widgets in (
            (_("Paint"), _("Choose the scan, add labels, and paint."), (self.installation.box, painting)),
            (_("Graph"), _("Optional: draw which structures belong together, or stay apart."), (self.graph,)),
            (_("Output"), _("How large each structure is, and where Apply writes."), (self.output.box,)),
            (_("Advanced"), _("Settings that most scans do not need."), (self.advanced.box,)),
        ):
            self.pages.setTabToolTip(self.pages.addTab(controls.page(*widgets), title), tooltip)
        # The pages take what height is left and scroll by themselves, so that Slicer's panel never has to.
        self.pages.setSizePolicy(qt.QSizePolicy.Preferred, qt.QSizePolicy.Ignored)
        self.pages.setMinimumHeight(_LEAST_PAGE_LINES * line)
        self.footer.box.layout().setContentsMargins(4, 0, 4, 0)
        layout.setSpacing(4)
        layout.addWidget(self.next_step)
        layout.addWidget(self.pages, 1)
        layout.addWidget(self.footer.box)
        host.views.append(self)

    @property
    def shown(self) -> bool:
        return self.session.active

    def enter(self) -> None:
        self.session.active = True
        self._unfold_probe = views.fold_data_probe()
        self.paint.enter()
        self.tick()
        if self.session.parameters.volume is not None:
            self.session.warm_up()

    def exit(self) -> None:
        self.session.active = False
        for part in (self.paint, self.doubt, self.graph):
            part.exit()
        self._unfold_probe()
        self.tick()

    def tick(self) -> None:
        self.host.tick()

    def show_page(self, part: qt.QWidget) -> None:
        """Turn to the page that holds a widget."""
        for index in range(self.pages.count):
            if self.pages.widget(index).isAncestorOf(part):
                self.pages.currentIndex = index

    def follow(self) -> None:
        """The session reads all that the panel chooses from the scene."""

    def refresh(self) -> None:
        for part in (self.installation, self.scan, self.paint, self.doubt, self.output, self.advanced, self.footer):
            part.refresh()
        self.remarks.refresh()
        self.next_step.text = guidance.next_step(self.host)

    def cleanup(self) -> None:
        self.doubt.exit()
        for part in (self.graph, self.scan, self.paint, self.output, self.advanced):
            part.cleanup()
