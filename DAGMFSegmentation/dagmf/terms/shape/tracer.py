"""Follows a structure from its strokes: the network looks, the frame moves to what it saw, and it looks again."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from dagmf.aliases import Indexable, Poll
from dagmf.boxes import bounds_of, union
from dagmf.errors import Cancelled
from dagmf.terms.shape import network
from dagmf.terms.shape.frame import Frame
from dagmf.terms.shape.outline import Outline
from dagmf.terms.shape.pieces import attached, clusters
from dagmf.terms.shape.scaled import Scaled
from dagmf.terms.shape.view import Prompt, view_of
from dagmf.threads import in_parallel

_MOST_LOOKS = int(os.environ.get("L_LOOKS", 5))
# One frame for strokes that lie far apart would be too coarse for each.
_TOGETHER, _MOST_FRAMES = 0.1, 6
# The first frame's least side, as a share of the image's longest. A dab says nothing about size, so it needs more.
_FOR_A_STROKE, _FOR_A_DAB = 0.2, float(os.environ.get("L_DAB", 0.55))
_LONGEST_DAB = 6  # voxels of the finest axis
_POSSIBLE = float(os.environ.get("L_POSSIBLE", -0.5))  # log-odds above which the frame makes room for a cell
_MIRRORINGS = [(), (0, 1, 2), (0,), (1, 2)][: int(os.environ.get("L_MIRROR", 2))]  # of the last look, to be averaged


class Tracer:
    """Outlines depend on the strokes alone, not on their order. A look that a stroke does not touch is not repeated.

    Args:
        spacing: in voxels of the finest axis.
    """

    def __init__(self, channels: Sequence[Scaled], spacing: np.ndarray) -> None:
        self._spacing, self._shape = spacing, channels[0].array.shape
        self.axes = 2 if self._shape[0] == 1 else 3
        # The network was taught with the thickest axis first.
        first = 0 if self.axes == 2 else int(spacing.argmax())
        self._order = [first, *(axis for axis in range(3) if axis != first)]
        self._channels = [channel.transpose(self._order) for channel in channels]
        self._seen: dict[bytes, tuple[Outline, Frame | None]] = {}
        self._earlier: dict[bytes, tuple[Outline, Frame | None]] = {}

    def trace(self, prompts: Mapping[int, Prompt], room: Indexable | None, cancelled: Poll) -> dict[int, list[Outline]]:
        """For each label, an outline for each group of its strokes that lies far from the others.

        ``room`` is ``Prompt.room`` for the whole image.
        """
        tasks = [
            (label, points)
            for label, prompt in prompts.items()
            for points in clusters(prompt.own, self._shape, self._spacing, _TOGETHER, _MOST_FRAMES)
        ]
        frames = {task: self._first_frame(points, room is None) for task, (_, points) in enumerate(tasks)}
        found: dict[int, Outline] = {}
        before, used = self._seen | self._earlier, {}

        def look(task: int) -> tuple[Outline, Frame | None]:
            (label, points), frame = tasks[task], frames[task]
            prompt = prompts[label].within(frame, None if room is None else room[frame.samples])
            key = _fingerprint(frame, prompt, points) + bytes([last])
            used[key] = self._earlier[key] = before.get(key) or self._look(frame, prompt, points, last)
            return used[key]

        for turn in range(1, _MOST_LOOKS + 1):
            if frames and cancelled():
                raise Cancelled
            last = turn == _MOST_LOOKS
            answers = dict(zip(frames, in_parallel(look, frames), strict=True))
            found |= {task: outline for task, (outline, _) in answers.items()}
            frames = {task: frame for task, (_, frame) in answers.items() if frame is not None}
        if used.keys() != self._seen.keys():  # what a stroke has replaced is kept for an undo
            self._seen, self._earlier = used, self._seen
        return {label: [found[task] for task in found if tasks[task][0] == label] for label in prompts}

    def _first_frame(self, points: np.ndarray, free: bool) -> Frame:
        dab = free and ((np.ptp(points, axis=1) * self._spacing).max() < _LONGEST_DAB)
        return Frame.first(points, self._shape, self._spacing, _FOR_A_DAB if dab else _FOR_A_STROKE)

    def _look(self, frame: Frame, prompt: Prompt, held: np.ndarray, last: bool) -> tuple[Outline, Frame | None]:
        """The outline of the structure in which some of the prompt's voxels lie, and the next frame if it needs one."""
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
        wanted = Frame.around(outline.bounds, self._shape, self._spacing)
        if not last and not frame.suits(outline.bounds, wanted):
            return outline, wanted
        return outlined(answers + [network.answer(view, axes) for axes in _MIRRORINGS[1:]]), None


def _fingerprint(frame: Frame, prompt: Prompt, held: np.ndarray) -> bytes:
    digest = hashlib.blake2b(repr(frame).encode())
    for array in (held, prompt.own, prompt.background, prompt.others, *([] if prompt.room is None else [prompt.room])):
        digest.update(repr(array.shape).encode() + array.tobytes())
    return digest.digest()
