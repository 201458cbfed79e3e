from dataclasses import replace

import numpy as np
import pytest

from dagmf import Model
from dagmf.graph.options import MAX_SMOOTHNESS
from DAGMFSegmentationLib.editor import actions
from support.editor import Desk
from support.graphs_to_draw import letters


@pytest.fixture
def desk():
    return Desk(letters(AB="AB", BC="BC", CD="CD"))


def test_edits_reach_the_segments(desk):
    segment = desk.segment("A")
    desk.state.select(["A"])
    desk.color = "#ff0000"
    desk.run("color")
    actions.rename(desk.state, "A", "aorta")
    assert (segment.GetName(), segment.GetColor(), desk.state.selection) == ("aorta", (1, 0, 0), ("aorta",))
    desk.run("delete")
    assert desk.segmentation.GetNumberOfSegments() == 4
    for _ in range(3):
        desk.run("undo")
    assert desk.segment("A") is segment
    assert segment.GetName() == "A"


def test_changes_in_the_segment_list_reach_the_editor_and_are_undone_in_order(desk):
    start = desk.model
    desk.state.select(["B"])
    desk.segment("B").SetName("bone")
    desk.segment("C").SetColor(0, 0, 1)
    desk.host.sync()
    desk.segmentation.AddEmptySegment("", "F", [0, 1, 0])
    desk.segmentation.RemoveSegment(desk.segment("A"))
    desk.host.sync()
    assert list(desk.board.diagram.boxes) == ["AB", "BC", "CD", "bone", "C", "D", "E", "F"]
    assert (desk.model.color("C"), desk.state.selection) == ("#0000ff", ("bone",))
    while desk.state.history.done:
        desk.run("undo")
    assert desk.model == start


def test_undo_leaves_the_panels_settings_alone(desk):
    actions.rename(desk.state, "E", "air")
    desk.host.apply(replace(desk.model, settings=replace(desk.model.settings, smoothness=3, background="air")))
    desk.run("undo")
    assert (desk.model.settings.smoothness, desk.model.settings.background) == (3, "E")
    assert not desk.state.history.done


def test_a_slider_drag_is_one_step(desk):
    desk.state.select(["AB"])
    for drag in ([1.5, 2, 2.5], [3, 4]):
        for value in drag:
            actions.set_smoothness(desk.state, value)
        desk.state.history.end_run()
    desk.run("undo")
    assert desk.model.smoothness("AB") == 2.5
    desk.run("undo")
    assert desk.model.options("AB").smoothness is None


def test_groups_keep_their_default_colours_through_edits(desk):
    colors = [desk.model.color(group) for group in ("AB", "BC")]
    actions.rename(desk.state, "AB", "first")
    desk.run("add")
    assert [desk.model.color(group) for group in ("first", "BC")] == colors


def test_a_new_edit_ends_redo(desk):
    desk.run("add")
    desk.run("undo")
    actions.rename(desk.state, "A", "a")
    assert not desk.command("redo").enabled


def test_undo_does_not_remove_a_segment_that_the_editor_has_not_shown_yet(desk):
    desk.run("add")
    desk.segmentation.AddEmptySegment("", "new", [0, 1, 0])
    desk.state.undo()
    assert "new" in desk.model.labels
    assert len(desk.state.history.done) == 2


def test_another_scene_has_no_history(desk):
    desk.run("add")
    desk.parameters.scene.Clear()
    desk.host.sync()
    assert (desk.state.history.done, desk.state.selection, desk.board.diagram.boxes) == ([], (), {})


def test_the_selection_is_lit_in_the_views(desk):
    desk.click(desk.at("BC"))
    assert desk.host.highlighted == {"B", "C"}
    desk.drag(desk.at("E"), desk.at("BC"))
    assert desk.host.highlighted == {"B", "C", "E"}
    desk.key("Escape")
    assert not desk.host.highlighted


def test_looking_at_the_dag_changes_nothing(desk):
    stored = desk.host.model
    desk.run("dag")
    assert desk.model.edges
    desk.run("groups")
    assert (desk.host.model, desk.model, desk.state.history.done) == (stored, stored, [])


def test_the_energy_survives_the_way_to_the_dag_and_back(desk):
    desk.state.select(["BC"])
    actions.set_smoothness(desk.state, 3)
    costs = desk.model.border_costs()
    desk.run("dag")
    desk.key("Down")
    assert desk.host.model.edges
    np.testing.assert_allclose(desk.host.model.border_costs(), costs)
    desk.run("groups")
    assert desk.host.model.smoothness("BC") == 3


def test_groups_are_offered_only_while_they_are_exact(desk):
    desk.run("dag")
    desk.state.select([("AB", "B")])
    actions.set_multiplicity(desk.state, 3)
    assert not desk.command("groups").enabled
    assert "'AB' holds its labels with unequal weights" in desk.command("groups").tip
    desk.run("undo")
    assert desk.command("groups").enabled


def test_groups_too_smooth_for_a_dag_stay_groups(desk):
    desk.state.select(["AB"])
    actions.set_smoothness(desk.state, MAX_SMOOTHNESS)
    desk.run("dag")
    assert not desk.state.shows_dag
    assert "cannot be shown as a DAG" in desk.state.notice.text


def test_an_export_has_every_position_and_imports_as_it_looked(desk, tmp_path):
    desk.path = tmp_path / "模型.json"
    desk.run("export")
    other = Desk(Model({}))
    other.path = desk.path
    other.run("import")
    assert other.model.groups == desk.model.groups
    assert {node: other.model.options(node).position for node in other.model.nodes} == desk.board.diagram.centres


@pytest.mark.parametrize(("content", "reason"), [("{", "Not valid JSON"), ('{"labels": {"a": 0}}', "value 0")])
def test_a_bad_file_changes_nothing_and_is_explained(desk, tmp_path, content, reason):
    before = desk.model
    desk.path = tmp_path / "bad.json"
    desk.path.write_text(content)
    desk.run("import")
    assert reason in desk.state.notice.text
    assert (desk.model, desk.state.history.done) == (before, [])


def test_a_failed_export_is_explained(desk, tmp_path):
    (tmp_path / "file").touch()
    desk.path = tmp_path / "file" / "model.json"
    desk.run("export")
    assert desk.state.notice.refusal
    assert "not exported" in desk.state.notice.text
