import numpy as np
import pytest
from hypothesis import given

from dagmf import InputError, LabelGraph, limits
from support.problems import PAPER_GROUPS, dags, groupings


def test_the_papers_groups_get_the_papers_weights():
    graph = LabelGraph.from_groups(list("ABCDE"), PAPER_GROUPS)
    assert graph.parents("A") == {"AB": 0.5, "S": 0.5}
    assert graph.parents("B") == {"AB": 0.5, "BC": 0.5}
    assert graph.parents("E") == graph.parents("AB") == {"S": 1}
    assert graph.shares("BC").tolist() == [0, 1, 1, 0, 0]


def test_repeated_edges_add_up():
    graph = LabelGraph.from_edges([("S", "P"), ("S", "A"), ("P", "A", 2), ("P", "A"), ("P", "B")])
    assert graph.parents("A") == {"S": 0.25, "P": 0.75}
    assert graph.labels == ("A", "B")


def test_border_costs_of_flat_labels_are_all_alike():
    costs = LabelGraph.potts(list("ABC")).border_costs(dict.fromkeys("ABC", 0.5))
    assert costs.tolist() == (1 - np.eye(3)).tolist()


def test_border_costs_of_ordered_labels_grow_with_the_distance():
    graph = LabelGraph.ishikawa(list("ABCD"))
    costs = graph.border_costs({">=B": 1, ">=C": 1, "D": 1})
    assert costs.tolist() == abs(np.arange(4)[:, None] - np.arange(4)).tolist()


def test_a_hierarchy_with_several_tops_gets_a_root():
    graph = LabelGraph.hierarchy({"ventricle": ["wall", "cavity"], "wall": ["scar", "muscle"], "rest": ["lung"]})
    assert set(graph.members("ventricle")) == {"cavity", "scar", "muscle"}
    assert set(graph.children(graph.root)) == {"ventricle", "rest"}


def test_a_group_may_name_a_group():
    graph = LabelGraph.from_groups(list("ABCD"), {"outer": ["inner", "C"], "inner": ["A", "B"]})
    assert graph.members("outer") == ("A", "B", "C")


def test_a_label_may_have_the_roots_usual_name():
    graph = LabelGraph.from_groups(["S", "T"], {"S'": ["S"]})
    assert graph.labels == ("S", "T")
    assert graph.root not in ("S", "S'")


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: LabelGraph.from_edges([("S", "P"), ("P", "Q"), ("Q", "P"), ("Q", "A")]), "cycle.*'P'.*'Q'"),
        (lambda: LabelGraph.from_edges([("S", "A"), ("A", "A")]), "cycle: 'A' -> 'A'"),
        (lambda: LabelGraph.from_edges([("S", "A"), ("T", "A")]), "second root.*'S'.*'T'"),
        (lambda: LabelGraph.from_edges([("S", "A"), ("T", "B")]), "'T' is detached"),
        (lambda: LabelGraph.from_edges([("S", "A")], ["A", "B"]), "'B' is detached"),
        (lambda: LabelGraph.from_edges([("S", "A"), ("S", "B")], ["A"]), "'B' is not a label"),
        (lambda: LabelGraph.from_edges([("S", "A", 0)]), "'S' to 'A'.*multiplicity"),
        (lambda: LabelGraph.from_edges([("S", "A", float("nan"))]), "multiplicity"),
        (lambda: LabelGraph.from_edges([]), "no edges"),
        (lambda: LabelGraph.from_groups(["A", "A"]), "'A' is used twice"),
        (lambda: LabelGraph.from_groups(["A", "B"], {"A": ["B"]}), "'A' is used twice"),
        (lambda: LabelGraph.from_groups(["A", "B"], {"G": []}), "'G' is empty"),
        (lambda: LabelGraph.from_groups(["A", "B"], {"G": ["C"]}), "'G' lists 'C'"),
        (lambda: LabelGraph.from_groups(["A", "B"], {"G": "AB"}), "list of names"),
        (lambda: LabelGraph.from_groups(["A", " "]), "not empty"),
        (lambda: LabelGraph.hierarchy({"P": ["A"], "Q": ["A"]}), "'A' has two parents"),
        (lambda: LabelGraph.potts([str(k) for k in range(limits.MAX_LABELS + 1)]), "limit of 255 labels"),
    ],
)
def test_a_bad_graph_is_refused_by_name(build, message):
    with pytest.raises(InputError, match=message):
        build()


@given(dags())
def test_the_root_holds_all_of_every_label_and_parents_come_first(graph):
    assert graph.shares(graph.root) == pytest.approx(1)
    assert all(graph.nodes.index(parent) < graph.nodes.index(child) for parent, child, _ in graph.edges)


@given(groupings())
def test_a_border_costs_the_groups_that_it_separates(grouping):
    labels, groups = grouping
    costs = LabelGraph.from_groups(labels, groups).border_costs(dict.fromkeys(groups, 1))
    assert costs.tolist() == [[sum((a in g) != (b in g) for g in groups.values()) for b in labels] for a in labels]
