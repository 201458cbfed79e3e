import numpy as np
import pytest

from dagmf.terms import slabs
from dagmf.terms.features import WALL, Features
from dagmf.terms.histograms import intensity_costs
from dagmf.terms.seeds import Seeds
from dagmf.terms.window import Window

SHAPE = (37, 40, 12)
SEEDS = Seeds.at(SHAPE, np.array([[3] * 20, list(range(10)) * 2, [2] * 10 + [9] * 10]), np.repeat([0, 1], 10))


def halves(noise=0.05, seed=0):
    return (np.arange(12) >= 6) + noise * np.random.default_rng(seed).standard_normal(SHAPE)


def features(*channels, mask=None):
    return Features(channels, Window.fit(channels, SEEDS), np.ones(3), mask)


def test_an_edge_is_dear_to_cross_and_cheap_to_follow():
    found = features(halves())
    assert found.steps[:, :, 5, 2].min() > 3 * found.steps[:, :, 2, 2].mean()
    assert found.smoothness_field(True)[:, :, 5].max() < found.smoothness_field(True)[:, :, 2].min()
    assert found.smoothness_field(False) is None


def test_the_cut_into_slabs_leaves_no_trace(monkeypatch):
    mask = np.random.default_rng(0).random(SHAPE) < 0.9
    whole = features(halves(), mask=mask)
    monkeypatch.setattr(slabs, "_VOXELS", 10)
    pieces = features(halves(), mask=mask)
    assert np.array_equal(pieces.steps, whole.steps)
    assert np.array_equal(pieces.bins, whole.bins)
    assert pieces.smoothness_field(True) == pytest.approx(whole.smoothness_field(True), abs=1e-6)
    assert (whole.steps[~mask] == WALL).all()


@pytest.mark.parametrize("missing", [np.nan, np.inf, -np.inf])
def test_a_missing_voxel_favours_no_label_and_spoils_no_neighbour(missing):
    image = halves()
    image[20, 20, 2] = missing
    found = features(image)
    assert np.argwhere(found.bins[0] == found.bin_count).tolist() == [[20, 20, 2]]
    tables = intensity_costs(found, found.samples(SEEDS), None)
    assert tables[0][0][-1] == tables[1][0][-1]
    assert found.steps[20, 20, 1, 2] < found.steps[20, 20, 5, 2] / 3


def test_where_one_channel_is_missing_the_other_decides():
    second = halves(seed=1)
    second[20:] = np.nan
    found = features(halves(), second)
    tables = intensity_costs(found, found.samples(SEEDS), None)
    assert ((tables[1][0] < tables[0][0])[found.bins[0]] == (np.arange(12) >= 6))[20:, :, [0, 1, 2, 9, 10, 11]].all()


def test_a_channel_of_pure_noise_counts_for_little():
    noise = np.random.default_rng(1).random(SHAPE)
    relevance = Window.fit([halves(), noise], SEEDS).relevance
    assert relevance[0] == 1
    assert relevance[1] < 0.4


def test_filling_in_leaves_painted_voxels_their_labels():
    seeds = Seeds((1, 1, 9), np.array([2, 5]), np.array([0, 1], "u1"))
    filled = seeds.filled_in(np.array([8, 5, 0, 3, 8]), np.array([2, 2, 2, 3, 3]))
    assert (filled.voxels.tolist(), filled.labels.tolist()) == ([0, 2, 3, 5, 8], [2, 0, 3, 1, 2])
