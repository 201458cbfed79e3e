"""Strokes as paint programs leave them: in colours, on a transparent layer, and with soft edges."""

from pathlib import Path

import numpy as np

from dagmf import limits
from dagmf.boxes import around_mask
from dagmf.errors import InputError
from dagmf.io.color_table import Appearance
from dagmf.io.labels.layer import NOWHERE, Mark, Placer

_WHITE = 0xFFFFFF
_SAMPLE = 100_000
_LEAST_SOFT_LEVELS = 6
# Strokes whose peaks differ by less than this part were painted with the same grey. A thin one falls short of it.
_SAME_GREY = 0.15
_HARD_BRUSH = "Paint with a hard brush or a pencil, and save without smoothing."


def opaque(opacity: np.ndarray) -> np.ndarray | None:
    """Where a layer is painted. A soft edge counts from half the strokes' opacity. None if nothing is transparent."""
    return None if opacity.min() > 0 else opacity > opacity.max() / 2


def by_colour(
    rgb: list[np.ndarray], painted: np.ndarray | None, path: Path, placer: Placer
) -> tuple[np.ndarray, dict[int, Mark]]:
    """A mark for each colour. Without opacity, black is unpainted, or white if there is more of it."""
    if rgb[0].dtype not in (np.uint8, np.uint16):
        raise InputError(f"The colours in {path} are not whole numbers of 8 or 16 bits. Save it as a label map.")
    codes = np.zeros(rgb[0].shape, np.uint32)
    for channel in rgb:
        codes = codes << 8 | channel >> 8 * (channel.itemsize - 1)
    if painted is None:
        painted = codes != max((0, _WHITE), key=lambda paper: np.count_nonzero(codes == paper))
    colours, which = np.unique(codes[painted], return_inverse=True)
    numbers = np.zeros(codes.shape, np.int32)
    numbers[painted] = which + 1
    kept = np.flatnonzero(_is_paint(numbers))[::-1]  # red before green before blue
    if len(kept) > limits.MAX_LABELS or (len(colours) > limits.MAX_LABELS and np.mean(painted) > 0.5):
        raise InputError(
            f"{path} holds {len(colours):,} colours. Is it the image, or were the strokes painted onto it? Save "
            "them alone, on a transparent layer or on black."
        )
    if len(kept) < len(colours):
        placer.notices.append(f"The strokes in {path} have soft edges. Only their {len(kept)} solid colours were used.")
    table = np.zeros(len(colours) + 1, np.uint8)
    table[kept] = range(1, len(kept) + 1)
    marks = {int(table[number]): Mark(Appearance("", f"#{colours[number - 1]:06x}")) for number in kept}
    return table[numbers], marks


def hardened(labels: np.ndarray, path: Path, placer: Placer) -> np.ndarray:
    """Grey strokes with soft edges become strokes of one value each. Other label maps come back as they are."""
    if np.count_nonzero(labels) > labels.size / 2 or not labels.any():
        return labels
    values, on_a_slope = _slopes(labels)
    levels, which = np.unique(values, return_inverse=True)
    transitional = np.bincount(which, on_a_slope) > 0.8 * np.bincount(which)
    if len(levels) >= _LEAST_SOFT_LEVELS and transitional.mean() >= 0.5:
        hard, greys = _cores(labels, path, placer)
        placer.notices.append(
            f"The strokes in {path} have soft edges, in {len(levels)} levels. Each stroke was taken as one of the "
            f"values {', '.join(map(str, greys))}, as far as it has half its peak."
        )
        return hard
    if len(levels) > 1 and np.count_nonzero(on_a_slope) > max(20, 0.2 * len(values)):
        placer.notices.append(
            f"Many strokes in {path} have a rim of lower values, as a soft brush or interpolation leaves it. Each "
            "value counts as its own label. Resample label maps with the nearest neighbour."
        )
    return labels


def _is_paint(numbers: np.ndarray) -> np.ndarray:
    """For each colour's number, whether it was painted with. A blend is a thin seam beside another colour."""
    from scipy import ndimage

    around = (1, 3, 3)
    highest = ndimage.maximum_filter(numbers, around)
    solid = (highest == numbers) & (ndimage.minimum_filter(numbers, around) == numbers)
    lowest = ndimage.minimum_filter(np.where(numbers, numbers, highest.max()), around)
    parts = solid, highest != lowest, numbers > 0
    cores, touching, sizes = (np.bincount(numbers[part], minlength=numbers.max() + 1) for part in parts)
    paint = (cores > 0) | (touching < sizes / 2)
    if np.count_nonzero(~paint[1:]) < _LEAST_SOFT_LEVELS // 2:  # thin strokes side by side
        paint[:] = True
    paint[0] = False
    return paint


def _slopes(labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For a sample of the painted voxels: the value, and whether it lies between a lower and a higher one."""
    found = np.concatenate([k * plane.size + np.flatnonzero(plane) for k, plane in enumerate(labels)])
    points = np.array(np.unravel_index(found[:: len(found) // _SAMPLE + 1], labels.shape))
    values, last = labels[tuple(points)], np.subtract(labels.shape, 1)[:, None]
    between = np.zeros(len(values), bool)
    for step in np.eye(3, dtype=int)[..., None]:
        sides = [labels[tuple(np.clip(points + sign * step, 0, last))] for sign in (-1, 1)]
        between |= (np.minimum(*sides) < values) & (values < np.maximum(*sides))
    return values, between


def _cores(labels: np.ndarray, path: Path, placer: Placer) -> tuple[np.ndarray, list[int]]:
    from scipy import ndimage

    box = around_mask(labels) or NOWHERE
    part = labels[box]
    strokes, count = ndimage.label(part, np.ones((3, 3, 3)))
    peaks = np.append(0, ndimage.maximum(part, strokes, range(1, count + 1))).astype(np.int64)
    own = peaks[strokes]
    # A level stretch far below its stroke's peak is another label that touches it.
    level = (ndimage.maximum_filter(part, 3) == part) & (part > 0.2 * own) & (part < 0.7 * own)
    if np.count_nonzero(level) > 0.02 * np.count_nonzero(part):
        raise InputError(
            f"Strokes with soft edges touch in {path}, so their values cannot be told apart. {_HARD_BRUSH}"
        )
    known = list(placer.model.values.values()) if placer.model else []
    greys: list[int] = []
    table = np.zeros(count + 1, np.int64)
    for stroke in np.argsort(-peaks)[:-1]:
        near = [grey for grey in (*known, *greys) if abs(grey - peaks[stroke]) <= _SAME_GREY * grey]
        table[stroke] = min(near, key=lambda grey: abs(grey - peaks[stroke]), default=peaks[stroke])
        greys += [int(table[stroke])] * (table[stroke] not in greys)
    hard = np.zeros(labels.shape, np.min_scalar_type(max(greys)))
    hard[box] = np.where(part >= own / 2, table[strokes], 0)
    return hard, sorted(greys)
