"""Files that appear whole or not at all, on any system."""

import os
import secrets
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from dagmf.errors import InputError
from dagmf.i18n import tr as _

DRAFT_PREFIX = ".draft-"
_PAUSES_SECONDS = (0.01, 0.03, 0.1, 0.3, 0.6)


def is_writable(folder: Path) -> bool:
    """Make the folder if need be, and try it.

    On Windows ``os.access`` knows nothing of a folder's permissions, and ``tempfile`` takes a refusal for a clash of
    names, and tries two billion more.
    """
    trial = folder / f"{DRAFT_PREFIX}{secrets.token_hex(4)}"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        trial.touch()
    except OSError:
        return False
    with suppress(OSError):
        trial.unlink()
    return True


def patiently(change: Callable[[], object]) -> None:
    """Move or delete something. Windows refuses while a virus scanner, or a process that is ending, still holds it."""
    for pause in _PAUSES_SECONDS if sys.platform == "win32" else ():
        with suppress(PermissionError):
            change()
            return
        time.sleep(pause)
    change()


@contextmanager
def replacing(path: Path, drafts: Path | None = None) -> Iterator[Path]:
    """Give a draft path with the same ending, and move it into place if the block succeeds.

    The draft lies beside ``path``, or in the folder ``drafts`` on the same file system.
    """
    draft = (drafts or path.parent) / f"{DRAFT_PREFIX}{secrets.token_hex(4)}-{path.name[-40:]}"
    try:
        yield draft
        with open(draft, "r+b") as file:
            os.fsync(file.fileno())  # otherwise a power cut can leave the new name on empty content
        patiently(lambda: os.replace(draft, path))
    except OSError as error:
        raise InputError(
            _("Cannot write {path}: {reason}.").format(path=path, reason=error.strerror or error)
        ) from None
    finally:
        with suppress(OSError):
            draft.unlink()


def write_all(writers: Mapping[Path, Callable[[Path], object]]) -> None:
    """Have each function write a draft of its file, making folders as needed. None is replaced unless all succeed."""
    made: list[Path] = []
    try:
        with ExitStack() as files:
            for path, write in writers.items():
                draft = files.enter_context(replacing(path))
                made += reversed([folder for folder in path.parents if not folder.exists()])
                path.parent.mkdir(parents=True, exist_ok=True)
                write(draft)
    except BaseException:
        for folder in reversed(made):
            with suppress(OSError):
                folder.rmdir()
        raise
