from dataclasses import replace

import pytest
from hypothesis import given

from dagmf import InputError, Model, NodeOptions, Settings
from support.problems import groupings


def numbered(labels):
    return {label: value for value, label in enumerate(labels, 1)}


ABC = Model(numbered("ABC"), {"AB": ["A", "B"]})


def test_rules_and_values_hold_in_both_forms():
    model = replace(ABC, apart=[["AB", "C", 2]], nodes={"AB": NodeOptions(value=9)})
    for form in (model, model.as_dag(), model.as_dag().as_groups()):
        assert (form.apart, form.values) == ((("AB", "C", 2.0),), {"A": 1, "B": 2, "C": 3, "AB": 9})


@given(groupings())
def test_groups_become_a_dag_and_come_back_with_the_same_border_costs(grouping):
    labels, groups = grouping
    model = Model(numbered(labels), groups, nodes={group: NodeOptions(smoothness=0.7) for group in list(groups)[::2]})
    dag = model.as_dag()
    assert dag.border_costs() == pytest.approx(model.border_costs())
    assert dag.as_groups().border_costs() == pytest.approx(model.border_costs())
    assert Model.from_json(dag.to_json()) == dag


def test_a_weighted_node_cannot_become_a_group():
    model = Model(numbered("AB"), edges=[("S", "P", 1), ("P", "A", 1), ("P", "B", 1), ("S", "B", 1)])
    with pytest.raises(InputError, match=r"'P'.*unequal weights"):
        model.as_groups()


def test_the_overall_smoothness_scales_every_border():
    model = Model(numbered("ABC"), {"AB": ["A", "B"]})
    assert replace(model, settings=Settings(smoothness=3)).border_costs() == pytest.approx(3 * model.border_costs())


def test_labels_without_colours_get_different_ones():
    model = Model.flat(range(1, 31))
    assert len({model.color(label) for label in model.labels}) == 30


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Model({"A": 1, "B": 1}), "'A' and 'B' both have the value 1"),
        (lambda: Model({"A": 0}), "'A' has the value 0"),
        (lambda: Model({"A": 1.5}), "'A' must be a whole number"),
        (lambda: Model({"A": 1}, nodes={"B": NodeOptions(smoothness=1)}), "options for 'B'"),
        (lambda: Model({"A": 1}, settings=Settings(background="B")), "background 'B'"),
        (lambda: Model({"A": 1}, {"G": ["A"]}, edges=[("S", "A", 1)]), "not both"),
        (lambda: Model({"A": 1}, nodes={"A": {"smoothness": 2}}), "must be dagmf.NodeOptions"),
        (lambda: Model({"A": 1}, settings={"smoothness": 2}), "must be dagmf.Settings"),
        (lambda: Settings(intensity_weight=2), "intensity_weight must be a number from 0 to 1"),
        (lambda: NodeOptions(smoothness=-1), "smoothness must be"),
        (lambda: NodeOptions(color="red"), "color must"),
        (lambda: Settings(shape_weight=1.1), "shape_weight must be a number from 0 to 1"),
        (lambda: NodeOptions(value=0), "value must be a whole number from 1"),
        (lambda: replace(ABC, nodes={"AB": NodeOptions(value=3)}), "'C' and 'AB' both have the value 3"),
        (lambda: replace(ABC, nodes={"A": NodeOptions(value=9)}), "Only a group takes one"),
        (lambda: replace(ABC, nodes={"S": NodeOptions(value=9)}), "root 'S' cannot have a value"),
        (lambda: replace(ABC, apart={"A": "B"}), "apart must be a list of rules"),
        (lambda: replace(ABC, apart=["A", "B", 1]), "Each rule in apart is a list"),
        (lambda: replace(ABC, apart=[("A", "B")]), "Each rule in apart is a list"),
        (lambda: replace(ABC, apart=[("A", "D", 1)]), "names 'D'"),
        (lambda: replace(ABC, apart=[("A", "S", 1)]), "root 'S' covers the whole image"),
        (lambda: replace(ABC, apart=[("A", "A", 1)]), "from itself"),
        (lambda: replace(ABC, apart=[("AB", "B", 1)]), "both hold 'B'"),
        (lambda: replace(ABC, apart=[("A", "B", 1), ("B", "A", 2)]), "kept apart twice"),
        (lambda: replace(ABC, apart=[("A", "B", 1)] * 1025), "limit of 1024"),
        *(
            (lambda distance=distance: replace(ABC, apart=[("A", "B", distance)]), "must be a number of millimetres")
            for distance in (0, -1, 1001, float("nan"), "1", True, None)
        ),
        (lambda: Model.preset("liver"), "no preset 'liver'.*heart"),
    ],
)
def test_a_bad_model_is_refused_with_the_cause(build, message):
    with pytest.raises(InputError, match=message):
        build()
