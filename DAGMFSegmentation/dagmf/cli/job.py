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
from dagmf.boxes import around_mask, enclosing, sides
from dagmf.errors import InputError
from dagmf.footprint import estimate_bytes
from dagmf.graph.model import Model
from dagmf.io import color_table, memory
from dagmf.io.grid import Grid
from dagmf.io.hints import NO_HINTS, Hints
from dagmf.io.images import SHRINK, Frame, Selection, open_volume, read_channels, select, select_channels
from dagmf.io.matching import fitting, settled
from dagmf.io.outputs import Provenance
from dagmf.io.seeds import Seeds, Source, open_labels, read_mask, read_seeds
from dagmf.io.volume import Volume
from dagmf.segmenter.extent import box_for
from dagmf.text import match_name

_SOLVE_LESS = "Paint the seeds closer around the structure, give a smaller --region, downsample, or allow more memory."
OUT_OF_MEMORY = f"There is not enough memory. {_SOLVE_LESS}"


@dataclass(frozen=True, kw_only=True)
class Job:
    """What the user asked for. ``model`` is a path or a preset's name, and ``settings`` override the model's."""

    images: tuple[Path, ...]
    seeds: Path | None
    more_seeds: tuple[Path, ...] = ()
    draft: Path | None = None
    model: str | None = None
    colors: Path | None = None
    mask: Path | None = None
    region: str | None = None
    series: tuple[str, ...] = ()
    frame: Frame = None
    backend: str = "auto"
    settings: Mapping[str, Any] = field(default_factory=dict)
    hints: Hints = NO_HINTS

    @property
    def all_seeds(self) -> list[Path]:
        return [self.seeds, *self.more_seeds] if self.seeds else []

    @property
    def named_files(self) -> list[Path]:
        model = Path(self.model) if self.model and os.path.exists(self.model) else None
        return [*self.images, *self.all_seeds, *(path for path in (self.draft, model, self.colors, self.mask) if path)]


@dataclass(frozen=True)
class Headers:
    """A job whose headers and small files have been read."""

    job: Job
    images: list[Selection]
    seeds: list[Source]
    draft: Source | None
    mask: Source | None
    model: Model | None
    colors: dict[int, color_table.Appearance]

    @property
    def grid(self) -> Grid:
        """The result's. ``--spacing`` applies only now, since the files are laid over each other by their headers."""
        grid, sizes = self.images[0].volume.grid, self.job.hints.spacing
        if sizes is None:
            return grid
        if len(sizes) == 2 and grid.shape[0] > 1:
            raise InputError(
                "The image is 3D, so --spacing needs one size or three, with points for decimals: 0.5,0.5,2."
            )
        sizes = sizes * (3 if grid.shape[0] > 1 else 2) if len(sizes) == 1 else sizes
        return replace(grid, spacing=(*sizes, grid.spacing[0])[2::-1], flat=grid.flat and len(sizes) < 3)

    @property
    def files(self) -> list[Path]:
        """Every file that the result depends on."""
        sources = [*(image.volume for image in self.images), *self.seeds, self.draft, self.mask]
        below = [file for source in sources if source for file in source.files]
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
    draft: np.ndarray | None = None
    source: Provenance = field(default_factory=Provenance)

    def solve(self, backend: str, progress: Callable[[dagmf.Progress], None] | None = None) -> dagmf.Segmentation:
        return dagmf.segment(
            self.channels,
            self.seeds,
            self.model,
            self.grid.spacing,
            direction=self.grid.direction,
            region=self.region,
            draft=self.draft,
            backend=backend,
            progress=progress,
        )


def read_headers(job: Job) -> Headers:
    model, colors = read_model(job)
    wishes = zip(job.images, _series(job), strict=True)
    volumes = [open_volume(path, series, hints=job.hints) for path, series in wishes]
    if not volumes[0].others:
        select(volumes[0], 0)  # an image that is too large or cut off is the first thing to say
    seeds = [open_labels(path, job.hints) for path in job.all_seeds]
    draft, mask = (open_labels(path, job.hints) if path else None for path in (job.draft, job.mask))
    if painted := next((source for source in (*seeds, draft) if isinstance(source, Volume)), None):
        volumes[0] = settled(volumes[0], painted)
    images = select_channels([volumes[0], *(fitting(volume, volumes[0]) for volume in volumes[1:])], job.frame)
    holding = f"Holding {volumes[0].path} ({volumes[0].grid.size_text} voxels) and its labels"
    memory.require(_held_bytes(images, draft is not None), holding, SHRINK)
    return Headers(job, images, seeds, draft, mask, model, colors)


def read_inputs(headers: Headers, check: Callable[[Model, str | None], None] = lambda model, blank: None) -> Inputs:
    """Read the voxels. The image comes last, after ``check`` has seen the model and the memory has been estimated."""
    job, image, grid = headers.job, headers.images[0].volume, headers.grid
    region: Box | np.ndarray | None = _box(job.region, grid) if job.region else None
    seeds = read_seeds(
        headers.seeds,
        image,
        headers.model,
        headers.colors,
        job.frame,
        draft=headers.draft,
        hints=job.hints,
        adjust=lambda model: _overridden(model, job.settings),
    )
    notices = list(seeds.notices)
    check(seeds.model, seeds.blank)
    if headers.mask:
        region, placed = read_mask(headers.mask, image, job.frame, job.hints)
        notices += placed
    _check_memory(headers.images, grid, seeds, region)
    channels, read = read_channels(headers.images, job.hints)
    if job.hints.spacing:  # that settles what the files left open
        read = [notice for notice in read if "--spacing" not in notice]
    if grid.flat:
        notices.append("The image is 2D, so its volumes are those of a slice 1 mm thick.")
    source = Provenance(image, headers.images[0].frames[0], seeds.blank)
    said = tuple(dict.fromkeys((*read, *notices)))
    return Inputs(channels, seeds.labels, seeds.model, grid, region, said, seeds.draft, source)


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
    return tuple(slice(*ends) for ends in [*found, (0, 1)][2::-1])


def _held_bytes(images: list[Selection], drafted: bool) -> int:
    """The channels, and a byte a voxel for the seeds, the result and its copy for ITK, and two for a draft."""
    per_voxel = sum(image.channels * image.volume.dtype.itemsize for image in images)
    return images[0].volume.grid.voxels * (per_voxel + 3 + 2 * drafted)


def _check_memory(images: list[Selection], grid: Grid, seeds: Seeds, region: Box | np.ndarray | None) -> None:
    if seeds.draft is None:
        box, labels = box_for(seeds.labels, seeds.model, grid.spacing, region), len(seeds.model.labels)
    else:
        # A draft is solved only around the strokes, among the labels there. This is the least that it takes.
        box, labels = enclosing([around_mask(seeds.labels)]), 2
    shape = sides(box)
    channels = sum(1 if image.volume.colour else image.channels for image in images)
    memory.require(
        _held_bytes(images, seeds.draft is not None) + estimate_bytes(math.prod(shape), labels, channels),
        f"Solving {' x '.join(map(str, shape[::-1]))} voxels with {labels} labels",
        _SOLVE_LESS,
    )
