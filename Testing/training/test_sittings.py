import itertools

import numpy as np
import pytest
from training.imaging import SHAPE_2D, SHAPE_3D
from training.noise import Noise
from training.outlining import as_outlined
from training.sittings import sittings
from training.syllabus import Level

from dagmf.terms.shape.view import COARSE, FINE


@pytest.mark.parametrize("shape", [SHAPE_2D, SHAPE_3D])
def test_sittings_follow_the_seed_and_their_strokes_tell_the_truth(shape):
    first, again = (list(itertools.islice(sittings(shape, np.random.default_rng(3), max(Level)), 8)) for _ in range(2))
    for sitting, twin in zip(first, again, strict=True):
        sample = sitting.sample()
        assert np.array_equal(sample.fine, twin.sample().fine)
        assert (len(sample.fine), len(sample.coarse)) == (FINE, COARSE)
        assert all(np.isfinite(array).all() for array in vars(sample).values())
        sitting.answered(np.zeros_like(sample.truth), sample)
        assert np.array_equal(sitting.seeds[sitting.seeds > 0], sitting.labels[sitting.seeds > 0])


def test_an_outline_strays_only_near_the_border():
    rng, (_, y, x) = np.random.default_rng(0), np.indices(SHAPE_2D, sparse=True)
    beyond = np.hypot(y - 100, x - 100) - 30
    labels = 1 + (beyond < 0).astype("u1")
    strayed = as_outlined(labels, Noise(SHAPE_2D, rng), rng) != labels
    assert 0.5 < np.median(abs(beyond[strayed])) < 30 / 4
