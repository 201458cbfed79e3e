"""The folder of the worker's own packages."""

from functools import partial
from pathlib import Path

from dagmf.atomic import patiently

NAME = "packages"
KERNELS = "kernels"  # beside it: what Numba and CuPy have compiled
ADDITION = "addition"  # in the installer's folder: packages that are to join others
RUNTIME = "onnxruntime"
NO_RUNTIME = "no-onnxruntime.txt"  # says why this system has none, and keeps the panel from offering it again


def runtime_is_settled(folder: Path) -> bool:
    return (folder / RUNTIME).is_dir() or (folder / NO_RUNTIME).exists()


def merge(addition: Path, folder: Path) -> None:
    """Move over what the folder lacks. The runtime itself goes last, so that it is never there without its needs."""
    for entry in sorted(addition.iterdir(), key=lambda entry: entry.name == RUNTIME):
        if not (folder / entry.name).exists():
            patiently(partial(entry.rename, folder / entry.name))
