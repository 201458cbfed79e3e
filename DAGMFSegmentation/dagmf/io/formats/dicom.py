"""A DICOM series: slices ordered by position, with their pixels decoded by ITK."""

import itertools
import os
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from dagmf import limits
from dagmf.errors import InputError
from dagmf.io import itk
from dagmf.io.formats.dicom_slices import Slice, read_slices
from dagmf.io.grid import Grid
from dagmf.io.volume import Volume, truncated

_SAME_POSITION_MM = 1e-3


def open_dicom(path: Path, series: str | None) -> Volume:
    """Open a folder, with its subfolders, or a single file."""
    files = _files_below(path) if path.is_dir() else [path]
    slices = _choose(path, _stacks([plane for file in files for plane in read_slices(file)]), series)
    for plane in slices:
        if not plane.complete:
            raise truncated(plane.path)
    first = slices[0]
    if first.modality == "SEG":
        raise InputError(f"{path} is a DICOM segmentation, which cannot be read. Save it from Slicer as .seg.nrrd.")
    across, down = np.reshape(first.orientation, (2, 3))
    normal = np.cross(across, down)
    if not abs(np.linalg.norm(normal) - 1) < 0.01 or not np.isfinite([sum(plane.position) for plane in slices]).all():
        raise InputError(f"The slices in {path} have an impossible position or orientation.")
    frames, step, notices = _arrange(path, slices, normal / np.linalg.norm(normal))
    if path.is_file() and len(slices) == 1:
        notices += (f"{path} is a single slice. To segment its whole series, give the folder.",)
    axes = np.array([step, down, across])
    lengths = np.linalg.norm(axes, axis=1)
    grid = Grid(
        shape=(len(frames[0]), *first.shape),
        spacing=(float(lengths[0]), *first.spacing),
        origin=frames[0][0].position or (0.0, 0.0, 0.0),
        direction=axes / lengths[:, None],
    )
    return Volume(
        path=path,
        files=tuple(dict.fromkeys(plane.path for plane in slices)),
        grid=grid,
        # The true type depends on the rescaling and shows on decoding. Its width serves the memory estimate.
        dtype=np.dtype(f"V{max(plane.item_bytes for plane in slices)}"),
        load=lambda chosen: [_decode(frames[frame]) for frame in chosen],
        components=first.components,
        frames=len(frames),
        notices=notices,
    )


def _files_below(folder: Path) -> list[Path]:
    def refuse(error: OSError) -> None:
        raise error

    def walk() -> Iterator[Path]:
        for parent, folders, names in os.walk(folder, onerror=refuse):
            # Hidden entries include the "._" twins that macOS leaves on other file systems.
            folders[:] = [name for name in folders if not name.startswith(".")]
            yield from (Path(parent, name) for name in names if not name.startswith("."))

    files = list(itertools.islice(walk(), limits.MAX_FOLDER_FILES + 1))
    if len(files) > limits.MAX_FOLDER_FILES:
        raise InputError(
            f"{folder} holds more than the limit of {limits.MAX_FOLDER_FILES} files. Give one series' folder."
        )
    return sorted(file for file in files if file.is_file() or not file.exists())


def _stacks(slices: Sequence[Slice]) -> dict[str, list[Slice]]:
    """The series by their numbers. One that mixes sizes or orientations, as with a localiser, is split up."""
    distinct = {(plane.series, plane.uid, plane.page, plane.position, plane.moment): plane for plane in slices}
    by_series: dict[str, list[list[Slice]]] = defaultdict(list)
    for plane in distinct.values():
        stack = next((stack for stack in by_series[plane.series] if _parallel(stack[0], plane)), None)
        if stack is None:
            by_series[plane.series].append([plane])
        else:
            stack.append(plane)
    stacks = [stack for found in by_series.values() for stack in found]
    stacks.sort(key=lambda stack: (stack[0].number.zfill(12), -len(stack), stack[0].series, stack[0].orientation))
    totals, seen = Counter(stack[0].number for stack in stacks), Counter[str]()
    named = {}
    for stack in stacks:
        number = stack[0].number
        seen[number] += 1
        named[number if totals[number] == 1 else f"{number}.{seen[number]}"] = stack
    return named


def _parallel(one: Slice, other: Slice) -> bool:
    pairs = zip((*one.orientation, *one.spacing), (*other.orientation, *other.spacing), strict=True)
    return (one.shape, one.components) == (other.shape, other.components) and all(abs(a - b) < 1e-3 for a, b in pairs)


def _choose(path: Path, stacks: dict[str, list[Slice]], wish: str | None) -> list[Slice]:
    if not stacks:
        raise InputError(f"{path} holds no DICOM images.")
    if wish in stacks:
        return stacks[wish]
    matches = [
        stack
        for stack in stacks.values()
        if wish is None or wish.casefold() in (stack[0].series, stack[0].description.casefold())
    ]
    if len(matches) == 1:
        return matches[0]
    problem = f"holds {len(stacks)} DICOM series" if wish is None else f"has {len(matches)} series that match {wish!r}"
    listing = "".join(
        f"\n  {key}: {plane.modality} {plane.description!r}, {1 + len(rest)} images of "
        f"{plane.shape[1]} x {plane.shape[0]}, UID {plane.series}"
        for key, (plane, *rest) in stacks.items()
    )
    raise InputError(f"{path} {problem}. Choose one with --series and its number, description or UID:{listing}")


def _arrange(
    path: Path, slices: list[Slice], normal: np.ndarray
) -> tuple[list[list[Slice]], np.ndarray, tuple[str, ...]]:
    """The slices of each frame in order, the move in mm from one slice to the next, and notices."""
    first = slices[0]
    if not all(plane.position for plane in slices):
        if any(plane.path != first.path for plane in slices):
            raise InputError(f"The DICOM images in {path} do not say where they lie, so they cannot be stacked.")
        return [slices], normal * first.thickness, ()
    if len(slices) > 1 and all(plane.path == first.path and plane.position == first.position for plane in slices):
        # Older multi-frame files give only the first frame's position.
        notice = f"{path} gives one position for all its frames. They were stacked {first.thickness:g} mm apart."
        return [slices], normal * first.thickness, (notice,)
    places: list[list[Slice]] = []
    for plane in sorted(slices, key=lambda plane: normal @ plane.position):
        if places and normal @ np.subtract(plane.position, places[-1][0].position) < _SAME_POSITION_MM:
            places[-1].append(plane)
        else:
            places.append([plane])
    fewest, most = min(places, key=len), max(places, key=len)
    if len(fewest) != len(most):
        raise InputError(
            f"Slices are missing or repeated in {path}: there are {len(most)} at the position of {most[0].path.name} "
            f"and {len(fewest)} at that of {fewest[0].path.name}."
        )
    in_time = [sorted(place, key=lambda plane: (plane.moment, plane.page)) for place in places]
    frames = [list(frame) for frame in zip(*in_time, strict=True)]
    return frames, _even_step(path, frames[0], normal), ()


def _even_step(path: Path, stack: list[Slice], normal: np.ndarray) -> np.ndarray:
    if len(stack) == 1:
        return normal * stack[0].thickness
    positions = np.array([plane.position for plane in stack])
    step = (positions[-1] - positions[0]) / (len(stack) - 1)
    gaps = np.diff(positions @ normal)
    usual = np.quantile(gaps, 0.5, method="lower")
    drift = np.linalg.norm(positions - positions[0] - np.outer(range(len(stack)), step), axis=1)
    # Scanners round positions, some to 0.1 mm, so steps differ a little.
    if np.abs(gaps - usual).max() > 0.3 * usual or drift.max() > 0.5 * usual:
        worst = int(np.abs(gaps - usual).argmax())
        raise InputError(
            f"A slice is missing in {path}, or the slices are unevenly placed: {stack[worst].path.name} and "
            f"{stack[worst + 1].path.name} are {gaps[worst]:.4g} mm apart, and others {usual:.4g} mm. "
            "Export the series again, or resample it in Slicer."
        )
    # A sideways part that is more than rounding comes from a tilted gantry, and is kept.
    straight = normal * (normal @ step)
    return straight if np.linalg.norm(step - straight) * (len(stack) - 1) < 0.2 * min(stack[0].spacing) else step


def _decode(stack: list[Slice]) -> np.ndarray:
    voxels = np.empty((stack[0].components, len(stack), *stack[0].shape), np.uint8)
    by_file = defaultdict(list)
    for place, plane in enumerate(stack):
        by_file[plane.path].append((place, plane.page))
    for file, wanted in by_file.items():
        pages = itk.read_voxels(itk.read_header(file, "GDCMImageIO"), file)[0]
        if pages.shape[1:] != (*stack[0].shape, len(voxels)) or len(pages) <= max(page for _, page in wanted):
            raise InputError(f"{file} is damaged: its pixels do not match its header.")
        # Each slice may be rescaled in its own way, and so have its own type.
        voxels = voxels.astype(np.promote_types(voxels.dtype, _narrowest(pages)), copy=False)
        for place, page in wanted:
            voxels[:, place] = np.moveaxis(pages[page], -1, 0)
    return voxels


def _narrowest(pixels: np.ndarray) -> np.dtype:
    """ITK widens rescaled pixels far more than they need, which would double or quadruple a CT's memory."""
    if pixels.dtype.kind == "f":
        return np.dtype(np.float32)
    fits = pixels.dtype.itemsize > 1 and pixels.min() >= -(2**15) and pixels.max() < 2**15
    return np.dtype(np.int16) if fits else pixels.dtype
