"""The real worker process, through its client."""

import os
import subprocess
import sys
import tempfile
from dataclasses import replace

import numpy as np
import psutil
import pytest

import dagmf
from dagmf.worker import client as client_module
from dagmf.worker import wire
from dagmf.worker.client import Client, Launch
from dagmf.worker.jobs import Failed, Job, Progressed, Scan, Solved
from dagmf.worker.process import command
from support import phantom
from support.sessions import endless, until

SCAN = Scan([phantom.image()], (1.5, 1, 1), np.eye(3)[::-1])
JOB = Job(phantom.MODEL, phantom.strokes())
ENDLESS = Job(endless(phantom.MODEL), phantom.strokes())
HOST = """
import sys, numpy, dagmf
from dagmf.worker.client import Client, Job, Launch, Scan
seeds = numpy.zeros((40, 40, 40), "u1")
seeds[0], seeds[9] = 1, 2
client = Client(Launch(backend="reference"))
client.solve(Scan([numpy.random.rand(*seeds.shape)], (1, 1, 1), numpy.eye(3)), Job(dagmf.Model.flat([1, 2]), seeds))
print(client.pid, flush=True)
sys.stdin.read()
"""


@pytest.fixture(scope="module")
def warm():
    client = Client()
    yield client
    client.close()


@pytest.fixture
def launched():
    clients = []
    yield lambda **launch: clients.append(Client(Launch(**launch))) or clients[-1]
    for client in clients:
        client.close()


def under_way(client):
    client.solve(SCAN, ENDLESS)
    until(lambda: [event for event in client.poll() if isinstance(event, Progressed)])


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize("can_delete_mapped", [True, False], ids=["posix", "windows"])
def test_the_worker_answers_as_the_segmenter_does(warm, monkeypatch, can_delete_mapped):
    monkeypatch.setattr(wire, "CAN_DELETE_MAPPED", can_delete_mapped)
    warm.solve(replace(SCAN), Job(phantom.MODEL, phantom.strokes()[2:, 6:, 3:], (2, 6, 3)), previews=False)
    solved = warm.wait()
    direct = dagmf.segment(SCAN.channels, phantom.strokes(), phantom.MODEL, SCAN.spacing, direction=SCAN.direction)
    assert np.array_equal(solved.labels, direct.labels)
    assert solved.volumes == pytest.approx(direct.volumes)
    assert (solved.backend, solved.converged) == (direct.backend, True)
    assert not list(warm.start().folder.iterdir())


def test_a_newer_job_supersedes_and_nothing_of_the_older_is_heard(warm):
    under_way(warm)
    swapped = np.array([0, 1, 3, 2], np.uint8)
    for _ in range(20):
        warm.solve(SCAN, ENDLESS)
    warm.solve(SCAN, Job(phantom.MODEL, swapped[phantom.strokes()]))
    events = []
    until(lambda: events.extend(warm.poll()) or any(isinstance(event, Solved) for event in events))
    assert {event.labels[10, 20, 14] for event in events if event.labels is not None} == {3}
    assert phantom.worst_dice(events[-1].labels, swapped[phantom.truth()]) > 0.9


def test_a_cancelled_worker_stops_and_stays_warm(warm):
    under_way(warm)
    pid = warm.pid
    warm.cancel()
    until(lambda: warm.poll() == [] and not warm.busy)
    assert warm.pid == pid


def test_a_worker_that_does_not_heed_a_cancel_is_ended(launched, monkeypatch):
    monkeypatch.setattr(client_module, "_PATIENCE_SECONDS", 0.1)
    client = launched(backend="reference")
    under_way(client)
    worker = psutil.Process(client.pid)
    worker.suspend()
    client.cancel(insist=True)
    until(lambda: client.poll() == [] and client.pid is None)
    assert is_gone(worker)


def test_a_refusal_is_passed_on_and_a_model_larger_than_the_pipe_arrives(warm):
    warm.solve(SCAN, Job(phantom.MODEL, phantom.strokes() * (phantom.strokes() == 1)))
    with pytest.raises(dagmf.InputError, match="two"):
        warm.wait()
    warm.solve(SCAN, replace(JOB, model=replace(phantom.MODEL, description="é" * 200_000)))
    assert warm.wait().converged


def test_the_worker_opens_no_port(warm):
    under_way(warm)
    assert psutil.Process(warm.pid).net_connections("inet") == []
    warm.cancel()


def test_closing_ends_a_launcher_and_its_child_and_deletes_their_files(launched):
    launcher = f"import subprocess; print('a greeting', end='', flush=True); subprocess.call({command('serve')!r})"
    client = launched(command=[sys.executable, "-c", launcher], backend="reference")
    under_way(client)
    parent, folder = psutil.Process(client.pid), client.start().folder
    family = [parent, *parent.children(recursive=True)]
    client.close()
    assert len(family) >= 2
    until(lambda: all(map(is_gone, family)), 30)
    assert not folder.exists()


def test_nothing_outlives_a_host_that_is_killed(tmp_path):
    environment = {**os.environ, **dict.fromkeys(("TMPDIR", "TEMP"), str(tmp_path))}
    with subprocess.Popen([sys.executable, "-c", HOST], stdin=-1, stdout=-1, env=environment) as host:
        worker = psutil.Process(int(host.stdout.readline()))
        assert list(tmp_path.iterdir())
        host.kill()
    until(lambda: is_gone(worker), 60)
    assert not list(tmp_path.iterdir())


def test_a_worker_that_cannot_start_says_why(launched, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    with pytest.raises(dagmf.BackendError, match="could not be started"):
        launched(command=[str(tmp_path / "no such program")]).solve(SCAN, JOB)
    client = launched(command=[sys.executable, "-c", "raise ImportError('a broken library')"])
    client.solve(SCAN, JOB)
    (event,) = until(client.poll)
    assert isinstance(event, Failed)
    assert "exit status 1: ImportError: a broken library" in str(event.error)
    assert not list(tmp_path.iterdir())


def test_with_numba_unimportable_the_worker_says_why_and_still_solves(launched, tmp_path):
    """R-Vessel-X/SlicerRVXLiverSegmentation issue 17."""
    (tmp_path / "packages/numba").mkdir(parents=True)
    (tmp_path / "packages/numba/__init__.py").write_text("raise ImportError('Numba needs another NumPy')")
    client = launched(home=tmp_path)
    client.solve(SCAN, JOB)
    solved = client.wait()
    assert solved.backend == client.ready.backend == "reference"
    assert "Numba needs another NumPy" in " ".join(client.ready.notices)
    assert phantom.worst_dice(solved.labels, phantom.truth()) > 0.9


def test_with_a_damaged_private_numpy_the_worker_uses_the_hosts(launched, tmp_path):
    (tmp_path / "packages").mkdir()
    (tmp_path / "packages/numpy.py").write_text("raise ImportError('half deleted')")
    client = launched(home=tmp_path, backend="reference")
    client.start()
    (ready,) = until(client.poll)
    assert ready.backend == "reference"
