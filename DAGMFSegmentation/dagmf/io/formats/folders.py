"""A folder's files, and a folder with a picture for each slice."""

import fnmatch
import itertools
import os
import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from dagmf import limits
from dagmf.errors import InputError
from dagmf.io import uneven
from dagmf.io.grid import Grid
from dagmf.io.hints import Hints
from dagmf.io.volume import Volume

_NUMBER = re.compile("[0-9]+")


def files_below(folder: Path) -> list[Path]:
    """With those of subfolders, in the order in which people count: 2 comes before 10."""

    def refuse(error: OSError) -> None:
        raise error

    def walk() -> Iterator[Path]:
        for parent, folders, names in os.walk(folder, onerror=refuse):
            # Hidden entries include the "._" twins that macOS leaves on other file systems.
            folders[:] = [name for name in folders if not name.startswith(".")]
            yield from (Path(parent, name) for name in names if not name.startswith("."))

    files = list(itertools.islice(walk(), limits.MAX_FOLDER_FILES + 1))
    if len(files) > limits.MAX_FOLDER_FILES:
        raise InputError(
            f"{folder} holds more than the limit of {limits.MAX_FOLDER_FILES} files. Give one series' folder."
        )
    files = [file for file in files if file.is_file() or not file.exists()]
    return sorted(files, key=lambda file: (_NUMBER.sub(lambda digits: digits[0].zfill(30), str(file)), file))


def open_slices(
    folder: Path, pictures: Sequence[Path], wish: str | None, hints: Hints, open_one: Callable[[Path], Volume]
) -> Volume:
    """Stack the pictures by the number in their names. ``wish`` is a pattern that chooses among several runs."""
    files, numbers, notices = _run(folder, pictures, wish)
    heights: tuple[float, ...] = ()
    if len(files) > 2 and len(set(gaps := np.diff(numbers).tolist())) > 1:
        at = gaps.index(max(gaps))
        if not hints.fill_gaps:
            raise InputError(
                f"A slice is missing in {folder}: {files[at].name} is followed by {files[at + 1].name}. "
                "Copy the folder again, or interpolate with --fill-gaps."
            )
        heights = uneven.heights_of(np.array(numbers, float))
        notices += (f"The slices that are missing in {folder} were interpolated.",)
    first = open_one(files[0])
    if len(files) == 1:
        return replace(first, notices=(*notices, *first.notices))
    if first.grid.shape[0] > 1 or first.frames > 1:
        raise InputError(f"The files in {folder} are stacks, not single slices. Name the file or files themselves.")
    plane, spacing = first.grid.shape[1:], first.grid.spacing[1:]
    if spacing != (1, 1):
        notices += (
            f"{folder} gives no slice spacing, so its slices were put {min(spacing):.4g} mm apart. --spacing sets it.",
        )

    def load(frames: range) -> list[np.ndarray]:
        voxels = np.empty((0, len(files), *plane), first.dtype)
        for place, file in enumerate(files):
            one = open_one(file)
            if (one.grid.shape, one.components, one.frames) != (first.grid.shape, first.components, 1):
                raise InputError(f"{file} differs in size or in its channels from {files[0].name}.")
            pixels = one.load(range(1))[0][:, 0]
            if not place:
                voxels = np.empty((len(pixels), len(files), *plane), pixels.dtype)
            if len(pixels) != len(voxels):  # a slice without colour came as one channel
                voxels, pixels = (_with_colours(part, first) for part in (voxels, pixels))
            voxels = voxels.astype(np.promote_types(voxels.dtype, pixels.dtype), copy=False)
            voxels[:, place] = pixels
        return [uneven.interpolated(voxels, heights) if heights else voxels]

    return replace(
        first,
        path=folder,
        files=tuple(files),
        grid=Grid.bare((uneven.depth(heights) if heights else len(files), *plane), (min(spacing), *spacing)),
        load=load,
        others=(),
        heights=heights,
        notices=(*notices, *first.notices),
    )


def _with_colours(channels: np.ndarray, like: Volume) -> np.ndarray:
    return channels if len(channels) == like.components else channels[[0, 0, 0, 1][: like.components]]


def _run(folder: Path, pictures: Sequence[Path], wish: str | None) -> tuple[list[Path], list[int], tuple[str, ...]]:
    """The files whose names differ in one number alone, those numbers, and notices."""
    chosen = [file for file in pictures if wish and fnmatch.fnmatch(file.relative_to(folder).as_posix(), wish)]
    runs = defaultdict(list)
    for file in chosen or pictures:
        runs[_NUMBER.sub("*", file.relative_to(folder).as_posix()).casefold()].append(file)
    files, *others = sorted(runs.values(), key=len, reverse=True)
    fields = zip(*(_NUMBER.findall(file.relative_to(folder).as_posix()) for file in files), strict=True)
    varying = [numbers for field in fields if len(set(numbers := [int(digits) for digits in field])) > 1]
    counting = [numbers for numbers in varying if len(set(numbers)) == len(files)]
    # Scanners leave a preview or two beside the slices.
    if (len(files) > 1 and not counting) or (others and len(others[0]) > (len(files) - 1) // 2):
        other = others[0][0] if others else files[1]
        raise InputError(
            f"The pictures in {folder} are not one numbered run of slices: there are {files[0].relative_to(folder)} "
            f"and {other.relative_to(folder)}. Choose one run with --series and a pattern such as '*_c1.tif'."
        )
    left_out = [file for run in others for file in run]
    notices = (
        (f"{len(left_out)} other pictures in {folder}, such as {left_out[0].name}, were left out.",) if others else ()
    )
    numbers = counting[0] if counting else [0]
    return [file for _, file in sorted(zip(numbers, files, strict=True))], sorted(numbers), notices
