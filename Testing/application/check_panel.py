"""The panel's controls."""

import os
import time
from unittest import mock

import numpy as np
import qt
import slicer

from dagmf import Model
from DAGMFSegmentationLib.scene import importing, mrml, turns
from DAGMFSegmentationLib.scene.status import Phase
from support import phantom
from support.application import LAPTOP, PanelCase, add_warp

CONTROLS = ("QAbstractButton", "QSlider", "QComboBox", "QProgressBar", "QTableWidget", "qMRMLNodeComboBox")


class Controls(PanelCase):
    def solved_phantom(self, **options):
        self.load_phantom(painted=True, **options)
        return self.wait_solved()

    def test_every_control_has_a_tooltip(self):
        panel = self.panel
        advanced, footer = panel.advanced, panel.footer
        sections = (panel.installation, panel.scan, panel.paint, panel.doubt, panel.output, footer, footer.preview)
        sections += (advanced, advanced.shape, advanced.balance)
        parts = [(name, getattr(part, "widget", part)) for section in sections for name, part in vars(section).items()]
        controls = [
            (name, part) for name, part in parts if hasattr(part, "inherits") and any(map(part.inherits, CONTROLS))
        ]
        assert len(controls) > 25, controls
        assert [name for name, control in controls if not control.toolTip] == []

    def test_an_exception_in_a_slot_is_noticed(self):
        with mock.patch.object(self.session, "tick", side_effect=KeyError("from the timer")):
            end = time.monotonic() + 10
            while not self.slot_errors and time.monotonic() < end:
                slicer.app.processEvents()
        assert "from the timer" in self.slot_errors[0]
        self.slot_errors.clear()

    def test_a_failed_installation_says_why_and_the_module_goes_on(self):
        installation = self.panel.installation
        self.solved_phantom()
        offline = {"PIP_CONFIG_FILE": os.devnull, "PIP_NO_INDEX": "1", "PIP_FIND_LINKS": self.folder.as_uri()}
        with mock.patch.dict(os.environ, offline):
            self.click(self.panel.advanced.reinstall)
        self.panel.show_page(installation.box)
        assert installation.progress.visible
        self.wait_until(lambda: not installation.progress.isVisibleTo(installation.box))
        assert "The installation failed: No build of" in installation.text.text
        assert installation.install.visible
        self.paint("left", [(22, 10, 10), (25, 10, 10)])
        assert self.wait_solved()[10, 10, 23] == 2

    def test_another_scan_starts_afresh_and_is_centred_in_3d(self):
        self.solved_phantom()
        self.click(self.panel.footer.preview.show_3d)
        self.wait_until(self.session.overlay.has_surfaces)
        elsewhere = phantom.UPRIGHT.copy()
        elsewhere[0, 3] = 900
        self.panel.scan.volume.widget.setCurrentNode(volume := phantom.add_volume(slicer.mrmlScene, elsewhere))
        self.wait_until(lambda: "Add a label" in self.panel.next_step.text, 10)
        self.panel.paint.seeds.widget.setCurrentNode(importing.add_seeds(volume, phantom.strokes(), phantom.MODEL))
        self.wait_until(self.session.overlay.has_surfaces)
        self.pause()
        assert abs(slicer.app.layoutManager().threeDWidget(0).threeDView().cameraNode().GetFocalPoint()[0] - 924) < 10

    def test_the_demo_comes_painted(self):
        self.click(self.panel.scan.demo)
        self.wait_until(lambda: self.session.status.phase is Phase.SOLVING)
        assert self.session.status.unseeded == []
        assert self.session.scene_model.model.groups
        shown = slicer.app.layoutManager().sliceWidget("Red").mrmlSliceCompositeNode().GetBackgroundVolumeID()
        assert shown == self.session.parameters.volume.GetID()

    def test_a_preset_then_remove_and_undo(self):
        self.load_phantom()
        next(action for action in self.panel.paint.preset_menu.actions() if action.text == "Heart").trigger()
        heart = self.session.scene_model.model
        assert heart.groups == Model.preset("heart").groups
        self.paint("background", [(3, 6, 10), (44, 6, 10)])
        self.paint("myocardium", [(11, 20, 10), (17, 20, 10)])
        assert self.wait_solved()[10, 20, 14] == 3
        assert "right ventricle, left cavity" in self.panel.next_step.text
        self.click(self.panel.paint.remove)
        self.wait_until(lambda: self.session.status.phase is Phase.TOO_FEW_SEEDS, 10)
        self.panel.paint.editor.undo()
        assert self.wait_solved()[10, 20, 14] == 3
        assert self.session.scene_model.model == heart

    def test_erasing_a_stroke_takes_its_label_away(self):
        self.solved_phantom()
        self.paint("left", [(9, 20, 10), (19, 20, 10)], effect="Erase", millimetres=8)
        assert 2 not in self.wait_solved()

    def test_strokes_and_overlay_line_up_on_a_transformed_volume(self):
        volume = self.load_phantom()
        transform = slicer.mrmlScene.AddNewNodeByClass("vtkMRMLLinearTransformNode")
        slicer.util.updateTransformMatrixFromArray(
            transform, np.array([[0.8, -0.6, 0, 9], [0.6, 0.8, 0, -12], [0, 0, 1, 30], [0, 0, 0, 1]])
        )
        volume.SetAndObserveTransformNodeID(transform.GetID())
        slicer.util.resetSliceViews()
        self.click(self.panel.paint.add)
        self.paint("structure 1", [(30, 20, 10), (36, 20, 10)])
        self.paint("background", [(i, j, 10) for i, j in ((14, 20), (23, 6), (44, 6), (44, 34), (23, 34), (14, 20))])
        self.wait_solved()
        seen = slicer.util.arrayFromSegmentBinaryLabelmap(self.session.overlay.node, "preview 2", volume)
        assert phantom.dice(seen > 0, phantom.truth() == 3) > 0.85

    def test_the_views_draw_after_a_tick_and_never_within_one(self):
        view, drawn = slicer.app.layoutManager().sliceWidget("Red").sliceView(), []
        self.addCleanup(
            view.renderWindow().RemoveObserver, view.renderWindow().AddObserver("EndEvent", lambda *_: drawn.append(1))
        )

        def long_step():
            view.scheduleRender()
            time.sleep(0.1)
            view.scheduleRender()

        with mock.patch.object(self.panel, "follow", long_step):
            self.panel.tick()
        assert not drawn
        self.wait_until(lambda: drawn, 10)

    def test_the_brush_makes_no_copy_of_the_scan_until_a_tool_needs_one(self):
        self.load_phantom(painted=True)
        editor = self.panel.paint.editor
        threshold = editor.effectByName("Threshold").self()
        assert threshold.scriptedEffect.sourceVolumeImageData() is None
        editor.setActiveEffectByName("Level tracing")
        assert editor.activeEffect().sourceVolumeImageData().GetDimensions() == phantom.SHAPE[::-1]

    def test_the_brush_leaves_large_seeds_in_turns_and_paints_on_in_the_new_ones(self):
        volume, editor = self.load_phantom(painted=True), self.panel.paint.editor
        self.paint("left", [(12, 10, 10), (16, 10, 10)])
        old, new = self.session.parameters.seeds, importing.add_seeds(volume, phantom.strokes(), phantom.MODEL)
        with mock.patch.object(turns, "TURN_SECONDS", 0):
            self.panel.paint.seeds.widget.setCurrentNode(new)
            self.panel.tick()
            assert (editor.segmentationNode(), editor.activeEffect()) == (old, None)
            self.wait_until(lambda: editor.segmentationNode() is new)
        assert editor.activeEffect().name == "Paint"
        for row in (28, 32):
            self.paint("left", [(12, row, 10), (16, row, 10)])
        for _ in range(2):
            assert self.segment_mask(new, "left", volume)[10, 28, 14]
            editor.undo()
        assert not self.segment_mask(new, "left", volume)[10, 28, 14]
        assert self.segment_mask(old, "left", volume)[10, 10, 14]

    def begin_to_leave_seeds(self):
        """The old and the new seeds, with the brush between them. Turns stay short until the test ends."""
        volume, editor = self.load_phantom(painted=True), self.panel.paint.editor
        self.paint("left", [(12, 10, 10), (16, 10, 10)])
        assert self.ways_to_undo() == (1, True)
        old, new = self.session.parameters.seeds, importing.add_seeds(volume, phantom.strokes(), phantom.MODEL)
        short_turns = mock.patch.object(turns, "TURN_SECONDS", 0)
        short_turns.start()
        self.addCleanup(short_turns.stop)
        self.panel.paint.seeds.widget.setCurrentNode(new)
        self.panel.tick()
        assert editor.segmentationNode() is old
        return old, new

    def ways_to_undo(self):
        """How many shortcuts have the key, and whether the button can be pressed."""
        keys = [shortcut.key.toString() for shortcut in slicer.util.mainWindow().findChildren(qt.QShortcut)]
        return keys.count("Z"), slicer.util.findChild(self.panel.paint.editor, "UndoButton").enabled

    def test_while_the_brush_leaves_seeds_nothing_undoes_in_them_or_goes_by_their_selection(self):
        old, _ = self.begin_to_leave_seeds()
        while self.panel.paint.editor.segmentationNode() is old:
            assert self.ways_to_undo() == (0, False)
            assert not self.panel.paint.remove.enabled
            self.panel.tick()
        self.paint("left", [(12, 28, 10), (16, 28, 10)])
        assert self.ways_to_undo() == (1, True)

    def test_a_label_added_while_the_brush_leaves_seeds_can_be_undone(self):
        _, new = self.begin_to_leave_seeds()
        self.click(self.panel.paint.add)
        assert new.GetSegmentation().GetNumberOfSegments() == 4
        self.panel.paint.editor.undo()
        assert new.GetSegmentation().GetNumberOfSegments() == 3

    def test_a_label_selected_while_the_brush_leaves_seeds_is_selected_in_the_new_ones(self):
        (_, new), editor = self.begin_to_leave_seeds(), self.panel.paint.editor
        self.session.scene_model.select("right")
        self.wait_until(lambda: editor.segmentationNode() is new)
        assert new.GetSegmentation().GetSegment(editor.currentSegmentID()).GetName() == "right"

    def test_undo_returns_if_the_scene_or_the_module_closes_while_the_brush_leaves_seeds(self):
        self.begin_to_leave_seeds()
        slicer.mrmlScene.Clear(0)
        self.begin_to_leave_seeds()
        slicer.util.selectModule("Data")
        assert self.ways_to_undo()[0] == 0
        slicer.util.selectModule("DAGMFSegmentation")
        self.paint("left", [(12, 28, 10), (16, 28, 10)])
        assert self.ways_to_undo() == (1, True)

    def test_the_red_view_shows_each_new_result(self):
        def pixel():
            self.pause(0.3)
            image = slicer.app.layoutManager().sliceWidget("Red").sliceView().VTKWidget().grab().toImage()
            return image.pixel(image.width() // 2, image.height() // 2)

        self.solved_phantom()
        slicer.app.layoutManager().sliceWidget("Red").mrmlSliceNode().JumpSliceByCentering(33, 16, 15)
        as_right = pixel()
        self.paint("left", [(29, 20, 10), (38, 20, 10)], millimetres=5)
        self.panel.paint.editor.setActiveEffect(None)
        assert self.wait_solved()[10, 16, 33] == 2
        as_left = pixel()
        self.panel.footer.preview.opacity.value = 0
        assert len({as_right, as_left, pixel()}) == 3, (as_right, as_left, pixel())

    def test_settings_reach_the_solver(self):
        self.solved_phantom()
        advanced, labels = self.panel.advanced, self.session.scene_model
        assert advanced.balance.automatic.checked
        assert advanced.balance.slider.value == round(100 * self.session.live.result.intensity_weight)
        advanced.balance.slider.value = 37
        advanced.smoothness.value, advanced.precision.currentIndex, advanced.background.currentIndex = 10, 0, 1
        self.wait_solved()
        assert not advanced.balance.automatic.checked
        assert self.session.live.result.intensity_weight == 0.37
        settings = labels.model.settings
        assert (settings.smoothness, settings.tolerance, settings.background) == (2, 0.01, "background")
        self.click(advanced.balance.automatic)
        assert labels.model.settings.intensity_weight is None

    def test_the_shape_weight_is_automatic_until_its_slider_is_moved(self):
        self.solved_phantom()
        advanced, labels = self.panel.advanced, self.session.scene_model
        chosen = self.session.live.result.shape_weights
        assert advanced.shape.automatic.checked
        assert advanced.shape.slider.value == round(100 * max(chosen.values()))
        assert f"left {chosen['left']:.2f}" in advanced.solver.text
        advanced.shape.slider.value = 13
        self.wait_solved()
        assert (advanced.shape.automatic.checked, labels.model.settings.shape_weight) == (False, 0.13)
        assert self.session.live.result.shape_weights["left"] == 0.13
        self.click(advanced.shape.automatic)
        assert labels.model.settings.shape_weight is None

    def test_one_stroke_gives_its_structure(self):
        self.load_phantom()
        self.click(self.panel.paint.add)
        self.paint("structure 1", [(30, 20, 10), (36, 20, 10)])
        assert phantom.dice(self.wait_solved() == 2, phantom.truth() == 3) > 0.85
        assert "press Apply" in self.panel.next_step.text

    def test_on_a_laptop_the_status_and_apply_stay_in_view_on_every_page(self):
        self.solved_phantom()
        panel = self.panel
        panel.paint.editor.setActiveEffectByName("Paint")
        panel.remarks.say("A long notice. " * 100)
        for page in range(panel.pages.count):
            panel.pages.currentIndex = page
            self.pause()
            assert (slicer.util.mainWindow().width, slicer.util.mainWindow().height) == LAPTOP
            for widget in (panel.next_step, panel.pages.tabBar(), panel.footer.preview.progress, panel.footer.apply):
                assert self.in_view(widget), (page, widget)
        panel.remarks.say("")
        panel.show_page(panel.graph)
        self.pause()
        assert self.in_view(panel.graph.editor.toolbar)
        assert not panel.graph.editor.canvas.visibleRegion().isEmpty()

    def test_strokes_land_under_the_cursor_on_a_warped_volume(self):
        volume = self.load_phantom()
        volume.SetAndObserveTransformNodeID(add_warp().GetID())
        self.click(self.panel.paint.add)
        self.paint("structure 1", [(31, 20, 10), (35, 20, 10)])
        assert phantom.dice(self.wait_solved() == 2, phantom.truth() == 3) > 0.85
        self.apply()
        written = self.segment_mask(self.session.parameters.output, "structure 1", volume)
        assert phantom.dice(written, phantom.truth() == 3) > 0.85

    def test_seeds_that_are_warped_with_their_volume_are_taken_out_of_the_warp(self):
        labels, chosen, warp = self.solved_phantom(), self.session.parameters, add_warp()
        for node in (chosen.volume, chosen.seeds):
            node.SetAndObserveTransformNodeID(warp.GetID())
        self.click(self.panel.paint.unwarp)
        assert phantom.worst_dice(self.wait_solved(), labels) > 0.95
        assert not self.panel.paint.unwarp.visible
        self.paint("left", [(22, 10, 10), (25, 10, 10)])
        assert self.wait_solved()[10, 10, 23] == 2

    def test_region_channels_and_fractions(self):
        self.solved_phantom()
        advanced, chosen = self.panel.advanced, self.session.parameters
        second = phantom.add_volume(slicer.mrmlScene, name="second")
        advanced.channels.setCheckState(second, qt.Qt.Checked)
        self.click(advanced.add_region)
        chosen.region.SetSize(48, 40, 10)
        labels = self.wait_solved()
        assert len(self.session.live.inputs.scan.channels) == 2
        assert set(np.nonzero(labels > 1)[0]) == set(range(7, 13))
        self.click(self.panel.output.fractions)
        self.wait_until(lambda: not self.session.live.asking and not self.session.hurried)
        assert slicer.util.array("left fraction")[10, 20, 14] == 1
        assert chosen.channels == [second]
        slicer.mrmlScene.RemoveNode(second)
        self.wait_solved()
        assert len(self.session.live.inputs.scan.channels) == 1

    def test_uncertainty_and_where_to_paint_next(self):
        self.solved_phantom(noise=40)
        red = slicer.app.layoutManager().sliceWidget("Red")
        self.click(self.panel.doubt.uncertainty)
        self.wait_until(lambda: self.session.uncertainty.node is not None)
        self.click(self.panel.doubt.suggest)
        self.wait_until(lambda: "crosshair" in self.panel.remarks.notices.text)
        crosshair = slicer.mrmlScene.GetFirstNodeByClass("vtkMRMLCrosshairNode")
        assert crosshair.GetCrosshairMode() != crosshair.NoCrosshair
        assert np.isclose(red.mrmlSliceNode().GetSliceOffset(), crosshair.GetCrosshairRAS()[2])
        slicer.util.selectModule("Data")
        self.pause()
        assert crosshair.GetCrosshairMode() == crosshair.NoCrosshair
        assert self.session.uncertainty.node is None

    def test_names_stay_text_in_the_table_and_the_hints(self):
        labels = self.solved_phantom()
        self.session.parameters.seeds.GetSegmentation().GetNthSegment(1).SetName("<b>左</b> {0}")
        self.session.parameters.seeds.GetSegmentation().AddEmptySegment("", "<i>{names}")
        self.wait_solved()
        table = self.panel.output.volumes.widget
        assert [table.item(row, 0).text() for row in (1, 4)] == ["<b>左</b> {0}", "both"]
        assert abs(float(table.item(1, 1).text()) - np.sum(labels == 2) * 1.5e-3) < 0.02
        assert "<i>{names}" in self.panel.next_step.text
        assert self.panel.next_step.textFormat == qt.Qt.PlainText

    def test_deleting_a_chosen_node_does_not_choose_its_neighbour(self):
        phantom.add_painted(slicer.mrmlScene)
        self.solved_phantom()
        self.apply()
        chosen = self.session.parameters
        for role in ("output", "volume"):
            mrml.remove(getattr(chosen, role))
            assert getattr(chosen, role) is None
            self.pause()
            assert getattr(chosen, role) is None

    def test_a_scene_loaded_from_another_module_is_ready_on_return(self):
        labels = self.solved_phantom(matrix=phantom.oblique())
        assert slicer.util.saveScene(str(self.folder / "scene.mrb"))
        slicer.util.selectModule("Data")
        slicer.mrmlScene.Clear(0)
        slicer.util.loadScene(str(self.folder / "scene.mrb"))
        self.pause(0.3)
        assert self.session.overlay.node is None
        slicer.util.selectModule("DAGMFSegmentation")
        assert np.array_equal(self.wait_solved(), labels[::-1])  # Slicer turns a left-handed volume round.
        assert self.panel.paint.editor.segmentationNode() is self.session.parameters.seeds
