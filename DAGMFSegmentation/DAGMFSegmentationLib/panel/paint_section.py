"""Step 2: the labels, and Slicer's Segment Editor to paint them with."""

from __future__ import annotations

import html

import qSlicerSegmentationsModuleWidgetsPythonQt as widgets
import qt
import slicer
from slicer.i18n import tr as _

from dagmf import Model
from dagmf.graph import edits
from DAGMFSegmentationLib.panel import controls
from DAGMFSegmentationLib.scene import choosing
from DAGMFSegmentationLib.scene.parameters import MODULE_NAME
from DAGMFSegmentationLib.scene.session import Session

_EFFECTS = ["Paint", "Erase", "Draw", "Level tracing", "Scissors"]
_BACKGROUND_COLOR = "#7d8794"


class PaintSection:
    def __init__(self, session: Session) -> None:
        self._session, self._labels = session, session.scene_model
        self.box, form = controls.fold(_("2. Add labels and paint"), _("A few strokes inside each structure suffice."))
        self.seeds = controls.NodeChooser(
            session.scene,
            "vtkMRMLSegmentationNode",
            _("New seeds"),
            _("Where the strokes are kept. Any segmentation can serve: each of its segments is a label."),
            lambda node: choosing.choose_seeds(session.parameters, node),
        )
        self.add = controls.button(
            _("Add label"),
            _("Add a structure to segment. The first comes with a background. Double-click a name to change it."),
            self._add,
        )
        self.remove = controls.button(_("Remove"), _("Remove the selected label. Undo brings it back."), self._remove)
        self.origin = controls.text_label()
        self.presets = self._preset_button()
        self.editor = self._segment_editor()
        form.addRow(_("Seeds:"), self.seeds.widget)
        form.addRow(self.origin)
        form.addRow(controls.row(self.add, self.remove, self.presets))
        form.addRow(self.editor)
        self._labels.before_editing = self._save_undo_state
        self._labels.on_select = self.editor.setCurrentSegmentID
        self._close_tag = session.scene.AddObserver(session.scene.StartCloseEvent, self._let_go)

    def enter(self) -> None:
        self.refresh()
        self.editor.installKeyboardShortcuts()
        self.editor.updateWidgetFromMRML()

    def exit(self) -> None:
        self.editor.setActiveEffect(None)
        self.editor.uninstallKeyboardShortcuts()
        self.editor.removeViewObservations()

    def refresh(self) -> None:
        volume, seeds = self._session.parameters.volume, self._session.parameters.seeds
        self.seeds.show(seeds)
        origin = None if seeds is None or volume is None else choosing.painted_on(seeds)
        hint = _("These seeds were painted on {name}. For another patient, choose New seeds.")
        controls.say(self.origin, "" if origin is None or origin is volume else hint.format(name=origin.GetName()))
        self._attach_editor_node(self.editor)
        if self.editor.segmentationNode() is not seeds:
            self.editor.setSegmentationNode(seeds)
        if seeds is not None and self.editor.sourceVolumeNode() is not volume:
            self.editor.setSourceVolumeNode(volume)
        self.add.enabled = self.presets.enabled = volume is not None
        self.remove.enabled = self.editor.currentSegmentID() in self._labels.binding.ids.values()
        self.editor.setVisible(seeds is not None)

    def cleanup(self) -> None:
        self.exit()
        self.seeds.cleanup()
        self._session.scene.RemoveObserver(self._close_tag)
        self.editor.setMRMLScene(None)

    def _segment_editor(self) -> widgets.qMRMLSegmentEditorWidget:
        editor = widgets.qMRMLSegmentEditorWidget()
        editor.maximumNumberOfUndoStates = 20
        editor.segmentationNodeSelectorVisible = editor.sourceVolumeNodeSelectorVisible = False
        editor.switchToSegmentationsButtonVisible = editor.autoShowSourceVolumeNode = False
        editor.setEffectNameOrder(_EFFECTS)
        editor.unorderedEffectsVisible = False
        editor.effectColumnCount = 2
        self._attach_editor_node(editor)
        editor.setMRMLScene(self._session.scene)
        # By name, since not every supported Slicer has a property for these.
        for name in ("AddSegmentButton", "RemoveSegmentButton", "Show3DButton", "SpecifyGeometryButton"):
            slicer.util.findChild(editor, name).hide()
        slicer.util.findChild(editor, "MaskingGroupBox").collapsed = True
        # Its spacers and its tall list would push the later steps off the screen. The list's handle still enlarges it.
        table = slicer.util.findChild(editor, "SegmentsTableView")
        table.setMinimumHeight(6 * (table.fontMetrics().height() + 5))
        table.setSizePolicy(qt.QSizePolicy.Expanding, qt.QSizePolicy.Ignored)
        for layout in editor.findChildren(qt.QVBoxLayout):
            for index in range(layout.count()):
                if (spacer := layout.itemAt(index).spacerItem()) is not None:
                    spacer.changeSize(0, 0, qt.QSizePolicy.Minimum, qt.QSizePolicy.Expanding)
        for name in ("EffectsGroupBox", "UndoRedoGroupBox"):
            slicer.util.findChild(editor, name).setSizePolicy(qt.QSizePolicy.Preferred, qt.QSizePolicy.Fixed)
        editor.setSizePolicy(qt.QSizePolicy.Preferred, qt.QSizePolicy.Maximum)
        editor.layout().setContentsMargins(0, 0, 0, 0)
        return editor

    def _attach_editor_node(self, editor: widgets.qMRMLSegmentEditorWidget) -> None:
        """The editor's state is this module's own, so that the Segment Editor module keeps its choices."""
        scene = self._session.scene
        node = scene.GetSingletonNode(MODULE_NAME, "vtkMRMLSegmentEditorNode")
        if node is None:
            node = slicer.vtkMRMLSegmentEditorNode()
            node.SetSingletonTag(MODULE_NAME)
            node.SetSaveWithScene(False)  # Loaded, it would start its effect before there are seeds.
            node = scene.AddNode(node)
        if editor.mrmlSegmentEditorNode() is not node:
            editor.setMRMLSegmentEditorNode(node)

    def _preset_button(self) -> qt.QPushButton:
        widget = qt.QPushButton(_("Presets"))
        widget.toolTip = _("Take a ready-made set of labels. What you have painted is kept.")
        self.preset_menu = qt.QMenu(widget)
        self.preset_menu.toolTipsVisible = True
        for model in map(Model.preset, Model.preset_names()):
            action = self.preset_menu.addAction(model.name)
            action.toolTip = f"<p>{html.escape(model.description)}</p>"
            action.connect("triggered()", lambda *_, model=model: self._take(model))
        widget.setMenu(self.preset_menu)
        return widget

    def _take(self, model: Model) -> None:
        self._labels.adopt(model)
        self._paint_with(next((name for name in model.labels if name != model.settings.background), ""))

    def _add(self) -> None:
        model = self._labels.model
        name, value = self._labels.new_label(_("structure"))
        with slicer.util.tryWithErrorDisplay(_("The label could not be added.")):
            if not model.labels:  # One label alone would fill the scan.
                model = edits.add_label(model, _("background"), value, _BACKGROUND_COLOR)
                value += 1
            self._labels.apply(edits.add_label(model, name, value))
            self._paint_with(name)

    def _remove(self) -> None:
        binding, selected = self._labels.binding, self.editor.currentSegmentID()
        self._labels.apply(
            edits.delete(binding.model, [name for name, each in binding.ids.items() if each == selected])
        )

    def _paint_with(self, label: str) -> None:
        self.refresh()
        self._labels.select(label)
        if self.editor.activeEffect() is None and slicer.app.layoutManager() is not None:
            self.editor.setActiveEffectByName("Paint")

    def _save_undo_state(self) -> None:
        if self.editor.segmentationNode() is not None:
            self.editor.saveStateForUndo()

    def _let_go(self, *_: object) -> None:
        self.editor.setActiveEffect(None)
        self.editor.setSegmentationNode(None)
        self.editor.removeViewObservations()
