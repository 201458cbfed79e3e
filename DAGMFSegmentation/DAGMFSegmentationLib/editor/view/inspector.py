"""The controls for what is selected: a node's border, an edge's multiplicity, or a rule's distance."""

from __future__ import annotations

import math

import qt

from dagmf.graph.mutable_model import children_of
from dagmf.graph.options import MAX_SMOOTHNESS
from dagmf.graph.rules import MAX_DISTANCE
from dagmf.i18n import tr as _
from DAGMFSegmentationLib.editor import actions, node_menu, rules
from DAGMFSegmentationLib.editor.state import EditorState

# The slider is quadratic, so that the usual values, around 1, get a good part of its length.
_SLIDER_STEPS = 100
_SLIDER_MOST = 10.0


class Inspector(qt.QWidget):
    """With several nodes selected it shows the first one's values, and a change applies to all."""

    def __init__(self, state: EditorState) -> None:
        super().__init__()
        self._state = state
        self._showing = False
        self.slider = qt.QSlider(qt.Qt.Horizontal)
        self.slider.setRange(0, _SLIDER_STEPS)
        self.smoothness = _number_box(0, MAX_SMOOTHNESS, 0.1)
        self.slider.toolTip = self.smoothness.toolTip = _(
            "How much the selected node's border costs. Raise it for a smoother outline, lower it to keep fine detail."
        )
        self.reset = qt.QToolButton()
        self.reset.text = _("Default")
        self.reset.toolTip = _("Go back to the default smoothness.")
        self.follow_edges = qt.QCheckBox(_("Border follows image edges"))
        self.follow_edges.toolTip = _("Draw this border to edges in the image. Turn it off where no edge shows it.")
        self.multiplicity = _number_box(0.001, 1e6, 1)
        self.multiplicity.toolTip = _("An edge's weight is its multiplicity over the total into its child.")
        self.paintable = qt.QCheckBox(_("Can be painted"))
        self.paintable.toolTip = node_menu.paintable_tip()
        self.distance = _number_box(0.001, MAX_DISTANCE, 0.5, _(" mm"))
        self.distance.toolTip = _("The least gap between the two. Strokes that are nearer than this keep their labels.")
        self._pages = qt.QStackedLayout(self)
        self._held = [
            self._node_page(),
            _page_with(_("Multiplicity:"), self.multiplicity),
            _page_with(_("Apart by at least:"), self.distance),
        ]
        for page in self._held:
            self._pages.addWidget(page)
        self.setSizePolicy(qt.QSizePolicy.Preferred, qt.QSizePolicy.Fixed)
        self._connections = [
            (self.slider, "valueChanged(int)", self._on_slider),
            (self.slider, "sliderReleased()", self._end_run),
            (self.smoothness, "valueChanged(double)", self._on_smoothness),
            (self.reset, "clicked()", self._on_reset),
            (self.follow_edges, "clicked()", self._on_follow_edges),
            (self.multiplicity, "valueChanged(double)", self._on_multiplicity),
            (self.paintable, "clicked()", self._on_paintable),
            (self.distance, "valueChanged(double)", self._on_distance),
        ]
        for widget, signal, slot in self._connections:
            widget.connect(signal, slot)

    def cleanup(self) -> None:
        for widget, signal, slot in self._connections:
            widget.disconnect(signal, slot)

    def refresh(self) -> None:
        model, nodes, links = self._state.model, self._state.selected_parts, self._state.selected_links
        self._showing = True
        edges = bool(links and model.edges and not nodes)
        apart = [] if nodes or edges else self._state.selected_rules
        self._pages.setCurrentIndex(2 if apart else int(edges))
        if apart:
            self.distance.value = rules.distances(model)[apart[0]]
        self.paintable.visible = len(nodes) == 1 and nodes[0] not in model.labels
        self.paintable.checked = bool(nodes) and nodes[0] in model.values
        if edges:
            self.multiplicity.value = children_of(model)[links[0][0]][links[0][1]]
        self._held[0].enabled = bool(nodes)
        self.smoothness.specialValueText = "" if nodes else "–"
        if not nodes:
            self.slider.value = self.smoothness.value = 0
            self.follow_edges.checked = False
        else:
            smoothness = model.smoothness(nodes[0])
            self.smoothness.value = smoothness
            if _smoothness_at(self.slider.value) != smoothness:
                self.slider.value = round(_SLIDER_STEPS * math.sqrt(smoothness / _SLIDER_MOST))
            self.reset.enabled = any(model.options(node).smoothness is not None for node in nodes)
            self.follow_edges.checked = all(model.options(node).follow_edges for node in nodes)
        self._showing = False

    def _node_page(self) -> qt.QWidget:
        page = qt.QWidget()
        grid = qt.QGridLayout(page)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setVerticalSpacing(2)
        for column, widget in enumerate((qt.QLabel(_("Smoothness:")), self.slider, self.smoothness, self.reset)):
            grid.addWidget(widget, 0, column)
        ticks = qt.QHBoxLayout()
        ticks.addWidget(self.follow_edges, 1)
        ticks.addWidget(self.paintable)
        grid.addLayout(ticks, 1, 0, 1, 4)
        page.toolTip = _("Select a label or a group to change its border.")
        return page

    def _on_slider(self, position: int) -> None:
        self._on_smoothness(_smoothness_at(position))

    def _on_smoothness(self, smoothness: float) -> None:
        if not self._showing:
            actions.set_smoothness(self._state, smoothness)

    def _on_reset(self) -> None:
        # The button is about to be disabled, which would send the focus, and so Ctrl+Z, out of the editor.
        self.slider.setFocus()
        actions.set_smoothness(self._state, None)

    def _on_follow_edges(self) -> None:
        actions.set_follow_edges(self._state, self.follow_edges.checked)

    def _on_multiplicity(self, multiplicity: float) -> None:
        if not self._showing:
            actions.set_multiplicity(self._state, multiplicity)

    def _on_paintable(self) -> None:
        actions.set_paintable(self._state, self._state.selected_parts[0], self.paintable.checked)

    def _on_distance(self, distance: float) -> None:
        if not self._showing:
            actions.set_distance(self._state, distance)

    def _end_run(self) -> None:
        self._state.history.end_run()


class _NumberBox(qt.QDoubleSpinBox):
    def keyPressEvent(self, event: qt.QKeyEvent) -> None:
        """Undo and redo go on to the graph. The box would take them for its text, and leave the value as it is."""
        if event.matches(qt.QKeySequence.Undo) or event.matches(qt.QKeySequence.Redo):
            event.ignore()
        else:
            qt.QDoubleSpinBox.keyPressEvent(self, event)


def _smoothness_at(position: int) -> float:
    return float(f"{_SLIDER_MOST * (position / _SLIDER_STEPS) ** 2:.2g}")


def _page_with(title: str, control: qt.QWidget) -> qt.QWidget:
    page = qt.QWidget()
    form = qt.QFormLayout(page)
    form.setContentsMargins(0, 0, 0, 0)
    form.addRow(title, control)
    return page


def _number_box(least: float, most: float, step: float, unit: str = "") -> qt.QDoubleSpinBox:
    box = _NumberBox()
    box.decimals = 3
    box.suffix = unit
    box.setRange(least, most)
    box.singleStep = step
    box.keyboardTracking = False
    box.setFixedWidth(box.fontMetrics().horizontalAdvance("00.000" + unit) + 34)
    return box
