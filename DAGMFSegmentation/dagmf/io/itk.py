"""SimpleITK, with its failures turned into one message and its chatter kept off the terminal."""

import os
import re
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import numpy as np
import SimpleITK as sitk

from dagmf import limits
from dagmf.errors import InputError
from dagmf.io.staging import reachable

_STREAMS_IN_USE = threading.RLock()
_BOILERPLATE = re.compile(r"^(ITK ERROR|itk::ERROR|sitk::ERROR|\[nrrd\] \w+): *(\w+ ?\(\w+\): *)?")


@contextmanager
def guarded(failure: str, *, with_reason: bool = True) -> Iterator[None]:
    """Run ITK calls silently. If one fails, raise ``InputError`` that starts with ``failure``."""
    try:
        with silenced():
            yield
    except RuntimeError as error:
        text = str(error).strip()
        if "allocate" in text or "bad_alloc" in text:
            raise MemoryError from None
        reason = _BOILERPLATE.sub("", text.splitlines()[-1] if text else "").strip(" .:")
        raise InputError(f"{failure} ({reason[:200]})." if with_reason and reason else f"{failure}.") from None


def read_header(path: Path, image_io: str, shown: Path | None = None) -> sitk.ImageFileReader:
    """A reader that has seen the header, and no voxels. Messages name ``shown``, if the file is a stand-in."""
    failure = f"The header of {shown or path} is damaged or cannot be read"
    with _reader(path, image_io, failure, limits.MAX_HEADER_BYTES) as reader:
        reader.ReadImageInformation()
    return reader


def read_voxels(path: Path, image_io: str, shown: Path | None = None) -> np.ndarray:
    """All voxels, with the axes (frame, k, j, i, component)."""
    with _reader(path, image_io, f"{shown or path} is truncated or damaged") as reader:
        image = reader.Execute()
    width, height, depth = (*image.GetSize(), 1)[:3]
    array = sitk.GetArrayFromImage(image)
    components = array.shape[-1] if array.ndim > image.GetDimension() else 1
    return array.reshape(-1, depth, height, width, components)


@contextmanager
def _reader(path: Path, image_io: str, failure: str, most_bytes: int | None = None) -> Iterator[sitk.ImageFileReader]:
    # MetaImage gives the last system error as its reason, which has nothing to do with the file.
    with reachable(path, most_bytes) as plain, guarded(failure, with_reason=image_io != "MetaImageIO"):
        reader = sitk.ImageFileReader()
        reader.SetImageIO(image_io)
        reader.SetFileName(str(plain))
        yield reader


def component_type(reader: sitk.ImageFileReader) -> np.dtype:
    return sitk.GetArrayFromImage(sitk.Image([1, 1], reader.GetPixelID())).dtype


@contextmanager
def silenced() -> Iterator[None]:
    """The C libraries below ITK print straight to the process's descriptors, so those are pointed elsewhere."""
    with _STREAMS_IN_USE, ExitStack() as undo:
        sink = os.open(os.devnull, os.O_WRONLY)
        undo.callback(os.close, sink)
        for descriptor, stream in ((1, sys.stdout), (2, sys.stderr)):
            with suppress(OSError, ValueError, AttributeError):  # a windowed program may have no such stream
                stream.flush()
                kept = os.dup(descriptor)
                undo.callback(os.close, kept)
                undo.callback(os.dup2, kept, descriptor)
                os.dup2(sink, descriptor)
        yield
