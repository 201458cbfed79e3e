"""Pooling, finding seeds, and reading costs and features at full resolution, compiled and in NumPy."""

import numpy as np
import pytest
from scipy import ndimage

from dagmf.segmenter.band import (
    cells,
    features,
    fine_cost,
    kernels,
    painted_points,
    painted_voxels,
    plain,
    pooled,
    pooling,
)
from dagmf.segmenter.band.cells import Cells
from dagmf.segmenter.band.features import TileFeatures
from dagmf.segmenter.band.fine_cost import FineCost
from dagmf.solver.tiles.grid import TileGrid
from dagmf.terms.cost import Cost, Lookup
from support.band import WINDOW


def use(monkeypatch, module):
    for user in (cells, features, fine_cost, pooling):
        monkeypatch.setattr(user, "routines", lambda: module)


@pytest.fixture(params=[kernels, plain], ids=["compiled", "plain"])
def either(request, monkeypatch):
    use(monkeypatch, request.param)


@pytest.mark.usefixtures("either")
@pytest.mark.parametrize(
    ("shape", "strides"), [((7, 11, 37), (3, 4, 5)), ((1, 9, 16), (1, 2, 2)), ((5, 3, 2), (1, 4, 4))]
)
def test_pooling_gives_each_cells_mean_however_the_image_lies_in_memory(shape, strides):
    image = np.random.default_rng(0).normal(size=shape)
    image[0, 1, 1], image[0, 2, 0] = np.nan, np.inf
    mean, low, high = pooled(image, strides)
    for cell in np.ndindex(mean.shape):
        values = image[tuple(slice(at * step, (at + 1) * step) for at, step in zip(cell, strides, strict=True))]
        assert mean[cell] == pytest.approx(values[np.isfinite(values)].mean(), abs=1e-5)
    assert ((low <= mean) & (mean <= high)).all()
    for stored in (np.asfortranarray(image), image[::-1, :, ::-1].copy()[::-1, :, ::-1]):
        assert np.allclose(pooled(stored, strides), (mean, low, high), atol=1e-5)


@pytest.mark.usefixtures("either")
def test_pooling_keeps_a_thin_lines_contrast_but_not_a_specks():
    image = np.zeros((12, 12, 24), "i2")
    image[3:5, 3:5], image[9, 9, 9] = 800, -800
    _, low, high = pooled(image, (4, 4, 4))
    assert (high[0, 0] == 800).all()
    assert low.min() == -100


@pytest.mark.parametrize("dtype", ["u1", "i2", "f4", "?"])
def test_painted_points_are_the_nonzero_ones(dtype):
    painted = ((np.random.default_rng(0).random((5, 9, 13)) < 0.03) * -1).astype(dtype)
    for array in (painted, painted.T, painted[::-1, :, ::-2], painted[2], painted[:, :1], np.zeros_like(painted)):
        assert sorted(zip(*painted_points(array), strict=True)) == sorted(zip(*np.nonzero(array), strict=True))
        assert np.array_equal(painted_voxels(np.atleast_3d(array)), (np.flatnonzero(array), array[array != 0]))


@pytest.mark.usefixtures("either")
def test_a_cost_is_interpolated_between_the_cells_centres_and_its_change_is_bounded():
    rng, grid, strides = np.random.default_rng(0), TileGrid((14, 22, 50)), np.array([2, 3, 4])
    box, indices = np.s_[1:7, 0:8, 2:11], rng.integers(5, size=grid.shape).astype("u2")

    def cost():
        base, gain = rng.random((2, 6, 8, 9), "f4")
        return Cost(box, base, (Lookup(0, rng.random(5, "f4"), gain), Lookup(0, rng.random(5, "f4"), 0.5)))

    first, second = (FineCost(cost(), Cells(grid, strides)) for _ in range(2))
    blocks = [each.at(grid.all, lambda _: grid.cut(indices, grid.all)) for each in (first, second)]
    places = (np.indices(grid.shape).T + 0.5) / strides - 0.5 - (1, 0, 2)
    varying, even = first.cost.lookups
    base, gain = (
        ndimage.map_coordinates(f, places.T, order=1, mode="nearest") for f in (first.cost.base, varying.gain)
    )
    expected = base + gain * varying.table[indices] + 0.5 * even.table[indices]
    expected[:2] = expected[..., :8] = expected[..., 44:] = fine_cost.OUTSIDE
    assert np.allclose(grid.joined(blocks[0]), expected, atol=1e-5)
    assert (np.abs(blocks[0] - blocks[1]).max(axis=(1, 2, 3)) <= first.distance(second) + 1e-5).all()


@pytest.mark.parametrize("noise", [0.01, 0.5])
def test_compiled_features_are_the_plain_ones_and_noise_is_blurred_away(noise, monkeypatch):
    grid = TileGrid((14, 22, 50))
    image = np.random.default_rng(0).normal(1, noise, grid.shape)
    image[..., 30:] += 2
    image[3, 4, 5] = np.nan
    answers = []
    for module in (kernels, plain):
        use(monkeypatch, module)
        indices, edges = TileFeatures([image], WINDOW, np.ones(3), Cells(grid, (4, 4, 4)), None).of(grid.all)
        answers.append((grid.joined(indices[0]).astype(int), grid.joined(edges)))
    (bins, edges), (plain_bins, plain_edges) = answers
    assert np.abs(bins - plain_bins).max() <= 1
    assert np.allclose(edges, plain_edges, atol=1e-3)
    assert bins[3, 4, 5] == 250
    assert bins[5:, :, :24].std() < 4
    assert edges[..., 29].mean() < 0.5 < 0.85 < edges[5:, :, :24].mean()
