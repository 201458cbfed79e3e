"""PNG, JPEG and BMP through Pillow, and what they share with TIFF: opacity, orientation and pixel size."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from PIL import BmpImagePlugin, JpegImagePlugin, PngImagePlugin, TiffImagePlugin

from dagmf.errors import InputError
from dagmf.io import itk
from dagmf.io.grid import Grid
from dagmf.io.hints import Hints
from dagmf.io.volume import Volume, decoding

ENDINGS = (".png", ".jpg", ".jpeg", ".bmp", ".tif", ".tiff")
TIFF_MARKS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_PNG, _JPEG = b"\x89PNG", b"\xff\xd8\xff"
# The plugins are called directly: ``Image.open`` has a size limit of its own, far below ours.
_PLUGINS: dict[bytes, Any] = {
    _PNG: PngImagePlugin.PngImageFile,
    _JPEG: JpegImagePlugin.JpegImageFile,
    b"BM": BmpImagePlugin.BmpImageFile,
    **dict.fromkeys(TIFF_MARKS, TiffImagePlugin.TiffImageFile),
}
MARKS = tuple(_PLUGINS)
_NUMBERS = {"I": np.int32, "F": np.float32, "I;16": np.uint16, "I;16B": np.uint16, "I;16L": np.uint16}
_DESCRIPTION, _ORIENTATION, _PLANAR = 270, 274, 284
# Descriptions by which pages are not just slices: ImageJ's, OME's, and tifffile's for 3 or 4 planes or a fourth axis.
_MORE_THAN_SLICES = re.compile(
    r"""^(channels|frames)=|Size[CT]="(?!1")|"shape": \[([34], \d+, \d+\]|(\d+, ){3}(?![34]\]))""", re.MULTILINE
)
# For each value of the orientation tag: whether to swap rows and columns, and which axes to flip after that.
_TURNS = {2: (False, (-1,)), 3: (False, (-2, -1)), 4: (False, (-2,)), 5: (True, ()), 6: (True, (-1,))}
_TURNS |= {7: (True, (-2, -1)), 8: (True, (-2,))}


def open_picture(path: Path, hints: Hints, *, labels: bool) -> Volume:
    """As ``labels``, a picture keeps its opacity and gives a palette's indices. A TIFF's pages are slices."""
    with open(path, "rb") as file:
        start = file.read(32)
    plugin = next(plugin for mark, plugin in _PLUGINS.items() if start.startswith(mark))
    tiff = start.startswith(TIFF_MARKS)
    if labels and start.startswith(_JPEG):
        raise InputError(f"{path} is a JPEG, which blurs the values of a label map. Save the strokes as PNG.")
    with _pillow(path, plugin) as picture:
        (width, height), pages = picture.size, picture.n_frames if tiff else 1
        planes = tiff and (pages > 1 or picture.tag_v2.get(_PLANAR) == 2)
        if planes and _MORE_THAN_SLICES.search(str(picture.tag_v2.get(_DESCRIPTION))):
            raise InputError(f"Reading {path} needs the package tifffile. Install it, or load the file as a volume.")
        mode = _mode(picture, labels)
        # Pillow turns a TIFF by itself. For a PNG it would decode all pixels in search of a tag.
        orientation = picture.getexif().get(_ORIENTATION) if "exif" in picture.info else None
    # Pillow reads only 8 of a PNG's 16 bits if there are several channels.
    deep = start.startswith(_PNG) and start[24] == 16 and start[25] != 0
    grid = Grid.bare((pages, height, width), flat=pages == 1)
    if start.startswith(_PNG):
        with suppress(InputError):
            grid = replace(grid, spacing=Grid.of(itk.read_header(path, "PNGImageIO")).spacing)
    dtype = np.dtype(np.uint16 if deep else _NUMBERS.get(mode, np.uint8))
    bands = {2: 3, 4: 2, 6: 4}[start[25]] if deep else 1 if mode in _NUMBERS else len(mode)

    def load(frames: range) -> list[np.ndarray]:
        if deep:
            return [np.moveaxis(itk.read_voxels(path, "PNGImageIO")[0], -1, 0)]
        voxels = np.empty((*grid.shape, bands), dtype)
        with _pillow(path, plugin) as picture:
            for number, page in enumerate(voxels):
                picture.seek(number)
                page[...] = np.atleast_3d(picture if picture.mode == mode else picture.convert(mode))
        return [np.moveaxis(voxels, -1, 0)]

    volume = Volume(path=path, files=(path,), grid=grid, dtype=dtype, load=load, components=bands, picture=True)
    volume = replace(volume, colour=bands > 2, opacity=bands in (2, 4))
    if grid.spacing == (1, 1, 1):
        volume = replace(volume, notices=(no_pixel_size(path),))
    return as_shown(essential(volume, labels=labels), orientation, hints)


def no_pixel_size(path: Path) -> str:
    return f"{path} gives no pixel size, so volumes count a pixel as 1 mm wide. --spacing sets the true size."


def essential(volume: Volume, *, labels: bool) -> Volume:
    """Opacity is no channel of an image, and grey that was saved as colour is one channel."""
    if not (volume.colour or volume.opacity):
        return volume
    colours = volume.components - volume.opacity
    extra = [colours] if volume.opacity and labels else []

    def reduced(frame: np.ndarray) -> np.ndarray:
        grey = volume.colour and all(np.array_equal(frame[0], other) for other in frame[1:colours])
        return frame[[0, *extra]] if grey else frame[: colours + len(extra)]

    return replace(
        volume,
        components=colours + len(extra),
        opacity=bool(extra),
        load=lambda frames: [reduced(frame) for frame in volume.load(frames)],
    )


def as_shown(volume: Volume, orientation: object, hints: Hints) -> Volume:
    """Turned as viewers show it, which is how it was painted on."""
    if hints.as_stored or not isinstance(orientation, int) or orientation not in _TURNS:
        return volume
    swap, flips = _TURNS[orientation]
    order = (0, 2, 1) if swap else (0, 1, 2)
    grid = volume.grid
    said = f"{volume.path} has the orientation tag {int(orientation)}. It was"
    stored = replace(volume, notices=(*volume.notices, f"{said} taken as stored, since only that fits the seeds."))
    return replace(
        volume,
        grid=Grid.bare([grid.shape[n] for n in order], [grid.spacing[n] for n in order], flat=grid.flat),
        load=lambda frames: [np.flip(part.swapaxes(2, 3) if swap else part, flips) for part in volume.load(frames)],
        notices=(*volume.notices, f"{said} turned as viewers show it; --as-stored leaves it unturned."),
        others=(stored,),
    )


def _mode(picture: Any, labels: bool) -> str:
    """The mode in which to take the pixels."""
    if picture.mode in _NUMBERS:
        return picture.mode
    if labels and picture.mode == "P":
        # Indices are label values, unless 0 is a stroke's colour on a transparent layer.
        clear = picture.info.get("transparency", 0)
        return "P" if clear == 0 or (isinstance(clear, bytes) and (clear[0] == 0 or 0 not in clear)) else "RGBA"
    base = "L" if picture.mode in ("1", "L", "LA") else "RGB"
    return f"{base}A" if picture.has_transparency_data else base


@contextmanager
def _pillow(path: Path, plugin: Any) -> Iterator[Any]:
    with decoding(path), itk.silenced(), plugin(path) as picture:
        yield picture
