"""From a manifest's rows to jobs."""

import argparse
import os
import unicodedata
from dataclasses import dataclass, replace
from pathlib import Path

from dagmf.cli import arguments
from dagmf.cli.batch.folder import Folder
from dagmf.cli.job import Job
from dagmf.errors import InputError
from dagmf.graph.model import Model
from dagmf.io import outputs
from dagmf.io.file_names import file_stem
from dagmf.io.manifest import Manifest, Row
from dagmf.text import match_name


@dataclass(frozen=True)
class Case:
    """``stem`` names the case's files. A row that cannot be run has an error instead of a job."""

    name: str
    stem: str
    job: Job | None
    error: str = ""


def plan(manifest: Manifest, defaults: Job, folder: Folder, manifest_path: Path) -> list[Case]:
    """A case for each row. Paths are absolute, since workers run in other folders."""
    defaults = replace(
        defaults,
        model=os.path.abspath(defaults.model) if defaults.model and os.path.isfile(defaults.model) else defaults.model,
        colors=defaults.colors and defaults.colors.absolute(),
    )
    # A row's files are protected even if the row itself cannot be run.
    inputs = [manifest_path, *(Path(path) for path in (defaults.model, defaults.colors) if path)]
    inputs += [
        manifest.locate(cell)
        for row in manifest.rows
        for column, cell in row.cells.items()
        if not column.startswith(("case", "series", "frame"))
    ]
    outputs.check_targets([folder.summary], inputs)
    protected = set(map(outputs.identity, inputs))
    cases, lines = [], dict[str, int]()
    for row in manifest.rows:
        name = unicodedata.normalize("NFC", row.cells.get("case", f"line {row.line}")).replace("\xa0", " ")
        stem = file_stem(name)
        try:
            job = _job(row, manifest, defaults)
            # Windows and macOS take names that differ only in letter case for one file.
            first = lines.setdefault(stem.casefold(), row.line)
            if first != row.line:
                raise InputError(f"Line {row.line} repeats the case name of line {first}. Give each case its own.")
            if outputs.identity(folder.result(stem)) in protected:
                raise InputError(f"The output {folder.result(stem)} is one of the inputs. Choose another folder.")
            cases.append(Case(name, stem, job))
        except InputError as error:
            cases.append(Case(name, stem, None, str(error)))
    return cases


def _job(row: Row, manifest: Manifest, defaults: Job) -> Job:
    cells = row.cells
    for column in ("case", "image", "seeds"):
        if column not in cells and not (column == "seeds" and "draft" in cells):
            raise InputError(f"Line {row.line} of the manifest has nothing in the column {column!r}.")
    images = {number: manifest.locate(cell) for number, cell in row.numbered("image").items()}
    own = row.numbered("series")
    series = tuple(own.get(number, own.get(1, "")) for number, path in images.items() if os.path.isdir(path))
    try:
        frame = arguments.frame(cells["frame"]) if "frame" in cells else defaults.frame
    except argparse.ArgumentTypeError as error:
        raise InputError(f"Line {row.line} of the manifest: {error}.") from None
    return replace(
        defaults,
        images=tuple(images.values()),
        seeds=manifest.locate(cells["seeds"]) if "seeds" in cells else None,
        draft=manifest.locate(cells["draft"]) if "draft" in cells else None,
        model=_model(cells["model"], manifest) if "model" in cells else defaults.model,
        colors=manifest.locate(cells["colors"]) if "colors" in cells else defaults.colors,
        mask=manifest.locate(cells["mask"]) if "mask" in cells else None,
        series=(series or (own.get(1, ""),)) if own else defaults.series,
        frame=frame,
    )


def _model(cell: str, manifest: Manifest) -> str:
    path = manifest.locate(cell)
    return str(path) if os.path.isfile(path) else match_name(cell, Model.preset_names()) or str(path)
