"""The graph editor in the real application."""

import numpy as np
import qt
import slicer

from dagmf import Model
from DAGMFSegmentationLib.editor.colors import DARK, LIGHT
from DAGMFSegmentationLib.editor.picture import Picture
from DAGMFSegmentationLib.editor.shapes import Text
from DAGMFSegmentationLib.scene.layers import painted_ids
from support import phantom
from support.editor_driver import CTRL, NONE, EditorCase, plain_text, send_click, send_key, send_mouse, send_wheel
from support.graphs_to_draw import AWKWARD_NAMES, abdomen, letters


class Drawing(EditorCase):
    def take(self, model):
        self.load_phantom()
        self.session.scene_model.apply(model)
        self.settle()

    def segments(self):
        segmentation = self.session.parameters.seeds.GetSegmentation()
        return {s.GetName(): s for s in map(segmentation.GetSegment, segmentation.GetSegmentIDs())}

    def test_a_cycle_is_refused_during_the_drag(self):
        self.take(letters(AB="AB"))
        self.press_button("dag")
        before = self.model
        self.drag(self.handle("AB"), self.at("S"), drop=False)
        (callout,) = Picture(self.board, LIGHT).overlay()
        assert callout.text == "That would make a cycle: S → AB → S."
        assert self.canvas.cursor.shape() == qt.Qt.ForbiddenCursor
        self.drop(self.at("S"))
        assert (self.model, self.editor.hint.text) == (before, callout.text)

    def test_a_multiplicity_changes_the_weights_and_bars_the_way_back_to_groups(self):
        self.take(letters(AB="AB", BC="BC"))
        self.press_button("dag")
        self.click_at(self.board.viewport.to_screen(self.board.diagram.badges["AB", "B"][0].centre))
        assert self.editor.inspector.multiplicity.visible
        self.editor.inspector.multiplicity.stepUp()
        assert self.board.diagram.badges["AB", "B"][1] == "×2 → 2/3"
        assert not self.editor.toolbar.buttons["groups"].enabled
        self.press_button("undo")
        self.press_button("groups")
        assert self.model.groups == {"AB": ("A", "B"), "BC": ("B", "C")}

    def test_names_show_as_typed(self):
        group, *labels = AWKWARD_NAMES
        self.take(letters(AB="AB"))
        for old, new in zip(["AB", *"ABCDE"], AWKWARD_NAMES, strict=True):
            self.double_click(self.at(old))
            self.type_name(new)
        assert list(self.segments()) == labels
        for shapes in (Picture(self.board, LIGHT).graph(), self.editor.costs.table.shapes(LIGHT)):
            assert set(labels) <= {shape.text for shape in shapes if isinstance(shape, Text)}
        self.click_at(self.at(group))
        send_mouse(self.canvas, qt.QEvent.MouseMove, self.at(group), NONE, NONE)
        assert plain_text(self.canvas.toolTip) == self.editor.hint.text == f"{group} = {labels[0]} + {labels[1]}"
        assert self.editor.hint.textFormat == qt.Qt.PlainText
        self.open_context_menu(self.at(group))
        self.choose("Members", labels[1].replace("&", "&&"))
        assert self.model.groups == {group: (labels[0],)}

    def test_a_taken_name_is_refused_and_escape_keeps_the_old_one(self):
        self.take(letters())
        self.double_click(self.at("A"))
        self.type_name("B")
        assert self.canvas.name_box.visible
        assert "already in use" in self.editor.hint.text
        send_key(qt.Qt.Key_Escape)
        assert not self.canvas.name_box.visible
        assert list(self.segments()) == list("ABCDE")

    def test_a_colour_goes_both_ways(self):
        self.take(letters())
        self.open_context_menu(self.at("A"))
        self.answer_dialog(lambda dialog: dialog.setCurrentColor(qt.QColor("#ff00ff")))
        self.choose("Colour…")
        assert self.segments()["A"].GetColor() == (1, 0, 1)
        self.click_at((4, 4))
        self.segments()["B"].SetColor(0, 1, 1)
        self.wait_until(lambda: self.board.glide == 1)
        x, y = self.at("B")
        assert self.canvas.grab().toImage().pixelColor(round(x) + 22, round(y)).name() == "#00ffff"

    def test_keys_go_to_the_graph_only_while_it_has_the_focus(self):
        self.take(phantom.MODEL)
        self.paint("left", [(12, 20, 10), (16, 20, 10)])
        self.paint("right", [(31, 20, 10), (35, 20, 10)])
        brush = self.panel.paint.editor
        self.click_at(self.at("both"))
        send_key(qt.Qt.Key_Escape)
        assert (self.board.state.selection, brush.activeEffect().name) == ((), "Paint")
        send_key(qt.Qt.Key_Escape)
        assert brush.activeEffect() is None
        send_key(qt.Qt.Key_1, text="1")
        assert brush.activeEffect().name == "Paint"
        self.click_at(self.at("both"))
        send_key(qt.Qt.Key_Delete)
        assert not self.model.groups
        send_key(qt.Qt.Key_Z, CTRL)
        assert self.model.groups
        assert "right" in painted_ids(self.segments())
        slicer.app.layoutManager().sliceWidget("Red").sliceView().VTKWidget().setFocus()
        send_key(qt.Qt.Key_Z, CTRL)
        assert self.model.groups
        assert "right" not in painted_ids(self.segments())

    def test_a_deleted_label_comes_back_with_its_strokes(self):
        self.take(phantom.MODEL)
        self.paint("left", [(12, 20, 10), (16, 20, 10)])
        self.click_at(self.at("left"))
        self.press_button("delete")
        assert list(self.segments()) == ["background", "right"]
        self.press_button("undo")
        assert "left" in painted_ids(self.segments())
        assert self.model.groups == phantom.MODEL.groups

    def test_the_controls_change_the_selected_node_and_the_table(self):
        self.take(letters(AB="AB"))
        self.click_at(self.at("AB"))
        before, inspector = self.editor.costs.table.costs, self.editor.inspector
        inspector.slider.setFocus()
        send_key(qt.Qt.Key_End)
        send_click(inspector.follow_edges, (8, inspector.follow_edges.height / 2))
        assert (self.model.smoothness("AB"), self.model.options("AB").follow_edges) == (10, False)
        assert self.editor.costs.table.costs[0, 2] > before[0, 2]
        assert self.editor.costs.table.costs[0, 1] == before[0, 1]
        for _ in range(2):
            send_key(qt.Qt.Key_Z, CTRL)
        np.testing.assert_array_equal(self.editor.costs.table.costs, before)
        send_click(self.editor.costs, self.editor.costs.table.box(2, 4).centre)
        assert self.session.scene_model.highlighted == {"C", "E"}
        self.panel.show_page(self.panel.paint.editor)
        assert not self.session.scene_model.highlighted

    def test_the_wheel_zooms_only_with_ctrl_even_in_a_panel_that_scrolls(self):
        self.take(abdomen())
        assert self.panel.graph.height > slicer.util.mainWindow().height
        zoom = self.board.viewport.zoom
        send_wheel(self.canvas, qt.Qt.NoModifier)
        assert self.board.viewport.zoom == zoom
        send_wheel(self.canvas, CTRL)
        assert self.board.viewport.zoom > zoom

    def test_the_large_window_shares_the_graph_and_its_undo(self):
        self.take(letters())
        small = self.editor
        self.press_button("enlarge")
        self.use(self.panel.graph.large)
        assert self.canvas.height > 2 * small.canvas.height
        self.drag(self.at("A"), self.at("B"))
        assert "AB" in small.canvas.board.diagram.boxes
        self.use(small)
        self.press_button("undo")
        assert not self.model.groups

    def test_thirty_labels_are_legible_in_both_themes(self):
        self.take(abdomen())
        self.addCleanup(slicer.app.setPalette, qt.QPalette(slicer.app.palette()))
        for window, theme in (("#323232", DARK), ("#efefef", LIGHT)):
            slicer.app.setPalette(qt.QPalette(qt.QColor(window)))
            self.settle()
            assert self.canvas.grab().toImage().pixelColor(5, 5).name() == theme.canvas
            assert theme.faint in self.editor.hint.styleSheet
            assert theme.ink in self.editor.toolbar.buttons["dag"].styleSheet
        assert self.board.viewport.zoom >= 0.75
        assert all(self.board.viewport.visible.contains(at) for at in self.board.diagram.centres.values())

    def test_a_preset_and_a_file_are_taken_from_the_menu(self):
        self.take(letters())
        self.choose_more("Presets", Model.preset("paper-figure-1").name)
        assert self.editor.toolbar.buttons["dag"].checked
        Model.preset("heart").save(self.folder / "heart.json")
        self.choose_file("Import model…", self.folder / "heart.json")
        assert self.model.groups == Model.preset("heart").groups
        assert list(self.segments()) == list(Model.preset("heart").labels)

    def test_every_control_has_a_tooltip(self):
        inspector = self.editor.inspector
        controls = [inspector.slider, inspector.smoothness, inspector.multiplicity, self.canvas, self.editor.costs]
        controls += self.editor.findChildren(qt.QAbstractButton)
        assert len(controls) > 15
        assert [control for control in controls if not plain_text(control.toolTip)] == []
