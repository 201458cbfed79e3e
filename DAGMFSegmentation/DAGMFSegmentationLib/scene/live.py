"""The live solve: it follows the scene's inputs, and keeps the newest labels."""

from __future__ import annotations

import logging
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from dagmf import BackendError, InputError
from dagmf.aliases import Box
from dagmf.boxes import NOWHERE, enclosing, whole_box
from dagmf.worker.client import Client
from dagmf.worker.jobs import Answer, Event, Failed, Progressed, Solved
from DAGMFSegmentationLib.scene import maps, measuring
from DAGMFSegmentationLib.scene.inputs import Choice, Inputs
from DAGMFSegmentationLib.scene.reader import InputReader
from DAGMFSegmentationLib.scene.status import Phase, Status
from DAGMFSegmentationLib.scene.turns import Chore, Portioned

# Inputs must rest this long before they are solved, so that dragging a slider or a box starts one solve and not fifty.
# They are read meanwhile.
_REST_SECONDS = 0.06

_Question = tuple[str, str | None]


class LiveSolve:
    """Attributes:
    inputs: what was last read from the scene.
    labels: the newest labelling, final or not, in the numbers of ``shown``. The next one is written into its memory.
    shown: the inputs that ``labels`` came from. The labels are current only while ``result`` is not ``None``.
    """

    def __init__(self, client: Client) -> None:
        self._client = client
        self._reader = InputReader()
        self._stamp: object = None
        self._changed_at = 0.0
        self._unread = self._forced = self._due = False
        self._status = Status(Phase.NO_VOLUME)
        self._solved: Solved | None = None
        self._worker_knows = False
        self._listeners: list[tuple[_Question, Callable[[np.ndarray], None]]] = []
        self.inputs: Inputs | None = None
        self.labels: np.ndarray | None = None
        self.shown: Inputs | None = None
        self._reading: Chore[Inputs] | None = None
        self._digesting: Chore[None] | None = None
        self._masked: tuple[object, object, np.ndarray] | None = None
        self._undigested = self._undrawn = NOWHERE
        self._meter = measuring.Meter()

    @property
    def status(self) -> Status:
        if self._unread and self._status.phase in (Phase.SOLVING, Phase.SOLVED):
            return replace(self._status, phase=Phase.OUTDATED, fraction=0.0)
        return self._status

    @property
    def result(self) -> Solved | None:
        """The finished result, as long as it answers the inputs as they were last seen."""
        return self._solved if self.status.phase is Phase.SOLVED else None

    @property
    def settled(self) -> bool:
        """Whether every change that has been noticed has been read."""
        return not self._unread

    @property
    def reading(self) -> bool:
        return self._reading is not None

    @property
    def working(self) -> bool:
        """Whether the next call of ``follow`` or ``digest`` has something to get on with."""
        return self._unread or self._due or self._digesting is not None

    @property
    def asking(self) -> bool:
        return bool(self._listeners)

    def notice(self, choice: Choice) -> bool:
        """Tell whether the inputs may have changed since the last look."""
        stamp = self._reader.stamp(choice)
        if changed := stamp != self._stamp:
            self._stamp, self._changed_at, self._unread, self._reading = stamp, time.monotonic(), True, None
        return changed

    def follow(self, choice: Choice, *, start: bool) -> None:
        """Notice changes, read them for a turn, and with ``start`` begin to solve them once they rest."""
        self._due = False
        if self.notice(choice):
            return
        # Reading and sending each take a while, and so get a turn of the event loop each.
        if self._unread:
            self._read(choice)
            self._due = self._may_start(start)
        elif self._may_start(start):
            self._start()
        elif self.result is not None and self._listeners and not self._worker_knows:
            self._start()  # The worker that could have answered is gone.

    def block(self, status: Status) -> None:
        """There is nothing to solve. Let go of everything that came from the scene."""
        if self._stamp is not None:
            self._client.forget()
            self._reader = InputReader()
        self._stamp, self.inputs, self._reading, self._unread = None, None, None, False
        self._stop(status)

    def restart(self) -> None:
        """Solve, though the inputs have not changed or live updating is off."""
        self._forced = self.result is None
        if self._status.phase in (Phase.CANCELLED, Phase.FAILED):
            self._status = replace(self._status, phase=Phase.OUTDATED, message="")

    def lose_worker(self) -> None:
        self._worker_knows, self._digesting = False, None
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
        elif isinstance(event, Progressed | Solved):
            if event.labels is not None:
                self._undigested = enclosing([self._undigested, event.changed or whole_box(event.labels.shape)])
            if self._status.phase is Phase.SOLVING and self.inputs is not None:
                if isinstance(event, Progressed):
                    self._status = replace(self._status, fraction=event.fraction, device=event.device)
                if event.labels is not None:
                    self._digesting = Chore(self._digested(event, event.labels, self.inputs))

    def digest(self) -> None:
        """Take a turn at what the worker has sent."""
        if (chore := self._digesting) is not None and chore.advance():
            self._digesting = None

    def take_changed(self) -> Box:
        """The box in which ``labels`` has changed since the last call."""
        changed, self._undrawn = self._undrawn, NOWHERE
        return changed

    def _digested(self, event: Progressed | Solved, labels: np.ndarray, inputs: Inputs) -> Portioned[None]:
        if inputs.mask is not None:
            labels = yield from self._within_mask(labels, inputs.mask, inputs.draft_array)
        elif self._masked is not None:
            self._masked, self._undigested = None, whole_box(labels.shape)
        self._meter.outdate(self._undigested)
        self._undrawn, self._undigested = enclosing([self._undrawn, self._undigested]), NOWHERE
        self.labels, self.shown = labels, inputs
        if isinstance(event, Solved):
            volumes = yield from self._meter.millilitres(labels, inputs.model, inputs.grid)
            self._finish(replace(event, labels=labels, volumes=volumes))

    def _within_mask(self, labels: np.ndarray, mask: np.ndarray, draft: np.ndarray | None) -> Portioned[np.ndarray]:
        """The solver gives the background to what it may not edit, and that may be a segment."""
        if self._masked is None or self._masked[0] is not mask or self._masked[1] is not draft:
            self._masked, self._undigested = (mask, draft, np.empty_like(labels)), whole_box(labels.shape)
        masked = self._masked[2]
        for slab in maps.slabs(self._undigested):
            masked[slab] = (
                labels[slab] * mask[slab] if draft is None else np.where(mask[slab], labels[slab], draft[slab])
            )
            yield
        return masked.view()

    def _read(self, choice: Choice) -> None:
        chore = self._reading = self._reading or Chore(self._reader.read(choice))
        try:
            if not chore.advance():
                return
        except Exception as error:
            # Whatever the cause, the last result must not pass for the answer to inputs that could not be read.
            self._client.cancel()
            self.inputs, self._reading, self._unread = None, None, False
            self._stop(Status(Phase.REFUSED, str(error) or type(error).__name__))
            if not isinstance(error, InputError):
                logging.exception("The inputs could not be read.")
            return
        inputs, old = chore.value, self.inputs
        self._reading, self._unread = None, False
        if inputs.same_as(old):
            self.inputs = inputs
            return
        self._client.cancel()
        self._listeners.clear()
        self.inputs, self._solved, self._digesting = inputs, None, None
        self._status = Status(Phase.OUTDATED, notices=inputs.complaints(), unseeded=inputs.unseeded())
        if not inputs.is_enough:
            self._stop(replace(self._status, phase=Phase.TOO_FEW_SEEDS))
            with suppress(BackendError):  # It shows with the solve.
                self._client.prepare(inputs.scan)
        elif self.shown is not None and not _stands_in(self.shown, inputs):
            self.labels = self.shown = None

    def _may_start(self, unasked: bool) -> bool:
        rested = time.monotonic() - self._changed_at >= _REST_SECONDS
        return rested and self._status.phase is Phase.OUTDATED and (unasked or self._forced)

    def _start(self) -> None:
        assert self.inputs is not None
        self._forced, self._solved = False, None
        self._status = replace(self._status, phase=Phase.SOLVING, fraction=0.0, notices=self.inputs.complaints())
        try:
            self._client.solve(self.inputs.scan, self.inputs.job())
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
        self._status, self._forced, self._due, self._meter = status, False, False, measuring.Meter()
        self._solved = self.labels = self.shown = self._digesting = self._masked = None
        self._listeners.clear()


def _stands_in(old: Inputs, new: Inputs) -> bool:
    """Whether the old labels may stay up until new ones come."""
    return old.scan is new.scan and old.canvas is new.canvas and set(old.roster.ids) <= set(new.roster.ids)
