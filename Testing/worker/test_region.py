import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dagmf import InputError
from dagmf.worker.region import box_region

SHAPE = (7, 9, 11)


def test_a_box_along_the_axes_is_a_block_that_includes_its_faces():
    matrix = np.array([[0, 0, 1 / 2, -2], [1 / 3, 0, 0, 0], [0, -1, 0, 8]])
    assert box_region(matrix, SHAPE) == np.s_[0:4, 7:9, 2:7]


@given(st.integers(0, 10**6))
def test_any_box_holds_exactly_the_voxels_inside_it(seed):
    random = np.random.default_rng(seed)
    turn = np.linalg.qr(random.normal(size=(3, 3)))[0] / random.uniform(0.5, 9, (3, 1))
    matrix = np.column_stack([turn, -turn @ random.uniform(-4, 14, 3)])
    expected = (np.abs(np.moveaxis(np.indices(SHAPE), 0, -1) @ turn.T + matrix[:, 3]) <= 1).all(axis=-1)
    if not expected.any():
        with pytest.raises(InputError, match="outside the volume"):
            box_region(matrix, SHAPE)
        return
    found = np.zeros(SHAPE, bool)
    found[box_region(matrix, SHAPE)] = True
    assert np.array_equal(found, expected)
