"""A cohort's table of volumes, gaps and errors."""

import csv
import io
import re
from collections.abc import Sequence
from dataclasses import replace

from dagmf.cli.batch.cases import Case
from dagmf.cli.batch.task import Outcome
from dagmf.cli.terminal import printable
from dagmf.io.outputs import SEGMENTATION

_FIRST = ("case", "status", "file", "gap", "converged")
_LAST = ("version", "notices", "error")
# A spreadsheet that splits at semicolons would start a cell after each of them.
_FORMULA_START = re.compile(r"""(^|;)(?=[\s"]*[=+\-@＝＋－＠])""")


class Summary:
    """One row for each case, in the manifest's order. It has no times, so that equal runs give equal tables."""

    def __init__(self, cases: Sequence[Case]) -> None:
        self._cases = cases
        self._outcomes: dict[int, Outcome] = {}

    @property
    def failures(self) -> int:
        return sum(outcome.report is None for outcome in self._outcomes.values())

    def enter(self, number: int, outcome: Outcome) -> None:
        self._outcomes[number] = replace(outcome, content=None)

    def as_csv(self) -> bytes:
        rows = [_row(case, self._outcomes.get(number)) for number, case in enumerate(self._cases)]
        volumes = dict.fromkeys(column for row in rows for column in row if column not in (*_FIRST, *_LAST))
        columns = [*_FIRST, *volumes, *_LAST]
        text = io.StringIO()
        csv.writer(text).writerows(
            [map(_cell, columns), *([_cell(row.get(column, "")) for column in columns] for row in rows)]
        )
        # Without a byte-order mark, Excel reads special letters in a local code page.
        return text.getvalue().encode("ascii" if text.getvalue().isascii() else "utf-8-sig")


def _row(case: Case, outcome: Outcome | None) -> dict[str, str | float]:
    if outcome is None:
        return {"case": case.name, "status": "unfinished"}
    report = outcome.report
    if report is None:
        return {"case": case.name, "status": "failed", "error": outcome.error}
    return {
        "case": case.name,
        "status": "done",
        "file": case.stem + SEGMENTATION,
        "gap": float(f"{report['gap']:.3g}"),
        "converged": "yes" if report["converged"] else "no",
        **{
            f"{node['name']} (mL)": float(f"{node['volume_ml']:.9g}") for node in (*report["labels"], *report["groups"])
        },
        "version": report["version"],
        "notices": " ".join(report["notices"]),
    }


def _cell(value: str | float) -> str | float:
    """Text stays text: an apostrophe goes before whatever a spreadsheet would run as a formula."""
    return _FORMULA_START.sub(r"\1'", printable(value).replace("\n", " ")) if isinstance(value, str) else value
