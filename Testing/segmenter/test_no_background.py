from dataclasses import replace

import numpy as np
import pytest

import dagmf
from dagmf import Model, Settings
from support.pictures import MODEL, organ, worst_dice

IMAGE, SEEDS, TRUTH = organ()
ONE = Model({"background": 1, "thing": 2}, settings=Settings(background="background"))
BOTH = pytest.mark.parametrize("shape_weight", [None, 0])


def segment(image, seeds, model=ONE, shape_weight=None, **options):
    model = replace(model, settings=Settings(background="background", shape_weight=shape_weight))
    return dagmf.segment(image, seeds, model, backend="cpu", **options)


def noisy(truth, noise=8):
    return 80.0 * truth + np.random.default_rng(0).normal(0, noise, truth.shape)


@BOTH
def test_lines_through_the_structures_give_them(shape_weight):
    result = segment(IMAGE, SEEDS * (SEEDS > 1), MODEL, shape_weight)
    assert worst_dice(result.labels, TRUTH) > 0.93
    assert (result.background, result.notices) == ("background", ())


@BOTH
@pytest.mark.parametrize("part", [np.s_[:], 18], ids=["3D", "2D"])
def test_one_click_gives_the_structure_and_not_its_lookalike(shape_weight, part):
    truth, seeds = np.minimum(TRUTH, 2), np.zeros_like(SEEDS)
    seeds[18, 26, 31] = 2
    image = np.where(TRUTH == 3, IMAGE - 80, IMAGE)
    assert worst_dice(segment(image[part], seeds[part], shape_weight=shape_weight).labels, truth[part]) > 0.93


@pytest.mark.parametrize(("shape_weight", "noise", "end"), [(None, 8, 190), (0, 0.1, 100)])  # distance alone tires
def test_a_structure_is_followed_far_beyond_the_first_box(shape_weight, noise, end):
    z, y, x = np.ogrid[:30, :30, :200]
    truth = 1 + ((np.hypot(z - 15, y - 15) < 5) & (x > 8) & (x < end)).astype("u1")
    seeds = np.zeros_like(truth)
    seeds[15, 15, 20:30] = 2
    result = segment(noisy(truth, noise), seeds, shape_weight=shape_weight)
    assert worst_dice(result.labels, truth) > 0.93
    assert result.notices == ()


@pytest.mark.parametrize("radius", [4, 9])
def test_a_tube_is_followed_beyond_strokes_in_three_views(radius):
    z, y, x = np.ogrid[:40, :40, :200]
    truth = 1 + ((np.hypot(z - 20, y - 20) < radius) & (x > 8) & (x < 190)).astype("u1")
    seeds, across = np.zeros_like(truth), slice(22 - radius, 19 + radius)
    seeds[20, 20, 20:34] = seeds[20, across, 26] = seeds[across, 20, 26] = 2
    assert worst_dice(segment(noisy(truth), seeds).labels, truth) > 0.9


def test_a_first_dab_of_background_does_not_let_the_structure_flood():
    seeds = SEEDS * (SEEDS > 1)
    seeds[18, 28, 44:47] = 1
    assert worst_dice(segment(IMAGE, seeds, MODEL).labels, TRUTH) > 0.93


def test_strokes_far_apart_give_a_structure_each():
    y, x = np.ogrid[:200, :400]
    truth = 1 + ((np.hypot(y - 40, x - 40) < 12) | (np.hypot(y - 160, x - 350) < 14)).astype("u1")
    seeds = np.zeros_like(truth)
    seeds[40, 34:46] = seeds[160, 343:357] = 2
    assert worst_dice(segment(noisy(truth), seeds, shape_weight=1).labels, truth) > 0.9


def test_a_box_region_has_background_in_it_but_a_mask_with_two_labels_is_divided():
    seeds = SEEDS * (SEEDS > 1)
    assert worst_dice(segment(IMAGE, seeds, MODEL, region=np.s_[:, 10:46, 12:48]).labels, TRUTH) > 0.93
    mask = np.zeros(IMAGE.shape, bool)
    mask[:, 10:46, 12:48] = True
    assert np.array_equal(segment(IMAGE, seeds, MODEL, region=mask).labels > 1, mask)


def test_background_alone_is_refused():
    with pytest.raises(dagmf.InputError, match="A structure needs seeds, but only 'background' has any"):
        segment(IMAGE, SEEDS * (SEEDS == 1))


def test_a_structure_does_not_flood_a_body_that_has_only_air_around_it():
    y, x = np.ogrid[:120, :120]
    truth = 1 + (np.hypot((y - 60) / 2.5, x - 52) < 8).astype("u1")
    image = np.where(truth == 2, 60.0, 110.0) * (np.hypot(y - 60, x - 60) < 42)
    seeds = np.zeros_like(truth)
    seeds[44:77, 50:55] = 2
    assert worst_dice(segment(image + np.random.default_rng(0).normal(0, 1, image.shape), seeds).labels, truth) > 0.9
