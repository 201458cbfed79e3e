"""What the network is shown of one frame. Training and use both come through here."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from dagmf.terms.shape.frame import Frame
from dagmf.terms.shape.scaled import Channel
from dagmf.terms.shape.tones import Guides, Tones, levels, thinned

FINE, COARSE = 8, 10  # input channels on the frame's grid, and on one half as fine
_FAR = 40.0
_TELLING = 0.35  # a channel's least weight
_LENGTH_COST, _FAINT = 0.012, 0.3  # in tones: of a step through an even image, and a difference that may be noise


@dataclass(frozen=True, eq=False)
class Prompt:
    """One label's question. Seeds are ``(3, n)`` voxels.

    Attributes:
        others: seeds of structures other than this.
        room: with a draft, an int8 crop of the frame: 1 where the label is already, -1 where it may spread, else 0.
    """

    own: np.ndarray
    background: np.ndarray
    others: np.ndarray
    room: np.ndarray | None = None

    def within(self, frame: Frame, room: np.ndarray | None = None) -> Prompt:
        own, background, others = (frame.kept(each) for each in (self.own, self.background, self.others))
        return Prompt(own, background, others, room)

    def turned(self, order: Sequence[int]) -> Prompt:
        """The same question in the image's transpose."""
        own, background, others = (each[list(order)] for each in (self.own, self.background, self.others))
        return Prompt(own, background, others, None if self.room is None else self.room.transpose(order))


@dataclass(frozen=True, eq=False)
class View:
    """The network's two inputs, and what is needed to read its answer.

    Attributes:
        means: each channel on the frame's grid.
        blurring: by how many tones the strokes' cells differ from their voxels: much, if the structure is thinner.
    """

    fine: np.ndarray
    coarse: np.ndarray
    means: list[np.ndarray]
    guides: Guides
    blurring: float


def view_of(channels: Sequence[Channel], spacing: np.ndarray, frame: Frame, prompt: Prompt) -> View:
    """The prompt must lie within the frame."""
    rivals = np.hstack([prompt.background, prompt.others])
    crops = [_filled(channel[frame.samples]) for channel in channels]
    tones = [_fit(channel, crop, prompt, rivals) for channel, crop in zip(channels, crops, strict=True)]
    contrasts = np.array([max(each.contrast, 0) + 0.05 for each in tones])
    weights, ranked = np.sqrt(contrasts / contrasts.max()), np.argsort(-contrasts, kind="stable")
    lead, second = int(ranked[0]), int(ranked[1 % len(ranked)])

    fine = np.zeros((FINE, *frame.size), "f4")
    coarse = np.zeros((COARSE, *_halved(fine[0]).shape), "f4")
    squares = np.zeros((3, *frame.size), "f4")
    means = [frame.averaged(crop) for crop in crops]
    for index, (own, crop, mean, weight) in enumerate(zip(tones, crops, means, map(float, weights), strict=True)):
        tone = own.of(mean)
        level, share = levels(tone), weight / (3 * float(np.linalg.norm(weights)))
        fine[2] += (share * own.typical).take(level)
        fine[3] += (share * own.against_rivals).take(level)
        squares[0, :-1] += np.square(weight * np.diff(tone, axis=0))
        squares[1, :, :-1] += np.square(weight * np.diff(tone, axis=1))
        squares[2, :, :, :-1] += np.square(weight * np.diff(tone, axis=2))
        if index == lead:
            fine[0], fine[1] = tone / 2, _stretched(mean)
            coarse[0] = np.arcsinh(_roughness(frame, crop) / own.spread)
        elif index == second:
            coarse[1] = _halved(tone) / 2

    marks = np.array([frame.marked(prompt.own), frame.marked(rivals)])
    near, rival = _path_costs(marks, squares / (np.sqrt(squares) + _FAINT) + _LENGTH_COST)
    fine[4], fine[5] = np.log(near + 0.3) * 0.7, (rival - near) / (rival + near + 0.1) * bool(rivals.size)
    fine[6] = 2 * (marks[0].view("i1") - marks[1].view("i1"))
    if prompt.room is not None:
        fine[7] = frame.averaged(prompt.room)
        coarse[2] = 1
    coarse[3] = 2 * (_halved(frame.marked(prompt.others).astype("f4")) > 0) if prompt.others.size else 0
    coarse[4], coarse[5] = (_nearness(_halved(each.astype("f4")) > 0) for each in marks)
    if frame.size[0] > 1:
        coarse[6] = np.log(max(frame.size[0] / frame.sides[0], 1)) * 0.7
    sides = np.log(frame.sides * spacing)
    for axis in range(frame.size[0] == 1, 3):
        coarse[7 + axis] = max(sides[axis] - sides.max(), -2)
    blurring = abs(2 * float(np.median(fine[0][marks[0]]))) if marks[0].any() else 0.0
    return View(fine, coarse, means, Guides(tones, weights, lead), blurring)


def focused_view(channels: Sequence[Channel], spacing: np.ndarray, frame: Frame, prompt: Prompt) -> View:
    """Without the channels that say next to nothing about the label, since the network has seen none such."""
    view = view_of(channels, spacing, frame, prompt)
    used = np.flatnonzero(view.guides.weights >= _TELLING).tolist()
    if len(used) == len(channels):
        return view
    guides = replace(view.guides, weights=view.guides.weights * (view.guides.weights >= _TELLING))
    return replace(view_of([channels[k] for k in used], spacing, frame, prompt), means=view.means, guides=guides)


def _filled(crop: np.ndarray) -> np.ndarray:
    """As float32. A voxel without a value gets the darkest."""
    values = np.array(crop, "f4", order="C")
    if not (known := np.isfinite(values)).all():
        values[~known] = values[known].min() if known.any() else 0
    return values


def _fit(channel: Channel, crop: np.ndarray, prompt: Prompt, rivals: np.ndarray) -> Tones:
    ours, theirs = (channel[tuple(thinned(points.T).T)].astype("f8") for points in (prompt.own, rivals))
    if prompt.room is not None and not prompt.others.size:
        theirs = crop[prompt.room < 0]
    return Tones.fit(ours[np.isfinite(ours)], theirs[np.isfinite(theirs)], crop)


def _stretched(mean: np.ndarray) -> np.ndarray:
    """The frame as it would be windowed for a look at all of it."""
    ordered = np.sort(thinned(mean.ravel()))
    low, high = float(ordered[len(ordered) // 100]), float(ordered[-1 - len(ordered) // 200])
    return np.clip((mean - (low + high) / 2) * (3 / ((high - low) or 1.0)), -3, 3)


def _roughness(frame: Frame, crop: np.ndarray) -> np.ndarray:
    """The mean difference between neighbours, which shows a texture that is finer than the cells."""
    if min(crop.shape[1:]) < 2:
        return np.zeros((), "f4")
    rows = crop[:: max(len(crop) // 24, 1)]
    corner = rows[:, :-1, :-1]
    differences = abs(rows[:, 1:, :-1] - corner) + abs(rows[:, :-1, 1:] - corner)
    return Frame(frame.start, frame.stop, tuple(-(-n // 2) for n in frame.size)).averaged(differences) / 2


def _halved(field: np.ndarray) -> np.ndarray:
    if len(field) > 1:
        field = (field[::2] + field[1::2]) / 2
    field = field[:, ::2] + field[:, 1::2]
    return (field[:, :, ::2] + field[:, :, 1::2]) / 4


def _path_costs(marks: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """From each of two sets of marks, the cheapest path with few turns: two rounds of sweeps along the axes."""
    costs = np.ascontiguousarray(np.where(marks, np.float32(0), np.float32(_FAR)).transpose(1, 0, 2, 3))
    # The swept axis always comes first, so that each step is one pass over contiguous memory.
    turned = [list(np.ascontiguousarray(steps[a].transpose(a, (a + 1) % 3, (a + 2) % 3))) for a in range(3)]
    for along in turned * 2:
        planes, reached = list(costs), np.empty_like(costs[0])
        for index in range(len(planes) - 1):
            np.minimum(planes[index + 1], np.add(planes[index], along[index], out=reached), out=planes[index + 1])
        for index in reversed(range(len(planes) - 1)):
            np.minimum(planes[index], np.add(planes[index + 1], along[index], out=reached), out=planes[index])
        costs = np.ascontiguousarray(costs.transpose(2, 1, 3, 0))
    return costs.transpose(1, 0, 2, 3)


def _nearness(marks: np.ndarray) -> np.ndarray:
    """2 on a mark, and falling to 0 with the straight distance."""
    if not marks.any():
        return np.zeros((), "f4")
    squares = np.where(marks, np.float32(0), np.float32(1e4))
    for _ in range(3):
        along = np.arange(len(squares), dtype="f4")
        parabolas = np.square(along[:, None] - along)[:, :, None, None]
        squares = np.ascontiguousarray((squares[:, None] + parabolas).min(axis=0).transpose(1, 2, 0))
    return 2 * np.exp(np.sqrt(squares) * (-5 / marks.shape[-1]))
