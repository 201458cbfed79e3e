"""The installer's process. It fills a draft folder with pip and proves that it works. The host puts it in place."""

from __future__ import annotations

import os
import shutil
import subprocess
import sys
import threading
from collections.abc import Mapping, Sequence
from importlib import metadata
from pathlib import Path

from dagmf.i18n import tr as _
from dagmf.worker import packages, pip_errors, requirements, wire
from dagmf.worker.process import HERE, command, kill_tree

# Byte code for every module would take a while, and its paths would come close to Windows' limit.
_PIP = ("-m", "pip", "install", "--only-binary=:all:", "--no-compile", "--no-input", "--disable-pip-version-check")
# pip would list its differences with the host's packages, which the worker does not use.
_QUIET = ("--no-warn-conflicts", "--no-warn-script-location", "--progress-bar=off")


class _Failure(Exception):
    def __init__(self, lines: Sequence[str]) -> None:
        super().__init__(pip_errors.reason(lines))
        self.offline, self.not_found = bool(pip_errors.unreachable(lines)), pip_errors.not_found(lines)


def main() -> None:
    installation = _Installation(wire.HostLink(), Path(os.environ[wire.FOLDER_VARIABLE]))
    threading.Thread(target=installation.end_with_host).start()
    installation.run()


def check() -> None:
    """Fail unless Numba compiles and SciPy loads beside it."""
    import numba
    import scipy.ndimage

    if numba.njit(lambda values: values.sum())(scipy.ndimage.uniform_filter([2.0, 2.0])) != 4:
        sys.exit(_("Numba computes wrongly."))


def check_runtime() -> None:
    """Fail unless the libraries of the addition's ONNX Runtime load, beside the packages that it is to join."""
    place = sys.path.index(os.environ[wire.PACKAGES_VARIABLE]) + 1
    sys.path.insert(place, os.path.join(os.environ[wire.FOLDER_VARIABLE], packages.ADDITION))
    import onnxruntime

    onnxruntime.SessionOptions()


class _Installation:
    def __init__(self, link: wire.HostLink, folder: Path) -> None:
        self._link, self._folder = link, folder
        self._draft, self._addition = folder / packages.NAME, folder / packages.ADDITION
        self._step: subprocess.Popen[str] | None = None
        self._starting = threading.Lock()

    def end_with_host(self) -> None:
        for _message in self._link.messages():
            pass
        with self._starting:
            if self._step is not None and self._step.poll() is None:
                if sys.platform == "win32":
                    kill_tree(self._step.pid)
                self._step.kill()
                self._step.wait()
            shutil.rmtree(self._folder, ignore_errors=True)
            if sys.platform == "win32":
                os._exit(0)
            kill_tree(os.getpgrp())

    def run(self) -> None:
        installed = self._folder.parent / packages.NAME
        try:
            if self._lacks_only_the_runtime(installed):
                notes = [self._fetch_runtime(installed)]
            else:
                notes = [self._fill(requirements.find_driver())]
                self._check("check", self._draft)
                try:
                    notes.append(self._fetch_runtime(self._draft))
                    packages.merge(self._addition, self._draft)
                except _Failure as failure:
                    notes.append(_without_runtime(failure))
        except (_Failure, OSError) as error:
            self._link.send("failed", text=str(error))
        else:
            self._link.send("installed", text=" ".join(filter(None, notes)))

    def _lacks_only_the_runtime(self, installed: Path) -> bool:
        if not (installed / "numba").is_dir() or packages.runtime_is_settled(installed):
            return False
        try:
            self._check("check", installed)
        except _Failure:
            return False
        return True

    def _fill(self, driver: requirements.Driver | None) -> str:
        """Returns why there is no GPU support, where a user with a card would expect it."""
        note = ""
        if gpu := requirements.for_gpu(driver):
            try:
                self._pip([*requirements.CPU, *gpu], self._draft)
                return ""
            except _Failure as failure:
                if failure.offline:
                    raise
                note = _("GPU support could not be installed, so the processor will be used. {reason}")
                note = note.format(reason=failure)
        elif driver is not None:
            note = _("The graphics card or its driver is too old for CUDA 12, so the processor will be used.")
        self._pip(requirements.CPU, self._draft)
        return note

    def _fetch_runtime(self, beside: Path) -> str:
        """Make the addition: an ONNX Runtime that loads beside those packages, or else a note that says why not.

        A failure that another try may mend, such as the network's, is raised instead.
        """
        # NumPy is asked for first. Once it is found, a missing wheel is not the index's silence.
        numpy = [f"numpy=={each.version}" for each in metadata.distributions(name="numpy", path=[str(beside)])]
        failures = []
        for runtime in requirements.runtimes():
            try:
                self._pip([*numpy, runtime], self._addition)
            except _Failure as failure:
                if failure.offline or failure.not_found != packages.RUNTIME:
                    raise
                failures.append(failure)
                break
            try:
                self._check("check-runtime", beside)
                return ""
            except _Failure as failure:
                failures.append(failure)
        note = _without_runtime(failures[0])
        shutil.rmtree(self._addition, ignore_errors=True)
        self._addition.mkdir(exist_ok=True)
        (self._addition / packages.NO_RUNTIME).write_text(note, encoding="utf-8")
        return note

    def _pip(self, wanted: Sequence[str], target: Path) -> None:
        shutil.rmtree(target, ignore_errors=True)
        self._call([sys.executable, *_PIP, *_QUIET, *wanted], {"PIP_TARGET": str(target)})

    def _check(self, role: str, folder: Path) -> None:
        self._link.send("step", text=_("Checking the installation"))
        self._call(command(role), {wire.PACKAGES_VARIABLE: str(folder)})

    def _call(self, arguments: Sequence[str], paths: Mapping[str, str]) -> None:
        """Paths go in variables, since Slicer's launcher may garble them as arguments."""
        environment = {
            **os.environ,
            # pip's own temporary files go with the draft, even if it is killed.
            **dict.fromkeys(("TMPDIR", "TEMP", "TMP"), str(self._folder)),
            **paths,
            "PIP_USER": "0",
            "PIP_REQUIRE_VIRTUALENV": "0",
            "PYTHONUNBUFFERED": "1",
        }
        with self._starting:
            step = self._step = subprocess.Popen(
                arguments,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                cwd=HERE,
                env=environment,
                encoding="utf-8",
                errors="replace",
            )
        lines = []
        for line in filter(None, map(str.strip, step.stdout or ())):
            lines.append(line)
            if text := _as_step(line):
                self._link.send("step", text=text)
        if status := step.wait():
            raise _Failure(lines or [_("exit status {number}").format(number=status)])


def _as_step(line: str) -> str:
    verb, *rest = line.split(maxsplit=1)
    if verb == "Collecting":
        return _("Looking for {package}").format(package="".join(rest))
    if verb == "Downloading":
        return _("Downloading {file}").format(file="".join(rest))
    return _("Unpacking the packages") if verb == "Installing" else ""


def _without_runtime(failure: _Failure) -> str:
    text = _("ONNX Runtime could not be installed, so results will lack the shape term. {reason}")
    return text.format(reason=failure)
