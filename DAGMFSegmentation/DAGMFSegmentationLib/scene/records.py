"""What Apply overwrites in a segmentation, kept in the scene: the strokes, the draft, and the segments as written.

Each segment names its record in a tag. The Segment Editor's undo restores tags, and so the record that goes with them.
"""

from __future__ import annotations

import base64
import hashlib
import json
import secrets
import zlib
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import slicer

from dagmf.boxes import block_at
from DAGMFSegmentationLib.scene import identity, maps, mrml
from DAGMFSegmentationLib.scene.grid import Grid
from DAGMFSegmentationLib.scene.maps import Map, Piece
from DAGMFSegmentationLib.scene.mrml import Node
from DAGMFSegmentationLib.scene.turns import Portioned

TAG = "DAGMFSegmentation.Record"
# Stands for the background that has no segment.
NO_SEGMENT = ""

_ROLE = "DAGMFSegmentation.Records"
_INDEX = "Index"
_VERSION = 1
# For each frame. An Apply and a stroke are two steps of undo, and Slicer keeps ten or twenty.
_KEPT = 10


@dataclass(frozen=True, eq=False)
class Record:
    """``entry`` is the record's line in the index, and ``ids`` the segments that go by it."""

    store: Node
    token: str
    entry: dict
    ids: frozenset[str]

    def has(self, name: str) -> bool:
        return name in self.entry["maps"]

    def pieces(self, name: str, numbers: Mapping[str, int], grid: Grid) -> Iterator[Piece]:
        """One of its maps, with the numbers that the segments have now."""
        table = {
            old: numbers[each]
            for each, old in self.entry["numbers"].items()
            if each in numbers and (each in self.ids or each == NO_SEGMENT)
        }
        # Slicer reverses the slices of a left-handed volume as it loads it.
        last_slice = np.reshape(self.entry["matrix"], (4, 4)) @ [0, 0, grid.shape[0] - 1, 1]
        reversed_since = np.allclose(last_slice, grid.matrix[:, 3], atol=1e-3 * min(grid.spacing))
        for corner, shape, text in json.loads(self.store.GetParameter(self.entry["maps"][name])):
            block = np.frombuffer(zlib.decompress(base64.b64decode(text)), np.uint8).reshape(shape)
            if reversed_since:
                block, corner[0] = block[::-1], grid.shape[0] - corner[0] - shape[0]
            yield maps.trimmed(block_at(corner, shape), maps.renumbered(block, table))


def new_token() -> str:
    return secrets.token_hex(8)


def packed(labels: Map) -> Portioned[str]:
    entries = []
    for box, block in labels.pieces():
        if block.size:
            text = base64.b64encode(zlib.compress(block.tobytes(), 1)).decode()
            entries.append([maps.corner_of(box).tolist(), block.shape, text])
        yield
    return json.dumps(entries)


def of(node: Node, volume: Node, drafts: Collection[str] = ()) -> list[Record]:
    """The records that the node's segments go by on this volume. One without a tag goes by a record in ``drafts``."""
    store, image = node.GetNodeReference(_ROLE), volume.GetImageData()
    if store is None or image is None:
        return []
    anchor, shape = identity.scan_of(volume).anchor, list(image.GetDimensions()[::-1])
    index = {
        token: entry
        for token, entry in _index(store).items()
        if entry["shape"] == shape and identity.marked(node, entry["scan"]) is anchor
    }
    users: dict[str, set[str]] = {}
    for each, segment in mrml.segments_of(node).items():
        for token in (mrml.tag(segment, TAG), *drafts):
            if token in index and each in index[token]["numbers"]:
                users.setdefault(token, set()).add(each)
                break
    return [Record(store, token, index[token], frozenset(ids)) for token, ids in users.items()]


def add(
    node: Node, volume: Node, token: str, numbers: Mapping[str, int], texts: Mapping[str, str], keep: Collection[str]
) -> None:
    """Store ``packed`` maps by their names. Old records go, but for those that are in use or that ``keep`` names."""
    store, scan, grid = _store_of(node), identity.scan_of(volume), Grid.of_volume(volume)
    # By content, so that records with the same draft share it.
    keys = {name: hashlib.sha256(text.encode()).hexdigest()[:24] for name, text in texts.items()}
    index = _index(store)
    index[token] = {
        "scan": identity.mark(node, scan.anchor),
        "frame": scan.frame,
        "shape": list(grid.shape),
        "matrix": grid.matrix.ravel().tolist(),
        "numbers": dict(numbers),
        "maps": keys,
    }
    used = {*keep, *(mrml.tag(segment, TAG) for segment in mrml.segments_of(node).values())}
    for old in [each for each, entry in index.items() if entry["frame"] == scan.frame][:-_KEPT]:
        if old not in used:
            del index[old]
    wanted = {_INDEX, *(key for entry in index.values() for key in entry["maps"].values())}
    with mrml.modifying(store):
        for name, text in texts.items():
            store.SetParameter(keys[name], text)
        store.SetParameter(_INDEX, json.dumps({"version": _VERSION, "records": index}))
        for key in set(store.GetParameterNames()) - wanted:
            store.UnsetParameter(key)


def _index(store: Node) -> dict[str, dict]:
    """Without a record that can be read, segments count as they are."""
    try:
        content = json.loads(store.GetParameter(_INDEX))
        return dict(content["records"]) if content["version"] <= _VERSION else {}
    except (KeyError, TypeError, ValueError):
        return {}


def _store_of(node: Node) -> Node:
    """A node of its own, since a segmentation's attributes are shown to the user, and swapped with each frame."""
    scene, store = node.GetScene(), node.GetNodeReference(_ROLE)
    users = [
        each.GetNodeReference(_ROLE) for each in mrml.nodes_of(scene, "vtkMRMLSegmentationNode") if each is not node
    ]
    for each in mrml.nodes_of(scene, "vtkMRMLScriptedModuleNode"):
        if each.GetAttribute(_ROLE) and each is not store and each not in users:
            scene.RemoveNode(each)
    if store is None or store in users:  # A clone of the segmentation starts with the original's.
        shared, store = store, slicer.vtkMRMLScriptedModuleNode()
        if shared is not None:
            store.CopyContent(shared)
        store.SetName("DAGMFSegmentationRecords")
        store.SetAttribute(_ROLE, "1")
        node.SetNodeReferenceID(_ROLE, scene.AddNode(store).GetID())
    return store
