"""The Segment Editor without its widget: its real logic paints, erases and undoes."""

import numpy as np
import slicer

from DAGMFSegmentationLib.scene import mrml
from DAGMFSegmentationLib.scene.editing import Editing
from DAGMFSegmentationLib.scene.grid import Grid
from support.sessions import labels_of
from support.sittings import history_of


class SegmentEditor:
    def __init__(self, scenario, volume, node=None, grid=None):
        self.case, self.session, self.volume = scenario, scenario.session, volume
        self.session.active = False
        self.grid = grid or Grid.of_volume(volume)
        self.node = node or mrml.add_node(scenario.scene, "vtkMRMLSegmentationNode", "Segmentation")
        self.node.GetSegmentation().SetConversionParameter(
            mrml.GEOMETRY_PARAMETER, slicer.vtkSegmentationConverter.SerializeImageGeometry(self.grid.image())
        )
        self.settings = scenario.scene.AddNewNodeByClass("vtkMRMLSegmentEditorNode")
        self.settings.SetSaveWithScene(False)
        self.settings.SetAndObserveSegmentationNode(self.node)
        self.settings.SetAndObserveSourceVolumeNode(volume)
        self.logic = slicer.vtkSlicerSegmentEditorLogic()
        self.logic.SetMRMLScene(scenario.scene)
        self.logic.SetSegmentEditorNode(self.settings)
        self.history = history_of(self.node)
        self.effect = Editing(self.session, lambda: self.settings)

    def segment_id(self, name):
        segmentation = self.node.GetSegmentation()
        return segmentation.GetSegmentIdBySegmentName(name) or segmentation.AddEmptySegment("", name)

    def paint(self, name, where, mode=slicer.vtkSlicerSegmentEditorLogic.ModificationModeAdd):
        mask, each = np.zeros(self.grid.shape, np.uint8), self.segment_id(name)
        mask[where] = 1
        self.settings.SetSelectedSegmentID(each)
        self.history.SaveState()
        self.logic.ModifySegmentByLabelmap(self.node, each, self.grid.image(mask), mode, True, False)

    def erase(self, name, where):
        self.paint(name, where, self.logic.ModificationModeRemove)

    def show(self, name, visible):
        self.node.GetDisplayNode().SetSegmentVisibility(self.segment_id(name), visible)

    def apply(self):
        self.effect.apply(self.history.SaveState)

    def voxels(self, name, volume=None):
        return labels_of(self.node, volume or self.volume, [name]) > 0

    def strokes(self):
        """What the solver is given, as the name of each painted voxel."""
        self.effect.initialize()
        self.session.wait(solve=False)
        inputs = self.session.live.inputs
        array = inputs.canvas.map.array
        return {tuple(at): inputs.roster.names.get(array[tuple(at)], "") for at in np.argwhere(array).tolist()}

    def reopened(self):
        """The editor on the same nodes of the scene that has been loaded since."""
        scene = self.case.scene
        volume, node = (scene.GetFirstNodeByName(each.GetName()) for each in (self.volume, self.node))
        return SegmentEditor(self.case, volume, node)
