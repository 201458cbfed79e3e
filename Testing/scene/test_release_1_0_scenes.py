"""Scenes that release 1.0.0 saved. They must never be written again: every release has to open them."""

from pathlib import Path

import numpy as np
import pytest

from DAGMFSegmentationLib.scene import mrml
from DAGMFSegmentationLib.scene.choosing import choose_volume
from DAGMFSegmentationLib.scene.status import Phase
from support import phantom
from support.mrml import load_scene
from support.sessions import labels_of
from support.sittings import in_view, names, reopen

LABELS = list(phantom.MODEL.labels)


@pytest.fixture
def open_scene(plain, tmp_path):
    def load(name):
        load_scene(plain.scene, Path(__file__).with_name("release_1_0") / f"{name}.mrb", tmp_path)
        return plain

    return load


def test_two_patients_keep_their_results_through_renaming_and_saving(open_scene, tmp_path):
    """The phantom twice, as "first|patient" and, left-handed, as "second". Both were applied, and the second was
    painted on, so that both results were saved hidden. The first one's "right" was renamed "mine"."""
    case = open_scene("two_patients")
    first, second = (case.scene.GetFirstNodeByName(name) for name in ("first|patient", "second"))
    outputs = [case.scene.GetFirstNodeByName(f"{volume.GetName()} segmentation") for volume in (first, second)]
    assert [in_view(node) for node in outputs] == [["left", "mine"], ["left", "right"]]
    first.SetName("A")
    second.SetName("B")
    reopen(case.scene, tmp_path)
    for name, kept in (("B", []), ("A", ["mine"])):
        choose_volume(case.chosen, case.scene.GetFirstNodeByName(name))
        assert case.labels.model.groups == phantom.MODEL.groups
        case.solved()
        written = case.session.apply()
        assert not written.created
        assert (written.kept, names(written.node)) == (kept, [*kept, *LABELS])
    assert np.array_equal(case.strokes(), phantom.strokes())


def test_a_result_is_recognised_though_its_volume_was_renamed_before_saving(open_scene):
    case = open_scene("renamed_volume")
    case.solved()
    assert len(case.session.apply().replaced) == 3


def test_strokes_whose_volume_was_deleted_go_to_no_other(open_scene):
    """The phantom was painted and applied, then deleted, and "next" was loaded."""
    case = open_scene("deleted_volume")
    seeds, volume = case.chosen.seeds, case.scene.GetFirstNodeByName("next")
    choose_volume(case.chosen, volume)
    assert case.settle().phase is Phase.TOO_FEW_LABELS
    assert np.array_equal(labels_of(seeds, volume), phantom.strokes())


def test_work_under_a_warp_opens_where_it_was(open_scene):
    """The volume, its seeds and its result all lie under one grid transform."""
    case = open_scene("warped")
    assert np.array_equal(case.strokes(), phantom.strokes())
    case.solved()
    assert case.session.seeds_warped
    assert len(case.session.apply().replaced) == 3


def test_the_result_of_an_unknown_frame_is_not_replaced(open_scene):
    """Frame 0 of a cine was applied, and the scene was saved on frame 1."""
    case = open_scene("cine")
    node = case.scene.GetFirstNodeByName("cine segmentation")
    before = {each: segment.GetMTime() for each, segment in mrml.segments_of(node).items()}
    assert np.array_equal(case.strokes(), phantom.strokes())
    case.solved()
    case.chosen.output = node
    assert case.session.apply().replaced == {}
    assert {each: mrml.segments_of(node)[each].GetMTime() for each in before} == before
