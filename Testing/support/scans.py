"""A small scan with seeds, and writers for the kinds of file that people bring."""

import gzip
import itertools
import struct
from dataclasses import replace
from pathlib import Path

import numpy as np
import pydicom
import SimpleITK as sitk
from scipy.spatial.transform import Rotation

from dagmf.io.grid import Grid
from dagmf.io.hints import Hints
from dagmf.io.images import open_volume, read_channels, select_channels
from dagmf.io.matching import settled
from dagmf.io.seeds import open_labels, read_seeds
from dagmf.io.volume import Volume

SHAPE = (12, 18, 22)
GRID = Grid(
    SHAPE, (2.0, 1.25, 1.0), (-20.0, 7.5, 31.0), Rotation.from_euler("xyz", (9, -14, 20), True).as_matrix()[::-1]
)
# Its slices follow each other along their normal, as those of a DICOM series are stacked.
STACKED = replace(GRID, direction=np.array([np.cross(GRID.direction[2], GRID.direction[1]), *GRID.direction[1:]]))
TILTED = replace(STACKED, direction=np.array([[np.cos(0.3), np.sin(0.3), 0], [0, 1, 0], [0, 0, 1]]) @ STACKED.direction)
ORIENTATIONS = list(itertools.product(itertools.permutations(range(3)), itertools.product((False, True), repeat=3)))


def phantom(noise_seed=0):
    """A bright core in a darker shell, lopsided so that a flip shows: the image, its seeds and the truth."""
    k, j, i = np.indices(SHAPE)
    radius = np.sqrt(((k - 5) / 4) ** 2 + ((j - 8) / 6) ** 2 + ((i - 12) / 7.5) ** 2)
    truth = (1 + (radius < 1) + (radius < 0.55)).astype(np.uint8)
    image = (300.0 * truth + np.random.default_rng(noise_seed).normal(0, 45, SHAPE)).astype(np.int16)
    seeds = np.zeros(SHAPE, np.uint8)
    seeds[5, [1, 16], 2:21] = seeds[5, 1:17, [2, 20]] = seeds[[0, 11], 8, 4:20] = 1
    seeds[5, 6:11, [6, 18]] = seeds[5, [4, 12], 10:15] = 2
    seeds[5, 8, 10:15] = 3
    return image, seeds, truth


def reoriented(array, grid, order, flips):
    """The same scan, stored with its axes in another order and direction."""
    corner = [(length - 1) * flip for length, flip in zip(grid.shape, flips, strict=True)]
    direction = grid.direction * np.where(flips, -1, 1)[:, None]
    turned = np.flip(array, np.flatnonzero(flips)).transpose(order)
    spacing = tuple(grid.spacing[axis] for axis in order)
    return turned.copy(), Grid(turned.shape, spacing, tuple(grid.position(corner)), direction[list(order)])


def save(path, array, grid=GRID, fields=None, compress=False):
    """Write with SimpleITK alone. A fourth array axis holds components."""
    image = sitk.GetImageFromArray(array, isVector=array.ndim == 4)
    if array.ndim > 2:
        image.SetSpacing(grid.spacing[::-1])
        image.SetOrigin(grid.origin)
        image.SetDirection(grid.direction[::-1].T.ravel().tolist())
    for key, value in (fields or {}).items():
        image.SetMetaData(key, value)
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    sitk.WriteImage(image, str(path), compress)
    return Path(path)


def load(path):
    return sitk.GetArrayFromImage(sitk.ReadImage(str(path)))


def read(*paths, series=None, frame=None, **hints):
    """Through the product: the channels and the first file's grid."""
    selections = select_channels([open_volume(path, series, hints=Hints(**hints)) for path in paths], frame)
    return read_channels(selections)[0], selections[0].volume.grid


def notices(path, **hints):
    return " ".join(open_volume(path, hints=Hints(**hints)).notices)


def seeds_on(image, *paths, model=None, colors=None, frame=None, draft=None, **hints):
    """Through the product: seeds and a draft on the image in this file."""
    hints = Hints(**hints)
    volume, sources = open_volume(image, hints=hints), [open_labels(path, hints) for path in paths]
    if sources and isinstance(sources[0], Volume):
        volume = settled(volume, sources[0])
    return read_seeds(sources, volume, model, colors, frame, draft=draft and open_labels(draft, hints), hints=hints)


def affine_of(grid):
    """nibabel's, for the transposed array."""
    return np.vstack([(np.vstack([grid.steps[::-1], grid.origin]) * (-1, -1, 1)).T, (0, 0, 0, 1)])


def dataset(**tags):
    item = pydicom.Dataset()
    item.update(tags)
    return item


def same_place(grid, other):
    corners = list(itertools.product(*((0, length - 1) for length in grid.shape)))
    return grid.shape == other.shape and np.allclose(grid.position(corners), other.position(corners), atol=2e-3)


def cut(path, fraction):
    path.write_bytes(path.read_bytes()[: int(path.stat().st_size * fraction)])


def segment_fields(*segments):
    """Header fields from one dictionary for each segment."""
    return {
        f"Segment{index}_{key}": str(value)
        for index, segment in enumerate(segments)
        for key, value in {"ID": f"id{index}", **segment}.items()
    }


def save_nifti(path, size, data, *, code=4, bits=16, order="<", scale=(0, 0), sform=None):
    """A NIfTI file put together by hand, for what SimpleITK would not write. ``size`` is in the file's axis order."""
    header = bytearray(352)
    struct.pack_into(order + "i", header, 0, 348)
    struct.pack_into(order + "8h", header, 40, len(size), *size, *[1] * (7 - len(size)))
    struct.pack_into(order + "2h", header, 70, code, bits)
    struct.pack_into(order + "11f", header, 76, *[1] * 8, 352, *scale)
    if sform is not None:
        struct.pack_into(order + "h", header, 254, 1)
        struct.pack_into(order + "12f", header, 280, *np.ravel(sform))
    header[344:348] = b"n+1\0"
    content = bytes(header) + data
    path.write_bytes(gzip.compress(content) if path.suffix == ".gz" else content)
    return path


def save_nrrd(path, header, data=b""):
    path.write_bytes(f"NRRD0005\n{header}\n\n".encode() + data)
    return path


def dicom_slice(pixels, grid, k, number=1, **tags):
    file = pydicom.Dataset()
    file.file_meta = pydicom.dataset.FileMetaDataset()
    file.file_meta.TransferSyntaxUID = pydicom.uid.ExplicitVRLittleEndian
    file.SOPClassUID = pydicom.uid.CTImageStorage
    file.SeriesInstanceUID, file.SeriesNumber, file.Modality = f"2.25.{number}", number, "CT"
    file.SOPInstanceUID = pydicom.uid.generate_uid(entropy_srcs=[str((number, k, tags))])
    file.ImagePositionPatient = [f"{x:.6f}" for x in grid.position((k, 0, 0))]
    file.ImageOrientationPatient = [f"{x:.9f}" for x in (*grid.direction[2], *grid.direction[1])]
    file.PixelSpacing, file.SliceThickness = list(grid.spacing[1:]), 5
    file.Rows, file.Columns = pixels.shape[-2:]
    file.SamplesPerPixel, file.PhotometricInterpretation = 1, "MONOCHROME2"
    file.BitsAllocated, file.BitsStored, file.HighBit, file.PixelRepresentation = 16, 16, 15, 1
    file.PixelData = pixels.astype("<i2").tobytes()
    for keyword, value in tags.items():
        setattr(file, keyword, value)
    return file


def save_dicom(folder, array, grid=GRID, number=1, prefix="s", **tags):
    """A series whose file names and instance numbers are both out of order. Gives the files in slice order."""
    folder.mkdir(parents=True, exist_ok=True)
    shuffled = np.random.default_rng(1).permutation(len(array))
    paths = [folder / f"{prefix}{number}-{index}.dcm" for index in shuffled]
    for k, path in enumerate(paths):
        file = dicom_slice(array[k], grid, k, number, InstanceNumber=int(shuffled[-1 - k]), **tags)
        file.save_as(path, enforce_file_format=True)
    return paths
