"""Apply, and taking it back."""

from dataclasses import replace

import numpy as np
import pytest

from dagmf import InputError
from DAGMFSegmentationLib.scene import curtain, mrml
from DAGMFSegmentationLib.scene.choosing import choose_volume
from DAGMFSegmentationLib.scene.status import Phase
from support import phantom
from support.sessions import labels_of, write_segment


def names(node):
    return [segment.GetName() for segment in mrml.segments_of(node).values()]


def test_apply_writes_names_colours_terminology_and_groups(case):
    model = case.labels.model
    left = replace(model.options("left"), color="#102030", terminology="list~SCT^1^Liver")
    case.labels.apply(replace(model, nodes={"left": left}))
    case.chosen.with_groups = True
    labels, node = case.solved(), case.session.apply().node
    assert names(node) == ["background", "left", "right", "both"]
    segment = node.GetSegmentation().GetNthSegment(1)
    assert (mrml.to_hex(segment.GetColor()), mrml.tag(segment, mrml.TERMINOLOGY_TAG)) == (left.color, left.terminology)
    assert np.array_equal(labels_of(node, case.chosen.volume, list(model.labels)), labels)
    assert np.array_equal(labels_of(node, case.chosen.volume, ["both"]), labels > 1)
    assert np.array_equal(case.strokes(), phantom.strokes())
    assert [node.GetDisplayNode().GetSegmentVisibility(each) for each in mrml.segments_of(node)] == [0, 1, 1, 0]


def test_the_overlay_gives_way_to_the_applied_segments_until_the_next_stroke(case):
    case.solved()
    written, overlay = case.session.apply(), case.session.overlay

    def shown():
        return overlay.node.GetDisplayVisibility(), curtain.is_drawn(written.node)

    assert shown() == (False, True)
    case.paint("left", np.s_[5, 10, 10:20])
    case.solved()
    assert shown() == (True, False)
    case.session.active = False
    case.session.tick()
    assert shown() == (False, True)


def test_a_second_patient_does_not_replace_the_first_ones_result(case):
    first = (case.chosen.volume, case.chosen.seeds)
    case.solved()
    node = case.session.apply().node
    choose_volume(case.chosen, phantom.add_volume(case.scene, noise=40))
    assert (case.chosen.seeds, case.chosen.output) == (None, None)
    assert case.settle().phase is Phase.TOO_FEW_LABELS
    case.chosen.seeds, case.chosen.output = first[1], node
    case.solved()
    assert case.session.apply().replaced == {}
    assert len(names(node)) == 6
    third = phantom.add_painted(case.scene)
    for volume, seeds in (third, first):
        choose_volume(case.chosen, volume)
        assert case.chosen.seeds is seeds


def test_an_applied_result_shows_only_with_its_own_scan_while_the_panel_is_open(case):
    case.solved()
    first, volume = case.session.apply(), case.chosen.volume

    def shown(written):
        case.settle()
        return curtain.is_drawn(written.node)

    choose_volume(case.chosen, phantom.add_painted(case.scene)[0])
    assert not shown(first)
    assert not case.session.can_take_back
    second = case.session.apply()
    assert (shown(first), shown(second)) == (False, True)
    choose_volume(case.chosen, volume)
    assert not shown(second)
    case.session.active = False
    case.session.tick()
    assert [curtain.is_drawn(each.node) for each in (first, second)] == [True, True]


def test_applying_again_replaces_and_each_step_can_be_taken_back(case):
    first = case.solved()
    node = case.session.apply().node
    case.paint("left", np.s_[5, 10, 10:20])
    second = case.solved()
    assert case.session.apply().node is node
    assert np.array_equal(labels_of(node, case.chosen.volume), second)
    case.session.take_back()
    assert np.array_equal(labels_of(node, case.chosen.volume), first)
    assert node.GetSegmentation().GetNumberOfLayers() == 1
    case.session.take_back()
    assert not mrml.in_scene(node)
    assert case.chosen.output is None
    assert not case.session.can_take_back


def test_a_segment_that_the_user_has_edited_is_neither_replaced_nor_taken_back(case):
    labels = case.solved()
    written, volume = case.session.apply(), case.chosen.volume
    written.node.GetSegmentation().SeparateSegmentLabelmap(written.added[1])
    extra = np.zeros(phantom.SHAPE, bool)
    extra[0, 0, :5] = True
    write_segment(written.node, written.added[1], extra, volume)
    assert case.session.apply().kept == ["left"]
    assert case.session.take_back() == []
    assert case.session.take_back() == ["left"]
    assert np.array_equal(labels_of(written.node, volume), extra | (labels == 2))


def test_the_seeds_and_surface_models_are_refused_as_output(case):
    case.solved()
    case.chosen.output = case.chosen.seeds
    with pytest.raises(InputError, match="must not be the seeds"):
        case.session.apply()
    assert np.array_equal(case.strokes(), phantom.strokes())
    surfaces = case.chosen.output = mrml.add_node(case.scene, "vtkMRMLSegmentationNode", "meshes")
    surfaces.SetSourceRepresentationToClosedSurface()
    surfaces.GetSegmentation().AddEmptySegment()
    with pytest.raises(InputError, match="'meshes' is not stored as a labelmap"):
        case.session.apply()
