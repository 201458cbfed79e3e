"""NIfTI-1. ITK reads the geometry. The voxels are read here, since ITK pads a short file and turns NaN into 0."""

import gzip
import math
import os
import struct
import zlib
from dataclasses import dataclass, replace
from io import BufferedIOBase
from pathlib import Path

import numpy as np
import SimpleITK as sitk

from dagmf.errors import InputError
from dagmf.io import itk
from dagmf.io.grid import Grid
from dagmf.io.volume import Volume, check_length, truncated

ENDINGS = (".nii", ".nii.gz", ".hdr", ".hdr.gz", ".img", ".img.gz")
_HEADER_BYTES = 348
_CHUNK = 2**22
_TYPES = {2: "u1", 4: "i2", 8: "i4", 16: "f4", 32: "c8", 64: "f8", 256: "i1", 512: "u2", 768: "u4"}
_TYPES |= {1024: "i8", 1280: "u8", 1792: "c16", 128: "u1", 2304: "u1"}
_COLOURS = {128: 3, 2304: 4}
_PERMISSIVE = "ITK_NIFTI_SFORM_PERMISSIVE"


@dataclass(frozen=True)
class _Layout:
    """On disk the axes are (vector, frame, k, j, i, colour)."""

    shape: tuple[int, ...]
    frames: int
    vector: int
    colours: int
    stored: np.dtype
    offset: int
    slope: float
    intercept: float

    @property
    def block_bytes(self) -> int:
        return math.prod(self.shape) * self.colours * self.stored.itemsize

    @property
    def end(self) -> int:
        return self.offset + self.block_bytes * self.frames * self.vector

    @property
    def scaled(self) -> bool:
        return self.colours == 1 and (self.slope, self.intercept) != (1, 0)

    @property
    def dtype(self) -> np.dtype:
        return np.result_type(self.stored, np.float32) if self.scaled else self.stored.newbyteorder("=")


def open_nifti(path: Path) -> Volume:
    header, data = _pair(path)
    layout = _read_layout(header, attached=header == data)
    reader, notices = _read_geometry(header)
    return Volume(
        path=path,
        files=tuple(dict.fromkeys((header, data))),
        grid=replace(Grid.of(reader), shape=layout.shape),
        dtype=layout.dtype,
        load=lambda frames: _load(data, layout, frames),
        check=lambda: check_length(data, layout.end, deflated=_is_gzip(data)),
        components=layout.vector * layout.colours,
        frames=layout.frames,
        notices=notices,
    )


def _pair(path: Path) -> tuple[Path, Path]:
    """The header's file and the voxels' file, which are the same unless they end in .hdr and .img."""
    bare = path.with_suffix("") if path.suffix.lower() == ".gz" else path
    other = {".hdr": ".img", ".img": ".hdr", ".HDR": ".IMG", ".IMG": ".HDR"}.get(bare.suffix)
    if other is None:
        return path, path
    for partner in (bare.with_suffix(other), bare.with_suffix(f"{other}.gz")):
        if partner.is_file():
            return (path, partner) if other.lower() == ".img" else (partner, path)
    raise InputError(f"{path} needs {bare.with_suffix(other).name} beside it, which is missing.")


def _read_layout(path: Path, *, attached: bool) -> _Layout:
    try:
        with _open(path) as stream:
            raw = stream.read(_HEADER_BYTES)
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise InputError(f"{path} is truncated or damaged: its header cannot be unpacked.") from None
    sizes = {int.from_bytes(raw[:4], "little"): "<", int.from_bytes(raw[:4], "big"): ">"}
    if 540 in sizes:
        raise InputError(f"{path} is NIfTI-2, which cannot be read. Save it as NIfTI-1 or NRRD.")
    if _HEADER_BYTES not in sizes:
        raise InputError(f"{path} is not a NIfTI file: it does not start with such a header.")
    if len(raw) < _HEADER_BYTES:
        raise truncated(path)
    order = sizes[_HEADER_BYTES]
    axes, *lengths = struct.unpack_from(order + "8h", raw, 40)
    (code,) = struct.unpack_from(order + "h", raw, 70)
    offset, slope, intercept = struct.unpack_from(order + "3f", raw, 108)
    if not 1 <= axes <= 7 or min(lengths[:axes][:3]) < 1 or min(lengths[:axes]) < 0 or not 0 <= offset < 2**40:
        raise InputError(f"The header of {path} is damaged: its sizes or its data offset are impossible.")
    if code not in _TYPES:
        raise InputError(f"{path} has the NIfTI data type {code}, which cannot be read. Save it as 32-bit float.")
    # Some writers leave 0 as the length of an unused axis.
    width, height, depth, frames, *vector = [max(1, length) for length in lengths[:axes]] + [1] * (7 - axes)
    if slope == 0 or not math.isfinite(slope):  # both mean "not scaled"
        slope, intercept = 1.0, 0.0
    return _Layout(
        shape=(depth, height, width),
        frames=frames,
        vector=math.prod(vector),
        colours=_COLOURS.get(code, 1),
        stored=np.dtype(order + _TYPES[code]),
        offset=max(int(offset), _HEADER_BYTES + 4) if attached else int(offset),
        slope=slope,
        intercept=intercept if math.isfinite(intercept) else 0.0,
    )


def _read_geometry(path: Path) -> tuple[sitk.ImageFileReader, tuple[str, ...]]:
    try:
        return itk.read_header(path, "NiftiImageIO"), ()
    except InputError as error:
        if "orthonormal" not in str(error) or _PERMISSIVE in os.environ:
            raise
    # SimpleITK offers this switch only through the environment.
    os.environ[_PERMISSIVE] = "1"
    try:
        notice = f"The axes of {path} are not at right angles. The nearest that are were used, in the result too."
        return itk.read_header(path, "NiftiImageIO"), (notice,)
    finally:
        del os.environ[_PERMISSIVE]


def _load(path: Path, layout: _Layout, frames: range) -> list[np.ndarray]:
    voxels = np.empty((len(frames), layout.vector, *layout.shape, layout.colours), layout.stored)
    try:
        with _open(path) as stream:
            for component in range(layout.vector):
                for place, frame in enumerate(frames):
                    stream.seek(layout.offset + (component * layout.frames + frame) * layout.block_bytes)
                    _fill(stream, voxels[place, component])
            if stream.tell() < layout.end:
                stream.seek(layout.end - 1)
                _fill(stream, np.empty(1, np.uint8))
            stream.read(1)  # reaching the end makes gzip verify its checksum
    except EOFError:
        raise truncated(path) from None
    except (zlib.error, gzip.BadGzipFile) as error:
        raise InputError(f"{path} is damaged ({error}).") from None
    voxels = voxels.astype(layout.dtype, copy=False)
    if layout.scaled:
        with np.errstate(all="ignore"):
            voxels *= layout.slope
            voxels += layout.intercept
    return [np.moveaxis(frame, -1, 1).reshape(-1, *layout.shape) for frame in voxels]


def _fill(stream: BufferedIOBase, array: np.ndarray) -> None:
    space = array.reshape(-1).view(np.uint8).data
    for start in range(0, len(space), _CHUNK):
        part = space[start : start + _CHUNK]
        if stream.readinto(part) != len(part):
            raise EOFError


def _open(path: Path) -> BufferedIOBase:
    return gzip.open(path) if _is_gzip(path) else open(path, "rb")


def _is_gzip(path: Path) -> bool:
    """Browsers unpack downloads without renaming them, so the ending does not tell. Bare voxels could start anyhow."""
    with open(path, "rb") as file:
        return file.read(2) == b"\x1f\x8b" and path.suffix.lower() != ".img"
