"""Follows a structure from its strokes: the network looks, the frame moves to what it saw, and it looks again."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from dagmf.aliases import Indexable, Poll
from dagmf.boxes import OUTWARDS, bounds_of, corners, union
from dagmf.errors import Cancelled
from dagmf.terms.shape import network
from dagmf.terms.shape.frame import Frame
from dagmf.terms.shape.outline import Outline
from dagmf.terms.shape.pieces import attached, clusters, continuation, middle, slenderness
from dagmf.terms.shape.scaled import Scaled
from dagmf.terms.shape.settled import Settled
from dagmf.terms.shape.view import Prompt, focused_view
from dagmf.threads import in_parallel

_MOST_LOOKS = 6
# One frame for strokes that lie far apart would be too coarse for each.
_TOGETHER, _MOST_FRAMES = 0.1, 6
# The first frame's least side, as a share of the image's longest. A dab says nothing about size, so several are tried.
_FOR_A_STROKE, _FOR_A_DAB = 0.2, (0.35, 0.55, 0.85)
_LONGEST_DAB, _LEAST_SPAN = 6, 3  # voxels of the finest axis
_DAB_BIAS = 0.7  # log-odds. From a dab the network finds too little more often than too much.
_POSSIBLE, _SURE = -0.6, 3.0  # log-odds at which a frame makes room for a cell, and at which it must
_WIDER = 1.35  # an answer depends on its frame, so that from a second one is averaged in
_COMPARABLE = 2.5  # a frame that is more times as wide than this cannot see what another does
_TUBE = 2.4  # length over width, from which a structure may go on far beyond strokes that span it
_MISLED = 0.03  # a loss of confidence that shows a trail to have been false


@dataclass(frozen=True, eq=False)
class _Question:
    """Attributes:
    held: the strokes of the structure that is asked for.
    trail: voxels along which it was found to go on, which count as strokes.
    sized: whether its size is known: from strokes that span all three axes, or from frames of several sizes.
    earlier: answers to be pooled with this one.
    waiting: frames to be asked next, whatever this one shows.
    untrailed: the answer from before the trail last grew.
    """

    frame: Frame
    held: np.ndarray
    trail: np.ndarray
    dab: bool = False
    sized: bool = False
    earlier: tuple[Outline, ...] = ()
    waiting: tuple[Frame, ...] = ()
    untrailed: Outline | None = None
    last: bool = False


_Answer = tuple[Outline, _Question | None]  # with the next question, if it needs one


class Tracer:
    """Outlines depend on the strokes alone, not on their order. A look that a stroke does not touch is not repeated.

    Args:
        spacing: in voxels of the finest axis.
        hurried: saves looks on a large image. No second frame is asked, and an outline is kept while it is ``Settled``.
    """

    def __init__(self, channels: Sequence[Scaled], spacing: np.ndarray, hurried: bool = False) -> None:
        self._hurried, self._settled = hurried, dict[tuple[int, bytes], Settled]()
        self._spacing, self._shape = spacing, channels[0].array.shape
        self.axes = 2 if self._shape[0] == 1 else 3
        # The network was taught with the thickest axis first.
        first = 0 if self.axes == 2 else int(spacing.argmax())
        self._order = [first, *(axis for axis in range(3) if axis != first)]
        self._channels = [channel.transpose(self._order) for channel in channels]
        self._seen: dict[object, _Answer] = {}
        self._replaced: dict[object, _Answer] = {}  # kept for an undo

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
        known, used = self._seen | self._replaced, dict[object, _Answer]()

        def look(task: int) -> _Answer:
            question, prompt = questions[task], prompts[tasks[task][0]]
            question = replace(question, last=question.last or turn == _MOST_LOOKS)
            prompt = replace(prompt, own=np.hstack([prompt.own, question.trail]))
            prompt = prompt.within(question.frame, None if room is None else room[question.frame.samples])
            key = _fingerprint(question, prompt)
            used[key] = self._replaced[key] = known.get(key) or self._answer(question, prompt)
            return used[key]

        turn = 0
        while questions:
            if cancelled():
                raise Cancelled
            turn += 1
            answers = dict(zip(questions, in_parallel(look, questions), strict=True))
            found |= {task: outline for task, (outline, _) in answers.items()}
            questions = {task: question for task, (_, question) in answers.items() if question is not None}
        if self._hurried and room is None:
            self._settled = {name: Settled(found[k], prompts[name[0]]) for k, name in enumerate(names)} | settled
        if used and used.keys() != self._seen.keys():
            self._seen, self._replaced = used, self._seen
        return {label: [found[task] for task in sorted(found) if tasks[task][0] == label] for label in prompts}

    def _first(self, points: np.ndarray, free: bool) -> _Question:
        extents, nowhere = (np.ptp(points, axis=1) * self._spacing)[3 - self.axes :], points[:, :0]
        if free and extents.max() < _LONGEST_DAB:
            first, *others = dict.fromkeys(Frame.first(points, self._shape, self._spacing, s) for s in _FOR_A_DAB)
            return _Question(first, points, nowhere, dab=True, waiting=tuple(others))
        if free and self.axes == 3 and extents.min() >= _LEAST_SPAN:
            return _Question(Frame.spanned(points, self._shape, self._spacing), points, nowhere, sized=True)
        return _Question(Frame.first(points, self._shape, self._spacing, _FOR_A_STROKE), points, nowhere)

    def _answer(self, question: _Question, prompt: Prompt) -> _Answer:
        """A tube's last outline gets its middle as a trail, or the distances would end it long before the network."""
        outline, following = self._look(question, prompt)
        if following is not None or prompt.room is not None or self._slenderness(outline, question.held) < _TUBE:
            return outline, following
        frame = outline.frame
        marks = frame.marked(frame.kept(np.hstack([question.held, outline.trail])))
        sureness = np.where(attached(outline.logits > _SURE, marks), outline.logits, 0)
        cells = middle(sureness, marks, self._cell(frame))
        return replace(outline, trail=np.hstack([outline.trail, frame.voxels(cells)])), None

    def _look(self, question: _Question, prompt: Prompt) -> _Answer:
        frame, held = question.frame, np.hstack([question.held, question.trail])
        order, back = self._order, np.argsort(self._order)
        view = focused_view(self._channels, self._spacing[order], frame.turned(order), prompt.turned(order))
        means, marks = [mean.transpose(back) for mean in view.means], frame.marked(frame.kept(held))
        free = prompt.room is None or frame.averaged(prompt.room < 0) > 0.3

        def measured(outline: Outline) -> Outline:
            logits = outline.log_odds(frame.centres, means)
            seen = frame.bounds_seen(attached((logits > _POSSIBLE) & free, marks), self._shape)
            return replace(outline, logits=logits, bounds=union([bounds_of(held), *([] if seen is None else [seen])]))

        offsets, gains = network.answer(view)
        offsets = np.ascontiguousarray(offsets.transpose(back)) + np.float32(question.dab * _DAB_BIAS)
        gains = np.array([gain.transpose(back) for gain in gains])
        outline = measured(
            Outline(
                frame,
                view.guides,
                offsets,
                gains,
                offsets,
                bounds_of(held),
                view.blurring,
                question.trail,
                question.dab,
            )
        )
        if question.waiting:
            following, *rest = question.waiting
            return outline, replace(
                question, frame=following, waiting=tuple(rest), earlier=(*question.earlier, outline)
            )
        if question.untrailed is not None and self._misled(question.untrailed, outline, question.held):
            return question.untrailed, None
        earlier = [each for each in question.earlier if (each.frame.sides <= _COMPARABLE * frame.sides).all()]
        pooled = measured(outline.pooled_with(earlier)) if earlier else outline
        if question.last:
            return pooled, None
        if question.sized and not question.dab and self._slenderness(outline, held) >= _TUBE:
            question = replace(question, sized=False)
        if prompt.room is None and not question.sized and (trail := self._trail(outline, prompt, means, marks)).size:
            wanted = Frame.around(union([outline.bounds, bounds_of(trail)]), self._shape, self._spacing)
            trail = np.hstack([question.trail, trail])
            return pooled, replace(question, frame=wanted, trail=trail, earlier=(), untrailed=pooled)
        # Where the background holds a structure in, a frame that follows it is safe, and steadier under corrections.
        enclosed = prompt.room is None and prompt.background.size > 0 and not self._hurried
        if question.sized and (question.dab or not enclosed):
            return pooled, self._widening(question, pooled, marks)
        if question.dab and question.earlier:
            return pooled, self._fitting(question, outline, pooled)
        return pooled, self._following(question, outline, enclosed)

    def _cell(self, frame: Frame) -> np.ndarray:
        return frame.sides / frame.size * self._spacing

    def _slenderness(self, outline: Outline, held: np.ndarray) -> float:
        frame = outline.frame
        inside = attached(outline.logits > 0, frame.marked(frame.kept(held)))
        return slenderness(inside, self._cell(frame))

    def _misled(self, before: Outline, after: Outline, held: np.ndarray) -> bool:
        """Whether a trail was false. A tube loses confidence anyway, since a longer frame has coarser cells."""
        if after.confidence >= before.confidence - _MISLED:
            return False
        return self._slenderness(after, held) < max(_TUBE, self._slenderness(before, held))

    def _trail(self, outline: Outline, prompt: Prompt, means: Sequence[np.ndarray], marks: np.ndarray) -> np.ndarray:
        frame = outline.frame
        rivals = frame.marked(np.hstack([prompt.background, prompt.others]))
        inside, alike = attached(outline.logits > 0, marks), outline.guides.of(means)[0] > 0
        return frame.voxels(continuation(inside, alike, rivals, self._cell(frame)))

    def _following(self, question: _Question, outline: Outline, enclosed: bool) -> _Question | None:
        wanted = Frame.around(outline.bounds, self._shape, self._spacing)
        if not question.frame.suits(outline.bounds, wanted):
            return replace(question, frame=wanted)
        second = self._second(question, outline) if enclosed else None
        return second and replace(second, last=True)

    def _fitting(self, question: _Question, outline: Outline, pooled: Outline) -> _Question | None:
        """One more look at what a dab's frames have agreed on. Following each answer further would drift."""
        wanted = Frame.around(pooled.bounds, self._shape, self._spacing)
        if question.frame.suits(pooled.bounds, wanted):
            return None
        return replace(question, frame=wanted, earlier=(*question.earlier, outline), sized=True)

    def _widening(self, question: _Question, outline: Outline, marks: np.ndarray) -> _Question | None:
        """Once the size is known, the frame moves only if it surely cuts the structure off."""
        if not question.earlier and (second := self._second(question, outline)):
            return second
        sure = question.frame.bounds_seen(attached(outline.logits > _SURE, marks), self._shape)
        if sure is None or (OUTWARDS * (sure - corners(question.frame.box)) <= 0).all():
            return None
        return replace(
            question, frame=Frame.around(outline.bounds, self._shape, self._spacing), earlier=(), sized=False
        )

    def _second(self, question: _Question, outline: Outline) -> _Question | None:
        wider = Frame.around(corners(question.frame.box), self._shape, self._spacing, _WIDER)
        if self._hurried or question.trail.size or wider == question.frame:
            return None
        return replace(question, frame=wider, earlier=(outline,))


def _fingerprint(question: _Question, prompt: Prompt) -> object:
    digest = hashlib.blake2b()
    for array in (question.held, question.trail, prompt.own, prompt.background, prompt.others, prompt.room):
        if array is not None:
            digest.update(repr(array.shape).encode() + array.tobytes())
    return digest.digest(), question.frame, question.earlier, question.waiting, question.untrailed, question.last
