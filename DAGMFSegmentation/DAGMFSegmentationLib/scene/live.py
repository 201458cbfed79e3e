"""The live solve: it follows the scene's inputs, and keeps the newest labels."""

from __future__ import annotations

import logging
import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from dagmf import BackendError, InputError
from dagmf.worker.client import Client
from dagmf.worker.jobs import Answer, Event, Failed, Progressed, Solved
from DAGMFSegmentationLib.scene.inputs import Choice, InputReader, Inputs
from DAGMFSegmentationLib.scene.status import Phase, Status

# Inputs must rest this long before they are read, so that dragging a slider or a box starts one solve and not fifty.
_REST_SECONDS = 0.06

_Question = tuple[str, str | None]


class LiveSolve:
    """Attributes:
    inputs: what was last read from the scene.
    labels: the newest labelling, final or not, counting from 1 in the order of the labels of ``shown``.
    shown: the inputs that ``labels`` came from. The labels are current only while ``result`` is not ``None``.
    """

    def __init__(self, client: Client) -> None:
        self._client = client
        self._reader = InputReader()
        self._stamp: object = None
        self._changed_at: float | None = None
        self._forced = False
        self._status = Status(Phase.NO_VOLUME)
        self._solved: Solved | None = None
        self._worker_knows = False
        self._listeners: list[tuple[_Question, Callable[[np.ndarray], None]]] = []
        self.inputs: Inputs | None = None
        self.labels: np.ndarray | None = None
        self.shown: Inputs | None = None

    @property
    def status(self) -> Status:
        if self._changed_at is not None and self._status.phase in (Phase.SOLVING, Phase.SOLVED):
            return replace(self._status, phase=Phase.OUTDATED, fraction=0.0)
        return self._status

    @property
    def result(self) -> Solved | None:
        """The finished result, as long as it answers the inputs as they were last seen."""
        return self._solved if self.status.phase is Phase.SOLVED else None

    @property
    def settled(self) -> bool:
        """Whether every change that has been noticed has been read."""
        return self._changed_at is None

    @property
    def asking(self) -> bool:
        return bool(self._listeners)

    def follow(self, choice: Choice, *, start: bool) -> None:
        """Notice changes, and with ``start`` begin to solve them once they rest."""
        stamp, now = self._reader.stamp(choice), time.monotonic()
        if stamp != self._stamp:
            self._stamp, self._changed_at = stamp, now
        elif self._changed_at is not None and now - self._changed_at >= _REST_SECONDS:
            self._changed_at = None
            self._read(choice)
        # Reading and sending each take a while, and so get a turn of the event loop each.
        elif self._changed_at is None and self._status.phase is Phase.OUTDATED and (start or self._forced):
            self._start()
        elif self.result is not None and self._listeners and not self._worker_knows:
            self._start()  # The worker that could have answered is gone.

    def block(self, status: Status) -> None:
        """There is nothing to solve. Let go of everything that came from the scene."""
        if self._stamp is not None:
            self._client.forget()
            self._reader = InputReader()
        self._stamp = self._changed_at = self.inputs = None
        self._stop(status)

    def restart(self) -> None:
        """Solve, though the inputs have not changed or live updating is off."""
        self._forced = self.result is None
        if self._status.phase in (Phase.CANCELLED, Phase.FAILED):
            self._status = replace(self._status, phase=Phase.OUTDATED, message="")

    def lose_worker(self) -> None:
        self._worker_knows = False
        self._listeners.clear()
        if self._status.phase in (Phase.SOLVING, Phase.FAILED):
            self._status, self._forced = replace(self._status, phase=Phase.OUTDATED, message="", fraction=0.0), True

    def cancel(self) -> None:
        if self.status.phase in (Phase.SOLVING, Phase.OUTDATED):
            self._client.cancel(insist=True)
            self._stop(replace(self._status, phase=Phase.CANCELLED, fraction=0.0))

    def ask(self, question: str, label: str | None, listener: Callable[[np.ndarray], None]) -> None:
        """Put a question about the result to the worker. If the inputs change first, it goes unanswered."""
        if self.result is None:
            return
        self._listeners.append(((question, label), listener))
        if self._worker_knows:
            self._client.ask(question, label)

    def hear(self, event: Event) -> None:
        if isinstance(event, Failed):
            self._fail(event.error)
        elif isinstance(event, Answer):
            for entry in [entry for entry in self._listeners if entry[0] == (event.question, event.label)][:1]:
                self._listeners.remove(entry)
                entry[1](event.array)
        elif isinstance(event, Progressed | Solved) and self._status.phase is Phase.SOLVING:
            if event.labels is not None:
                self.labels, self.shown = event.labels, self.inputs
            if isinstance(event, Progressed):
                self._status = replace(self._status, fraction=event.fraction, device=event.device)
            else:
                self._finish(event)

    def _read(self, choice: Choice) -> None:
        try:
            inputs = self._reader.read(choice)
        except Exception as error:
            # Whatever the cause, the last result must not pass for the answer to inputs that could not be read.
            self._client.cancel()
            self.inputs = None
            self._stop(Status(Phase.REFUSED, str(error) or type(error).__name__))
            if not isinstance(error, InputError):
                logging.exception("The inputs could not be read.")
            return
        if self.inputs is not None and inputs.content == self.inputs.content:
            return
        self._client.cancel()
        self._listeners.clear()
        self.inputs, self._solved, seeded = inputs, None, inputs.seeded()
        unseeded = [label for label in inputs.job.model.labels if label not in seeded]
        self._status = Status(Phase.OUTDATED, notices=inputs.complaints(), unseeded=unseeded)
        if len(seeded) < 2:
            self._stop(replace(self._status, phase=Phase.TOO_FEW_SEEDS))
        elif self.shown is not None and not _same_layout(self.shown, inputs):
            self.labels = self.shown = None

    def _start(self) -> None:
        assert self.inputs is not None
        self._forced, self._solved = False, None
        self._status = replace(self._status, phase=Phase.SOLVING, fraction=0.0, notices=self.inputs.complaints())
        try:
            self._client.solve(self.inputs.scan, self.inputs.job)
        except BackendError as error:
            self._fail(error)

    def _finish(self, solved: Solved) -> None:
        self._solved, self._worker_knows = solved, True
        notices = [*self._status.notices, *solved.notices]
        self._status = replace(self._status, phase=Phase.SOLVED, fraction=1.0, device=solved.device, notices=notices)
        for question, _ in self._listeners:
            self._client.ask(*question)

    def _fail(self, error: Exception) -> None:
        if self._status.phase is Phase.SOLVING:
            phase = Phase.REFUSED if isinstance(error, InputError) else Phase.FAILED
            self._stop(replace(self._status, phase=phase, message=str(error), fraction=0.0))
        else:
            # A finished result is still good, and the next job starts another worker.
            self._listeners.clear()
            self._worker_knows = False
            self._status = replace(self._status, notices=[*self._status.notices, str(error)])

    def _stop(self, status: Status) -> None:
        """No result is coming, so the old labels must not stay up as if they were one."""
        self._status, self._forced = status, False
        self._solved = self.labels = self.shown = None
        self._listeners.clear()


def _same_layout(old: Inputs, new: Inputs) -> bool:
    """Whether the old labels can stand in until new ones come: each number still means the same label."""
    before, after = list(old.job.model.labels.values()), list(new.job.model.labels.values())
    return old.scan is new.scan and before == after[: len(before)]
