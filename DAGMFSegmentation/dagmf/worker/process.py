"""The host's end of a helper process. It needs no thread, since Python's threads starve inside Slicer."""

from __future__ import annotations

import errno
import json
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import weakref
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

from dagmf import i18n
from dagmf.atomic import patiently
from dagmf.i18n import tr as _
from dagmf.worker import wire

HERE = Path(__file__).parent

# A non-blocking pipe on Windows takes nothing of a write that is larger than its buffer.
_CHUNK = 1024
# Windows' CREATE_NO_WINDOW and BELOW_NORMAL_PRIORITY_CLASS. The launcher's child inherits both.
_NO_WINDOW, _LOW_PRIORITY = 0x08000000, 0x00004000
_PATIENCE_SECONDS = 5


def command(role: str) -> tuple[str, ...]:
    """The command line that runs this Python in one of the roles of ``launch.py``, if it starts in ``HERE``.

    On Windows, Slicer's launcher garbles any argument that is not ASCII, so no path may be one.
    """
    return (_python(), "launch.py", role)


def _python() -> str:
    """Until Slicer has opened its startup module, ``sys.executable`` is the application itself."""
    if i18n.application() is None:
        return sys.executable
    if found := shutil.which("PythonSlicer"):
        return os.path.abspath(found)
    raise FileNotFoundError(errno.ENOENT, _("Slicer's program PythonSlicer is not on the PATH"))


class Ended(Exception):
    """The process is gone. The message gives its exit status and its last words."""


class HelperProcess:
    """A process, its pipes and its temporary folder. They go together: on ``close``, or when the host exits."""

    def __init__(self, arguments: Sequence[str], environment: Mapping[str, str], parent: Path | None = None) -> None:
        self._log = tempfile.TemporaryFile()  # noqa: SIM115
        self.folder = Path(tempfile.mkdtemp(prefix="dagmf-", dir=parent)).absolute()
        book = self.folder / "phrases.json"
        own = {
            wire.FOLDER_VARIABLE: str(self.folder),
            i18n.BOOK_VARIABLE: str(book),
            "PYTHONIOENCODING": "utf-8",  # Its last words would otherwise be in Windows' code page.
            "ORT_DISABLE_TELEMETRY": "1",  # ONNX Runtime would otherwise report to its maker.
        }
        try:
            if phrases := i18n.phrase_book():
                book.write_bytes(wire.encode(phrases))
            self._process = subprocess.Popen(
                arguments,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=self._log,
                bufsize=0,
                cwd=HERE,
                env={**os.environ, **environment, **own},
                # In a group of its own it is spared the signal that ends the host, and can clean up after it.
                process_group=0,
                creationflags=_NO_WINDOW | _LOW_PRIORITY if sys.platform == "win32" else 0,
            )
        except OSError:
            self._log.close()
            shutil.rmtree(self.folder, ignore_errors=True)
            raise
        self.close = weakref.finalize(self, _end, self._process, self._log, self.folder)
        assert self._process.stdin is not None
        assert self._process.stdout is not None
        self._to, self._from = self._process.stdin.fileno(), self._process.stdout.fileno()
        os.set_blocking(self._to, False)
        os.set_blocking(self._from, False)
        self._unsent = self._unread = b""

    @property
    def pid(self) -> int:
        return self._process.pid

    def send(self, kind: str, **fields: Any) -> None:
        """Queue a message. What the pipe does not take now goes with a later ``receive``."""
        self._unsent += wire.encode({"kind": kind, **fields})
        self._flush()

    def receive(self) -> list[wire.Message]:
        """The messages that have arrived. Raises ``Ended`` once the process is gone and all of them are read."""
        self._flush()
        status = self._process.poll()
        with suppress(OSError):
            while chunk := os.read(self._from, 1 << 16):
                self._unread += chunk
        *lines, self._unread = self._unread.split(b"\n")
        # A launcher or a site customisation may print before the process takes over its streams.
        messages = [json.loads(line[line.index(b'{"kind"') :]) for line in lines if b'{"kind"' in line]
        if status is not None and not messages:
            raise Ended(self._obituary(status))
        return messages

    def hang_up(self) -> None:
        """Let the process delete its folder and end by itself, which ``receive`` then tells."""
        assert self._process.stdin is not None
        self._unsent = b""
        self._process.stdin.close()

    def _flush(self) -> None:
        with suppress(OSError):
            while self._unsent and (written := os.write(self._to, self._unsent[:_CHUNK])):
                self._unsent = self._unsent[written:]

    def _obituary(self, status: int) -> str:
        self._log.seek(max(0, self._log.seek(0, os.SEEK_END) - 2000))
        last_line = self._log.read().decode(errors="replace").strip().splitlines()[-1:]
        ending = _("signal {number}") if status < 0 else _("exit status {number}")
        return ": ".join([ending.format(number=abs(status)), *last_line])


def kill_tree(pid: int) -> None:
    """End a helper process with its children. Inside Slicer the process is a launcher, and Python is its child."""
    with suppress(OSError, subprocess.TimeoutExpired):
        if sys.platform == "win32":
            taskkill = os.path.join(os.environ.get("SYSTEMROOT", r"C:\Windows"), "System32", "taskkill.exe")
            subprocess.run(
                [taskkill, "/F", "/T", "/PID", str(pid)],
                # A program without a console has no standard input to hand down.
                stdin=subprocess.DEVNULL,
                capture_output=True,
                creationflags=_NO_WINDOW,
                timeout=_PATIENCE_SECONDS,
            )
        else:
            os.killpg(pid, signal.SIGKILL)


def _end(process: subprocess.Popen[bytes], log: IO[bytes], folder: Path) -> None:
    if process.poll() is None:
        kill_tree(process.pid)
        # Where a policy bars taskkill, this ends the launcher, and its child ends when the pipe closes.
        process.kill()
    for stream in (process.stdin, process.stdout, log):
        if stream is not None:
            with suppress(OSError):
                stream.close()
    with suppress(subprocess.TimeoutExpired):
        process.wait(_PATIENCE_SECONDS)
    with suppress(OSError):
        patiently(lambda: shutil.rmtree(folder))
