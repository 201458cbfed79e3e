import pytest

from DAGMFSegmentationLib.editor import commands
from DAGMFSegmentationLib.editor.geometry import flatten
from support.editor import Desk
from support.graphs_to_draw import letters

EMPTY = (5, 5)


@pytest.fixture
def desk():
    return Desk(letters(AB="AB"))


def test_the_papers_example_is_drawn_in_three_ways():
    desk = Desk(letters())
    desk.drag(desk.at("A"), desk.at("B"))
    desk.drag(desk.handle("C"), desk.at("B"))
    desk.click(desk.at("C"))
    desk.click(desk.at("D"), ctrl=True)
    desk.key("G")
    assert desk.host.model.groups == {"AB": ("A", "B"), "BC": ("B", "C"), "CD": ("C", "D")}


@pytest.mark.parametrize(("source", "target"), [("C", "AB"), ("AB", "C")])
def test_a_label_joins_a_group_whichever_is_dragged(desk, source, target):
    desk.drag(desk.at(source), desk.at(target))
    assert desk.model.groups == {"AB": tuple("ABC")}
    assert desk.model.options(source).position is None


def test_a_cycle_is_refused_before_the_drop(desk):
    desk.run("dag")
    desk.drag(desk.handle("AB"), desk.at("S"), drop=False)
    proposal = desk.board.gesture.proposal
    assert (proposal.model, proposal.text) == (None, "That would make a cycle: S → AB → S.")
    desk.board.release(desk.at("S"))
    assert desk.state.notice.refusal
    assert not desk.state.history.done


def test_a_drag_moves_the_selection_as_one_step_and_leaves_the_rest(desk):
    before = {node: desk.at(node) for node in "ADE"}
    desk.state.select("DE")
    desk.drag(before["E"], (before["E"][0] - 110, before["E"][1] + 11))
    assert desk.at("D") == pytest.approx((before["D"][0] - 110, before["D"][1] + 11), abs=0.1)
    assert desk.at("A") == pytest.approx(before["A"], abs=0.1)
    desk.run("undo")
    assert not desk.state.history.done
    assert desk.at("D") == pytest.approx(before["D"])


def test_arrange_hands_the_nodes_back_to_the_layout(desk):
    centres = desk.board.diagram.centres
    desk.drag(desk.at("E"), EMPTY)
    assert desk.board.diagram.centres != centres
    desk.key("A")
    assert desk.board.diagram.centres == centres


def test_a_shaky_click_selects_and_does_not_move(desk):
    x, y = desk.at("C")
    desk.drag((x, y), (x + 2, y + 1))
    assert (desk.state.selection, desk.state.history.done) == (("C",), [])


def test_a_rubber_band_selects_and_adds_with_ctrl(desk):
    desk.drag((595, desk.at("C")[1]), desk.at("D"))
    assert set(desk.state.selection) == set("CD")
    desk.drag((595, 495), desk.at("E"), ctrl=True)
    assert set(desk.state.selection) == set("CDE")
    desk.click(desk.at("D"), shift=True)
    assert set(desk.state.selection) == set("CE")
    desk.click(EMPTY)
    assert not desk.state.selection


def test_a_link_is_selected_and_deleted(desk):
    desk.click(desk.board.viewport.to_screen(flatten(desk.board.diagram.curves["AB", "A"])[12]))
    desk.key("Del")
    assert desk.model.groups == {"AB": ("B",)}


def test_escape_abandons_a_drag(desk):
    desk.drag(desk.at("C"), desk.at("D"), drop=False)
    desk.key("Escape")
    desk.board.release(desk.at("D"))
    assert not desk.state.history.done


def test_a_drag_ends_when_its_node_is_deleted_elsewhere(desk):
    end = desk.at("D")
    desk.drag(desk.at("C"), end, drop=False)
    desk.segmentation.RemoveSegment(desk.segment("C"))
    desk.board.release(end)
    assert (list(desk.model.labels), list(desk.model.groups)) == (list("ABDE"), ["AB"])


@pytest.mark.parametrize("modifier", ["shift", "middle"])
def test_a_panned_view_stays_through_edits_until_fit(desk, modifier):
    x, y = desk.at("A")
    desk.drag(EMPTY, (35, 25), **{modifier: True})
    assert desk.at("A") == pytest.approx((x + 30, y + 20))
    desk.run("add")
    assert desk.at("A") == pytest.approx((x + 30, y + 20))
    desk.key("F")
    assert desk.board.viewport.centre == desk.board.diagram.bounds.centre


def test_a_double_click_renames_or_adds_a_label_there(desk):
    assert desk.board.double_click(desk.at("AB")) == "AB"
    name = desk.board.double_click((100, 60))
    assert desk.at(name) == pytest.approx((100, 60), abs=0.1)
    assert desk.segment(name).GetName() == name


def test_nodes_glide_to_their_new_places(desk):
    desk.board.drawn()
    old = desk.board.diagram.centres["AB"]
    desk.drag(desk.handle("AB"), desk.at("E"))
    assert desk.board.drawn()[0].centres["AB"] == old
    desk.board.glide = 1
    assert desk.board.drawn()[0].centres["AB"] == desk.board.diagram.centres["AB"] != old


def test_the_context_menu_ticks_a_label_into_a_group(desk):
    menu = {entry.title: entry for entry in commands.context_menu(desk.board, desk, desk.at("C")) if entry}
    (tick,) = menu["Member of"].entries
    assert (tick.title, tick.checked) == ("AB", False)
    tick.run()
    assert desk.model.groups["AB"] == tuple("ABC")


@pytest.mark.parametrize("key", [*"0123456789QWZYI/*,.<>", "Shift+1", "Ctrl+S", "Ctrl+F", "Ctrl+3", "Escape"])
def test_the_keys_of_slicer_and_the_segment_editor_are_left_alone(desk, key):
    assert commands.for_key(desk.board, desk, key) is None
