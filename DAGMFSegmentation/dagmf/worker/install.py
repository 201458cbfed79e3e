"""The installer's process. It fills a draft folder with pip and proves that it works. The host puts it in place."""

from __future__ import annotations

import os
import shutil
import subprocess
import sys
import threading
from collections.abc import Sequence
from pathlib import Path

from dagmf.worker import requirements, wire
from dagmf.worker.process import command, kill_tree

_PIP = ("-m", "pip", "install", "--only-binary=:all:", "--no-input", "--disable-pip-version-check")
# pip would list its differences with the host's packages, which the worker does not use.
_QUIET = ("--no-warn-conflicts", "--no-warn-script-location", "--progress-bar=off")
_STEPS = ("Collecting", "Downloading", "Installing")


class _Failure(Exception):
    pass


def main() -> None:
    installation = _Installation(wire.HostLink(), Path(os.environ[wire.FOLDER_VARIABLE]))
    threading.Thread(target=installation.end_with_host).start()
    installation.run()


def check() -> None:
    """Fail unless Numba compiles and SciPy loads beside it."""
    import numba
    import scipy.ndimage

    if numba.njit(lambda values: values.sum())(scipy.ndimage.uniform_filter([2.0, 2.0])) != 4:
        sys.exit("Numba computes wrongly.")


class _Installation:
    def __init__(self, link: wire.HostLink, folder: Path) -> None:
        self._link, self._folder, self._draft = link, folder, folder / "packages"
        self._step: subprocess.Popen[str] | None = None
        self._starting = threading.Lock()

    def end_with_host(self) -> None:
        for _ in self._link.messages():
            pass
        with self._starting:
            if self._step is not None and self._step.poll() is None:
                if sys.platform == "win32":
                    kill_tree(self._step.pid)
                self._step.kill()
                self._step.wait()
            shutil.rmtree(self._folder, ignore_errors=True)
            kill_tree(os.getpid() if sys.platform == "win32" else os.getpgrp())

    def run(self) -> None:
        try:
            note = self._fill(requirements.find_driver())
            self._link.send("step", text="Checking the installation")
            self._call(command("check"))
        except (_Failure, OSError) as error:
            self._link.send("failed", text=str(error))
        else:
            self._link.send("installed", text=note)

    def _fill(self, driver: requirements.Driver | None) -> str:
        """Returns why there is no GPU support, where a user with a card would expect it."""
        note = ""
        if gpu := requirements.for_gpu(driver):
            try:
                self._pip([*requirements.CPU, *gpu])
                return ""
            except _Failure as failure:
                note = f"GPU support could not be installed, so the processor will be used. {failure}"
                shutil.rmtree(self._draft, ignore_errors=True)
        elif driver is not None:
            note = "The graphics card or its driver is too old for CUDA 12, so the processor will be used."
        self._pip(requirements.CPU)
        return note

    def _pip(self, wanted: Sequence[str]) -> None:
        self._call([sys.executable, *_PIP, *_QUIET, "--target", str(self._draft), *wanted])

    def _call(self, arguments: Sequence[str]) -> None:
        environment = {
            **os.environ,
            # pip's own temporary files go with the draft, even if it is killed.
            **dict.fromkeys(("TMPDIR", "TEMP", "TMP"), str(self._folder)),
            wire.PACKAGES_VARIABLE: str(self._draft),
            "PIP_USER": "0",
            "PIP_REQUIRE_VIRTUALENV": "0",
            "PYTHONUNBUFFERED": "1",
            "PYTHONIOENCODING": "utf-8",
        }
        with self._starting:
            step = self._step = subprocess.Popen(
                arguments,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                env=environment,
                encoding="utf-8",
                errors="replace",
            )
        lines = []
        for line in filter(None, map(str.strip, step.stdout or ())):
            lines.append(line)
            if line.startswith(_STEPS):
                self._link.send("step", text=line)
        if step.wait():
            raise _Failure(_reason(lines))


def _reason(lines: Sequence[str]) -> str:
    """pip reports a missing network as a missing package, and gives the cause only in a warning."""
    if any("Retrying" in line and "connection broken" in line for line in lines):
        return "The package index could not be reached. Check the network connection and the proxy settings."
    errors = [line for line in lines if line.startswith("ERROR")]
    return (errors or lines or ["pip stopped without a message."])[-1]
