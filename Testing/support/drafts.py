"""A finished segmentation of ``support.phantom`` with the faults of an automatic tool, for the application."""

import numpy as np
import slicer

from support import phantom

SCALE = 2
# Strokes in (i, j, k), through the leak of "left" and the bite out of "right".
IN_THE_LEAK = [(25, 62, 20), (31, 62, 20)]
IN_THE_BITE = [(64, 31, 20), (68, 31, 20)]


def faulty_labels():
    labels = phantom.truth(SCALE)
    k, j, i = np.ogrid[tuple(map(slice, labels.shape))]
    labels[(1.5 * (k - 20)) ** 2 + (j - 60) ** 2 + (i - 28) ** 2 < 9**2] = 2
    labels[(1.5 * (k - 20)) ** 2 + (j - 28) ** 2 + (i - 66) ** 2 < 9**2] = 1
    return labels


def add_segmentation(volume, masks, name="automatic"):
    """A segment for each named mask, the first one red and the rest of Slicer's colours."""
    node = slicer.mrmlScene.AddNewNodeByClass("vtkMRMLSegmentationNode", name)
    node.CreateDefaultDisplayNodes()
    node.SetReferenceImageGeometryParameterFromVolumeNode(volume)
    for label, mask in masks.items():
        segment_id = node.GetSegmentation().AddEmptySegment("", label)
        slicer.util.updateSegmentBinaryLabelmapFromArray(mask.astype(np.uint8), node, segment_id, volume)
    node.GetSegmentation().CollapseBinaryLabelmaps()
    node.GetSegmentation().GetNthSegment(0).SetColor(1, 0, 0)
    return node


def add_draft(volume):
    labels = faulty_labels()
    return add_segmentation(volume, {"left": labels == 2, "right": labels == 3})


def wrong_share(mask, value):
    """How many of the draft's wrong voxels for this label are left, net."""
    truth = phantom.truth(SCALE) == value
    return np.count_nonzero(mask != truth) / np.count_nonzero((faulty_labels() == value) != truth)
