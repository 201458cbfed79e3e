"""The host's handle on an installation of the worker's packages into its private folder."""

from __future__ import annotations

import importlib.util
import sys
import sysconfig
from pathlib import Path

from dagmf.worker import wire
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

    def __init__(self, home: Path) -> None:
        self.step = self.error = self.note = ""
        self._process: HelperProcess | None = None
        try:
            home.mkdir(parents=True, exist_ok=True)
            # The draft lies beside its target, so that one rename puts it in place.
            self._process = HelperProcess(command("install"), {wire.PACKAGES_VARIABLE: str(home / "packages")}, home)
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
            self.close()
        return self._process is None

    def close(self) -> None:
        """Stop, if it still runs, and delete the draft."""
        if self._process is not None:
            self._process.close()
            self._process = None
