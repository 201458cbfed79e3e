import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import dagmf
from dagmf.terms import geodesic
from dagmf.terms.features import WALL


def random_steps(shape, rng, dearest):
    steps = rng.integers(1, dearest, (*shape, 3)).astype("u2")
    steps[rng.random(steps.shape) < 0.1] = WALL
    steps[-1, :, :, 0] = steps[:, -1, :, 1] = steps[:, :, -1, 2] = WALL
    return steps


def test_distances_along_a_line_add_up():
    steps = np.full((1, 1, 5, 3), WALL, "u2")
    steps[0, 0, :4, 2] = 1, 2, 3, 4
    distances = geodesic.DistanceMap(steps)
    distances.sources = np.array([1])
    geodesic.settle([distances], lambda: False)
    assert distances.values.ravel().tolist() == [1, 0, 2, 5, 9]


@given(
    st.sampled_from([(1, 9, 11), (7, 1, 9), (6, 8, 1), (12, 13, 14)]),
    st.sampled_from([3, 200, 30000]),
    st.integers(0, 99),
)
def test_after_any_painting_and_erasing_the_distances_are_scipys(shape, dearest, seed):
    rng = np.random.default_rng(seed)
    steps = random_steps(shape, rng, dearest)
    distances, pool = geodesic.DistanceMap(steps), np.unique(rng.integers(np.prod(shape), size=8))
    for _ in range(4):
        distances.sources = pool[rng.random(len(pool)) < 0.6]
        geodesic.settle([distances], lambda: False)
        assert np.array_equal(distances.values, geodesic._by_scipy(steps, distances.sources))


def test_a_search_that_was_cancelled_copes_with_other_seeds(monkeypatch):
    monkeypatch.setattr(geodesic, "_VOXELS_BETWEEN_POLLS", 100)
    steps = random_steps((30, 40, 50), np.random.default_rng(0), 900)
    distances, polls = geodesic.DistanceMap(steps), itertools.count()
    distances.sources = np.array([5, 30000])
    with pytest.raises(dagmf.Cancelled):
        geodesic.settle([distances], lambda: next(polls) > 3)
    distances.sources = np.array([30000, 50000])
    geodesic.settle([distances], lambda: False)
    assert np.array_equal(distances.values, geodesic._by_scipy(steps, distances.sources))
