"""The effect, in Slicer's own Segment Editor module."""

import numpy as np
import slicer

from dagmf import InputError, demo
from DAGMFSegmentationLib.scene.status import Phase
from support import drafts, phantom
from support.application import PanelCase, add_warp

IN_LEFT, IN_RIGHT = [(11, 20, 10), (17, 20, 10)], [(30, 20, 10), (36, 20, 10)]
OUTSIDE = [(22, 8, 10), (25, 8, 10)]


class Effect(PanelCase):
    def open_editor(self, **options):
        self.volume = phantom.add_volume(slicer.mrmlScene, **options)
        slicer.util.selectModule("SegmentEditor")
        slicer.util.setSliceViewerLayers(background=self.volume, fit=True)
        self.editor = slicer.util.getModuleWidget("SegmentEditor").editor
        self.editor.setSourceVolumeNode(self.volume)
        self.effect = self.editor.effectByName("DAGMF")
        self.pause()

    @property
    def options(self):
        return self.effect.self().options

    def add(self, name, points):
        """Add a segment and paint with it."""
        self.click(slicer.util.findChild(self.editor, "AddSegmentButton"))
        self.editor.segmentationNode().GetSegmentation().GetSegment(self.editor.currentSegmentID()).SetName(name)
        self.stroke(name, points)

    def stroke(self, name, points, **brush):
        self.editor.setCurrentSegmentID(self.id_of(name))
        self.drag_brush(self.editor, points, **brush)

    def id_of(self, name):
        return self.editor.segmentationNode().GetSegmentation().GetSegmentIdBySegmentName(name)

    def take_effect(self):
        if self.editor.activeEffect() != self.effect:
            self.click(self.editor.findChild("QToolButton", "DAGMF"))

    def initialize(self):
        self.take_effect()
        self.click(self.options.initialize)
        assert self.options.editing.running, self.options.remarks.notices.text
        return self.wait_solved()

    def apply(self):
        self.take_effect()
        self.wait_solved()
        self.click(self.options.apply)
        self.wait_until(lambda: not self.session.applying)
        assert not self.options.editing.running, self.options.remarks.notices.text

    def mask(self, name):
        return self.segment_mask(self.editor.segmentationNode(), name, self.editor.sourceVolumeNode())

    def previewed(self, name):
        return self.wait_solved() == 1 + list(self.session.scene_model.model.labels).index(name)

    def preview_shown(self):
        node = self.session.overlay.node
        return node is not None and bool(node.GetDisplayNode().GetVisibility())

    def test_the_tutorials_scan_is_under_sample_data(self):
        slicer.util.selectModule("SampleData")
        self.click(slicer.util.mainWindow().findChild("QToolButton", "ICBM152 T1PushButton"))
        assert np.array_equal(slicer.util.array("ICBM152 T1"), demo.load().image)

    def test_it_stands_beside_grow_from_seeds(self):
        self.open_editor()
        order = list(self.editor.effectNameOrder())
        assert order[order.index("Grow from seeds") + 1] == "DAGMF"
        assert not self.editor.findChild("QToolButton", "DAGMF").icon.isNull()
        assert not self.panel.paint.editor.findChild("QToolButton", "DAGMF").isVisibleTo(self.panel.paint.editor)

    def test_one_stroke_initialize_apply_and_one_undo(self):
        self.open_editor()
        self.add("ball", IN_RIGHT)
        stroke = self.mask("ball")
        self.initialize()
        assert self.options.initialize.text == "Update"
        assert self.options.open_background.checked
        assert self.preview_shown()
        assert np.array_equal(self.mask("ball"), stroke)
        self.apply()
        result = self.mask("ball")
        assert phantom.dice(result, phantom.truth() == 3) > 0.85
        assert self.editor.segmentationNode().GetSegmentation().GetNumberOfSegments() == 1
        assert not self.preview_shown()
        self.editor.undo()
        assert np.array_equal(self.mask("ball"), stroke)
        self.editor.redo()
        assert np.array_equal(self.mask("ball"), result)

    def test_the_preview_follows_the_brush_and_undo_and_cancel_leaves_the_strokes(self):
        self.open_editor()
        self.add("left", IN_LEFT)
        self.add("right", IN_RIGHT)
        self.add("around", [(3, 6, 10), (44, 6, 10), (44, 34, 10), (3, 34, 10)])
        self.initialize()
        assert phantom.dice(self.previewed("left"), phantom.truth() == 2) > 0.85
        self.stroke("left", OUTSIDE)
        assert self.previewed("left")[10, 8, 23]
        self.editor.undo()
        assert not self.previewed("left")[10, 8, 23]
        strokes = self.mask("left")
        self.take_effect()
        self.click(self.options.preview.show_3d)
        self.wait_until(self.session.overlay.has_surfaces, 30)
        self.click(self.options.cancel)
        assert not self.preview_shown()
        assert self.options.initialize.text == "Initialize"
        assert np.array_equal(self.mask("left"), strokes)

    def test_refining_goes_on_after_apply_and_after_reopening(self):
        self.open_editor()
        self.add("ball", IN_RIGHT)
        stroke = self.mask("ball")
        self.initialize()
        self.apply()
        self.save_and_reopen(self.folder / "scene.mrb")
        self.stroke("ball", IN_LEFT)
        self.initialize()
        self.apply()
        assert phantom.dice(self.mask("ball"), phantom.truth() > 1) > 0.85
        self.click(self.options.restore)
        assert self.mask("ball")[stroke].all()
        assert self.mask("ball").sum() < 2.5 * stroke.sum()

    def test_hidden_segments_and_masking_are_respected(self):
        self.open_editor()
        self.add("finished", [(33, 15, 10), (33, 16, 10)])
        self.add("ball", IN_RIGHT)
        finished, node, state = (
            self.mask("finished"),
            self.editor.segmentationNode(),
            self.editor.mrmlSegmentEditorNode(),
        )
        node.GetDisplayNode().SetSegmentVisibility(self.id_of("finished"), False)
        state.SetOverwriteMode(state.OverwriteVisibleSegments)
        state.SetSourceVolumeIntensityMaskRange(170, 1000)
        state.SetSourceVolumeIntensityMask(True)
        stroke = self.mask("ball")
        self.initialize()
        self.apply()
        grown = self.mask("ball") & ~stroke
        assert grown.sum() > 100
        assert (phantom.image()[grown] >= 170).all()
        assert np.array_equal(self.mask("finished"), finished)

    def test_mending_a_draft_by_painting_and_erasing(self):
        self.open_editor(scale=drafts.SCALE)
        self.editor.setSegmentationNode(drafts.add_draft(self.volume))
        self.editor.setSourceVolumeNode(self.volume)
        self.take_effect()
        self.click(self.options.mend)
        self.initialize()
        assert phantom.dice(self.previewed("left"), drafts.faulty_labels() == 2) > 0.99
        self.stroke("left", drafts.IN_THE_LEAK, effect="Erase")
        self.stroke("right", drafts.IN_THE_BITE)
        self.apply()
        assert drafts.wrong_share(self.mask("left"), 2) < 0.4
        assert drafts.wrong_share(self.mask("right"), 3) < 0.4

    def test_mend_belongs_to_its_segmentation_and_its_parameter_follows(self):
        self.open_editor(scale=drafts.SCALE)
        first, second = drafts.add_draft(self.volume), drafts.add_draft(self.volume)
        for node, ticked in ((first, False), (second, False), (first, True)):
            self.editor.setSegmentationNode(node)
            self.editor.setSourceVolumeNode(self.volume)
            self.take_effect()
            self.pause()
            assert self.options.mend.checked == self.effect.integerParameter("Mend") == ticked
            self.options.mend.checked = node is first

    def test_on_a_warped_volume_the_result_lies_on_what_the_views_show(self):
        self.open_editor()
        self.volume.SetAndObserveTransformNodeID(add_warp().GetID())
        self.add("ball", IN_RIGHT)
        self.initialize()
        self.apply()
        assert phantom.dice(self.mask("ball"), phantom.truth() == 3) > 0.85

    def test_before_initialize_it_shows_how_the_preview_will_be(self):
        self.open_editor()
        self.add("left", IN_LEFT)
        self.session.parameters.opacity = 0.7
        self.take_effect()
        assert (self.options.preview.live.checked, self.options.preview.opacity.value) == (True, 70)

    def test_with_nothing_painted_it_says_so(self):
        self.open_editor()
        self.click(slicer.util.findChild(self.editor, "AddSegmentButton"))
        self.take_effect()
        self.click(self.options.initialize)
        self.wait_until(lambda: self.session.status.phase is Phase.TOO_FEW_SEEDS, 10)
        assert "Not painted yet: Segment_1" in self.options.hint.text
        assert not self.options.apply.enabled
        with self.assertRaises(InputError):  # noqa: PT027, since Slicer has no pytest
            self.effect.self().onApply()

    def test_one_button_opens_the_same_session_at_the_graph(self):
        self.open_editor()
        self.add("left", IN_LEFT)
        self.add("right", IN_RIGHT)
        self.take_effect()
        self.click(self.options.open_background)
        self.initialize()
        worker = self.session.client.pid
        self.click(self.options.open)
        assert slicer.util.selectedModule() == "DAGMFSegmentation"
        assert self.panel.graph.visible
        assert self.panel.paint.editor.segmentationNode() is self.editor.segmentationNode()
        self.wait_solved()
        assert self.session.client.pid == worker
        PanelCase.apply(self)
        assert phantom.dice(self.mask("left"), phantom.truth() == 2) > 0.85

    def test_a_script_drives_it_as_it_drives_other_effects(self):
        volume = phantom.add_volume(slicer.mrmlScene, scale=drafts.SCALE)
        node, editor = drafts.add_draft(volume), slicer.qMRMLSegmentEditorWidget()
        slicer.util.selectModule("Data")
        editor.setMRMLScene(slicer.mrmlScene)
        editor.setMRMLSegmentEditorNode(slicer.mrmlScene.AddNewNodeByClass("vtkMRMLSegmentEditorNode"))
        editor.setSegmentationNode(node)
        editor.setSourceVolumeNode(volume)
        editor.setActiveEffectByName("DAGMF")
        effect = editor.activeEffect()
        effect.setParameter("Mend", 1)
        effect.self().onPreview()
        effect.self().onApply()
        assert effect.self().options.editing.mend
        assert phantom.dice(self.segment_mask(node, "left", volume), drafts.faulty_labels() == 2) > 0.99
        editor.setActiveEffect(None)
        editor.setMRMLScene(None)
        editor.delete()
        self.pause()

    def test_closing_the_scene_ends_the_preview(self):
        self.open_editor()
        self.add("ball", IN_RIGHT)
        self.initialize()
        slicer.mrmlScene.Clear(0)
        self.pause()
        assert not self.options.editing.running
        assert not self.preview_shown()
