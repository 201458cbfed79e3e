"""A series' slices sorted by place, and those at the same place into frames."""

from pathlib import Path

import numpy as np

from dagmf.errors import InputError
from dagmf.io.formats.dicom.slice import Slice

Frames = list[list[Slice]]
# Of the smaller of a pixel and the slice spacing. Frames of one slice differ by rounding, or by motion correction.
_SAME_PLACE = 0.1


def arrange(path: Path, slices: list[Slice], normal: np.ndarray) -> tuple[Frames, tuple[str, ...]]:
    """The slices of each frame in order along the normal, and notices."""
    first = slices[0]
    one_file = all(plane.path == first.path for plane in slices)
    if one_file and len(slices) > 1 and all(plane.position == first.position for plane in slices):
        if not first.cine:
            # Older multi-frame files give only the first frame's position.
            notice = f"{path} gives no position for each frame. They were stacked {first.thickness:g} mm apart."
            return [slices], (notice,)
        if not first.position:
            return [[plane] for plane in slices], ()
    if not all(plane.position for plane in slices):
        if not one_file:
            raise InputError(f"The DICOM images in {path} do not say where they lie, so they cannot be stacked.")
        return [slices], ()
    tolerance = _SAME_PLACE * min((first.thickness, *first.spacing))
    places: list[list[Slice]] = []
    for plane in sorted(slices, key=lambda plane: normal @ plane.position):
        if places and normal @ np.subtract(plane.position, places[-1][0].position) < tolerance:
            places[-1].append(plane)
        else:
            places.append([plane])
    places = [sorted(place, key=lambda plane: plane.moment) for place in places]
    fewest, most = min(places, key=len), max(places, key=len)
    if len(fewest) == len(most):
        return _into_frames(path, places)
    repeats = [place for place in places if len(place) > len(fewest)]
    if 2 * len(repeats) >= len(places):
        raise InputError(
            f"Slices are missing or repeated in {path}: there are {len(most)} at the position of {most[0].path.name} "
            f"and {len(fewest)} at that of {fewest[0].path.name}."
        )
    frames, notices = _into_frames(path, [place[: len(fewest)] for place in places])
    notice = (
        f"{path} repeats the slice at {len(repeats)} of its {len(places)} positions. The later ones, such as "
        f"{most[-1].path.name}, were left out."
    )
    return frames, (notice, *notices)


def _into_frames(path: Path, places: list[list[Slice]]) -> tuple[Frames, tuple[str, ...]]:
    """In the order of acquisition, unless that would mix contrasts in a frame."""
    # A value that differs from place to place, such as a flip angle that the scanner adapts, tells nothing.
    columns = [
        column
        for column in range(len(places[0][0].contrast))
        if len({tuple(sorted(plane.contrast[column] for plane in place)) for place in places}) == 1
    ]

    def contrast(plane: Slice) -> list[float]:
        return [plane.contrast[column] for column in columns]

    if any(list(map(contrast, place)) != list(map(contrast, places[0])) for place in places):
        places = [sorted(place, key=contrast) for place in places]
    frames = [list(frame) for frame in zip(*places, strict=True)]
    told_apart = len({(*contrast(plane), *plane.moment[:-2]) for plane in places[0]}) == len(frames)
    strides = {tuple(np.diff([plane.moment[-2] for plane in place])) for place in places}
    if told_apart or len(strides) == 1:
        return frames, ()
    notice = (
        f"Only their instance numbers tell the frames in {path} apart, and these follow no pattern. A frame may mix "
        "slices of several; --frame all uses them all."
    )
    return frames, (notice,)
