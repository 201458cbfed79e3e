from dataclasses import replace

import pytest

from dagmf import InputError, Model, Settings
from DAGMFSegmentationLib.editor import actions, commands, hints, rules
from DAGMFSegmentationLib.editor.colors import LIGHT
from DAGMFSegmentationLib.editor.cost_table import CostTable
from DAGMFSegmentationLib.editor.geometry import flatten
from DAGMFSegmentationLib.editor.picture import Picture
from DAGMFSegmentationLib.editor.rules import Apart
from DAGMFSegmentationLib.editor.shapes import Curve, Polygon, Text
from support.editor import Desk
from support.graphs_to_draw import abdomen, letters, measure

HEART = Model.preset("heart")
OPEN_HEART = replace(HEART, apart=())


def pairs(model):
    return {frozenset(rule[:2]) for rule in model.apart}


def test_a_rule_is_drawn_changed_and_deleted_and_each_step_is_undone():
    desk = Desk(letters(AB="AB"))
    desk.click(desk.at("AB"))
    assert not desk.command("apart").enabled
    desk.click(desk.at("D"), ctrl=True)
    desk.key("K")
    assert (desk.state.selection, desk.host.highlighted) == ((Apart("AB", "D"),), set("ABD"))
    for distance in (1.5, 2.5):
        actions.set_distance(desk.state, distance)
    desk.click((2, 2))
    box, text = desk.board.diagram.rule_badges[Apart("AB", "D")]
    desk.click(desk.board.viewport.to_screen(box.centre))
    assert text == "2.5 mm"
    assert hints.next_step(desk.state).startswith("“AB” and “D” stay at least 2.5 mm apart.")
    desk.key("Del")
    seen = [desk.host.model.apart]
    for _ in range(3):
        desk.run("undo")
        seen.append(desk.host.model.apart)
    assert seen == [(), (("AB", "D", 2.5),), (("AB", "D", 1.0),), ()]


@pytest.mark.parametrize(
    ("nodes", "message"), [(["AB", "B"], "both hold 'B'"), (["AB", "C"], "No label is left to lie between")]
)
def test_a_rule_that_cannot_hold_is_refused(nodes, message):
    desk = Desk(letters("ABC", AB="AB"))
    desk.state.select(nodes)
    desk.run("apart")
    assert message in desk.state.notice.text
    assert (desk.model.apart, desk.state.history.done) == ((), [])


def test_a_drop_that_would_put_a_label_on_both_sides_of_a_rule_is_refused():
    desk = Desk(replace(letters(AB="AB"), apart=[("AB", "C", 1)]))
    desk.drag(desk.at("C"), desk.at("AB"))
    assert (desk.state.notice.refusal, desk.model.groups) == (True, {"AB": ("A", "B")})


@pytest.mark.parametrize("outer", ["myocardium", "left ventricle"])
def test_enclosing_the_cavity_gives_the_rules_of_the_heart_preset(outer):
    desk = Desk(OPEN_HEART)
    assert not desk.entry(outer, "Encloses", "left cavity").checked
    desk.entry(outer, "Encloses", "left cavity").run()
    assert desk.model.apart == HEART.apart
    assert desk.state.selected_rules == list(rules.distances(HEART))
    assert desk.entry("background", "Stays apart from", "left cavity").checked
    assert "It encloses “left cavity”." in hints.describe(desk.model, outer)
    desk.entry(outer, "Encloses", "left cavity").run()
    assert desk.model.apart == ()


@pytest.mark.parametrize("order", [["AB", "BC"], ["BC", "AB"]])
def test_layers_are_nested_in_either_order(order):
    model = replace(letters("OABC"), settings=Settings(background="O"))
    for outer, inner in order:
        model = rules.enclose(model, outer, inner)
    assert pairs(model) == set(map(frozenset, ["BO", "CO", "CA"]))
    assert [rules.enclosed_by(model, outer) for outer in "ABC"] == [["B"], ["C"], []]


def test_enclosing_keeps_the_distances_that_were_set():
    model = replace(OPEN_HEART, apart=[("background", "left cavity", 3)])
    assert [rule[2] for rule in rules.enclose(model, "myocardium", "left cavity").apart] == [3, 1]


@pytest.mark.parametrize(
    ("model", "outer", "inner", "message"),
    [
        (HEART, "left cavity", "blood", "is part of"),
        (HEART, "myocardium", "background", "nothing encloses it"),
        (letters("AB"), "A", "B", "no label outside"),
    ],
)
def test_an_enclosure_that_means_nothing_is_refused(model, outer, inner, message):
    with pytest.raises(InputError, match=message):
        rules.enclose(model, outer, inner)


@pytest.mark.parametrize("form", [Model.as_groups, Model.as_dag])
@pytest.mark.parametrize(
    "model",
    [
        HEART,
        replace(letters(AB="AB", CD="CD"), apart=[("AB", "CD", 1), ("E", "AB", 12.5), ("A", "E", 2), ("A", "B", 1)]),
        replace(abdomen(), apart=[("aorta", "background", 1), ("spleen", "gut", 2), ("fat", "skin", 1)]),
    ],
    ids=["heart", "letters", "abdomen"],
)
def test_each_rule_is_in_view_clear_of_the_nodes_and_can_be_clicked(model, form):
    desk = Desk(form(model))
    diagram = desk.board.diagram
    for rule, (box, _) in diagram.rule_badges.items():
        assert diagram.item_at(box.centre, 1) == rule
        assert all(map(desk.board.viewport.visible.contains, box.corners))
        assert not any(map(box.overlaps, diagram.boxes.values()))
        assert not any(diagram.node_at(point) for point in flatten(diagram.rule_curves[rule])[2:-2])
    shapes = list(Picture(desk.board, LIGHT).graph())
    assert sum(isinstance(shape, Curve) and shape.dashed for shape in shapes) == len(model.apart)
    assert "1 mm" in [shape.text for shape in shapes if isinstance(shape, Text)]


def test_the_cost_table_marks_the_borders_that_rules_forbid():
    table = CostTable(replace(letters("ABCD", AB="AB"), apart=[("AB", "C", 2), ("C", "A", 3)]), 400, measure)
    marked = {table.pair_at(shape.points[0]) for shape in table.shapes(LIGHT) if isinstance(shape, Polygon)}
    assert marked == set(map(tuple, ["AC", "CA", "BC", "CB"]))
    assert table.explain(("A", "C")).endswith("keeps the two 3 mm apart.")


def test_a_rules_menu_offers_to_delete_it():
    desk = Desk(HEART)
    on_the_curve = flatten(desk.board.diagram.rule_curves[Apart("left cavity", "background")])[25]
    (delete,) = commands.context_menu(desk.board, desk, desk.board.viewport.to_screen(on_the_curve))
    delete.run()
    assert desk.model.apart == HEART.apart[1:]


@pytest.mark.parametrize("form", [Model.as_groups, Model.as_dag])
def test_a_divided_label_keeps_its_segment_and_its_rules_and_is_whole_again_without_parts(form):
    desk, chosen = Desk(form(HEART)), []
    desk.host.on_select, segment = chosen.append, desk.segment("left cavity")
    desk.entry("left cavity", "Divide into parts").run()
    parts = desk.model.graph.members("left cavity")
    assert (len(parts), chosen) == (2, [desk.host.binding.ids[parts[0]]])
    assert rules.enclosed_by(desk.model, "myocardium") == ["left cavity"]
    desk.state.select(parts)
    desk.run("delete")
    assert (desk.model.labels, desk.model.apart) == (HEART.labels, HEART.apart)
    desk.run("undo")
    assert desk.model.values["left cavity"] == HEART.labels["left cavity"]
    assert desk.segment("left cavity") is segment


def test_a_group_gets_a_segment_to_paint_and_undo_brings_the_same_one_back():
    desk = Desk(HEART)
    assert not desk.entry("background", "Divide into parts").enabled
    desk.entry("blood", "Can be painted").run()
    segment = desk.segment("blood")
    desk.entry("blood", "Can be painted").run()
    assert desk.segmentation.GetNumberOfSegments() == len(HEART.labels)
    desk.run("undo")
    assert desk.segment("blood") is segment
