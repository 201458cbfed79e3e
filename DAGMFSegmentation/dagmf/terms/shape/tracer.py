"""Follows a structure from its strokes: the network looks, the frame moves to what it saw, and it looks again."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from dagmf.aliases import Indexable, Poll
from dagmf.boxes import OUTWARDS, bounds_of, corners, union
from dagmf.errors import Cancelled
from dagmf.terms.shape import network
from dagmf.terms.shape.frame import Frame
from dagmf.terms.shape.outline import Outline
from dagmf.terms.shape.pieces import attached, clusters, continuation
from dagmf.terms.shape.scaled import Scaled
from dagmf.terms.shape.settled import Settled
from dagmf.terms.shape.view import Prompt, view_of
from dagmf.threads import in_parallel

_MOST_LOOKS = int(os.environ.get("L_LOOKS", 6))
# One frame for strokes that lie far apart would be too coarse for each.
_TOGETHER, _MOST_FRAMES = 0.1, 6
# The first frame's least side, as a share of the image's longest. A dab says nothing about size, so it needs more.
_FOR_A_STROKE, _FOR_A_DAB = 0.2, float(os.environ.get("L_DAB", 0.55))
_LONGEST_DAB = 6  # voxels of the finest axis
_LEAST_SPAN = 3  # likewise
_SURE = 2.0
_POSSIBLE = float(os.environ.get("L_POSSIBLE", -0.5))  # log-odds above which the frame makes room for a cell
_MIRRORINGS = [(), (0, 1, 2), (0,), (1, 2)][: int(os.environ.get("L_MIRROR", 2))]  # of the last look, to be averaged


@dataclass(frozen=True, eq=False)
class _Question:
    """Attributes:
    held: the strokes of the structure that is asked for.
    trail: voxels along which it was found to go on, which count as strokes.
        spanned: whether the strokes alone have shown its size. Then the frame moves only if it surely cuts it off.
    """

    frame: Frame
    held: np.ndarray
    trail: np.ndarray
    spanned: bool


_Answer = tuple[Outline, _Question | None]  # with the next question, if it needs one


class Tracer:
    """Outlines depend on the strokes alone, not on their order. A look that a stroke does not touch is not repeated.

    Args:
        spacing: in voxels of the finest axis.
        lenient: whether an outline is also kept while it is ``Settled``, though a new look might differ a little.
    """

    def __init__(self, channels: Sequence[Scaled], spacing: np.ndarray, lenient: bool = False) -> None:
        self._lenient, self._settled = lenient, dict[tuple[int, bytes], Settled]()
        self._spacing, self._shape = spacing, channels[0].array.shape
        self.axes = 2 if self._shape[0] == 1 else 3
        # The network was taught with the thickest axis first.
        first = 0 if self.axes == 2 else int(spacing.argmax())
        self._order = [first, *(axis for axis in range(3) if axis != first)]
        self._channels = [channel.transpose(self._order) for channel in channels]
        self._seen: dict[bytes, _Answer] = {}
        self._earlier: dict[bytes, _Answer] = {}

    def trace(self, prompts: Mapping[int, Prompt], room: Indexable | None, cancelled: Poll) -> dict[int, list[Outline]]:
        """For each label, an outline for each group of its strokes that lies far from the others.

        ``room`` is ``Prompt.room`` for the whole image.
        """
        tasks = [
            (label, points)
            for label, prompt in prompts.items()
            for points in clusters(prompt.own, self._shape, self._spacing, _TOGETHER, _MOST_FRAMES)
        ]
        names = [(label, points.tobytes()) for label, points in tasks]
        settled = {name: self._settled[name] for name in names if name in self._settled}
        holding = in_parallel(lambda name: settled[name].holds_for(prompts[name[0]]), settled)
        settled = {name: settled[name] for name, holds in zip(settled, holding, strict=True) if holds}
        found = {task: settled[name].outline for task, name in enumerate(names) if name in settled}
        questions = {k: self._first(points, room is None) for k, (_, points) in enumerate(tasks) if k not in found}
        before, used = self._seen | self._earlier, {}

        def look(task: int) -> _Answer:
            question, prompt = questions[task], prompts[tasks[task][0]]
            prompt = replace(prompt, own=np.hstack([prompt.own, question.trail]))
            prompt = prompt.within(question.frame, None if room is None else room[question.frame.samples])
            key = _fingerprint(question, prompt) + bytes([last])
            used[key] = self._earlier[key] = before.get(key) or self._look(question, prompt, last)
            return used[key]

        for turn in range(1, _MOST_LOOKS + 1):
            if questions and cancelled():
                raise Cancelled
            last = turn == _MOST_LOOKS
            answers = dict(zip(questions, in_parallel(look, questions), strict=True))
            found |= {task: outline for task, (outline, _) in answers.items()}
            questions = {task: question for task, (_, question) in answers.items() if question is not None}
        if self._lenient and room is None:
            self._settled = {name: Settled(found[k], prompts[name[0]]) for k, name in enumerate(names)} | settled
        if used and used.keys() != self._seen.keys():  # what a stroke has replaced is kept for an undo
            self._seen, self._earlier = used, self._seen
        return {label: [found[task] for task in sorted(found) if tasks[task][0] == label] for label in prompts}

    def _first(self, points: np.ndarray, free: bool) -> _Question:
        extents = np.ptp(points, axis=1)[3 - self.axes :]
        dab = free and (extents * self._spacing[3 - self.axes :]).max() < _LONGEST_DAB
        if free and not dab and self.axes == 3 and (extents * self._spacing >= _LEAST_SPAN).all():
            return _Question(Frame.spanned(points, self._shape, self._spacing), points, points[:, :0], True)
        frame = Frame.first(points, self._shape, self._spacing, _FOR_A_DAB if dab else _FOR_A_STROKE)
        return _Question(frame, points, points[:, :0], False)

    def _look(self, question: _Question, prompt: Prompt, last: bool) -> _Answer:
        frame, held = question.frame, np.hstack([question.held, question.trail])
        order, back = self._order, np.argsort(self._order)
        view = view_of(self._channels, self._spacing[order], frame.turned(order), prompt.turned(order))
        means, marks = [mean.transpose(back) for mean in view.means], frame.marked(held[:, frame.holds(held)])
        free = prompt.room is None or frame.averaged(prompt.room < 0) > 0.3

        def outlined(answers: Sequence[tuple[np.ndarray, np.ndarray]]) -> Outline:
            offsets, gains = (np.mean(fields, axis=0) for fields in zip(*answers, strict=True))
            offsets, gains = np.ascontiguousarray(offsets.transpose(back)), np.array([g.transpose(back) for g in gains])
            outline = Outline(frame, view.guides, offsets, gains, offsets, bounds_of(held), view.blurring)
            logits = outline.log_odds(frame.centres, means)
            seen = frame.bounds_seen(attached((logits > _POSSIBLE) & free, marks), self._shape)
            return replace(
                outline, logits=logits, bounds=outline.bounds if seen is None else union([seen, outline.bounds])
            )

        answers = [network.answer(view)]
        outline = outlined(answers)
        if not last:
            bounds, trail = outline.bounds, np.empty((3, 0), int)
            if prompt.room is None:
                rivals = frame.marked(np.hstack([prompt.background, prompt.others]))
                inside, alike = attached(outline.logits > 0, marks), view.guides.of(means)[0] > 0
                cells = continuation(inside, alike, rivals, frame.sides / frame.size * self._spacing)
                trail = np.array([along[at] for along, at in zip(frame.centres, cells, strict=True)]).astype(int)
            if trail.size:
                bounds = union([bounds, bounds_of(trail)])
            wanted = Frame.around(bounds, self._shape, self._spacing)
            if question.spanned:
                sure = frame.bounds_seen(attached(outline.logits > _SURE, marks), self._shape)
                moves = sure is not None and (OUTWARDS * (sure - corners(frame.box)) > 0).any()
            else:
                moves = not frame.suits(bounds, wanted)
            if moves or trail.size:
                return outline, replace(question, frame=wanted, trail=np.hstack([question.trail, trail]))
        return outlined(answers + [network.answer(view, axes) for axes in _MIRRORINGS[1:]]), None


def _fingerprint(question: _Question, prompt: Prompt) -> bytes:
    digest = hashlib.blake2b(repr(question.frame).encode())
    for array in (
        question.held,
        question.trail,
        prompt.own,
        prompt.background,
        prompt.others,
        *([] if prompt.room is None else [prompt.room]),
    ):
        digest.update(repr(array.shape).encode() + array.tobytes())
    return digest.digest()
