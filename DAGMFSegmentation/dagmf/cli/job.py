"""One segmentation from files, in steps that refuse bad input as early and as cheaply as they can."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

import dagmf
from dagmf.aliases import Box
from dagmf.errors import InputError
from dagmf.footprint import estimate_bytes
from dagmf.graph.model import Model
from dagmf.io import color_table, memory
from dagmf.io.grid import Grid
from dagmf.io.images import SHRINK, Frame, Selection, open_volume, read_channels, select_channels
from dagmf.io.seeds import read_mask, read_seeds
from dagmf.io.volume import Volume
from dagmf.segmenter.extent import box_for
from dagmf.text import match_name

_SOLVE_LESS = "Paint the seeds closer around the structure, give a smaller --region, downsample, or allow more memory."
OUT_OF_MEMORY = f"There is not enough memory. {_SOLVE_LESS}"


@dataclass(frozen=True, kw_only=True)
class Job:
    """What the user asked for. ``model`` is a path or a preset's name, and ``settings`` override the model's."""

    images: tuple[Path, ...]
    seeds: Path
    model: str | None = None
    colors: Path | None = None
    mask: Path | None = None
    region: str | None = None
    series: tuple[str, ...] = ()
    frame: Frame = None
    backend: str = "auto"
    settings: Mapping[str, Any] = field(default_factory=dict)

    @property
    def named_files(self) -> list[Path]:
        model = Path(self.model) if self.model and os.path.exists(self.model) else None
        return [*self.images, self.seeds, *(path for path in (model, self.colors, self.mask) if path)]


@dataclass(frozen=True)
class Headers:
    """A job whose headers and small files have been read."""

    job: Job
    images: list[Selection]
    seeds: Volume
    mask: Volume | None
    model: Model | None
    colors: dict[int, color_table.Appearance]

    @property
    def files(self) -> list[Path]:
        """Every file that the result depends on."""
        volumes = [*(image.volume for image in self.images), self.seeds, *([self.mask] if self.mask else [])]
        below = [file for volume in volumes for file in volume.files]
        return list(dict.fromkeys([*below, *(path for path in self.job.named_files if not path.is_dir())]))


@dataclass(frozen=True)
class Inputs:
    """The segmenter's arguments, all on ``grid``."""

    channels: list[np.ndarray]
    seeds: np.ndarray
    model: Model
    grid: Grid
    region: Box | np.ndarray | None = None
    notices: tuple[str, ...] = ()

    def solve(self, backend: str, progress: Callable[[dagmf.Progress], None] | None = None) -> dagmf.Segmentation:
        return dagmf.segment(
            self.channels,
            self.seeds,
            self.model,
            self.grid.spacing,
            direction=self.grid.direction,
            region=self.region,
            backend=backend,
            progress=progress,
        )


def read_headers(job: Job) -> Headers:
    model, colors = read_model(job)
    volumes = [open_volume(path, series) for path, series in zip(job.images, _series(job), strict=True)]
    images = select_channels(volumes, job.frame)
    grid = volumes[0].grid
    memory.require(_held_bytes(images), f"Holding {volumes[0].path} ({grid.size_text} voxels) and its labels", SHRINK)
    mask = open_volume(job.mask, labels=True) if job.mask else None
    return Headers(job, images, open_volume(job.seeds, labels=True), mask, model, colors)


def read_inputs(headers: Headers, check: Callable[[Model], None] = lambda model: None) -> Inputs:
    """Read the voxels. The image comes last, after ``check`` has seen the model and the memory has been estimated."""
    job, image = headers.job, headers.images[0].volume
    region: Box | np.ndarray | None = _box(job.region, image.grid) if job.region else None
    seeds = read_seeds(headers.seeds, image, headers.model, headers.colors, job.frame)
    model, notices = _overridden(seeds.model, job.settings), list(seeds.notices)
    check(model)
    if headers.mask:
        region, placed = read_mask(headers.mask, image, job.frame)
        notices += placed
    _check_memory(headers.images, seeds.labels, model, region)
    channels, read = read_channels(headers.images)
    if image.grid.flat:
        notices.append("The image is 2D, so its volumes are those of a slice 1 mm thick.")
    return Inputs(channels, seeds.labels, model, image.grid, region, (*read, *notices))


def read_model(job: Job) -> tuple[Model | None, dict[int, color_table.Appearance]]:
    """The model and the colour table. A table may stand in for the model, and a file wins over a preset's name."""
    colors = color_table.read_color_table(job.colors) if job.colors else {}
    if job.model is None:
        return None, colors
    if job.model.lower().endswith(color_table.ENDINGS) and not _looks_like_json(Path(job.model)):
        return None, color_table.read_color_table(Path(job.model)) | colors
    if os.path.isfile(job.model) or re.search(r"[./\\]", job.model):
        return Model.load(job.model), colors
    return Model.preset(match_name(job.model, Model.preset_names()) or job.model), colors


def _looks_like_json(path: Path) -> bool:
    """Notepad likes to add .txt to a model's name."""
    try:
        with open(path, "rb") as file:
            return file.read(256).lstrip(b"\xef\xbb\xbf\xfe\xff\0 \t\r\n").startswith(b"{")
    except (OSError, ValueError):
        return False


def _series(job: Job) -> list[str | None]:
    folders = sum(map(os.path.isdir, job.images))
    if len(job.series) < 2:
        return [job.series[0] or None if job.series else None] * len(job.images)
    if len(job.series) != folders:
        raise InputError(
            f"There are {len(job.series)} series for {folders} DICOM folders. Give one for all, or one for each; "
            "repeat a folder to take two of its series."
        )
    wishes = iter(job.series)
    return [next(wishes) or None if os.path.isdir(path) else None for path in job.images]


def _overridden(model: Model, settings: Mapping[str, Any]) -> Model:
    changes = dict(settings)
    if background := changes.get("background"):
        by_value = {str(value): name for name, value in model.labels.items()}
        changes["background"] = match_name(background, model.labels) or by_value.get(background, background)
    return replace(model, settings=replace(model.settings, **changes))


def _box(text: str, grid: Grid) -> Box:
    """From ranges in the file's axis order to slices in the array's."""
    lengths = grid.shape[::-1]
    if text.lower() == "whole":
        return tuple(slice(0, length) for length in grid.shape)
    ranges = [re.fullmatch(r" *([0-9]{0,10}):([0-9]{0,10}) *", part) for part in text.split(",")]
    found = [(int(part[1] or 0), int(part[2] or n)) for part, n in zip(ranges, lengths, strict=False) if part]
    if len(found) != len(ranges) or len(found) < (2 if lengths[2] == 1 else 3):
        raise InputError(f"A region is 'whole', or a range for each axis such as 10:90,20:100,5:40, not {text!r}.")
    if not all(start < stop <= length for (start, stop), length in zip(found, lengths, strict=False)):
        raise InputError(f"The region {text} is empty or reaches outside the image's {grid.size_text} voxels.")
    return tuple(slice(*bounds) for bounds in [*found, (0, 1)][2::-1])


def _held_bytes(images: list[Selection]) -> int:
    """The channels, and a byte a voxel for the seeds, the result and its copy for ITK."""
    per_voxel = sum(image.channels * image.volume.dtype.itemsize for image in images)
    return images[0].volume.grid.voxels * (per_voxel + 3)


def _check_memory(images: list[Selection], seeds: np.ndarray, model: Model, region: Box | np.ndarray | None) -> None:
    grid = images[0].volume.grid
    shape = [part.stop - part.start for part in box_for(seeds, model, grid.spacing, region)]
    channels = sum(1 if image.volume.picture else image.channels for image in images)
    memory.require(
        _held_bytes(images) + estimate_bytes(math.prod(shape), len(model.labels), channels),
        f"Solving {' x '.join(map(str, shape[::-1]))} voxels with {len(model.labels)} labels",
        _SOLVE_LESS,
    )
