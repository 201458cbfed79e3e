"""The files that a detached NRRD or MetaImage header points to."""

import re
from collections.abc import Sequence
from pathlib import Path

from dagmf import limits
from dagmf.errors import InputError
from dagmf.io.staging import link

_NUMBERED = re.compile(r"([^%]*%0?\d?d[^%\s]*) +(-?\d{1,9}) +(-?\d{1,9})(?: +(-?[1-9]\d{0,8}))?( +\d)?")


def data_files(header: Path, entry: str, following: Sequence[str]) -> tuple[Path, ...]:
    """Both formats allow one name, ``LIST`` with names on the following lines, or a pattern with a range."""
    if entry.split()[:1] == ["LIST"]:
        names = [line.strip() for line in following if line.strip()]
    elif numbered := _NUMBERED.fullmatch(entry):
        first, last, step = int(numbered[2]), int(numbered[3]), int(numbered[4] or 1)
        numbers = range(first, last + (1 if step > 0 else -1), step)
        names = [numbered[1] % number for number in numbers[: limits.MAX_FOLDER_FILES]]
    else:
        names = [entry]
    if not names:
        raise InputError(f"The header {header} names no data file.")
    for name in names:
        if "\0" in name or not (header.parent / name).is_file():
            raise InputError(f"{header} keeps its voxels in {name!r}, which is missing.")
    return tuple(header.parent / name for name in names)


def restaged(entry: str, files: Sequence[Path], folder: Path) -> str:
    """Link the data files into a folder under plain names. Gives the entry for a header there that names them."""
    names = [link(file, folder / f"{number}.data").name for number, file in enumerate(files)]
    if numbered := _NUMBERED.fullmatch(entry):
        entry = f"LIST{numbered[5] or ''}"
    return "\n".join([entry, *names]) if entry.split()[:1] == ["LIST"] else names[0]
