"""Batches on real Dask processes, on the loopback interface."""

import csv
import json
import subprocess
import sys
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import psutil
import pytest

from dagmf.cli import terminal
from dagmf.cli.batch import cluster
from support.scans import phantom, save
from support.waiting import until

distributed = pytest.importorskip("distributed")

LOCAL = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
WITHOUT_THE_PACKAGE = "import sys; sys.modules['dagmf'] = None"
OF_ANOTHER_VERSION = "import dagmf._version; dagmf._version.__version__ = '0.9'"
# As if it ran out of memory: always on one case, and on another only the first time.
MORTAL = """
import os
from dagmf.cli.batch import task

def segment(given, real=task._segment):
    if "fatal.nii" in repr(given.job):
        os._exit(1)
    if "unlucky.nii" in repr(given.job) and not os.path.exists("died"):
        os.mkdir("died")
        os._exit(1)
    return real(given)

task._segment = segment
"""


@contextmanager
def running(*arguments):
    with psutil.Popen([sys.executable, "-m", "dask", *map(str, arguments), *LOCAL], stderr=subprocess.DEVNULL) as dask:
        try:
            yield dask
        finally:
            with suppress(psutil.NoSuchProcess):
                for process in (dask, *dask.children(recursive=True)):
                    process.kill()


@pytest.fixture(scope="module")
def scheduler(tmp_path_factory):
    """A client of a scheduler that lacks the package."""
    file = tmp_path_factory.mktemp("dask") / "scheduler.json"
    with running("scheduler", "--port", 0, "--scheduler-file", file, "--preload", WITHOUT_THE_PACKAGE):
        until(lambda: file.exists() and file.read_text().endswith("}"))
        with distributed.Client(json.loads(file.read_text())["address"], set_as_default=False) as client:
            yield client


@pytest.fixture
def join(scheduler, case):
    """Starts a worker that first runs the given code, and waits until the scheduler knows it."""
    with ExitStack() as workers:

        def start(code, nanny="--no-nanny"):
            count, options = len(scheduler.nthreads()), ("--nthreads", 1, "--local-directory", case, nanny)
            worker = workers.enter_context(running("worker", scheduler.scheduler.address, *options, "--preload", code))
            until(lambda: len(scheduler.nthreads()) > count)
            return worker

        yield start
    until(lambda: not scheduler.nthreads())


@pytest.fixture
def batch(dagmf, case):
    def run(address, names=("healthy",)):
        for name in names:
            save(case / f"{name}.nii", phantom()[0])
        Path("cohort.csv").write_text("case,image,seeds\n" + "".join(f"{n},{n}.nii,seeds.nrrd\n" for n in names))
        return dagmf("batch cohort.csv --backend cpu -o out --scheduler", address)

    return run


def test_a_fatal_case_fails_alone_and_one_that_lost_its_worker_once_is_done(scheduler, join, batch, dagmf):
    join(MORTAL, "--nanny")
    assert batch(scheduler.scheduler.address, ["fatal", "healthy", "unlucky"]).status == 1
    with open("out/summary.csv", encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert [row["status"] for row in rows] == ["failed", "done", "done"]
    assert "worker died" in rows[0]["error"]
    dagmf("segment healthy.nii --seeds seeds.nrrd --backend cpu -o alone.seg.nrrd")
    for name in ("healthy", "unlucky"):
        assert Path(f"out/{name}.seg.nrrd").read_bytes() == Path("alone.seg.nrrd").read_bytes()


def test_a_cluster_without_the_package_is_refused_and_stays_up(scheduler, join, batch):
    join(WITHOUT_THE_PACKAGE)
    run = batch(scheduler.scheduler.address)
    assert run.status == 2
    assert "No worker of the cluster can run a case" in run.err
    assert "cannot load dagmf" in run.err
    assert not Path("out").exists()
    assert scheduler.submit(abs, -1).result(60) == 1


def test_a_batch_says_that_it_waits_passes_over_another_version_and_goes_on(scheduler, join, batch, monkeypatch):
    coming = {"has no workers": OF_ANOTHER_VERSION, "has dagmf 0.9": "import dagmf"}

    def answer(line):
        for words in [words for words in coming if words in line]:
            join(coming.pop(words))

    monkeypatch.setattr(terminal, "say", answer)
    assert batch(scheduler.scheduler.address).status == 0
    assert not coming
    assert len(scheduler.nthreads()) == 2


@pytest.mark.parametrize(
    ("scheme", "cause"),
    [("tcp", "Is it the dashboard's port?"), ("http", "is a web address"), ("tls", "needs certificates")],
)
def test_a_wrong_address_gets_one_message(scheduler, batch, monkeypatch, scheme, cause):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.5)
    run = batch(f"{scheme}://127.0.0.1:{scheduler.scheduler_info()['services']['dashboard']}")
    assert run.status == 2
    (line,) = run.err.splitlines()
    assert cause in line
    assert not Path("out").exists()
