"""The host's handle on an installation of the worker's packages into its private folder."""

from __future__ import annotations

import importlib.util
import logging
import sys
import sysconfig
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from dagmf.atomic import is_writable, patiently
from dagmf.errors import BackendError
from dagmf.i18n import tr as _
from dagmf.worker import packages
from dagmf.worker.process import Ended, HelperProcess, command


def home_under(folder: Path) -> Path:
    """The private folder for this Python. Compiled packages fit one version and platform only."""
    return folder / f"{sys.implementation.cache_tag}-{sysconfig.get_platform()}"


def has_numba(home: Path | None) -> bool:
    """Whether the worker will find Numba. Only the worker tries to import it."""
    private = home is not None and (home / packages.NAME / "numba").is_dir()
    return private or importlib.util.find_spec("numba") is not None


def is_complete(home: Path | None) -> bool:
    """Whether an installation has nothing to add. One that version 1.0 made lacks ONNX Runtime."""
    settled = home is not None and packages.runtime_is_settled(home / packages.NAME)
    return has_numba(home) and (settled or importlib.util.find_spec(packages.RUNTIME) is not None)


class Installer:
    """Starts at once. Call ``poll`` until it returns true. Packages that lack only ONNX Runtime are kept.

    Attributes:
        step: what pip is doing.
        error: why it failed, in which case the private folder is as it was.
        note: why an installation that succeeded has no GPU support, or no shape term.
    """

    def __init__(self, home: Path, before_replacing: Callable[[], object]) -> None:
        """``before_replacing`` must end the worker: Windows cannot move a folder whose libraries are loaded."""
        self._home, self._target, self._before_replacing = home, home / packages.NAME, before_replacing
        self.step = self.error = self.note = ""
        self._process: HelperProcess | None = None
        self._decided = False
        if not is_writable(home):
            text = _("Cannot install into {folder}: it cannot be written to. The variable DAGMF_HOME names another.")
            self.error = text.format(folder=home)
            return
        try:
            # The draft lies beside its target, so that one rename puts it in place.
            self._process = HelperProcess(command("install"), {}, home)
        except OSError as error:
            self.error = _("Cannot install into {folder}: {reason}.").format(folder=home, reason=error.strerror)

    def poll(self) -> bool:
        if self._process is None:
            return True
        try:
            for message in self._process.receive():
                self._hear(self._process, message["kind"], message["text"])
        except Ended as ended:
            if not self._decided:
                self.error = _("The installer ended unexpectedly ({reason}).").format(reason=ended)
            self.close()
        return self._process is None

    def close(self) -> None:
        """Stop, if it still runs, and delete the draft."""
        if self._process is not None:
            self._process.close()
            self._process = None

    def _hear(self, process: HelperProcess, kind: str, text: str) -> None:
        if kind == "step":
            self.step = text
            return
        if kind == "failed":
            self.error = text
        else:
            self.note = text
            self._put_in_place(process.folder)
        self._decided = True
        process.hang_up()  # Deleting a gigabyte of old packages would hold the host's window.

    def _put_in_place(self, folder: Path) -> None:
        self._before_replacing()
        draft, old = folder / packages.NAME, folder / "old"
        try:
            if not draft.exists():
                packages.merge(folder / packages.ADDITION, self._target)
                return
            if self._target.exists():
                patiently(lambda: self._target.rename(old))
            patiently(lambda: draft.rename(self._target))
        except OSError as error:
            text = _("Cannot replace {folder}: {reason}. Close any other Slicer and try again.")
            self.error = text.format(folder=self._target, reason=error.strerror)
            if old.exists():
                with suppress(OSError):
                    patiently(lambda: old.rename(self._target))
        else:
            with suppress(OSError):  # so that installing again also cures a damaged kernel
                (self._home / packages.KERNELS).rename(folder / packages.KERNELS)


def install(home: Path, before_replacing: Callable[[], object]) -> None:
    """Install, and return when it is done."""
    installer = Installer(home, before_replacing)
    try:
        while not installer.poll():
            time.sleep(0.1)
    finally:
        installer.close()
    if installer.error:
        raise BackendError(_("The installation failed: {reason}").format(reason=installer.error))
    if installer.note:
        logging.warning(installer.note)
