"""Slicer's markups as seeds: a point is a click, and a line or curve a stroke, of the label that it is named after."""

import csv
import json
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from dagmf import limits
from dagmf.errors import InputError
from dagmf.io import units
from dagmf.io.color_table import hex_color
from dagmf.io.grid import LPS_TO_RAS
from dagmf.io.labels.layer import Drawing, Layer, Mark, Placer, check_count
from dagmf.io.labels.outlines import along
from dagmf.io.table import column_key, parse_table
from dagmf.text import check_decoded, folded, match_name, read_text

ENDINGS = (".json", ".fcsv", ".csv", ".tsv")
_UNPLACED = ("undefined", "missing", "preview")
_STROKES = ("Line", "Angle", "Curve", "ClosedCurve")
_FCSV_COLUMNS = "id,x,y,z,ow,ox,oy,oz,vis,sel,lock,label"
_FARTHEST_MM = 1e7


@dataclass(frozen=True)
class _Markup:
    """``positions`` are in LPS mm, with a name for each."""

    kind: str
    names: list[str]
    positions: np.ndarray
    color: str | None = None


def open_markups(path: Path) -> Drawing:
    text = read_text(path, limits.MAX_TABLE_BYTES)
    if path.suffix.lower() == ".json":
        markups = _from_json(text, path)
    else:
        listed = path.suffix.lower() == ".fcsv" or "# columns" in text
        markups = [_from_fcsv(text, path) if listed else _from_table(text, path)]
    if not all((abs(markup.positions) < _FARTHEST_MM).all() for markup in markups):
        raise InputError(f"{path} is damaged: a point's position is not a usable number.")

    def draw(placer: Placer) -> Iterator[Layer]:
        points: dict[str, list[np.ndarray]] = defaultdict(list)
        marks: dict[str, Mark] = {}
        for markup in markups:
            labels = _labels(markup.names, path, placer)
            if markup.kind in _STROKES:
                found = [(labels[0], _stroke(markup, placer))] if labels else []
            else:
                found = list(zip(labels, markup.positions[:, None], strict=True))
            color = markup.color if len(set(labels)) == 1 else None
            for label, positions in found:
                marks.setdefault(folded(label), Mark.of_name(label, color))
                points[folded(label)].append(positions)
        check_count(len(marks), path, "differently named points")
        for key in sorted(marks, key=lambda key: marks[key].value or 0):
            yield placer.from_points(path, np.concatenate(points[key]), marks[key])

    return Drawing(path, (path,), draw)


def _labels(names: list[str], path: Path, placer: Placer) -> list[str]:
    """Slicer names points after their list, with a dash and a count. A name that repeats was given on purpose."""
    counts, known = Counter(names), placer.model.values if placer.model else ()
    own = {name for name, count in counts.items() if count > 1 or match_name(name, known)}
    file = re.sub(r"(\.mrk)?\.\w+$", "", path.name)
    if "" in counts and len(counts) > 1:
        placer.notices.append(f"{counts['']} of the points in {path} have no name, and became the label {file!r}.")
    return [(name if name in own else re.sub(r"-[0-9]+$", "", name)) or file for name in names]


def _stroke(markup: _Markup, placer: Placer) -> np.ndarray:
    points = markup.positions
    closed = markup.kind == "ClosedCurve"
    points = np.vstack([points, points[:1]]) if closed else points
    if markup.kind.endswith("Curve") and len(markup.positions) > 2:
        from scipy.interpolate import CubicSpline

        spline = CubicSpline(range(len(points)), points, bc_type="periodic" if closed else "natural")
        points = spline(np.linspace(0, len(points) - 1, 10 * len(points) - 9))
    return along(points, placer.image.grid)


def _from_json(text: str, path: Path) -> list[_Markup]:
    try:
        return [_markup(entry, path) for entry in json.loads(check_decoded(text, path))["markups"]]
    except InputError:
        raise
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path} is not valid JSON at line {error.lineno}, column {error.colno}: {error.msg}."
        ) from None
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError, RecursionError):
        raise InputError(
            f"{path} is not a Slicer markups file: that has a list of markups, each with controlPoints that have a "
            "position of three numbers."
        ) from None


def _markup(entry: dict[str, Any], path: Path) -> _Markup:
    kind = entry.get("type", "Fiducial")
    if kind != "Fiducial" and kind not in _STROKES:
        raise InputError(f"{path} holds a markup of the type {str(kind)[:40]!r}. Seeds are points, lines or curves.")
    placed = [
        point for point in entry.get("controlPoints", []) if folded(point.get("positionStatus", "")) not in _UNPLACED
    ]
    positions = np.array([point["position"] for point in placed], float).reshape(len(placed), 3)
    unit = entry.get("coordinateUnits", "mm")
    length = units.millimetres(unit[0] if isinstance(unit, list) and unit else unit)
    if length is None:
        raise InputError(f"{path} gives its positions in {str(unit)[:40]!r}, which is not a known unit of length.")
    names = [" ".join(str(point.get("label") or entry.get("name") or "").split()) for point in placed]
    color = None
    with suppress(KeyError, TypeError, ValueError):
        rgb = [255 * float(part) for part in entry["display"]["selectedColor"]]
        color = hex_color(rgb) if len(rgb) == 3 and all(0 <= part <= 255 for part in rgb) else None
    return _Markup(kind, names, positions * length * _to_lps(entry.get("coordinateSystem", "LPS"), path), color)


def _from_fcsv(text: str, path: Path) -> _Markup:
    """A spreadsheet may have saved it with its own separator, and with quotes or padding around the comments."""
    lines = text.split("\n")
    comments = [re.match(r'[ "]*# *(\w+) *= *(.*)', line) for line in lines]
    fields = {found[1].lower(): found[2].strip(' ",;\t') for found in comments if found}
    columns = [column_key(name) for name in re.split("[,;\t]", fields.get("columns", _FCSV_COLUMNS))]
    if not {"x", "y", "z"} <= set(columns):
        raise InputError(f"{path} is not a Slicer point list: its columns lack x, y and z.")
    names, positions = [], []
    for number, line in enumerate(lines, 1):
        if not line.strip(' ",;\t\xa0') or line.lstrip(' "\ufeff').startswith(("#", "sep=")):
            continue
        separator = next((mark for mark in "\t;" if line.count(mark) >= 3), ",")
        try:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error as error:
            raise InputError(f"{path}, line {number}: {error}.") from None
        row = dict(zip(columns, cells, strict=False))
        positions.append(_position([row.get(axis, "") for axis in "xyz"], path, number))
        if "label" in columns and "label" not in row:
            raise InputError(f"{path}, line {number}: the point has no label. Is the file cut off?")
        names.append(" ".join(check_decoded(row.get("label", ""), path, number).split()))
    return _Markup(
        "Fiducial", names, np.reshape(positions, (-1, 3)) * _to_lps(fields.get("coordinatesystem", "RAS"), path)
    )


def _from_table(text: str, path: Path) -> _Markup:
    """What Slicer's "Export to table" writes. The columns' names give the coordinate system."""
    table = parse_table(text, path, ("label", *"lpras"))
    axes = next((axes for axes in ("lps", "ras") if table and {"label", *axes} <= set(table.columns)), None)
    if table is None or axes is None:
        raise InputError(f"{path} is not a table of points: it needs the columns label, and l, p, s or r, a, s.")
    names, positions = [], []
    for line, row in table.records({"label", "defined", *axes}.__contains__):
        if row.get("defined") != "0" and folded(row["label"]) not in ("total", "sum"):
            names.append(" ".join(check_decoded(row["label"], path, line).split()))
            positions.append(_position([row[axis] for axis in axes], path, line))
    return _Markup("Fiducial", names, np.reshape(positions, (-1, 3)) * _to_lps(axes, path))


def _position(cells: list[str], path: Path, line: int) -> list[float]:
    try:
        return [float(folded(cell).replace(",", ".").replace("\u2212", "-")) for cell in cells]
    except ValueError:
        raise InputError(f"{path}, line {line}: a position is three numbers, not {', '.join(cells)[:60]!r}.") from None


def _to_lps(system: object, path: Path) -> np.ndarray:
    """Old point lists say 0 for RAS and 1 for LPS."""
    name = str(system).strip().upper()
    if name not in ("LPS", "1", "RAS", "0"):
        raise InputError(f"{path} is in the coordinate system {name[:40]!r}, not in LPS or RAS.")
    return np.ones(3) if name in ("LPS", "1") else LPS_TO_RAS
