"""What the Segment Editor's effect does, against the editor's own logic and history."""

import numpy as np
import pytest
import slicer

from dagmf import InputError
from DAGMFSegmentationLib.scene import mrml
from DAGMFSegmentationLib.scene.grid import Grid
from DAGMFSegmentationLib.scene.status import Phase
from support import phantom
from support.segment_editor import SegmentEditor
from support.sittings import in_view, names, opened_elsewhere, reopen

LINE, OTHER_LINE = np.s_[10, 20, 11:18], np.s_[10, 20, 30:37]
BLOCK = np.s_[9:12, 15:25, 15:28]
KIND = slicer.vtkMRMLSegmentationNode


def mask(*places):
    array = np.zeros(phantom.SHAPE, bool)
    for where in places:
        array[where] = True
    return array


def near(where):
    """What the stand-in solver grows a stroke to."""
    offsets = np.indices(phantom.SHAPE).reshape(3, -1).T[:, None] - np.argwhere(mask(where))
    return ((offsets**2).sum(axis=2).min(axis=1) <= 4).reshape(phantom.SHAPE)


@pytest.fixture
def editor(plain):
    return SegmentEditor(plain, phantom.add_volume(plain.scene))


def test_one_painted_segment_gives_its_structure(empty):
    editor = SegmentEditor(empty, phantom.add_volume(empty.scene))
    editor.paint("ball", LINE)
    editor.effect.wait()
    assert in_view(editor.session.overlay.node) == ["ball"]
    assert np.array_equal(editor.voxels("ball"), mask(LINE))
    editor.apply()
    assert names(editor.node) == ["ball"]
    assert phantom.dice(editor.voxels("ball"), phantom.truth() == 2) > 0.9
    assert not editor.effect.running
    assert in_view(editor.session.overlay.node) == []


def test_a_leak_in_an_existing_segment_is_mended_by_erasing_in_it(empty):
    editor, ball = SegmentEditor(empty, phantom.add_volume(empty.scene)), phantom.truth() == 2
    editor.paint("ball", ball | mask(np.s_[8:13, 24:34, 11:18]))
    editor.effect.mend = True
    editor.erase("ball", np.s_[10, 29:33, 14])
    editor.apply()
    assert phantom.dice(editor.voxels("ball"), ball) > 0.95


def test_apply_is_one_step_of_undo_and_the_strokes_outlast_it(editor, tmp_path):
    editor.paint("a", LINE)
    strokes = editor.strokes()
    editor.apply()
    assert np.array_equal(editor.voxels("a"), near(LINE))
    editor.history.RestorePreviousState()
    assert np.array_equal(editor.voxels("a"), mask(LINE))
    assert not editor.effect.has_kept_strokes
    editor.history.RestoreNextState()
    reopen(editor.case.scene, tmp_path)
    editor = editor.reopened()
    editor.paint("a", (3, 3, 3))
    editor.erase("a", (10, 22, 14))
    assert editor.strokes() == strokes | {(3, 3, 3): "a", (10, 22, 14): ""}


def test_kept_strokes_stay_in_place_when_loading_turns_a_left_handed_volume_round(plain, tmp_path):
    editor = SegmentEditor(plain, phantom.add_volume(plain.scene, phantom.oblique()))
    editor.paint("a", (4, 20, 14))
    editor.apply()
    reopen(plain.scene, tmp_path)
    assert editor.reopened().strokes() == {(15, 20, 14): "a"}


def test_kept_strokes_can_be_restored_or_forgotten(editor):
    editor.paint("a", LINE)
    editor.apply()
    editor.effect.restore_strokes(editor.history.SaveState)
    assert np.array_equal(editor.voxels("a"), mask(LINE))
    editor.erase("a", (10, 20, 11))
    assert len(editor.strokes()) == 6
    editor.apply()
    editor.effect.forget_strokes()
    assert len(editor.strokes()) == editor.voxels("a").sum()


def test_a_segment_that_is_hidden_meanwhile_keeps_its_strokes(editor):
    editor.paint("a", LINE)
    editor.apply()
    editor.show("a", False)
    editor.paint("b", OTHER_LINE)
    assert set(editor.strokes().values()) == {"b"}
    editor.apply()
    editor.show("a", True)
    assert sorted(editor.strokes().values()) == 7 * ["a"] + 7 * ["b"]


@pytest.mark.parametrize(("mode", "overwritten"), [("AllSegments", True), ("VisibleSegments", False), ("None", False)])
def test_a_hidden_neighbour_makes_way_as_the_overwrite_mode_says(editor, mode, overwritten):
    editor.paint("neighbour", BLOCK)
    editor.paint("a", np.s_[10, 20, 11:15])
    editor.show("neighbour", False)
    editor.settings.SetOverwriteMode(getattr(editor.settings, f"Overwrite{mode}"))
    editor.apply()
    grown = near(np.s_[10, 20, 11:15])
    assert np.array_equal(editor.voxels("a"), grown)
    assert np.array_equal(editor.voxels("neighbour"), mask(BLOCK) & ~(grown & overwritten))


def test_the_result_stays_outside_other_segments(editor):
    editor.paint("neighbour", BLOCK)
    editor.show("neighbour", False)
    editor.settings.SetMaskMode(KIND.EditAllowedOutsideAllSegments)
    editor.paint("a", np.s_[10, 20, 11:15])
    editor.apply()
    assert np.array_equal(editor.voxels("a"), near(np.s_[10, 20, 11:15]) & ~mask(BLOCK))
    assert np.array_equal(editor.voxels("neighbour"), mask(BLOCK))


def test_parts_fill_the_segment_that_they_are_painted_inside_again_and_again(editor):
    editor.paint("whole", BLOCK)
    editor.settings.SetMaskSegmentID(editor.segment_id("whole"))
    editor.settings.SetMaskMode(KIND.EditAllowedInsideSingleSegment)
    editor.paint("a", (10, 20, 16))
    editor.paint("b", (10, 20, 25))
    for _ in range(2):
        editor.effect.wait()
        assert np.array_equal(editor.session.labels > 0, mask(BLOCK))
        assert sum(editor.session.live.result.volumes.values()) == pytest.approx(mask(BLOCK).sum() * 1.5e-3)
        editor.apply()
        assert np.array_equal(editor.voxels("a"), mask(np.s_[9:12, 15:25, 15:21]))
        assert np.array_equal(editor.voxels("b"), mask(np.s_[9:12, 15:25, 21:28]))


def test_the_result_stays_in_the_intensity_range_that_was_set_at_the_start(editor):
    editor.paint("a", np.s_[10, 26, 14])
    editor.settings.SetSourceVolumeIntensityMask(True)
    editor.settings.SetSourceVolumeIntensityMaskRange(60, 140)
    editor.effect.initialize()
    editor.settings.SetSourceVolumeIntensityMask(False)
    editor.apply()
    assert np.array_equal(editor.voxels("a"), near(np.s_[10, 26, 14]) & (phantom.truth() == 2))


def test_a_painted_background_is_filled_near_the_rest_and_hidden_but_still_counts(editor):
    for name, value in phantom.MODEL.labels.items():
        editor.paint(f"the {name}", phantom.strokes() == value)
    strokes = editor.strokes()
    editor.apply()
    assert in_view(editor.node) == ["the left", "the right"]
    assert editor.voxels("the background")[10, 10, 24]
    assert not editor.voxels("the background")[:, 0].any()
    editor.erase("the left", (10, 23, 14))
    assert editor.strokes() == strokes | {(10, 23, 14): "the background"}


def test_a_second_structure_does_not_take_the_scan_from_the_background(editor):
    editor.paint("a", LINE)
    editor.effect.wait()
    editor.paint("b", OTHER_LINE)
    editor.apply()
    assert np.array_equal(editor.voxels("b"), near(OTHER_LINE))


def test_painting_over_a_result_counts_where_segments_may_overlap(editor):
    editor.settings.SetOverwriteMode(editor.settings.OverwriteNone)
    editor.paint("a", LINE)
    editor.apply()
    editor.paint("b", (10, 22, 14))
    assert editor.strokes()[10, 22, 14] == "b"
    editor.apply()
    assert not (editor.voxels("a") & editor.voxels("b")).any()


def test_a_draft_without_strokes_comes_back_as_it_is_with_its_overlaps(editor):
    editor.settings.SetOverwriteMode(editor.settings.OverwriteNone)
    editor.paint("organ", BLOCK)
    editor.paint("lesion", np.s_[10, 20, 20:30])
    editor.effect.mend = True
    assert editor.strokes() == {}
    editor.apply()
    assert np.array_equal(editor.voxels("organ"), mask(BLOCK))
    assert np.array_equal(editor.voxels("lesion"), mask(np.s_[10, 20, 20:30]))


def test_a_finer_segmentation_keeps_its_grid_and_gets_no_holes(plain):
    finer = np.array([[1 / 3, 0, 0, -1 / 3], [0, 1 / 3, 0, -1 / 3], [0, 0, 1 / 3, -1 / 3], [0, 0, 0, 1]])
    fine = phantom.add_volume(plain.scene, phantom.UPRIGHT @ finer, "fine", scale=3)
    editor = SegmentEditor(plain, phantom.add_volume(plain.scene), grid=Grid.of_volume(fine))
    editor.paint("a", np.s_[30, 60, 33:54])
    strokes = editor.strokes()
    editor.apply()
    assert np.array_equal(editor.voxels("a", fine), np.kron(near(LINE), np.ones((3, 3, 3), bool)))
    assert editor.strokes() == strokes


def test_cancel_leaves_the_segments_as_they_were_painted(editor, tmp_path):
    editor.paint("a", BLOCK)
    fill, editor.effect.mend = editor.node.GetDisplayNode().GetOpacity2DFill(), True
    editor.paint("a", LINE)
    editor.effect.wait()
    assert 0 < editor.node.GetDisplayNode().GetOpacity2DFill() < fill
    assert in_view(opened_elsewhere(editor.case.scene, tmp_path).GetFirstNodeByName("Segmentation")) == ["a"]
    editor.effect.cancel()
    assert editor.session.overlay.node is None or not in_view(editor.session.overlay.node)
    assert editor.node.GetDisplayNode().GetOpacity2DFill() == fill
    assert np.array_equal(editor.voxels("a"), mask(BLOCK, LINE))


def test_the_preview_ends_when_the_editor_turns_to_another_volume(editor):
    editor.paint("a", LINE)
    editor.effect.wait()
    editor.settings.SetAndObserveSourceVolumeNode(phantom.add_volume(editor.case.scene))
    editor.effect.follow()
    assert not editor.session.watched


def test_the_module_goes_on_with_the_same_strokes_and_divides_the_result(editor):
    editor.paint("a", LINE)
    editor.apply()
    editor.effect.hand_over()
    session = editor.session
    session.active, session.scene_model.before_editing = True, editor.history.SaveState
    first, second = session.divide("a")
    editor.paint(first, (10, 20, 11))
    editor.paint(second, (10, 20, 17))
    session.wait()
    assert session.client.job.draft is not None
    session.apply()
    assert session.in_place
    assert (editor.voxels("a") >= near(LINE)).all()
    assert np.array_equal(editor.voxels(first) ^ editor.voxels(second), editor.voxels("a"))
    session.wait()
    assert session.is_applied
    editor.history.RestorePreviousState()
    session.wait()
    assert not session.is_applied


def test_an_apply_in_turns_gives_way_to_a_stroke(editor):
    editor.paint("a", LINE)
    editor.effect.wait()
    told = []
    editor.effect.apply(editor.history.SaveState, told.append)
    editor.paint("a", OTHER_LINE)
    editor.case.until(lambda: told)
    assert "Nothing was applied" in told[0]
    assert np.array_equal(editor.voxels("a"), mask(LINE, OTHER_LINE))
    editor.effect.wait()
    editor.effect.apply(editor.history.SaveState, told.append)
    editor.case.until(lambda: told[1:] == [""])
    assert np.array_equal(editor.voxels("a"), near(LINE) | near(OTHER_LINE))


def test_a_stroke_between_saving_the_undo_state_and_writing_is_kept_and_is_one_step(editor):
    editor.paint("a", LINE)
    editor.effect.wait()
    saved, told = [], []
    editor.effect.apply(lambda: saved.append(editor.history.SaveState()), told.append)
    editor.case.until(lambda: saved)
    assert not told, "Slicer's copy for undo has a turn to itself."
    editor.paint("a", OTHER_LINE)
    editor.case.until(lambda: told)
    assert "Nothing was applied" in told[0]
    assert np.array_equal(editor.voxels("a"), mask(LINE, OTHER_LINE))
    editor.history.RestorePreviousState()
    assert np.array_equal(editor.voxels("a"), mask(LINE))
    editor.history.RestorePreviousState()
    assert not editor.voxels("a").any()


def test_what_is_missing_gets_one_message(editor):
    with pytest.raises(InputError, match="Add a segment"):
        editor.effect.initialize()
    editor.segment_id("a")
    with pytest.raises(InputError, match="Paint inside a structure"):
        editor.apply()
    editor.paint("a", LINE)
    editor.settings.SetSourceVolumeIntensityMask(True)
    editor.settings.SetSourceVolumeIntensityMaskRange(5000, 6000)
    editor.effect.initialize()
    with pytest.raises(InputError, match="leaves no voxel"):
        editor.apply()
    assert editor.session.status.phase is Phase.REFUSED
    mrml.remove(editor.volume)
    with pytest.raises(InputError, match="Choose a segmentation and a source volume"):
        editor.effect.initialize()
