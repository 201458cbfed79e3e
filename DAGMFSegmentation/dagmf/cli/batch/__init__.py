"""``dagmf batch``: a cohort from a manifest. ``docs/cohorts.md`` describes it."""

import argparse
import sys
import time
from contextlib import closing, suppress

from dagmf.cli import arguments, terminal
from dagmf.cli.batch import cluster, runners
from dagmf.cli.batch.cases import Case, plan
from dagmf.cli.batch.folder import Folder
from dagmf.cli.batch.summary import Summary
from dagmf.cli.batch.task import Outcome, Task
from dagmf.cli.job import Job, read_model
from dagmf.errors import InputError
from dagmf.io.manifest import read_manifest

_SOME_FAILED = 1
_SECONDS_BETWEEN_SUMMARIES = 10


def register(commands: argparse._SubParsersAction) -> None:
    parser = commands.add_parser(
        "batch",
        help="segment every case in a table",
        description="Segment every case in a table. Run it again to resume. A case's own cells win over the flags.",
    )
    parser.set_defaults(run=run)
    path = arguments.path
    parser.add_argument(
        "manifest", type=path, metavar="MANIFEST", help="a CSV or .xlsx file with the columns case, image and seeds"
    )
    parser.add_argument(
        "-o",
        "--output",
        required=True,
        type=path,
        metavar="FOLDER",
        help="gets CASE.seg.nrrd for each, and summary.csv",
    )
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--jobs", type=int, default=1, metavar="N", help="cases at a time on this machine; by default 1")
    where.add_argument("--scheduler", metavar="ADDRESS", help="run on the Dask cluster with this scheduler")
    parser.add_argument("--encoding", help="the manifest's code page, such as cp1252, if it is not Unicode")
    parser.add_argument("--sheet", metavar="NAME", help="the workbook's sheet, if several list cases")
    arguments.add_choices(parser)


def run(options: argparse.Namespace) -> int:
    if options.jobs < 1:
        raise InputError(f"--jobs must be 1 or more, not {options.jobs}.")
    defaults = Job(images=(), seeds=None, **arguments.choices(options))
    read_model(defaults)  # a fault here would fail every case
    manifest = read_manifest(options.manifest, options.encoding, options.sheet)
    folder = Folder(options.output)
    cases = plan(manifest, defaults, folder, options.manifest)
    runner = cluster.OnCluster(options.scheduler) if options.scheduler is not None else runners.Here(options.jobs)
    with closing(runner):
        folder.prepare()
        if manifest.ignored:
            terminal.say(f"note: These columns are not used: {', '.join(map(repr, manifest.ignored))}.")
        summary = Summary(cases)
        try:
            fresh = _work(cases, runner, folder, summary)
        finally:
            folder.write_summary(summary.as_csv())
    failed = summary.failures
    print(f"{fresh} segmented, {len(cases) - fresh - failed} up to date, {failed} failed. Summary: {folder.summary}")
    return _SOME_FAILED if failed else 0


def _work(cases: list[Case], runner: runners.Runner, folder: Folder, summary: Summary) -> int:
    """Run the cases, and store each as it finishes. Gives the number that were segmented."""
    folder.write_summary(summary.as_csv())  # an earlier run's must not pass for this one's
    tasks = {number: Task(case.job, folder.fingerprint(case.stem)) for number, case in enumerate(cases) if case.job}
    refused = [(number, Outcome(error=case.error)) for number, case in enumerate(cases) if not case.job]
    fresh, finished, saved = 0, 0, time.monotonic()
    with terminal.progress_bar(total=len(cases), unit="case", smoothing=0) as bar:
        for outcomes in (refused, runner.run(tasks)):
            for number, given in outcomes:
                case = cases[number]
                outcome = folder.store(case.stem, given) if case.job else given
                summary.enter(number, outcome)
                fresh, finished = fresh + (outcome.content is not None), finished + 1
                with bar.external_write_mode(file=sys.stderr):
                    terminal.say(f"[{finished}/{len(cases)}] {case.name}: {_in_words(outcome)}")
                bar.update()
                if time.monotonic() > saved + _SECONDS_BETWEEN_SUMMARIES:
                    with suppress(InputError):  # Windows locks a table that is open in a spreadsheet
                        folder.write_summary(summary.as_csv())
                    saved = time.monotonic()
    return fresh


def _in_words(outcome: Outcome) -> str:
    if outcome.report is None:
        return f"failed: {outcome.error}"
    if outcome.content is None:
        return "up to date"
    return " ".join([f"done, gap {outcome.report['gap']:.2g}.", *outcome.report["notices"]])
