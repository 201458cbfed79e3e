"""The voxel size of a TIFF, from OME's, ImageJ's or a slide scanner's description, or from the resolution tags."""

import math
import re
from contextlib import suppress
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from dagmf.io.formats.pictures import no_pixel_size
from dagmf.io.units import millimetres

Sizes = list[float | None]  # mm along x, y and z

_RESOLUTION_UNITS = {2: 25.4, 3: 10.0, 4: 1.0, 5: 0.001}
_SCREEN_DPI = (72, 96, 144)


def voxel_size(path: Path, file: Any, number: int, depth: int) -> tuple[tuple[float, ...], tuple[str, ...]]:
    """The spacing along (k, j, i) of the file's series with this number, and notices."""
    page, notices = file.series[number].keyframe, []
    x, y, z = _usable(_described(file, page, number))
    if x is None:
        x, y = _usable(_pixel(page, _RESOLUTION_UNITS.get(page.resolutionunit)))
        dpi = 25.4 / x if x else 0
        if any(abs(dpi - usual) < 0.2 for usual in _SCREEN_DPI):
            notice = (
                f"The resolution of {path}, {dpi:.0f} dpi, is an editor's default and was ignored. Volumes count a "
                "pixel as 1 mm wide; --spacing sets the true size."
            )
            return (1.0, 1.0, 1.0), (notice,)
        if x and page.resolutionunit == 2 and abs(dpi / 50 - round(dpi / 50)) < 1e-3:
            notices.append(
                f"The pixel size of {path}, {x:.4g} mm, comes from its resolution of {dpi:.0f} dpi. If that is only "
                "for printing, set the true size with --spacing."
            )
    if x is None:
        return (1.0, 1.0, 1.0), (no_pixel_size(path),)
    y = y or x
    if depth > 1 and z is None:
        z = min(x, y)
        notices.append(f"{path} gives no slice spacing, so its slices were put {z:.4g} mm apart. --spacing sets it.")
    return (z if z and depth > 1 else 1.0, y, x), tuple(notices)


def _described(file: Any, page: Any, number: int) -> Sizes:
    with suppress(ValueError, TypeError, IndexError, ElementTree.ParseError):
        if file.is_ome:
            pixels = ElementTree.fromstring(file.ome_metadata).findall("{*}Image/{*}Pixels")[number]
            keys = [f"PhysicalSize{axis}" for axis in "XYZ"]
            return [float(pixels.get(key, 0)) * (millimetres(pixels.get(f"{key}Unit", "um")) or 0) for key in keys]
        told = file.imagej_metadata or (file.shaped_metadata or [{}])[0]
        if unit := millimetres(told.get("unit")):
            across, down = _pixel(page, unit)
            down = down and down / unit * (millimetres(told.get("yunit")) or unit)
            # ImageJ leaves the spacing out when it is 1.
            spacing = told.get("spacing", 1 if file.is_imagej else 0)
            return [across, down, abs(float(spacing)) * (millimetres(told.get("zunit")) or unit)]
        if found := re.search(r"\|\s*MPP = ([\d.]+)", page.description):
            return [float(found[1]) / 1000, None, None]
    return [None, None, None]


def _pixel(page: Any, unit: float | None) -> Sizes:
    fractions = [page.tags.valueof(name) for name in ("XResolution", "YResolution")]
    with suppress(TypeError, ValueError, ZeroDivisionError):
        return [unit * length / count for count, length in fractions]
    return [None, None]


def _usable(sizes: Sizes) -> Sizes:
    return [float(f"{size:.8g}") if size and 0 < size < math.inf else None for size in sizes]
