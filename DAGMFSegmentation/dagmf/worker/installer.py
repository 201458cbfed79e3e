"""The host's handle on an installation of the worker's packages into its private folder."""

from __future__ import annotations

import importlib.util
import logging
import sys
import sysconfig
import time
from collections.abc import Callable
from pathlib import Path

from dagmf.errors import BackendError
from dagmf.worker.process import Ended, HelperProcess, command


def home_under(folder: Path) -> Path:
    """The private folder for this Python. Compiled packages fit one version and platform only."""
    return folder / f"{sys.implementation.cache_tag}-{sysconfig.get_platform()}"


def has_numba(home: Path | None) -> bool:
    """Whether the worker will find Numba. Only the worker tries to import it."""
    private = home is not None and (home / "packages" / "numba").is_dir()
    return private or importlib.util.find_spec("numba") is not None


class Installer:
    """Starts at once. Call ``poll`` until it returns true.

    Attributes:
        step: what pip is doing.
        error: why it failed, in which case the private folder is as it was.
        note: why an installation that succeeded has no GPU support.
    """

    def __init__(self, home: Path, before_replacing: Callable[[], object]) -> None:
        """``before_replacing`` must end the worker: Windows cannot move a folder whose libraries are loaded."""
        self._target, self._before_replacing = home / "packages", before_replacing
        self.step = self.error = self.note = ""
        self._process: HelperProcess | None = None
        try:
            home.mkdir(parents=True, exist_ok=True)
            # The draft lies beside its target, so that one rename puts it in place.
            self._process = HelperProcess(command("install"), {}, home)
        except OSError as error:
            self.error = f"Cannot install into {home}: {error.strerror}."

    def poll(self) -> bool:
        try:
            messages = [] if self._process is None else self._process.receive()
        except Ended as ended:
            messages = [{"kind": "failed", "text": f"The installer ended unexpectedly ({ended})."}]
        for message in messages:
            if message["kind"] == "step":
                self.step = message["text"]
                continue
            if message["kind"] == "failed":
                self.error = message["text"]
            else:
                self.note = message["text"]
                self._put_in_place()
            self.close()
        return self._process is None

    def close(self) -> None:
        """Stop, if it still runs, and delete the draft."""
        if self._process is not None:
            self._process.close()
            self._process = None

    def _put_in_place(self) -> None:
        assert self._process is not None
        self._before_replacing()
        old = self._process.folder / "old"
        try:
            if self._target.exists():
                self._target.rename(old)
            (self._process.folder / "packages").rename(self._target)
        except OSError as error:
            self.error = f"Cannot replace {self._target}: {error.strerror}. Close any other Slicer and try again."
            if old.exists():
                old.rename(self._target)


def install(home: Path, before_replacing: Callable[[], object]) -> None:
    """Install, and return when it is done."""
    installer = Installer(home, before_replacing)
    try:
        while not installer.poll():
            time.sleep(0.1)
    finally:
        installer.close()
    if installer.error:
        raise BackendError(f"The installation failed: {installer.error}")
    if installer.note:
        logging.warning(installer.note)
