"""Windows, and Slicer's launcher, as their sources and manuals describe them. Real processes run beneath."""

import os
import subprocess
import sys
from contextlib import closing
from types import SimpleNamespace

import numpy as np
import psutil
import pytest

import dagmf
from dagmf.worker import process
from dagmf.worker.client import Client, Launch
from dagmf.worker.jobs import Job, Scan
from dagmf.worker.process import HelperProcess
from support.waiting import is_gone, until

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="plays Windows with scripts")

CREATE_NO_WINDOW = 0x08000000
# It runs Python as its child, and reads its arguments in a code page, but passes the environment on whole.
LAUNCHER = """
import subprocess, sys
sys.exit(subprocess.call([sys.executable, *(each.encode("ascii", "replace").decode() for each in sys.argv[1:])]))
"""
TASKKILL = """
import sys, psutil
named = psutil.Process(int(sys.argv[sys.argv.index("/PID") + 1]))
for each in [named, *named.children(recursive=True)] if {"/F", "/T"} <= {*sys.argv} else []:
    each.kill()
"""
HOST_LINK = "import time; from dagmf.worker import wire; link = wire.HostLink(); link.send('up'); "


def program(path, code):
    path.parent.mkdir(exist_ok=True)
    path.write_text(f"#!{sys.executable}\n{code}")
    path.chmod(0o755)
    return path


@pytest.fixture
def starting_slicer(tmp_path, monkeypatch):
    """Slicer as it opens its startup module, in a language that is English in capitals, under a user with an accent."""
    application = SimpleNamespace(translate=lambda context, text: text if "{" in text else text.upper())
    monkeypatch.setitem(sys.modules, "slicer", SimpleNamespace(app=application))
    launcher = program(tmp_path / "bin/PythonSlicer", LAUNCHER)
    monkeypatch.setenv("PATH", str(launcher.parent))
    monkeypatch.setattr(sys, "executable", str(tmp_path / "bin/SlicerApp-real"))
    (tmp_path / "José").symlink_to(process.HERE)
    monkeypatch.setattr(process, "HERE", tmp_path / "José")
    return launcher


@pytest.fixture
def windows(tmp_path, monkeypatch):
    """Gives the creation flags of each process that is started."""
    flags = []

    class Popen(subprocess.Popen):
        def __init__(self, arguments, creationflags=0, process_group=None, **options):
            flags.append(creationflags)
            super().__init__(arguments, **options)

    monkeypatch.setattr(process, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(subprocess, "Popen", Popen)
    monkeypatch.delattr(os, "killpg")
    monkeypatch.setenv("SYSTEMROOT", str(tmp_path))
    return flags


def test_a_startup_module_gets_a_worker_that_speaks_its_language(starting_slicer):
    scan = Scan([np.zeros((4, 4, 4))], (1, 1, 1), np.eye(3))
    far_away = np.column_stack([np.eye(3), [99, 99, 99]])
    with closing(Client(Launch(backend="reference"))) as client:
        client.solve(scan, Job(dagmf.Model.flat([1, 2]), np.array([[[1, 2]]], np.uint8), region=far_away))
        with pytest.raises(dagmf.InputError, match="THE REGION BOX LIES OUTSIDE THE VOLUME"):
            client.wait()


def test_the_launcher_is_looked_for_at_each_start(starting_slicer):
    assert process.command("serve")[0] == str(starting_slicer)
    starting_slicer.unlink()
    with pytest.raises(dagmf.BackendError, match="PYTHONSLICER IS NOT ON THE PATH"):
        Client().start()


@pytest.mark.parametrize(
    ("taskkill", "work"), [(TASKKILL, "time.sleep(600)"), (None, "list(link.messages())")], ids=["allowed", "barred"]
)
def test_on_windows_no_console_shows_and_the_launchers_child_ends_too(windows, tmp_path, taskkill, work):
    if taskkill:
        program(tmp_path / "System32/taskkill.exe", taskkill)
    launcher = program(tmp_path / "PythonSlicer", LAUNCHER)
    helper = HelperProcess([launcher, "-c", HOST_LINK + work], {"PYTHONPATH": str(process.HERE.parents[1])})
    until(helper.receive)
    (child,) = psutil.Process(helper.pid).children()
    helper.close()
    until(lambda: is_gone(child), 30)
    assert not helper.folder.exists()
    assert [each & CREATE_NO_WINDOW for each in windows] == [CREATE_NO_WINDOW] * 2
