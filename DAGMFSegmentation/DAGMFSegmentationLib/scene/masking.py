"""The Segment Editor's editable area."""

from __future__ import annotations

from typing import Any

import numpy as np
import slicer

from dagmf import InputError
from dagmf.boxes import whole_box
from dagmf.i18n import tr as _
from DAGMFSegmentationLib.scene import layers, maps, mrml
from DAGMFSegmentationLib.scene.grid import Grid
from DAGMFSegmentationLib.scene.in_place import InPlace
from DAGMFSegmentationLib.scene.maps import Map
from DAGMFSegmentationLib.scene.mrml import Node
from DAGMFSegmentationLib.scene.roster import Roster
from DAGMFSegmentationLib.scene.turns import Portioned


def settings_of(editor: Node) -> dict[str, Any]:
    """The fields of ``InPlace`` that a vtkMRMLSegmentEditorNode's masking decides."""
    node, kind = editor.GetSegmentationNode(), slicer.vtkMRMLSegmentationNode
    every, visible, mode = tuple(mrml.segments_of(node)), tuple(mrml.visible_ids(node)), editor.GetMaskMode()
    inside = {
        kind.EditAllowedInsideAllSegments: every,
        kind.EditAllowedInsideVisibleSegments: visible,
        kind.EditAllowedInsideSingleSegment: (editor.GetMaskSegmentID() or "",),
    }
    outside = {kind.EditAllowedOutsideAllSegments: every, kind.EditAllowedOutsideVisibleSegments: visible}
    intensities = editor.GetSourceVolumeIntensityMaskRange() if editor.GetSourceVolumeIntensityMask() else ()
    return {"inside": inside.get(mode), "outside": outside.get(mode, ()), "intensities": tuple(intensities)}


def overwrite_of(editor: Node) -> str:
    modes = {editor.OverwriteNone: "none", editor.OverwriteVisibleSegments: "visible"}
    return modes.get(editor.GetOverwriteMode(), "all")


def editable(
    node: Node, settings: InPlace, roster: Roster, grid: Grid, image: np.ndarray, own: Map, draft: np.ndarray | None
) -> Portioned[np.ndarray]:
    """The area as a mask of the scan. ``own`` holds the segments that take part.

    As when painting, a segment is never in its own way. And what these have taken from the segment that they are to
    stay inside, by a stroke or an earlier Apply, still belongs to the area.
    """
    avoided = {each: 1 for each in settings.outside if each not in roster.ids}
    outside = (yield from layers.stacked(node, avoided, grid)).first
    inside = (yield from layers.stacked(node, dict.fromkeys(settings.inside or (), 1), grid)).first
    mask, anywhere = np.empty(grid.shape, bool), False
    for slab in maps.slabs(whole_box(grid.shape)):
        part = outside.array[slab] == 0
        if settings.inside is not None:
            taken = own.array[slab] != 0
            if draft is not None:
                taken = np.where(taken, own.array[slab], roster.background) != draft[slab]
            part &= taken | (inside.array[slab] != 0)
        if settings.intensities:
            part &= (image[slab] >= settings.intensities[0]) & (image[slab] <= settings.intensities[1])
        mask[slab], anywhere = part, anywhere or bool(part.any())
        yield
    if not anywhere:
        raise InputError(_("The Segment Editor's masking leaves no voxel to edit."))
    return mask
