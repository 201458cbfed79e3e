import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage

import dagmf
from dagmf import Model, Settings
from dagmf.aliases import never
from dagmf.terms.shape import claims, network
from dagmf.terms.shape.frame import SIZE_3D, Frame
from dagmf.terms.shape.outline import Outline
from dagmf.terms.shape.pieces import clusters, middle, slenderness
from dagmf.terms.shape.scaled import Scaled
from dagmf.terms.shape.tracer import Tracer
from dagmf.terms.shape.view import Prompt
from support.pictures import tissues, worst_dice

MODEL = Model({"background": 1, "thing": 2})


def touching(thickness=1):
    """A ball against a slab of the same brightness, with lines in it and background only on its other side."""
    z, y, x = np.ogrid[:64:thickness, :72, :80]
    radius = np.sqrt((z - 32) ** 2 + (y - 36) ** 2 + (x - 36) ** 2)
    truth = 1 + (radius < 14).astype("u1")
    image = ndimage.gaussian_filter(100.0 * ((radius < 14) | (x > 46)), (0, 0.7, 0.7))
    seeds = np.zeros_like(truth)
    seeds[(abs(radius - 22) < 0.6) & ((z == 32) | (y == 36)) & (x < 36)] = 1
    seeds[32 // thickness, 36, 29:44] = seeds[32 // thickness, 29:44, 36] = 2
    return image + np.random.default_rng(0).normal(0, 8, truth.shape), seeds, truth


def segment(image, seeds, shape_weight=None, **options):
    return dagmf.segment(
        image,
        seeds,
        replace(MODEL, settings=Settings(background="background", shape_weight=shape_weight)),
        backend="cpu",
        **options,
    )


@pytest.mark.parametrize("kind", ["3D", "2D", "thick slices", "thick columns", "a second channel"])
def test_an_outline_is_continued_where_no_edge_shows_it(kind):
    (image, seeds, truth), spacing = touching(4 if "thick" in kind else 1), None
    if kind == "2D":
        image, seeds, truth = image[32], seeds[32], truth[32]
    elif kind == "thick slices":
        spacing = (4, 1, 1)
    elif kind == "thick columns":
        image, seeds, truth, spacing = image.T, seeds.T, truth.T, (1, 1, 4)
    elif kind == "a second channel":
        image = [np.random.default_rng(1).normal(size=image.shape), image]
    # In a slice the slab is too small to count as a flood, so there the user has to ask for the shape.
    result, without = (segment(image, seeds, weight, spacing=spacing) for weight in (1 if kind == "2D" else None, 0))
    assert result.converged
    assert result.shape_weights["thing"] > result.shape_weights["background"] == without.shape_weights["thing"] == 0
    assert worst_dice(result.labels, truth) > max(0.8, worst_dice(without.labels, truth) + 0.02)


def test_tissues_get_no_shape_unless_the_user_says_so():
    image, seeds, _ = tissues()
    result = dagmf.segment(image, seeds, backend="cpu")
    assert set(result.shape_weights.values()) == {0}
    forced = replace(result.model, settings=Settings(shape_weight=0.7))
    assert max(dagmf.segment(image, seeds, forced, backend="cpu").shape_weights.values()) == 0.7


def test_without_the_runtime_the_other_terms_decide_and_a_notice_says_why(tmp_path):
    image, seeds = (array[32] for array in touching()[:2])
    np.savez(tmp_path / "in.npz", image=image, seeds=seeds)
    code = (
        "import sys, dagmf, numpy; assert 'onnxruntime' not in sys.modules; sys.modules['onnxruntime'] = None;"
        "model = dagmf.Model({'rest': 1, 'thing': 2}, settings=dagmf.Settings(background='rest'));"
        "given = numpy.load('in.npz'); result = dagmf.segment(given['image'], given['seeds'], model, backend='cpu');"
        "numpy.save('out', result.labels); print(*result.notices)"
    )
    said = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True, check=True).stdout
    assert "The shape term is left out" in said
    assert "onnxruntime" in said
    assert np.array_equal(np.load(tmp_path / "out.npy"), segment(image, seeds, 0).labels)


def test_a_look_is_repeated_only_if_a_stroke_lies_in_its_frame(monkeypatch):
    image, seeds = (np.pad(array[32:33], ((0, 0), (0, 0), (0, 100)), "edge") for array in touching()[:2])
    own, background = (np.array(np.nonzero(seeds == value)) for value in (2, 1))
    tracer, looks, answer = Tracer([Scaled.of(image)], np.ones(3)), [], network.answer
    monkeypatch.setattr(network, "answer", lambda *given: looks.append(1) or answer(*given))

    def trace(*more):
        prompt = Prompt(own, np.column_stack([background, *more]), own[:, :0])
        return tracer.trace({0: prompt}, None, never)[0]

    first = trace()
    looks.clear()
    assert trace((0, 36, 170)) == first
    assert not looks
    assert trace((0, 36, 51)) != first
    looks.clear()
    assert trace() == first
    assert not looks


def ball(radius, sureness, dab=True, side=48):
    """An answer in a frame around the middle of 48 cubed voxels."""
    frame = Frame((24 - side // 2,) * 3, (24 + side // 2,) * 3, SIZE_3D)
    z, y, x = np.ix_(*(along - 24 for along in frame.centres))
    logits = np.where(np.sqrt(z**2 + y**2 + x**2) < radius, sureness, -8).astype("f4")
    return Outline(frame, None, logits, np.zeros((3, 24, 24, 24), "f4"), logits, None, 0, np.empty((3, 0)), dab)


@pytest.mark.parametrize(("small", "large", "found"), [(5, 0.5, 6), (0.5, 5, 14)])
def test_of_the_answers_to_a_dab_the_surer_wins(small, large, found):
    pooled = ball(14, large).pooled_with([ball(6, small, side=24)])
    assert np.array_equal(
        ndimage.median_filter(pooled.offsets > 0, 3), ndimage.median_filter(ball(found, 1).logits > 0, 3)
    )


def test_answers_to_strokes_count_alike():
    sure, unsure = ball(6, 5, dab=False), ball(14, 0.5, dab=False)
    assert np.allclose(unsure.pooled_with([sure]).offsets, (sure.logits + unsure.logits) / 2, atol=1e-5)


def test_the_background_stands_in_only_where_every_outline_leaves_room():
    trusted, other = ball(5, 5, side=36), ball(10, 0.5)
    points = claims.between([trusted], [trusted, other])
    assert trusted.frame.holds(points).all()
    assert 10 <= np.linalg.norm(points.T + 0.5 - 24, axis=1).min() < 12


def test_strokes_belong_together_unless_they_are_twice_as_far_apart_as_long():
    lines = [np.array([np.zeros(30, int), np.full(30, y), np.arange(30)]) for y in (0, 50, 190)]
    sizes = [
        [group.shape[1] for group in clusters(np.hstack(lines), (1, 200, 200), np.ones(3), 0.03, most)]
        for most in (6, 1)
    ]
    assert sizes == [[60, 30], [90]]


def test_slenderness_is_in_millimetres_and_falls_when_a_tube_leaks():
    inside = np.zeros((48, 48, 48), bool)
    inside[4:8, 4:8, :40] = True
    assert slenderness(inside, np.ones(3)) == 10
    assert slenderness(inside, np.array([4, 1, 2])) == slenderness(inside[4:5], np.ones(3)) == 10
    inside[:16, :16, 32:] = True
    assert slenderness(inside, np.ones(3)) < 1.2


def test_the_weights_are_small():
    assert sum((network.FOLDER / network.file_name(axes)).stat().st_size for axes in (2, 3)) < 5_000_000


@pytest.mark.parametrize("order", [(0, 1, 2), (2, 0, 1), (1, 2, 0)])
def test_a_tubes_middle_is_its_surest_cells_beyond_the_marks(order):
    sureness, marks = np.zeros((7, 7, 20)), np.zeros((7, 7, 20), bool)
    sureness[2:5, 2:5, 1:18], sureness[3, 4, 1:18], marks[2, 2, 5:9] = 1, 2, True
    expected = np.array([[3, 4, x] for x in (*range(1, 5), *range(9, 18))]).T
    assert np.array_equal(middle(sureness.transpose(order), marks.transpose(order), np.ones(3)), expected[list(order)])
    assert middle(0 * sureness, marks, np.ones(3)).shape == (3, 0)
