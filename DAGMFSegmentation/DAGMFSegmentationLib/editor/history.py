"""Undo and redo. Models are immutable, so a step is just the model before and the model after."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import asdict, dataclass, replace

from dagmf import Model

_MOST_STEPS = 500


@dataclass(frozen=True)
class Step:
    """One edit. ``renames`` maps labels' old names to their new ones, so that strokes follow."""

    title: str
    before: Model
    after: Model
    renames: Mapping[str, str]

    def reversed(self) -> Step:
        return Step(self.title, self.after, self.before, {new: old for old, new in self.renames.items()})

    def applied_to(self, current: Model) -> Model:
        """``after``, with any setting that the user has changed since, because settings are not undone here."""
        before = asdict(self.before.settings)
        changed = {key: value for key, value in asdict(current.settings).items() if value != before[key]}
        if background := changed.get("background"):
            background = self.renames.get(background, background)
            changed["background"] = background if background in self.after.labels else None
        return replace(self.after, settings=replace(self.after.settings, **changed))


class History:
    def __init__(self) -> None:
        self.done: list[Step] = []
        self.undone: list[Step] = []
        self._run: Hashable = None

    def record(self, step: Step, run: Hashable = None) -> None:
        """Add a step. Steps of one ``run``, such as the ticks of a slider, merge until ``end_run``."""
        if run is not None and run == self._run:
            step = replace(step, before=self.done.pop().before)
        self.undone.clear()
        self._run = None
        if step.before != step.after or list(step.before.labels) != list(step.after.labels):
            self.done = [*self.done[1 - _MOST_STEPS :], step]
            self._run = run

    def end_run(self) -> None:
        self._run = None
