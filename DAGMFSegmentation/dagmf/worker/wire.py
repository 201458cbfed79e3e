"""What crosses between the host and a helper process: lines of JSON, and arrays in files that are read once."""

from __future__ import annotations

import json
import os
import secrets
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

Message = dict[str, Any]

FOLDER_VARIABLE = "DAGMF_WORKER_FOLDER"
PACKAGES_VARIABLE = "DAGMF_WORKER_PACKAGES"
BACKEND_VARIABLE = "DAGMF_WORKER_BACKEND"

# Windows cannot delete a file while it is mapped.
CAN_DELETE_MAPPED = os.name != "nt"


def encode(message: Message) -> bytes:
    return json.dumps(message).encode("ascii") + b"\n"


def put(folder: Path, array: np.ndarray) -> str:
    """Leave an array for the other side, and return its file's name.

    It is written, not mapped: on a full disk a write raises, where a store into a mapping would crash the process.
    """
    name = f"{secrets.token_hex(8)}.npy"
    try:
        np.save(folder / name, array, allow_pickle=False)
    except OSError:
        discard(folder, name)
        raise
    return name


def take(folder: Path, name: str) -> np.ndarray:
    """Map an array, privately and writably, and delete its file."""
    mapped = np.load(folder / name, mmap_mode="c")
    array = np.asarray(mapped) if CAN_DELETE_MAPPED else np.array(mapped)
    del mapped
    discard(folder, name)
    return array


def discard(folder: Path, name: str) -> None:
    with suppress(OSError):  # A virus scanner may hold it. Then it goes with the folder.
        (folder / name).unlink()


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
