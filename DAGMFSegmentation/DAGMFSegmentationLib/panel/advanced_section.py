"""The settings that most scans do not need."""

from __future__ import annotations

import math
from dataclasses import replace

import qt
import slicer
from slicer.i18n import tr as _

from DAGMFSegmentationLib.panel import controls
from DAGMFSegmentationLib.scene import choosing, mrml
from DAGMFSegmentationLib.scene.session import Session

# The smoothness slider is logarithmic: this many steps double the value.
_STEPS_TO_DOUBLE = 10
_TOLERANCES = (1e-2, 1e-3, 1e-4)


class AdvancedSection:
    def __init__(self, session: Session) -> None:
        self._session, chosen = session, session.parameters
        self._labels: list[str] | None = None
        self._showing = False
        self.box, self.form = controls.fold(_("Advanced"), _("Settings that most scans do not need."), folded=True)
        self.automatic = controls.check_box(
            _("Automatic"), _("Choose the balance from the strokes."), self._set_automatic
        )
        self.balance = controls.slider(
            _(
                "To the left a voxel takes the label of the nearest stroke, which suits organs. "
                "To the right it takes the label that it looks like, which suits tissues."
            ),
            0,
            100,
            lambda n: self._set(intensity_weight=n / 100),
        )
        self.smoothness = controls.slider(
            _("Smoother borders and fewer specks to the right, finer detail to the left. The middle is the default."),
            -4 * _STEPS_TO_DOUBLE,
            4 * _STEPS_TO_DOUBLE,
            lambda n: self._set(smoothness=round(2 ** (n / _STEPS_TO_DOUBLE), 4)),
        )
        self.background = qt.QComboBox()
        self.background.toolTip = _("The label that fills the scan far from all strokes, and outside the region.")
        self.background.sizeAdjustPolicy = qt.QComboBox.AdjustToMinimumContentsLengthWithIcon
        self.background.connect("currentIndexChanged(int)", self._set_background)
        self.precision = qt.QComboBox()
        self.precision.toolTip = _("How close to the best result the solver must get before it stops.")
        self.precision.addItems([_("Quick"), _("Normal"), _("Fine")])
        self.precision.connect("currentIndexChanged(int)", lambda n: self._set(tolerance=_TOLERANCES[n]))
        self.region = controls.NodeChooser(
            session.scene,
            "vtkMRMLMarkupsROINode",
            _("Around the strokes"),
            _("Segment only inside this box. A small box is quicker, and stops leaks."),
            lambda node: choosing.choose_region(chosen, node),
        )
        self.add_region = controls.button(
            _("New box"), _("Put a box around the strokes. Drag its handles to resize it."), session.add_region
        )
        self.channels = self._channel_chooser()
        self.fractions = controls.button(
            _("Export fraction maps"),
            _("Add a volume for each label, with its share of each voxel from 0 to 1."),
            session.export_fractions,
        )
        self.solver = controls.text_label()
        balance = controls.row(
            qt.QLabel(_("Nearness")), self.balance, qt.QLabel(_("Intensity")), self.automatic, stretch=1
        )
        self.form.addRow(_("Go by:"), balance)
        self.form.addRow(_("Smoothness:"), self.smoothness)
        self.form.addRow(_("Further channels:"), self.channels)
        self.form.addRow(_("Region:"), controls.row(self.region.widget, self.add_region, stretch=0))
        self.form.addRow(_("Background:"), self.background)
        self.form.addRow(_("Precision:"), self.precision)
        self.form.addRow(self.fractions)
        self.form.addRow(self.solver)

    def refresh(self) -> None:
        session, model = self._session, self._session.scene_model.model
        settings, result = model.settings, session.live.result
        self.region.show(session.parameters.region)
        self._show_channels()
        self.add_region.enabled = session.parameters.volume is not None
        self.fractions.enabled = result is not None and not session.live.asking
        for widget in (self.automatic, self.balance, self.smoothness, self.background, self.precision):
            widget.enabled = bool(model.labels)
        controls.set_quietly(self.automatic, "checked", settings.intensity_weight is None)
        weight = result.intensity_weight if result and settings.intensity_weight is None else settings.intensity_weight
        if weight is not None:
            controls.set_quietly(self.balance, "value", round(100 * weight))
        steps = _STEPS_TO_DOUBLE * math.log2(max(settings.smoothness, 1e-9))
        controls.set_quietly(self.smoothness, "value", round(steps))
        nearest = min(_TOLERANCES, key=lambda tolerance: abs(math.log(tolerance / settings.tolerance)))
        controls.set_quietly(self.precision, "currentIndex", _TOLERANCES.index(nearest))
        self._show_backgrounds(list(model.labels), settings.background)
        details = list(session.client.ready.notices if session.client.ready else ())
        if result is not None:
            summary = _("Back end: {backend}. Gap: {gap:.2g}. Time: {seconds:.1f} s.")
            details.insert(0, summary.format(backend=result.backend, gap=result.gap, seconds=result.seconds))
        controls.say(self.solver, "\n".join(details))

    def cleanup(self) -> None:
        self.region.cleanup()
        self.channels.disconnect("checkedNodesChanged()", self._set_channels)

    def _channel_chooser(self) -> slicer.qMRMLCheckableNodeComboBox:
        widget = slicer.qMRMLCheckableNodeComboBox()
        widget.nodeTypes, widget.hideChildNodeTypes = ["vtkMRMLScalarVolumeNode"], ["vtkMRMLLabelMapVolumeNode"]
        widget.toolTip = _("Other scans of the same patient to take into account, such as further MR sequences.")
        widget.setMRMLScene(self._session.scene)
        widget.connect("checkedNodesChanged()", self._set_channels)
        return widget

    def _show_channels(self) -> None:
        wanted = self._session.parameters.channels
        if set(self.channels.checkedNodes()) != set(wanted):
            self._showing = True
            for node in mrml.nodes_of(self._session.scene, "vtkMRMLScalarVolumeNode"):
                self.channels.setCheckState(node, qt.Qt.Checked if node in wanted else qt.Qt.Unchecked)
            self._showing = False

    def _set_channels(self) -> None:
        if not self._showing and not self._session.scene.IsBatchProcessing():
            self._session.parameters.channels = list(self.channels.checkedNodes())

    def _show_backgrounds(self, labels: list[str], chosen: str | None) -> None:
        if labels != self._labels:
            self._labels = labels
            was = self.background.blockSignals(True)
            self.background.clear()
            self.background.addItems([_("The label that surrounds the others"), *labels])
            self.background.blockSignals(was)
        controls.set_quietly(self.background, "currentIndex", [None, *labels].index(chosen))

    def _set_background(self, index: int) -> None:
        self._set(background=[None, *self._session.scene_model.model.labels][index])

    def _set_automatic(self, on: bool) -> None:
        self._set(intensity_weight=None if on else self.balance.value / 100)

    def _set(self, **settings: object) -> None:
        labels = self._session.scene_model
        labels.apply(replace(labels.model, settings=replace(labels.model.settings, **settings)))  # type: ignore[arg-type]
