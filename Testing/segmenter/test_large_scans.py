"""What a whole scan goes through, on small ones: pooling into cells, the band, and the laziness between strokes."""

from dataclasses import replace

import numpy as np
import pytest

import dagmf
from dagmf import Model, Settings
from dagmf.footprint import estimate_bytes
from dagmf.segmenter import grower, working_grid
from dagmf.terms.shape.frame import Frame
from dagmf.terms.shape.outline import Outline
from dagmf.terms.shape.settled import Settled
from dagmf.terms.shape.view import Prompt
from support.pictures import MODEL, organ, worst_dice

IMAGE, SEEDS, TRUTH = organ()
PLAIN = replace(MODEL, settings=Settings(shape_weight=0))


@pytest.fixture
def pool(monkeypatch):
    """Call it with the most cells, to have every scan count as large from then on."""

    def start(cells):
        monkeypatch.setattr(working_grid, "MOST_CELLS", cells)
        for module in (working_grid, grower):
            monkeypatch.setattr(module, "MOST_VOXELS", cells)

    return start


def strides_of(segmenter):
    return segmenter._painter._grower.workspace.grid.strides


def test_cells_and_band_give_about_what_the_voxels_give(pool):
    exact = dagmf.segment(IMAGE, SEEDS, PLAIN, backend="cpu")
    pool(9000)
    segmenter = dagmf.Segmenter(IMAGE, PLAIN, backend="cpu")
    result = segmenter.update(SEEDS)
    assert strides_of(segmenter).min() >= 2
    assert result.converged
    assert np.array_equal(result.labels[SEEDS > 0], SEEDS[SEEDS > 0])
    assert worst_dice(result.labels, TRUTH) > worst_dice(exact.labels, TRUTH) - 0.02
    assert np.allclose(sum(result.fractions.values()), 1, atol=1e-5)
    assert segmenter.update(SEEDS).iterations == 0


def test_after_ten_strokes_an_erasure_and_an_undo_the_labels_are_a_fresh_solves(pool):
    pool(9000)
    segmenter, history, rng = dagmf.Segmenter(IMAGE, PLAIN, backend="cpu"), [SEEDS], np.random.default_rng(0)
    for z, y, x in rng.integers((6, 14, 16), (30, 42, 44), (10, 3)):
        history.append(history[-1].copy())
        history[-1][z, y : y + 2, x : x + 4] = TRUTH[z, y : y + 2, x : x + 4]
    erased = history[-1].copy()
    erased[:, :, 30] = 0
    shown = segmenter.update(SEEDS).labels
    for seeds in (*history[1:], erased, history[-1]):
        result = segmenter.update(seeds)
        shown[result.changed] = result.labels[result.changed]
        assert np.array_equal(shown, result.labels)
    assert worst_dice(result.labels, dagmf.segment(IMAGE, history[-1], PLAIN, backend="cpu").labels) >= 0.99


@pytest.mark.parametrize("contrast", [150, -150])
def test_a_vessel_two_voxels_wide_survives_cells_of_four(contrast, pool):
    z, y, x = np.ogrid[:40, :64, :128]
    vessel = (abs(z - 19.5) < 1) & (abs(y - np.rint(30 + 12 * np.sin(x / 20)) - 0.5) < 1)
    image = 200 + contrast * vessel + np.random.default_rng(0).normal(0, 8, vessel.shape)
    seeds = np.zeros(vessel.shape, "u1")
    seeds[19, [3, 60]] = seeds[[3, 36], 30] = 1
    seeds[vessel & (x > 8) & (x < 20)] = 2
    pool(vessel.size // 64)
    model = Model({"background": 1, "vessel": 2}, settings=Settings(shape_weight=0))
    segmenter = dagmf.Segmenter(image, model, region=np.s_[:, :, :], backend="cpu")
    labels = segmenter.update(seeds).labels
    assert strides_of(segmenter).tolist() == [4, 4, 4]
    assert worst_dice(labels, 1 + vessel) > 0.9
    assert (labels == 2).any(axis=(0, 1)).all()


def test_an_outline_is_kept_only_while_new_rivals_lie_where_it_rules_the_structure_out():
    logits = np.full((8, 8, 8), -9, "f4")
    logits[2:5, 2:5, 2:5] = 5
    frame = Frame((0, 0, 0), (16, 16, 16), (8, 8, 8))
    outline = Outline(frame, None, logits, logits, logits, np.zeros((2, 3)), 0.0, np.empty((3, 0)), False)
    own, rim = np.array([[6], [6], [6]]), np.array([[0] * 12, [0] * 12, range(12)])
    prompt = Prompt(own, rim, rim[:, :0])
    settled = Settled(outline, prompt)

    def added(*point):
        return np.column_stack([rim, point])

    assert settled.holds_for(prompt)
    assert settled.holds_for(replace(prompt, background=added(14, 14, 14), others=np.array([[40], [2], [2]])))
    assert not settled.holds_for(replace(prompt, background=added(8, 8, 8)))
    assert not settled.holds_for(replace(prompt, background=added(14, 14, 14)[:, 1:]))
    assert not settled.holds_for(replace(prompt, others=rim + 1))
    assert not settled.holds_for(replace(prompt, own=own + 1))


def test_the_memory_estimate_follows_the_borders_and_not_the_voxels():
    whole = 512 * 512 * 300
    assert 2**30 < estimate_bytes(whole, 10, 1) < 2.5 * 2**30
    assert estimate_bytes(10 * whole, 10, 1) < 6 * estimate_bytes(whole, 10, 1)
    assert estimate_bytes(whole, 100, 1) < 2 * estimate_bytes(whole, 10, 1)
