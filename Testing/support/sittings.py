"""What a user does in Slicer beside our module: cines, warps, saving and reopening."""

import numpy as np
import slicer
import vtk

from DAGMFSegmentationLib.scene import grid as grids
from DAGMFSegmentationLib.scene import mrml, volumes
from DAGMFSegmentationLib.scene.grid import Grid
from support import phantom
from support.mrml import load_scene, new_scene


def add_cine(scene, frames, name="cine"):
    """The browser, and the volume that shows its frames."""
    sequence = scene.AddNewNodeByClass("vtkMRMLSequenceNode", name)
    for number, array in enumerate(frames):
        frame = volumes.add_volume(scene, name, array, Grid(array.shape, phantom.UPRIGHT, None))
        sequence.SetDataNodeAtValue(frame, str(number))
        mrml.remove(frame)
    browser = scene.AddNewNodeByClass("vtkMRMLSequenceBrowserNode")
    browser.SetAndObserveMasterSequenceNodeID(sequence.GetID())
    browser.SetSelectedItemNumber(0)
    return browser, browser.GetProxyNode(sequence)


def add_warp(scene, displacement):
    """A grid transform, as the DICOM import makes. ``displacement`` takes rows of RAS points to their shifts."""
    points = np.indices((16, 16, 16))[::-1].reshape(3, -1).T * 5.0 - 15
    field, warp = vtk.vtkImageData(), slicer.vtkOrientedGridTransform()
    field.SetDimensions(16, 16, 16)
    field.SetOrigin(-15, -15, -15)
    field.SetSpacing(5, 5, 5)
    grids.set_voxels(field, (np.zeros(points.shape) + displacement(points)).reshape(16, 16, 16, 3))
    warp.SetDisplacementGridData(field)
    node = scene.AddNewNodeByClass("vtkMRMLGridTransformNode", "warp")
    node.SetAndObserveTransformToParent(warp)
    return node


def history_of(node):
    """The Segment Editor's undo."""
    history = slicer.vtkSegmentationHistory()
    history.SetMaximumNumberOfStates(50)
    history.SetSegmentation(node.GetSegmentation())
    return history


def reopen(scene, folder):
    """Save, close and load."""
    assert scene.WriteToMRB(str(folder / "sitting.mrb"))
    scene.Clear(0)
    load_scene(scene, folder / "sitting.mrb", folder)


def opened_elsewhere(scene, folder):
    """The scene as a colleague sees it who has no such extension."""
    assert scene.WriteToMRB(str(folder / "sent.mrb"))
    other = new_scene()
    load_scene(other, folder / "sent.mrb", folder)
    return other


def names(node):
    return [segment.GetName() for segment in mrml.segments_of(node).values()]


def in_view(node):
    """The names of the segments that a slice view draws."""
    display = node.GetDisplayNode()
    shown = display.GetVisibility() and display.IsDisplayableInView("vtkMRMLSliceNodeRed")
    return [s.GetName() for each, s in mrml.segments_of(node).items() if shown and display.GetSegmentVisibility(each)]
