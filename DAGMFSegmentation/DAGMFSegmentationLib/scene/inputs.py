"""Everything that a solve depends on: as the user chose it, and as it was read."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from dagmf import Model
from dagmf.aliases import Box
from dagmf.boxes import sides, whole_box
from dagmf.i18n import tr as _
from dagmf.worker.jobs import Job, Scan
from DAGMFSegmentationLib.scene import maps, records
from DAGMFSegmentationLib.scene.binding import Binding
from DAGMFSegmentationLib.scene.grid import Grid
from DAGMFSegmentationLib.scene.in_place import InPlace
from DAGMFSegmentationLib.scene.maps import Canvas
from DAGMFSegmentationLib.scene.mrml import Node
from DAGMFSegmentationLib.scene.records import Record
from DAGMFSegmentationLib.scene.roster import Roster
from DAGMFSegmentationLib.scene.seeds import Seeds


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

    @property
    def draft_array(self) -> np.ndarray | None:
        return None if self.draft is None else self.draft.array

    def job(self) -> Job:
        """It tells of the seeds that have changed since the last one, so each must be sent."""
        draft, changed = self.draft_array, self.canvas.take_changed()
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
        box, room = self.seeds.map.box, whole_box(self.grid.shape)
        return room if self.seeds.map.is_blank else with_margin(box, self.grid.shape)


def with_margin(box: Box, shape: Sequence[int]) -> Box:
    return maps.meet(maps.grown(box, np.maximum(np.array(sides(box)) // 10, 3)), whole_box(shape))
