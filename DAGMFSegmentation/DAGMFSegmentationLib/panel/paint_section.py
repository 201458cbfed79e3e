"""The labels, their strokes, and the draft that they mend."""

from __future__ import annotations

import html
from collections.abc import Callable, Sequence
from functools import partial

import qt

from dagmf import Model
from dagmf.graph import edits
from dagmf.i18n import tr as _
from DAGMFSegmentationLib.panel import controls
from DAGMFSegmentationLib.panel.brush import Brush
from DAGMFSegmentationLib.panel.remarks import Remarks
from DAGMFSegmentationLib.scene import choosing, mrml
from DAGMFSegmentationLib.scene.mrml import Node
from DAGMFSegmentationLib.scene.session import Session


class PaintSection:
    def __init__(self, session: Session, remarks: Remarks, form: qt.QFormLayout) -> None:
        self._session, self._labels, self._remarks = session, session.scene_model, remarks
        self.seeds = controls.NodeChooser(
            session.scene,
            ["vtkMRMLSegmentationNode"],
            _("New seeds"),
            _("Where the strokes are kept. Any segmentation can serve: each of its segments is a label."),
            lambda node: remarks.attempt(lambda: choosing.choose_seeds(session.parameters, node)),
        )
        self.draft = controls.NodeChooser(
            session.scene,
            ["vtkMRMLSegmentationNode", "vtkMRMLLabelMapVolumeNode"],
            _("None"),
            _("A segmentation to start from. A stroke in one of its faults mends that fault. It is left as it is."),
            lambda node: remarks.attempt(partial(self._choose_draft, node)),
        )
        self.unwarp = controls.button(
            _("Take the seeds out of the warp"),
            _("Slicer's brush misses the cursor under a non-linear transform. The strokes stay where you see them."),
            lambda: remarks.attempt(session.unwarp_seeds),
        )
        self.add = controls.button(
            _("Add label"),
            _("Add a structure to segment. The first comes with a background. Double-click a name to change it."),
            lambda: remarks.attempt(lambda: self._paint_with(self._labels.add_label())),
        )
        self.remove = controls.button(_("Remove"), _("Remove the selected label. Undo brings it back."), self._remove)
        self.presets = self._preset_button()
        self.divide = self._divide_button()
        self._brush = Brush(session.scene)
        self.editor = self._brush.editor
        form.addRow(_("Seeds:"), controls.row(self.seeds.widget, qt.QLabel(_("Draft:")), self.draft.widget))
        form.addRow(self.unwarp)
        form.addRow(controls.row(self.add, self.remove, self.divide, self.presets))
        form.addRow(self.editor)
        self._labels.before_editing = self._brush.save_undo_state
        self._labels.on_select = self._brush.select

    def enter(self) -> None:
        self.refresh()
        self._brush.enter()

    def exit(self) -> None:
        self._brush.exit()

    def refresh(self) -> None:
        session, chosen = self._session, self._session.parameters
        volume, seeds = chosen.volume, chosen.seeds
        self.seeds.show(seeds)
        self.draft.show(chosen.draft)
        self._brush.point_at(seeds, volume)
        self.add.enabled = self.presets.enabled = self.divide.enabled = volume is not None
        self.draft.widget.enabled = volume is not None and not session.in_place
        self.remove.enabled = self._selected() is not None
        controls.set_shown(self.unwarp, session.seeds_warped)
        controls.set_shown(self.editor, seeds is not None)

    def cleanup(self) -> None:
        self._brush.cleanup()
        self.seeds.cleanup()
        self.draft.cleanup()
        self.divide_menu.disconnect("aboutToShow()", self._list_segments)

    def _preset_button(self) -> qt.QPushButton:
        widget = qt.QPushButton(_("Presets"))
        widget.toolTip = _("Take a ready-made set of labels. What you have painted is kept.")
        self.preset_menu = qt.QMenu(widget)
        self.preset_menu.toolTipsVisible = True
        for model in map(Model.preset, Model.preset_names()):
            action = self._add_action(self.preset_menu, model.name, partial(self._take, model))
            action.toolTip = f"<p>{html.escape(model.description)}</p>"
        widget.setMenu(self.preset_menu)
        return widget

    def _divide_button(self) -> qt.QToolButton:
        widget = qt.QToolButton()
        widget.text = _("Divide into parts")
        widget.toolTip = _(
            "Turn the selected label into a group of two parts, and keep its outer border. Then paint a stroke in "
            "each part. The arrow lists the segments of finished segmentations."
        )
        widget.popupMode = qt.QToolButton.MenuButtonPopup
        widget.setSizePolicy(qt.QSizePolicy.Minimum, qt.QSizePolicy.Preferred)
        self.divide_menu = qt.QMenu(widget)
        self.divide_menu.connect("aboutToShow()", self._list_segments)
        widget.setMenu(self.divide_menu)
        widget.connect("clicked()", lambda *_event: self._divide_selected())
        return widget

    def _list_segments(self) -> None:
        self.divide_menu.clear()
        for node in mrml.nodes_of(self._session.scene, "vtkMRMLSegmentationNode"):
            segments = node.GetSegmentation()
            if node is self._session.parameters.seeds or node.GetHideFromEditors() or not segments.GetSegmentIDs():
                continue
            self.divide_menu.addSection(_as_menu_text(node.GetName()))
            for each in segments.GetSegmentIDs():
                action = partial(self._paint_parts, partial(self._session.divide_segment, node, each))
                self._add_action(self.divide_menu, segments.GetSegment(each).GetName(), action)
        if self.divide_menu.isEmpty():
            self.divide_menu.addAction(_("There is no finished segmentation.")).enabled = False

    def _add_action(self, menu: qt.QMenu, name: str, act: Callable[[], object]) -> qt.QAction:
        action = menu.addAction(_as_menu_text(name))
        action.connect("triggered()", lambda *_: self._remarks.attempt(act))
        return action

    def _divide_selected(self) -> None:
        if (label := self._selected()) is None:
            self.divide.showMenu()
        else:
            self._remarks.attempt(partial(self._paint_parts, partial(self._session.divide, label)))

    def _paint_parts(self, divide: Callable[[], Sequence[str]]) -> None:
        self._paint_with(divide()[0])

    def _choose_draft(self, node: Node | None) -> None:
        self._session.choose_draft(node)
        if node is not None:
            self._paint_with_a_structure(self._labels.model)

    def _take(self, model: Model) -> None:
        self._labels.adopt(model)
        self._paint_with_a_structure(model)

    def _remove(self) -> None:
        if (selected := self._selected()) is not None:
            self._labels.apply(edits.delete(self._labels.model, [selected]))

    def _selected(self) -> str | None:
        """The label or group that the brush paints."""
        selected = self._brush.selected()
        return next((name for name, each in self._labels.binding.ids.items() if each == selected), None)

    def _paint_with_a_structure(self, model: Model) -> None:
        self._paint_with(next((name for name in model.labels if name != model.settings.background), ""))

    def _paint_with(self, label: str) -> None:
        self._brush.point_at(self._session.parameters.seeds, self._session.parameters.volume, at_once=True)
        self.refresh()
        self._labels.select(label)
        self._brush.take_up()


def _as_menu_text(name: str) -> str:
    """In a menu, a lone ampersand would underline the next letter."""
    return name.replace("&", "&&")
