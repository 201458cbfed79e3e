"""What an applied segment records about itself: where it came from, and how it was when it was written.

One that has been edited, renamed or marked since is the user's work. It is neither replaced nor taken back.
"""

from __future__ import annotations

import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from urllib.parse import quote, unquote

import numpy as np

from dagmf.boxes import NOWHERE
from DAGMFSegmentationLib.scene import grid as grids
from DAGMFSegmentationLib.scene import identity, maps, mrml
from DAGMFSegmentationLib.scene.identity import ScanId
from DAGMFSegmentationLib.scene.mrml import Image, Node, Segment
from DAGMFSegmentationLib.scene.turns import Portioned

SHAPE_TAG = "DAGMFSegmentation.Shape"
_ORIGIN_TAG = "DAGMFSegmentation.Origin"
_NAMING_TAG = "DAGMFSegmentation.Naming"


@dataclass(frozen=True)
class Origin:
    seeds: Node | None
    scan: ScanId


def of(node: Node) -> dict[str, Origin]:
    """The origin of each applied segment in the node, by its ID."""
    return {each: origin for each, segment in mrml.segments_of(node).items() if (origin := of_segment(node, segment))}


def of_segment(node: Node, segment: Segment) -> Origin | None:
    if len(parts := mrml.tag(segment, _ORIGIN_TAG).split(",")) != 3:
        return None
    return Origin(identity.marked(node, parts[0]), ScanId(identity.marked(node, parts[1]), unquote(parts[2])))


def record(segment: Segment, node: Node, origin: Origin, *, name: str | None = None) -> None:
    """``name`` is what the segment was called when it was written, if not what it is called now."""
    # Tags are saved with "|" between them, and unescaped.
    marks = identity.mark(node, origin.seeds), identity.mark(node, origin.scan.anchor), quote(origin.scan.frame)
    segment.SetTag(_ORIGIN_TAG, ",".join(marks))
    segment.SetTag(_NAMING_TAG, _naming(segment.GetName() if name is None else name))


def edited(segments: Mapping[str, Segment], found: Mapping[str, str]) -> list[str]:
    """The IDs of those that are no longer as written, given the ``shapes`` that they have now."""
    return [
        each
        for each, segment in segments.items()
        if mrml.tag(segment, SHAPE_TAG) != found[each]
        or mrml.tag(segment, _NAMING_TAG) != _naming(segment.GetName())
        or mrml.tag(segment, mrml.STATUS_TAG) in ("completed", "flagged")
    ]


def shapes(segments: Mapping[str, Segment]) -> Portioned[dict[str, str]]:
    """A checksum of each segment's voxels.

    It ignores what saving and loading may change: the layer's extent, the segment's value, and the order of the slices.
    """
    boxes: dict[Image, dict] = {}
    found = {}
    for each, segment in segments.items():
        if (image := segment.GetRepresentation(mrml.LABELMAP)) is None:
            found[each] = ""
            continue
        array, value, slices = grids.voxels(image), segment.GetLabelValue(), []
        if image not in boxes:
            boxes[image] = yield from maps.boxes_by_value(array)
        block = array[boxes[image].get(value, NOWHERE)]
        for plane in block:
            slices.append(zlib.crc32(np.packbits(plane == value).data))
            yield
        found[each] = f"{'x'.join(map(str, block.shape))}-{zlib.crc32(np.array(sorted(slices), '<u4').data):08x}"
    return found


def _naming(name: str | None) -> str:
    """Files keep a name's letters, but not all of its white space."""
    return f"{zlib.crc32(''.join((name or '').split()).encode(errors='replace')):08x}"
