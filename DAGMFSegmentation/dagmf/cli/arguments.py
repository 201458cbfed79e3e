"""The flags that several commands share."""

import argparse
from pathlib import Path
from typing import Any

from dagmf.graph.model import Model
from dagmf.graph.options import Settings
from dagmf.io.images import Frame
from dagmf.text import parse_number

_SETTINGS = ("background", "smoothness", "intensity_weight", "tolerance", "max_iterations")


def path(text: str) -> Path:
    """An empty argument is a shell variable that was not set, and must not mean the current folder."""
    if not text:
        raise argparse.ArgumentTypeError("the path is empty")
    return Path(text)


def frame(text: str) -> Frame:
    if text.lower() == "all":
        return "all"
    number = parse_number(text)
    if number is None or number % 1:
        raise argparse.ArgumentTypeError(f"a frame is a number from 0 up, or 'all', not {text!r}")
    return int(number)


def add_backend(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--backend",
        choices=("auto", "cuda", "cpu", "reference"),
        default="auto",
        help="the solver; auto takes the fastest that works here",
    )


def add_choices(parser: argparse.ArgumentParser) -> None:
    """The flags that say how to read and segment a case."""
    parser.add_argument("--model", help=f"a model file, or a preset: {', '.join(Model.preset_names())}")
    parser.add_argument(
        "--colors",
        type=path,
        metavar="TABLE",
        help="names and colours from a Slicer colour table or an ITK-SNAP label file",
    )
    parser.add_argument(
        "--series",
        action="append",
        default=[],
        help="the DICOM series' number, description or UID; once for all folders, or once for each",
    )
    parser.add_argument(
        "--frame", type=frame, metavar="N", help="the frame of a time series, from 0; 'all' uses the frames as channels"
    )
    add_backend(parser)
    group = parser.add_argument_group("settings, which override the model's", argument_default=argparse.SUPPRESS)
    group.add_argument("--background", metavar="LABEL", help="the label that fills the image outside the solved region")
    group.add_argument("--smoothness", type=float, metavar="X", help="multiplies every border's cost; 1 is usual")
    group.add_argument(
        "--intensity-weight",
        type=_weight,
        metavar="X",
        help="from 0, where distance to the seeds decides (organs), to 1, where intensity does (tissues); or 'auto'",
    )
    group.add_argument("--tolerance", type=float, metavar="GAP", help="the gap at which the solver stops")
    group.add_argument("--max-iterations", type=int, metavar="N", help="where the solver gives up, and says so")


def choices(options: argparse.Namespace) -> dict[str, Any]:
    """The fields of a ``Job`` that ``add_choices`` stands for."""
    settings = {name: getattr(options, name) for name in _SETTINGS if hasattr(options, name)}
    Settings(**settings)  # refuses a bad value before any file is read
    return {
        "model": options.model,
        "colors": options.colors,
        "series": tuple(options.series),
        "frame": options.frame,
        "backend": options.backend,
        "settings": settings,
    }


def _weight(text: str) -> float | None:
    try:
        return None if text.lower() == "auto" else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected a number from 0 to 1 or 'auto', not {text!r}") from None
