"""Volumes and the region box, read for the solver."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import vtk

from dagmf import InputError, limits
from dagmf.i18n import tr as _
from dagmf.worker.jobs import Scan
from DAGMFSegmentationLib.scene import grid as grids
from DAGMFSegmentationLib.scene import mrml, placing
from DAGMFSegmentationLib.scene.grid import Grid
from DAGMFSegmentationLib.scene.mrml import Node
from DAGMFSegmentationLib.scene.turns import Portioned


def grid_of(volume: Node) -> Grid:
    if volume.GetImageData() is None or not grids.voxels(volume.GetImageData()).size:
        raise InputError(_("The volume {name!r} has no voxels.").format(name=volume.GetName()))
    grid = Grid.of_volume(volume)
    if not np.isfinite(grid.matrix).all() or np.linalg.matrix_rank(grid.matrix[:3, :3]) < 3:
        raise InputError(_("The axes of the volume {name!r} do not span space.").format(name=volume.GetName()))
    return grid


def spacing_in_the_world(grid: Grid) -> tuple[float, ...]:
    """Millimetres from voxel to voxel once the transforms have scaled them. Under a warp it is their mean."""
    if grid.transform is None:
        return grid.spacing
    ends = (np.array(grid.shape) - 1) / 2 + np.vstack([np.diag(grid.shape), -np.diag(grid.shape)]) / 2
    points = grids.IndexMap(grid, grids.world())(ends)
    # Rounded, so that moving or turning the volume changes nothing.
    scales = (np.linalg.norm(points[:3] - points[3:], axis=1) / grid.shape / grid.spacing).round(5)
    return tuple((scales * grid.spacing).tolist())


def read_scan(volume: Node, further: Sequence[Node] = ()) -> Portioned[Scan]:
    """Every component of every volume is a channel, on the first volume's grid."""
    grid = grid_of(volume)
    channels: list[np.ndarray] = []
    for node in (volume, *further):
        source = grid_of(node)
        components = np.moveaxis(grids.voxels(node.GetImageData()).reshape(*source.shape, -1), -1, 0)
        if len(channels) + len(components) > limits.MAX_CHANNELS:
            text = _("With {name!r} there are more than the limit of {most} channels.")
            raise InputError(text.format(name=node.GetName(), most=limits.MAX_CHANNELS))
        for component in components:
            if (placed := (yield from placing.channel(component, source, grid))) is None:
                text = _("No part of the volume {name!r} lies inside {first!r}.")
                raise InputError(text.format(name=node.GetName(), first=volume.GetName()))
            channels.append(placed)
    return Scan(channels, spacing_in_the_world(grid), grid.direction)


def read_region(box: Node | None, grid: Grid) -> np.ndarray | None:
    """The matrix of ``Job.region`` for a markups ROI."""
    if box is None:
        return None
    half = np.array(box.GetSize()) / 2
    if not (half > 0).all():
        raise InputError(_("The region box {name!r} is empty.").format(name=box.GetName()))
    # Exact for linear transforms. Under a warp this is the nearest box that has flat faces.
    corners = np.array([[x, y, z, 1] for x in (-1, 1) for y in (-1, 1) for z in (-1, 1)])
    to_node = grids.from_vtk(box.GetObjectToNodeMatrix()) @ np.diag([*half, 1])
    to_volume = grids.between(box.GetParentTransformNode(), grid.transform)
    points = np.array([(*to_volume.TransformPoint(point[:3]), 1) for point in corners @ to_node.T])
    index = (points @ np.linalg.inv(grid.matrix).T)[:, [2, 1, 0, 3]]
    return np.linalg.lstsq(index, corners[:, :3], rcond=None)[0].T.round(12)


def add_region(volume: Node, corner: np.ndarray, shape: Sequence[int]) -> Node:
    """A new ROI along the volume's axes, around a block of its voxels."""
    grid = grid_of(volume).part(corner, tuple(shape))
    box = mrml.add_node(volume.GetScene(), "vtkMRMLMarkupsROINode", _("Region"), under=grid.transform)
    to_node = np.eye(4)
    to_node[:3, :3] = grid.matrix[:3, :3] / grid.spacing[::-1]
    to_node[:3, 0] *= np.sign(np.linalg.det(to_node))  # An ROI's axes are right-handed.
    to_node[:, 3] = grid.matrix @ [*(np.array(grid.shape[::-1]) - 1) / 2, 1]
    with mrml.modifying(box):
        box.SetSize(np.multiply(grid.shape, grid.spacing)[::-1].tolist())
        box.GetObjectToNodeMatrix().DeepCopy(grids.to_vtk(to_node))
    display = box.GetDisplayNode()
    display.SetFillVisibility(False)
    display.SetPropertiesLabelVisibility(False)
    # The handle in the middle would take the clicks that are meant for the brush.
    display.SetTranslationHandleVisibility(False)
    return box


def add_volume(scene: mrml.Scene, name: str, array: np.ndarray, grid: Grid) -> Node:
    """A new volume with a copy of the array. A fourth axis makes it a vector volume."""
    image = vtk.vtkImageData()
    image.SetDimensions(array.shape[2::-1])
    grids.set_voxels(image, array)
    return _add_image(scene, name, image, grid)


def add_volume_in_turns(scene: mrml.Scene, name: str, array: np.ndarray, grid: Grid) -> Portioned[Node]:
    image = vtk.vtkImageData()
    image.SetDimensions(array.shape[::-1])
    yield from grids.fill(image, array)
    return _add_image(scene, name, image, grid)


def _add_image(scene: mrml.Scene, name: str, image: vtk.vtkImageData, grid: Grid) -> Node:
    class_name = "vtkMRMLVectorVolumeNode" if grids.voxels(image).ndim == 4 else "vtkMRMLScalarVolumeNode"
    volume = mrml.add_node(scene, class_name, name, under=grid.transform)
    volume.SetIJKToRASMatrix(grids.to_vtk(grid.matrix))
    volume.SetAndObserveImageData(image)
    return volume
