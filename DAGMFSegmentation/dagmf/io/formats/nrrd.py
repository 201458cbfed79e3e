"""NRRD, attached or detached, with Slicer's sequences."""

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
from dagmf.io.volume import Volume, check_length

_SEQUENCE_KEY = re.compile(r"axis \d index type|MultiVolume\.NumberOfFrames")
_FREE_TEXT = re.compile(r"#|content: |(?:(?!: )[^\0])+?:=")
_LONGEST_FIELD = 500
_FIELD = re.compile(r"([A-Za-z ]+): (.*)")


def open_nrrd(path: Path) -> Volume:
    lines = _header_lines(path)
    fields = {_field(line): line.partition(": ")[2].strip() for line in lines}
    _check_lengths(path, lines)
    data = _data_files(path, lines)
    encoding = fields.get("encoding", "").lower()
    if encoding in ("bzip2", "bz2"):
        raise InputError(f"{path} is compressed with bzip2, which cannot be read. Save it with gzip or uncompressed.")
    kinds = _kinds_for_itk(fields) if len(data) == 1 else None

    def read() -> np.ndarray:
        with _readable(path, lines, data, kinds) as readable:
            voxels = itk.read_voxels(readable, "NrrdImageIO", path)
        return np.swapaxes(voxels, 0, -1) if sequence else voxels

    with _readable(path, lines, data, kinds) as readable:
        volume = Volume.from_reader(path, itk.read_header(readable, "NrrdImageIO", path), read)
    timed = "time" in fields.get("kinds", "").split() or any(map(_SEQUENCE_KEY.fullmatch, volume.metadata))
    sequence = volume.frames == 1 and (timed or path.name.lower().endswith((".seq.nrrd", ".seq.nhdr")))

    def check() -> None:
        if len(data) == 1 and encoding in ("raw", "gzip", "gz"):
            check_length(data[0], volume.frame_bytes * volume.frames, deflated=encoding != "raw")

    colour = bool(re.search("RGB|3-color", fields.get("kinds", ""), re.IGNORECASE)) and volume.components == 3
    opened = replace(volume, files=tuple(dict.fromkeys((path, *data))), check=check, colour=colour)
    opened = replace(opened, components=1, frames=volume.components) if sequence else opened
    return opened.in_unit(_unit(path, fields.get("spaceunits") or fields.get("units", "")))


def _unit(path: Path, entry: str) -> float:
    """In mm. ITK does not look at the units."""
    lengths = set(filter(None, map(units.millimetres, re.findall(r'"([^"]*)"', entry))))
    if len(lengths) > 1:
        raise InputError(f"The axes of {path} are in different units, {entry[:60]}. Save it with one for all.")
    return lengths.pop() if lengths else 1.0


def _header_lines(path: Path) -> list[str]:
    lines, room = [], limits.MAX_HEADER_BYTES
    with open(path, "rb") as file:
        while line := file.readline(room + 1).rstrip(b"\r\n"):
            room -= len(line) + 1
            if room < 0:
                raise InputError(f"The header of {path} is over the limit of {limits.MAX_HEADER_BYTES >> 20} MiB.")
            lines.append(os.fsdecode(line) if _field(line.decode("latin-1")) else line.decode(errors="surrogateescape"))
    return lines


def _check_lengths(path: Path, lines: list[str]) -> None:
    """ITK crashes when it quotes a long line in an error message. Lines of free text are never quoted."""
    for number, line in enumerate(lines, 1):
        for part in line.split("\r"):
            if len(part.encode(errors="surrogateescape")) > _LONGEST_FIELD and not _FREE_TEXT.match(part):
                raise InputError(f"The header of {path} is damaged: line {number} is too long for a field.")


def _field(line: str) -> str:
    """The name of the field on this line, without its optional spaces. Empty for comments and key-value pairs."""
    match = _FIELD.match(line)
    return match[1].replace(" ", "").lower() if match else ""


def _data_files(path: Path, lines: list[str]) -> tuple[Path, ...]:
    for number, line in enumerate(lines):
        if _field(line) == "datafile":
            return data_files(path, line.partition(": ")[2].strip(), lines[number + 1 :])
    return (path,)


def _kinds_for_itk(fields: dict[str, str]) -> str | None:
    """ITK refuses an axis without a direction if its kind is time or is not given. It takes one of the kind list."""
    directions = re.findall(r"none|\(", fields.get("spacedirections", ""))
    if directions.count("none") != 1:
        return None
    kinds = dict(enumerate(fields.get("kinds", "").split()))
    if kinds.get(directions.index("none"), "none") not in ("time", "domain", "none", "???"):
        return None
    return " ".join("list" if direction == "none" else "domain" for direction in directions)


@contextmanager
def _readable(path: Path, lines: list[str], data: tuple[Path, ...], kinds: str | None) -> Iterator[Path]:
    """The file itself, or a detached header that gives the same voxels other ``kinds`` or plain file names."""
    attached = data == (path,)
    if kinds is None and (attached or all(map(staging.is_plain, (path, *data)))):
        yield path
        return
    at = next((number for number, line in enumerate(lines) if _field(line) == "datafile"), len(lines))
    entry = "" if attached else lines[at].partition(": ")[2].strip()
    kept = lines[:at] + ([] if entry.startswith("LIST") else lines[at + 1 :])
    if kinds is not None:
        kept = [*(line for line in kept if _field(line) != "kinds"), f"kinds: {kinds}"]
    if attached:
        kept.append(f"line skip: {len(lines) + 1}")
    with staging.plain_folder() as folder:
        stand_in = folder / "header.nhdr"
        text = "\n".join([*kept, f"data file: {restaged(entry, data, folder)}", ""])
        stand_in.write_bytes(text.encode(errors="surrogateescape"))
        yield stand_in
