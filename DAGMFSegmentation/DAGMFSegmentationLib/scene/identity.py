"""Which scan a node's strokes or results belong to, in a way that survives renaming, deleting, frames and saving.

Names change, IDs are reused and renumbered, and attributes are copied to clones and wiped with each frame of a
sequence. Only node references hold. So a node that needs to name another keeps a reference to it under a random role,
its *mark*, and writes that mark wherever it needs the name. Once the other node is deleted, the mark names nothing.
"""

from __future__ import annotations

import json
import secrets
from dataclasses import dataclass

from DAGMFSegmentationLib.scene import mrml
from DAGMFSegmentationLib.scene.binding import ATTRIBUTE
from DAGMFSegmentationLib.scene.mrml import Node

_ROLE = "DAGMFSegmentation.Mark."
_CLAIMS = "DAGMFSegmentation.Scans"


@dataclass(frozen=True)
class ScanId:
    """A volume; or the sequence that it shows, and the frame's index value. ``anchor`` is ``None`` once deleted."""

    anchor: Node | None
    frame: str = ""


def scan_of(volume: Node) -> ScanId:
    browser = browser_of(volume)
    if browser is None or not 0 <= browser.GetSelectedItemNumber() < browser.GetNumberOfItems():
        return ScanId(volume)
    frame = browser.GetMasterSequenceNode().GetNthIndexValue(browser.GetSelectedItemNumber())
    return ScanId(browser.GetSequenceNode(volume), frame)


def browser_of(node: Node) -> Node | None:
    """The browser that swaps the node's content from frame to frame, if one does."""
    browsers = mrml.nodes_of(node.GetScene(), "vtkMRMLSequenceBrowserNode")
    return next((each for each in browsers if each.IsProxyNodeID(node.GetID())), None)


def turns_with(node: Node, volume: Node) -> bool:
    """Whether the node has its own content for each of the volume's frames."""
    browser = browser_of(node)
    return browser is not None and browser is browser_of(volume)


def mark(holder: Node, node: Node) -> str:
    for role in [holder.GetNthNodeReferenceRole(n) for n in range(holder.GetNumberOfNodeReferenceRoles())]:
        if role.startswith(_ROLE) and holder.GetNodeReference(role) is node:
            return role.removeprefix(_ROLE)
    token = secrets.token_hex(8)
    holder.SetNodeReferenceID(_ROLE + token, node.GetID())
    return token


def marked(holder: Node, token: str) -> Node | None:
    return holder.GetNodeReference(_ROLE + token)


def scans_of(seeds: Node) -> dict[ScanId, int]:
    """The scans that the seeds were made on or chosen for, the first one first.

    A later choice has a higher number. It is negative for a scan on which the node was made, but not as seeds.
    """
    if (claims := _claims(seeds)) is not None:
        return {ScanId(marked(seeds, token), frame): order for token, frame, order in claims}
    # Other tools, and release 1.0, leave only the volume whose grid the node took.
    volume = seeds.GetNodeReference(seeds.GetReferenceImageGeometryReferenceRole())
    return {} if volume is None else {scan_of(volume): 0 if seeds.GetAttribute(ATTRIBUTE) else -1}


def chosen_for(seeds: Node, scan: ScanId) -> bool:
    """For any of its frames."""
    return any(each.anchor is scan.anchor and order >= 0 for each, order in scans_of(seeds).items())


def claim(seeds: Node, scan: ScanId, *, alone: bool = False) -> None:
    """Record that the user chose the seeds for a scan, and with ``alone`` for no other."""
    others = mrml.nodes_of(seeds.GetScene(), "vtkMRMLSegmentationNode")
    latest = max((order for node in others for *_, order in _claims(node) or ()), default=0)
    scans = {**({} if alone else scans_of(seeds)), scan: max(latest, 0) + 1}
    claims = [(mark(seeds, each.anchor) if each.anchor else "", each.frame, order) for each, order in scans.items()]
    seeds.SetAttribute(_CLAIMS, json.dumps(claims))


def is_claimed(seeds: Node) -> bool:
    return bool(_claims(seeds))


def await_scan(seeds: Node) -> None:
    """Seeds that are chosen while there is no volume are meant for their own scan, or else for the next."""
    if not (scans := scans_of(seeds)):
        seeds.SetAttribute(_CLAIMS, "[]")
    elif not is_claimed(seeds):
        claim(seeds, next(iter(scans)))


def awaits_scan(seeds: Node) -> bool:
    return _claims(seeds) == []


def _claims(seeds: Node) -> list[tuple[str, str, int]] | None:
    try:
        return [(str(token), str(frame), int(order)) for token, frame, order in json.loads(seeds.GetAttribute(_CLAIMS))]
    except (TypeError, ValueError):
        return None
