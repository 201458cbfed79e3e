"""The flags that several commands share."""

import argparse
import re
from dataclasses import fields
from pathlib import Path
from typing import Any

from dagmf.graph.model import Model
from dagmf.graph.options import Settings
from dagmf.io import units
from dagmf.io.hints import Hints
from dagmf.io.images import Frame
from dagmf.text import parse_number

_SETTINGS = ("background", "smoothness", "intensity_weight", "shape_weight", "tolerance", "max_iterations")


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
        help="a DICOM series' number, description or UID, a TIFF's image number, or a pattern for a folder's slices; "
        "once for all folders, or once for each",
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
    group.add_argument(
        "--shape-weight",
        type=_weight,
        metavar="X",
        help="from 0, which turns the learned shape term off, to 1; or 'auto', which chooses for each label",
    )
    group.add_argument("--tolerance", type=float, metavar="GAP", help="the gap at which the solver stops")
    group.add_argument("--max-iterations", type=int, metavar="N", help="where the solver gives up, and says so")
    _add_hints(parser.add_argument_group("for files that are ambiguous, as a note or an error will say"))


def _add_hints(group: argparse._ArgumentGroup) -> None:
    group.add_argument(
        "--spacing", type=_spacing, metavar="X,Y,Z", help="the voxel's true size, in mm or with a unit: 2,2,10um"
    )
    group.add_argument("--axes", type=_axes, help="what a TIFF's axes are, slowest first, such as ZYX, CYX or TZCYX")
    group.add_argument("--as-stored", action="store_true", help="ignore the orientation tag of a TIFF or JPEG")
    group.add_argument("--nifti-form", choices=("sform", "qform"), help="which transform counts if they differ")
    group.add_argument("--mosaic-slices", type=_count, metavar="N", help="how many slices a DICOM mosaic holds")
    group.add_argument("--fill-gaps", action="store_true", help="interpolate slices that are missing from a stack")
    group.add_argument("--match", choices=("position", "index"), help="how other files are laid over the first image")
    group.add_argument(
        "--unpainted", type=float, metavar="VALUE", help="the seeds' value for 'not painted', which makes 0 a label"
    )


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
        "hints": Hints(**{field.name: getattr(options, field.name) for field in fields(Hints)}),
    }


def _spacing(text: str) -> tuple[float, ...]:
    found = re.fullmatch(r"([-+0-9.eE, x×]*[0-9.]) *([^\W\d]*)", text.strip())
    unit = units.millimetres(found[2] or "mm") if found else None
    try:
        sizes = tuple(float(part) * unit for part in re.split("[,x×]", found[1])) if found and unit else ()
    except ValueError:
        sizes = ()
    if not 1 <= len(sizes) <= 3 or not all(1e-9 < size < 1e9 for size in sizes):
        raise argparse.ArgumentTypeError(f"expected one to three sizes, such as 0.5,0.5,2 or 10um, not {text!r}")
    return sizes


def _axes(text: str) -> str:
    axes = text.upper().replace("S", "C")
    if not {"Y", "X"} <= set(axes) <= set("TZCYX") or len(set(axes)) < len(axes):
        raise argparse.ArgumentTypeError(f"expected Y, X and any of T, Z and C, each once, not {text!r}")
    return axes


def _count(text: str) -> int:
    if not re.fullmatch("[1-9][0-9]{0,3}", text):
        raise argparse.ArgumentTypeError(f"expected a number from 1 to 9999, not {text!r}")
    return int(text)


def _weight(text: str) -> float | None:
    try:
        return None if text.lower() == "auto" else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected a number from 0 to 1 or 'auto', not {text!r}") from None
