import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest

import DAGMFSegmentationLib.editor
from dagmf import Model, NodeOptions
from DAGMFSegmentationLib.editor.colors import DARK, LIGHT, contrast, theme_for
from DAGMFSegmentationLib.editor.cost_table import MOST_ROWS, CostTable
from DAGMFSegmentationLib.editor.picture import Picture
from DAGMFSegmentationLib.editor.shapes import Curve, Rect, Text
from support.editor import Desk
from support.graphs_to_draw import AWKWARD_NAMES, abdomen, letters, measure


def texts_with_their_grounds(shapes, ground):
    rects = []
    for shape in shapes:
        if isinstance(shape, Rect) and shape.fill:
            rects.append(shape)
        elif isinstance(shape, Text):
            yield shape, next((r.fill for r in reversed(rects) if r.box.contains(shape.box.centre)), ground)


@pytest.mark.parametrize("theme", [LIGHT, DARK])
@pytest.mark.parametrize("color", ["#000000", "#ffffff", "#777777", "#ffff00", "#0000ff"])
def test_text_and_links_are_legible_whatever_the_colours(theme, color):
    model = letters(AB="AB")
    desk = Desk(replace(model, nodes=dict.fromkeys(["A", "AB"], NodeOptions(color=color))).as_dag())
    shapes = list(Picture(desk.board, theme).graph())
    for drawing in (shapes, CostTable(desk.model, 500, measure).shapes(theme)):
        assert min(contrast(t.color, ground) for t, ground in texts_with_their_grounds(drawing, theme.canvas)) >= 4.5
    assert min(contrast(shape.color, theme.canvas) for shape in shapes if isinstance(shape, Curve)) >= 2.5


def test_the_theme_follows_the_window():
    assert (theme_for("#efefef"), theme_for("#323232")) == (LIGHT, DARK)


def test_names_are_drawn_as_typed():
    desk = Desk(letters(AWKWARD_NAMES[1:], **{AWKWARD_NAMES[0]: AWKWARD_NAMES[1:3]}))
    assert [shape.text for shape in Picture(desk.board, LIGHT).graph() if isinstance(shape, Text)] == AWKWARD_NAMES


def test_a_selected_group_fades_what_is_not_in_it():
    desk = Desk(letters(AB="AB", BC="BC"))
    desk.click(desk.at("AB"))
    fills = {shape.box: shape.fill for shape in Picture(desk.board, LIGHT).graph() if isinstance(shape, Rect)}
    assert [n for n in "ABCDE" if fills[desk.board.diagram.boxes[n]] == desk.model.color(n)] == ["A", "B"]


def test_the_table_shows_and_explains_each_cost():
    costs = {"A": 1, "B": 1, "C": 2, "AB": 0.5}
    model = replace(letters("ABC", AB="AB"), nodes={node: NodeOptions(smoothness=s) for node, s in costs.items()})
    table = CostTable(model, 400, measure)
    cells = {table.pair_at(s.box.centre): s.text for s in table.shapes(LIGHT) if isinstance(s, Text)}
    assert (cells["A", "B"], cells["A", "C"], cells["C", "B"]) == ("2", "3.5", "3.5")
    assert table.explain(("A", "C")).splitlines() == [
        "A border between “A” and “C” costs 3.5:",
        "1 from “A”",
        "2 from “C”",
        "0.5 from “AB”",
    ]


@pytest.mark.parametrize("theme", [LIGHT, DARK])
def test_a_costlier_cell_stands_out_more(theme):
    contrasts = [contrast(theme.heat(step / 20), theme.canvas) for step in range(21)]
    assert contrasts == sorted(contrasts)


def test_the_table_of_thirty_labels_fits_a_narrow_panel():
    table = CostTable(abdomen(), 400, measure)
    assert len(table.labels) == 30
    assert table.box(29, 29).right == pytest.approx(400)


def test_a_huge_table_keeps_the_selected_labels():
    table = CostTable(Model.flat(range(1, 256)), 400, measure, selected=["label 200"])
    assert (len(table.labels), table.labels[-1]) == (MOST_ROWS, "label 200")


def test_the_editor_needs_neither_qt_nor_slicer():
    folder = Path(DAGMFSegmentationLib.editor.__file__).parent
    imports = "; ".join(f"import DAGMFSegmentationLib.editor.{path.stem}" for path in folder.glob("[a-z]*.py"))
    script = f"import sys; {imports}; print(sorted({{'qt', 'slicer', 'vtk'}} & set(sys.modules)))"
    result = subprocess.run([sys.executable, "-c", script], cwd=folder.parents[1], capture_output=True, text=True)
    assert result.stdout == "[]\n", result.stderr
