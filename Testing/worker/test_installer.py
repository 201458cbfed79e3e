"""The installer, with the real pip on a folder of small wheels, so that no network is needed."""

import importlib.metadata
import os
import subprocess
import sys
import zipfile

import psutil
import pytest
from packaging.requirements import Requirement

from dagmf.worker import requirements, wire
from dagmf.worker.installer import Installer
from dagmf.worker.requirements import Driver
from support.sessions import until

WORKING_NUMBA = "def njit(function):\n    return function\n"


@pytest.fixture
def index(tmp_path, monkeypatch):
    """A function that offers Numba, with the given source, beside a NumPy and a SciPy of new versions."""
    folder = tmp_path / "wheels"
    folder.mkdir()
    for name in [name for name in os.environ if name.startswith("PIP_")]:
        monkeypatch.delenv(name)
    for name, value in {"CONFIG_FILE": os.devnull, "NO_INDEX": "1", "FIND_LINKS": folder.as_uri()}.items():
        monkeypatch.setenv(f"PIP_{name}", value)

    def offer(numba):
        for name, version in (("numba", "0.62"), ("numpy", "99"), ("scipy", "99")):
            with zipfile.ZipFile(folder / f"{name}-{version}-py3-none-any.whl", "w") as wheel:
                info = f"{name}-{version}.dist-info"
                wheel.writestr(f"{info}/METADATA", f"Metadata-Version: 2.1\nName: {name}\nVersion: {version}\n")
                wheel.writestr(f"{info}/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n")
                wheel.writestr(f"{info}/RECORD", "")
                if name == "numba":
                    wheel.writestr("numba/__init__.py", numba)

    return offer


@pytest.fixture
def home(tmp_path):
    """A private folder, with a space and an accent in its path, that holds an earlier installation."""
    (tmp_path / "Zoë's data/packages").mkdir(parents=True)
    (tmp_path / "Zoë's data/packages/earlier").touch()
    return tmp_path / "Zoë's data"


def contents(home):
    return sorted(path.relative_to(home).as_posix() for path in home.rglob("*"))


def test_packages_go_into_the_private_folder_and_the_hosts_stay_as_they_are(index, home):
    """lassoan/SlicerTotalSegmentator issue 17."""
    index(WORKING_NUMBA)
    before = {name: importlib.metadata.version(name) for name in ("numba", "numpy", "scipy")}
    stopped, steps = [], set()
    installer = Installer(home, lambda: stopped.append((home / "packages/earlier").exists()))
    until(lambda: steps.add(installer.step) or installer.poll())
    assert installer.error == ""
    assert stopped == [True]
    assert any(step.startswith("Installing") or step.startswith("Checking") for step in steps)
    assert [path.name for path in home.iterdir()] == ["packages"]
    assert {"packages/numba/__init__.py", "packages/numpy-99.dist-info", "packages/scipy-99.dist-info"} < {
        *contents(home)
    }
    assert {name: importlib.metadata.version(name) for name in before} == before


@pytest.mark.parametrize(
    ("numba", "reason"), [(None, "No matching distribution"), ("raise OSError('no DLL')", "no DLL")]
)
def test_a_failure_says_why_and_changes_nothing(index, home, numba, reason):
    if numba:
        index(numba)
    installer = Installer(home, pytest.fail)
    until(installer.poll)
    assert reason in installer.error
    assert contents(home) == ["packages", "packages/earlier"]


def test_stopping_leaves_no_process_and_no_draft(index, home):
    index("import time; time.sleep(600)")
    others = set(psutil.Process().children(recursive=True))
    installer = Installer(home, pytest.fail)
    until(lambda: installer.poll() or installer.step.startswith("Checking"))
    started = until(lambda: len(new := set(psutil.Process().children(recursive=True)) - others) > 1 and new)
    installer.close()
    until(lambda: not [each for each in started if each.is_running() and each.status() != psutil.STATUS_ZOMBIE], 30)
    assert contents(home) == ["packages", "packages/earlier"]


def test_a_folder_that_cannot_be_made_is_named(tmp_path):
    (tmp_path / "file").touch()
    installer = Installer(tmp_path / "file/home", pytest.fail)
    assert installer.poll()
    assert installer.error.startswith(f"Cannot install into {tmp_path / 'file/home'}")


def test_the_private_packages_come_first_and_count_as_a_site_folder(tmp_path):
    (tmp_path / "numba.py").write_text("import site, sys; print(sys.path[0], site.getusersitepackages()); sys.exit()")
    launch = [sys.executable, os.path.join(os.path.dirname(wire.__file__), "launch.py"), "check"]
    output = subprocess.check_output(launch, env={**os.environ, wire.PACKAGES_VARIABLE: str(tmp_path)}, text=True)
    assert output.strip() == f"{tmp_path} {tmp_path}"


@pytest.mark.parametrize(
    ("driver", "major"),
    [
        (None, None),
        (Driver((11, 8), (8, 6)), None),
        (Driver((12, 4), (3, 5)), None),
        (Driver((12, 0), (8, 6)), 12),
        (Driver((13, 0), (6, 1)), 12),
        (Driver((13, 0), (7, 5)), 13),
        (Driver((14, 1), (12, 0)), 13),
    ],
)
def test_cupy_suits_the_driver_and_the_oldest_card_and_comes_with_nvrtc(driver, major):
    wanted = [Requirement(text) for text in requirements.for_gpu(driver)]
    assert [each.name for each in wanted] == ([f"cupy-cuda{major}x", "cuda-toolkit"] if major else [])
    assert not wanted or ("nvrtc" in wanted[1].extras and f"{major}.1" in wanted[1].specifier)


@pytest.mark.parametrize(("machine", "newest_allowed"), [("x86_64", False), ("arm64", True)])
def test_intel_macs_get_the_last_numba_that_is_built_for_them(machine, newest_allowed):
    mac = {"sys_platform": "darwin", "platform_machine": machine}
    numba = [each for each in map(Requirement, requirements.CPU) if each.name == "numba"]
    applying = [each.specifier for each in numba if each.marker is None or each.marker.evaluate(mac)]
    assert all("0.62.1" in specifier for specifier in applying)
    assert all("0.63" in specifier for specifier in applying) == newest_allowed
