"""A DICOM series as a volume."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from dagmf.errors import InputError
from dagmf.io import uneven
from dagmf.io.formats.dicom import pixels, series
from dagmf.io.formats.dicom.frames import arrange
from dagmf.io.formats.dicom.slice import Slice
from dagmf.io.formats.pictures import no_pixel_size
from dagmf.io.grid import Grid
from dagmf.io.hints import Hints
from dagmf.io.volume import Volume


def open_series(path: Path, found: Sequence[Slice], wish: str | None, hints: Hints) -> Volume:
    """One series of those that were found in a folder or a file."""
    slices, joined = series.choose(path, found, wish)
    for plane in slices:
        if plane.fault:
            raise InputError(plane.fault)
    first = slices[0]
    across, down = np.reshape(first.orientation, (2, 3))
    with np.errstate(all="ignore"):
        normal = np.cross(across, down)
        length = np.linalg.norm(normal)
    if not abs(length - 1) < 0.01 or not all(abs(x) < 1e9 for plane in slices for x in plane.position):
        raise InputError(f"The slices in {path} have an impossible position or orientation.")
    normal /= length
    frames, arranged = arrange(path, slices, normal)
    step, heights, spaced = _step(path, frames[0], normal, hints)
    notices = [*joined, *arranged, *spaced]
    if path.is_file() and len(slices) == 1 and first.position:
        notices.append(f"{path} is a single slice. To segment its whole series, give the folder.")
    if first.corner:
        notices.append(f"The mosaic in {path} was unpacked into {len(frames[0])} slices.")
    if not first.spacing:
        notices.append(no_pixel_size(path))
    axes = np.array([step, down, across])
    lengths = np.linalg.norm(axes, axis=1)
    grid = Grid(
        shape=(uneven.depth(heights) if heights else len(frames[0]), *first.shape),
        spacing=(float(lengths[0]), *(first.spacing or (1.0, 1.0))),
        origin=frames[0][0].position or (0.0, 0.0, 0.0),
        direction=axes / lengths[:, None],
    )

    def load(chosen: range) -> list[np.ndarray]:
        stacks = pixels.decode([frames[frame] for frame in chosen])
        return [uneven.interpolated(stack, heights) for stack in stacks] if heights else stacks

    volume = Volume(
        path=path,
        files=tuple(dict.fromkeys(plane.path for plane in slices)),
        grid=grid,
        # The true type depends on the rescaling and shows on decoding. Its width serves the memory estimate.
        dtype=np.dtype(f"V{max(plane.item_bytes for plane in slices)}"),
        load=load,
        components=first.components,
        frames=len(frames),
        whole=first.cine and all(plane.path == first.path for plane in slices),
        picture=not first.position,
        colour=first.components == 3,
        heights=heights,
        slices=tuple(map(tuple, frames)),
        notices=tuple(notices),
    )
    if volume.picture and len(frames) > 1:
        # A sweep of the probe, or a loop that is segmented as a block.
        notice = f"The frames of {path} were taken as slices {first.thickness:g} mm apart, like those of the seeds."
        block = replace(
            volume,
            grid=replace(grid, shape=(len(slices), *first.shape)),
            frames=1,
            load=lambda chosen: pixels.decode([slices]),
            notices=(*notices, notice),
        )
        return replace(volume, others=(block,))
    if not grid.sheared:
        return volume
    # ITK loads a tilted series upright, and labels that were drawn on it are saved so.
    upright = (
        Grid.of_steps(grid.shape, np.vstack([normal * size, grid.steps[1:]]), grid.origin)
        for size in (lengths[0], step @ normal)
    )
    return replace(volume, others=tuple(replace(volume, grid=other) for other in upright))


def _step(
    path: Path, stack: list[Slice], normal: np.ndarray, hints: Hints
) -> tuple[np.ndarray, tuple[float, ...], tuple[str, ...]]:
    """The move in mm from one plane of the grid to the next, the slices' heights if they are uneven, and notices."""
    if stack[0].position == stack[-1].position:
        return normal * stack[0].thickness, (), ()
    positions = np.array([plane.position for plane in stack])
    along = (positions - positions[0]) @ normal
    gaps, pixel = np.diff(along), min(stack[0].spacing or (1.0,))
    # A sideways part that is more than rounding comes from a tilted gantry, and is kept.
    rise = (positions[-1] - positions[0]) / along[-1]
    astray = np.linalg.norm(positions - positions[0] - np.outer(along, rise), axis=1)
    if astray.max() > 0.5 * max(pixel, np.median(gaps)):
        raise InputError(
            f"The slices in {path} do not lie on one line: {stack[int(astray.argmax())].path.name} is "
            f"{astray.max():.3g} mm to the side. Export the series again, or resample it in Slicer."
        )
    if np.linalg.norm(rise - normal) * along[-1] < 0.2 * pixel:
        rise = normal
    if uneven.is_even(along):
        return rise * along[-1] / len(gaps), (), ()
    if (hole := uneven.hole(along)) and not hints.fill_gaps:
        at, usual = hole
        raise InputError(
            f"A slice is missing in {path}: {stack[at].path.name} and {stack[at + 1].path.name} are {gaps[at]:.4g} mm "
            f"apart, and others {usual:.4g} mm. Export the series again, or interpolate with --fill-gaps."
        )
    heights = uneven.heights_of(along)
    spacing = along[-1] / heights[-1]
    notice = (
        f"The slices in {path} are unevenly spaced, from {gaps.min():.4g} to {gaps.max():.4g} mm. They were "
        f"interpolated to {uneven.depth(heights)} slices {spacing:.4g} mm apart."
    )
    return rise * spacing, heights, (notice,)
