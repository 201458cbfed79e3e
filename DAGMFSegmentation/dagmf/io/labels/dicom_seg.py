"""A DICOM segmentation as labels. pydicom reads it, since highdicom refuses the many files that bend the standard."""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pydicom

from dagmf import limits
from dagmf.errors import InputError
from dagmf.io import memory, uneven
from dagmf.io.color_table import Appearance
from dagmf.io.formats.dicom import codes
from dagmf.io.formats.dicom.tags import number, numbers, places_of, text
from dagmf.io.grid import Grid
from dagmf.io.labels.layer import NOWHERE, Layer, Mark, Placer, check_count
from dagmf.io.volume import Volume, decoding

_ON_A_PLANE = 0.1  # of the slice spacing


def draw_segments(path: Path, file: pydicom.Dataset, placer: Placer) -> Iterator[Layer]:
    with decoding(path):
        marks = _marks(file)
        check_count(len(marks), path, "segments")
        pages = int(file.get("NumberOfFrames") or 1)
        if not 0 < pages <= limits.MAX_FOLDER_FILES:
            raise InputError(f"{path} announces {pages} frames, and the limit is {limits.MAX_FOLDER_FILES}.")
        places = [places_of(file, page) for page in range(pages)]
        grid, covered = _lattice(path, file, places, placer.image)
        memory.require(3 * grid.voxels, f"Reading {path} ({grid.size_text} voxels)", "Save it as a label map.")
        if text(file, "SegmentationType") == "LABELMAP":
            labels = np.zeros(grid.shape, np.min_scalar_type(max(marks, default=1)))
            for planes, frame in zip(covered, _frames(file), strict=False):
                labels[planes] = frame
            yield placer.from_grid(path, labels, grid, marks)
            return
        half = number([file], "MaximumFractionalValue", default=1) / 2
        packed: dict[int, list[tuple[int, np.ndarray]]] = defaultdict(list)
        for place, planes, frame in zip(places, covered, _frames(file), strict=True):
            owner = int(number(place, "ReferencedSegmentNumber", default=min(marks) if len(marks) == 1 else 0))
            if owner not in marks:
                raise ValueError("a frame belongs to no segment")
            # Some writers call a file fractional and store 0 and 1.
            packed[owner] += [(plane, np.packbits(frame > (half if frame.max() > 1 else 0))) for plane in planes]
    for owner, mark in marks.items():
        if not packed[owner]:
            yield Layer(path, np.zeros((0, 0, 0), np.uint8), NOWHERE, {1: mark}, frozenset())
            continue
        first, last = (end(plane for plane, _ in packed[owner]) for end in (min, max))
        part = grid.cropped((slice(first, last + 1), *(slice(0, length) for length in grid.shape[1:])))
        mask = np.zeros(part.shape, np.uint8)
        for plane, bits in packed.pop(owner):
            mask[plane - first] |= np.unpackbits(bits, count=mask[0].size).reshape(mask[0].shape)
        yield placer.from_grid(path, mask, part, {1: mark})


def _marks(file: pydicom.Dataset) -> dict[int, Mark]:
    marks = {}
    for item in file.SegmentSequence:
        if value := int(item.SegmentNumber):  # a label map lists its background as 0
            color = codes.color_of(numbers([item], ("RecommendedDisplayCIELabValue",), 3))
            name = text(item, "SegmentLabel") or text(item, "SegmentDescription") or f"label {value}"
            marks[value] = Mark(Appearance(name, color, codes.terminology_of(item)), value)
    return marks


def _frames(file: pydicom.Dataset) -> Iterator[np.ndarray]:
    if hasattr(pydicom, "pixels"):
        return pydicom.pixels.iter_pixels(file)
    return iter(file.pixel_array.reshape(-1, file.Rows, file.Columns))  # pydicom 2, in Slicer 5.10


def _lattice(
    path: Path, file: pydicom.Dataset, places: list[list[pydicom.Dataset]], image: Volume
) -> tuple[Grid, list[list[int]]]:
    """A grid for the frames, and the planes of it that each fills. Empty frames are usually left out of the file."""
    plane = int(file.Rows), int(file.Columns)
    found = [numbers(place, ("ImagePositionPatient",), 3) for place in places]
    if image.picture or not any(found):
        if image.grid.shape != (1, *plane):
            raise InputError(f"{path} or the image has no position in the patient, and their sizes differ.")
        return image.grid, [[0]] * len(places)
    positions = np.array(found)
    across, down = np.reshape(numbers(places[0], ("ImageOrientationPatient",), 6), (2, 3))
    in_plane = np.array([down, across]) * np.reshape(numbers(places[0], ("PixelSpacing",), 2), (2, 1))
    normal = np.cross(across, down) / np.linalg.norm(np.cross(across, down))
    spacing = abs(number(places[0], "SpacingBetweenSlices"))
    step, levels, covered = _on_the_images_slices(positions, normal, spacing, image) or _on_their_own(
        positions, normal, spacing or abs(number(places[0], "SliceThickness"))
    )
    lowest = min(min(planes, default=0) for planes in covered)
    depth = max(max(planes, default=0) for planes in covered) - lowest + 1
    grid = Grid.of_steps((depth, *plane), np.vstack([step, in_plane]), positions[0] + (lowest - levels[0]) * step)
    if not grid.possible or abs(grid.index(positions)[:, 1:]).max() > 0.5:
        raise InputError(f"The frames of the segmentation {path} do not form a stack. Save it as a label map.")
    return grid, [[place - lowest for place in planes] for planes in covered]


def _on_the_images_slices(
    positions: np.ndarray, normal: np.ndarray, spacing: float, image: Volume
) -> tuple[np.ndarray, np.ndarray, list[list[int]]] | None:
    step, levels = image.grid.steps[0], image.grid.index(positions)[:, 0]
    if abs(image.grid.direction[1:] @ normal).max() > 1e-3:
        return None
    if image.heights:
        misses = abs(np.subtract.outer(levels, image.heights))
        owners = uneven.nearest(image.heights)
        covered = [np.flatnonzero(owners == nearest).tolist() for nearest in misses.argmin(axis=1)]
        return (step, levels, covered) if misses.min(axis=1).max() < _ON_A_PLANE else None
    if abs(levels - np.round(levels)).max() > _ON_A_PLANE or spacing > 1.5 * abs(step @ normal):
        return None
    return step, levels, [[round(level)] for level in levels]


def _on_their_own(
    positions: np.ndarray, normal: np.ndarray, thickness: float
) -> tuple[np.ndarray, np.ndarray, list[list[int]]]:
    along = (positions - positions[0]) @ normal
    gaps = np.diff(np.sort(along))
    gaps = gaps[gaps > 1e-2]
    if not gaps.size:
        return normal * (thickness or 1.0), along * 0, [[0]] * len(along)
    spacing = gaps.min() / max(1, round(gaps.min() / thickness) if thickness else 1)
    spacing = np.ptp(along) / round(np.ptp(along) / spacing)
    rise = (positions[along.argmax()] - positions[along.argmin()]) / np.ptp(along)
    return rise * spacing, along / spacing, [[round(level)] for level in along / spacing]
