"""Arrays moved from one grid to another by their position in the patient."""

import itertools

import numpy as np

from dagmf.errors import InputError
from dagmf.i18n import tr as _
from dagmf.io.grid import Grid

# Headers round their numbers, so grids that agree to this part of a voxel are the same lattice.
_SAME_LATTICE = 0.02
# A point halfway between two voxels goes to the same one however the axes are stored. LPS, in voxels.
_TIE_BREAK = np.array([1.0, 0.7, 0.4]) * 2e-3


def place_labels(labels: np.ndarray, source: Grid, target: Grid, what: str = "") -> tuple[np.ndarray, list[str]]:
    """The labels on the target grid, with 0 where the source does not reach, and notices.

    Each voxel takes the nearest source voxel. A stroke that is thinner than the target's voxels is kept as well.
    """
    what = what or _("the seeds")
    placed, outside = moved_labels(labels, source, target)
    if outside and not placed.any():
        raise nothing_inside(what, source, target)
    return placed, placing_notices(what, outside, resampled=not same_lattice(source, target))


def moved_labels(labels: np.ndarray, source: Grid, target: Grid, *, strokes: bool = True) -> tuple[np.ndarray, int]:
    """The labels on the target grid, and the number that fall outside. Only ``strokes`` are kept however thin."""
    shifted = _on_same_lattice(labels, source, target, 0)
    if shifted is not None:
        return shifted, 0 if shifted is labels else int(np.count_nonzero(labels) - np.count_nonzero(shifted))
    placed = _resampled(labels, source, target, order=0, fill=0)
    if strokes:
        return placed, _keep_thin_strokes(labels, source, placed, target)
    inside = _resampled(np.ones(target.shape, np.uint8), target, source, order=0, fill=0)
    return placed, int(np.count_nonzero(labels[inside == 0]))


def placing_notices(what: str, outside: int, *, resampled: bool) -> list[str]:
    notices = []
    if resampled:
        text = _("The grid of {what} differs from the image's, so the voxels were matched by physical position.")
        notices.append(text.format(what=what))
    if outside:
        text = _("{count:,} painted voxels of {what} lie outside the image and were left out.")
        notices.append(text.format(count=outside, what=what))
    return notices


def nothing_inside(what: str, source: Grid, target: Grid) -> InputError:
    text = _(
        "Nothing painted in {what} lies inside the image: {where}. "
        "Check that both belong to the same scan and kept their geometry."
    )
    return InputError(text.format(what=what, where=_whereabouts(source, target)))


def place_channel(channel: np.ndarray, source: Grid, target: Grid, what: str = "") -> tuple[np.ndarray, list[str]]:
    """The intensities on the target grid, with NaN where the source does not reach, and notices."""
    what = what or _("a further channel")
    placed = _on_same_lattice(channel, source, target, np.nan)
    notices = []
    if placed is None:
        placed = _resampled(channel, source, target, order=1, fill=np.nan)
        text = _("The grid of {what} differs from the first image's, so it was resampled by physical position.")
        notices.append(text.format(what=what))
    if placed is not channel and placed.dtype.kind == "f" and np.isnan(placed).all():
        text = _("No part of {what} lies inside the first image: {where}.")
        raise InputError(text.format(what=what, where=_whereabouts(source, target)))
    return placed, notices


def _index_map(start: Grid, end: Grid, nudge: np.ndarray | float = 0.0) -> tuple[np.ndarray, np.ndarray]:
    """``matrix`` and ``offset`` such that ``index @ matrix + offset`` is the same point on the other grid."""
    inverse = np.linalg.inv(end.steps)
    return start.steps @ inverse, (np.subtract(start.origin, end.origin) + nudge * min(end.spacing)) @ inverse


def same_lattice(source: Grid, target: Grid) -> bool:
    """Whether the grids differ only by axis order, flips and cropping."""
    matrix, offset = _index_map(source, target)
    turn = np.round(matrix)
    error = np.abs(offset - np.round(offset)) + np.subtract(source.shape, 1) @ np.abs(matrix - turn)
    return bool(np.array_equal(turn @ turn.T, np.eye(3)) and error.max() <= _SAME_LATTICE)


def _on_same_lattice(array: np.ndarray, source: Grid, target: Grid, fill: float) -> np.ndarray | None:
    """The array without interpolation, if it needs none."""
    if not same_lattice(source, target):
        return None
    turn, shift = map(np.round, _index_map(source, target))
    if source.shape == target.shape and np.array_equal(turn, np.eye(3)) and not shift.any():
        return array
    signs = turn.sum(axis=0)
    turned = np.flip(array.transpose(np.abs(turn).argmax(axis=0)), tuple(np.flatnonzero(signs < 0)))
    starts = [int(at if sign > 0 else at - n + 1) for at, sign, n in zip(shift, signs, turned.shape, strict=True)]
    taken = tuple(slice(max(0, -at), max(0, n - at)) for at, n in zip(starts, target.shape, strict=True))
    part = turned[taken]
    if part.shape == target.shape:
        return np.ascontiguousarray(part)
    placed = np.zeros(target.shape, array.dtype) if fill == 0 else np.full(target.shape, fill, _real(array))
    if part.size:
        placed[tuple(slice(max(0, at), max(0, at) + n) for at, n in zip(starts, part.shape, strict=True))] = part
    return placed


def _resampled(array: np.ndarray, source: Grid, target: Grid, *, order: int, fill: float) -> np.ndarray:
    from scipy import ndimage  # slow to import, and seldom needed

    matrix, offset = _index_map(target, source, _TIE_BREAK if order == 0 else 0.0)
    if order == 0:
        return ndimage.affine_transform(array, matrix.T, offset, target.shape, order=0, mode="grid-constant")
    placed = ndimage.affine_transform(array, matrix.T, offset, target.shape, _real(array), order, mode="nearest")
    placed[_resampled(np.ones(source.shape, np.uint8), source, target, order=0, fill=0) == 0] = fill
    return placed


def _keep_thin_strokes(labels: np.ndarray, source: Grid, placed: np.ndarray, target: Grid) -> int:
    """Add the painted voxels that left no trace next to where they fall. Gives the number that fall outside."""
    matrix, offset = _index_map(source, target, _TIE_BREAK)
    last, outside, missed = np.subtract(target.shape, 1), 0, []
    for k, plane in enumerate(labels):
        rows, columns = np.nonzero(plane)
        landing = np.floor(np.column_stack([np.full(len(rows), k), rows, columns]) @ matrix + offset + 0.5)
        inside = ((landing >= 0) & (landing <= last)).all(axis=1)
        outside += int(np.count_nonzero(~inside))
        at, values = landing[inside].astype(np.intp), plane[rows, columns][inside]
        for step in itertools.product((0, -1, 1), repeat=3):
            unmet = placed[tuple(np.clip(at + step, 0, last).T)] != values
            at, values = at[unmet], values[unmet]
        missed.append((at, values))
    at, values = (np.concatenate(parts) for parts in zip(*missed, strict=True))
    # Where several labels fall on one free voxel the lowest wins, whatever the order in the file.
    for value in np.unique(values):
        index = tuple(at[values == value].T)
        placed[index] = np.where(placed[index] == 0, value, placed[index])
    return outside


def _real(array: np.ndarray) -> np.dtype:
    return np.dtype(np.float64 if array.dtype == np.float64 else np.float32)


def _whereabouts(source: Grid, target: Grid) -> str:
    here, there = (
        ", ".join(f"{x:.0f}" for x in grid.position(np.subtract(grid.shape, 1) / 2) + 0.0) for grid in (source, target)
    )
    return _("its grid is centred at ({here}) mm in LPS, and the image's at ({there}) mm").format(
        here=here, there=there
    )
