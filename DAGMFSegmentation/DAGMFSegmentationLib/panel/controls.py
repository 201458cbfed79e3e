"""Widgets as the panel makes them: each has a tooltip, and shows users' text as text."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import ctk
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


def text_label(text: str = "") -> qt.QLabel:
    widget = qt.QLabel(text)
    widget.textFormat, widget.wordWrap = qt.Qt.PlainText, True
    # A long name without spaces must not widen the panel.
    widget.setMinimumWidth(1)
    return widget


def say(label: qt.QLabel, text: str) -> None:
    """Show the text, or hide the label if there is none."""
    label.text = text
    label.setVisible(bool(text))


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


def fold(title: str, tooltip: str, *, folded: bool = False) -> tuple[ctk.ctkCollapsibleButton, qt.QFormLayout]:
    box = ctk.ctkCollapsibleButton()
    box.text, box.toolTip, box.collapsed = title, tooltip, folded
    box.collapsedHeight = 0
    form = qt.QFormLayout(box)
    form.setContentsMargins(6, 4, 4, 4)
    form.setVerticalSpacing(4)
    form.fieldGrowthPolicy = qt.QFormLayout.AllNonFixedFieldsGrow
    return box, form


class NodeChooser:
    """A node selector that reports only choices. Left alone, it would slide to a neighbour when its node is deleted."""

    def __init__(
        self, scene: Scene, class_name: str, nothing: str, tooltip: str, action: Callable[[Node | None], object]
    ) -> None:
        self._scene, self._action, self._quiet = scene, action, False
        self.widget = widget = slicer.qMRMLNodeComboBox()
        widget.nodeTypes, widget.hideChildNodeTypes = [class_name], ["vtkMRMLLabelMapVolumeNode"]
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
