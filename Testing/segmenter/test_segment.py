import itertools
import pickle
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import SimpleITK as sitk

import dagmf
from dagmf import InputError, Model, NodeOptions, Settings
from support.pictures import MODEL, organ, tissues, worst_dice

IMAGE, SEEDS, TRUTH = organ()


def segment(image=IMAGE, seeds=SEEDS, model=MODEL, **options):
    return dagmf.segment(image, seeds, model, **{"backend": "cpu", **options})


def test_an_organ_is_found_and_its_lookalike_is_not():
    result = segment(spacing=(2, 2, 2))
    assert worst_dice(result.labels, TRUTH) > 0.95
    assert result.intensity_weight < 0.2
    assert (result.converged, result.background, result.notices) == (True, "background", ())
    assert np.array_equal(result.labels[SEEDS > 0], SEEDS[SEEDS > 0])
    assert result.volumes["organ"] == pytest.approx(0.008 * (result.labels > 1).sum())
    assert result.volumes["background"] == pytest.approx(0.008 * (result.labels == 1).sum())
    assert abs(sum(result.fractions.values()) - 1).max() < 1e-5


def test_tissues_are_found_far_from_any_stroke_and_the_slider_overrides_that():
    image, seeds, truth = tissues()
    result = segment(image, seeds, None)
    assert result.intensity_weight > 0.4
    assert worst_dice(result.labels, truth) > 0.95
    by_distance = segment(image, seeds, replace(result.model, settings=Settings(intensity_weight=0)))
    assert worst_dice(by_distance.labels, truth) < 0.8


@pytest.mark.parametrize(
    ("scale", "shift", "kind"), [(1e-9, 0, "f4"), (1e30, 0, "f8"), (7, -3000, "i2"), (1, 2**40, "u8")]
)
def test_rescaling_the_intensities_changes_nothing(scale, shift, kind):
    image = IMAGE.round()
    assert np.array_equal(segment((scale * image + shift).astype(kind)).labels, segment(image).labels)


def test_nan_voxels_carry_no_evidence():
    image = IMAGE.copy()
    image[np.random.default_rng(0).random(image.shape) < 0.05] = image[:, :13] = image[17:20, 27:30, 29:32] = np.nan
    result = segment(image)
    assert np.isfinite(result.energy)
    assert worst_dice(result.labels, TRUTH) > 0.93


@pytest.mark.parametrize("image", [np.zeros(SEEDS.shape), np.full(SEEDS.shape, np.nan)])
def test_an_image_without_information_is_divided_by_distance(image):
    result = segment(image)
    assert result.converged
    assert "distance to the strokes alone" in result.notices[-1]
    assert (result.labels[0, 0, 0], result.labels[18, 28, 30]) == (1, 3)


@pytest.mark.parametrize("blanks", [0, 1, 3])
def test_every_channel_is_used(blanks):
    rng = np.random.default_rng(1)
    telling = [(value <= TRUTH) + rng.normal(0, 0.08, TRUTH.shape) for value in (2, 3)]
    channels = [telling[0], *(rng.random(TRUTH.shape) for _ in range(blanks)), telling[1]]
    assert worst_dice(segment(channels).labels, TRUTH) > 0.93


def test_single_voxels_grow_into_whole_structures():
    seeds = np.zeros_like(SEEDS)
    seeds[3, 3, 3], seeds[18, 37, 30], seeds[18, 28, 30] = 1, 2, 3
    assert worst_dice(segment(np.where(TRUTH == 1, IMAGE.clip(max=35), IMAGE), seeds).labels, TRUTH) > 0.9


def test_values_and_names_do_not_matter():
    values = np.array([0, 70000, 5, 300])
    result = segment(seeds=values[SEEDS].astype("f4"), model=Model({"x": 70000, "y": 5, "z": 300}, {"w": ["y", "z"]}))
    assert np.array_equal(result.labels, values[segment().labels])


def test_a_label_without_seeds_stays_empty_with_a_notice():
    result = segment(model=replace(MODEL, labels={"cyst": 9, **MODEL.labels}))
    assert result.notices == ("'cyst' has no seeds, so it stays empty.",)
    assert result.volumes["cyst"] == result.fractions["cyst"].max() == 0
    assert worst_dice(result.labels, TRUTH) > 0.95


def test_a_groups_smoothness_acts_on_its_outline():
    image, _, _ = organ(noise=45)

    def outline(smoothness):
        model = replace(MODEL, nodes={node: NodeOptions(smoothness=0) for node in MODEL.labels})
        model = replace(model, nodes={**model.nodes, "organ": NodeOptions(smoothness=smoothness, follow_edges=False)})
        inside = segment(image, model=model).labels > 1
        return sum(np.diff(inside, axis=axis).sum() for axis in range(3))

    assert outline(3) < 0.8 * outline(0)


def test_groups_and_their_dag_give_the_same_labels():
    model = replace(MODEL, groups={"organ": ["shell", "core"], "dark": ["background", "shell"]})
    assert worst_dice(segment(model=model.as_dag()).labels, segment(model=model).labels) > 0.999


@pytest.mark.parametrize(("shape_weight", "every"), [(0, 1), (None, 13)])
def test_the_way_the_axes_are_stored_does_not_matter(shape_weight, every):
    model = replace(MODEL, settings=Settings(shape_weight=shape_weight))
    spacing, direction = np.array([1.5, 1, 0.9]), np.linalg.qr(np.random.default_rng(0).normal(size=(3, 3)))[0]
    image, seeds = organ(noise=30)[0][6:30:2, ::2, ::2], SEEDS[6:30:2, ::2, ::2]
    expected = segment(image, seeds, model, spacing=spacing, direction=direction).labels
    ways = itertools.product(itertools.permutations(range(3)), itertools.product((1, -1), repeat=3))
    for order, signs in list(ways)[::-every]:

        def stored(array, order=order, signs=signs):
            return array[tuple(slice(None, None, sign) for sign in signs)].transpose(order)

        turned = (direction * np.array(signs)[:, None])[list(order)]
        result = segment(stored(image), stored(seeds), model, spacing=spacing[list(order)], direction=turned)
        assert np.array_equal(result.labels, stored(expected))


def test_a_segmentation_can_be_pickled():
    result = segment()
    assert np.array_equal(pickle.loads(pickle.dumps(result)).fractions["core"], result.fractions["core"])


def test_without_numba_the_labels_are_the_same_and_a_notice_says_why(tmp_path):
    np.savez(tmp_path / "in.npz", image=IMAGE[18], seeds=SEEDS[18])
    code = (
        "import sys; sys.modules['numba'] = None; import dagmf, numpy; given = numpy.load('in.npz');"
        "result = dagmf.segment(given['image'], given['seeds']); numpy.save('out', result.labels);"
        "print(result.backend, *result.notices)"
    )
    said = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True, check=True).stdout
    assert said.startswith("reference")
    assert "Numba cannot be loaded" in said
    assert worst_dice(np.load(tmp_path / "out.npy"), segment(IMAGE[18], SEEDS[18], None).labels) > 0.99


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"seeds": SEEDS * 0}, "two labels need seeds, but none has any"),
        ({"seeds": SEEDS * 0, "model": None}, "two labels need seeds"),
        ({"seeds": SEEDS == 1}, "only 'background' has any"),
        ({"seeds": SEEDS * 2}, "value 4, which no label"),
        ({"seeds": SEEDS / 2}, "value 0.5"),
        ({"seeds": -1 * SEEDS.astype(int)}, "value -3"),
        ({"seeds": np.where(SEEDS == 3, np.nan, SEEDS)}, "value nan"),
        ({"seeds": SEEDS[1:]}, "shape of the seeds"),
        ({"seeds": np.arange(SEEDS.size).reshape(SEEDS.shape), "model": None}, "limit of 255 labels"),
        ({"image": [IMAGE, IMAGE[1:]]}, "Channel 2 has the shape"),
        ({"image": IMAGE[None]}, "2D or 3D"),
        ({"image": sitk.GetImageFromArray(IMAGE)}, "pass the array"),
        ({"region": np.s_[5:40]}, "one slice"),
        ({"region": np.s_[..., 5:40]}, "one slice"),
        ({"image": []}, "0 channels"),
        ({"model": "heart.json"}, "must be a dagmf.Model"),
        ({"direction": np.zeros((3, 3))}, "direction must"),
        ({"region": (slice(0, 0),) * 3}, "no voxel"),
        ({"region": (slice(None),)}, "one slice"),
        ({"region": np.zeros(SEEDS.shape, bool)}, "no voxel"),
        ({"region": (slice(0, 9),) * 3}, "inside the region"),
    ],
)
def test_bad_input_is_refused_with_the_cause(arguments, message):
    with pytest.raises(InputError, match=message):
        segment(**arguments)
