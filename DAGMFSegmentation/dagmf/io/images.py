"""From a path to channels on one grid."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np

from dagmf import limits
from dagmf.errors import InputError
from dagmf.io import memory
from dagmf.io.formats import metaimage, nifti, nrrd, pictures
from dagmf.io.placement import place_channel, same_pixels
from dagmf.io.volume import Volume

Frame = int | Literal["all"] | None
SHRINK = "Crop or downsample it (in Slicer: Crop Volume), or allow more memory."
_TIFF_MARKS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")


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
        with _reading(self.volume.path):
            frames = self.volume.load(self.frames)
        if self.component is not None:
            frames = [frame[self.component : self.component + 1].copy() for frame in frames]
        return [np.abs(channel) if channel.dtype.kind == "c" else channel for frame in frames for channel in frame]


def open_volume(path: Path, series: str | None = None, *, labels: bool = False) -> Volume:
    """Read a header and check it against the limits. With ``labels``, a palette's indices count, not its colours."""
    with _reading(path):
        volume = _open_by_content(path, series, labels)
    grid = volume.grid
    if grid.voxels > limits.MAX_VOXELS:
        raise InputError(
            f"{path} has {grid.size_text} voxels, more than the limit of {limits.MAX_VOXELS:,}. Crop or downsample it."
        )
    if min(*grid.shape, volume.components, volume.frames) < 1:
        raise InputError(f"{path} holds no voxels.")
    if not (np.isfinite(grid.origin).all() and all(1e-9 < step < 1e9 for step in grid.spacing)) or not (
        np.isfinite(grid.direction).all() and abs(np.linalg.det(grid.direction)) > 1e-3
    ):
        raise InputError(f"The header of {path} gives an impossible spacing, origin or direction.")
    return volume


def select(volume: Volume, frame: Frame) -> Selection:
    """Choose what to read, and refuse at once what cannot fit or is not all there. A still image ignores ``frame``."""
    selection = _chosen(volume, frame)
    memory.require(
        volume.peak_bytes(len(selection.frames)), f"Reading {volume.path} ({volume.grid.size_text} voxels)", SHRINK
    )
    with _reading(volume.path):
        volume.check()
    return selection


def select_channels(volumes: Sequence[Volume], frame: Frame) -> list[Selection]:
    """Like ``select``, for the images of one segmentation. Without a time series, ``frame`` picks a component."""
    still = all(volume.frames == 1 for volume in volumes)
    selections = []
    for volume in volumes:
        selection = select(volume, frame)
        if still and isinstance(frame, int) and volume.components > 1 and not volume.picture:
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


def read_channels(selections: Sequence[Selection]) -> tuple[list[np.ndarray], list[str]]:
    """All channels on the first image's grid, and notices."""
    first = selections[0].volume
    channels: list[np.ndarray] = []
    notices: list[str] = []
    for selection in selections:
        volume = selection.volume
        found = list(volume.notices)
        for channel in selection.read():
            if not same_pixels(volume, first):
                channel, placed = place_channel(channel, volume.grid, first.grid, str(volume.path))
                found += placed
            channels.append(channel)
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


def _open_by_content(path: Path, series: str | None, labels: bool) -> Volume:
    start = b""
    if not path.is_dir():
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is not a file or a folder.")
        with open(path, "rb") as file:
            start = file.read(132)
        if not start:
            raise InputError(f"{path} is empty.")
    name = path.name.lower()
    # A DICOM preamble may hold anything, even a TIFF header, so its mark counts first.
    if start and start[128:] != b"DICM":
        if start.startswith(b"NRRD"):
            return nrrd.open_nrrd(path)
        if start.startswith(b"\x89PNG"):
            return pictures.open_png(path, indices=labels)
        if start.startswith(_TIFF_MARKS):
            return pictures.open_tiff(path, indices=labels)
        if name.endswith(nifti.ENDINGS):
            return nifti.open_nifti(path)
        if name.endswith((".mha", ".mhd")):
            return metaimage.open_metaimage(path)
    # pydicom takes long to import, and only this format needs it.
    from dagmf.io.formats import dicom, dicom_slices

    if not start or dicom_slices.looks_like_dicom(start):
        return dicom.open_dicom(path, series)
    raise InputError(f"{path} is damaged, or is in none of the formats NIfTI, NRRD, MetaImage, DICOM, PNG and TIFF.")


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"Cannot read {error.filename or path}: {error.strerror or error}.") from None
