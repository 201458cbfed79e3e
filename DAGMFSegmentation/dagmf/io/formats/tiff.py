"""TIFF through tifffile: plain stacks, ImageJ's and OME's, and the full-size level of a slide."""

import logging
import math
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from dagmf import limits
from dagmf.errors import InputError
from dagmf.io.formats.pictures import as_shown, essential
from dagmf.io.formats.tiff_scale import voxel_size
from dagmf.io.grid import Grid
from dagmf.io.hints import Hints
from dagmf.io.volume import Volume, decoding, one_axis, truncated

_WHITE_IS_ZERO, _RGB, _PALETTE, _YCBCR = 0, 2, 3, 6
_ALPHA = (1, 2)
# What tifffile logs, instead of raising, when pages or files are lost. It would go on with fewer slices, or zeros.
_LOSS = re.compile("page offset|offset to (first )?page|Tag 270 .* offset|corrupted (file|tag list)|are zeroed")


def open_tiff(path: Path, series: str | None, hints: Hints, *, labels: bool) -> Volume:
    """A pyramid's smaller levels are further readings, for seeds that were painted on one of them."""
    with _opened(path) as file:
        numbers, notices = _choose(path, file, series)
        count = len(file.series[numbers[0]].levels) if len(numbers) == 1 else 1
        levels = [_level(path, file, numbers, level, notices, hints, labels=labels) for level in range(count)]
    first, *smaller = [level for level in levels if level.grid.voxels <= limits.MAX_VOXELS] or levels
    return replace(first, others=(*first.others, *smaller))


def _level(
    path: Path, file: Any, numbers: list[int], level: int, notices: tuple[str, ...], hints: Hints, *, labels: bool
) -> Volume:
    full = file.series[numbers[0]]
    first = full.levels[level]
    page, shape, axes = first.keyframe, tuple(first.shape), first.axes
    if len(numbers) > 1:
        shape, axes = (len(numbers), *shape), f"I{axes}"
    if "Y" not in axes or "X" not in axes:
        raise one_axis(path)
    files = _files(path, [file.series[number].levels[level] for number in numbers])
    coarser = (1, *(full.shape[full.axes.index(axis)] / shape[axes.index(axis)] for axis in "YX"))
    if level:
        notices += (f"Of the pyramid in {path}, the level {coarser[2]:.3g} times smaller than the full size was read.",)
    photometric, bits, dtype = page.photometric, page.bitspersample, np.dtype(first.dtype)
    palette = np.array(page.colormap >> 8, np.uint8).T if photometric == _PALETTE and not labels else None
    # ImageJ keeps a display table there, and the values are the data.
    palette = None if file.is_imagej else palette
    bare = first.kind == "shaped" and "axes" not in file.shaped_metadata[0]
    opacity = bool(page.extrasamples) and page.extrasamples[-1] in _ALPHA and page.samplesperpixel in (2, 4)
    # tifffile calls any fourth sample of a bare array opacity. Beside 16 bits or floats it is a channel.
    opacity = opacity and not hints.axes and (dtype == np.uint8 or not bare)
    colour = photometric in (_RGB, _YCBCR) and page.samplesperpixel - opacity == 3
    orientation = full.keyframe.tags.valueof("Orientation")
    # Given a bare array of 3 or 4 slices, tifffile stores them as the planes of a colour picture.
    doubtful = axes == "SYX" and bare
    meanings = _meanings(path, axes, shape, hints, doubtful=doubtful, labels=labels)
    scales = [voxel_size(path, file, numbers[0], _extent(meaning, shape, "Z")) for meaning, _ in meanings]

    def pixels() -> np.ndarray:
        with _opened(path) as file:
            parts = [file.series[number].levels[level].asarray() for number in numbers]
            array = (np.stack(parts) if len(parts) > 1 else parts[0]).reshape(shape)
        array = array.astype(np.uint8) * 255 if array.dtype == bool else array
        if photometric == _WHITE_IS_ZERO and array.dtype.kind == "u" and not (labels and bits > 1):
            array = (255 if bits == 1 else 2**bits - 1) - array
        return array

    def reading(meaning: str, spacing: tuple[float, ...], said: tuple[str, ...]) -> Volume:
        frames, components, *size = (_extent(meaning, shape, letter) for letter in "TCZYX")
        order = sorted(range(len(shape)), key=lambda axis: "TCZYX".index(meaning[axis]))
        samples = "S" in axes and meaning[axes.index("S")] == "C" and components == shape[axes.index("S")]
        coloured = palette is not None and components == 1

        def load(chosen: range) -> list[np.ndarray]:
            stack = pixels().transpose(order).reshape(frames, components, *size)
            found = [stack[frame] if len(chosen) == frames else stack[frame].copy() for frame in chosen]
            if coloured and palette is not None:
                return [np.moveaxis(palette.take(frame[0], axis=0, mode="clip"), -1, 0) for frame in found]
            return found

        volume = Volume(
            path=path,
            files=files,
            grid=Grid.bare(size, np.multiply(spacing, coarser).tolist(), flat=size[0] == 1),
            dtype=dtype,
            load=load,
            components=3 if coloured else components,
            frames=frames,
            whole=True,
            picture=True,
            colour=coloured or (samples and colour),
            opacity=samples and opacity,
            notices=(*notices, *said),
        )
        if volume.opacity and bare:
            alpha = f"The fourth sample of {path} is marked as opacity. --axes {meaning} makes it a channel."
            volume = replace(volume, notices=(*volume.notices, alpha))
        return as_shown(essential(volume, labels=labels), orientation, hints)

    likeliest, *others = (
        reading(meaning, spacing, (*said, *scale))
        for (meaning, said), (spacing, scale) in zip(meanings, scales, strict=True)
    )
    return replace(likeliest, others=(*likeliest.others, *others))


def write_tiff(path: Path, array: np.ndarray, grid: Grid) -> None:
    """The resolution tags and ImageJ's description agree, in cm. Types that ImageJ lacks are described by OME."""
    depth, height, width = (step / 10 for step in grid.spacing)
    pixels = array[0] if len(array) == 1 else array
    described: dict[str, Any] = {"axes": "ZYX"[-pixels.ndim :]}
    imagej = array.dtype in (np.uint8, np.uint16, np.float32)
    if imagej:
        described |= {"unit": "cm", "spacing": depth}
    else:
        for axis, step in zip("ZYX", grid.spacing, strict=True):
            described |= {f"PhysicalSize{axis}": step, f"PhysicalSize{axis}Unit": "mm"}
    tifffile.imwrite(
        path,
        pixels,
        imagej=imagej,
        ome=not imagej,
        photometric="minisblack",
        compression="zlib",
        resolution=(1 / width, 1 / height),
        resolutionunit="centimeter",
        metadata=described,
    )


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    logger, complaints = logging.getLogger("tifffile"), BufferingHandler(limits.MAX_FOLDER_FILES)
    logger.addHandler(complaints)
    try:
        with decoding(path), tifffile.TiffFile(path) as file:
            if len(file.pages) > limits.MAX_FOLDER_FILES:
                raise InputError(f"{path} has more than the limit of {limits.MAX_FOLDER_FILES} pages.")
            yield file
            for complaint in complaints.buffer:
                if _LOSS.search(complaint.getMessage()):
                    raise ValueError(re.sub("^<.*?> ", "", complaint.getMessage()))
    finally:
        logger.removeHandler(complaints)


def _choose(path: Path, file: Any, wish: str | None) -> tuple[list[int], tuple[str, ...]]:
    """The numbers of the series to read, and notices. Pages that were appended one by one are a series each."""
    found = file.series
    if not found:
        raise InputError(f"{path} is truncated or damaged: it holds no picture.")
    if len(found) > 1 and wish is not None and wish.isdecimal() and 0 < int(wish) <= len(found):
        return [int(wish) - 1], ()
    full = [number for number, series in enumerate(found) if not series.keyframe.is_reduced] or [0]
    first, *rest = (found[number] for number in full)
    alike = [n for n in full if (found[n].shape, found[n].dtype) == (first.shape, first.dtype)]
    areas = [math.prod(found[number].keyframe.shaped[2:4]) for number in full if number not in alike]
    single = first.axes.replace("S", "") == "YX" and not file.is_ome
    if (single or len(alike) == 1) and all(area < math.prod(first.keyframe.shaped[2:4]) for area in areas):
        left_out = (f"Only the largest picture in {path} was read. --series N takes another, from 1 to {len(found)}.",)
        return alike, left_out if areas else ()
    listing = ", ".join(f"{n}: {' x '.join(map(str, series.shape))}" for n, series in enumerate(found[:12], 1))
    raise InputError(
        f"{path} holds {len(rest) + 1} separate images, or pages that differ in size or type. Choose one with "
        f"--series and its number ({listing})."
    )


def _files(path: Path, chosen: Sequence[Any]) -> tuple[Path, ...]:
    """The files that hold the pixels, once each is seen to be long enough. An OME series may span several."""
    files = {path: None}
    for series in chosen:
        for page in series.pages:
            if page is None:
                raise InputError(f"{path} lacks some of its pages, or a file that holds them is missing.")
            handle = page.parent.filehandle
            if any(at + count > handle.size for at, count in zip(page.dataoffsets, page.databytecounts, strict=False)):
                raise truncated(path)
            files[path.with_name(handle.name) if page.parent is not series.parent else path] = None
    return tuple(files)


def _meanings(
    path: Path, axes: str, shape: Sequence[int], hints: Hints, *, doubtful: bool, labels: bool
) -> list[tuple[str, tuple[str, ...]]]:
    """For each way to read the file, a letter of ``TCZYX`` for each axis, and notices. The likeliest comes first."""
    if hints.axes and len(hints.axes) == len(axes):
        return [(hints.axes, ())]
    if hints.axes and not labels:
        sizes = " x ".join(map(str, shape))
        raise InputError(f"--axes {hints.axes} has {len(hints.axes)} letters, but {path} has the axes {sizes}.")
    if doubtful:
        either = f"{path} holds {shape[0]} slices or {shape[0]} channels. They were taken as"
        return [
            ("ZYX", (f"{either} slices; --axes CYX makes them channels.",)),
            ("CYX", (f"{either} channels; --axes ZYX makes them slices.",)),
        ]
    letters = ["C" if axis in "SE" else axis if axis in "TCZYX" else "?" for axis in axes]
    unknown = [place for place, letter in enumerate(letters) if letter == "?"]
    if unknown and "Z" not in letters:
        letters[unknown[-1]] = "Z"
    meaning = "".join(letters).replace("?", "T")
    if "T" in meaning and "Z" not in meaning:
        # ImageJ often calls a stack's slices frames.
        notice = f"The frames of {path} were taken as slices, like those of the seeds. --axes {meaning} keeps them."
        return [(meaning, ()), (meaning.replace("T", "Z"), (notice,))]
    return [(meaning, ())]


def _extent(meaning: str, shape: Sequence[int], letter: str) -> int:
    return math.prod(length for axis, length in zip(meaning, shape, strict=True) if axis == letter)
