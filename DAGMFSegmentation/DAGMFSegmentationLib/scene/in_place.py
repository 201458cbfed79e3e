"""The settings of a segmentation whose own segments take the result, as in the Segment Editor. The node stores them."""

from __future__ import annotations

import json
from dataclasses import asdict, dataclass, replace
from typing import Any

from DAGMFSegmentationLib.scene import mrml
from DAGMFSegmentationLib.scene.mrml import Node
from DAGMFSegmentationLib.scene.roster import Roster

_ATTRIBUTE = "DAGMFSegmentation.InPlace"


@dataclass(frozen=True, kw_only=True)
class InPlace:
    """Segments are given by their IDs.

    Attributes:
        hidden: those that were hidden at the start. They take no part until they are shown.
        background: the one that Apply filled as the background, and hid. It takes part all the same.
        open_background: whether there is a background beside the segments, which needs no strokes.
        mend: whether the segments are a draft.
        drafts: the records of how they were when they became one.
        inside: the segments that the editable area lies in, or ``None`` if it may lie anywhere.
        outside: the segments that it avoids.
        intensities: its lowest and highest intensity, if it has any.
        overwrite: which other segments make way for the result: "all", "visible" or "none".
        start: counts the starts, since the editable area is fixed at each.
    """

    hidden: tuple[str, ...] = ()
    background: str = ""
    open_background: bool = False
    mend: bool = False
    drafts: tuple[str, ...] = ()
    inside: tuple[str, ...] | None = None
    outside: tuple[str, ...] = ()
    intensities: tuple[float, ...] = ()
    overwrite: str = "all"
    start: int = 0

    @property
    def masking(self) -> tuple:
        """All that decides the editable area. It is empty if that is everywhere."""
        masks = self.inside is not None or self.outside or self.intensities
        return (self.inside, self.outside, self.intensities, self.start) if masks else ()

    def erasure(self, roster: Roster) -> int:
        """The number that an erased voxel is a stroke of."""
        named = roster.background != roster.spare
        return roster.background if named or self.mend else roster.ids.get(self.background, roster.spare)

    def left_out(self, node: Node) -> frozenset[str]:
        hidden = set(self.hidden) - set(mrml.visible_ids(node)) if self.hidden else set()
        # A segment that is the editable area would be one great stroke.
        area = self.inside if self.inside and len(self.inside) == 1 and not self.mend else ()
        return frozenset({*hidden, *area} - {self.background})


def is_on(node: Node) -> bool:
    return bool(node.GetAttribute(_ATTRIBUTE))


def of(node: Node | None) -> InPlace | None:
    if node is None or not is_on(node):
        return None
    try:
        given = json.loads(node.GetAttribute(_ATTRIBUTE))
        known: dict[str, Any] = {name: given[name] for name in asdict(InPlace()) if name in given}
    except (TypeError, ValueError):
        return InPlace()
    known |= {name: tuple(value) for name, value in known.items() if isinstance(value, list)}
    return InPlace(**known)


def change(node: Node, **settings: Any) -> None:
    node.SetAttribute(_ATTRIBUTE, json.dumps(asdict(replace(of(node) or InPlace(), **settings))))


def end(node: Node) -> None:
    node.RemoveAttribute(_ATTRIBUTE)
