"""An image on disk whose header has been read, and whose voxels have not."""

from __future__ import annotations

import warnings
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import SimpleITK as sitk

from dagmf.errors import InputError
from dagmf.io import itk
from dagmf.io.grid import Grid

if TYPE_CHECKING:
    from dagmf.io.formats.dicom.slice import Slice


@dataclass(frozen=True, kw_only=True)
class Volume:
    """What every format's reader gives.

    Attributes:
        path: the file or folder that the user named.
        files: every file that the voxels depend on.
        components: values for each voxel in one frame, such as colours or a segmentation's layers.
        frames: time points; 1 for a still image.
        load: takes frame numbers, and gives each frame as an array with the axes (component, k, j, i).
        check: raises ``InputError`` if the files are too short for the header, as far as that is quick to see.
        whole: whether ``load`` has to hold all frames, whichever are asked for.
        picture: whether the file has no position in the patient, as with PNG, TIFF or an ultrasound still.
        colour: whether the components are red, green and blue.
        opacity: whether the last component is opacity. Only a file that was opened as labels keeps it.
        quantum: the step between the values that the file can store, if it scales whole numbers.
        others: further readings of an ambiguous file. The one that fits the other files is taken.
        heights: if uneven slices are interpolated onto ``grid``, where each lies along its first axis.
        slices: of a DICOM series, each frame's slices in order.
        nifti: the header of a NIfTI file, so that a result can be given the same transforms.
    """

    path: Path
    files: tuple[Path, ...]
    grid: Grid
    dtype: np.dtype
    load: Callable[[range], list[np.ndarray]]
    check: Callable[[], None] = lambda: None
    components: int = 1
    frames: int = 1
    whole: bool = False
    picture: bool = False
    colour: bool = False
    opacity: bool = False
    quantum: float = 0.0
    others: tuple[Volume, ...] = ()
    heights: tuple[float, ...] = ()
    slices: tuple[tuple[Slice, ...], ...] = ()
    nifti: Any = None
    metadata: Mapping[str, str] = field(default_factory=dict)
    notices: tuple[str, ...] = ()

    @classmethod
    def from_reader(cls, path: Path, reader: sitk.ImageFileReader, read: Callable[[], np.ndarray]) -> Volume:
        """A file that ITK reads in one piece, as ``itk.read_voxels`` does. Axes past the third count as frames."""
        if reader.GetDimension() < 2:
            raise one_axis(path)
        dtype = itk.component_type(reader)
        return cls(
            path=path,
            files=(path,),
            grid=Grid.of(reader),
            dtype=dtype,
            load=lambda frames: pick_frames(read(), frames),
            components=1 if dtype.kind == "c" else reader.GetNumberOfComponents(),
            frames=int(np.prod(reader.GetSize()[3:], dtype=object)),
            whole=True,
            metadata={key: reader.GetMetaData(key) for key in reader.GetMetaDataKeys() if key.isascii()},
        )

    def in_unit(self, millimetres: float) -> Volume:
        """The volume in mm. Programs that ignore the unit save seeds without it, so the raw numbers stay a reading."""
        return self if millimetres == 1 else replace(self, grid=self.grid.scaled(millimetres), others=(self,))

    @property
    def frame_bytes(self) -> int:
        return self.grid.voxels * self.components * self.dtype.itemsize

    def peak_bytes(self, frames: int) -> int:
        """The most memory that loading takes: the voxels, and one copy of them."""
        return 2 * self.frame_bytes * (self.frames if self.whole else frames)


def pick_frames(voxels: np.ndarray, frames: range) -> list[np.ndarray]:
    """From (frame, k, j, i, component) to what ``Volume.load`` gives. Frames left out are not kept alive."""
    chosen = [np.moveaxis(voxels[frame], -1, 0) for frame in frames]
    return chosen if len(frames) == len(voxels) else [frame.copy() for frame in chosen]


def truncated(path: Path) -> InputError:
    return InputError(
        f"{path} is truncated: it ends before the data that its header announces. Copy or export it again."
    )


def one_axis(path: Path) -> InputError:
    return InputError(f"{path} has only one axis. An image needs two or three.")


@contextmanager
def decoding(path: Path) -> Iterator[None]:
    """Run a library's reader without its warnings. They raise many kinds of error, some only when a value is used."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except (InputError, MemoryError, FileNotFoundError, PermissionError):
        raise
    except Exception as error:
        reason = str(error).partition("\n")[0][:120] or type(error).__name__
        raise InputError(f"{path} is truncated or damaged ({reason}).") from None


@contextmanager
def reading(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"Cannot read {error.filename or path}: {error.strerror or error}.") from None


def check_stream(path: Path, offset: int, expected: int) -> None:
    """Refuse a compressed stream that breaks off. ITK would hand back a partly filled image."""
    unpacker, found = zlib.decompressobj(zlib.MAX_WBITS | 32), 0
    with open(path, "rb") as file:
        file.seek(offset)
        while not unpacker.eof and found <= expected and (packed := file.read(2**16)):
            try:
                found += len(unpacker.decompress(packed))
            except zlib.error as error:
                raise InputError(f"{path} is damaged ({error}).") from None
    if found < expected:
        raise truncated(path)


def check_length(path: Path, least: int, *, deflated: bool = False) -> None:
    """Refuse a file that cannot hold so many bytes. Deflate packs at most 1032 bytes into one."""
    if path.stat().st_size * (1032 if deflated else 1) < least:
        raise truncated(path)
