"""Label maps stay equal on both sides, whatever is sent in whichever order."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dagmf.boxes import NOWHERE
from dagmf.worker import changes, wire

SHAPE = (20, 70, 130)


def any_box(random):
    return tuple(slice(*sorted(random.integers(0, size + 1, 2).tolist())) for size in SHAPE)


def crossed(folder, arrays):
    return wire.at_once(wire.taking(folder, wire.at_once(wire.putting(folder, arrays))))


@given(st.integers(0, 10**6))
def test_the_host_has_the_workers_labels_and_is_told_where_they_changed(seed):
    random, original, replica = np.random.default_rng(seed), changes.Original(), changes.Replica()
    result, seen = np.zeros(SHAPE, np.uint8), None
    for _ in range(8):
        labels, box = result.copy(), any_box(random)
        labels[box] = random.integers(1, 4)
        if random.random() < 0.5:
            news = original.preview(labels)
        else:
            news, result = original.result(labels, box), labels
        replica.hear([array.copy() for array in news])
        if random.random() < 0.3:  # as for a job that has been superseded
            continue
        held, changed = replica.catch_up()
        assert np.array_equal(held, labels)
        assert (changed is None) == (seen is None)
        if seen is not None:
            seen[changed] = labels[changed]
            assert np.array_equal(seen, labels)
        seen = labels.copy()


def test_two_changes_far_apart_cost_no_more_than_their_voxels():
    original, labels = changes.Original(), np.zeros(SHAPE, np.uint8)
    original.result(labels, None)
    labels[0, 0, :3] = labels[-1, -1, -2:] = 7
    table, voxels = original.result(labels, None)
    assert (len(table), voxels.tolist()) == (2, [7] * 5)


def test_labels_of_a_wider_type_arrive_whole():
    original, replica = changes.Original(), changes.Replica()
    for labels in (np.ones(SHAPE, np.uint8), np.full(SHAPE, 300, np.uint16)):
        replica.hear(original.result(labels, NOWHERE))
        held, changed = replica.catch_up()
        assert changed is None
        assert np.array_equal(held, labels)


def test_arrays_of_any_layout_cross_and_leave_no_file(tmp_path, monkeypatch):
    monkeypatch.setattr(wire, "_PORTION_BYTES", 64)
    cube = np.arange(5 * 7 * 40).reshape(5, 7, 40)
    arrays = [cube.astype(">i2"), cube.T, cube[::-1, 1::2, 3:], cube % 3 == 0, cube[:0], cube.astype("f4").ravel()]
    for sent, found in zip(arrays, crossed(tmp_path, arrays), strict=True):
        assert found.dtype == sent.dtype
        assert np.array_equal(found, sent)
    assert not list(tmp_path.iterdir())


def test_a_file_that_was_cut_short_is_not_taken_for_an_array(tmp_path):
    parcel = wire.at_once(wire.putting(tmp_path, [np.ones(9)]))
    (tmp_path / parcel["name"]).write_bytes(b"12345678")
    with pytest.raises(EOFError):
        wire.at_once(wire.taking(tmp_path, parcel))
