"""The step that keeps labels apart, on maps and costs that are given outright."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

from dagmf import Cancelled, InputError, Model, NodeOptions
from dagmf.segmenter.apart import step as step_module
from dagmf.segmenter.apart import tiles, work
from dagmf.segmenter.apart.mending import Mending
from dagmf.segmenter.apart.reach import Reach
from dagmf.segmenter.apart.step import Apart
from support.apart import ruled_models, spacings, too_near, values_of

HEART = Model(
    {"background": 1, "other": 4, "wall": 2, "cavity": 3},
    {"ventricle": ["wall", "cavity"], "blood": ["other", "cavity"]},
    apart=[("cavity", "background", 1.0)],
    nodes={"ventricle": NodeOptions(value=9)},
)


def reading(costs):
    return lambda box: costs[(slice(None), *box)]


def costs_for(labels, model=HEART, **losses):
    """Each voxel's own label is free, and another costs 1, or what ``losses`` says."""
    return np.array([(labels != v) * np.float32(losses.get(name, 1)) for name, v in model.labels.items()], "f4")


def mended(labels, model=HEART, spacing=(1, 1, 1), seeds=None, costs=None, **options):
    labels = labels.copy()
    costs = costs_for(labels, model, wall=0.5) if costs is None else costs
    seeds = np.zeros_like(labels) if seeds is None else seeds
    return labels, Apart(spacing).mend(labels, seeds, model, reading(costs), **options).notices


def stripes(row):
    return np.tile(np.array([int(value) for value in row], "u1"), (1, 8, 1))


def row_of(labels):
    assert (labels == labels[:, :1]).all()
    return "".join(map(str, labels[0, 0]))


def blotches(model, shape, rng):
    """A map, seeds of labels and groups that agree with it, and costs of which some bar a label."""
    costs = ndimage.gaussian_filter(rng.normal(size=(len(model.labels), *shape)), (0, 1, 1, 1)).astype("f4") * 9
    labels = np.array(list(model.labels.values()), "u1")[costs.argmin(axis=0)]
    costs[(rng.random(costs.shape) < 0.2) & (costs > costs.min(axis=0))] = np.inf
    seeds = np.zeros_like(labels)
    for node, value in model.values.items():
        seeds[(rng.random(shape) < 0.02) & np.isin(labels, values_of(model, node))] = value
    labels[(rng.random(shape) < 0.02) & (seeds == 0)] = 0
    return labels, seeds, costs


@settings(max_examples=40)
@given(ruled_models(), spacings, st.sampled_from([(1, 20, 23), (5, 11, 12), (14, 3, 13)]), st.integers(0, 999))
def test_any_map_is_mended_whatever_came_before_it(monkeypatch, model, spacing, shape, seed):
    monkeypatch.setattr(tiles, "_EDGE", 5)
    rng, step = np.random.default_rng(seed), Apart(spacing)
    solved, seeds, costs = blotches(model, shape, rng)
    box = tuple(slice(start := int(rng.integers(size)), start + 4) for size in shape)
    earlier = solved.copy()
    earlier[box] = blotches(model, shape, rng)[0][box]
    step.mend(earlier, np.zeros_like(seeds), model, reading(-np.minimum(costs, 9)))

    labels = solved.copy()
    mending = step.mend(labels, seeds, model, reading(costs), box)
    assert np.array_equal(labels, mended(solved, model, spacing, seeds, costs)[0])
    assert_mended(labels, mending, solved, seeds, model, spacing)


@settings(max_examples=20)
@given(ruled_models(), spacings, st.sampled_from([(1, 30, 33), (4, 17, 20)]), st.integers(0, 999))
def test_the_rules_hold_where_an_old_gap_meets_a_new_one(monkeypatch, model, spacing, shape, seed):
    monkeypatch.setattr(step_module, "_FEW_CONTACTS", 0)
    monkeypatch.setattr(work, "_SURROUNDINGS", 0)
    rng, step = np.random.default_rng(seed), Apart(spacing)
    solved, seeds, costs = blotches(model, shape, rng)
    last, shown = step.mend(labels := solved.copy(), seeds, model, reading(costs)), labels
    for stroke in range(4):
        box = tuple(slice(start := int(rng.integers(size)), min(start + 5, size)) for size in shape)
        other, painted, costs = blotches(model, shape, rng)
        if stroke % 2:  # paint or erase what the solver had found already
            seeds[box], box = solved[box] * (rng.random(shape) < 0.5)[box], (slice(0, 0),) * 3
        solved[box], seeds[box] = other[box], painted[box]
        mending = step.mend(labels := solved.copy(), seeds, model, reading(costs), box)
        told = np.zeros(shape, bool)
        told[box] = told[mending.differs_from(last) or box] = True
        assert told[labels != shown].all()
        last, shown = mending, labels.copy()
        assert_mended(labels, mending, solved, seeds, model, spacing)


def assert_mended(labels, mending, solved, seeds, model, spacing):
    broken = too_near(labels, model, spacing)
    assert seeds[broken].all()
    assert broken.any() == any("The strokes win" in notice for notice in mending.notices)
    assert (labels[solved != 0] == 0).any() == any("left unlabelled" in notice for notice in mending.notices)
    assert not labels[solved == 0].any()
    for node, value in model.values.items():
        assert np.isin(labels[seeds == value], values_of(model, node)).all()
    assert len(mending.after) == (labels != solved).sum()
    mending.undo(labels)
    assert np.array_equal(labels, solved)


@pytest.mark.parametrize(("spacing", "distance"), [((1, 1, 1), 14.5), ((1, 0.5, 0.7), 30), ((4, 0.3, 0.3), 9)])
def test_short_and_long_reaches_measure_alike(spacing, distance):
    labels = np.full((16, 20, 60), 3, "u1")
    labels[0, 0, 0] = labels[9, 17, 4] = 1
    model = replace(HEART, apart=[("cavity", "background", distance)])
    assert np.array_equal(Reach(distance, spacing, labels.shape).near(labels == 1), too_near(labels, model, spacing))


@pytest.mark.parametrize(
    ("dear", "expected"), [(3, "3333332222111"), (1, "3322221111111"), (None, "3333222211111")], ids=str
)
def test_the_gap_lies_where_it_costs_least(dear, expected):
    labels = stripes("3333331111111")
    costs = costs_for(labels, other=9, wall=0.1)
    costs[2][labels == dear] = 9
    assert row_of(mended(labels, replace(HEART, apart=[("cavity", "background", 4)]), costs=costs)[0]) == expected


def test_a_wall_that_is_wide_enough_is_left_alone_even_if_the_spacing_was_rounded():
    assert row_of(mended(stripes("3332111"), spacing=(1, 0.999999, 0.999999))[0]) == "3332111"
    assert row_of(mended(stripes("3332111"), spacing=(1, 0.9, 0.9))[0]).count("2") == 2


@pytest.mark.parametrize(("thickness", "distance", "walls"), [(2, 1, 1), (2.1, 1, 0), (5, 5, 0), (5, 6, 1), (5, 11, 2)])
def test_a_wall_may_be_skipped_between_thick_slices_that_are_far_enough_apart(thickness, distance, walls):
    labels = np.repeat(np.array([3, 3, 3, 1, 1, 1], "u1"), 25).reshape(6, 5, 5)
    model = replace(HEART, apart=[("cavity", "background", distance)])
    assert (mended(labels, model, (thickness, 1, 1))[0] == 2).sum() == 25 * walls


def test_the_cheapest_label_that_no_rule_forbids_fills_the_gap():
    labels = stripes("333111")
    costs = costs_for(labels, other=0.1)
    assert set(row_of(mended(labels, costs=costs)[0])) == set("341")
    stricter = replace(HEART, apart=[*HEART.apart, ("cavity", "other", 1)])
    assert set(row_of(mended(labels, stricter, costs=costs)[0])) == set("321")


def test_a_barred_label_fills_the_gap_if_it_must_and_the_graph_says_which():
    labels, model = stripes("333111"), replace(HEART, groups={"ventricle": ["wall", "cavity"]})
    costs = costs_for(labels)
    costs[1:3] = np.inf
    seeds = labels * (labels == 1)
    assert row_of(mended(labels, model, seeds=seeds, costs=costs)[0]) == "332111"
    assert row_of(mended(labels, model, seeds=labels - seeds, costs=costs)[0]) == "333211"


def test_of_labels_that_cost_the_same_the_one_at_the_rim_of_the_hole_fills_it():
    labels = stripes("333111")
    labels[0, :2, 2:4] = 2
    assert set(mended(labels, replace(HEART, groups={}, nodes={}), costs=costs_for(labels))[0].ravel()) == {1, 2, 3}


def test_the_side_on_which_every_filler_is_barred_stays():
    labels = stripes("333111")
    costs = costs_for(labels, other=9, wall=8)
    costs[1:3, labels == 1] = np.inf
    assert row_of(mended(labels, costs=costs)[0]) == "332111"


def test_without_any_label_to_fill_it_the_gap_stays_unlabelled():
    labels, notices = mended(stripes("333111"), Model({"a": 3, "b": 1}, apart=[("a", "b", 1)]))
    assert row_of(labels) in ("330111", "333011")
    assert notices[0].startswith(
        "No label may lie between 'a' and 'b', so the gap is left unlabelled at slice 0, row 0"
    )


def test_a_stroke_of_a_group_takes_another_of_its_labels_before_it_breaks_a_rule():
    labels = stripes("333111")
    result, notices = mended(labels, seeds=stripes("999111"), costs=costs_for(labels, other=0.1))
    assert (row_of(result), notices) == ("332111", ())
    walled_off = replace(HEART, apart=[("ventricle", "background", 1)])
    result, notices = mended(labels, walled_off, seeds=stripes("999111"))
    assert (row_of(result), len(notices)) == ("333111", 1)


@pytest.mark.parametrize("held_by", [None, "seeds", "draft", "costs"])
def test_a_stray_island_is_removed_unless_something_speaks_for_it(held_by):
    labels = np.ones((1, 20, 20), "u1")
    labels[0, 8:12, 8:12] = 3
    mark = np.zeros_like(labels)
    mark[0, 9, 9] = 3
    holding = {None: {}, "costs": {"costs": costs_for(labels, background=9, wall=0.5)}}.get(held_by, {held_by: mark})
    assert set(mended(labels, **holding)[0].ravel()) == ({1, 2, 3} if held_by else {1})


def test_a_stroke_is_read_only_around_the_change_and_the_contacts():
    class Watched(np.ndarray):
        read = 0

        def __getitem__(self, index):
            part = np.asarray(self)[index]
            Watched.read += part.size
            return part

    def costs(box):
        return costs_for(labels[box], wall=0.5)

    labels, step = np.ones((100, 300, 300), "u1"), Apart((1, 1, 1))
    labels[40:60, 100:120, 100:120] = 2
    seeds = np.broadcast_to(np.uint8(0), labels.shape)
    assert step.mend(labels, seeds, HEART, costs).differs_from(Mending()) is None
    labels[box := np.s_[45:55, 105:115, 105:120]] = 3
    solved = labels.copy()
    mending = step.mend(labels.view(Watched), seeds, HEART, costs, box)
    assert 0 < Watched.read < labels.size / 30
    assert mending.differs_from(Mending()) == ndimage.find_objects((labels != solved).view("u1"))[0]


@pytest.mark.parametrize("distance", [1, 4])
def test_a_stroke_on_a_long_contact_is_mended_as_afresh_from_the_costs_near_it(distance):
    def costs(box):
        asked[box] = True
        return table[(slice(None), *box)]

    y, x = np.mgrid[:4000, :60]
    solved = np.tile(np.where(x < 30 + 9 * np.sin(y / 20), 3, 1).astype("u1"), (3, 1, 1))
    model, step = replace(HEART, apart=[("cavity", "background", distance)]), Apart((1, 1, 1))
    seeds, asked, table = np.zeros_like(solved), np.zeros(solved.shape, bool), costs_for(solved, wall=0.5)
    step.mend(solved.copy(), seeds, model, costs)
    solved[box := np.s_[0:3, 500:520, 10:50]] = 3
    asked, table = np.zeros_like(asked), costs_for(solved, wall=0.5)
    step.mend(labels := solved.copy(), seeds, model, costs, box)
    assert 0 < asked.any(axis=(0, 2)).sum() < 90
    assert np.array_equal(labels, mended(solved, model)[0])


def test_a_rule_that_would_swallow_a_large_scan_is_refused_before_distances_are_measured(monkeypatch):
    labels = np.ones((120, 256, 256), "u1")
    labels[50:70, 100:150, 100:150] = 3
    step, given = Apart((1, 1, 1)), labels.copy()
    arguments = labels, np.zeros_like(labels)
    with monkeypatch.context() as patched:
        patched.delattr(Reach, "gaps")
        with pytest.raises(InputError, match="'cavity' and 'background' 150 mm apart concerns more than the limit"):
            step.mend(*arguments, replace(HEART, apart=[("cavity", "background", 150)]), None)
    assert np.array_equal(labels, given)
    assert len(step.mend(*arguments, HEART, lambda box: costs_for(given[box]), (slice(0, 0),) * 3).after)


def test_an_interruption_leaves_the_map_as_it_was():
    labels = np.ones((1, 20, 60), "u1")
    labels[0, 8:10, 8:10] = labels[0, :, 40:] = 3
    given, calls = labels.copy(), iter([True])

    def costs(box):
        if not next(calls, False):
            assert labels[0, 8, 8] == 1
            raise Cancelled
        return costs_for(given[box])

    with pytest.raises(Cancelled):
        Apart((1, 1, 1)).mend(labels, np.zeros_like(labels), HEART, costs)
    assert np.array_equal(labels, given)
