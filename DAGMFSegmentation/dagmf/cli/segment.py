"""``dagmf segment``: one scan from files to files."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import dagmf
from dagmf.atomic import write_all
from dagmf.cli import arguments, terminal
from dagmf.cli.job import Inputs, Job, read_headers, read_inputs
from dagmf.cli.report import as_json, describe
from dagmf.errors import InputError
from dagmf.graph.model import Model
from dagmf.io import outputs
from dagmf.io.file_names import file_stem, on_disk


@dataclass(frozen=True)
class Targets:
    """Where the results go. ``fractions`` is a folder."""

    labels: Path
    picture: Path | None = None
    report: Path | None = None
    fractions: Path | None = None

    @property
    def files(self) -> list[Path]:
        return [path for path in (self.labels, self.picture, self.report) if path]

    def fraction_files(self, model: Model, blank: str | None = None) -> dict[str, Path]:
        """Each label's file. The value comes first, so names that differ only in letter case do not collide."""
        if self.fractions is None:
            return {}
        ending = outputs.fraction_ending(self.labels)
        return {
            name: self.fractions / on_disk(file_stem(f"{0 if name == blank else value}-{name}") + ending)
            for name, value in model.labels.items()
        }


def register(commands: argparse._SubParsersAction) -> None:
    summary = "segment one scan from its seeds"
    parser = commands.add_parser("segment", help=summary, description=f"{summary.capitalize()}.")
    parser.set_defaults(run=run)
    path = arguments.path
    parser.add_argument(
        "images",
        nargs="+",
        type=path,
        metavar="IMAGE",
        help="an image file, or a folder of slices; several are channels",
    )
    parser.add_argument(
        "--seeds",
        action="append",
        default=[],
        type=path,
        help="a label map where 0 is unpainted, a segmentation, markups or a folder of masks; may be repeated",
    )
    parser.add_argument(
        "--draft", type=path, metavar="LABELS", help="a segmentation to start from, which the seeds mend"
    )
    parser.add_argument(
        "-o",
        "--output",
        required=True,
        type=path,
        metavar="OUT",
        help="a label map such as .nii.gz, a .seg.nrrd, or a DICOM segmentation (.dcm)",
    )
    arguments.add_choices(parser)
    where = parser.add_argument_group(
        "where to solve, instead of a box around the seeds"
    ).add_mutually_exclusive_group()
    where.add_argument("--region", metavar="BOX", help="'whole', or voxel ranges such as 10:90,20:100,5:40")
    where.add_argument("--mask", type=path, help="an image that is not 0 where to solve")
    more = parser.add_argument_group("further outputs")
    more.add_argument("--fractions", type=path, metavar="FOLDER", help="an image of each label's share of each voxel")
    more.add_argument("--picture", type=path, metavar="PNG", help="three slices with the labels over the scan")
    more.add_argument("--report", type=path, metavar="JSON", help="volumes, gap, settings and version")


def run(options: argparse.Namespace) -> int:
    if not (options.seeds or options.draft):
        raise InputError("the following arguments are required: --seeds, or --draft. See 'dagmf segment --help'.")
    job = Job(
        images=tuple(options.images),
        seeds=next(iter(options.seeds), None),
        more_seeds=tuple(options.seeds[1:]),
        draft=options.draft,
        mask=options.mask,
        region=options.region,
        **arguments.choices(options),
    )
    targets = Targets(options.output, options.picture, options.report, options.fractions)
    headers = read_headers(job)
    outputs.check_targets(targets.files, headers.files)
    outputs.ending(targets.labels)
    if targets.picture and targets.picture.suffix.lower() != ".png":
        raise InputError(f"The picture is a PNG, so the name {targets.picture} must end in .png.")

    def check(model: Model, blank: str | None) -> None:
        outputs.check_format(targets.labels, headers.grid, model, headers.images[0].volume)
        outputs.check_targets([*targets.files, *targets.fraction_files(model, blank).values()], headers.files)

    solve_and_write(job, read_inputs(headers, check), targets)
    return 0


def solve_and_write(job: Job, inputs: Inputs, targets: Targets) -> None:
    """Notices are shown only once the files are written, so that a failure stays a single message."""
    with terminal.solve_progress() as progress:
        result = inputs.solve(job.backend, progress)
    report = describe(job, inputs, result)
    report["notices"] += outputs.format_notices(targets.labels, inputs.grid)
    write_all(_writers(inputs, result, report, targets))
    for notice in report["notices"]:
        terminal.say(f"note: {notice}")
    terminal.print_volumes(report)


def _writers(
    inputs: Inputs, result: dagmf.Segmentation, report: dict[str, Any], targets: Targets
) -> dict[Path, Callable[[Path], object]]:
    def write_fraction(name: str, draft: Path) -> None:
        outputs.write_array(draft, result.fractions[name], inputs.grid, like=inputs.source.image)

    def write_picture(draft: Path) -> None:
        from dagmf.io.picture import draw

        picture = draw(inputs.channels[0], result.labels, inputs.grid, result.model, result.volumes, result.background)
        picture.save(draft, "PNG")

    def write_labels(draft: Path) -> None:
        outputs.write_labels(draft, result.labels, inputs.grid, result.model, inputs.source)

    writers: dict[Path, Callable[[Path], object]] = {targets.labels: write_labels}
    fractions = targets.fraction_files(result.model, inputs.source.blank)
    writers |= {path: partial(write_fraction, name) for name, path in fractions.items()}
    if targets.picture:
        writers[targets.picture] = write_picture
    if targets.report:
        writers[targets.report] = lambda draft: draft.write_bytes(as_json(report))
    return writers
