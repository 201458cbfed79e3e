import numpy as np
import pytest

from dagmf import InputError, Model, Settings
from DAGMFSegmentationLib.editor import edits
from support.graphs_to_draw import letters

PAPER = letters(AB="AB", BC="BC", CD="CD")
CHAIN = Model({"A": 1, "B": 2}, edges=[("S", "P"), ("P", "Q"), ("Q", "A"), ("S", "B")])


@pytest.mark.parametrize(("parent", "child", "cycle"), [("Q", "P", "P → Q → P"), ("Q", "S", "S → P → Q → S")])
def test_a_cycle_is_refused_with_its_path(parent, child, cycle):
    with pytest.raises(InputError, match=cycle):
        edits.connect(CHAIN, parent, child)


def test_groups_nest_but_not_in_a_circle():
    nested = edits.connect(PAPER, "AB", "CD")
    assert nested.graph.members("AB") == tuple("ABCD")
    with pytest.raises(InputError, match="AB → CD → AB"):
        edits.connect(nested, "CD", "AB")
    assert edits.delete(nested, ["CD"]).groups["AB"] == tuple("ABCD")


def test_a_second_group_of_the_same_labels_is_refused():
    with pytest.raises(InputError, match="“AB” already holds"):
        edits.group(PAPER, ["B", "A"], "again")


def test_connecting_twice_in_a_dag_doubles_the_multiplicity():
    model = edits.connect(PAPER.as_dag(), "AB", "B")
    assert model.graph.parents("B") == pytest.approx({"AB": 2 / 3, "BC": 1 / 3})


def test_an_inner_node_comes_and_goes_without_changing_the_others():
    dag = PAPER.as_dag()
    deeper = edits.group(dag, ["A", "B"], "N")
    assert list(deeper.graph.parents("N")) == ["AB"]
    for node in dag.graph.nodes:
        np.testing.assert_allclose(deeper.graph.shares(node), dag.graph.shares(node))
    assert set(edits.delete(deeper, ["N"]).edges) == set(dag.edges)


def test_deleting_a_node_with_two_parents_keeps_their_mixes():
    model = edits.set_multiplicity(edits.connect(CHAIN, "S", "Q"), [("S", "Q")], 3)
    assert edits.delete(model, ["Q"]).graph.parents("A") == pytest.approx({"P": 0.25, "S": 0.75})


def test_cutting_a_last_edge_hangs_the_child_from_the_root_and_prunes_what_is_empty():
    assert set(edits.delete(CHAIN, links=[("Q", "A")]).edges) == {("S", "A", 1), ("S", "B", 1)}


@pytest.mark.parametrize(("nodes", "links", "reason"), [(["S"], [], "root"), ([], [("S", "B")], "needs a parent")])
def test_the_root_and_a_last_edge_from_it_stay(nodes, links, reason):
    with pytest.raises(InputError, match=reason):
        edits.delete(CHAIN, nodes, links)


def test_the_background_follows_its_label():
    model = edits.rename(Model({"a": 1, "b": 2}, settings=Settings(background="a")), "a", "air")
    assert model.settings.background == "air"
    assert edits.delete(model, ["air"]).settings.background is None


@pytest.mark.parametrize("model", [PAPER, PAPER.as_dag()])
def test_a_label_may_take_the_name_of_the_root(model):
    renamed = edits.rename(model, "A", "S")
    assert (renamed.graph.root, renamed.graph.members("AB")) == ("S'", ("S", "B"))


@pytest.mark.parametrize(("name", "reason"), [(" ", "empty"), ("B", "in use"), ("AB", "in use"), ("x" * 501, "limit")])
def test_a_bad_name_is_refused(name, reason):
    with pytest.raises(InputError, match=reason):
        edits.rename(PAPER, "A", name)


def test_a_new_group_is_named_after_its_members_while_that_is_short():
    model = letters(["A", "B", "wall", "scar", "right ventricle"])
    names = [edits.group_name(model, members) for members in ("AB", ["wall", "scar"], ["wall", "right ventricle"])]
    assert names == ["AB", "wall + scar", "group 1"]


def test_thirty_new_labels_get_thirty_colours():
    model = Model({})
    for value in range(1, 31):
        model = edits.add_label(model, str(value), value)
    assert len({model.color(label) for label in model.labels}) == 30
