"""Apart rules through the public interface."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

import dagmf
from dagmf import Model, Settings
from support.apart import assert_the_guarantee, ruled_models, spacings, too_near, values_of
from support.problems import BACKENDS

HEART = Model(
    {"background": 1, "wall": 2, "cavity": 3},
    {"ventricle": ["wall", "cavity"]},
    apart=[("cavity", "background", 1.0)],
    settings=Settings(background="background", shape_weight=0),
)
SPACING = (0.8, 0.8)


def open_ring():
    """A cavity whose wall the image does not show on the right."""
    y, x = np.mgrid[-24:24, -24:24]
    radius = np.hypot(y, x)
    truth = np.select([radius < 10, (radius < 15) & (x < 3)], [3, 2], 1).astype("u1")
    seeds = np.where((radius < 3) | ((abs(radius - 12.5) < 1) & (x < 0)) | (abs(radius - 19) < 1), truth, 0)
    return truth + np.random.default_rng(0).normal(0, 0.1, truth.shape), seeds


@pytest.mark.parametrize("backend", BACKENDS)
@settings(max_examples=15)
@given(ruled_models(), spacings, st.sampled_from([(15, 17), (1, 12, 14), (5, 9, 10), (9, 2, 11)]), st.integers(0, 99))
def test_only_seeds_break_a_rule(backend, model, spacing, shape, seed):
    assert_the_guarantee(model, spacing, shape, seed, backend)


@settings(max_examples=15)
@given(ruled_models(), spacings, st.booleans(), st.booleans(), st.integers(0, 99))
def test_the_rules_hold_through_a_sitting_with_drafts_and_wholes(model, spacing, drafted, named, seed):
    rng, shape, values = np.random.default_rng(seed), (4, 12, 13), np.array(list(model.values.values()), "u1")
    field = ndimage.gaussian_filter(rng.normal(size=(len(values), *shape)), (0, 2, 2, 2))
    background = next(iter(model.labels)) if named else None
    model = replace(model, settings=Settings(background=background, smoothness=0.2, shape_weight=0, tolerance=0.05))
    draft = values[field.argmax(axis=0)] if drafted else None
    segmenter = dagmf.Segmenter(field[0], model, spacing, draft=draft, backend="cpu")
    seeds, shown, box = np.zeros(shape, "u1"), np.zeros(shape, "u1"), None
    lasting = rng.choice(seeds.size, len(model.labels), replace=False)
    for _ in range(4):
        seeds.flat[lasting] = list(model.labels.values())
        result = segmenter.update(seeds, changed=box)
        shown[result.changed or ()] = result.labels[result.changed or ()]
        assert np.array_equal(shown, result.labels)
        broken = too_near(shown, model, spacing)
        assert seeds[broken].all()
        assert broken.any() == any("The strokes win" in notice for notice in result.notices)
        for node, value in model.values.items():
            assert np.isin(shown[seeds == value], values_of(model, node)).all()
        box = tuple(slice(start := int(rng.integers(size - 1)), start + 2) for size in shape)
        seeds[box] = rng.choice([0, *values])


def test_a_hole_in_a_wall_is_closed_and_the_certificate_is_that_of_the_solve():
    image, seeds = open_ring()
    free, ruled = (dagmf.segment(image, seeds, model, SPACING) for model in (replace(HEART, apart=()), HEART))
    assert too_near(free.labels, HEART, SPACING).any()
    assert not too_near(ruled.labels, HEART, SPACING).any()
    changed = ruled.labels != free.labels
    assert (free.moved_apart, ruled.moved_apart) == (0, changed.sum())
    assert set(ruled.labels[changed]) == {2}
    assert too_near(free.labels, HEART, SPACING)[changed].all()
    assert (ruled.energy, ruled.lower_bound, ruled.notices) == (free.energy, free.lower_bound, free.notices)
    assert np.array_equal(ruled.fractions["wall"], free.fractions["wall"])


def test_the_notice_gives_the_place_in_the_users_own_array():
    image, seeds = open_ring()
    seeds[20, 33:35] = 3, 1
    flipped_and_turned = [[-1, 0, 0], [0, -1, 0]]
    result = dagmf.segment(image, seeds, HEART, SPACING, direction=flipped_and_turned)
    assert list(result.labels[20, 33:35]) == [3, 1]
    assert any("'cavity' and 'background' less than 1 mm apart, at row 20, column 33." in n for n in result.notices)


def test_a_rule_can_be_changed_and_dropped_between_updates():
    image, seeds = open_ring()
    segmenter = dagmf.Segmenter(image, replace(HEART, apart=()), SPACING)
    free = segmenter.update(seeds).labels.copy()
    for distance in (1.0, 3.0):
        segmenter.model = replace(HEART, apart=[("cavity", "background", distance)])
        assert not too_near(segmenter.update(seeds).labels, segmenter.model, SPACING).any()
    segmenter.model = replace(HEART, apart=())
    assert np.array_equal(segmenter.update(seeds).labels, free)
