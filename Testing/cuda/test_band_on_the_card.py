"""The band's tiled terms give the same on one card, on several, and on the processor."""

import pytest

from dagmf.solver.cuda import layout, probe
from support.band import Sitting


def story(backend):
    sitting, results = Sitting((14, 27, 68), backend=backend, vessel=True), []

    def note():
        result = sitting.update()
        assert result.backend == backend
        sitting.assert_certified(result)
        results.append((result.labels.copy(), result.energy))

    note()
    sitting.painted[2, 3, 60:63] = 3
    sitting.add_to_cost(1, (slice(2, 4), slice(0, 3), slice(0, 4)), 3)
    note()
    sitting.painted[:], sitting.coarse[sitting.coarse == 2] = 0, 0
    sitting.add_to_cost(2, ..., 5)
    note()
    return results


def assert_alike(ours, theirs):
    for (labels, energy), (other_labels, other_energy) in zip(ours, theirs, strict=True):
        assert (labels != other_labels).sum() <= 3
        assert energy == pytest.approx(other_energy, rel=1e-3)


@pytest.mark.usefixtures("anywhere")
def test_a_card_gives_what_the_processor_gives():
    assert_alike(story("cuda"), story("cpu"))


def test_so_do_three_cards(stand_in, monkeypatch):
    stand_in(cards=[2**30] * 3)
    monkeypatch.setattr(layout, "choose_cards", lambda *_: list(probe.working_cards()))
    assert_alike(story("cuda"), story("cpu"))
