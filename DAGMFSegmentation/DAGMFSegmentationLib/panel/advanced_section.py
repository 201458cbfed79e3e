"""The settings that most scans do not need."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

import qt
import slicer

from dagmf.i18n import tr as _
from DAGMFSegmentationLib.panel import controls
from DAGMFSegmentationLib.panel.host import Host
from DAGMFSegmentationLib.scene import choosing, mrml

# The smoothness slider is logarithmic: this many steps double the value.
_STEPS_TO_DOUBLE = 10
_TOLERANCES = (1e-2, 1e-3, 1e-4)


class AdvancedSection:
    def __init__(self, host: Host) -> None:
        self._installation = host.installation
        self._session = session = host.session
        chosen = session.parameters
        self._labels: list[str] | None = None
        self._showing = False
        self.box, form = controls.form()
        self.shape = controls.AutomaticSlider(
            _(
                "How much the learned guess at each structure's shape counts. It suits organs and loose strokes. "
                "Tissues and scattered lesions do better further left, and the far left turns it off."
            ),
            _("Automatic"),
            _("Choose the weight for each label from its strokes."),
            lambda weight: self._set(shape_weight=weight),
        )
        self.balance = controls.AutomaticSlider(
            _(
                "To the left a voxel takes the label of the nearest stroke, which suits organs. "
                "To the right it takes the label that it looks like, which suits tissues."
            ),
            _("Automatic"),
            _("Choose the balance from the strokes."),
            lambda weight: self._set(intensity_weight=weight),
        )
        self.smoothness = controls.slider(
            _("Smoother borders and fewer specks to the right, finer detail to the left. The middle is the default."),
            -4 * _STEPS_TO_DOUBLE,
            4 * _STEPS_TO_DOUBLE,
            lambda n: self._set(smoothness=round(2 ** (n / _STEPS_TO_DOUBLE), 4)),
        )
        self.background = qt.QComboBox()
        self.background.toolTip = _(
            "The label that fills the scan far from all strokes, and outside the region. "
            "Once it is named here, it needs no strokes."
        )
        self.background.sizeAdjustPolicy = qt.QComboBox.AdjustToMinimumContentsLengthWithIcon
        self.background.connect("currentIndexChanged(int)", self._set_background)
        self.precision = qt.QComboBox()
        self.precision.toolTip = _("How close to the best result the solver must get before it stops.")
        self.precision.addItems([_("Quick"), _("Normal"), _("Fine")])
        self.precision.connect("currentIndexChanged(int)", lambda n: self._set(tolerance=_TOLERANCES[n]))
        self.region = controls.NodeChooser(
            session.scene,
            ["vtkMRMLMarkupsROINode"],
            _("Around the strokes"),
            _("Segment only inside this box. A small box is quicker, and stops leaks."),
            lambda node: choosing.choose_region(chosen, node),
        )
        self.add_region = controls.button(
            _("New box"), _("Put a box around the strokes. Drag its handles to resize it."), session.add_region
        )
        self.channels = self._channel_chooser()
        self.solver = controls.text_label()
        self.reinstall = controls.button(
            _("Reinstall the fast solver"),
            _("Download the solver's packages again, as after adding an NVIDIA card."),
            host.installation.start,
        )
        balance = (qt.QLabel(_("Nearness")), self.balance.slider, qt.QLabel(_("Intensity")), self.balance.automatic)
        form.addRow(_("Shape:"), controls.row(self.shape.slider, self.shape.automatic, stretch=0))
        form.addRow(_("Go by:"), controls.row(*balance, stretch=1))
        form.addRow(_("Smoothness:"), self.smoothness)
        form.addRow(_("Further channels:"), self.channels)
        form.addRow(_("Region:"), controls.row(self.region.widget, self.add_region, stretch=0))
        form.addRow(_("Background:"), self.background)
        form.addRow(_("Precision:"), self.precision)
        form.addRow(self.solver)
        form.addRow(self.reinstall)

    def refresh(self) -> None:
        session, model = self._session, self._session.scene_model.model
        settings, result = model.settings, session.live.result
        self.region.show(session.parameters.region)
        self._show_channels()
        self.add_region.enabled = session.parameters.volume is not None
        self.reinstall.enabled = not self._installation.running
        weights = (self.shape.slider, self.shape.automatic, self.balance.slider, self.balance.automatic)
        for widget in (*weights, self.smoothness, self.background, self.precision):
            widget.enabled = bool(model.labels)
        shapes = {} if result is None else result.shape_weights
        self.shape.show(settings.shape_weight, max(shapes.values(), default=None))
        self.balance.show(settings.intensity_weight, None if result is None else result.intensity_weight)
        steps = _STEPS_TO_DOUBLE * math.log2(max(settings.smoothness, 1e-9))
        controls.set_quietly(self.smoothness, "value", round(steps))
        nearest = min(_TOLERANCES, key=lambda tolerance: abs(math.log(tolerance / settings.tolerance)))
        controls.set_quietly(self.precision, "currentIndex", _TOLERANCES.index(nearest))
        self._show_backgrounds(list(model.labels), settings.background)
        controls.say(self.solver, "\n".join(self._details(shapes if settings.shape_weight is None else {})))

    def cleanup(self) -> None:
        self.region.cleanup()
        self.channels.disconnect("checkedNodesChanged()", self._set_channels)

    def _details(self, shapes: Mapping[str, float]) -> Iterator[str]:
        ready, result = self._session.client.ready, self._session.live.result
        if shapes:
            weights = ", ".join(f"{label} {weight:.2f}" for label, weight in shapes.items())
            yield _("Shape weights: {weights}.").format(weights=weights)
        if result is not None:
            summary = _("Computed on: {device}. Gap: {gap:.2g}. Time: {seconds:.1f} s.")
            yield summary.format(device=result.device, gap=result.gap, seconds=result.seconds)
        elif ready is not None:
            yield _("Ready on: {device}.").format(device=ready.device)
        yield from ready.notices if ready else ()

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

    def _set(self, **settings: object) -> None:
        labels = self._session.scene_model
        labels.apply(replace(labels.model, settings=replace(labels.model.settings, **settings)))  # type: ignore[arg-type]
