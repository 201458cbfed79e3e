import contextlib
import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import dagmf
from dagmf import Model, NodeOptions, Settings
from dagmf.terms import geodesic
from support.pictures import MODEL, organ, worst_dice

IMAGE, SEEDS, TRUTH = organ(noise=15)
QUICK = replace(MODEL, settings=Settings(shape_weight=0))


def fresh(seeds, model=MODEL, **options):
    return dagmf.segment(IMAGE, seeds, model, backend="cpu", **options)


@pytest.fixture
def segmenter():
    return dagmf.Segmenter(IMAGE, MODEL, backend="cpu")


dabs = st.tuples(
    st.integers(4, 30), st.integers(10, 44), st.integers(12, 46), st.sampled_from(["paint", "erase", "undo"])
)


@settings(max_examples=10)
@given(st.lists(dabs, min_size=3, max_size=6), st.just(QUICK))
@example([(20, 40, 25, "paint"), (9, 28, 30, "erase"), (14, 20, 40, "paint"), (4, 10, 12, "undo")], MODEL)
def test_after_painting_erasing_and_undoing_the_labels_are_a_fresh_solves(strokes, model):
    segmenter, history = dagmf.Segmenter(IMAGE, model, backend="cpu"), [SEEDS]
    segmenter.update(SEEDS)
    for z, y, x, action in strokes:
        seeds = history[-2:][0].copy() if action == "undo" else history[-1].copy()
        if action == "paint":
            seeds[z, y : y + 2, x : x + 4] = TRUTH[z, y : y + 2, x : x + 4]
        elif action == "erase":
            seeds[:, :, x] = 0
        history.append(seeds)
        result = segmenter.update(seeds)
    assert worst_dice(result.labels, fresh(history[-1], model).labels) >= 0.99


def test_a_stroke_is_obeyed_and_undoing_it_leaves_no_trace(segmenter):
    first = segmenter.update(SEEDS)
    shell = first.fractions["shell"]
    seeds = SEEDS.copy()
    seeds[18, 43:46, 45:48] = 2
    assert (segmenter.update(seeds).labels[16:21, 44, 46] == 2).all()
    assert np.array_equal(first.fractions["shell"], shell)
    assert worst_dice(segmenter.update(SEEDS).labels, first.labels) > 0.999


def test_unchanged_seeds_cost_no_search_and_no_iteration(segmenter, monkeypatch):
    first = segmenter.update(SEEDS)
    monkeypatch.delattr(geodesic.DistanceMap, "advance")
    again = segmenter.update(SEEDS)
    assert again.iterations == 0
    assert np.array_equal(again.labels, first.labels)


def test_erasing_a_labels_last_seed_empties_it_and_painting_brings_it_back(segmenter):
    first = segmenter.update(SEEDS)
    assert segmenter.update(np.where(SEEDS == 3, 0, SEEDS)).volumes["core"] == 0
    assert worst_dice(segmenter.update(SEEDS).labels, first.labels) > 0.995


@pytest.mark.parametrize(
    "model",
    [
        replace(MODEL, groups={}),
        replace(MODEL, settings=Settings(smoothness=4)),
        replace(MODEL, settings=Settings(intensity_weight=0.9)),
        replace(MODEL, settings=Settings(background="shell")),
        replace(MODEL, nodes={"organ": NodeOptions(smoothness=5, follow_edges=False)}),
        replace(MODEL, labels={"core": 3, "new": 7, "shell": 2, "background": 1}),
        Model({"core": 1, "shell": 2, "background": 3}, MODEL.groups),
    ],
)
def test_another_model_gives_what_a_fresh_solve_gives(segmenter, model):
    segmenter.update(SEEDS)
    segmenter.model = model
    result, expected = segmenter.update(SEEDS), fresh(SEEDS, model)
    assert worst_dice(result.labels, expected.labels) > 0.99
    assert result.energy == pytest.approx(expected.energy, rel=2e-3)


def test_another_region_gives_what_a_fresh_solve_gives(segmenter):
    for region in (None, np.s_[:20, :, :], np.indices(IMAGE.shape)[2] < 33, None):
        segmenter.region = region
        assert worst_dice(segmenter.update(SEEDS).labels, fresh(SEEDS, region=region).labels) > 0.99


@pytest.mark.parametrize("stage", [0, 1])
def test_cancelling_at_any_point_leaves_the_segmenter_usable(stage):
    other = SEEDS.copy()
    other[18, 43:46, 45:48], other[18, 36:38, 26:29] = 2, 0
    expected = fresh(SEEDS, QUICK).labels
    for polls_allowed in itertools.count():
        segmenter, polls = dagmf.Segmenter(IMAGE, QUICK, backend="cpu"), itertools.count()
        if stage:
            segmenter.update(np.where(SEEDS == 3, 0, SEEDS))
        try:
            segmenter.update(other, cancelled=lambda polls=polls, most=polls_allowed: next(polls) >= most)
            break
        except dagmf.Cancelled:
            assert worst_dice(segmenter.update(SEEDS).labels, expected) > 0.99
    assert polls_allowed > 5


def test_cancelling_between_the_networks_looks_leaves_the_segmenter_usable():
    image, seeds = IMAGE[18], SEEDS[18]
    segmenter, expected = (
        dagmf.Segmenter(image, MODEL, backend="cpu"),
        dagmf.segment(image, seeds, MODEL, backend="cpu"),
    )
    for most in itertools.count():
        with contextlib.suppress(dagmf.Cancelled):
            polls = itertools.count()
            labels = segmenter.update(seeds, cancelled=lambda polls=polls, most=most: next(polls) >= most).labels
            break
    assert most > 1
    assert worst_dice(labels, expected.labels) > 0.99


def test_a_first_solve_begins_with_a_preview_of_the_whole_image(segmenter):
    seen = []
    result = segmenter.update(SEEDS, progress=lambda report: seen.append((report.gap, report.labels())))
    assert seen[0][0] == np.inf
    assert worst_dice(seen[0][1], TRUTH) > 0.8
    assert np.array_equal(seen[-1][1], result.labels)


def test_doubt_is_nil_on_seeds_and_greatest_where_no_edge_decides():
    z, y, x = np.ogrid[:20, :40, :70]
    bar = (abs(z - 10) < 5) & (abs(y - 20) < 6) & (abs(x - 35) < 25)
    image = 100.0 * bar + np.random.default_rng(0).normal(0, 5, bar.shape)
    seeds = np.zeros(bar.shape, "u1")
    seeds[10, [8, 32], 4:66] = seeds[[2, 18], 20, 4:66] = 1
    seeds[10, 18:23, 13:16], seeds[10, 18:23, 55:58] = 2, 3
    segmenter = dagmf.Segmenter(image, direction=-np.eye(3), backend="cpu")
    with pytest.raises(dagmf.InputError, match="no result yet"):
        segmenter.suggest_stroke()
    segmenter.update(seeds)
    doubt, point = segmenter.uncertainty(), segmenter.suggest_stroke()
    assert (doubt[seeds > 0] == 0).all()
    assert doubt[10, 20, 30:40].max() > 0.8
    assert doubt.max() <= 1
    assert bar[point]
    assert 25 < point[2] < 45


def test_an_undone_stroke_leaves_no_trace_in_the_intensity_scale():
    image, seeds = IMAGE.copy(), SEEDS.copy()
    image[18, 24, 24:30], seeds[18, 24, 24:30] = 215, 3
    segmenter = dagmf.Segmenter(image, MODEL, backend="cpu")
    segmenter.update(seeds)
    expected = dagmf.segment(image, SEEDS, MODEL, backend="cpu")
    assert segmenter.update(SEEDS).energy == pytest.approx(expected.energy, rel=2e-3)
