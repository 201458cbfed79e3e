"""The model and the seed segments follow each other."""

from dataclasses import replace

import numpy as np
import pytest
import slicer
from hypothesis import given
from hypothesis import strategies as st

from dagmf import Model
from dagmf.graph import edits
from DAGMFSegmentationLib.scene import mrml
from DAGMFSegmentationLib.scene.binding import Binding, renamed
from DAGMFSegmentationLib.scene.parameters import Parameters
from DAGMFSegmentationLib.scene.scene_model import SceneModel
from DAGMFSegmentationLib.scene.status import Phase
from support import phantom
from support.mrml import new_scene
from support.sessions import labels_of


def segment(case, label):
    return case.chosen.seeds.GetSegmentation().GetSegment(case.labels.binding.ids[label])


def test_a_renamed_and_recoloured_segment_keeps_its_groups(case):
    changes = []
    left = segment(case, "left")
    case.labels.subscribe(changes.append)
    left.SetName("<b>左</b>")
    left.SetColor(1, 0, 0)
    assert case.labels.model.groups == {"both": ("<b>左</b>", "right")}
    assert case.labels.model.color("<b>左</b>") == "#ff0000"
    assert [(change.cause, change.renames) for change in changes] == [("segments", {"left": "<b>左</b>"})]


@pytest.mark.parametrize(("name", "label"), [("right", "right (2)"), ("both", "both (2)"), (" ", "unnamed")])
def test_a_name_that_a_model_cannot_have_is_made_distinct(case, name, label):
    segment(case, "left").SetName(name)
    assert list(case.labels.model.labels) == ["background", label, "right"]


def test_swapping_two_names_leaves_the_strokes_with_their_segments(case):
    swap = {"left": "right", "right": "left"}
    case.labels.apply(renamed(case.labels.model, swap), swap)
    assert np.array_equal(
        labels_of(case.chosen.seeds, case.chosen.volume, ["background", "right", "left"]), phantom.strokes()
    )


@pytest.mark.parametrize("in_the_graph", [True, False])
def test_a_deleted_label_comes_back_with_its_strokes(case, in_the_graph):
    before = case.labels.model
    if in_the_graph:
        case.labels.apply(edits.delete(before, ["left"]))
    else:
        case.chosen.seeds.GetSegmentation().RemoveSegment(segment(case, "left"))
    assert list(case.labels.model.labels) == ["background", "right"]
    assert case.labels.new_label()[1] == 4
    case.labels.apply(before)
    assert case.labels.model == before
    assert np.array_equal(case.strokes(), phantom.strokes())


def test_the_segment_editors_undo_restores_a_deleted_label_with_its_groups(case):
    before, history = case.labels.model, slicer.vtkSegmentationHistory()
    history.SetSegmentation(case.chosen.seeds.GetSegmentation())
    history.SaveState()
    case.chosen.seeds.GetSegmentation().RemoveSegment(segment(case, "left"))
    history.RestorePreviousState()
    assert case.labels.model == before
    assert np.array_equal(case.strokes(), phantom.strokes())


def test_a_preset_keeps_every_stroke_and_can_be_undone(case):
    segment(case, "right").SetName("Myocardium")
    case.labels.apply(edits.add_label(case.labels.model, "never painted", 9))
    changes = []
    case.labels.subscribe(changes.append)
    case.labels.adopt(Model.preset("heart"))
    assert case.labels.model.labels == {**Model.preset("heart").labels, "left": 5}
    assert np.array_equal(
        labels_of(case.chosen.seeds, case.chosen.volume, ["background", "left", "myocardium"]), phantom.strokes()
    )
    (change,) = changes
    case.labels.apply(change.before, {new: old for old, new in change.renames.items()})
    assert case.labels.model == change.before
    assert np.array_equal(case.strokes(), phantom.strokes())


def test_each_seeds_node_has_its_own_model(case):
    first, model = case.chosen.seeds, case.labels.model
    case.chosen.seeds = None
    case.labels.adopt(Model.preset("heart"))
    assert case.chosen.seeds not in (None, first)
    case.chosen.seeds = first
    assert case.labels.model == model


def test_too_many_segments_are_refused_until_some_go(case):
    segmentation = case.chosen.seeds.GetSegmentation()
    with mrml.modifying(case.chosen.seeds):
        added = [segmentation.AddEmptySegment() for _ in range(253)]
    assert "the limit is 255" in case.settle().message
    with mrml.modifying(case.chosen.seeds):
        for each in added:
            segmentation.RemoveSegment(each)
    assert case.settle().phase is Phase.SOLVED


@given(
    st.lists(
        st.tuples(st.sampled_from("arcdu"), st.integers(0, 9), st.sampled_from(["A", "B", "AB", "S", "", "A (2)"]))
    ),
    st.booleans(),
)
def test_the_model_mirrors_any_run_of_edits(steps, as_dag):
    chosen = Parameters(new_scene())
    labels = SceneModel(chosen)
    start = Model({"A": 1, "B": 2, "C": 3}, {"AB": ["A", "B"], "BC": ["B", "C"]})
    labels.apply(start.as_dag() if as_dag else start)
    segmentation, history = chosen.seeds.GetSegmentation(), [labels.model]
    for action, index, name in steps:
        target = segmentation.GetNthSegment(index % n) if (n := segmentation.GetNumberOfSegments()) else None
        if action == "a" or target is None:
            segmentation.AddEmptySegment("", name)
        elif action == "r":
            target.SetName(name)
        elif action == "c":
            target.SetColor(index / 9, 0, 1)
        elif action == "d":
            segmentation.RemoveSegment(target)
        else:
            labels.apply(wanted := history[index % len(history)])
            assert labels.model == wanted
        history.append(labels.model)
        segments = mrml.segments_of(chosen.seeds)
        assert list(labels.binding.ids.values()) == list(segments)
        assert [labels.model.color(n) for n in labels.model.labels] == [
            mrml.to_hex(s.GetColor()) for s in segments.values()
        ]
        assert Binding.stored_in(chosen.seeds).same_as(labels.binding)
    labels.close()


def test_terminology_reaches_the_segment(case):
    model = case.labels.model
    case.labels.apply(
        replace(model, nodes={**model.nodes, "left": replace(model.options("left"), terminology="a~b^c")})
    )
    assert mrml.tag(segment(case, "left"), mrml.TERMINOLOGY_TAG) == "a~b^c"
