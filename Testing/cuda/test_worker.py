"""The real worker process, on the stand-in, drives the overlay of a real scene."""

import json
import sys
from contextlib import ExitStack

import numpy as np
import pytest

from dagmf.solver.cuda.card import RESERVE
from dagmf.worker.client import Client, Launch
from dagmf.worker.process import command
from DAGMFSegmentationLib.scene.status import Phase
from support import phantom
from support.host_cuda import run
from support.sessions import Scenario, labels_of


@pytest.fixture
def open_case(stand_in):
    with ExitStack() as stack:

        def start(**machine):
            client = Client(Launch(command=(sys.executable, run.__file__, json.dumps(machine), *command("serve")[1:])))
            stack.callback(client.close)
            case = Scenario(client)
            stack.callback(case.session.close)
            return case.load_phantom()

        yield start


def test_previews_a_second_stroke_and_a_cancel(open_case):
    case = open_case()
    session = case.session
    assert phantom.worst_dice(case.solved(), phantom.truth()) > 0.9
    assert (session.live.result.backend, session.status.device) == ("cuda", "Host stand-in")
    assert np.array_equal(labels_of(session.overlay.node, case.chosen.volume), session.labels)

    case.paint("left", np.s_[5, 10, 10:20])
    assert (case.solved()[5, 10, 10:20] == 2).all()
    assert np.array_equal(labels_of(session.overlay.node, case.chosen.volume), session.labels)

    restore = case.start_endless_solve()
    updates = session.overlay.updates
    case.until(lambda: session.overlay.updates >= updates + 2)
    assert (session.status.phase, session.status.device) == (Phase.SOLVING, "Host stand-in")
    worker = session.client.pid
    session.live.cancel()
    assert case.settle().phase is Phase.CANCELLED

    restore()
    assert (case.solved()[5, 10, 10:20] == 2).all()
    assert phantom.worst_dice(session.labels, phantom.truth()) > 0.9
    assert (session.live.result.backend, session.client.pid) == ("cuda", worker)


def test_a_card_that_is_too_small_leaves_the_overlay_to_the_cpu_and_the_user_is_told(open_case):
    case = open_case(cards=[RESERVE + 700_000])
    assert phantom.worst_dice(case.solved(), phantom.truth()) > 0.9
    assert case.session.client.ready.backend == "cuda"
    assert case.session.live.result.backend == "cpu"
    assert "CPU" in case.session.status.device
    assert "memory" in " ".join(case.session.status.notices)
