"""``dagmf demo``: segment the brain that comes with the package."""

import argparse
import shutil
from collections.abc import Callable
from functools import partial
from pathlib import Path

from dagmf import demo
from dagmf.atomic import write_all
from dagmf.cli import arguments
from dagmf.cli.job import Inputs, Job
from dagmf.cli.segment import Targets, solve_and_write
from dagmf.io import outputs
from dagmf.io.grid import Grid


def register(commands: argparse._SubParsersAction) -> None:
    summary = "segment a brain MRI that comes with the package"
    parser = commands.add_parser("demo", help=summary, description=f"{summary[0].upper()}{summary[1:]}.")
    parser.set_defaults(run=run)
    parser.add_argument(
        "-o",
        "--output",
        type=arguments.path,
        default=Path("dagmf-demo"),
        metavar="FOLDER",
        help="where to write; by default dagmf-demo",
    )
    arguments.add_backend(parser)


def run(options: argparse.Namespace) -> int:
    brain = demo.load()
    grid = Grid(brain.image.shape, brain.spacing, brain.origin, brain.direction)
    targets = Targets(options.output / "labels.nii.gz", picture=options.output / "picture.png")
    folder = options.output / "inputs"
    seeds = folder / "seeds.seg.nrrd"
    job = Job(images=(folder / "t1.nii.gz",), seeds=seeds, backend=options.backend)
    examples: dict[Path, Callable[[Path], object]] = {
        job.images[0]: partial(shutil.copyfile, demo.SCAN),
        seeds: partial(outputs.write_labels, labels=brain.seeds, grid=grid, model=brain.model),
        folder / "model.json": partial(shutil.copyfile, demo.FOLDER / "model.json"),
        folder / "NOTICE": partial(shutil.copyfile, demo.FOLDER / "NOTICE"),
    }
    outputs.check_targets([*targets.files, *examples], [])
    print("Segmenting the ICBM152 2009a average brain. A first run also compiles the solver.\n", flush=True)
    solve_and_write(job, Inputs([brain.image], brain.seeds, brain.model, grid), targets)
    # The user may have painted in these since an earlier run.
    write_all({path: write for path, write in examples.items() if not path.exists()})
    print(f"\nlabel map  {targets.labels}\npicture    {targets.picture}\ninputs     {folder}")
    return 0
