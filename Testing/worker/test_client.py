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
from support.sessions import endless
from support.waiting import is_gone, until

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


@pytest.fixture
def traffic(monkeypatch):
    """The number of voxels in each volume, or list of patches, that the host writes or reads."""
    sizes, putting, taking = {"out": [], "in": []}, wire.putting, wire.taking

    def put(folder, arrays):
        sizes["out"] += [array.size for array in arrays if array.ndim == 3]
        return putting(folder, arrays)

    def take(folder, parcel):
        sizes["in"].append(np.prod(parcel["arrays"][-1][1]))
        return taking(folder, parcel)

    monkeypatch.setattr(wire, "putting", put)
    monkeypatch.setattr(wire, "taking", take)
    return sizes


def under_way(client):
    client.solve(SCAN, ENDLESS)
    until(lambda: [event for event in client.poll() if isinstance(event, Progressed)])


def test_the_worker_answers_as_the_segmenter_does(warm):
    warm.solve(replace(SCAN), Job(phantom.MODEL, phantom.strokes()[2:, 6:, 3:], (2, 6, 3)), previews=False)
    solved = warm.wait()
    direct = dagmf.segment(SCAN.channels, phantom.strokes(), phantom.MODEL, SCAN.spacing, direction=SCAN.direction)
    assert np.array_equal(solved.labels, direct.labels)
    assert solved.volumes == pytest.approx(direct.volumes)
    assert solved.shape_weights == pytest.approx(direct.shape_weights)
    assert solved.shape_weights.keys() >= {"left", "right"}
    assert (solved.backend, solved.converged) == (direct.backend, True)
    assert not list(warm.start().folder.iterdir())


def test_only_a_stroke_goes_to_the_worker_and_only_what_it_changed_comes_back(warm, traffic):
    scan, seeds, stroke = replace(SCAN), phantom.strokes(), np.s_[10:11, 26:29, 14:15]
    warm.prepare(scan)
    warm.solve(scan, Job(phantom.MODEL, seeds), previews=False)
    first = warm.wait()
    before = first.labels.copy()
    assert first.changed is None
    seeds[stroke] = 2
    warm.solve(scan, Job(phantom.MODEL, seeds, changed=stroke), previews=False)
    second = warm.wait()
    assert (second.labels[stroke] == 2).all()
    assert traffic["out"] == [seeds.size, seeds.size, 3]
    assert 0 < traffic["in"][-1] <= before[second.changed].size < seeds.size / 4
    before[second.changed] = second.labels[second.changed]
    assert np.array_equal(before, second.labels)


def test_edits_of_superseded_and_refused_jobs_count_and_a_new_worker_gets_them_all(warm):
    scan, seeds = replace(SCAN), phantom.strokes()
    strokes = [np.s_[10:11, 28:30, start : start + 3] for start in (10, 14, 18, 22)]

    def paint(stroke, model=phantom.MODEL):
        seeds[stroke] = 2
        warm.solve(scan, Job(model, seeds, changed=stroke))

    warm.solve(scan, Job(phantom.MODEL, seeds))
    warm.wait()
    paint(strokes[0], ENDLESS.model)
    paint(strokes[1], dagmf.Model.flat([1, 2]))  # which lacks the third label
    with pytest.raises(dagmf.InputError):
        warm.wait()
    paint(strokes[2])
    assert np.array_equal(warm.wait().labels[seeds > 0], seeds[seeds > 0])
    warm.close()
    paint(strokes[3])
    assert np.array_equal(warm.wait().labels[seeds > 0], seeds[seeds > 0])


def test_a_mask_crosses_once_and_holds_until_it_is_taken_away(warm, traffic):
    scan, mask = replace(SCAN), np.ones(phantom.SHAPE, bool)
    mask[12:] = False
    for _ in range(2):
        warm.solve(scan, replace(JOB, mask=mask), previews=False)
        assert not (warm.wait().labels[12:] > 1).any()
    assert len(traffic["out"]) == 4  # the scan, the mask, and the seeds twice
    warm.solve(scan, JOB)
    assert phantom.worst_dice(warm.wait().labels, phantom.truth()) > 0.9


def test_a_draft_crosses_once_comes_back_as_it_is_and_is_mended_by_a_stroke(warm, traffic):
    scan, seeds, draft = replace(SCAN), np.zeros(phantom.SHAPE, np.uint8), phantom.truth()
    stroke, bite = np.s_[10:11, 23:25, 13:16], np.s_[:, 22:, :23]
    draft[bite] = 1
    warm.solve(scan, Job(phantom.MODEL, seeds, draft=draft))
    assert np.array_equal(warm.wait().labels, draft)
    seeds[stroke] = 2
    warm.solve(scan, Job(phantom.MODEL, seeds, draft=draft, changed=stroke))
    mended = warm.wait().labels
    assert np.count_nonzero(mended == 2) > np.count_nonzero(draft == 2) + 5 * seeds[stroke].size
    assert np.array_equal(mended == 3, draft == 3)
    assert traffic["out"] == [seeds.size] * 3 + [6]
    warm.solve(scan, Job(phantom.MODEL, phantom.strokes()))
    assert phantom.worst_dice(warm.wait().labels, phantom.truth()) > 0.9


def test_a_large_scan_crosses_in_turns_and_another_may_replace_it_meanwhile(warm, monkeypatch):
    monkeypatch.setattr(client_module, "_TURN_SECONDS", 0)
    monkeypatch.setattr(wire, "_PORTION_BYTES", 4096)
    warm.solve(Scan([np.zeros((30, 40, 50))], (1, 1, 1), np.eye(3)), JOB)
    warm.poll()
    assert warm.transferring
    warm.solve(replace(SCAN), JOB)
    assert phantom.worst_dice(warm.wait().labels, phantom.truth()) > 0.9
    until(lambda: warm.poll() == [] and not warm.busy)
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
    warm.solve(SCAN, Job(phantom.MODEL, phantom.strokes() * 9))
    with pytest.raises(dagmf.InputError, match="value 9"):
        warm.wait()
    warm.solve(SCAN, replace(JOB, model=replace(phantom.MODEL, description="é" * 200_000)))
    assert warm.wait().converged


@pytest.mark.skipif(sys.platform == "darwin", reason="psutil cannot list mappings on macOS")
def test_no_file_stays_mapped_since_windows_could_not_delete_it(warm):
    warm.solve(replace(SCAN), JOB)
    assert warm.wait().converged
    mapped = [each.path for pid in (warm.pid, os.getpid()) for each in psutil.Process(pid).memory_maps()]
    assert not [path for path in mapped if warm.start().folder.name in path]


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
