"""Which slices make up one scan, and which scan the user means."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from pathlib import Path

from dagmf.errors import InputError
from dagmf.io.formats.dicom.slice import Slice


def choose(path: Path, slices: Sequence[Slice], wish: str | None) -> tuple[list[Slice], tuple[str, ...]]:
    """The slices of the series with this number, description or UID, and notices."""
    distinct = {(plane.series, plane.uid, plane.page, plane.position, plane.moment): plane for plane in slices}
    by_uid = _stacks(list(distinct.values()))
    stacks = _named(_joined(by_uid))
    if wish in stacks:
        matches = [stacks[wish]]
    elif own := [stack for stack in by_uid if stack[0].series == wish and len(stack) > 1]:
        matches = own
    else:
        matches = [stack for stack in stacks.values() if wish is None or _is_called(stack, wish)]
    # Some scanners make a series of each slice of a cine stack, and some anonymisers of each image.
    one_place_each = all(len({plane.position for plane in stack}) == 1 for stack in matches)
    if len(matches) > 2 and one_place_each and _fit_together(matches):
        matches = [[plane for stack in matches for plane in stack]]
    if len(matches) == 1:
        count = len({plane.series for plane in matches[0]})
        return matches[0], (f"The slices in {path} have {count} series UIDs, and were joined by position.",) * (
            count > 1
        )
    problem = f"holds {len(stacks)} DICOM series" if wish is None else f"has {len(matches)} series that match {wish!r}"
    listing = "".join(
        f"\n  {key}: {plane.modality} {plane.description!r}, {1 + len(rest)} images of "
        f"{plane.shape[1]} x {plane.shape[0]}, UID {plane.series}"
        for key, (plane, *rest) in stacks.items()
    )
    raise InputError(f"{path} {problem}. Choose one with --series and its number, description or UID:{listing}")


def _is_called(stack: list[Slice], wish: str) -> bool:
    return wish.casefold() == stack[0].description.casefold() or any(plane.series == wish for plane in stack)


def _stacks(slices: Sequence[Slice]) -> list[list[Slice]]:
    """The series by their UIDs. One that mixes sizes or orientations, as with a localiser, is split up."""
    by_series: dict[str, list[list[Slice]]] = defaultdict(list)
    for plane in slices:
        _file_under(by_series[plane.series], [plane])
    return [stack for found in by_series.values() for stack in found]


def _file_under(stacks: list[list[Slice]], planes: list[Slice]) -> None:
    stack = next((stack for stack in stacks if _parallel(stack[0], planes[0])), None)
    if stack is None:
        stacks.append(list(planes))
    else:
        stack += planes


def _joined(stacks: list[list[Slice]]) -> list[list[Slice]]:
    """Join the parts of a series that changes its UID but keeps its number and description."""
    groups: dict[object, list[list[Slice]]] = defaultdict(list)
    for stack in stacks:
        groups[stack[0].family, stack[0].number, stack[0].description].append(stack)
    joined: list[list[Slice]] = []
    for parts in groups.values():
        merged: list[list[Slice]] = []
        for part in parts:
            _file_under(merged, part)
        for whole in merged:
            own = [part for part in parts if _parallel(part[0], whole[0])]
            each_its_own = len(own) > 2 and all(len(part) == 1 and part[0].position for part in own)
            joined += [whole] if each_its_own or _fit_together(own) else own
    return joined


def _fit_together(stacks: Sequence[list[Slice]]) -> bool:
    """Whether the stacks are parallel, and no two have a slice in the same place, apart from one where they meet."""
    first = stacks[0][0]
    if not all(
        stack[0].position and stack[0].family == first.family and _parallel(stack[0], first) for stack in stacks
    ):
        return False
    places = [{plane.position for plane in stack} for stack in stacks]
    seams = len(stacks) - 1 if min(map(len, places)) > 2 else 0
    return sum(map(len, places)) - len(set().union(*places)) <= seams


def _named(stacks: list[list[Slice]]) -> dict[str, list[Slice]]:
    stacks.sort(key=lambda stack: (stack[0].number.zfill(12), -len(stack), stack[0].series, stack[0].orientation))
    totals, seen = Counter(stack[0].number for stack in stacks), Counter[str]()
    named = {}
    for stack in stacks:
        number = stack[0].number
        seen[number] += 1
        named[number if totals[number] == 1 else f"{number}.{seen[number]}"] = stack
    return named


def _parallel(one: Slice, other: Slice) -> bool:
    pairs = zip((*one.orientation, *one.spacing), (*other.orientation, *other.spacing), strict=False)
    return (one.shape, one.components) == (other.shape, other.components) and all(abs(a - b) < 1e-3 for a, b in pairs)
