"""The installer, with the real pip on a folder of small wheels, so that no network is needed."""

import importlib.metadata
import importlib.util
import os
import socket
import subprocess
import sys
import zipfile
from types import SimpleNamespace
from unittest.mock import Mock

import psutil
import pytest
from packaging.requirements import Requirement

from dagmf.worker import install, pip_errors, requirements, wire
from dagmf.worker.installer import Installer, has_numba, is_complete
from dagmf.worker.requirements import Driver
from support.waiting import until

WORKING_NUMBA = "def njit(function):\n    return function\n"
WORKING_RUNTIME = "class SessionOptions: ...\n"


@pytest.fixture
def index(tmp_path, monkeypatch):
    """A function that offers packages with the given sources, beside a NumPy and a SciPy of new versions."""
    folder = tmp_path / "wheels"
    folder.mkdir()
    for name in [name for name in os.environ if name.startswith("PIP_")]:
        monkeypatch.delenv(name)
    for name, value in {"CONFIG_FILE": os.devnull, "NO_INDEX": "1", "FIND_LINKS": folder.as_uri()}.items():
        monkeypatch.setenv(f"PIP_{name}", value)

    def offer(newest="99", **sources):
        for name, source in {"numpy": None, "scipy": None, **sources}.items():
            version = "0.62" if name == "numba" else newest
            with zipfile.ZipFile(folder / f"{name}-{version}-py3-none-any.whl", "w") as wheel:
                info = f"{name}-{version}.dist-info"
                wheel.writestr(f"{info}/METADATA", f"Metadata-Version: 2.1\nName: {name}\nVersion: {version}\n")
                wheel.writestr(f"{info}/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n")
                wheel.writestr(f"{info}/RECORD", "")
                if source:
                    wheel.writestr(f"{name}/__init__.py", source)

    return offer


@pytest.fixture
def bare_host(monkeypatch):
    """Slicer's Python has neither Numba nor ONNX Runtime."""
    find = importlib.util.find_spec
    monkeypatch.setattr(
        importlib.util, "find_spec", lambda name, *rest: None if name in ("numba", "onnxruntime") else find(name, *rest)
    )


@pytest.fixture
def home(tmp_path):
    """A private folder, with a space and an accent in its path, that holds an earlier installation."""
    (tmp_path / "Zoë's data/packages").mkdir(parents=True)
    (tmp_path / "Zoë's data/packages/earlier").touch()
    return tmp_path / "Zoë's data"


def contents(home):
    return sorted(path.relative_to(home).as_posix() for path in home.rglob("*"))


def test_packages_go_into_the_private_folder_and_the_hosts_stay_as_they_are(index, home, bare_host):
    """lassoan/SlicerTotalSegmentator issue 17."""
    index(numba=WORKING_NUMBA, onnxruntime=WORKING_RUNTIME)
    assert not has_numba(home)
    before = {name: importlib.metadata.version(name) for name in ("numba", "numpy", "scipy")}
    stopped, steps = [], set()
    installer = Installer(home, lambda: stopped.append((home / "packages/earlier").exists()))
    until(lambda: steps.add(installer.step) or installer.poll())
    assert (installer.error, installer.note) == ("", "")
    assert is_complete(home)
    assert (home / "packages/onnxruntime").is_dir()
    assert stopped == [True]
    assert any(step.startswith("Checking") for step in steps)
    assert [path.name for path in home.iterdir()] == ["packages"]
    assert {"packages/numba/__init__.py", "packages/numpy-99.dist-info", "packages/scipy-99.dist-info"} < {
        *contents(home)
    }
    assert {name: importlib.metadata.version(name) for name in before} == before


@pytest.mark.parametrize(
    ("runtime", "note"), [(WORKING_RUNTIME, ""), ("raise ImportError('DLL load failed')", "DLL load failed")]
)
def test_an_installation_of_version_1_0_is_kept_and_gets_the_runtime_or_the_reason(
    index, home, bare_host, runtime, note
):
    index(onnxruntime=runtime)
    (home / "packages/numba").mkdir()
    (home / "packages/numba/__init__.py").write_text(WORKING_NUMBA)
    assert has_numba(home)
    assert not is_complete(home)
    installer = Installer(home, lambda: None)
    until(installer.poll)
    assert installer.error == ""
    assert note in installer.note
    assert bool(installer.note) == bool(note) != (home / "packages/onnxruntime").is_dir()
    assert is_complete(home)
    assert (home / "packages/earlier").exists()


def test_on_windows_an_older_runtime_is_taken_if_slicers_libraries_cannot_load_the_newest(index, home, monkeypatch):
    index(onnxruntime="raise ImportError('A DLL initialization routine failed.')")
    index("1.20.1", onnxruntime=WORKING_RUNTIME)
    monkeypatch.setattr(requirements, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setenv(wire.FOLDER_VARIABLE, str(home))
    assert install._Installation(Mock(), home)._fetch_runtime(home / "packages") == ""
    assert (home / "addition/onnxruntime-1.20.1.dist-info").is_dir()


@pytest.mark.parametrize(
    ("numba", "reason"), [(None, "No build of numba was found"), ("raise OSError('no DLL')", "no DLL")]
)
def test_a_failure_says_why_and_changes_nothing(index, home, numba, reason):
    if numba:
        index(numba=numba)
    installer = Installer(home, pytest.fail)
    until(installer.poll)
    assert reason in installer.error
    assert contents(home) == ["packages", "packages/earlier"]


@pytest.mark.parametrize(("proxied", "advice"), [(False, "Check the network"), (True, "The proxy could not")])
def test_no_network_and_a_dead_proxy_are_not_taken_for_a_missing_package(index, home, monkeypatch, proxied, advice):
    with socket.socket() as deaf:  # It holds its port, and refuses every connection.
        deaf.bind(("127.0.0.1", 0))
        address = f"http://127.0.0.1:{deaf.getsockname()[1]}"
        for name in [name for name in os.environ if name.lower().endswith("_proxy")] + ["PIP_NO_INDEX"]:
            monkeypatch.delenv(name)
        monkeypatch.setenv("PIP_INDEX_URL", address)
        monkeypatch.setenv("PIP_RETRIES", "1")
        if proxied:
            monkeypatch.setenv("HTTP_PROXY", address)
        installer = Installer(home, pytest.fail)
        until(installer.poll)
    assert advice in installer.error
    assert contents(home) == ["packages", "packages/earlier"]


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("WARNING: Retrying after connection broken by 'SSLError(SSLCertVerificationError(1))': /numba/", "PIP_CERT"),
        ("ERROR: Could not install packages due to an OSError: [Errno 28] No space left on device", "disk is full"),
        ("ERROR: Could not install packages due to an OSError: [WinError 112] Nicht genug Speicher", "disk is full"),
        ("HINT: ... how to enable this at https://pip.pypa.io/warnings/enable-long-paths", "DAGMF_HOME"),
    ],
)
def test_an_inspected_connection_a_full_disk_and_a_long_path_are_named(line, advice):
    assert advice in pip_errors.reason([line, "ERROR: No matching distribution found for numba>=0.60"])


def test_stopping_leaves_no_process_and_no_draft(index, home):
    index(numba="import time; time.sleep(600)")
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
    for toolkit in wanted[1:]:
        assert "nvrtc" in toolkit.extras
        assert f"{major}.9" in toolkit.specifier
        assert "12.7" not in toolkit.specifier  # whose output Blackwell cards cannot load


@pytest.mark.parametrize(("machine", "newest_allowed"), [("x86_64", False), ("arm64", True)])
def test_intel_macs_get_the_last_numba_that_is_built_for_them(machine, newest_allowed):
    mac = {"sys_platform": "darwin", "platform_machine": machine}
    numba = [each for each in map(Requirement, requirements.CPU) if each.name == "numba"]
    applying = [each.specifier for each in numba if each.marker is None or each.marker.evaluate(mac)]
    assert all("0.62.1" in specifier for specifier in applying)
    assert all("0.63" in specifier for specifier in applying) == newest_allowed
