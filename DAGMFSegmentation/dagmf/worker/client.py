"""The host's handle on the worker. No call waits for the worker: the host polls."""

from __future__ import annotations

import tempfile
import time
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from dagmf.errors import BackendError, InputError
from dagmf.i18n import tr as _
from dagmf.worker import changes, packages, wire
from dagmf.worker.jobs import Answer, Event, Failed, Job, Progressed, Ready, Scan, Solved
from dagmf.worker.process import Ended, HelperProcess, command

# How long one call may go on writing and reading arrays.
_TURN_SECONDS = 0.02
# A cancelled worker that is in a step which cannot be interrupted is ended after this long.
_PATIENCE_SECONDS = 3.0


@dataclass(frozen=True, kw_only=True)
class Launch:
    """How to start the worker.

    Attributes:
        command: any command line that ends up calling ``dagmf.worker.server.serve``. By default, this Python.
        home: the private folder, with the worker's packages and its compiled kernels. ``None`` uses this Python's.
    """

    command: Sequence[str] = ()
    backend: str = "auto"
    home: Path | None = None

    def environment(self) -> dict[str, str]:
        variables = {wire.BACKEND_VARIABLE: self.backend}
        if self.home is not None:
            home = self.home.absolute()
            variables[wire.PACKAGES_VARIABLE] = str(home / packages.NAME)
            # The extension's own folder, where Numba would cache, may be read-only.
            variables["NUMBA_CACHE_DIR"] = str(home / packages.KERNELS)
            variables["CUPY_CACHE_DIR"] = str(home / packages.KERNELS / "cuda")
        return variables


class Client:
    """Starts the worker when it is needed, and again after it died. Only the newest job's events come out."""

    def __init__(self, launch: Launch | None = None) -> None:
        self.launch = launch or Launch()
        self.ready: Ready | None = None
        self._process: HelperProcess | None = None
        self._scan: Scan | None = None
        self._sent: dict[str, np.ndarray | None] = {}
        self._labels = changes.Replica()
        self._job = self._first_job_on_scan = 0
        self._unanswered = 0
        self._deadline: float | None = None
        self._outgoing: deque[wire.Portioned[None]] = deque()
        self._incoming: deque[wire.Portioned[None]] = deque()
        self._events: list[Event] = []

    @property
    def pid(self) -> int | None:
        return None if self._process is None else self._process.pid

    @property
    def busy(self) -> bool:
        """Whether the worker has yet to finish with something that it was sent, cancelled or not."""
        return self._unanswered > 0

    @property
    def transferring(self) -> bool:
        """Whether arrays are on their way, so that the sooner the next ``poll`` comes, the better."""
        return bool(self._outgoing or self._incoming)

    def start(self) -> HelperProcess:
        """Start the worker unless it runs. It warms up by itself, and then sends ``Ready``."""
        if self._process is None:
            try:
                self._process = HelperProcess(self.launch.command or command("serve"), self.launch.environment())
            except OSError as error:
                raise BackendError(_("The solver could not be started: {reason}.").format(reason=error)) from None
        return self._process

    def prepare(self, scan: Scan) -> None:
        """Send a scan ahead of its first job, while the user is still painting. It supersedes any other scan's job."""
        if scan is not self._scan:
            self._job += 1
            self._deadline = None
            self._drop_scan()
            self._send("scan", scan.channels, spacing=list(scan.spacing), direction=scan.direction.tolist())
            self._scan = scan

    def solve(self, scan: Scan, job: Job, *, previews: bool = True) -> None:
        """Supersede whatever is running. A scan, draft or mask crosses only if it is another object than last time.

        Large arrays are read during later polls too. Whoever changes one meanwhile must follow up with another job.
        """
        self.prepare(scan)
        self._job += 1
        self._deadline = None
        for kind, array in (("draft", job.draft), ("mask", job.mask)):
            if array is not self._sent.get(kind):
                self._send(kind, [] if array is None else [array])
        box = job.changed if job.changed and job.seeds is self._sent.get("seeds") else (slice(None),) * 3
        box = tuple(slice(*part.indices(size)[:2]) for part, size in zip(box, scan.channels[0].shape, strict=True))
        self._sent = {"draft": job.draft, "mask": job.mask, "seeds": job.seeds}
        seeds, corner = changes.crop(job.seeds, job.corner, box)
        self._send("seeds", [seeds], box=[(part.start, part.stop) for part in box], corner=corner)
        # On Windows a pipe takes 4 KB a poll, so a large model would be slow to get through it.
        model = np.frombuffer(job.model.to_json().encode(), np.uint8)
        region = None if job.region is None else job.region.tolist()
        self._send("solve", [model], region=region, previews=previews, by_place=job.by_place)
        self._transfer(self._outgoing)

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
            self._drop_scan()
            self._send("scan")

    def poll(self) -> list[Event]:
        if self._process is None:
            return []
        try:
            if not self._incoming:
                self._incoming.extend(self._receiving(self._process, each) for each in self._process.receive())
            self._transfer(self._incoming, self._outgoing)
        except Ended as ended:
            self.close()
            text = _("The solver's process ended unexpectedly ({reason}).").format(reason=ended)
            return [Failed(BackendError(text))]
        except BackendError as error:
            return [Failed(error)]
        events, self._events = self._events, []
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
            time.sleep(0 if self.transferring else 0.01)

    def close(self) -> None:
        """End the worker and delete its files. The next job starts another."""
        self._drop_scan()
        while self._incoming:
            self._incoming.pop().close()
        if self._process is not None:
            self._process.close()
        self._process = self.ready = self._deadline = None
        self._unanswered, self._events = 0, []

    def _drop_scan(self) -> None:
        """Let go of all that belongs to the scan, and of what has not yet been sent."""
        self._unanswered -= len(self._outgoing)
        while self._outgoing:
            self._outgoing.pop().close()
        self._scan, self._sent = None, {}
        self._labels, self._first_job_on_scan = changes.Replica(), self._job

    def _send(self, kind: str, arrays: Sequence[np.ndarray] = (), **fields: object) -> None:
        process, job = self.start(), self._job

        def sending() -> wire.Portioned[None]:
            parcel = (yield from wire.putting(process.folder, arrays)) if arrays else None
            process.send(kind, job=job, parcel=parcel, **fields)

        self._unanswered += 1
        if arrays or self._outgoing:
            self._outgoing.append(sending())
        else:
            wire.at_once(sending())

    def _transfer(self, *queues: deque[wire.Portioned[None]]) -> None:
        end = time.perf_counter() + _TURN_SECONDS
        for queue in queues:
            while queue:
                try:
                    next(queue[0])
                except StopIteration:
                    queue.popleft()
                except (OSError, EOFError) as error:
                    self.close()
                    text = _("The volume could not be handed to or from the solver through {folder}: {reason}.")
                    raise BackendError(text.format(folder=tempfile.gettempdir(), reason=error)) from None
                if time.perf_counter() >= end:
                    break

    def _receiving(self, process: HelperProcess, message: wire.Message) -> wire.Portioned[None]:
        kind = message.pop("kind")
        if kind == "ready":
            self.ready = Ready(**message)
            self._events.append(self.ready)
            return
        if kind == "done":
            self._unanswered -= 1
            return
        job, parcel, arrays = message.pop("job"), message.pop("parcel", None), []
        if parcel and job < (self._job if kind == "answer" else self._first_job_on_scan):
            wire.discard(process.folder, parcel)
        elif parcel:
            arrays = yield from wire.taking(process.folder, parcel)
            if kind != "answer" and job >= self._first_job_on_scan:
                self._labels.hear(arrays)
        if job == self._job:
            self._events.append(self._event(kind, arrays, message))

    def _event(self, kind: str, arrays: Sequence[np.ndarray], fields: wire.Message) -> Event:
        if kind in ("refused", "failed"):
            return Failed((InputError if kind == "refused" else BackendError)(fields["text"]))
        if kind == "answer":
            return Answer(array=arrays[0], **fields)
        if not arrays:
            return Progressed(labels=None, **fields)
        labels, changed = self._labels.catch_up()
        return (Solved if kind == "solved" else Progressed)(labels=labels, changed=changed, **fields)
