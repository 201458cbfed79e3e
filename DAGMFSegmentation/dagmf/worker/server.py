"""The worker's loop. One thread listens, so that a newer job can stop the one that the main thread is solving."""

from __future__ import annotations

import os
import queue
import shutil
import sys
import threading
import time
import traceback
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import dagmf
from dagmf.i18n import tr as _
from dagmf.worker import changes, warm_up, wire
from dagmf.worker.case import Case
from dagmf.worker.jobs import Scan

_PROGRESS_SECONDS = 0.05
_PREVIEW_SECONDS = 0.15
# A preview passes over all of a large scan. Most strokes are answered sooner than this, and faster without one.
_STROKE_SECONDS = 1.0
# Previews may take one part in this many of the solver's time.
_PREVIEW_SHARE = 8


def serve() -> None:
    """Answer the host until it closes the pipe or dies, and then leave nothing behind."""
    link = wire.HostLink()
    if sys.platform != "win32":
        os.nice(5)  # The host's drawing comes first.
    server = _Server(link, Path(os.environ[wire.FOLDER_VARIABLE]), os.environ.get(wire.BACKEND_VARIABLE, "auto"))
    threading.Thread(target=server.listen, daemon=True).start()
    server.work()


class _Server:
    def __init__(self, link: wire.HostLink, folder: Path, backend: str) -> None:
        self._link, self._folder, self._backend = link, folder, backend
        self._inbox: queue.SimpleQueue[wire.Message] = queue.SimpleQueue()
        self._newest = 0
        self._writing = threading.Lock()
        self._case: Case | None = None
        self._labels = changes.Original()
        self._standing_notices: Sequence[str] = ()

    def listen(self) -> None:
        try:
            for message in self._link.messages():
                self._newest = message["job"]
                if parcel := message.pop("parcel", None):
                    message["arrays"] = wire.at_once(wire.taking(self._folder, parcel))
                self._inbox.put(message)
        except Exception:
            traceback.print_exc()
        finally:
            with self._writing:
                shutil.rmtree(self._folder, ignore_errors=True)
                os._exit(0)

    def work(self) -> None:
        ready = warm_up.warm_up(self._backend)
        self._standing_notices = ready.notices
        self._link.send("ready", **vars(ready))
        rehearsed = ready.backend == "reference"  # which has nothing to compile
        while True:
            if not rehearsed and self._inbox.empty() and self._case is not None and self._case.is_large:
                warm_up.warm_up_for_large_scans(self._backend, lambda: not self._inbox.empty())
                rehearsed = True
            message = self._inbox.get()
            rehearsed |= message["kind"] == "solve" and self._case is not None and self._case.is_large
            if message["kind"] not in ("solve", "ask"):
                # A failure here ends the process, since the host's later changes would build on this one.
                self._take_in(message)
            elif message["job"] == self._newest:
                self._attempt(message)
            self._link.send("done", job=message["job"])

    def _take_in(self, message: wire.Message) -> None:
        kind, arrays = message["kind"], message.pop("arrays", None)
        if kind == "scan":
            self._case, self._labels = None, changes.Original()
            if arrays:
                self._case = Case(Scan(arrays, message["spacing"], np.array(message["direction"])), self._backend)
        elif kind == "seeds" and self._case is not None:
            self._case.paint(tuple(slice(*ends) for ends in message["box"]), arrays[0], message["corner"])
        elif kind == "draft" and self._case is not None:
            self._case.set_draft(arrays[0] if arrays else None)
        elif kind == "mask" and self._case is not None:
            self._case.set_mask(arrays[0] if arrays else None)

    def _attempt(self, message: wire.Message) -> None:
        job, case = message["job"], self._case
        try:
            if case is None:
                raise dagmf.InputError(_("There is no finished result yet."))
            if message["kind"] == "solve":
                self._solve(case, message)
            else:
                question, label = message["question"], message["label"]
                self._send("answer", job, [case.answer(question, label)], question=question, label=label)
        except dagmf.Cancelled:
            pass
        except dagmf.InputError as error:
            self._link.send("refused", job=job, text=str(error))
        except Exception as error:
            traceback.print_exc()
            self._labels = changes.Original()
            if case is not None:
                case.start_afresh()
            self._link.send("failed", job=job, text=_explained(error))

    def _solve(self, case: Case, message: wire.Message) -> None:
        job, started = message["job"], time.perf_counter()
        model = dagmf.Model.from_json(message["arrays"][0].tobytes().decode())
        if message["by_place"]:
            model = replace(model, labels={name: place for place, name in enumerate(model.labels, 1)})
        delay = _STROKE_SECONDS if case.has_result and case.is_large else 0.0
        reporter = _Reporter(self, job, started + delay if message["previews"] else np.inf)
        result = case.solve(model, message["region"], reporter, lambda: self._newest != job)
        self._send(
            "solved",
            job,
            self._labels.result(result.labels, result.changed),
            gap=float(result.gap),
            converged=bool(result.converged),
            backend=result.backend,
            device=result.device,
            notices=[notice for notice in result.notices if notice not in self._standing_notices],
            volumes={node: float(volume) for node, volume in result.volumes.items()},
            intensity_weight=float(result.intensity_weight),
            shape_weights={label: float(weight) for label, weight in result.shape_weights.items()},
            background=result.background,
            seconds=time.perf_counter() - started,
        )

    def report(self, job: int, progress: dagmf.Progress, *, preview: bool) -> Path | None:
        """Returns the preview's file, which the host deletes as it reads it."""
        news = self._labels.preview(progress.labels()) if preview else []
        fields = {"fraction": float(progress.fraction), "backend": progress.backend, "device": progress.device}
        return self._send("progress", job, news, **fields)

    def _send(self, kind: str, job: int, arrays: Sequence[np.ndarray], **fields: Any) -> Path | None:
        with self._writing:
            parcel = wire.at_once(wire.putting(self._folder, arrays)) if arrays else None
        self._link.send(kind, job=job, parcel=parcel, **fields)
        return None if parcel is None else self._folder / parcel["name"]


class _Reporter:
    """Passes progress on, and labellings no faster than the host takes them or than the solver can spare the time."""

    def __init__(self, server: _Server, job: int, first_preview: float) -> None:
        self._server, self._job = server, job
        self._next_report = 0.0
        self._next_preview = first_preview
        self._unread: Path | None = None

    def __call__(self, progress: dagmf.Progress) -> None:
        now = time.perf_counter()
        # Before its first iteration a warm solver still holds the last job's labels. The coarse preview has no gap.
        fresh = progress.iteration > 0 or progress.gap == np.inf
        preview = fresh and now >= self._next_preview and not (self._unread and os.path.exists(self._unread))
        if not preview and now < self._next_report:
            return
        file = self._server.report(self._job, progress, preview=preview)
        self._next_report = now + _PROGRESS_SECONDS
        if preview:
            self._unread = file
            self._next_preview = now + max(_PREVIEW_SECONDS, _PREVIEW_SHARE * (time.perf_counter() - now))


def _explained(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return _("The solver ran out of memory. A region box around the structures needs less.")
    if isinstance(error, dagmf.BackendError):
        return str(error)
    return _("The solver failed ({kind}: {reason}).").format(kind=type(error).__name__, reason=error)
