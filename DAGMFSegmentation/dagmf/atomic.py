"""Files that appear whole or not at all."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from dagmf.errors import InputError


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Give a draft path beside ``path``, with the same ending, and move it into place if the block succeeds."""
    draft = path.parent / f".draft-{secrets.token_hex(4)}-{path.name[-40:]}"
    try:
        yield draft
        os.replace(draft, path)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from None
    finally:
        with suppress(OSError):
            draft.unlink()
