"""Apart rules and wholes, drawn with the mouse and solved live in the real application."""

import re
from dataclasses import replace

import numpy as np
import qt
import slicer
from scipy import ndimage

from dagmf import Model
from support.editor_driver import CTRL, EditorCase, send_click, send_key


class Rules(EditorCase):
    def gap(self):
        """The millimetres between the centres of the two balls' nearest voxels."""
        labels = self.wait_solved()
        return ndimage.distance_transform_edt(labels != 2, (1.5, 1, 1))[labels == 3].min()

    def test_a_rule_is_drawn_widened_and_undone_and_the_result_follows(self):
        self.load_phantom(painted=True)
        free = self.gap()
        self.click_at(self.at("left"))
        self.click_at(self.at("right"), CTRL)
        self.press_button("apart")
        distance = self.editor.inspector.distance
        assert (distance.visible, distance.value, self.gap()) == (True, 1, free)
        distance.setFocus()
        distance.selectAll()
        send_key(qt.Qt.Key_7, text="7")
        send_key(qt.Qt.Key_Return)
        assert self.model.apart == (("left", "right", 7),)
        assert free < 7 < self.gap()
        send_key(qt.Qt.Key_Z, CTRL)
        assert (distance.value, self.model.apart) == (1, (("left", "right", 1),))
        assert self.gap() == free
        self.press_button("delete")
        assert self.model.apart == ()

    def test_the_panel_says_where_strokes_break_a_rule(self):
        self.load_phantom(painted=True)
        self.session.scene_model.apply(replace(self.model, apart=[("left", "right", 14)]))
        self.wait_solved()
        texts = [label.text for label in slicer.util.mainWindow().findChildren(qt.QLabel) if label.visible]
        assert any(re.search(r"14 mm apart, at slice 10, row (19|20|21), column 1[67]\.", text) for text in texts), (
            texts
        )

    def test_a_wall_encloses_a_cavity_from_its_menu(self):
        self.load_phantom()
        self.session.scene_model.apply(replace(Model.preset("heart"), apart=()))
        self.settle()
        self.open_context_menu(self.at("myocardium"))
        self.choose("Encloses", "left cavity")
        assert self.model.apart == Model.preset("heart").apart
        self.editor.inspector.distance.stepUp()
        assert [rule[2] for rule in self.model.apart] == [1.5, 1.5]


class Wholes(EditorCase):
    def test_a_label_is_divided_from_its_menu_and_its_strokes_stand_for_the_whole(self):
        self.load_phantom(painted=True)
        whole = self.wait_solved() == 2
        self.open_context_menu(self.at("left"))
        self.choose("Divide into parts")
        parts = self.model.groups["left"]
        for part, column in zip(parts, (10, 18), strict=True):
            self.paint(part, [(column, 18, 10), (column, 22, 10)])
        labels = self.wait_solved()
        shares = [np.mean(labels[whole] == 1 + list(self.model.labels).index(part)) for part in parts]
        assert min(shares) > 0.25
        assert sum(shares) > 0.9
        self.press_button("undo")
        assert list(self.model.labels) == ["background", "left", "right"]

    def test_a_group_is_painted_once_its_box_is_ticked(self):
        self.load_phantom(painted=True)
        self.click_at(self.at("both"))
        box = self.editor.inspector.paintable
        send_click(box, (8, box.height / 2))
        assert "both" in self.model.values
        self.paint("both", [(21, 20, 10), (26, 20, 10)])
        assert (self.wait_solved()[10, 20, 21:27] > 1).all()
        self.click_at(self.at("left"))
        assert not box.visible
