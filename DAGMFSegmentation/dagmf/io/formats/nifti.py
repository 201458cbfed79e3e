"""NIfTI-1 and NIfTI-2, through nibabel. ITK would pad a short file, turn NaN into 0 and drop a shear."""

import gzip
import math
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import nibabel
import numpy as np

from dagmf.errors import InputError
from dagmf.io.formats.nifti_files import is_gzip, open_with_itk, pair, unpacked
from dagmf.io.grid import LPS_TO_RAS, Grid
from dagmf.io.hints import Hints
from dagmf.io.matching import coincide
from dagmf.io.volume import Volume, check_length, decoding, one_axis, truncated

_MILLIMETRES = {1: 1000.0, 3: 0.001}  # by the low bits of xyzt_units; anything else is mm
_TRANSFORM_FIELDS = (
    *("qform_code", "quatern_b", "quatern_c", "quatern_d", "qoffset_x", "qoffset_y", "qoffset_z"),
    *("sform_code", "srow_x", "srow_y", "srow_z"),
)


def open_nifti(path: Path, hints: Hints) -> Volume:
    header_file, data = pair(path)
    header = _read_header(header_file)
    if header_file != data and not header["magic"].item().startswith((b"ni", b"n+")):
        return open_with_itk(path)
    with decoding(header_file):
        axes, *lengths = header["dim"].tolist()
        offset = max(header.get_data_offset(), header.single_vox_offset if header_file == data else 0)
        if not 1 <= axes <= 7 or min(lengths[:axes][:3]) < 1 or min(lengths[:axes]) < 0 or not 0 <= offset < 2**40:
            raise InputError(f"The header of {header_file} is damaged: its sizes or its data offset are impossible.")
        if axes == 1:
            raise one_axis(path)
        stored = _stored_type(header, path)
        # Some writers leave 0 as the length of an unused axis.
        width, height, depth, frames, *rest = [max(1, length) for length in lengths[:axes]] + [1] * (7 - axes)
        shape, vector = (depth, height, width), math.prod(rest)
        readings = _readings(header, shape, path, hints)
    block = math.prod(shape) * stored.itemsize
    end = offset + block * frames * vector
    slope, intercept = float(header["scl_slope"]), float(header["scl_inter"])
    intercept = intercept if math.isfinite(intercept) else 0.0
    # A slope of 0 or NaN means "not scaled".
    scaled = not stored.names and math.isfinite(slope) and slope != 0 and (slope, intercept) != (1, 0)
    plain = np.dtype(np.uint8) if stored.names else stored.newbyteorder("=")
    dtype = np.result_type(plain, np.float32) if scaled else plain

    def load(chosen: range) -> list[np.ndarray]:
        """On disk the axes are (vector, frame, k, j, i, colour)."""
        blocks: list[list[np.ndarray]] = [[] for _ in chosen]
        with decoding(data), unpacked(data) as stream:
            for component in range(vector):
                for found, frame in zip(blocks, chosen, strict=True):
                    start = offset + (component * frames + frame) * block
                    found.append(nibabel.volumeutils.array_from_file(shape, stored, stream, start, "C", mmap=False))
            if stream.tell() < end and (stream.seek(end - 1) < end - 1 or not stream.read(1)):
                raise truncated(data)
            stream.read(1)  # reaching the end makes gzip verify its checksum
        return [joined(blocks.pop(0)) for _ in chosen]

    def joined(blocks: list[np.ndarray]) -> np.ndarray:
        if stored.names:
            return np.stack([block[name] for block in blocks for name in stored.names])
        voxels = (np.stack(blocks) if len(blocks) > 1 else blocks[0][None]).astype(dtype, copy=False)
        if scaled:
            with np.errstate(all="ignore"):
                voxels *= slope
                voxels += intercept
        return voxels

    volume = Volume(
        path=path,
        files=tuple(dict.fromkeys((header_file, data))),
        grid=readings[0][0],
        dtype=dtype,
        load=load,
        check=lambda: check_length(data, end, deflated=is_gzip(data)),
        components=vector * len(stored.names or "."),
        frames=frames,
        colour=vector == 1 and len(stored.names or ".") == 3,
        quantum=abs(slope) if scaled and stored.kind in "iu" else 0.0,
        nifti=header,
    )
    first, *others = (replace(volume, grid=grid, notices=notices).in_unit(_unit(header)) for grid, notices in readings)
    return replace(first, others=(*others, *first.others))


def write_nifti(path: Path, array: np.ndarray, grid: Grid, like: Volume | None, *, compress: bool) -> None:
    """With a NIfTI scan's own transforms and unit, every program puts the result where it puts the scan."""
    image = nibabel.Nifti1Image((array[0] if grid.flat else array).T, None, dtype=array.dtype)
    header = image.header
    theirs: Any = like and like.nifti
    unit = 1.0 if theirs is None else _unit(theirs)
    native = grid.scaled(1 / unit)
    affine = np.eye(4)
    affine[:3] = (np.vstack([native.steps[::-1], native.origin]) * LPS_TO_RAS).T + 0.0
    unchanged = like is not None and theirs is not None and coincide(like.grid, grid)
    if unchanged and _has_spacing(native, _pixdim(theirs, native.flat)) and (theirs["qform_code"] or not grid.sheared):
        for field in _TRANSFORM_FIELDS:
            header[field] = theirs[field]
        header["pixdim"][:4] = -1 if theirs["pixdim"][0] < 0 else 1, *native.spacing[::-1]
    else:
        # A qform cannot hold a shear. It gets the nearest rotation, without which ITK refuses the file.
        header.set_qform(affine, "scanner")
        header.set_sform(affine, "scanner")
    header["xyzt_units"] = next((code for code, length in _MILLIMETRES.items() if length == unit), 2)
    with open(path, "wb") as file, gzip.GzipFile("", "wb", 4, file, mtime=0) if compress else file as stream:
        image.to_stream(stream)


def _read_header(path: Path) -> Any:
    with decoding(path), unpacked(path) as stream:
        raw = stream.read(nibabel.Nifti2Header.sizeof_hdr)
    for kind in (nibabel.Nifti1Header, nibabel.Nifti2Header):
        for order, name in (("<", "little"), (">", "big")):
            if raw[:4] == np.array(kind.sizeof_hdr, f"{order}i4").tobytes():
                if len(raw) < kind.sizeof_hdr:
                    raise truncated(path)
                return kind(raw[: kind.sizeof_hdr], name, check=False)
    raise InputError(f"{path} is not a NIfTI file: it does not start with such a header.")


def _stored_type(header: Any, path: Path) -> np.dtype:
    with suppress(KeyError):
        stored = header.get_data_dtype()
        if stored.names or (stored.kind in "iufc" and stored.itemsize <= (16 if stored.kind == "c" else 8)):
            return stored
    code = int(header["datatype"])
    raise InputError(f"{path} has the NIfTI data type {code}, which cannot be read. Save it as 32-bit float.")


def _readings(header: Any, shape: tuple[int, ...], path: Path, hints: Hints) -> list[tuple[Grid, tuple[str, ...]]]:
    """The grids that the header gives, each with what there is to say about it. The likeliest comes first."""
    flat = header["dim"][0] == 2
    pixdim = _pixdim(header, flat)
    forms = {}
    if header["sform_code"] > 0:
        forms["sform"] = _grid(header.get_sform(), shape, flat)
    if header["qform_code"] > 0:
        repaired = header.copy()
        repaired["pixdim"][:4] = -1 if header["pixdim"][0] < 0 else 1, *pixdim[::-1]
        with suppress(ValueError):  # the quaternion is too long
            forms["qform"] = _grid(repaired.get_qform(), shape, flat)
    if not forms:
        return [(Grid.bare(shape, pixdim, flat=flat), ())]
    forms = {name: grid for name, grid in forms.items() if grid.possible} or forms
    if hints.nifti_form in forms:
        return [(forms[hints.nifti_form], ())]
    first, *second = forms.values()
    if second and not coincide(first, second[0], tolerance=0.1):
        if first.sheared and _has_spacing(first, pixdim):  # the qform only does its best
            return [(first, ()), (second[0], ())]
        names = ["qform", "sform"] if _is_placeholder(first) else ["sform", "qform"]
        text = "The sform and the qform of {} differ. The {} was used; --nifti-form {} takes the other."
        return [(forms[name], (text.format(path, name, other),)) for name, other in (names, names[::-1])]
    if _has_spacing(first, pixdim):
        return [(first, ())]
    grids = {"sform": first, "pixdim": replace(first, spacing=pixdim)}
    names = ["pixdim", "sform"] if _is_placeholder(first) else ["sform", "pixdim"]
    sizes = {name: " x ".join(f"{step:.4g}" for step in grid.spacing[::-1]) for name, grid in grids.items()}
    notice = (
        f"The voxels of {path} measure {sizes['sform']} by its sform and {sizes['pixdim']} by its pixdim. "
        f"The {names[0]} was used; --spacing sets another size."
    )
    return [(grids[name], (notice,)) for name in names]


def _grid(affine: np.ndarray, shape: tuple[int, ...], flat: bool) -> Grid:
    steps = affine[:3, 2::-1].T * LPS_TO_RAS
    if flat or (shape[0] == 1 and not steps[0].any()):
        normal = np.cross(steps[2], steps[1])
        steps[0] = normal / np.linalg.norm(normal) * (-1 if normal @ steps[0] < 0 else 1)
    grid = Grid.of_steps(shape, steps + 0.0, affine[:3, 3] * LPS_TO_RAS + 0.0)
    # Other formats can only write two axes if these lie in the axial plane.
    return replace(grid, flat=bool(flat and abs(grid.direction[0, 2]) > 1 - 1e-6))


def _pixdim(header: Any, flat: bool) -> tuple[float, ...]:
    sizes = [abs(size) if 0 < abs(size) < math.inf else 1.0 for size in header["pixdim"][3:0:-1].tolist()]
    return (1.0 if flat else sizes[0], *sizes[1:])


def _has_spacing(grid: Grid, spacing: tuple[float, ...]) -> bool:
    return bool(np.allclose(grid.spacing, spacing, rtol=1e-3, atol=0))


def _is_placeholder(grid: Grid) -> bool:
    """The identity matrix that scripts pass when they have no other."""
    return not any(grid.origin) and np.array_equal(grid.steps * LPS_TO_RAS, np.eye(3)[::-1])


def _unit(header: Any) -> float:
    return _MILLIMETRES.get(int(header["xyzt_units"]) & 7, 1.0)
