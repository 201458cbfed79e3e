"""Several cards give, bit for bit, what one gives."""

import numpy as np
import pytest

from dagmf.solver.cuda import layout, probe
from dagmf.solver.cuda.card import RESERVE
from dagmf.solver.tiles.grid import TileGrid
from support.host_cuda.problems import DAG, blobs, solve, stacked, story

GIB = 2**30
PROBLEMS = {
    "along z": lambda: blobs((43, 9, 17)),
    "along y": lambda: blobs((150, 19), DAG),
    "along x": lambda: blobs((3, 5, 99), DAG),
    "with solid tiles at the seams": lambda: blobs((35, 17, 33), DAG, noise=0.05),
}


def spread_over(monkeypatch, cards):
    """Use these cards although one would do."""
    monkeypatch.setattr(layout, "choose_cards", lambda *_: cards())


@pytest.mark.parametrize("name", PROBLEMS)
def test_two_and_three_slabs_equal_one(name, stand_in, monkeypatch):
    stand_in()
    expected = story(PROBLEMS[name]())
    spread_over(monkeypatch, lambda: list(probe.working_cards()))
    for count, peer_access in ((2, "working"), (3, "working"), (2, "none"), (3, "broken")):
        machine = stand_in(cards=[GIB] * count, peer_access=peer_access)
        assert story(PROBLEMS[name]()) == expected
        assert machine.launches["unpack"] > 0
        assert (machine.traffic["across"] > 0) == (peer_access != "none")


@pytest.mark.usefixtures("anywhere")
@pytest.mark.parametrize("count", [2, 3])
def test_slabs_on_the_streams_of_one_card_equal_one(count, monkeypatch):
    expected = story(PROBLEMS["along z"]())
    spread_over(monkeypatch, lambda: [next(probe.working_cards()) for _ in range(count)])
    assert story(PROBLEMS["along z"]()) == expected


def test_a_copy_between_cards_comes_after_the_work_before_it_and_before_the_work_after_it(stand_in):
    stand_in(cards=[GIB] * 2)
    source, target = probe.working_cards()
    assert target.connect(source)
    source.compile(probe.TEST_KERNEL)
    outbox, inbox = source.allocate(512), target.allocate(512)
    for waited_for in (source, target):
        source.upload(outbox.address, np.full(128, 2, "f4"))
        source.launch("square", 1, 128, outbox.address)
        target.copy_from_peer(inbox.address, source, outbox.address, 512)
        source.launch("square", 1, 128, outbox.address)
        waited_for.synchronize()
        assert (target.download(inbox.address, (128,), "f4") == 4).all()


def test_a_problem_too_large_for_each_card_is_spread_over_them(stand_in):
    problem = blobs((160, 9, 17), DAG)
    machine = stand_in()
    expected = solve(problem)
    room = int(0.6 * machine.peak)
    stand_in(cards=[RESERVE + room] * 2)
    result = solve(problem, "auto")
    assert (result.backend, result.device, result.notices) == ("cuda", "2 × Host stand-in", ())
    assert np.array_equal(stacked(result), stacked(expected))


def test_slabs_are_as_thick_as_the_cards_have_room(stand_in):
    stand_in(cards=[RESERVE + GIB, RESERVE + 3 * GIB])
    grid = TileGrid((800, 20, 20))
    large, small = layout.cut(grid, list(probe.working_cards()))
    assert (large.card.index, large.owned[0].start, small.owned[0].stop) == (1, 0, 800)
    assert large.owned[0].stop == small.owned[0].start == pytest.approx(600, abs=grid.tile_shape[0])


def test_cards_beyond_the_layers_of_tiles_are_left_out(stand_in, monkeypatch):
    stand_in(cards=[GIB] * 3)
    spread_over(monkeypatch, lambda: list(probe.working_cards()))
    assert solve(blobs((2, 3, 5))).device == "Host stand-in"


def test_one_card_that_is_enough_leaves_the_others_alone(stand_in):
    machine = stand_in(cards=[2 * GIB, GIB])
    solve(blobs((5, 5)))
    assert machine.started == {0}


def test_the_callers_current_card_is_put_back(stand_in):
    machine = stand_in(cards=[GIB, 2 * GIB])
    machine.cupy.cuda.runtime.setDevice(0)
    result = solve(blobs((5, 5)))
    assert machine.held(1) > machine.held(0) == 0
    del result
    assert machine.current == 0
