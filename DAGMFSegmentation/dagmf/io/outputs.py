"""Label maps, segmentations and fraction maps on the input's grid, and where they may be written."""

import errno
import os
from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np
import SimpleITK as sitk

from dagmf.errors import InputError
from dagmf.graph.model import Model
from dagmf.io import itk, seg_nrrd
from dagmf.io.grid import Grid
from dagmf.io.images import open_volume

SEGMENTATION = ".seg.nrrd"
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
}
_PICTURES = (".png", ".tif", ".tiff")
_LONGEST_NIFTI_AXIS = 2**15 - 1


def ending(path: Path) -> str:
    """The ending that decides on the format, in lower case."""
    for known in _WRITERS:
        if path.name.lower().endswith(known):
            return known
    raise InputError(f"Cannot tell the format of the output {path}. End its name in one of {', '.join(_WRITERS)}.")


def fraction_ending(output: Path) -> str:
    """Fractions follow the label map's format where that can hold them."""
    kind = ending(output)
    return {SEGMENTATION: ".nrrd", ".png": ".tif"}.get(kind, kind)


def check_format(path: Path, grid: Grid, model: Model) -> None:
    """Refuse a format that would lose the geometry or the label values."""
    kind = ending(path)
    if kind in _PICTURES and (max(model.labels.values()) >= 2**16 or (kind == ".png" and grid.shape[0] > 1)):
        problem = "more than one slice in a PNG, or label values above 65535"
    elif kind in _PICTURES and grid.shape[0] > 1 and (any(grid.origin) or (grid.steps[0] != (0, 0, 1)).any()):
        problem = "this volume's position and slice spacing"
    elif kind.startswith(".nii") and grid.sheared:
        problem = "axes that are not at right angles, as from a tilted gantry"
    elif kind.startswith(".nii") and max(grid.shape) > _LONGEST_NIFTI_AXIS:
        problem = f"more than {_LONGEST_NIFTI_AXIS} voxels along an axis"
    else:
        return
    raise InputError(f"The format of {path} cannot hold {problem}. Write a .nrrd or {SEGMENTATION} file.")


def check_targets(targets: Iterable[Path], inputs: Iterable[Path]) -> None:
    """Refuse to write over an input, twice to one file, or where writing is bound to fail."""
    protected = {identity(path): path for path in inputs}
    seen: set[Path] = set()
    for target in targets:
        itk.file_name(target)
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


def write_labels(path: Path, labels: np.ndarray, grid: Grid, model: Model) -> None:
    """Write a label map, or a Slicer segmentation if the name ends in .seg.nrrd."""
    write_array(path, labels, grid, seg_nrrd.header_fields(model, grid) if ending(path) == SEGMENTATION else {})


def write_array(path: Path, array: np.ndarray, grid: Grid, fields: Mapping[str, str] | None = None) -> None:
    """Write straight to ``path``, which should be a draft from ``dagmf.atomic``. A failure is an ``OSError``."""
    kind = ending(path)
    # Slicer's segmentations always have three axes, and a picture of one slice has two.
    flat = grid.shape[0] == 1 if kind in _PICTURES else grid.flat and kind != SEGMENTATION
    image = _bare(grid, array, flat) if kind in _PICTURES else grid.image(array, flat=flat)
    for key, value in (fields or {}).items():
        image.SetMetaData(key, value)
    # ITK goes by the ending in lower case only.
    plain = path.with_name(path.name[: -len(kind)] + kind)
    plain.touch()  # fails with the system's own reason, which ITK would not pass on
    try:
        with itk.guarded("ITK failed"):
            sitk.WriteImage(image, itk.file_name(plain), useCompression=True, imageIO=_WRITERS[kind])
        del image
        # Some of ITK's writers do not notice a full disk.
        open_volume(plain).load(range(1))
        os.replace(plain, path)
    except InputError:
        raise OSError(errno.EIO, "the file came out incomplete, as when the disk is full") from None
    finally:
        if not (path.exists() and plain.exists() and plain.samefile(path)):
            plain.unlink(missing_ok=True)


def _bare(grid: Grid, array: np.ndarray, flat: bool) -> sitk.Image:
    """A picture keeps its pixel size, and has no place for the rest."""
    return Grid(grid.shape, grid.spacing, (0.0, 0.0, 0.0), np.eye(3)[::-1]).image(array, flat=flat)


def _check_writable(target: Path) -> None:
    if target.exists() and not target.is_file():
        raise InputError(f"Cannot write {target}: it is {'a folder' if target.is_dir() else 'not a regular file'}.")
    folder = next(parent for parent in target.absolute().parents if parent.exists())
    if not folder.is_dir():
        raise InputError(f"Cannot write {target}: {folder} is not a folder.")
    if not os.access(folder, os.W_OK):
        raise InputError(f"Cannot write {target}: there is no permission to write in {folder}.")
