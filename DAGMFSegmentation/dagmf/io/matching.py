"""How one file is laid over another when their headers leave a choice, or have lost their geometry."""

from dataclasses import dataclass, replace

import numpy as np

from dagmf.errors import InputError
from dagmf.io import uneven
from dagmf.io.grid import Grid
from dagmf.io.hints import Hints
from dagmf.io.placement import same_lattice
from dagmf.io.volume import Volume


@dataclass(frozen=True)
class Match:
    """``array`` lies on ``source``, and has to be brought to ``target``, which has the image's shape."""

    array: np.ndarray
    source: Grid
    target: Grid
    notices: tuple[str, ...] = ()


def coincide(one: Grid, other: Grid, tolerance: float = 0.02) -> bool:
    """Whether each index is the same point on both grids, to within so many voxels."""
    return one.shape == other.shape and bool(abs(one.corners() - other.corners()).max() <= tolerance * min(one.spacing))


def settled(image: Volume, labels: Volume) -> Volume:
    """The reading of the image that the labels were painted on, if its voxels have the size that is believed."""
    chosen = _best(labels, image)[1]
    same_size = np.allclose(chosen.grid.spacing, image.grid.spacing, rtol=1e-3, atol=0)
    return chosen if image.picture or (same_size and not image.grid.sheared) else image


def fitting(volume: Volume, image: Volume) -> Volume:
    """The reading of a file that fits the image best."""
    return _best(volume, _in_its_shape(image))[0]


def match(array: np.ndarray, volume: Volume, image: Volume, hints: Hints) -> Match:
    """Decide whether an array of this volume is placed by position or index for index."""
    source, target = volume.grid, _best(replace(volume, others=()), _in_its_shape(image))[1].grid
    same = source.shape == target.shape
    if volume is image or (same and (hints.match == "index" or volume.picture or image.picture)):
        return Match(array, target, target)
    if image.heights and not same and source.shape == (len(image.heights), *target.shape[1:]):
        # Programs that load uneven slices as they are give them an even spacing that is not true.
        facing = np.ones(3) if volume.picture else np.sum(source.direction * target.direction, axis=1)
        if (abs(facing) > 0.8).all() and hints.match != "position":
            spread = np.flip(array, tuple(np.flatnonzero(facing < 0)))[uneven.nearest(image.heights)]
            notice = f"{volume.path} was matched slice for slice to the uneven ones; --match position does not."
            return Match(spread, target, target, (notice,))
    if volume.picture or hints.match == "index":
        why = "A picture has no position in the patient" if volume.picture else "They are matched index for index"
        axes = " If a TIFF's axes are misread, name them with --axes." if source.shape[1:] == target.shape[1:] else ""
        raise InputError(
            f"{volume.path} has {source.size_text} pixels and {image.path} has {target.size_text}. "
            f"{why}, so the sizes must be equal.{axes}"
        )
    if hints.match == "position" or _covers(source, target):
        return Match(array, source, target)
    if source.flat or target.flat:
        source = _in_plane(volume, target)
        if _covers(source, target):
            return Match(array, source, target)
    lost = _without_geometry(volume, image, source, target)
    if lost and (same or source.shape == target.shape[::-1]):
        notice = (
            f"{lost.path} has no position in the patient. As {volume.path} and the image have the same size, they were "
            f"matched index for index{'' if same else ' with the axes reversed'}; --match position goes by the headers."
        )
        return Match(array if same else array.T, target, target, (notice,))
    return Match(array, source, target)


def _in_its_shape(image: Volume) -> Volume:
    """Once the image is read, only readings that move it remain."""
    others = () if image.picture else image.others
    return replace(image, others=others)


def _best(volume: Volume, image: Volume) -> tuple[Volume, Volume]:
    """Of equally good pairs of readings, the likeliest."""

    def merit(pair: tuple[Volume, Volume]) -> tuple[float, bool]:
        one, other = (part.grid for part in pair)
        if volume.picture or image.picture:
            return one.shape == other.shape, False
        return (_share_inside(one, other) if same_lattice(one, other) else 0), _covers(one, other)

    return max(((one, other) for other in (image, *image.others) for one in (volume, *volume.others)), key=merit)


def _covers(source: Grid, target: Grid) -> bool:
    """Whether the grids have the same voxels, in any order."""
    return source.voxels == target.voxels and same_lattice(source, target) and _share_inside(source, target) == 1


def _share_inside(source: Grid, target: Grid) -> float:
    corners = target.index(source.corners(0.5)) + 0.5
    low, high = corners.min(axis=0), corners.max(axis=0)
    inside = np.clip(high, 0, target.shape) - np.clip(low, 0, target.shape)
    return float(np.prod(np.round(inside / (high - low), 2)))


def _in_plane(volume: Volume, target: Grid) -> Grid:
    """A 2D file has no height. It gets the slice's own."""
    source = volume.grid
    if source.flat and target.shape[0] > 1 and not source.origin[2]:
        raise InputError(
            f"{volume.path} is 2D and does not say on which of the image's {target.shape[0]} slices it lies. Save it "
            "with three axes, or put it at height 0 with --match position."
        )
    axial = all(grid.shape[0] == 1 and abs(grid.direction[0, 2]) > 0.999 for grid in (source, target))
    if not axial:
        return source
    direction = np.array([target.direction[0], *source.direction[1:]])
    spacing, origin = (target.spacing[0], *source.spacing[1:]), (*source.origin[:2], target.origin[2])
    return replace(source, spacing=spacing, origin=origin, direction=direction)


def _without_geometry(volume: Volume, image: Volume, source: Grid, target: Grid) -> Volume | None:
    """The file, if any, whose header holds only what programs write for a bare array."""

    def at_zero(grid: Grid) -> bool:
        return not any(grid.origin) and np.allclose(abs(grid.direction), np.eye(3)[::-1])

    alike = np.allclose(sorted(source.spacing), sorted(target.spacing), rtol=1e-3, atol=0)
    if at_zero(volume.grid) and (alike or volume.grid.spacing == (1, 1, 1)):
        return volume
    astray = _share_inside(source, target) < 0.5 or not alike
    if astray and volume.grid.flat != target.flat and source.shape[0] == target.shape[0] == 1:
        return volume if volume.grid.flat else image
    # An image at the origin is common enough, so a file that mostly lies on it is believed.
    return image if astray and at_zero(target) and target.spacing == (1, 1, 1) else None
