"""What the commands show. Results go to standard output, and everything else to standard error."""

from __future__ import annotations

import math
import re
import sys
import unicodedata
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from tqdm import tqdm

    from dagmf import Progress

_CONTROL = re.compile("[\0-\x09\x0b-\x1f\x7f-\x9f\ud800-\udfff]")


def say(message: str) -> None:
    print(f"dagmf: {printable(message)}", file=sys.stderr, flush=True)


def printable(text: str) -> str:
    """Names come from files, and must not steer the terminal."""
    return _CONTROL.sub(lambda found: ascii(found[0])[1:-1], text)


def progress_bar(**options: Any) -> tqdm:
    """A bar that shows only on a terminal, and vanishes at the end."""
    from tqdm import tqdm

    return tqdm(file=sys.stderr, disable=None, leave=False, dynamic_ncols=True, **options)


@contextmanager
def solve_progress() -> Iterator[Callable[[Progress], None] | None]:
    """A callback for the segmenter that moves a bar, or None if there is no terminal to show it."""
    if not sys.stderr.isatty():
        yield None
        return
    with progress_bar(
        total=1.0, miniters=0, desc="preparing", bar_format="{percentage:3.0f}%|{bar}| {elapsed} {desc}"
    ) as bar:

        def show(progress: Progress) -> None:
            if math.isfinite(progress.gap):
                bar.set_description_str(f"gap {progress.gap:.1e} on {progress.backend}", refresh=False)
            bar.update(progress.fraction - bar.n)

        yield show


def print_volumes(report: Mapping[str, Any]) -> None:
    """Print a report's volumes and gap."""
    rows = [("label", "value", "volume")]
    rows += [(label["name"], str(label["value"]), _millilitres(label["volume_ml"])) for label in report["labels"]]
    if report["groups"]:
        rows += [("group", "", "")]
        rows += [(group["name"], "", _millilitres(group["volume_ml"])) for group in report["groups"]]
    rows = [(printable(name).replace("\n", " "), value, volume) for name, value, volume in rows]
    widths = [max(_width(row[column]) for row in rows) for column in range(3)]
    for number, (name, value, volume) in enumerate(rows):
        gap = "\n" if number == len(report["labels"]) + 1 else ""
        print(f"{gap}{name}{' ' * (widths[0] - _width(name))}  {value:>{widths[1]}}  {volume:>{widths[2]}}".rstrip())
    if not report["backend"]:
        print("\nThere was nothing to solve.")
        return
    outcome = "converged" if report["converged"] else "did not converge"
    print(f"\ngap {report['gap']:.2g}, {outcome} in {report['iterations']} iterations on {report['backend']}")


def _millilitres(volume: float) -> str:
    """Small-animal scans have volumes far below a microlitre."""
    return f"{volume:.3f} mL" if volume >= 0.1 or volume == 0 else f"{volume:.3g} mL"


def _width(text: str) -> int:
    return sum(
        1 + (unicodedata.east_asian_width(letter) in "WF") for letter in text if not unicodedata.combining(letter)
    )
