"""Label maps, segmentations and fraction maps on the input's grid, and where they may be written."""

import errno
import os
import shutil
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import SimpleITK as sitk

from dagmf.errors import InputError
from dagmf.graph.model import Model
from dagmf.io import itk, seg_nrrd, staging
from dagmf.io.grid import Grid
from dagmf.io.images import open_volume
from dagmf.io.volume import Volume

SEGMENTATION, _DICOM = ".seg.nrrd", ".dcm"
# Only single files: a header with its data file could not be replaced in one step.
_WRITERS = {
    SEGMENTATION: "NrrdImageIO",
    ".nrrd": "NrrdImageIO",
    ".nii.gz": "NiftiImageIO",
    ".nii": "NiftiImageIO",
    ".mha": "MetaImageIO",
    ".png": "PNGImageIO",
    ".tif": "TIFFImageIO",
    ".tiff": "TIFFImageIO",
    _DICOM: "",
}
_PICTURES = (".png", ".tif", ".tiff")
_LONGEST_NIFTI_AXIS = 2**15 - 1


@dataclass(frozen=True)
class Provenance:
    """What a result keeps of its inputs: the ``image`` and its ``frame``, and the label that is written as 0."""

    image: Volume | None = None
    frame: int = 0
    blank: str | None = None


_UNKNOWN = Provenance()


def ending(path: Path) -> str:
    """The ending that decides on the format, in lower case."""
    for known in _WRITERS:
        if path.name.lower().endswith(known):
            return known
    raise InputError(f"Cannot tell the format of the output {path}. End its name in one of {', '.join(_WRITERS)}.")


def fraction_ending(output: Path) -> str:
    """Fractions follow the label map's format where that can hold them."""
    kind = ending(output)
    return {SEGMENTATION: ".nrrd", ".png": ".tif", _DICOM: ".nrrd"}.get(kind, kind)


def check_format(path: Path, grid: Grid, model: Model, image: Volume | None = None) -> None:
    """Refuse a format that would lose the geometry or the label values."""
    kind = ending(path)
    placed = any(grid.origin) or not np.allclose(grid.direction, np.eye(3)[::-1])
    if kind == ".png" and grid.shape[0] > 1:
        problem = "more than one slice"
    elif kind == ".png" and max(model.labels.values()) >= 2**16:
        problem = "label values above 65535"
    elif kind in _PICTURES and grid.shape[0] > 1 and placed:
        problem = "this volume's position"
    elif kind.startswith(".nii") and max(grid.shape) > _LONGEST_NIFTI_AXIS:
        problem = f"more than {_LONGEST_NIFTI_AXIS} voxels along an axis"
    elif kind == _DICOM and (image is None or not image.slices or image.picture):
        problem = "a result without DICOM images to refer to that say where they lie"
    else:
        return
    raise InputError(f"The format of {path} cannot hold {problem}. Write a .nrrd or {SEGMENTATION} file.")


def format_notices(path: Path, grid: Grid) -> list[str]:
    if grid.sheared and ending(path).startswith(".nii"):
        return [
            f"The axes of {path} are not at right angles. Only its sform holds that, which programs built on ITK "
            "ignore. A .nrrd file is right in all of them."
        ]
    return []


def check_targets(targets: Iterable[Path], inputs: Iterable[Path]) -> None:
    """Refuse to write over an input, twice to one file, or where writing is bound to fail."""
    protected = {identity(path): path for path in inputs}
    seen: set[Path] = set()
    for target in targets:
        if identity(target) in protected:
            raise InputError(f"The output {target} is the input {protected[identity(target)]}. Choose another name.")
        real = Path(os.path.realpath(target))
        if any(real.is_relative_to(other) or other.is_relative_to(real) for other in seen):
            raise InputError(f"Two outputs have the same name: {target}.")
        seen.add(real)
        try:
            _check_writable(target)
        except OSError as error:
            raise InputError(f"Cannot write {target}: {error.strerror}.") from None


def identity(path: Path) -> object:
    """Equal for all paths to one file, through links and in any letter case that the file system ignores."""
    try:
        status = os.stat(os.path.realpath(path))
    except OSError:
        return os.path.realpath(path)
    except ValueError:
        return str(path)
    return (status.st_dev, status.st_ino) if status.st_ino else os.path.normcase(os.path.realpath(path))


def write_labels(path: Path, labels: np.ndarray, grid: Grid, model: Model, source: Provenance = _UNKNOWN) -> None:
    """Write a label map, or a Slicer or DICOM segmentation, as the name's ending says."""
    if ending(path) == _DICOM and source.image is not None:
        from dagmf.io.formats.dicom.write_seg import write_segmentation

        write_segmentation(path, labels, source.image, source.frame, model, source.blank)
        return
    if source.blank is not None:
        labels = labels * (labels != model.labels[source.blank])
    fields = seg_nrrd.header_fields(model, grid, source.blank) if ending(path) == SEGMENTATION else {}
    write_array(path, labels, grid, fields, source.image)


def write_array(
    path: Path, array: np.ndarray, grid: Grid, fields: Mapping[str, str] | None = None, like: Volume | None = None
) -> None:
    """Write straight to ``path``, which should be a draft from ``dagmf.atomic``. A failure is an ``OSError``."""
    kind = ending(path)
    if kind.startswith(".nii") and find_spec("nibabel"):
        from dagmf.io.formats.nifti import write_nifti

        write_nifti(path, array, grid, like, compress=kind.endswith(".gz"))
    elif kind.startswith(".tif") and find_spec("tifffile"):
        from dagmf.io.formats.tiff import write_tiff

        write_tiff(path, array, grid)
    elif staging.is_plain(path) and path.name.endswith(kind):  # ITK goes by the ending in lower case only
        _write_with_itk(path, array, grid, fields or {})
    else:
        with staging.plain_folder() as folder:
            _write_with_itk(folder / f"result{kind}", array, grid, fields or {})
            shutil.copyfile(folder / f"result{kind}", path)


def _write_with_itk(path: Path, array: np.ndarray, grid: Grid, fields: Mapping[str, str]) -> None:
    kind = ending(path)
    # Slicer's segmentations always have three axes. A picture of one slice has two, and keeps only its pixel size.
    flat = grid.shape[0] == 1 if kind in _PICTURES else grid.flat and kind != SEGMENTATION
    image = (Grid.bare(grid.shape, grid.spacing) if kind in _PICTURES else grid).image(array, flat=flat)
    for key, value in fields.items():
        image.SetMetaData(key, value)
    path.touch()  # fails with the system's own reason, which ITK would not pass on
    try:
        with itk.guarded("ITK failed"):
            sitk.WriteImage(image, str(path), useCompression=True, imageIO=_WRITERS[kind])
        del image
        # Some of ITK's writers do not notice a full disk.
        open_volume(path).load(range(1))
    except InputError:
        raise OSError(errno.EIO, "the file came out incomplete, as when the disk is full") from None


def _check_writable(target: Path) -> None:
    if target.exists() and not target.is_file():
        raise InputError(f"Cannot write {target}: it is {'a folder' if target.is_dir() else 'not a regular file'}.")
    folder = next(parent for parent in target.absolute().parents if parent.exists())
    if not folder.is_dir():
        raise InputError(f"Cannot write {target}: {folder} is not a folder.")
    if not os.access(folder, os.W_OK):
        raise InputError(f"Cannot write {target}: there is no permission to write in {folder}.")
