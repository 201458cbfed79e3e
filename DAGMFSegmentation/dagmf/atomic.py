"""Files that appear whole or not at all."""

import os
import secrets
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from dagmf.errors import InputError

DRAFT_PREFIX = ".draft-"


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
        os.replace(draft, path)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}.") from None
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
