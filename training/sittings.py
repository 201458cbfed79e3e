"""A sitting is one label of one scan. The network answers, the frame follows its answer, and the user corrects it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from dagmf.boxes import bounds_of
from dagmf.terms.shape.frame import Frame, transformed
from dagmf.terms.shape.view import Prompt, view_of
from training import strokes
from training.imaging import Scan, invent
from training.noise import Noise, blurred, spread
from training.outlining import as_outlined
from training.syllabus import Level

_BRUSHES = (strokes.line, strokes.click, strokes.dabs, strokes.hatching, strokes.contour, strokes.filling)
_BRUSH_CHANCES = {False: (0.66, 0.18, 0.03, 0.06, 0.04, 0.03), True: (0.4, 0.1, 0.04, 0.26, 0.17, 0.03)}  # by 2D
_BACKGROUNDS = ("loop", "dashes", "tight", "scribbles", "")
_BACKGROUND_CHANCES = {False: (0.4, 0.16, 0.09, 0.05, 0.3), True: (0.28, 0.1, 0.24, 0.22, 0.16)}
_DRAFTS, _WHOLES = 0.17, 0.12
_LEAST_VOXELS = 120
_OUTLINED = 0.65  # the share of labels that stray as a person's do
_WRONG_ALREADY = 0.4  # the weight of a cell that was wrong before a correction


@dataclass(frozen=True, eq=False)
class Sample:
    """The network's inputs, and on the frame's grid the guides, the answer, and where that is asked for.

    Attributes:
        weights: of each cell in the loss.
    """

    fine: np.ndarray
    coarse: np.ndarray
    guides: np.ndarray
    truth: np.ndarray
    asked: np.ndarray
    weights: np.ndarray


@dataclass(eq=False)
class Sitting:
    """Attributes:
    labels: the truth, in which 1 is the background.
    room: as in ``Prompt``, over the whole scan.
    wary: whether, after a correction, spoiling what was right costs more than leaving what was wrong.
    """

    scan: Scan
    labels: np.ndarray
    label: int
    seeds: np.ndarray
    room: np.ndarray | None
    turns: int
    rng: np.random.Generator
    wary: bool = False

    def __post_init__(self) -> None:
        rng, shape, spacing = self.rng, self.labels.shape, self.scan.spacing
        self._own = _points(self.seeds == self.label)
        self._corrected: tuple[Frame, np.ndarray] | None = None
        if np.ptp(self._own, axis=1).min() > 0 and rng.random() < 0.4:
            self.frame = Frame.spanned(self._own, shape, spacing)
        elif rng.random() < 0.55:
            self.frame = Frame.first(self._own, shape, spacing, spread(rng, 0.15, 0.9))
        else:  # as if an earlier answer had been roughly right
            bounds = bounds_of(_points(self.labels[:, ::2, ::2] == self.label)) * (1, 2, 2) if self._seen() else None
            self._follow(None if bounds is None else bounds + rng.normal(0, 0.13, (2, 3)) * np.ptp(bounds, axis=0))

    def sample(self) -> Sample:
        frame, painted = self.frame, _points(self.seeds[self.frame.box] > 0) + np.array(self.frame.start)[:, None]
        values = self.seeds[tuple(painted)]
        kinds = (values == self.label, values == 1, (values > 1) & (values != self.label))
        own, background, others = (painted[:, kind] for kind in kinds)
        room = None if self.room is None else self.room[frame.samples]
        view = view_of(self.scan.channels, self.scan.spacing, frame, Prompt(own, background, others, room))
        # Single voxels, not the cells' means: in use the guides are read at the image's own resolution.
        centres = [(np.arange(n) + 0.5) * side / n for n, side in zip(frame.size, frame.sides, strict=True)]
        centres = [np.floor(at) + 0.5 if at[0] > 0.5 else at for at in centres]
        read = frame.reading([at + start for at, start in zip(centres, frame.start, strict=True)], frame.sides.tolist())
        guides = view.guides.of([transformed(channel[frame.box], read) for channel in self.scan.channels])
        truth = transformed(self.labels[frame.box] == self.label, read)
        asked = np.ones_like(truth) if self.room is None else transformed(self.room[frame.box] < 0, read)
        weights = asked
        if self.wary and self._corrected is not None:
            earlier, logits = self._corrected
            was_wrong = (transformed(logits, earlier.reading(frame.centres, earlier.size)) > 0) != (truth > 0.5)
            weights = asked * np.where(was_wrong, np.float32(_WRONG_ALREADY), np.float32(1))
        return Sample(view.fine, view.coarse, guides, truth, asked, weights)

    def answered(self, logits: np.ndarray, sample: Sample) -> bool:
        """Take the next turn, if there is one."""
        self.turns -= 1
        if self.turns <= 0:
            return False
        inside = (logits > 0) & (sample.asked > 0.5)
        if self.rng.random() < (0.6 if self.room is None else 0.25):
            self._correct(logits, (inside != (sample.truth > 0.5)) & (sample.asked > 0.5))
        self._follow(self.frame.bounds_seen(inside, self.labels.shape))
        return True

    def _seen(self) -> bool:
        return bool((self.labels[:, ::2, ::2] == self.label).any())

    def _follow(self, bounds: np.ndarray | None) -> None:
        held = bounds_of(self._own)
        if bounds is not None:
            held = np.array([np.minimum(held[0], bounds[0]), np.maximum(held[1], bounds[1])])
        self.frame = Frame.around(held, self.labels.shape, self.scan.spacing, self.rng.uniform(1.3, 1.7))

    def _correct(self, logits: np.ndarray, wrong: np.ndarray) -> None:
        frame, rng, spacing = self.frame, self.rng, self.scan.spacing
        thickness = blurred(wrong, [rng.uniform(1.5, 3)] * 3) * wrong
        self.seeds, self._corrected = self.seeds.copy(), (frame, logits)
        for _ in range(rng.choice([1, 1, 2, 3, 5])):
            cell = np.array(np.unravel_index(thickness.argmax(), thickness.shape))
            thickness[tuple(map(slice, np.maximum(cell - 8, 0), cell + 9))] = 0
            voxel = ((cell + 0.5) * frame.sides / frame.size).astype(int)
            axis = rng.choice(strokes.paintable_axes(self.labels.shape, spacing))
            box = tuple(slice(voxel[a], voxel[a] + 1) if a == axis else slice(None) for a in range(3))
            places = [np.arange(part.start, part.stop)[cut] + 0.5 for part, cut in zip(frame.box, box, strict=True)]
            truth, value = self.labels[frame.box][box], self.labels[frame.box][tuple(voxel)]
            patch = (truth == value) & (
                (transformed(logits, frame.reading(places, frame.size)) > 0) != (truth == self.label)
            )
            if self.room is not None:
                patch &= self.room[frame.box][box] < 0
            if patch.any():
                brush = strokes.line if rng.random() < 0.8 else strokes.click
                stroke = strokes.inside(patch.squeeze(axis), np.delete(spacing, axis), brush, rng)
                self.seeds[frame.box][box][np.expand_dims(stroke, axis)] = value
        self._own = _points(self.seeds == self.label)


def sittings(shape: tuple[int, ...], rng: np.random.Generator, level: Level) -> Iterator[Sitting]:
    noise, lifelike = Noise(shape, rng), level >= Level.LIFELIKE
    while True:
        scan = invent(shape, noise, rng, level)
        sizes = np.bincount(scan.parts.ravel(), minlength=256) * scan.spacing[0] ** 0.5
        for family in scan.families * (1 if len(scan.parts) == 1 else 2):
            family = [parts for parts in family if sizes[parts].sum() >= _LEAST_VOXELS]
            if len(family) > 1 and rng.random() < 0.15:
                family = [family[rng.integers(len(family))]] if rng.random() < 0.6 else [sum(family, [])]  # noqa: RUF017
            if family:
                table = np.ones(256, "u1")
                for label, parts in enumerate(family[-7:], 2):
                    table[parts] = label
                labels = table.take(scan.parts)
                if rng.random() < _DRAFTS:
                    yield from _mending(scan, labels, noise, rng)
                    continue
                if lifelike and rng.random() < _OUTLINED:
                    labels = as_outlined(labels, noise, rng)
                yield from _painting(scan, labels, rng, lifelike)


def _painting(scan: Scan, labels: np.ndarray, rng: np.random.Generator, wary: bool) -> Iterator[Sitting]:
    flat = len(labels) == 1
    brush = _BRUSHES[rng.choice(len(_BRUSHES), p=_BRUSH_CHANCES[flat])]
    background = str(rng.choice(_BACKGROUNDS, p=_BACKGROUND_CHANCES[flat]))
    count = rng.choice([1, 2, 3, 5], p=[0.3, 0.05, 0.6, 0.05])
    if brush is strokes.click and rng.random() < 0.8:
        background, count = "", 1
    whole = labels.max() > 2 and rng.random() < _WHOLES
    seeds = strokes.paint(labels, scan.spacing, brush, None if whole else background, count, rng)
    present = np.unique(seeds[seeds > 1])
    room = -(labels > 1).view("i1") if whole else None
    for label in rng.permutation(present)[: rng.choice([1, 2, 3])]:
        yield Sitting(scan, labels, label, seeds, room, rng.integers(1, 5), rng, wary)


def _mending(scan: Scan, labels: np.ndarray, noise: Noise, rng: np.random.Generator) -> Iterator[Sitting]:
    """A draft with a bite or a leak, and a stroke in it. The label to find is the fault."""
    label = int(rng.integers(2, labels.max() + 1)) if labels.max() > 1 else 1
    mask = labels == label
    rim = _points(mask[:, :, 1:] != mask[:, :, :-1])
    for leak in rng.permutation([False, True]) if rim.size else ():
        flat = len(labels) == 1
        size = np.sqrt(mask.sum() / np.pi) if flat else np.cbrt(0.24 * mask.sum() * scan.spacing[0])
        centre = rim[:, rng.integers(rim.shape[1])]
        blob = _blob(scan, centre, max(size * spread(rng, 0.3, 1.1), 3), noise, rng)
        if leak and rng.random() < 0.2:  # into a neighbour, as far as that goes
            near = scan.parts[blob & (labels == 1)]
            blob = _blob(scan, centre, size * 1.6, noise, rng) & (scan.parts == (rng.choice(near) if len(near) else 0))
        fault = blob & ((labels == 1) if leak else mask)
        pieces = ndimage.label(fault[box := _around(fault)], np.ones((3, 3, 3)))[0]
        if pieces.max(initial=0) == 0:
            continue
        fault[box] = pieces == np.bincount(pieces.ravel())[1:].argmax() + 1
        # The stroke's label is there already, and the fault's may give way.
        kept, wrong = (labels == 1, mask) if leak else (mask, labels == 1)
        room = (kept & ~fault).view("i1") - (wrong | fault).view("i1")
        truth = fault.view("u1") + np.uint8(1)
        brush = _BRUSHES[rng.choice(len(_BRUSHES), p=(0.76, 0.14, 0.02, 0.05, 0.01, 0.02))]
        seeds = strokes.paint(truth, scan.spacing, brush, None, rng.choice([1, 1, 1, 2]), rng)
        if (seeds == 2).any():
            yield Sitting(scan, truth, 2, seeds, room, rng.integers(1, 4), rng)


def _blob(scan: Scan, centre: np.ndarray, radius: float, noise: Noise, rng: np.random.Generator) -> np.ndarray:
    shape, blob = scan.parts.shape, np.zeros(scan.parts.shape, bool)
    radii = radius * np.exp(rng.normal(0, rng.choice([0.03, 0.3]), 3)) / scan.spacing
    start, stop = (
        np.maximum(centre - 1.8 * radii, 0).astype(int),
        np.minimum(centre + 1.8 * radii + 2, shape).astype(int),
    )
    box = tuple(map(slice, start, stop))
    squares = [
        np.square((axis - at) / r).astype("f4") for axis, at, r in zip(np.ogrid[box], centre, radii, strict=True)
    ]
    form = np.sqrt(squares[0] + squares[1] + squares[2])
    if rng.random() < 0.12:  # flat sides, as where slices were missed
        form = np.sqrt(np.maximum(squares[0], squares[1] + squares[2]))
    depth, step = len(form), int(scan.spacing[0])
    bumps = noise((depth * step, *form.shape[1:]), radius * rng.uniform(0.25, 0.55))[::step]
    blob[box] = form < 1 + rng.uniform(0.03, 0.27) * (bumps - bumps.mean())
    return blob


def _around(mask: np.ndarray) -> tuple[slice, ...]:
    return next(iter(ndimage.find_objects(mask.view("u1"))), (slice(0, 1),) * 3)


def _points(mask: np.ndarray) -> np.ndarray:
    return np.array(np.unravel_index(np.flatnonzero(mask), mask.shape))
