"""The files of a NIfTI or Analyze image, and their reading by ITK where nibabel does not apply."""

import gzip
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from io import BufferedIOBase
from pathlib import Path

import numpy as np

from dagmf.errors import InputError
from dagmf.io import itk, staging
from dagmf.io.volume import Volume, check_length, check_stream

ENDINGS = (".nii", ".nii.gz", ".hdr", ".hdr.gz", ".img", ".img.gz")
_PERMISSIVE = "ITK_NIFTI_SFORM_PERMISSIVE"


def pair(path: Path) -> tuple[Path, Path]:
    """The header's file and the voxels' file, which are the same unless they end in .hdr and .img."""
    bare = path.with_suffix("") if path.suffix.lower() == ".gz" else path
    other = {".hdr": ".img", ".img": ".hdr", ".HDR": ".IMG", ".IMG": ".HDR"}.get(bare.suffix)
    if other is None:
        return path, path
    for partner in (bare.with_suffix(other), bare.with_suffix(f"{other}.gz")):
        if partner.is_file():
            return (path, partner) if other.lower() == ".img" else (partner, path)
    raise InputError(f"{path} needs {bare.with_suffix(other).name} beside it, which is missing.")


def unpacked(path: Path) -> BufferedIOBase:
    return gzip.open(path) if is_gzip(path) else open(path, "rb")


def is_gzip(path: Path) -> bool:
    """Browsers unpack downloads without renaming them, so the ending does not tell. Bare voxels could start anyhow."""
    with open(path, "rb") as file:
        return file.read(2) == b"\x1f\x8b" and path.suffix.lower() != ".img"


def open_with_itk(path: Path) -> Volume:
    """As Slicer itself reads the file. This serves inside Slicer, which has no nibabel, and for Analyze's axes."""
    header, data = pair(path)

    @contextmanager
    def readable() -> Iterator[Path]:
        # Alone in a folder, since ITK prefers a.nii to a.nii.gz, and with endings that tell the truth.
        with staging.plain_folder() as folder, _any_sform():
            names = {header: "a.nii"} if header == data else {header: "a.hdr", data: "a.img"}
            links = [staging.link(file, folder / (name + ".gz" * is_gzip(file))) for file, name in names.items()]
            yield links[0]

    def read() -> np.ndarray:
        if is_gzip(data):
            check_stream(data, 0, end)
        with readable() as name:
            return itk.read_voxels(name, "NiftiImageIO", path)

    with readable() as name:
        volume = Volume.from_reader(path, itk.read_header(name, "NiftiImageIO", path), read)
    fields = volume.metadata
    stored = volume.grid.voxels * volume.frames * max(1, int(fields.get("dim[5]", 1))) * int(fields.get("bitpix", 8))
    end = int(float(fields.get("vox_offset", 0))) + stored // 8
    notices: tuple[str, ...] = ()
    if fields.get("ITK_sform_corrected") == "YES":
        notices = (f"The axes of {path} are not at right angles. The nearest that are were used.",)
    return replace(
        volume,
        files=tuple(dict.fromkeys((header, data))),
        check=lambda: check_length(data, end, deflated=is_gzip(data)),
        notices=notices,
    )


@contextmanager
def _any_sform() -> Iterator[None]:
    """SimpleITK offers this switch only through the environment."""
    if _PERMISSIVE in os.environ:
        yield
        return
    os.environ[_PERMISSIVE] = "1"
    try:
        yield
    finally:
        del os.environ[_PERMISSIVE]
