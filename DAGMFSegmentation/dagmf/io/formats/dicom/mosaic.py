"""Siemens' mosaics, which tile a volume's slices in one picture."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pydicom

from dagmf.io.formats.dicom import tags
from dagmf.io.formats.dicom.slice import Slice

_IMAGES_IN_MOSAIC = 0x0019100A


def is_mosaic(file: pydicom.Dataset) -> bool:
    return "MOSAIC" in tags.text(file, "ImageType")


def tiles(whole: Slice, file: pydicom.Dataset, count: int | None) -> list[Slice]:
    """A slice for each tile. If nothing says how many there are, the whole picture with a fault."""
    told, normal = _from_private_header(file)
    if _IMAGES_IN_MOSAIC in file and not told:
        value = file[_IMAGES_IN_MOSAIC].value
        told = int.from_bytes(value, "little") if isinstance(value, bytes) else int(value or 0)
    count = count or told
    side = math.isqrt(count - 1) + 1 if count > 0 else 0
    if not side or any(length % side for length in whole.shape) or not whole.position:
        problem = f"cannot hold {count} slices" if side else "does not say how many slices it holds"
        fault = f"{whole.path} is a mosaic of slices that {problem}. Give their number with --mosaic-slices N."
        return [replace(whole, fault=whole.fault or fault)]
    rows, columns = (length // side for length in whole.shape)
    across, down = np.reshape(whole.orientation, (2, 3))
    upwards = np.cross(across, down)
    step = upwards * whole.thickness * (-1 if normal is not None and normal @ upwards < 0 else 1)
    # The header places the whole picture around the centre of the first slice.
    margins = np.subtract(whole.shape, (rows, columns)) / 2 * whole.spacing
    first = whole.position + margins @ np.array([down, across])
    return [
        replace(
            whole,
            shape=(rows, columns),
            corner=(tile // side * rows, tile % side * columns),
            position=tuple((first + tile * step).tolist()),
        )
        for tile in range(count)
    ]


def _from_private_header(file: pydicom.Dataset) -> tuple[int, np.ndarray | None]:
    """The number of tiles and the direction in which they follow each other. Anonymisers often remove both."""
    with suppress(Exception):  # no nibabel, as inside Slicer, or a header that it cannot parse
        from nibabel.nicom import csareader

        header = csareader.get_csa_header(file)
        return int(csareader.get_n_mosaic(header) or 0), csareader.get_slice_normal(header)
    return 0, None
