"""Widgets as the panel makes them: each has a tooltip, and shows users' text as text."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import qt
import slicer

from DAGMFSegmentationLib.scene.mrml import Node, Scene


def button(text: str, tooltip: str, action: Callable[[], object]) -> qt.QPushButton:
    widget = qt.QPushButton(text)
    widget.toolTip = tooltip
    widget.connect("clicked()", lambda *_: action())
    return widget


def check_box(text: str, tooltip: str, action: Callable[[bool], object]) -> qt.QCheckBox:
    widget = qt.QCheckBox(text)
    widget.toolTip = tooltip
    widget.connect("toggled(bool)", action)
    return widget


def toggle(text: str, tooltip: str, action: Callable[[bool], object]) -> qt.QPushButton:
    widget = qt.QPushButton(text)
    widget.toolTip, widget.checkable = tooltip, True
    widget.connect("toggled(bool)", action)
    return widget


def slider(tooltip: str, least: int, most: int, action: Callable[[int], object]) -> qt.QSlider:
    widget = qt.QSlider(qt.Qt.Horizontal)
    widget.toolTip = tooltip
    widget.setRange(least, most)
    widget.connect("valueChanged(int)", action)
    return widget


def embolden(widget: qt.QWidget) -> None:
    bold = qt.QFont()
    bold.setBold(True)
    widget.font = bold


def text_label(text: str = "") -> qt.QLabel:
    widget = qt.QLabel(text)
    widget.textFormat, widget.wordWrap = qt.Qt.PlainText, True
    # A long name without spaces must not widen the panel.
    widget.setMinimumWidth(1)
    return widget


def say(label: qt.QLabel, text: str) -> None:
    """Show the text, or hide the label if there is none."""
    label.text = text
    set_shown(label, bool(text))


def set_shown(widget: qt.QWidget, shown: bool) -> None:
    """In some of Slicer's containers, showing a widget repaints the window even if it is shown already."""
    if widget.isHidden() == shown:
        widget.setVisible(shown)


def row(*items: Any, stretch: int | None = None) -> qt.QHBoxLayout:
    """Widgets side by side. The one at ``stretch`` takes the spare width."""
    layout = qt.QHBoxLayout()
    layout.setSpacing(4)
    for index, item in enumerate(items):
        layout.addWidget(item, int(index == stretch))
    return layout


def set_quietly(widget: Any, name: str, value: object) -> None:
    """Show a value without it counting as the user's edit."""
    if getattr(widget, name) != value:
        was = widget.blockSignals(True)
        setattr(widget, name, value)
        widget.blockSignals(was)


def form() -> tuple[qt.QWidget, qt.QFormLayout]:
    box = qt.QWidget()
    layout = qt.QFormLayout(box)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setVerticalSpacing(4)
    layout.fieldGrowthPolicy = qt.QFormLayout.AllNonFixedFieldsGrow
    return box, layout


def page(*widgets: qt.QWidget) -> qt.QScrollArea:
    """Widgets from the top down, which scroll if they are higher than the room that is left for them."""
    contents, area = qt.QWidget(), qt.QScrollArea()
    column = qt.QVBoxLayout(contents)
    column.setContentsMargins(4, 4, 4, 0)
    column.setSpacing(4)
    for widget in widgets:
        column.addWidget(widget)
    column.addStretch(1)
    area.setWidget(contents)
    area.widgetResizable, area.frameShape = True, qt.QFrame.NoFrame
    return area


class Notices:
    """Text that takes a few lines at most and scrolls beyond that, so that it pushes nothing off the screen."""

    _MOST_LINES = 3

    def __init__(self) -> None:
        self._label = text_label()
        self._label.textInteractionFlags = qt.Qt.TextSelectableByMouse
        self._label.alignment = qt.Qt.AlignTop | qt.Qt.AlignLeft
        self.widget = qt.QScrollArea()
        self.widget.setWidget(self._label)
        self.widget.widgetResizable, self.widget.frameShape = True, qt.QFrame.NoFrame
        self.widget.hide()

    @property
    def text(self) -> str:
        return self._label.text

    def show(self, *lines: str) -> None:
        self._label.text = text = "\n".join(filter(None, lines))
        set_shown(self.widget, bool(text))
        if text:
            most = self._MOST_LINES * self._label.fontMetrics().lineSpacing() + 2
            self.widget.setFixedHeight(min(most, self._label.heightForWidth(self.widget.width)))


class AutomaticSlider:
    """A weight from 0 to 1, or ``None`` for the solver to choose it. Moving the slider takes over from the solver."""

    def __init__(self, tooltip: str, automatic: str, hint: str, action: Callable[[float | None], object]) -> None:
        self.slider = slider(tooltip, 0, 100, lambda n: action(n / 100))
        self.automatic = check_box(automatic, hint, lambda on: action(None if on else self.slider.value / 100))

    def show(self, setting: float | None, chosen: float | None) -> None:
        set_quietly(self.automatic, "checked", setting is None)
        if (weight := chosen if setting is None else setting) is not None:
            set_quietly(self.slider, "value", round(100 * weight))


class NodeChooser:
    """A node selector that reports only choices. Left alone, it would slide to a neighbour when its node is deleted."""

    def __init__(
        self, scene: Scene, classes: list[str], nothing: str, tooltip: str, action: Callable[[Node | None], object]
    ) -> None:
        self._scene, self._action, self._quiet = scene, action, False
        self.widget = widget = slicer.qMRMLNodeComboBox()
        widget.nodeTypes = classes
        widget.hideChildNodeTypes = [name for name in ["vtkMRMLLabelMapVolumeNode"] if name not in classes]
        widget.noneEnabled, widget.noneDisplay, widget.toolTip = True, nothing, tooltip
        widget.addEnabled, widget.removeEnabled, widget.renameEnabled = False, False, True
        widget.setMRMLScene(scene)
        widget.connect("currentNodeChanged(vtkMRMLNode*)", self._changed)
        self._tags = [
            scene.AddObserver(scene.NodeAboutToBeRemovedEvent, lambda *_: setattr(self, "_quiet", True), 100.0),
            scene.AddObserver(scene.NodeRemovedEvent, lambda *_: setattr(self, "_quiet", False), -100.0),
        ]

    def show(self, node: Node | None) -> None:
        if self.widget.currentNode() is not node:
            self._quiet = True
            self.widget.setCurrentNode(node)
            self._quiet = False

    def cleanup(self) -> None:
        self.widget.disconnect("currentNodeChanged(vtkMRMLNode*)", self._changed)
        for tag in self._tags:
            self._scene.RemoveObserver(tag)

    def _changed(self, node: Node | None) -> None:
        if not self._quiet and not self._scene.IsBatchProcessing():
            self._action(node)
