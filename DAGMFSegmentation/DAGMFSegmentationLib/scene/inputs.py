"""Everything that a solve depends on, read from the scene, with a cheap way to tell whether it has changed."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from dagmf import InputError, Model
from dagmf.aliases import Box
from dagmf.i18n import tr as _
from dagmf.worker.changes import block_at
from dagmf.worker.jobs import Job, Scan
from DAGMFSegmentationLib.scene import grid as grids
from DAGMFSegmentationLib.scene import layers, maps, masking, placing, records, volumes
from DAGMFSegmentationLib.scene.binding import Binding
from DAGMFSegmentationLib.scene.grid import Grid
from DAGMFSegmentationLib.scene.in_place import InPlace
from DAGMFSegmentationLib.scene.maps import Canvas, Map, Stack
from DAGMFSegmentationLib.scene.mrml import Node
from DAGMFSegmentationLib.scene.records import Record
from DAGMFSegmentationLib.scene.roster import Roster
from DAGMFSegmentationLib.scene.seeds import Past, Seeds, draft_in, reaching_beyond, strokes_in
from DAGMFSegmentationLib.scene.turns import Portioned

T = TypeVar("T")


@dataclass(frozen=True)
class Choice:
    """The nodes and the model of one segmentation.

    Attributes:
        drafted: the ID in ``draft`` of each label or group that has a segment there.
        in_place: if the seeds' own segments take the result. They are then their own draft, if any.
    """

    volume: Node
    channels: Sequence[Node]
    seeds: Node
    binding: Binding
    region: Node | None = None
    draft: Node | None = None
    drafted: Mapping[str, str] = field(default_factory=dict)
    in_place: InPlace | None = None

    def records(self) -> list[Record]:
        """What is kept of the seeds' past. A mended segment counts as it is, once it is no longer a draft."""
        if self.in_place is None:
            return []
        found = records.of(self.seeds, self.volume, self.in_place.drafts)
        return [record for record in found if self.in_place.mend or not record.has("draft")]


@dataclass(frozen=True, eq=False)
class Draft:
    """``drafted`` has the numbers that occur, and ``remarks`` what the user should know."""

    array: np.ndarray
    drafted: frozenset[int]
    remarks: Sequence[str] = ()


@dataclass(frozen=True, eq=False)
class Inputs:
    """A choice, read. Two with equal ``content`` and the same ``draft`` give the same result.

    Attributes:
        model: the roster's, with a background added if one is needed.
        canvas: the seeds. A later reading edits it in place.
    """

    grid: Grid
    scan: Scan
    roster: Roster
    model: Model
    seeds: Seeds
    canvas: Canvas
    draft: Draft | None
    mask: np.ndarray | None
    region: np.ndarray | None
    content: tuple

    def job(self) -> Job:
        """It tells of the seeds that have changed since the last one, so each must be sent."""
        draft, changed = self.draft and self.draft.array, self.canvas.take_changed()
        seeds = self.canvas.map.array
        return Job(self.model, seeds, region=self.region, draft=draft, mask=self.mask, changed=changed, by_place=False)

    def same_as(self, other: Inputs | None) -> bool:
        return other is not None and self.content == other.content and self.draft is other.draft

    @property
    def background(self) -> int | None:
        """The number of the label that needs no strokes."""
        return self.model.labels.get(self.model.settings.background or "")

    @property
    def is_enough(self) -> bool:
        """Whether there is a structure to find."""
        return self.draft is not None or bool(self.seeds.painted - {self.background})

    def unseeded(self) -> list[str]:
        """The labels that need strokes and have none."""
        settled = {*self.seeds.painted, self.background, *(self.draft.drafted if self.draft else ())}
        return [label for label, number in self.roster.model.labels.items() if number not in settled]

    def complaints(self) -> list[str]:
        """What is painted and yet cannot be used."""
        names = self.roster.names
        outside = _("Strokes of {name!r} lie outside the volume, where they do not count.")
        found = [outside.format(name=names[n]) for n in sorted(self.seeds.outside)]
        if self.seeds.overlap:
            overlap = _("The strokes of {0!r} and {1!r} overlap. A voxel can be a seed of one label only.")
            found.append(overlap.format(*(names[n] for n in self.seeds.overlap)))
        return [*found, *(self.draft.remarks if self.draft else ())]

    def box_around_seeds(self) -> Box:
        """With room to spare, or the whole volume if there are none."""
        box, room = self.seeds.map.box, maps.whole(self.grid.shape)
        return room if self.seeds.map.is_blank else with_margin(box, self.grid.shape)


def with_margin(box: Box, shape: Sequence[int]) -> Box:
    return maps.meet(maps.grown(box, np.maximum(np.array(maps.shape_of(box)) // 10, 3)), block_at((0, 0, 0), shape))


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
        past = _past_stamp(choice, choice.records(), roster)
        parts = _scan_stamp(choice), _seeds_stamp(choice), _draft_stamp(choice), _region_stamp(choice)
        return *parts, roster.essence, past, options, _size_stamp(choice.volume)

    def read(self, choice: Choice) -> Portioned[Inputs]:
        """The scene must not change meanwhile. If it does, drop this and read again."""
        grid, roster, settings = volumes.grid_of(choice.volume), self._roster(choice), choice.in_place
        scan = yield from self._read("scan", _scan_stamp(choice), volumes.read_scan(choice.volume, choice.channels))
        kept, voxels = choice.records(), (choice.volume, grid.shape, grid.matrix.tobytes())
        past_stamp = voxels, roster.essence[1], roster.background, _past_stamp(choice, kept, roster)
        past = yield from self._read("past", past_stamp, _past(kept, choice, roster, grid))
        memo: placing.Memo = self._keep("memo", (voxels, _place(choice.seeds, choice.volume)), dict)
        stamp = past_stamp, _seeds_stamp(choice), roster.members
        seeds, own = yield from self._read("seeds", stamp, _seeds(choice, roster, grid, past, memo))
        canvas = self._keep("canvas", (choice.seeds, grid.shape), lambda: Canvas(grid.shape))
        yield from canvas.update(seeds.map)
        draft = yield from self._draft((past_stamp, _draft_stamp(choice), roster.members), choice, kept, roster, grid)
        mask = None
        if settings is not None and settings.masking:
            image, array = scan.channels[0], draft and draft.array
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
            _size_stamp(choice.volume),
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
    erasure = _erasure(choice.in_place, roster)
    segments = yield from _stack_of(kept, lambda record: ("first", "second"), roster.ids, grid)
    strokes = yield from _stack_of(kept, lambda record: ("strokes",), {**roster.ids, records.NO_SEGMENT: erasure}, grid)
    return Past(segments, strokes.first, erasure)


def _erasure(settings: InPlace, roster: Roster) -> int:
    named = roster.background != roster.spare
    return roster.background if named or settings.mend else roster.ids.get(settings.background, roster.spare)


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


def _scan_stamp(choice: Choice) -> tuple:
    volume = choice.volume
    own = [(_place(node, volume), layers.stamp(node)) for node in (volume, *choice.channels)]
    return own, volume.GetImageData() and volumes.spacing_in_the_world(Grid.of_volume(volume))


def _size_stamp(volume: Node) -> object:
    """What else decides how many millilitres a voxel has."""
    transform = volume.GetParentTransformNode()
    if (linear := grids.linear_between(transform, None)) is None:
        return transform, transform.GetTransformToWorldMTime()
    return round(abs(float(np.linalg.det(linear))), 5)


def _seeds_stamp(choice: Choice) -> tuple:
    return _place(choice.seeds, choice.volume), layers.stamp(choice.seeds)


def _past_stamp(choice: Choice, kept: Sequence[Record], roster: Roster) -> tuple:
    settings = choice.in_place
    if settings is None:
        return ()
    return [(record.token, record.ids) for record in kept], settings.mend, _erasure(settings, roster)


def _draft_stamp(choice: Choice) -> tuple:
    node = choice.draft
    return () if node is None else (_place(node, choice.volume), layers.stamp(node), dict(choice.drafted))


def _region_stamp(choice: Choice) -> tuple:
    box = choice.region
    if box is None:
        return ()
    return _place(box, choice.volume), box.GetSize(), grids.from_vtk(box.GetObjectToNodeMatrix()).tobytes()


def _place(node: Node, volume: Node) -> tuple:
    """The node, and the transforms between it and the volume. Those that move both do not count."""
    own, others = _chain(node), _chain(volume)
    unshared = [transform for transform in (*own, *others) if (transform in own) != (transform in others)]
    return node, [(transform, transform.GetTransformToWorldMTime()) for transform in unshared]


def _chain(node: Node) -> list[Node]:
    parent = node.GetParentTransformNode()
    return [] if parent is None else [parent, *_chain(parent)]
