"""A live session on real MRML with the real worker, driven as the panel drives it."""

from dataclasses import replace

import numpy as np
import slicer

import dagmf
from DAGMFSegmentationLib.scene import grid as grids
from DAGMFSegmentationLib.scene import layers, mrml
from DAGMFSegmentationLib.scene.grid import Grid
from DAGMFSegmentationLib.scene.session import Session
from DAGMFSegmentationLib.scene.status import Phase
from DAGMFSegmentationLib.scene.turns import at_once
from support import phantom
from support.mrml import new_scene
from support.waiting import until


def endless(model):
    """The model with a tolerance that single precision never reaches, for acting in the middle of a solve."""
    return replace(model, settings=replace(model.settings, tolerance=1e-9, max_iterations=10**9, smoothness=20))


def labels_of(node, volume, names=None):
    """A segmentation's segments on the volume's grid, numbered from 1 in their order or in that of ``names``.

    Where they overlap it is 0.
    """
    ids = list(mrml.segments_of(node))
    if names is not None:
        ids = [node.GetSegmentation().GetSegmentIdBySegmentName(name) for name in names]
    stack = at_once(layers.stacked(node, {each: n for n, each in enumerate(ids, 1)}, Grid.of_volume(volume), {}))
    return np.where(stack.second.array, 0, stack.first.array)


def write_segment(node, segment_id, mask, volume, mode=slicer.vtkSlicerSegmentationsModuleLogic.MODE_MERGE_MASK):
    """Change a segment by the call that the Segment Editor's effects end in. It overwrites others in its layer."""
    image = Grid.of_volume(volume).image(mask.astype(np.uint8))
    write = slicer.vtkSlicerSegmentationsModuleLogic.SetBinaryLabelmapToSegment
    assert write(image, node, segment_id, mode, image.GetExtent(), False, list(mrml.segments_of(node)))


class Scenario:
    def __init__(self, client):
        self.scene = new_scene()
        self.session = Session(self.scene, client)
        self.chosen, self.labels = self.session.parameters, self.session.scene_model

    def load_phantom(self, **options):
        self.chosen.volume, self.chosen.seeds = phantom.add_painted(self.scene, **options)
        return self

    def until(self, predicate):
        until(lambda: self.session.tick() or predicate())

    def settle(self):
        """The status once nothing is under way."""
        self.session.tick()
        self.until(
            lambda: self.session.live.settled and self.session.status.phase not in (Phase.OUTDATED, Phase.SOLVING)
        )
        return self.session.status

    def solved(self):
        assert self.settle().phase is Phase.SOLVED, self.session.status
        return self.session.labels.copy()

    def start_endless_solve(self):
        """Returns a function that puts the ordinary settings back."""
        settings = self.labels.model.settings
        self.labels.apply(endless(self.labels.model))
        updates = self.session.overlay.updates
        self.until(lambda: self.session.overlay.updates > updates)
        assert self.session.status.phase is Phase.SOLVING
        return lambda: self.labels.apply(replace(self.labels.model, settings=settings))

    def paint(self, label, where):
        mask = np.zeros(Grid.of_volume(self.chosen.volume).shape, bool)
        mask[where] = True
        write_segment(self.chosen.seeds, self.labels.binding.ids[label], mask, self.chosen.volume)

    def erase(self, label):
        nothing = np.zeros(Grid.of_volume(self.chosen.volume).shape, bool)
        replacing = slicer.vtkSlicerSegmentationsModuleLogic.MODE_REPLACE
        write_segment(self.chosen.seeds, self.labels.binding.ids[label], nothing, self.chosen.volume, replacing)

    def strokes(self):
        return labels_of(self.chosen.seeds, self.chosen.volume)

    def fresh_labels(self, region=None):
        """What a new segmenter in this process makes of the scene's strokes and model."""
        volume, model = self.chosen.volume, self.labels.model
        model = replace(model, labels={name: number for number, name in enumerate(model.labels, 1)})
        grid, image = Grid.of_volume(volume), grids.voxels(volume.GetImageData())
        return dagmf.segment(image, self.strokes(), model, grid.spacing, direction=grid.direction, region=region).labels

    def add_transform(self, matrix):
        transform = self.scene.AddNewNodeByClass("vtkMRMLLinearTransformNode")
        transform.SetMatrixTransformToParent(grids.to_vtk(np.array(matrix, float)))
        return transform
