"""A DICOM structure set's contours as labels."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pydicom

from dagmf.errors import InputError
from dagmf.io import memory, uneven
from dagmf.io.color_table import Appearance, hex_color
from dagmf.io.formats.dicom import codes
from dagmf.io.formats.dicom.tags import numbers, text
from dagmf.io.grid import Grid
from dagmf.io.labels.layer import NOWHERE, Layer, Mark, Placer, check_count
from dagmf.io.labels.outlines import along, filled
from dagmf.io.volume import decoding

_THICKEST_SLICE_MM = 10.5


@dataclass(frozen=True)
class _Structure:
    """Contours are rows of positions in LPS mm."""

    mark: Mark
    closed: list[np.ndarray] = field(default_factory=list)
    open: list[np.ndarray] = field(default_factory=list)


def draw_structures(path: Path, file: pydicom.Dataset, placer: Placer) -> Iterator[Layer]:
    with decoding(path):
        structures = _structures(path, file)
    polygons = [polygon for structure in structures for polygon in structure.closed]
    if polygons:
        grid, axis = _lattice(polygons, placer.image.grid, path)
        gap = _gap(np.array([grid.index(polygon)[:, axis].mean() for polygon in polygons]), grid.spacing[axis])
    for structure in structures:
        if structure.closed:
            planes = _planes(structure.closed, grid, axis, gap, placer)
            yield _stacked(planes, grid, axis, structure.mark, path, placer)
        if structure.open and placer.role == "seeds":
            points = np.concatenate([along(line, placer.image.grid) for line in structure.open])
            yield placer.from_points(path, points, structure.mark)
        elif not structure.closed:
            yield Layer(path, np.zeros((0, 0, 0), np.uint8), NOWHERE, {1: structure.mark}, frozenset())


def _structures(path: Path, file: pydicom.Dataset) -> list[_Structure]:
    check_count(len(file.StructureSetROISequence), path, "structures")
    contours = {int(item.ReferencedROINumber): item for item in file.ROIContourSequence}
    notes = {item.get("ReferencedROINumber"): item for item in file.get("RTROIObservationsSequence") or []}
    found = []
    for roi in file.StructureSetROISequence:
        number = int(roi.ROINumber)
        drawn = contours.get(number, pydicom.Dataset())
        rgb = numbers([drawn], ("ROIDisplayColor",), 3)
        color = hex_color(rgb) if rgb and all(0 <= part <= 255 for part in rgb) else None
        terminology = codes.terminology_of(notes.get(number, pydicom.Dataset()))
        looks = Appearance(text(roi, "ROIName") or f"label {number}", color, terminology)
        structure = _Structure(Mark(looks, number if number > 0 else None))
        for contour in drawn.get("ContourSequence") or []:
            points = np.array(contour.ContourData, float).reshape(-1, 3)
            if len(points) < int(contour.get("NumberOfContourPoints") or 1) or not (abs(points) < 1e7).all():
                raise ValueError("a contour lacks some of its points")
            closed = text(contour, "ContourGeometricType").startswith("CLOSED") and len(points) > 2
            (structure.closed if closed else structure.open).append(points)
        found.append(structure)
    return found


def _lattice(polygons: list[np.ndarray], image: Grid, path: Path) -> tuple[Grid, int]:
    """A grid with the contours across one of its axes: the image's own, unless they were drawn on another scan."""
    depths = np.max([np.ptp(image.index(polygon), axis=0) for polygon in polygons], axis=0)
    if depths.min() < 0.5:
        return image, int(depths.argmin())
    largest = max(polygons, key=lambda polygon: np.ptp(polygon, axis=0).sum())
    axes = np.linalg.svd(largest - largest.mean(axis=0), full_matrices=False)[2][::-1]
    size = min(image.spacing)
    if any(np.ptp(polygon @ axes[0]) > size for polygon in polygons):
        raise InputError(f"The contours of the structure set {path} are not parallel. Save them as a label map.")
    points = np.concatenate(polygons) @ axes.T
    low = points.min(axis=0) - _THICKEST_SLICE_MM // size * size
    shape = np.ceil((points.max(axis=0) + _THICKEST_SLICE_MM - low) / size).astype(int).tolist()
    memory.require(2.0 * np.prod(shape, dtype=float), f"Filling the contours in {path}", "Save them as a label map.")
    return Grid.of_steps(shape, axes * size, low @ axes), 0


def _gap(levels: np.ndarray, spacing: float) -> float:
    """How far apart the slices were that the contours were drawn on, in planes of the grid."""
    gaps = np.diff(np.sort(levels))
    gaps = gaps[(gaps > 0.05) & (gaps * spacing < _THICKEST_SLICE_MM)]
    return float(gaps.min()) if gaps.size else 1.0


def _planes(polygons: list[np.ndarray], grid: Grid, axis: int, gap: float, placer: Placer) -> dict[int, np.ndarray]:
    """A seed lies in the nearest plane alone. Anything else fills the slice that it was drawn on."""
    by_level = defaultdict(list)
    for points in map(grid.index, polygons):
        by_level[round(points[:, axis].mean(), 2)].append(np.delete(points, axis, axis=1))
    heights = placer.image.heights if grid is placer.image.grid and axis == 0 else ()
    planes: dict[int, np.ndarray] = {}
    for level, outlines in by_level.items():
        plane = filled(outlines, tuple(np.delete(grid.shape, axis)))
        if placer.role == "seeds":
            places = [int(np.floor(level + 0.5))]
            centre = np.floor(outlines[0].mean(axis=0) + 0.5).astype(int)
            if not plane.any() and ((centre >= 0) & (centre < plane.shape)).all():  # smaller than a voxel
                plane[tuple(centre)] = 1
        elif heights and -1 < level < grid.shape[0]:
            places = np.flatnonzero(uneven.nearest(heights) == abs(np.subtract(heights, level)).argmin()).tolist()
        else:
            places = list(range(*(int(np.ceil(level + side * gap / 2 - 1e-3)) for side in (-1, 1))))
        for place in places:
            planes[place] = planes[place] | plane if place in planes else plane
    return planes


def _stacked(planes: dict[int, np.ndarray], grid: Grid, axis: int, mark: Mark, path: Path, placer: Placer) -> Layer:
    """What lies beyond the grid's ends is gathered in one plane there, where it is counted as outside."""
    places = np.clip(list(planes) or [0], -1, grid.shape[axis])
    box = [slice(0, length) for length in grid.shape]
    box[axis] = slice(int(places.min()), int(places.max()) + 1)
    part = grid.cropped(tuple(box))
    array = np.zeros(part.shape, np.uint8)
    for place, plane in zip(places, planes.values(), strict=False):
        np.moveaxis(array, axis, 0)[place - places.min()] |= plane
    return placer.from_grid(path, array, part, {1: mark})
