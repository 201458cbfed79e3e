from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dagmf
from dagmf import InputError, Model, NodeOptions, Settings
from dagmf.segmenter.grower import Grower
from support.pictures import MODEL, organ, worst_dice

IMAGE, SEEDS, TRUTH = organ()
NONE = np.zeros_like(SEEDS)
NAMED = replace(MODEL, nodes={"organ": NodeOptions(value=200)}, settings=Settings(background="background"))
BITE, LEAK = np.s_[12:24, 35:42, 24:36], np.s_[13:23, 10:20, 25:35]
FLAWED = TRUTH.copy()
FLAWED[BITE], FLAWED[LEAK] = 1, 2
IN_THE_BITE, IN_THE_LEAK = np.s_[18, 37, 27:33], np.s_[18, 13, 27:33]


def segment(seeds, draft, model=NAMED, **options):
    return dagmf.segment(IMAGE, seeds, model, draft=draft, backend="cpu", **options)


def painted(*strokes):
    seeds = NONE.copy()
    for where, value in strokes:
        seeds[where] = value
    return seeds


@pytest.fixture
def solves(monkeypatch):
    """The number of labels in each problem that is solved."""
    seen, update = [], Grower.update

    def counted(self, strokes, model, *rest):
        seen.append(len(model.labels))
        return update(self, strokes, model, *rest)

    monkeypatch.setattr(Grower, "update", counted)
    return seen


@pytest.mark.parametrize("model", [NAMED, MODEL, None])
@pytest.mark.parametrize("seeds", [NONE, painted((np.s_[18, 28, 27:34], 3))], ids=["no stroke", "an agreeing one"])
def test_a_draft_that_no_stroke_contradicts_comes_back_as_it_is(model, seeds):
    result = segment(seeds, FLAWED, model)
    assert np.array_equal(result.labels, FLAWED)
    assert (result.converged, result.iterations, result.notices) == (True, 0, ())
    assert list(result.volumes.values())[:3] == pytest.approx(np.bincount(FLAWED.ravel())[1:] / 1000)


@pytest.mark.parametrize("shape_weight", [None, 0])
@pytest.mark.parametrize(("stroke", "value", "fault"), [(IN_THE_BITE, 2, BITE), (IN_THE_LEAK, 1, LEAK)])
def test_a_stroke_mends_its_fault_in_3d_and_leaves_the_other(stroke, value, fault, shape_weight):
    draft, expected = FLAWED.copy(), FLAWED.copy()
    expected[fault] = TRUTH[fault]
    model = replace(NAMED, settings=replace(NAMED.settings, shape_weight=shape_weight))
    result = segment(painted((stroke, value)), draft, model)
    assert (result.labels != expected).sum() < 0.1 * (expected != FLAWED).sum()
    assert np.array_equal(draft, FLAWED)
    assert abs(sum(result.fractions.values()) - 1).max() < 1e-5


def test_a_fault_is_mended_up_to_the_images_edge():
    cut = np.s_[16:, :, :]
    seeds = painted((IN_THE_BITE, 2))[cut]
    labels = dagmf.segment(IMAGE[cut], seeds, NAMED, draft=FLAWED[cut], backend="cpu").labels
    assert (labels[0, 35:42] == TRUTH[16, 35:42]).mean() > 0.99


def test_only_the_fault_of_a_new_stroke_is_solved_and_erasing_it_brings_the_draft_back(solves):
    segmenter = dagmf.Segmenter(IMAGE, NAMED, draft=FLAWED, backend="cpu")
    first = segmenter.update(painted((IN_THE_BITE, 2)))
    second = segmenter.update(painted((IN_THE_BITE, 2), (IN_THE_LEAK, 1)))
    assert solves == [2, 2]
    assert second.changed[1].stop < BITE[1].start
    assert np.array_equal(second.labels[BITE], first.labels[BITE])
    assert np.array_equal(segmenter.update(NONE).labels, FLAWED)


@pytest.mark.parametrize(("gap", "faults"), [(0, 1), (1, 2)])
def test_strokes_in_two_segments_are_two_faults_unless_they_touch(gap, faults, solves):
    draft = FLAWED.copy()
    draft[13:23, 10:20, 30:35] = 9
    seeds = painted((IN_THE_LEAK, 1), (np.s_[18, 13, 30 : 30 + gap], 0))
    labels = segment(seeds, draft, None).labels
    assert solves == [2] * faults
    assert (labels[LEAK] == TRUTH[LEAK]).mean() > 0.85


def test_a_hundred_segments_make_no_larger_problem_than_two(solves):
    draft = FLAWED.astype("i2")
    draft[0, 0, :], draft[0, 1, :40] = 10 + np.arange(64), 1000 + np.arange(40)
    result = segment(painted((IN_THE_BITE, 2)), draft, None)
    assert solves == [2]
    assert np.array_equal(result.labels[0], draft[0])
    assert (result.labels[BITE] == TRUTH[BITE]).mean() > 0.95


def test_a_stroke_that_agrees_with_the_draft_holds_a_mending_back():
    held = np.s_[13:23, 38, 26:34]
    seeds = painted((IN_THE_BITE, 2), (held, 1))
    assert np.array_equal(segment(seeds, FLAWED).labels[seeds > 0], seeds[seeds > 0])


def test_a_label_that_the_draft_lacks_is_found_from_a_stroke():
    draft = np.minimum(TRUTH, 2)
    assert worst_dice(segment(painted((np.s_[18, 28, 27:34], 3)), draft).labels, TRUTH) > 0.93


@pytest.mark.parametrize("model", [NAMED, None])
@pytest.mark.parametrize("gap", [np.s_[10:26, 28:44, 20:40], np.arange(36) % 6 > 0], ids=["a hole", "most slices"])
def test_what_is_undecided_is_filled(gap, model):
    draft = TRUTH.copy()
    draft[gap] = 0
    labels = segment(NONE, draft, model).labels
    assert np.array_equal(labels[draft > 0], draft[draft > 0])
    assert worst_dice(labels, TRUTH) > 0.95


def test_the_zeros_around_a_drafts_structures_are_its_background():
    draft = FLAWED * (FLAWED > 1)
    assert np.array_equal(segment(NONE, draft).labels, FLAWED)
    labels = segment(painted((IN_THE_BITE, 2)), draft, None).labels
    assert labels[0, 0, 0] == 0
    assert (labels[BITE][TRUTH[BITE] == 2] == 2).mean() > 0.9


def test_a_whole_is_divided_and_keeps_its_outer_border():
    whole = FLAWED > 1
    result = segment(painted((np.s_[18, 28, 27:34], 3), (np.s_[18, 28, 20:23], 2)), np.where(whole, 200, 1))
    assert np.array_equal(result.labels > 1, whole)
    assert worst_dice(result.labels, FLAWED) > 0.95
    assert abs(sum(result.fractions.values()) - 1).max() < 1e-5


def test_a_whole_without_strokes_goes_to_its_first_part_with_a_notice():
    result = segment(NONE, np.where(TRUTH > 1, 200, 1))
    assert np.array_equal(result.labels, np.minimum(TRUTH, 2))
    assert any("all of it goes to 'shell'" in notice for notice in result.notices)


def test_a_groups_stroke_mends_a_draft_with_whichever_parts_belong_there():
    draft = TRUTH.copy()
    draft[12:24, 30:42, 24:36] = 1
    labels = segment(painted((np.s_[18, 31:39, 30], 200)), draft).labels
    assert worst_dice(labels, TRUTH) > 0.95


def test_strokes_of_overlapping_groups_leave_the_choice_of_the_part():
    groups = {"organ": ["shell", "core"], "dark": ["background", "shell"]}
    model = replace(NAMED, groups=groups, nodes={"organ": NodeOptions(value=200), "dark": NodeOptions(value=201)})
    seeds = SEEDS.copy()
    seeds[16, 28, 20:41], seeds[20, 36:44, 30] = 200, 201
    labels = segment(seeds, None, model).labels
    assert np.array_equal(labels[seeds > 3], TRUTH[seeds > 3])
    assert worst_dice(labels, TRUTH) > 0.95


def test_a_group_painted_without_any_part_gives_its_first():
    result = segment(painted((np.s_[18, 28, 20:41], 200)), None)
    assert worst_dice(result.labels, np.minimum(TRUTH, 2)) > 0.9
    assert any("all of it goes to 'shell'" in notice for notice in result.notices)


@pytest.mark.parametrize("region", [np.s_[:19, :, :], np.indices(IMAGE.shape)[0] < 19], ids=["box", "mask"])
def test_outside_a_region_the_draft_stays(region):
    labels = segment(painted((IN_THE_BITE, 2)), FLAWED, region=region).labels
    assert np.array_equal(labels[19:], FLAWED[19:])
    assert (labels[12:19, 35:42] == TRUTH[12:19, 35:42]).mean() > 0.99


def test_a_draft_can_be_assigned_and_taken_away():
    segmenter = dagmf.Segmenter(IMAGE, NAMED, backend="cpu")
    plain = segmenter.update(SEEDS).labels
    segmenter.draft = FLAWED.astype("f4")
    assert np.array_equal(segmenter.update(NONE).labels, FLAWED)
    segmenter.draft = None
    assert np.array_equal(segmenter.update(SEEDS).labels, plain)


def test_large_values_and_another_axis_order_change_nothing():
    values, seeds = np.array([0, 70000, 5, 300]), painted((IN_THE_BITE, 2))
    model = Model({"x": 70000, "y": 5, "z": 300}, {"w": ["y", "z"]})
    turned = dagmf.segment(IMAGE.T, values[seeds].T, model, draft=values[FLAWED].T, direction=np.eye(3), backend="cpu")
    assert np.array_equal(turned.labels.T, values[segment(seeds, FLAWED, MODEL, direction=np.eye(3)[::-1]).labels])


@pytest.mark.parametrize(
    ("draft", "message"),
    [
        (FLAWED[1:], "shape of the draft"),
        (FLAWED * 2, "draft holds the value 4, which no label"),
        (FLAWED / 2, "draft holds the value 0.5"),
        (-FLAWED.astype("i2"), "draft holds the value -3"),
        (np.where(FLAWED == 3, np.nan, FLAWED), "draft holds the value nan"),
        (np.arange(FLAWED.size).reshape(FLAWED.shape), "limit of 255 labels"),
        ("liver.nii", "draft"),
    ],
)
def test_a_bad_draft_is_refused_with_the_cause(draft, message):
    with pytest.raises(InputError, match=message):
        segment(NONE, draft)


edits = st.tuples(st.integers(0, 55), st.integers(0, 55), st.sampled_from([0, 1, 2, 3, 200]))


@settings(max_examples=6)
@given(st.lists(edits, min_size=1, max_size=5), st.sampled_from([None, FLAWED[18], np.where(TRUTH[18] > 1, 200, 1)]))
def test_each_result_obeys_the_strokes_counts_its_voxels_and_says_where_it_changed(edits, draft):
    segmenter, seeds = dagmf.Segmenter(IMAGE[18], NAMED, draft=draft, backend="cpu"), SEEDS[18].copy()
    before = segmenter.update(seeds).labels
    for y, x, value in edits:
        seeds[box := np.s_[y : y + 2, x : x + 5]] = value
        result = segmenter.update(seeds, changed=box)
        labels, sure = result.labels, (seeds > 0) & (seeds < 200)
        assert np.array_equal(labels[sure], seeds[sure])
        assert np.isin(labels[seeds == 200], [2, 3]).all()
        assert [1000 * result.volumes[name] for name in NAMED.labels] == pytest.approx(
            np.bincount(labels.ravel(), None, 4)[1:]
        )
        before[result.changed] = labels[result.changed]
        assert np.array_equal(before, labels)
