"""From a path to channels on one grid."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from importlib.util import find_spec
from pathlib import Path
from typing import Literal

import numpy as np

from dagmf import limits
from dagmf.errors import InputError
from dagmf.io import memory
from dagmf.io.formats import folders, metaimage, nifti_files, nrrd, pictures
from dagmf.io.hints import NO_HINTS, Hints
from dagmf.io.matching import match
from dagmf.io.placement import place_channel
from dagmf.io.volume import Volume, reading

Frame = int | Literal["all"] | None
SHRINK = "Crop or downsample it (in Slicer: Crop Volume), or allow more memory."


@dataclass(frozen=True)
class Selection:
    """The part of a volume that is to be read: some frames, and of each all components or just one."""

    volume: Volume
    frames: range
    component: int | None = None

    @property
    def channels(self) -> int:
        return len(self.frames) * (self.volume.components if self.component is None else 1)

    def read(self) -> list[np.ndarray]:
        """One real array (k, j, i) for each channel. Complex voxels give their magnitude."""
        with reading(self.volume.path):
            frames = self.volume.load(self.frames)
        if self.component is not None:
            frames = [frame[self.component : self.component + 1].copy() for frame in frames]
        return [np.abs(channel) if channel.dtype.kind == "c" else channel for frame in frames for channel in frame]


def open_volume(path: Path, series: str | None = None, *, labels: bool = False, hints: Hints = NO_HINTS) -> Volume:
    """Read a header and check it against the limits. As ``labels``, a picture keeps opacity and a palette's indices."""
    with reading(path):
        volume = (_open_folder if path.is_dir() else _open_file)(path, series, labels, hints)
    grid = volume.grid
    if grid.voxels > limits.MAX_VOXELS:
        raise InputError(
            f"{path} has {grid.size_text} voxels, more than the limit of {limits.MAX_VOXELS:,}. Crop or downsample it."
        )
    if min(*grid.shape, volume.components, volume.frames) < 1:
        raise InputError(f"{path} holds no voxels.")
    if not grid.possible:
        raise InputError(f"The header of {path} gives an impossible spacing, origin or direction.")
    return replace(volume, others=tuple(other for other in volume.others if other.grid.possible))


def select(volume: Volume, frame: Frame) -> Selection:
    """Choose what to read, and refuse at once what cannot fit or is not all there. A still image ignores ``frame``."""
    selection = _chosen(volume, frame)
    memory.require(
        volume.peak_bytes(len(selection.frames)), f"Reading {volume.path} ({volume.grid.size_text} voxels)", SHRINK
    )
    with reading(volume.path):
        volume.check()
    return selection


def select_channels(volumes: Sequence[Volume], frame: Frame) -> list[Selection]:
    """Like ``select``, for the images of one segmentation. Without a time series, ``frame`` picks a component."""
    still = all(volume.frames == 1 for volume in volumes)
    selections = []
    for volume in volumes:
        selection = select(volume, frame)
        if still and isinstance(frame, int) and volume.components > (limits.MAX_CHANNELS if volume.picture else 1):
            _check_frame(volume, frame, volume.components)
            selection = Selection(volume, selection.frames, frame)
        if selection.channels > limits.MAX_CHANNELS:
            raise InputError(
                f"{volume.path} has {selection.channels} channels, more than the limit of {limits.MAX_CHANNELS}. Pick "
                "one with --frame N, or give a few maps that are derived from them."
            )
        selections.append(selection)
    if sum(selection.channels for selection in selections) > limits.MAX_CHANNELS:
        raise InputError(f"Together the images have more than the limit of {limits.MAX_CHANNELS} channels.")
    if still and isinstance(frame, int) and frame > 0 and all(chosen.component is None for chosen in selections):
        raise InputError(f"There is no frame {frame}: {volumes[0].path} is not a time series.")
    return selections


def read_channels(selections: Sequence[Selection], hints: Hints = NO_HINTS) -> tuple[list[np.ndarray], list[str]]:
    """All channels on the first image's grid, and notices."""
    first = selections[0].volume
    channels: list[np.ndarray] = []
    notices: list[str] = []
    for selection in selections:
        volume = selection.volume
        found = list(volume.notices)
        for channel in selection.read():
            laid = match(channel, volume, first, hints)
            placed, moved = place_channel(laid.array, laid.source, laid.target, str(volume.path))
            channels.append(placed)
            found += [*laid.notices, *moved]
        if selection.component is not None:
            found.append(
                f"Of the {volume.components} channels of {volume.path}, only number {selection.component} was used."
            )
        if volume.dtype.kind == "c":
            found.append(f"{volume.path} is complex. Its magnitude was used.")
        notices += dict.fromkeys(found)
    return channels, notices


def _chosen(volume: Volume, frame: Frame) -> Selection:
    if volume.frames == 1 or frame == "all":
        return Selection(volume, range(volume.frames))
    if frame is None:
        raise InputError(
            f"{volume.path} is a time series of {volume.frames} frames. Pick one with --frame 0 to "
            f"--frame {volume.frames - 1}, or use them as channels with --frame all."
        )
    _check_frame(volume, frame, volume.frames)
    return Selection(volume, range(frame, frame + 1))


def _check_frame(volume: Volume, frame: int, count: int) -> None:
    if not 0 <= frame < count:
        raise InputError(f"{volume.path} has no frame {frame}. Its frames are 0 to {count - 1}.")


def first_bytes(path: Path) -> bytes:
    """As many as tell the format."""
    if path.exists() and not path.is_file():
        raise InputError(f"{path} is not a file or a folder.")
    with reading(path), open(path, "rb") as file:
        start = file.read(132)
    if not start:
        raise InputError(f"{path} is empty.")
    return start


def _open_file(path: Path, series: str | None, labels: bool, hints: Hints) -> Volume:
    """The libraries take long to import, so each is loaded for its own format. Slicer lacks nibabel and tifffile."""
    start, name = first_bytes(path), path.name.lower()
    # A DICOM preamble may hold anything, even a TIFF header, so its mark counts first.
    if start[128:] != b"DICM":
        if start.startswith(b"NRRD"):
            return nrrd.open_nrrd(path)
        if start.startswith(pictures.TIFF_MARKS) and find_spec("tifffile"):
            from dagmf.io.formats.tiff import open_tiff

            return open_tiff(path, series, hints, labels=labels)
        if start.startswith(pictures.MARKS) and not name.endswith(".img"):
            return pictures.open_picture(path, hints, labels=labels)
        if name.endswith(nifti_files.ENDINGS):
            if not find_spec("nibabel"):
                return nifti_files.open_with_itk(path)
            from dagmf.io.formats.nifti import open_nifti

            return open_nifti(path, hints)
        if name.endswith((".mha", ".mhd")):
            return metaimage.open_metaimage(path)
    from dagmf.io.formats.dicom import headers, stack, tags

    if not tags.looks_like_dicom(start):
        raise InputError(
            f"{path} is damaged, or is in none of the formats NIfTI, NRRD, MetaImage, DICOM, TIFF, PNG, JPEG and BMP."
        )
    if slices := headers.read_slices(path, hints):
        return stack.open_series(path, slices, series, hints)
    raise InputError(f"{path} holds no DICOM images. A segmentation or a structure set goes after --seeds or --draft.")


def _open_folder(path: Path, series: str | None, labels: bool, hints: Hints) -> Volume:
    from dagmf.io.formats.dicom import headers, stack

    files = folders.files_below(path)
    if slices := [plane for file in sorted(files) for plane in headers.read_slices(file, hints)]:
        return stack.open_series(path, slices, series, hints)
    if found := [file for file in files if file.name.lower().endswith(pictures.ENDINGS)]:
        return folders.open_slices(path, found, series, hints, lambda file: _open_file(file, None, labels, hints))
    raise InputError(f"{path} holds no DICOM images, and no pictures of slices. Name a volume's own file.")
