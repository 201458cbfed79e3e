"""Slicer's Segment Editor, cut down to what paints strokes."""

from __future__ import annotations

import time
from typing import Any

import qSlicerSegmentationsModuleWidgetsPythonQt as widgets
import qt
import slicer

from DAGMFSegmentationLib.scene import turns
from DAGMFSegmentationLib.scene.mrml import Node, Scene
from DAGMFSegmentationLib.scene.parameters import MODULE_NAME

_EFFECTS = ["Paint", "Erase", "Draw", "Level tracing", "Scissors"]  # no tr
_UNDO_STATES = 20


class _WithoutScan:
    """An effect, as its script sees it, in an editor without a source volume."""

    def __init__(self, effect: Any) -> None:
        self._effect = effect

    def __getattr__(self, name: str) -> Any:
        return getattr(self._effect, name)

    def sourceVolumeImageData(self) -> None:
        return None


class Brush:
    def __init__(self, scene: Scene) -> None:
        self._scene = scene
        self._put_down: Any = None
        self._heading_for: tuple[Node | None, Node | None] | None = None
        self._entered = False
        self.editor = editor = widgets.qMRMLSegmentEditorWidget()
        editor.maximumNumberOfUndoStates = _UNDO_STATES
        editor.segmentationNodeSelectorVisible = editor.sourceVolumeNodeSelectorVisible = False
        editor.switchToSegmentationsButtonVisible = editor.autoShowSourceVolumeNode = False
        editor.setEffectNameOrder(_EFFECTS)
        editor.unorderedEffectsVisible = False
        editor.effectColumnCount = 2
        self._attach_state()
        editor.setMRMLScene(scene)
        # By name, since not every supported Slicer has a property for these.
        for name in ("AddSegmentButton", "RemoveSegmentButton", "Show3DButton", "SpecifyGeometryButton"):
            slicer.util.findChild(editor, name).hide()
        slicer.util.findChild(editor, "MaskingGroupBox").collapsed = True
        # Its spacers and its tall list would push what follows out of sight. The list's handle still enlarges it.
        table = slicer.util.findChild(editor, "SegmentsTableView")
        table.setMinimumHeight(5 * (table.fontMetrics().height() + 5))
        table.setSizePolicy(qt.QSizePolicy.Expanding, qt.QSizePolicy.Ignored)
        for layout in editor.findChildren(qt.QVBoxLayout):
            for index in range(layout.count()):
                if (spacer := layout.itemAt(index).spacerItem()) is not None:
                    spacer.changeSize(0, 0, qt.QSizePolicy.Minimum, qt.QSizePolicy.Expanding)
        for name in ("EffectsGroupBox", "UndoRedoGroupBox"):
            slicer.util.findChild(editor, name).setSizePolicy(qt.QSizePolicy.Preferred, qt.QSizePolicy.Fixed)
        editor.setSizePolicy(qt.QSizePolicy.Preferred, qt.QSizePolicy.Maximum)
        editor.layout().setContentsMargins(0, 0, 0, 0)
        self._undo_buttons = slicer.util.findChild(editor, "UndoRedoGroupBox")
        self._close_tag = scene.AddObserver(scene.StartCloseEvent, self._let_go)

    def enter(self) -> None:
        self._entered = True
        self._offer_controls()
        self.editor.updateWidgetFromMRML()

    def exit(self) -> None:
        self._entered, self._put_down = False, None
        self._arrive()
        self._offer_controls()
        self.editor.setActiveEffect(None)
        self.editor.removeViewObservations()

    def point_at(self, seeds: Node | None, volume: Node | None, *, at_once: bool = False) -> None:
        """Leaving large seeds takes several calls, during which the tool is put down and undo is out of reach."""
        self._attach_state()
        editor = self.editor
        if editor.segmentationNode() is not seeds or editor.maximumNumberOfUndoStates < _UNDO_STATES:
            if not at_once and editor.segmentationNode() is not None and not self._shed_undo_states():
                self._put_down = editor.activeEffect() or self._put_down
                editor.setActiveEffect(None)
                self._head_for((seeds, volume))
                return
            self._spare_threshold()
            if editor.segmentationNode() is seeds:  # Chosen again meanwhile, with half a history.
                editor.setSegmentationNode(None)
            editor.setSegmentationNode(seeds)
            editor.maximumNumberOfUndoStates = _UNDO_STATES
        self._head_for(None)
        if seeds is not None and self.editor.sourceVolumeNode() is not volume:
            self.editor.setSourceVolumeNode(volume)
        effect, self._put_down = self._put_down, None
        if effect is not None and seeds is not None:
            editor.setActiveEffect(effect)

    def take_up(self) -> None:
        """Make a drag in the slice views paint, unless another tool is in hand."""
        if self.editor.activeEffect() is None and slicer.app.layoutManager() is not None:
            self.editor.setActiveEffectByName("Paint")

    def select(self, segment_id: str) -> None:
        self._arrive()
        self.editor.setCurrentSegmentID(segment_id)

    def selected(self) -> str | None:
        """The ID of the segment that it paints."""
        return self.editor.currentSegmentID() if self._heading_for is None else None

    def save_undo_state(self) -> None:
        self._arrive()
        if self.editor.segmentationNode() is not None:
            self.editor.saveStateForUndo()

    def cleanup(self) -> None:
        self.exit()
        self._scene.RemoveObserver(self._close_tag)
        self.editor.setMRMLScene(None)

    def _attach_state(self) -> None:
        """The editor's state is this module's own, so that the Segment Editor module keeps its choices."""
        node = self._scene.GetSingletonNode(MODULE_NAME, "vtkMRMLSegmentEditorNode")
        if node is None:
            node = slicer.vtkMRMLSegmentEditorNode()
            node.SetSingletonTag(MODULE_NAME)
            node.SetSaveWithScene(False)  # Loaded, it would start its effect before there are seeds.
            node = self._scene.AddNode(node)
        if self.editor.mrmlSegmentEditorNode() is not node:
            self.editor.setMRMLSegmentEditorNode(node)

    def _head_for(self, target: tuple[Node | None, Node | None] | None) -> None:
        was, self._heading_for = self._heading_for, target
        if (was is None) != (target is None):
            self._offer_controls()

    def _arrive(self) -> None:
        """Finish leaving the old seeds, for what is meant for the new ones."""
        if self._heading_for is not None:
            self.point_at(*self._heading_for, at_once=True)

    def _offer_controls(self) -> None:
        """An undo would change the seeds that are being left, and with room for only one state it crashes Slicer."""
        arrived = self._heading_for is None
        self._undo_buttons.enabled = arrived
        if self._entered and arrived:
            self.editor.installKeyboardShortcuts()
        else:
            self.editor.uninstallKeyboardShortcuts()

    def _spare_threshold(self) -> None:
        """Threshold is not on offer here, but for its slider it would copy each scan, and hold the window meanwhile."""
        effect = self.editor.effectByName("Threshold")
        if effect is not None and not isinstance(effect.self().scriptedEffect, _WithoutScan):
            effect.self().scriptedEffect = _WithoutScan(effect.self().scriptedEffect)

    def _shed_undo_states(self) -> bool:
        """For one turn, and tell whether that was enough. Each is a copy of the seeds, and takes a while to free."""
        end = time.perf_counter() + turns.TURN_SECONDS
        while self.editor.maximumNumberOfUndoStates > 1:
            self.editor.maximumNumberOfUndoStates -= 1
            if time.perf_counter() >= end:
                return False
        return True

    def _let_go(self, *_: object) -> None:
        self._put_down = None
        self.editor.setActiveEffect(None)
        self.editor.setSegmentationNode(None)
        self._head_for(None)
        self.editor.removeViewObservations()
