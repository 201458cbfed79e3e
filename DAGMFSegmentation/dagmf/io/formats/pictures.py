"""PNG and TIFF. ITK reads them, except for the kinds of pixel that it gets wrong and Pillow gets right."""

import re
import struct
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from PIL import PngImagePlugin, TiffImagePlugin

from dagmf import limits
from dagmf.errors import InputError
from dagmf.io import itk
from dagmf.io.grid import Grid
from dagmf.io.volume import Volume, truncated

# Pillow's modes that ITK refuses or garbles, and the mode in which each is read instead.
_CONVERSIONS = {"1": "L", "LA": "L", "P": "RGB", "PA": "RGB", "CMYK": "RGB", "YCbCr": "RGB"}
# The TIFF tags that give the offsets and the lengths of strips, and of tiles.
_EXTENT_TAGS = ((273, 279), (324, 325))
# Kind of page, width, height, bits, colour space, samples, their arrangement and their format.
_LAYOUT_TAGS = (254, 256, 257, 258, 262, 277, 284, 339)
_DESCRIPTION_TAG, _KIND_TAG, _THUMBNAIL = 270, 254, 1


def open_png(path: Path, *, indices: bool) -> Volume:
    """With ``indices``, a picture with a palette gives the palette's indices instead of its colours."""
    return _open(path, "PNGImageIO", PngImagePlugin.PngImageFile, 1, indices)


def open_tiff(path: Path, *, indices: bool) -> Volume:
    """Pages are slices, unless ImageJ's description says that some are channels or frames."""
    pages, description = _check_pages(path)
    volume = _open(path, "TIFFImageIO", TiffImagePlugin.TiffImageFile, pages, indices)
    if "<OME" in description and re.search(r'Size[CT]="(?!1")', description) and pages > 1:
        raise InputError(f"{path} is an OME-TIFF with channels or frames, which cannot be read. Save it from ImageJ.")
    counts = dict(re.findall(r"^(\w+)=([1-9][0-9]{0,8})$", description, re.M)) if description[:6] == "ImageJ" else {}
    channels, frames = int(counts.get("channels", 1)), int(counts.get("frames", 1))
    if channels * frames == 1 or volume.components > 1 or volume.grid.shape[0] % (channels * frames):
        return volume
    depth, *plane = volume.grid.shape
    grid = replace(volume.grid, shape=(depth // (channels * frames), *plane), flat=depth == channels * frames)

    def load(chosen: range) -> list[np.ndarray]:
        stack = volume.load(range(1))[0].reshape(frames, -1, channels, *plane)
        return [np.moveaxis(stack[frame], 1, 0) for frame in chosen]

    return replace(volume, grid=grid, components=channels, frames=frames, load=load)


def _open(path: Path, image_io: str, plugin: Any, pages: int, indices: bool) -> Volume:
    mode = None
    with suppress(InputError), _pillow(path, plugin) as picture:  # Pillow does not know every pixel type
        mode, (width, height) = picture.mode, picture.size
    if mode not in _CONVERSIONS:
        volume = Volume.from_reader(path, itk.read_header(path, image_io))
        return replace(volume, load=lambda frames: [_essential(volume.load(frames)[0])], picture=True)
    wanted = "P" if indices and mode == "P" else _CONVERSIONS[mode]
    grid = Grid((pages, height, width), (1.0, 1.0, 1.0), (0.0, 0.0, 0.0), np.eye(3)[::-1], flat=pages == 1)
    with suppress(InputError):
        grid = replace(grid, spacing=Grid.of(itk.read_header(path, image_io)).spacing)

    def load(frames: range) -> list[np.ndarray]:
        voxels = np.empty((*grid.shape, len(wanted)), np.uint8)
        with _pillow(path, plugin) as picture:
            for number, page in enumerate(voxels):
                picture.seek(number)
                page[...] = np.atleast_3d(picture.convert(wanted))
        return [_essential(np.moveaxis(voxels, -1, 0))]

    dtype = np.dtype(np.uint8)
    return Volume(path=path, files=(path,), grid=grid, dtype=dtype, load=load, components=len(wanted), picture=True)


def _essential(channels: np.ndarray) -> np.ndarray:
    """Opacity is no channel, and grey that was saved as colour is one."""
    colours = channels[:3] if len(channels) == 4 else channels
    return colours[:1] if all(np.array_equal(colours[0], other) for other in colours[1:]) else colours


@contextmanager
def _pillow(path: Path, plugin: Any) -> Iterator[Any]:
    try:
        with itk.silenced(), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            with plugin(path) as picture:
                yield picture
    except MemoryError:
        raise
    except Exception as error:  # Pillow's plugins raise many kinds
        raise InputError(f"{path} is truncated or damaged ({error}).") from None


def _check_pages(path: Path) -> tuple[int, str]:
    """The number of pages and the first one's description. ITK drops the pages past a cut without a word."""
    size, seen, description = path.stat().st_size, set[int](), ""
    layouts = []
    with open(path, "rb") as file, warnings.catch_warnings(record=True) as complaints:
        warnings.simplefilter("always")  # Pillow reports a short read as a warning
        try:
            start = file.read(16)
            page = TiffImagePlugin.ImageFileDirectory_v2(start if b"+" in start[2:4] else start[:8])
            while page.next and page.next not in seen and len(seen) < limits.MAX_FOLDER_FILES:
                seen.add(page.next)
                file.seek(min(page.next, size))
                page.load(file)
                extents = (zip(page.get(at, ()), page.get(n, ()), strict=False) for at, n in _EXTENT_TAGS)
                past_the_end = any(sum(part) > size for parts in extents for part in parts)
                if past_the_end or any("read" in str(complaint.message).lower() for complaint in complaints):
                    raise truncated(path)
                if page.get(_KIND_TAG) != _THUMBNAIL:
                    layouts.append([page.get(tag) for tag in _LAYOUT_TAGS])
                description = description or str(page.get(_DESCRIPTION_TAG, ""))
        except (struct.error, SyntaxError, TypeError, OverflowError):
            raise InputError(f"The header of {path} is truncated or damaged.") from None
    # ITK would write past its buffer.
    if not layouts or any(layout != layouts[0] for layout in layouts):
        raise InputError(f"{path} has no full-size page, or pages that differ in kind, size or pixel type.")
    return len(layouts), description
