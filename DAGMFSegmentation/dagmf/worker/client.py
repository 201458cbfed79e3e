"""The host's handle on the worker. No call waits for the worker: the host polls."""

from __future__ import annotations

import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from dagmf.errors import BackendError, InputError
from dagmf.worker import wire
from dagmf.worker.jobs import Answer, Event, Failed, Job, Progressed, Ready, Scan, Solved
from dagmf.worker.process import Ended, HelperProcess, command

# A cancelled worker that is in a step which cannot be interrupted is ended after this long.
_PATIENCE_SECONDS = 3.0


@dataclass(frozen=True, kw_only=True)
class Launch:
    """How to start the worker.

    Attributes:
        command: any command line that ends up calling ``dagmf.worker.server.serve``.
        home: the private folder, with the worker's packages and its compiled kernels. ``None`` uses this Python's.
    """

    command: Sequence[str] = command("serve")
    backend: str = "auto"
    home: Path | None = None

    def environment(self) -> dict[str, str]:
        variables = {wire.BACKEND_VARIABLE: self.backend}
        if self.home is not None:
            variables[wire.PACKAGES_VARIABLE] = str(self.home / "packages")
            # The extension's own folder, where Numba would cache, may be read-only.
            variables["NUMBA_CACHE_DIR"] = str(self.home / "kernels")
            variables["CUPY_CACHE_DIR"] = str(self.home / "kernels" / "cuda")
        return variables


class Client:
    """Starts the worker when it is needed, and again after it died. Only the newest job's events come out."""

    def __init__(self, launch: Launch | None = None) -> None:
        self.launch = launch or Launch()
        self.ready: Ready | None = None
        self._process: HelperProcess | None = None
        self._scan: Scan | None = None
        self._job = 0
        self._unanswered = 0
        self._deadline: float | None = None

    @property
    def pid(self) -> int | None:
        return None if self._process is None else self._process.pid

    @property
    def busy(self) -> bool:
        """Whether the worker has yet to finish with something that it was sent, cancelled or not."""
        return self._unanswered > 0

    def start(self) -> HelperProcess:
        """Start the worker unless it runs. It warms up by itself, and then sends ``Ready``."""
        if self._process is None:
            try:
                self._process = HelperProcess(self.launch.command, self.launch.environment())
            except OSError as error:
                raise BackendError(f"The solver could not be started: {error}.") from None
        return self._process

    def solve(self, scan: Scan, job: Job, *, previews: bool = True) -> None:
        """Supersede whatever is running. The scan crosses only if it is not the same object as last time."""
        self._job += 1
        self._deadline = None
        if scan is not self._scan:
            self._scan = None
            self._send("scan", scan.channels, spacing=list(scan.spacing), direction=scan.direction.tolist())
            self._scan = scan
        self._send(
            "solve",
            [job.seeds],
            model=job.model.to_json(),
            corner=[int(start) for start in job.corner],
            region=None if job.region is None else job.region.tolist(),
            previews=previews,
        )

    def ask(self, question: str, label: str | None = None) -> None:
        """Ask about the newest job's result: for a label's "fraction", the "uncertainty", or a "stroke" to paint."""
        self._send("ask", question=question, label=label)

    def cancel(self, *, insist: bool = False) -> None:
        """Nothing more is heard of the newest job. With ``insist``, a worker that is slow to stop is ended."""
        self._job += 1
        if self.busy:
            self._send("cancel")
            self._deadline = time.monotonic() + _PATIENCE_SECONDS if insist and self.ready else None

    def forget(self) -> None:
        """Cancel, and let the worker free the scan. It stays warm."""
        self.cancel(insist=True)
        if self._scan is not None:
            self._scan = None
            self._send("scan")

    def poll(self) -> list[Event]:
        if self._process is None:
            return []
        try:
            events = [event for message in self._process.receive() if (event := self._event(message, self._process))]
        except Ended as ended:
            self.close()
            return [Failed(BackendError(f"The solver's process ended unexpectedly ({ended})."))]
        if not self.busy:
            self._deadline = None
        elif self._deadline is not None and time.monotonic() > self._deadline:
            self.close()
        return events

    def wait(self, progress: Callable[[float], object] | None = None) -> Solved:
        """Block until the newest job ends, and raise its error if it fails."""
        while True:
            for event in self.poll():
                if isinstance(event, Solved):
                    return event
                if isinstance(event, Failed):
                    raise event.error
                if isinstance(event, Progressed) and progress is not None:
                    progress(event.fraction)
            time.sleep(0.01)

    def close(self) -> None:
        """End the worker and delete its files. The next job starts another."""
        if self._process is not None:
            self._process.close()
        self._process = self._scan = self.ready = self._deadline = None
        self._unanswered = 0

    def _send(self, kind: str, arrays: Sequence = (), **fields: object) -> None:
        process = self.start()
        try:
            files = [wire.put(process.folder, array) for array in arrays]
        except OSError as error:
            self.close()
            raise BackendError(
                f"The volume could not be handed to the solver through {tempfile.gettempdir()}: {error}."
            ) from None
        process.send(kind, job=self._job, files=files, **fields)
        self._unanswered += 1

    def _event(self, message: wire.Message, process: HelperProcess) -> Event | None:
        kind, file = message.pop("kind"), message.pop("file", None)
        if kind == "ready":
            self.ready = Ready(**message)
            return self.ready
        if kind == "done":
            self._unanswered -= 1
            return None
        if message.pop("job") != self._job:
            if file is not None:
                wire.discard(process.folder, file)
            return None
        if kind in ("refused", "failed"):
            return Failed((InputError if kind == "refused" else BackendError)(message["text"]))
        if file is None:
            return Progressed(labels=None, **message)
        array = wire.take(process.folder, file)
        if kind == "answer":
            return Answer(array=array, **message)
        return Solved(labels=array, **message) if kind == "solved" else Progressed(labels=array, **message)
