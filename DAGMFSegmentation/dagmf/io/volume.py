"""An image on disk whose header has been read, and whose voxels have not."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import SimpleITK as sitk

from dagmf.errors import InputError
from dagmf.io import itk
from dagmf.io.grid import Grid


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
        picture: PNG or TIFF, which have no position in the patient.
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
    metadata: Mapping[str, str] = field(default_factory=dict)
    notices: tuple[str, ...] = ()

    @classmethod
    def from_reader(cls, path: Path, reader: sitk.ImageFileReader) -> Volume:
        """A single file that ITK reads in one piece. Axes past the third count as frames."""

        def load(frames: range) -> list[np.ndarray]:
            return pick_frames(itk.read_voxels(reader, path), frames)

        dtype = itk.component_type(reader)
        return cls(
            path=path,
            files=(path,),
            grid=Grid.of(reader),
            dtype=dtype,
            load=load,
            components=1 if dtype.kind == "c" else reader.GetNumberOfComponents(),
            frames=int(np.prod(reader.GetSize()[3:], dtype=object)),
            whole=True,
            metadata={key: reader.GetMetaData(key) for key in reader.GetMetaDataKeys() if key.isascii()},
        )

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


def check_length(path: Path, least: int, *, deflated: bool = False) -> None:
    """Refuse a file that cannot hold so many bytes. Deflate packs at most 1032 bytes into one."""
    if path.stat().st_size * (1032 if deflated else 1) < least:
        raise truncated(path)
