"""Stand-ins with plain names, for files whose paths ITK may not be able to open.

SimpleITK hands ITK a path as UTF-8. On Windows the NRRD, MetaImage, NIfTI and PNG code passes those bytes to the narrow
``fopen``, which reads them in the local code page and stops at 260 characters. Only short ASCII paths are safe. Every
system takes the same detour, so that it is tested everywhere.
"""

import ctypes
import os
import re
import secrets
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from dagmf.errors import InputError

_LONGEST_PATH = 259


def is_plain(path: Path) -> bool:
    name = os.path.abspath(path)
    return name.isascii() and len(name) <= _LONGEST_PATH


@contextmanager
def reachable(path: Path, most_bytes: int | None = None) -> Iterator[Path]:
    """The file under a plain path with the same ending. If that takes a copy, it stops after ``most_bytes``."""
    if is_plain(path):
        yield path
        return
    with plain_folder() as folder:
        ending = re.search(r"(\.[A-Za-z0-9]{1,5}){0,2}$", path.name)
        yield link(path, folder / f"file{ending[0] if ending else ''}", most_bytes)


@contextmanager
def plain_folder() -> Iterator[Path]:
    """A private temporary folder with a plain path. The usual one lies in the user's own, such as C:\\Users\\José."""
    for parent in _parents():
        folder = Path(parent, f"dagmf-{secrets.token_hex(6)}")
        if is_plain(folder / "a name of the length that stand-ins have"):
            try:
                folder.mkdir(0o700)  # tempfile would try for hours where Windows denies it
            except OSError:
                continue
            try:
                yield folder
            finally:
                shutil.rmtree(folder, ignore_errors=True)
            return
    raise InputError("No temporary folder with a plain ASCII path can be written to. Name one in the variable TMPDIR.")


def link(path: Path, stand_in: Path, most_bytes: int | None = None) -> Path:
    """Make the file's content appear at ``stand_in``, by the cheapest means that the system allows."""
    real = path.resolve(strict=True)
    with suppress(OSError):  # Windows reserves symbolic links for administrators
        os.symlink(real, stand_in)
        return stand_in
    if os.access(real, os.W_OK):  # Windows could not delete a hard link to a read-only file
        with suppress(OSError):  # another drive
            os.link(real, stand_in)
            return stand_in
    if most_bytes is None:
        return shutil.copyfile(real, stand_in)
    with open(real, "rb") as file:
        stand_in.write_bytes(file.read(most_bytes))
    return stand_in


def _parents() -> Iterator[str]:
    with suppress(OSError):
        yield tempfile.gettempdir()
        if sys.platform == "win32":
            short = ctypes.create_unicode_buffer(_LONGEST_PATH + 1)
            if 0 < ctypes.windll.kernel32.GetShortPathNameW(tempfile.gettempdir(), short, len(short)) < len(short):
                yield short.value
    yield from filter(None, map(os.environ.get, ("ProgramData", "PUBLIC")))
    if os.name == "posix":
        yield "/tmp"
