"""A picture of a result: three slices with the labels over the scan, and a legend."""

from collections.abc import Collection, Mapping
from contextlib import suppress
from itertools import permutations
from typing import NamedTuple

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from dagmf.graph.model import Model
from dagmf.io.grid import Grid

_PANEL, _MARGIN, _LINE = 480, 28, 26  # pixels
_OPACITY = 0.45
_PAPER, _INK = (16, 16, 20), (230, 230, 230)
# Towards inferior, posterior and left: slices then show as radiologists read them, the patient's left on the right.
_VIEW_AXES = np.array([[0, 0, -1], [0, 1, 0], [1, 0, 0]])
# For the slice across each of those axes: its name, and the sides that are at its left and right.
_VIEWS = (("axial", "R", "L"), ("coronal", "R", "L"), ("sagittal", "A", "P"))

Font = ImageFont.FreeTypeFont | ImageFont.ImageFont


class _View(NamedTuple):
    grey: np.ndarray
    marks: np.ndarray
    height_mm: float
    width_mm: float
    captions: tuple[str, str, str]


def draw(
    image: np.ndarray,
    labels: np.ndarray,
    grid: Grid,
    model: Model,
    volumes: Mapping[str, float],
    background: str | None,
) -> Image.Image:
    """The slices that show the labels best. A single slice is drawn as it is stored. The background is not tinted."""
    colors = {value: model.color(name) for name, value in model.labels.items() if name != background}
    font = _font()
    views = _views(image, labels, grid, colors)
    window = _window([view.grey for view in views])
    pixels_per_mm = _PANEL / max(max(view.height_mm, view.width_mm) for view in views)
    width = _MARGIN + len(views) * (_PANEL + _MARGIN)
    legend = [(f"{_short(name)}  {volumes[name]:,.1f} mL", colors.get(value)) for name, value in model.labels.items()]
    places = _flow([int(font.getlength(text)) + 2 * _LINE for text, _ in legend], width - 2 * _MARGIN)
    top = _PANEL + 2 * _MARGIN
    picture = Image.new("RGB", (width, top + places[-1][1] + _LINE + _MARGIN // 2), _PAPER)
    pen = ImageDraw.Draw(picture)
    for number, view in enumerate(views):
        size = max(1, round(view.width_mm * pixels_per_mm)), max(1, round(view.height_mm * pixels_per_mm))
        panel = _panel(view.grey, view.marks, size, window, colors)
        left = _MARGIN + number * (_PANEL + _MARGIN) + (_PANEL - panel.width) // 2
        picture.paste(panel, (left, _MARGIN + (_PANEL - panel.height) // 2))
        reach = max(panel.width // 2 - 8, 60)
        for text, shift in zip(view.captions, (0, -reach, reach), strict=True):
            pen.text((left + panel.width // 2 + shift - font.getlength(text) / 2, 5), text, _INK, font)
    for (text, color), (x, y) in zip(legend, places, strict=True):
        pen.rectangle((_MARGIN + x, top + y, _MARGIN + x + 16, top + y + 16), fill=color, outline=_INK)
        pen.text((_MARGIN + x + _LINE, top + y - 1), text, _INK, font)
    return picture


def _views(image: np.ndarray, labels: np.ndarray, grid: Grid, shown: Collection[int]) -> list[_View]:
    lengths = np.multiply(grid.shape, grid.spacing)
    if 1 in grid.shape:
        cuts = [(grid.shape.index(1), 0, ("", "", ""))]
    else:
        order, flips = _upright(grid)
        image, labels = (np.flip(array.transpose(order), flips) for array in (image, labels))
        lengths = lengths[list(order)]
        cuts = list(zip(range(3), _best_slices(labels, shown), _VIEWS, strict=True))
    views = []
    for axis, index, captions in cuts:
        grey, marks = (np.moveaxis(array, axis, 0)[index] for array in (image, labels))
        height, width = np.delete(lengths, axis)
        views.append(_View(grey, marks, height, width, captions))
    return views


def _upright(grid: Grid) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """The axis order and the flips that come closest to ``_VIEW_AXES``."""
    cosines = _VIEW_AXES @ grid.direction.T
    order = max(permutations(range(3)), key=lambda order: np.abs(cosines[range(3), order]).sum())
    return order, tuple(view for view, axis in enumerate(order) if cosines[view, axis] < 0)


def _best_slices(labels: np.ndarray, shown: Collection[int]) -> list[int]:
    """For each axis, the slice with the largest product of the labels' areas, so that all of them show well."""
    scores = [np.zeros(length) for length in labels.shape]
    for value in shown:
        inside = labels == value
        rows, columns = inside.sum(axis=2, dtype=np.int32), inside.sum(axis=(0, 1), dtype=np.int64)
        for score, areas in zip(scores, (rows.sum(axis=1), rows.sum(axis=0), columns), strict=True):
            score += np.log(0.01 + areas / max(areas.max(), 1))
    return [int(score.argmax()) for score in scores]


def _window(slices: list[np.ndarray]) -> tuple[float, float]:
    values = np.concatenate([plane[np.isfinite(plane)] for plane in slices]).astype(np.float64)
    # The lowest value is often padding, far below anything in the body.
    above = values[values > values.min(initial=np.inf)]
    if above.size and np.ptp(np.percentile(above, [0.5, 99.5])) > 0:
        values = above
    low, high = np.percentile(values, [0.5, 99.5]) if values.size else (0.0, 1.0)
    return float(low), float(high if high > low else low + 1)


def _panel(
    grey: np.ndarray, marks: np.ndarray, size: tuple[int, int], window: tuple[float, float], colors: Mapping[int, str]
) -> Image.Image:
    low, high = window
    levels = np.nan_to_num((np.clip(grey.astype(np.float64), low, high) - low) / (high - low)) * 255
    scan = Image.fromarray(levels.astype(np.uint8)).resize(size, Image.Resampling.BILINEAR)
    marks = np.asarray(Image.fromarray(marks.astype(np.int32)).resize(size, Image.Resampling.NEAREST))
    rgb = np.asarray(scan.convert("RGB"), np.float32).copy()
    for value, color in colors.items():
        rgb[marks == value] += _OPACITY * (np.array(list(bytes.fromhex(color[1:]))) - rgb[marks == value])
    return Image.fromarray(rgb.round().astype(np.uint8))


def _flow(widths: list[int], room: int) -> list[tuple[int, int]]:
    """Places for boxes of these widths, in lines like words."""
    places, x, y = [], 0, 0
    for width in widths:
        if x and x + width > room:
            x, y = 0, y + _LINE
        places.append((x, y))
        x += width
    return places


def _short(name: str) -> str:
    name = " ".join(name.split())
    return name if len(name) <= 40 else f"{name[:37]}..."


def _font() -> Font:
    """Pillow's own font has only Western letters, so a system font comes first."""
    for name in ("DejaVuSans.ttf", "Arial Unicode.ttf", "arial.ttf"):
        with suppress(OSError, ImportError):
            return ImageFont.truetype(name, 16)
    return ImageFont.load_default(16)
