"""What crosses between the host and a helper process: lines of JSON, and arrays in files that are read once."""

from __future__ import annotations

import json
import os
import secrets
from collections.abc import Generator, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

Message = dict[str, Any]
Parcel = dict[str, Any]  # a file's name, and the type and shape of each array in it
T = TypeVar("T")
Portioned = Generator[Any, None, T]  # work that pauses every millisecond or so

FOLDER_VARIABLE = "DAGMF_WORKER_FOLDER"
PACKAGES_VARIABLE = "DAGMF_WORKER_PACKAGES"
BACKEND_VARIABLE = "DAGMF_WORKER_BACKEND"

_PORTION_BYTES = 2**20


def encode(message: Message) -> bytes:
    return json.dumps(message).encode("ascii") + b"\n"


def putting(folder: Path, arrays: Sequence[np.ndarray]) -> Portioned[Parcel]:
    """Leave arrays for the other side. If this fails or is closed early, it leaves no file.

    No file is ever mapped: on a full disk a store into a mapping would crash the process, and Windows cannot delete a
    file while it is mapped.
    """
    parcel: Parcel = {"name": secrets.token_hex(8), "arrays": [(array.dtype.str, array.shape) for array in arrays]}
    try:
        with open(folder / parcel["name"], "wb") as file:
            for array in arrays:
                for portion in _portions(array):
                    file.write(np.ascontiguousarray(portion).data)
                    yield
    except BaseException:
        discard(folder, parcel)
        raise
    return parcel


def taking(folder: Path, parcel: Parcel) -> Portioned[list[np.ndarray]]:
    """Read the arrays, and delete their file."""
    arrays = [np.empty(shape, dtype) for dtype, shape in parcel["arrays"]]
    with open(folder / parcel["name"], "rb") as file:
        for array in arrays:
            for portion in _portions(array):
                if file.readinto(portion.data) != portion.nbytes:
                    raise EOFError(file.name)
                yield
    discard(folder, parcel)
    return arrays


def at_once(work: Portioned[T]) -> T:
    try:
        while True:
            next(work)
    except StopIteration as end:
        return end.value


def discard(folder: Path, parcel: Parcel) -> None:
    with suppress(OSError):  # A virus scanner may hold it. Then it goes with the folder.
        (folder / parcel["name"]).unlink()


def _portions(array: np.ndarray) -> Iterator[np.ndarray]:
    """Views that follow each other in C order."""
    if not array.size:
        return
    if step := _PORTION_BYTES // array[0].nbytes:
        yield from (array[start : start + step] for start in range(0, len(array), step))
    else:
        for part in array:
            yield from _portions(part)


class HostLink:
    """The helper process's end of its pipes.

    It moves them off the standard streams, so that a library's ``print`` cannot corrupt a message. On Windows this also
    keeps a thread that waits for input from blocking the loading of DLLs, which inspect standard input.
    """

    def __init__(self) -> None:
        self._incoming = os.fdopen(os.dup(0), "rb")
        self._outgoing = os.fdopen(os.dup(1), "wb", buffering=0)
        with open(os.devnull, "rb") as nothing:
            os.dup2(nothing.fileno(), 0)
        os.dup2(2, 1)

    def messages(self) -> Iterator[Message]:
        """Wait for each message. It ends when the host closes the pipe or dies."""
        return (json.loads(line) for line in self._incoming if line.endswith(b"\n"))

    def send(self, kind: str, **fields: Any) -> None:
        rest = encode({"kind": kind, **fields})
        try:
            while rest:
                rest = rest[self._outgoing.write(rest) :]
        except OSError:
            pass  # The host is gone, which the reader of ``messages`` finds out too.
