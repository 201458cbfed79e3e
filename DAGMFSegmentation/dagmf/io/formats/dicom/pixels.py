"""The pixels of DICOM slices, each rescaled by its own slope and intercept."""

import copy
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pydicom

from dagmf.errors import InputError
from dagmf.io import itk, staging
from dagmf.io.formats.dicom.slice import Slice
from dagmf.io.formats.dicom.tags import read_dataset
from dagmf.io.volume import decoding

_LAYOUT = (
    *("Rows", "Columns", "NumberOfFrames", "SamplesPerPixel", "PlanarConfiguration", "PhotometricInterpretation"),
    *("BitsAllocated", "BitsStored", "HighBit", "PixelRepresentation", "PixelData", "SOPInstanceUID"),
)


def decode(frames: Sequence[Sequence[Slice]]) -> list[np.ndarray]:
    """Each frame with the axes (component, k, j, i), in the narrowest type that holds it. A file is decoded once."""
    first = frames[0][0]
    stacks = [np.empty((first.components, len(frame), *first.shape), np.uint8) for frame in frames]
    by_file = defaultdict(list)
    for number, frame in enumerate(frames):
        for place, plane in enumerate(frame):
            by_file[plane.path].append((number, place, plane))
    for file, wanted in by_file.items():
        pages = _stored(file)
        for number, place, plane in wanted:
            (top, left), (rows, columns) = plane.corner or (0, 0), plane.shape
            pixels = pages[plane.page : plane.page + 1, top : top + rows, left : left + columns]
            if pixels.shape != (1, rows, columns, first.components):
                raise InputError(f"{file} is damaged: its pixels do not match its header.")
            pixels = _rescaled(pixels[0], *plane.rescale)
            stacks[number] = stacks[number].astype(np.promote_types(stacks[number].dtype, pixels.dtype), copy=False)
            stacks[number][:, place] = np.moveaxis(pixels, -1, 0)
    return stacks


def _stored(path: Path) -> np.ndarray:
    """With the axes (page, j, i, component)."""
    with decoding(path):
        file = read_dataset(path)
        try:
            with itk.silenced():
                pixels = file.pixel_array
        except (RuntimeError, NotImplementedError):  # none of pydicom's decoders is installed for this compression
            pixels = _through_itk(file, path)
        kind = file.get("PhotometricInterpretation")
        if kind == "PALETTE COLOR":
            # pydicom 3 has moved the function, and Slicer 5.10 bundles version 2.
            module = pydicom.pixels if hasattr(pydicom, "pixels") else pydicom.pixel_data_handlers.util
            pixels = module.apply_color_lut(pixels, file)[..., :3]
        elif kind == "MONOCHROME1" and pixels.dtype.kind in "iu":  # low values are shown bright
            pixels = ~pixels if pixels.dtype.kind == "i" else 2**file.BitsStored - 1 - pixels
        return pixels.reshape(int(file.get("NumberOfFrames") or 1), file.Rows, file.Columns, -1)


def _through_itk(file: pydicom.FileDataset, path: Path) -> np.ndarray:
    """ITK decodes every JPEG, but gives all pages the first one's slope. So it gets a copy with the pixels alone."""
    bare = pydicom.FileDataset("", {}, preamble=bytes(128), file_meta=copy.deepcopy(file.file_meta))
    for keyword in _LAYOUT:
        if keyword in file:
            bare.add(copy.copy(file[keyword]))
    if bare.SamplesPerPixel == 1:
        bare.PhotometricInterpretation = "MONOCHROME2"
    bare.SOPClassUID = pydicom.uid.MultiFrameGrayscaleWordSecondaryCaptureImageStorage
    bare.file_meta.MediaStorageSOPClassUID = bare.SOPClassUID
    with staging.plain_folder() as folder:
        bare.save_as(folder / "pixels.dcm")
        return itk.read_voxels(folder / "pixels.dcm", "GDCMImageIO", path)


def _rescaled(pixels: np.ndarray, slope: float, intercept: float) -> np.ndarray:
    if pixels.dtype == np.uint8 and (slope, intercept) == (1, 0):
        return pixels
    with np.errstate(all="ignore"):
        values = pixels * slope + intercept
        if pixels.dtype.kind != "f" and slope % 1 == 0 and intercept % 1 == 0:
            # A wider type than needed would double or quadruple a CT's memory.
            for kind in (np.int16, np.int32):
                if np.iinfo(kind).min <= values.min() and values.max() <= np.iinfo(kind).max:
                    return values.astype(kind)
        return values.astype(np.float32)
