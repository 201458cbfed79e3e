"""The worker's loop. One thread listens, so that a newer job can stop the one that the main thread is solving."""

from __future__ import annotations

import os
import queue
import shutil
import sys
import threading
import time
import traceback
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import dagmf
from dagmf.worker import wire
from dagmf.worker.region import box_region

_PROGRESS_SECONDS = 0.05
_PREVIEW_SECONDS = 0.15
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
        self._scan: wire.Message = {}
        self._segmenter: dagmf.Segmenter | None = None
        self._region: list | None = None
        self._result: Any = None
        self._standing_notices: tuple[str, ...] = ()

    def listen(self) -> None:
        try:
            for message in self._link.messages():
                message["arrays"] = [wire.take(self._folder, name) for name in message.pop("files", ())]
                self._newest = message["job"]
                self._inbox.put(message)
        except Exception:
            traceback.print_exc()
        finally:
            with self._writing:
                shutil.rmtree(self._folder, ignore_errors=True)
                os._exit(0)

    def work(self) -> None:
        self._warm_up()
        handlers = {"scan": self._set_scan, "solve": self._solve, "ask": self._answer, "cancel": lambda _: None}
        while True:
            message = self._inbox.get()
            job = message["job"]
            try:
                if job == self._newest or message["kind"] == "scan":
                    handlers[message["kind"]](message)
            except dagmf.Cancelled:
                pass
            except dagmf.InputError as error:
                self._link.send("refused", job=job, text=str(error))
            except Exception as error:
                traceback.print_exc()
                self._segmenter = self._result = None
                self._link.send("failed", job=job, text=_explained(error))
            self._link.send("done", job=job)

    def _warm_up(self) -> None:
        """Compile or load the kernels, and find out which back end runs, while the user is still painting."""
        image = np.zeros((20, 20, 20), np.float32)
        image[6:14, 6:14, 6:14] = 1
        image += np.random.default_rng(0).normal(0, 0.2, image.shape)
        seeds = np.ones(image.shape, np.uint8)
        seeds[1:-1, 1:-1, 1:-1] = 0
        seeds[10, 10, 8:12] = 2
        try:
            segmenter = dagmf.Segmenter(image, backend=self._backend)
            segmenter.update(seeds, progress=lambda progress: progress.labels())
            seeds[10, 10, 8] = 0  # Erasing has kernels of its own, and so have fractions.
            result = segmenter.update(seeds)
            next(iter(result.fractions.values()))
        except dagmf.BackendError as error:
            self._link.send("ready", backend=self._backend, device="", notices=[str(error)])
            return
        self._standing_notices = tuple(result.notices)
        self._link.send("ready", backend=result.backend, device=result.device, notices=result.notices)

    def _set_scan(self, message: wire.Message) -> None:
        self._scan, self._segmenter, self._result = message, None, None

    def _solve(self, message: wire.Message) -> None:
        job, started, self._result = message["job"], time.perf_counter(), None
        segmenter = self._prepared(message)
        (block,) = message["arrays"]
        seeds = np.zeros(self._scan["arrays"][0].shape, np.uint8)
        seeds[tuple(slice(start, start + n) for start, n in zip(message["corner"], block.shape, strict=True))] = block
        result = self._result = segmenter.update(
            seeds,
            progress=_Reporter(self, job, message["previews"]),
            cancelled=lambda: self._newest != job,
        )
        self.send(
            "solved",
            job,
            result.labels,
            gap=float(result.gap),
            converged=bool(result.converged),
            backend=result.backend,
            device=result.device,
            notices=[notice for notice in result.notices if notice not in self._standing_notices],
            volumes={node: float(volume) for node, volume in result.volumes.items()},
            intensity_weight=float(result.intensity_weight),
            background=result.background,
            seconds=time.perf_counter() - started,
        )

    def _prepared(self, message: wire.Message) -> dagmf.Segmenter:
        """The scan's segmenter, told only of what has changed, so that it keeps the rest of its work."""
        model = dagmf.Model.from_json(message["model"])
        model = replace(model, labels={name: place for place, name in enumerate(model.labels, 1)})
        channels = self._scan["arrays"]
        if self._segmenter is None:
            spacing, direction = self._scan["spacing"], np.array(self._scan["direction"])
            self._segmenter = dagmf.Segmenter(channels, model, spacing, direction=direction, backend=self._backend)
            self._region = None
        else:
            self._segmenter.model = model
        if (box := message["region"]) != self._region:
            self._segmenter.region = None if box is None else box_region(np.array(box), channels[0].shape)
            self._region = box
        return self._segmenter

    def _answer(self, message: wire.Message) -> None:
        if self._segmenter is None or self._result is None:
            raise dagmf.InputError("There is no finished result yet.")
        question, label = message["question"], message["label"]
        if question == "fraction":
            array = self._result.fractions[label]
        elif question == "uncertainty":
            array = self._segmenter.uncertainty()
        else:
            array = np.array(self._segmenter.suggest_stroke() or (), np.int64)
        self.send("answer", message["job"], array, question=question, label=label)

    def send(self, kind: str, job: int, array: np.ndarray | None, **fields: Any) -> Path | None:
        """Returns the array's file, which the host deletes as it reads it."""
        with self._writing:
            name = None if array is None else wire.put(self._folder, np.ascontiguousarray(array))
        self._link.send(kind, job=job, file=name, **fields)
        return None if name is None else self._folder / name


class _Reporter:
    """Passes progress on, and labellings no faster than the host takes them or than the solver can spare the time."""

    def __init__(self, server: _Server, job: int, previews: bool) -> None:
        self._server, self._job = server, job
        self._next_report = 0.0
        self._next_preview = 0.0 if previews else np.inf
        self._unread: Path | None = None

    def __call__(self, progress: dagmf.Progress) -> None:
        now = time.perf_counter()
        # Before its first iteration a warm solver still holds the last job's labels. The coarse preview has no gap.
        fresh = progress.iteration > 0 or progress.gap == np.inf
        preview = fresh and now >= self._next_preview and not (self._unread and os.path.exists(self._unread))
        if not preview and now < self._next_report:
            return
        fields = {"fraction": float(progress.fraction), "backend": progress.backend, "device": progress.device}
        file = self._server.send("progress", self._job, progress.labels() if preview else None, **fields)
        self._next_report = now + _PROGRESS_SECONDS
        if preview:
            self._unread = file
            self._next_preview = now + max(_PREVIEW_SECONDS, _PREVIEW_SHARE * (time.perf_counter() - now))


def _explained(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return "The solver ran out of memory. A region box around the structures needs less."
    if isinstance(error, dagmf.BackendError):
        return str(error)
    return f"The solver failed ({type(error).__name__}: {error})."
