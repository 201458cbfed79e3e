"""The band gives what a solve of every voxel gives, and after a change what a new band gives."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dagmf
from dagmf.segmenter.band.terms import LAG
from support.band import Sitting


@pytest.mark.parametrize(
    ("shape", "strides", "backend"),
    [
        ((22, 45, 100), (3, 4, 4), "cpu"),
        ((9, 45, 70), (1, 5, 3), "cpu"),
        ((1, 90, 130), (1, 4, 4), "cpu"),
        ((30, 40, 50), (7, 9, 6), "cpu"),
        ((1, 40, 70), (1, 3, 3), "reference"),
    ],
)
def test_the_labels_are_those_of_a_solve_of_every_voxel(shape, strides, backend):
    sitting = Sitting(shape, strides, backend)
    result = sitting.update()
    sitting.assert_certified(result)
    assert (result.labels != sitting.solved_everywhere()).sum() <= 0.005 * np.count_nonzero(sitting.truth)
    assert (result.labels != sitting.truth).sum() <= 0.03 * np.count_nonzero(sitting.truth)


def test_most_tiles_are_never_looked_at():
    sitting = Sitting((40, 96, 256), (4, 4, 4))
    sitting.update()
    terms = sitting.band._parts[0]
    assert terms.in_band.mean() < 0.2
    assert np.array_equal(terms._indices_of >= 0, terms.in_band)


def test_a_vessel_two_voxels_wide_that_the_cells_missed_is_followed_to_its_end():
    sitting = Sitting((22, 60, 200), vessel=True)
    result = sitting.update()
    sitting.assert_certified(result)
    vessel = sitting.truth[..., 80:] == 1
    assert not (sitting.coarse[..., 20:] == 1).any()
    assert (result.labels[..., 80:][vessel] == 1).mean() > 0.95
    assert result.labels[..., -1].any()


def test_the_band_widens_until_a_misplaced_border_is_where_it_belongs():
    sitting = Sitting()
    sitting.coarse[sitting.coarse == 1] = 0
    sitting.coarse[3, 4, 4] = 1
    result = sitting.update()
    assert (result.labels != sitting.solved_everywhere()).sum() < 10


def test_a_seed_holds_against_its_cell_and_a_groups_seed_leaves_the_choice():
    sitting = Sitting()
    before = sitting.update().labels.copy()
    sitting.painted[2, 3, 90:93], sitting.painted[20, 40, 95] = 3, 4
    in_ball, in_block = (11, 18, 20), (11, 34, 40)
    sitting.painted[in_ball] = sitting.painted[in_block] = 4
    result = sitting.update()
    sitting.assert_certified(result)
    assert (result.labels[2, 3, 90:93] == 2).all()
    assert result.labels[20, 40, 95] != 0
    assert (result.labels[in_ball], result.labels[in_block]) == (1, 2)
    sitting.painted[:] = 0
    assert (sitting.update().labels != before).sum() < 5


def test_without_a_change_nothing_is_done_and_a_stroke_changes_a_small_box():
    sitting = Sitting()
    first = sitting.update()
    fractions = first.fractions["ball"]
    again = sitting.update()
    assert (again.iterations, again.labels[again.changed].size) == (0, 0)
    sitting.painted[2, 3, 90] = 2
    result = sitting.update()
    assert 0 < result.labels[result.changed].size <= 1024
    assert np.array_equal(first.fractions["ball"], fractions)


def test_outside_its_box_and_without_a_cost_a_label_is_barred():
    sitting = Sitting()
    sitting.update()
    ball = sitting.costs[1]
    sitting.costs[1:] = replace(ball, box=np.s_[0:8, 0:12, 0:5], base=ball.base[..., :5]), None
    sitting.coarse[..., 5:], sitting.coarse[sitting.coarse == 2] = 0, 0
    result = sitting.update()
    sitting.assert_certified(result)
    assert result.labels[..., 19].any()
    assert not result.labels[..., 20:].any()
    assert np.isinf(sitting.band.costs(np.s_[3:9, 5:20, 20:41])[1:]).all()


def test_a_mask_and_missing_values():
    mask = np.ones((22, 45, 100), bool)
    mask[:, :, 22:30] = False
    sitting = Sitting(mask=mask)
    sitting.image[11, 10:14, 14:18], sitting.image[0, 0, 0] = np.nan, np.inf
    sitting.band = sitting.new_band()
    result = sitting.update()
    sitting.assert_certified(result)
    assert (result.labels != sitting.truth)[mask].sum() <= 0.03 * np.count_nonzero(sitting.truth)


@pytest.mark.parametrize("polls", [0, 2, 5, 8])
def test_a_cancelled_update_is_taken_up_again(polls):
    sitting, answers = Sitting(), iter(range(polls))
    with pytest.raises(dagmf.Cancelled):
        sitting.update(cancelled=lambda: next(answers, None) is None)
    result = sitting.update()
    sitting.assert_certified(result)
    assert (result.labels != sitting.update(sitting.new_band()).labels).sum() < 10


def boxes(shape, longest):
    spans = (st.tuples(st.integers(0, size - 1), st.integers(1, longest)) for size in shape)
    return st.tuples(*spans).map(lambda spans: tuple(slice(start, start + length) for start, length in spans))


SHAPE, CELLS = (10, 27, 52), (4, 7, 13)
STEPS = st.one_of(
    st.tuples(st.just("paint"), boxes(SHAPE, 6), st.integers(0, 4)),
    st.tuples(st.just("relabel"), boxes(CELLS, 3), st.integers(0, 2)),
    st.tuples(st.sampled_from([-3, -0.015, 0.015, 3]), boxes(CELLS, 5), st.integers(0, 2)),
)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.lists(STEPS, min_size=2, max_size=5))
def test_after_any_changes_the_problem_is_the_latest_and_the_changed_box_is_true(steps):
    sitting = Sitting(SHAPE)
    before = sitting.update().labels.copy()
    for what, box, label in steps:
        if what == "paint":
            sitting.painted[box] = label
        elif what == "relabel":
            sitting.coarse[box] = label
        else:
            sitting.add_to_cost(label, box, what)
        result = sitting.update()
        before[result.changed] = result.labels[result.changed]
        assert np.array_equal(before, result.labels)
    sitting.assert_certified(result)
    held, latest = np.array(sitting.band.problem.dense().costs), sitting.band.costs(np.s_[:, :, :])
    chosen = np.take_along_axis(latest, result.labels[None], 0)
    assert np.isfinite(chosen).all()
    contested = np.isfinite(held) & (np.isfinite(held).sum(axis=0) > 1)
    assert np.abs(held[contested] - latest[contested]).max() <= LAG + 1e-5
    # No label stops at the rim: each is allowed in all voxels beside its own, unless a seed bars it.
    for axis in range(3):
        for own, beside in ((np.s_[:-1], np.s_[1:]), (np.s_[1:], np.s_[:-1])):
            own, beside = ((slice(None),) * axis + (part,) for part in (own, beside))
            costs = np.take_along_axis(held[(slice(None), *beside)], result.labels[own][None], 0)[0]
            assert np.isfinite(costs[sitting.painted[beside] == 0]).all()
