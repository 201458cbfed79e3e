from itertools import combinations

import pytest

from dagmf import Model
from DAGMFSegmentationLib.editor import edits
from DAGMFSegmentationLib.editor.diagram import Diagram, weight_text
from DAGMFSegmentationLib.editor.geometry import MAX_ZOOM, Box, Viewport, flatten
from support.graphs_to_draw import abdomen, letters, measure

MODELS = {name: Model.preset(name) for name in Model.preset_names()}
MODELS |= {"thirty": abdomen(), "thirty flat": Model.flat(range(1, 31))}
MODELS |= {f"{name} as a DAG": model.as_dag() for name, model in MODELS.items()}
MODELS["nested"] = letters(all=["AB", "CD", "E"], AB="AB", CD="CD")


@pytest.fixture(params=MODELS)
def diagram(request):
    return Diagram.of(MODELS[request.param], measure)


def test_the_layout_has_parents_on_the_left_and_no_overlaps(diagram):
    assert all(diagram.boxes[parent].right < diagram.boxes[child].left for parent, child in diagram.curves)
    assert not [pair for pair in combinations(diagram.boxes.values(), 2) if pair[0].overlaps(pair[1])]


def test_no_link_runs_behind_a_node(diagram):
    for link, curve in diagram.curves.items():
        others = [box for node, box in diagram.boxes.items() if node not in link]
        assert not any(box.contains(point) for point in flatten(curve) for box in others), link


def test_every_weight_is_clear_of_the_others_and_can_be_clicked(diagram):
    assert len(diagram.badges) == len(diagram.model.edges)
    boxes = [*diagram.boxes.values(), *(box for box, _ in diagram.badges.values())]
    assert not [pair for pair in combinations(boxes, 2) if pair[0].overlaps(pair[1])]
    assert all(diagram.item_at(box.centre, 5) == link for link, (box, _) in diagram.badges.items())


@pytest.mark.parametrize("name", ["thirty", "thirty flat", "thirty as a DAG"])
def test_thirty_labels_fit_a_narrow_panel_with_text_of_nine_pixels(name):
    assert Viewport((430, 760)).fitted(Diagram.of(MODELS[name], measure).bounds, 1).zoom * 12 >= 9


def test_labels_are_reordered_only_to_uncross_links():
    def rows(name):
        centres = Diagram.of(MODELS[name], measure).centres
        return sorted(MODELS[name].labels, key=lambda label: centres[label][1])

    assert rows("paper-groups") == list("ABCDE")
    assert rows("heart") == ["background", "right ventricle", "left cavity", "myocardium"]


def test_placed_nodes_stay_and_new_ones_find_a_free_spot():
    placed = {name: (200.0, 30.0 * row) for row, name in enumerate("ABCDE")}
    model = edits.group(edits.group(edits.place(letters(), placed), "AB", "one"), "ABC", "two")
    diagram = Diagram.of(edits.add_label(model, "F", 6).as_dag(), measure)
    assert {name: diagram.centres[name] for name in placed} == placed
    assert not [pair for pair in combinations(diagram.boxes.values(), 2) if pair[0].overlaps(pair[1])]


def test_a_link_runs_downwards_when_its_nodes_are_stacked():
    diagram = Diagram.of(edits.place(letters("A", G="A"), {"G": (0, 0), "A": (0, 100)}), measure)
    curve = diagram.curves["G", "A"]
    assert (curve[0], curve[-1]) == ((0, diagram.boxes["G"].bottom), (0, diagram.boxes["A"].top))


def test_hit_testing_tells_nodes_handles_links_and_empty_canvas_apart():
    diagram = Diagram.of(edits.place(letters("A", G="A"), {"G": (0, 0), "A": (300, 0)}), measure)
    assert [diagram.item_at(p, 5) for p in [(0, 0), (300, 9), (150, 4), (150, 6)]] == ["G", "A", ("G", "A"), None]
    assert [diagram.handle_at((x, 0), 3) for x in (0, 40, 256, 300)] == [None, "G", "A", None]
    assert diagram.nodes_in(Box(100, -5, 270, 5)) == ["A"]


def test_the_papers_weights_are_written_as_fractions():
    texts = {link: text for link, (_, text) in Diagram.of(MODELS["paper-groups as a DAG"], measure).badges.items()}
    assert (texts["AB", "A"], texts["S", "AB"], texts["S", "E"]) == ("1/2", "1", "×2 → 1")
    assert weight_text(0.123) == "0.12"


def test_zooming_keeps_the_point_under_the_pointer():
    viewport = Viewport((400, 300), (50, 20), 0.8)
    zoomed = viewport.zoomed(1000, (10, 250))
    assert zoomed.zoom == MAX_ZOOM
    assert zoomed.to_diagram((10, 250)) == pytest.approx(viewport.to_diagram((10, 250)))
