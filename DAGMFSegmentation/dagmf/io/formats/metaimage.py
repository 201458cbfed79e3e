"""MetaImage: .mha, and .mhd with its data file."""

import os
import re
import zlib
from dataclasses import replace
from pathlib import Path

import numpy as np

from dagmf import limits
from dagmf.errors import InputError
from dagmf.io import itk
from dagmf.io.formats.detached import data_files
from dagmf.io.volume import Volume, check_length, truncated

_LAST_FIELD = re.compile(rb"^ *ElementDataFile *[=:] *([^\r\n]*)\r?\n?", re.MULTILINE)
_COMPRESSED = re.compile(rb"^ *CompressedData *[=:] *[Tt1]", re.MULTILINE)
_AS_TEXT = re.compile(rb"^ *BinaryData *[=:] *[Ff0]", re.MULTILINE)
_AXES = re.compile(rb"^ *NDims *[=:] *[1-5]\s", re.MULTILINE)


def open_metaimage(path: Path) -> Volume:
    with open(path, "rb") as file:
        start = file.read(limits.MAX_HEADER_BYTES)
    last = _LAST_FIELD.search(start)
    if last is None or not _AXES.search(start, 0, last.start()):
        raise InputError(f"{path} is truncated or is not a MetaImage: its header needs NDims and ElementDataFile.")
    entry = os.fsdecode(last[1]).strip()
    local = entry.upper() == "LOCAL"
    data = (path,) if local else data_files(path, entry, os.fsdecode(start[last.end() :]).splitlines())
    offset = last.end() if local else 0
    compressed = bool(_COMPRESSED.search(start, 0, last.start()))
    binary = not _AS_TEXT.search(start, 0, last.start())
    volume = Volume.from_reader(path, itk.read_header(path, "MetaImageIO"))
    bytes_each = volume.frame_bytes * volume.frames // len(data)

    def check() -> None:
        for part in data if binary else ():
            check_length(part, offset + bytes_each, deflated=compressed)

    def load(frames: range) -> list[np.ndarray]:
        for part in data if compressed else ():
            _check_stream(part, offset, bytes_each)
        return volume.load(frames)

    return replace(volume, files=tuple(dict.fromkeys((path, *data))), load=load, check=check)


def _check_stream(path: Path, offset: int, expected: int) -> None:
    """ITK hands back a partly filled image if the compressed stream breaks off."""
    unpacker, found = zlib.decompressobj(zlib.MAX_WBITS | 32), 0
    with open(path, "rb") as file:
        file.seek(offset)
        while not unpacker.eof and found <= expected and (packed := file.read(2**16)):
            try:
                found += len(unpacker.decompress(packed))
            except zlib.error as error:
                raise InputError(f"{path} is damaged ({error}).") from None
    if found < expected:
        raise truncated(path)
