"""Labels from a volume: a label map, a Slicer segmentation, a one-hot stack or a painted picture."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dagmf import limits
from dagmf.errors import InputError
from dagmf.io.images import select
from dagmf.io.labels import brushes
from dagmf.io.labels.layer import Layer, Mark, Placer, check_count, painted_values
from dagmf.io.matching import fitting
from dagmf.io.seg_nrrd import Segment, read_segments, segmentation_grid
from dagmf.io.volume import Volume

# Floats give label values such as 2.9999998.
_ROUNDING = 0.01
_NEARLY_ALL = 0.6


def layers_of(volume: Volume, placer: Placer) -> Iterator[Layer]:
    if volume is not placer.image:
        volume = fitting(volume, placer.image)
    if not volume.picture:  # a picture's pixel size does not matter here
        placer.notices += volume.notices
    if segments := read_segments(volume):
        yield from _from_segments(volume, segments, placer)
        return
    # A file with as many frames as the image has labels for each. Otherwise they may be a mask for each label.
    timed = volume.frames > 1 and volume.frames == placer.image.frames and isinstance(placer.frame, int)
    stacked = 1 < volume.frames <= limits.MAX_LABELS + 1 and volume.components == 1 and not timed
    check_count(volume.components - 1, volume.path, "values for each voxel")
    arrays = select(volume, "all" if stacked else None if placer.frame == "all" else placer.frame).read()
    painted = brushes.opaque(arrays.pop()) if volume.opacity else None
    if len(arrays) == 3 and volume.colour:
        labels, marks = brushes.by_colour(arrays, painted, volume.path, placer)
        yield placer.from_volume(labels, volume, marks)
    elif len(arrays) > 1 and all(map(_is_mask, arrays)):
        yield from _from_masks(volume, arrays, placer)
    elif stacked and isinstance(placer.frame, int):
        yield _from_values(select(volume, placer.frame).read()[0], None, volume, placer)
    elif len(arrays) > 1:
        raise InputError(
            f"{volume.path} holds {len(arrays)} values for each voxel. A label map has one, and a one-hot stack has a "
            "mask for each label." + " If they are times, pick one with --frame N." * stacked
        )
    else:
        yield _from_values(arrays[0], painted, volume, placer)


def _from_segments(volume: Volume, segments: list[Segment], placer: Placer) -> Iterator[Layer]:
    check_count(len(segments), volume.path, "segments")
    arrays = select(volume, "all").read()
    located = volume if (grid := segmentation_grid(volume)) is volume.grid else replace(volume, grid=grid)
    marks = [Mark(segment.appearance, segment.value or None, order=number) for number, segment in enumerate(segments)]
    for place in sorted({segment.layer for segment in segments}):
        # Slicer saves a segmentation with nothing painted as one voxel.
        array = arrays[place] if place < len(arrays) else np.zeros(volume.grid.shape, np.uint8)
        valued: dict[int, Mark] = {}
        for segment, mark in zip(segments, marks, strict=True):
            if segment.layer != place:
                continue
            if segment.value and segment.value not in valued:
                valued[segment.value] = mark
            else:
                mask = array == segment.value if segment.value else array > 0
                yield placer.from_volume(mask.view(np.uint8), located, {1: mark})
        if valued:
            yield placer.from_volume(_whole_numbers(array, volume, placer), located, valued)


def _is_mask(array: np.ndarray) -> bool:
    """0 and one other value, or probabilities."""
    top = np.nanmax(array, initial=0)
    if array.dtype.kind == "f" and top <= 1 + _ROUNDING:
        return bool(np.nanmin(array, initial=0) >= -_ROUNDING)
    return np.count_nonzero(array) == np.count_nonzero(array == top) * bool(top)


def _from_masks(volume: Volume, arrays: list[np.ndarray], placer: Placer) -> Iterator[Layer]:
    """The masks count from 1, or stand for the model's labels in the order of their values."""
    masks = [array > 0.5 for array in arrays]
    known = sorted(placer.model.labels.values()) if placer.model else []
    values = known if len(known) == len(masks) else list(range(1, len(masks) + 1))
    # One-hot encoding gives the value 0 a mask too.
    complete = sum(np.count_nonzero(mask) for mask in masks) >= masks[0].size and masks[0].mean() > 0.25
    if complete and (placer.role != "draft" or values is not known):
        values = [0, *(known if len(known) == len(masks) - 1 else range(1, len(masks)))]
    placer.notices.append(
        f"{volume.path} was read as one-hot: a mask for each of the values {values[0]} to {values[-1]}."
    )
    for mask, value in zip(masks, values, strict=True):
        if value:
            yield placer.from_volume(mask.view(np.uint8), volume, {1: Mark.of_value(value)} if mask.any() else {})


def _from_values(array: np.ndarray, painted: np.ndarray | None, volume: Volume, placer: Placer) -> Layer:
    if placer.role == "mask":
        mask = (array > 0) | (array < 0)
        if painted is not None:
            mask = mask & painted if (mask & painted).any() else painted
        return placer.from_volume(mask.view(np.uint8), volume, {1: Mark.of_value(1)})
    unpainted = placer.hints.unpainted if placer.role == "seeds" else None
    if painted is None and unpainted:
        painted = ~np.isnan(array) & ~np.isclose(array, unpainted, rtol=0, atol=_tolerance(volume))
    if painted is not None:
        array = np.where(painted, array, array.dtype.type(0))
    labels = _whole_numbers(array, volume, placer)
    zeros = None if painted is None else painted & (labels == 0)
    if zeros is not None and not unpainted and not labels.any():  # black is the only paint
        labels, zeros = zeros.view(np.uint8), None
    if placer.role == "seeds" or (volume.picture and volume.grid.flat):
        labels = brushes.hardened(labels, volume.path, placer)
    values = painted_values(labels, placer.what(volume.path))
    marks = {value: Mark.of_value(value) for value in values}
    if zeros is not None and zeros.any():
        spare = min(set(range(1, len(values) + 2)).difference(values))
        labels = labels.astype(np.promote_types(labels.dtype, np.min_scalar_type(spare)), copy=False)
        labels[zeros], marks[spare] = spare, Mark.of_value(0)
        if not unpainted:
            placer.notices.append(
                f"In {volume.path} what is transparent is unpainted, so the black strokes are a label."
            )
    elif placer.role == "seeds" and painted is None and unpainted is None:
        _question_the_unpainted(labels, values, volume, placer)
    return placer.from_volume(labels, volume, marks)


def _question_the_unpainted(labels: np.ndarray, values: list[int], volume: Volume, placer: Placer) -> None:
    """Scribbles for training use 0 for the background, and their highest value for "unpainted"."""
    if not values or np.count_nonzero(labels) < _NEARLY_ALL * labels.size:
        return
    commonest = max(values, key=lambda value: np.count_nonzero(labels == value))
    advice = f"If {commonest} means unpainted, and 0 is a label, give --unpainted {commonest}."
    if placer.model and commonest not in placer.model.values.values():
        raise InputError(f"Most of {volume.path} has the value {commonest}, which the model lacks. {advice}")
    share = np.count_nonzero(labels) / labels.size
    placer.notices.append(
        f"The seeds {volume.path} cover {share:.0%} of their grid, which leaves little to decide. {advice}"
    )


def _tolerance(volume: Volume) -> float:
    """Labels that were scaled to fill an integer type are off by up to half its step."""
    return _ROUNDING + (volume.quantum / 2 if volume.quantum < 0.9 else 0)


def _whole_numbers(array: np.ndarray, volume: Volume, placer: Placer) -> np.ndarray:
    what = placer.what(volume.path)
    if array.dtype.kind == "f":
        for plane in array:
            plane[np.isnan(plane)] = 0
            nearest = np.rint(plane)
            broken = plane[~np.isclose(plane, nearest, rtol=0, atol=_tolerance(volume))]
            if broken.size:
                raise InputError(
                    f"Label values are whole numbers, but there is {broken[0]:g} in {what}. Is it the image, or was "
                    "it painted with a soft brush or resampled with interpolation?"
                )
            plane[...] = nearest
    least, most = array.min().item(), array.max().item()
    if least < 0 or most > limits.MAX_LABEL_VALUE:
        odd = f"{least if least < 0 else most:.12g}"
        advice = f" If that means unpainted, give --unpainted {odd}." if placer.role == "seeds" else ""
        raise InputError(
            f"Label values run from 1 to {limits.MAX_LABEL_VALUE}, with 0 for unpainted, but there is {odd} in "
            f"{what}.{advice}"
        )
    return array.astype(np.min_scalar_type(int(most)), copy=False)
