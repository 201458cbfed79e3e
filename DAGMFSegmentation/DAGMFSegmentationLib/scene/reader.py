"""Reading a choice of nodes into the arrays of a job."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

from dagmf import InputError
from dagmf.i18n import tr as _
from DAGMFSegmentationLib.scene import layers, maps, masking, placing, records, stamps, volumes
from DAGMFSegmentationLib.scene.grid import Grid
from DAGMFSegmentationLib.scene.inputs import Choice, Draft, Inputs
from DAGMFSegmentationLib.scene.maps import Canvas, Map, Stack
from DAGMFSegmentationLib.scene.records import Record
from DAGMFSegmentationLib.scene.roster import Roster
from DAGMFSegmentationLib.scene.seeds import Past, Seeds, draft_in, reaching_beyond, strokes_in
from DAGMFSegmentationLib.scene.turns import Portioned

T = TypeVar("T")


class InputReader:
    """Reads again only the parts that have changed.

    It compares modification times rather than listening for events, because no one event covers painting, undo,
    transforms and edited voxels, and because a result must be provably current when it is applied.
    """

    def __init__(self) -> None:
        self._kept: dict[str, tuple[object, Any]] = {}

    def stamp(self, choice: Choice) -> tuple:
        """A value that differs whenever the inputs may have changed. It reads no voxels."""
        settings, roster = choice.in_place, self._roster(choice)
        options = settings and (settings.masking, settings.open_background)
        past = stamps.past(choice, choice.records(), roster)
        parts = stamps.scan(choice), stamps.seeds(choice), stamps.draft(choice), stamps.region(choice)
        return *parts, roster.essence, past, options, stamps.size(choice.volume)

    def read(self, choice: Choice) -> Portioned[Inputs]:
        """The scene must not change meanwhile. If it does, drop this and read again."""
        grid, roster, settings = volumes.grid_of(choice.volume), self._roster(choice), choice.in_place
        scan = yield from self._read("scan", stamps.scan(choice), volumes.read_scan(choice.volume, choice.channels))
        kept, voxels = choice.records(), (choice.volume, grid.shape, grid.matrix.tobytes())
        past_stamp = voxels, roster.essence[1], roster.background, stamps.past(choice, kept, roster)
        past = yield from self._read("past", past_stamp, _past(kept, choice, roster, grid))
        memo: placing.Memo = self._keep("memo", (voxels, stamps.place(choice.seeds, choice.volume)), dict)
        stamp = past_stamp, stamps.seeds(choice), roster.members
        seeds, own = yield from self._read("seeds", stamp, _seeds(choice, roster, grid, past, memo))
        canvas = self._keep("canvas", (choice.seeds, grid.shape), lambda: Canvas(grid.shape))
        yield from canvas.update(seeds.map)
        draft = yield from self._draft((past_stamp, stamps.draft(choice), roster.members), choice, kept, roster, grid)
        mask = None
        if settings is not None and settings.masking:
            image, array = scan.channels[0], None if draft is None else draft.array
            work = masking.editable(choice.seeds, settings, roster, grid, image, own, array)
            mask = yield from self._read("mask", (scan, choice.seeds, settings.masking, settings.mend), work)
        model = roster.model
        if draft is not None or roster.spare in seeds.painted or (settings is not None and settings.open_background):
            model = roster.with_background
        elif len(seeds.painted) < 2:
            model = roster.for_one_structure
        region = volumes.read_region(choice.region, grid)
        content = (
            (scan, canvas, canvas.version, roster.essence, model.settings.background, seeds.outside, seeds.overlap),
            None if mask is None else self._kept["mask"][0],
            None if region is None else region.tobytes(),
            stamps.size(choice.volume),
        )
        return Inputs(grid, scan, roster, model, seeds, canvas, draft, mask, region, content)

    def _roster(self, choice: Choice) -> Roster:
        left_out = choice.in_place.left_out(choice.seeds) if choice.in_place else frozenset()
        stamp = choice.binding, list(choice.binding.ids), left_out
        return self._keep("roster", stamp, lambda: Roster(choice.binding, left_out))

    def _draft(
        self, stamp: tuple, choice: Choice, kept: Sequence[Record], roster: Roster, grid: Grid
    ) -> Portioned[Draft | None]:
        """The same object as long as the voxels are the same, so that the worker keeps its work."""
        old_stamp, old = self._kept.get("draft", (None, None))
        if stamp != old_stamp:
            new = yield from (
                _kept_draft(kept, choice, roster, grid) if choice.in_place else _draft(choice, roster, grid)
            )
            same = old and new and old.remarks == new.remarks and (yield from maps.are_equal(old.array, new.array))
            self._kept["draft"] = stamp, old if same else new
        return self._kept["draft"][1]

    def _keep(self, part: str, stamp: object, make: Callable[[], T]) -> T:
        if part not in self._kept or self._kept[part][0] != stamp:
            self._kept[part] = stamp, make()
        return self._kept[part][1]

    def _read(self, part: str, stamp: object, work: Portioned[T]) -> Portioned[T]:
        if part not in self._kept or self._kept[part][0] != stamp:
            self._kept.pop(part, None)
            self._kept[part] = stamp, (yield from work)
        return self._kept[part][1]


def _seeds(
    choice: Choice, roster: Roster, grid: Grid, past: Past | None, memo: placing.Memo
) -> Portioned[tuple[Seeds, Map]]:
    """The seeds, and the segments that they were found in."""
    found = yield from layers.of(choice.seeds, roster.ids, grid)
    now = yield from Stack.of(layers.pieces(found, grid, memo), grid.shape)
    seeds = yield from strokes_in(now, roster, past)
    if past is None:
        seeds.outside = yield from reaching_beyond(found, grid)
    return seeds, now.first if choice.in_place else seeds.map


def _stack_of(
    kept: Sequence[Record], names: Callable[[Record], Sequence[str]], numbers: Mapping[str, int], grid: Grid
) -> Portioned[Stack]:
    pieces = (record.pieces(name, numbers, grid) for record in kept for name in names(record))
    return (yield from Stack.of(itertools.chain.from_iterable(pieces), grid.shape))


def _past(kept: Sequence[Record], choice: Choice, roster: Roster, grid: Grid) -> Portioned[Past | None]:
    if not kept or choice.in_place is None:
        return None
    erasure = choice.in_place.erasure(roster)
    segments = yield from _stack_of(kept, lambda record: ("first", "second"), roster.ids, grid)
    strokes = yield from _stack_of(kept, lambda record: ("strokes",), {**roster.ids, records.NO_SEGMENT: erasure}, grid)
    return Past(segments, strokes.first, erasure)


def _kept_draft(kept: Sequence[Record], choice: Choice, roster: Roster, grid: Grid) -> Portioned[Draft | None]:
    if choice.in_place is None or not choice.in_place.mend:
        return None
    stack = yield from _stack_of(
        kept, lambda r: ("draft",) if r.has("draft") else ("first", "second"), roster.ids, grid
    )
    if stack.first.is_blank:
        return None
    drafted = yield from _numbers_in(stack, roster)
    return Draft((yield from draft_in(stack, roster, fill=True)), drafted)


def _draft(choice: Choice, roster: Roster, grid: Grid) -> Portioned[Draft | None]:
    node = choice.draft
    if node is None:
        return None
    numbers = {each: roster.numbers[name] for name, each in choice.drafted.items() if name in roster.numbers}
    stack = yield from layers.stacked(node, numbers, grid)
    if stack.first.is_blank:
        text = _("No segment of the draft {name!r} lies inside the volume. Check that both belong to the same scan.")
        raise InputError(text.format(name=node.GetName()))
    drafted, remarks = (yield from _numbers_in(stack, roster)), []
    if node.IsA("vtkMRMLSegmentationNode") and len(numbers) < node.GetSegmentation().GetNumberOfSegments():
        remarks.append(_("Segments of the draft that have no label are left out. Choose it again to add them."))
    array = yield from draft_in(stack, roster, fill=roster.background not in drafted)
    return Draft(array, drafted, remarks)


def _numbers_in(stack: Stack, roster: Roster) -> Portioned[frozenset[int]]:
    found: set[int] = set()
    for _box, block in itertools.chain(stack.first.pieces(), stack.second.pieces()):
        found |= set(maps.runs(block)[0].tolist()) if block.size else set()
        yield
    return frozenset(found & set(roster.names))
