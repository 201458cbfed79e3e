from dataclasses import replace

import pytest

from dagmf import InputError, Model, NodeOptions, Settings
from dagmf.graph import edits

ABDOMEN = Model(
    {"background": 1, "liver": 2, "spleen": 5},
    {"organs": ["liver", "spleen"]},
    apart=[("liver", "spleen", 2)],
    nodes={"liver": NodeOptions(color="#aa5500", terminology="liver", smoothness=3)},
    settings=Settings(background="background"),
)
both_forms = pytest.mark.parametrize("model", [ABDOMEN, ABDOMEN.as_dag()], ids=["groups", "dag"])


@both_forms
def test_a_divided_label_becomes_a_group_that_keeps_all_it_had(model):
    divided = edits.divide(model, "liver", ["left", "right"], taken=[3])
    assert list(divided.labels.items()) == [("background", 1), ("left", 4), ("right", 6), ("spleen", 5)]
    assert divided.graph.members("liver") == ("left", "right")
    assert divided.graph.members("organs") == ("left", "right", "spleen")
    assert divided.options("liver") == replace(model.options("liver"), value=2)
    assert divided.apart == model.apart
    assert Model.from_json(divided.to_json()) == divided


@both_forms
def test_deleting_the_last_part_makes_the_whole_a_label_again(model):
    divided = edits.divide(model, "liver", ["left", "right"])
    assert edits.delete(divided, ["left"]).graph.members("liver") == ("right",)
    whole = edits.delete(divided, ["left", "right"])
    assert replace(whole, edges=sorted(whole.edges)) == replace(model, edges=sorted(model.edges))
    assert "liver" not in edits.delete(divided, ["liver", "left", "right"]).graph.nodes


@pytest.mark.parametrize(
    ("label", "parts", "message"),
    [
        ("organs", ["a", "b"], "'organs' is not one"),
        ("background", ["a", "b"], "is the background"),
        ("liver", [], "no parts"),
        ("liver", ["a", "a"], "'a' is used twice"),
        ("liver", ["a", "liver"], "'liver' is used twice"),
    ],
)
def test_a_division_that_cannot_be_made_is_refused(label, parts, message):
    with pytest.raises(InputError, match=message):
        edits.divide(ABDOMEN, label, parts)


def test_a_group_gets_a_free_value_once():
    painted = edits.paintable(ABDOMEN, "organs", taken=[3])
    assert painted.values == {**ABDOMEN.labels, "organs": 4}
    assert edits.paintable(painted, "organs") == painted
    assert edits.free_value(painted, taken=[3]) == 6


@both_forms
def test_rules_follow_a_rename_and_go_with_their_node(model):
    assert edits.rename(model, "liver", "hepar").apart == (("hepar", "spleen", 2.0),)
    assert edits.delete(model, ["spleen"]).apart == ()


def test_a_background_is_added_under_a_free_name_and_value():
    assert edits.with_background(ABDOMEN) is ABDOMEN
    model = edits.with_background(Model({"Background": 1, "tumour": 2}), taken=[3])
    assert model.settings.background == "background 2"
    assert model.labels["background 2"] == 4
