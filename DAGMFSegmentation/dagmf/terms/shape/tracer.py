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
_MIRROR = int(os.environ.get("L_MIRROR", 0))
_SHARE = float(os.environ.get("L_SHARE", 0.2))
_ATTACHED = int(os.environ.get("L_ATTACHED", 1))
_ROOM = float(os.environ.get("L_ROOM", 1.45))


class Tracer:
    """Outlines depend on the strokes alone, not on their order. A look that a stroke does not touch is not repeated.

    Args:
        spacing: in voxels of the finest axis.
    """

    def __init__(self, channels: Sequence[Scaled], spacing: np.ndarray) -> None:
        self.channels, self._spacing, self._shape = channels, spacing, channels[0].array.shape
        self.axes = 2 if self._shape[0] == 1 else 3
        # The network was taught with the thickest axis first.
        first = 0 if self.axes == 2 else int(spacing.argmax())
        self._order = [first, *(axis for axis in range(3) if axis != first)]
        self._seen: dict[bytes, Outline] = {}
        self._earlier: dict[bytes, Outline] = {}

    def trace(self, prompts: Mapping[int, Prompt], room: Indexable | None, cancelled: Poll) -> dict[int, list[Outline]]:
        """For each label, an outline for each group of its strokes that lies far from the others.

        ``room`` is ``Prompt.room`` for the whole image.
        """
        tasks = [
            (label, points)
            for label, prompt in prompts.items()
            for points in clusters(prompt.own, self._shape, self._spacing, _TOGETHER, _MOST_FRAMES)
        ]
        frames = {
            task: Frame.first(points, self._shape, self._spacing, _SHARE) for task, (_, points) in enumerate(tasks)
        }
        found: dict[int, Outline] = {}
        used: dict[bytes, Outline] = {}

        def look(task: int) -> Outline:
            (label, points), frame = tasks[task], frames[task]
            prompt = prompts[label].within(frame, None if room is None else room[frame.samples])
            key = _fingerprint(frame, prompt, points)
            outline = self._seen.get(key) or self._earlier.get(key) or self._look(frame, prompt, points)
            used[key] = self._seen[key] = outline
            return outline

        for _ in range(_MOST_LOOKS):
            if frames and cancelled():
                raise Cancelled
            for task, outline in zip(list(frames), in_parallel(look, frames), strict=True):
                found[task], frames[task] = outline, Frame.around(outline.bounds, self._shape, self._spacing, _ROOM)
                if outline.frame.suits(outline.bounds, frames[task]):
                    del frames[task]
        if used.keys() != self._seen.keys():  # what the last stroke replaced is kept for an undo
            self._seen, self._earlier = used, self._seen
        return {label: [found[task] for task in found if tasks[task][0] == label] for label in prompts}

    def _look(self, frame: Frame, prompt: Prompt, held: np.ndarray) -> Outline:
        order, back = self._order, np.argsort(self._order)
        turned = Prompt(
            prompt.own[order],
            prompt.background[order],
            prompt.others[order],
            None if prompt.room is None else prompt.room.transpose(order),
        )
        view = view_of([c.transpose(order) for c in self.channels], self._spacing[order], frame.turned(order), turned)
        offsets, gains = network.answer(view)
        if _MIRROR:
            offsets, gains = ((a + b) / 2 for a, b in zip((offsets, gains), network.answer(view, True), strict=True))
        offsets, gains = np.ascontiguousarray(offsets.transpose(back)), np.array([g.transpose(back) for g in gains])
        outline = Outline(frame, view.guides, offsets, gains, offsets, bounds_of(held), view.blurring)
        logits = outline.log_odds(frame.centres, [mean.transpose(back) for mean in view.means])
        inside = logits > 0
        if prompt.room is not None:
            inside &= frame.averaged(prompt.room < 0) > 0.3
        if _ATTACHED:
            inside = attached(inside, frame.marked(held[:, frame.holds(held)]))
        seen = frame.bounds_seen(inside, self._shape)
        bounds = outline.bounds if seen is None else union([seen, outline.bounds])
        return replace(outline, logits=logits, bounds=bounds)


def _fingerprint(frame: Frame, prompt: Prompt, held: np.ndarray) -> bytes:
    digest = hashlib.blake2b(repr(frame).encode())
    for array in (held, prompt.own, prompt.background, prompt.others, *([] if prompt.room is None else [prompt.room])):
        digest.update(repr(array.shape).encode() + array.tobytes())
    return digest.digest()
