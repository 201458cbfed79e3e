"""Drafts, dividing into parts, painted groups and apart rules, in the panel and through a saved scene."""

from dataclasses import replace

import numpy as np
import slicer
from scipy import ndimage

from dagmf.graph import edits
from support import drafts, phantom
from support.application import PanelCase


class Drafts(PanelCase):
    def found(self, label):
        return self.wait_solved() == 1 + list(self.session.scene_model.model.labels).index(label)

    def test_a_draft_is_mended_saved_reopened_and_applied(self):
        volume = self.load_phantom(scale=drafts.SCALE)
        self.panel.paint.draft.widget.setCurrentNode(drafts.add_draft(volume))
        assert phantom.dice(self.found("left"), drafts.faulty_labels() == 2) > 0.99
        assert "each fault" in self.panel.next_step.text
        self.paint("background", drafts.IN_THE_LEAK)
        self.paint("right", drafts.IN_THE_BITE)
        self.save_and_reopen(self.folder / "scene.mrb")
        chosen = self.session.parameters
        assert self.panel.paint.draft.widget.currentNode().GetName() == "automatic"
        self.wait_solved()
        self.apply()
        for name, value in (("left", 2), ("right", 3)):
            assert drafts.wrong_share(self.segment_mask(chosen.output, name, chosen.volume), value) < 0.4
            assert np.array_equal(self.segment_mask(chosen.draft, name, chosen.volume), drafts.faulty_labels() == value)
        segments = chosen.output.GetSegmentation()
        assert segments.GetSegment(segments.GetSegmentIdBySegmentName("left")).GetColor() == (1, 0, 0)

    def test_a_scene_with_a_draft_replaces_itself_without_a_complaint_in_the_log(self):
        self.panel.paint.draft.widget.setCurrentNode(drafts.add_draft(self.load_phantom(scale=drafts.SCALE)))
        self.wait_solved()
        assert slicer.util.saveScene(str(self.folder / "scene.mrb"))
        slicer.util.loadScene(str(self.folder / "scene.mrb"), {"clear": True})
        assert phantom.dice(self.found("left"), drafts.faulty_labels() == 2) > 0.99

    def test_a_finished_segment_is_divided_and_keeps_its_border(self):
        volume, whole = self.load_phantom(), ndimage.binary_closing(phantom.truth() > 1, iterations=3)
        drafts.add_segmentation(volume, {"R&D": whole})
        menu = self.panel.paint.divide_menu
        menu.aboutToShow()
        next(action for action in menu.actions() if action.text == "R&&D").trigger()
        first, second = self.session.scene_model.model.groups["R&D"]
        assert self.panel.paint.editor.activeEffect().name == "Paint"
        self.paint(first, [(11, 20, 10), (17, 20, 10)])
        self.paint(second, [(30, 20, 10), (36, 20, 10)])
        self.save_and_reopen(self.folder / "scene.mrb")
        assert phantom.dice(self.found(first) | self.found(second), whole) > 0.99
        assert self.found(first)[phantom.truth() == 2].mean() > 0.95
        assert self.found(second)[phantom.truth() == 3].mean() > 0.95

    def test_a_painted_label_is_divided_and_its_strokes_then_name_the_group(self):
        self.load_phantom()
        self.click(self.panel.paint.add)
        self.paint("structure 1", [(11, 17, 10), (17, 17, 10)])
        self.paint("structure 1", [(30, 17, 10), (36, 17, 10)])
        self.click(self.panel.paint.divide)
        first, second = self.session.scene_model.model.groups["structure 1"]
        self.paint(first, [(11, 22, 10), (17, 22, 10)])
        self.paint(second, [(30, 22, 10), (36, 22, 10)])
        assert self.found(first)[10, 17, 14]
        assert self.found(second)[10, 17, 33]

    def test_a_group_is_painted_with_the_brush(self):
        self.load_phantom(painted=True)
        labels = self.session.scene_model
        labels.apply(edits.paintable(labels.model, "both"))
        self.paint("both", [(13, 10, 10), (15, 10, 10)])
        self.save_and_reopen(self.folder / "scene.mrb")
        assert (self.found("left") | self.found("right"))[10, 10, 14]

    def test_an_apart_rule_holds_after_reopening(self):
        def gap():
            return ndimage.distance_transform_edt(~self.found("left"), (1.5, 1, 1))[self.found("right")].min()

        self.load_phantom(painted=True)
        assert gap() < 8
        labels = self.session.scene_model
        labels.apply(replace(labels.model, apart=[("left", "right", 8.0)]))
        self.save_and_reopen(self.folder / "scene.mrb")
        assert gap() >= 8
