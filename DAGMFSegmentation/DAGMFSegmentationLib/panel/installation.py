"""Where the installation of the fast solver stands."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

from dagmf.worker.installer import Installer, has_numba, is_complete


class Installation:
    """``error`` and ``note`` are those of the last attempt."""

    def __init__(self, home: Path, restart_worker: Callable[[], object]) -> None:
        self._home, self._restart_worker = home, restart_worker
        self._installer: Installer | None = None
        self.has_numba, self.complete = has_numba(home), is_complete(home)
        self.error = self.note = ""

    @property
    def running(self) -> bool:
        return self._installer is not None

    @property
    def step(self) -> str:
        return "" if self._installer is None else self._installer.step

    def start(self) -> None:
        if self._installer is None:
            self.error = self.note = ""
            self._installer = Installer(self._home, before_replacing=self._restart_worker)

    def stop(self) -> None:
        if self._installer is not None:
            self._installer.close()
            self._installer = None

    def tick(self) -> None:
        if self._installer is not None and self._installer.poll():
            self.error, self.note, self._installer = self._installer.error, self._installer.note, None
            if not self.error:
                self.has_numba = self.complete = True
                self._restart_worker()
