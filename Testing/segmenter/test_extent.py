from dataclasses import replace

import numpy as np

import dagmf
from dagmf import Settings
from dagmf.segmenter.extent import box_for
from support.pictures import MODEL, organ, worst_dice

IMAGE, SEEDS, TRUTH = organ()
WHOLE = tuple(slice(0, size) for size in IMAGE.shape)
ONE_DAB = np.where(SEEDS == 1, 0, SEEDS)
ONE_DAB[18, 28, 44:47] = 1


def segment(seeds=SEEDS, model=MODEL, **options):
    return dagmf.segment(IMAGE, seeds, model, backend="cpu", **options)


def test_only_a_box_around_the_seeds_is_solved():
    result = segment()
    assert result.box == box_for(SEEDS, MODEL, None, None) == (slice(0, 36), slice(9, 48), slice(11, 50))
    assert (result.labels[:, 48:] == 1).all()
    assert (result.fractions["background"][:, 48:] == 1).all()


def test_strokes_on_one_slice_reach_the_slices_around_it():
    seeds = np.where(np.arange(36)[:, None, None] == 18, SEEDS, 0)
    assert worst_dice(segment(seeds).labels, TRUTH) > 0.93


def test_if_no_label_surrounds_the_others_the_whole_image_is_solved():
    result = segment(ONE_DAB)
    assert (result.box, result.background) == (WHOLE, None)
    assert result.labels.min() == 1


def test_the_model_can_name_the_label_that_fills_the_rest():
    result = segment(model=replace(MODEL, settings=Settings(background="shell")), region=np.s_[:, 9:48, 11:50])
    assert (result.background, result.labels[0, 0, 0]) == ("shell", 2)


def test_a_band_is_followed_to_its_ends_or_gets_a_notice_that_the_box_cuts_it_off():
    image, seeds = np.zeros((60, 200)), np.zeros((60, 200), "u1")
    image[26:34] = 1
    seeds[[20, 40], 90:110], seeds[30, 95:105] = 1, 2
    followed = dagmf.segment(image, seeds, backend="cpu")
    assert np.array_equal(followed.labels, image + 1)
    assert followed.notices == ()
    cut_off = dagmf.segment(image, seeds, replace(followed.model, settings=Settings(shape_weight=0)), backend="cpu")
    assert "'label 2' reaches the edge of the box" in cut_off.notices[0]


def test_seeds_outside_a_region_keep_their_labels_and_get_a_notice():
    seeds = SEEDS.copy()
    seeds[30, 28, 30] = 2
    result = segment(seeds, region=np.s_[:20, :, :])
    assert np.argwhere(result.labels[20:] > 1).tolist() == [[10, 28, 30]]
    assert result.fractions["shell"][30, 28, 30] == 1
    assert "outside the region" in result.notices[0]
    assert result.volumes["shell"] == 0.001 * (result.labels == 2).sum()
    assert worst_dice(result.labels[:20], TRUTH[:20]) > 0.95


def test_a_mask_bounds_the_result_without_pushing_it_away():
    z, _, x = np.indices(IMAGE.shape)
    mask = z + x < 54
    result = segment(region=mask)
    assert worst_dice(result.labels[mask], TRUTH[mask]) > 0.95
    assert (result.labels[~mask & (SEEDS == 0)] == 1).all()


def test_without_a_background_the_outside_of_a_mask_stays_unlabelled():
    seeds = np.zeros_like(SEEDS)
    seeds[SEEDS > 1] = SEEDS[SEEDS > 1]
    result = segment(seeds, region=TRUTH > 1)
    assert np.array_equal(result.labels > 0, TRUTH > 1)
    assert worst_dice(result.labels[TRUTH > 1], TRUTH[TRUTH > 1]) > 0.95
    assert "only the region is labelled" in result.notices[-1]


def test_a_stray_stroke_outside_the_backgrounds_loop_gets_a_notice():
    seeds = SEEDS.copy()
    seeds[3, 2, 60] = 2
    assert "strokes of 'shell' lie outside those of 'background'" in segment(seeds).notices[0]
