"""MetaImage: .mha, and .mhd with its data file."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from dagmf import limits
from dagmf.errors import InputError
from dagmf.io import itk, staging, units
from dagmf.io.formats.detached import data_files, restaged
from dagmf.io.volume import Volume, check_length, check_stream

_LAST_FIELD = re.compile(rb"^ *ElementDataFile *[=:] *([^\r\n]*)\r?\n?", re.MULTILINE)
_COMPRESSED = re.compile(rb"^ *CompressedData *[=:] *[Tt1]", re.MULTILINE)
_AS_TEXT = re.compile(rb"^ *BinaryData *[=:] *[Ff0]", re.MULTILINE)
_UNIT = re.compile(rb"^ *DistanceUnits *[=:] *(\w+)", re.MULTILINE)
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
    unit = _UNIT.search(start, 0, last.start())

    @contextmanager
    def readable() -> Iterator[Path]:
        if local or all(map(staging.is_plain, (path, *data))):
            yield path
            return
        with staging.plain_folder() as folder:
            stand_in = folder / "header.mhd"
            stand_in.write_bytes(start[: last.start(1)] + restaged(entry, data, folder).encode() + b"\n")
            yield stand_in

    def read() -> np.ndarray:
        for part in data if compressed else ():
            check_stream(part, offset, bytes_each)
        with readable() as header:
            return itk.read_voxels(header, "MetaImageIO", path)

    def check() -> None:
        for part in data if binary else ():
            check_length(part, offset + bytes_each, deflated=compressed)

    with readable() as header:
        volume = Volume.from_reader(path, itk.read_header(header, "MetaImageIO", path), read)
    bytes_each = volume.frame_bytes * volume.frames // len(data)
    volume = replace(volume, files=tuple(dict.fromkeys((path, *data))), check=check)
    return volume.in_unit(units.millimetres(unit and unit[1].decode()) or 1)
