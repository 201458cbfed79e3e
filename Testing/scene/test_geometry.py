"""Seeds, channels, regions and results land in the right place."""

import itertools

import numpy as np
import pytest
import vtk

from DAGMFSegmentationLib.scene import grid as grids
from DAGMFSegmentationLib.scene import importing, mrml, volumes
from DAGMFSegmentationLib.scene.grid import Grid
from DAGMFSegmentationLib.scene.status import Phase
from DAGMFSegmentationLib.scene.turns import at_once
from support import phantom
from support.sessions import labels_of

# Takes the indices of a grid three times as fine to those of the phantom.
FINER = np.array([[1 / 3, 0, 0, -1 / 3], [0, 1 / 3, 0, -1 / 3], [0, 0, 1 / 3, -1 / 3], [0, 0, 0, 1]])


def moved(x):
    matrix = np.eye(4)
    matrix[0, 3] = x
    return matrix


def test_spacing_and_direction_are_in_array_order_and_lps():
    grid = Grid((2, 3, 4), np.array([[0, 2, 0, 0], [1, 0, 0, 0], [0, 0, -3, 0], [0, 0, 0, 1.0]]), None)
    assert grid.spacing == (3, 2, 1)
    assert np.array_equal(grid.direction, [[0, 0, -1], [-1, 0, 0], [0, -1, 0]])


@pytest.mark.parametrize(("order", "flips"), [((2, 0, 1), (0,)), ((1, 0, 2), (1, 2)), ((0, 1, 2), (0, 1, 2))])
def test_the_storage_order_does_not_change_the_labels(empty, order, flips):
    expected = empty.load_phantom(matrix=phantom.oblique(), noise=40).solved()
    original = empty.chosen.volume
    to_old = np.eye(4)
    for axis in flips:
        to_old[2 - axis, [2 - axis, 3]] = -1, phantom.SHAPE[axis] - 1
    to_old = to_old[:, [*(2 - axis for axis in order[::-1]), 3]]
    array = np.flip(grids.voxels(original.GetImageData()), flips).transpose(order).copy()
    empty.chosen.volume = volumes.add_volume(
        empty.scene, "turned", array, Grid(array.shape, phantom.oblique() @ to_old, None)
    )
    empty.solved()
    assert np.array_equal(labels_of(empty.session.apply().node, original), expected)


def test_seeds_on_a_finer_grid_lose_no_thin_stroke(empty):
    empty.chosen.volume = phantom.add_volume(empty.scene, phantom.oblique())
    fine = phantom.strokes(3)
    fine[15, 30, 30:45] = 2  # between the centres of the volume's voxels
    grid = Grid(fine.shape, phantom.oblique() @ FINER, None)
    empty.chosen.seeds = importing.add_seeds(empty.chosen.volume, fine, phantom.MODEL, grid)
    expected = phantom.strokes()
    expected[5, 10, 10:15] = 2
    assert np.array_equal(empty.strokes(), expected)


def test_seeds_and_results_cross_a_warp(empty):
    volume, seeds = phantom.add_painted(empty.scene)
    corners = list(itertools.product((0, 60), repeat=3))
    spline, source, target = vtk.vtkThinPlateSplineTransform(), vtk.vtkPoints(), vtk.vtkPoints()
    for x, y, z in corners:
        source.InsertNextPoint(x, y, z)
        target.InsertNextPoint(x + 100, y, z)
    spline.SetBasisToR()
    spline.SetSourceLandmarks(source)
    spline.SetTargetLandmarks(target)
    warp = empty.scene.AddNewNodeByClass("vtkMRMLTransformNode")
    warp.SetAndObserveTransformToParent(spline)
    seeds.SetAndObserveTransformNodeID(warp.GetID())
    empty.chosen.volume, empty.chosen.seeds = phantom.add_volume(empty.scene, moved(100) @ phantom.UPRIGHT), seeds
    volume.SetAndObserveTransformNodeID(warp.GetID())
    empty.chosen.channels = [volume]
    assert np.array_equal(empty.strokes(), phantom.strokes())
    labels = empty.solved()
    assert np.allclose(empty.session.live.inputs.scan.channels[1], phantom.image(), atol=0.1)
    empty.chosen.output = mrml.add_node(empty.scene, "vtkMRMLSegmentationNode", "warped", under=warp)
    empty.session.apply()
    assert np.array_equal(labels_of(empty.chosen.output, volume), labels)


def test_seeds_that_miss_the_volume_are_named_until_their_transform_is_mended(case):
    away = case.add_transform(moved(500))
    case.chosen.seeds.SetAndObserveTransformNodeID(away.GetID())
    assert case.settle().phase is Phase.TOO_FEW_SEEDS
    assert "'left' lie outside the volume" in " ".join(case.session.status.notices)
    away.SetMatrixTransformToParent(grids.to_vtk(moved(0)))
    assert phantom.worst_dice(case.solved(), phantom.truth()) > 0.9


def test_strokes_that_lie_partly_outside_are_named(case):
    case.solved()
    assert not [notice for notice in case.session.status.notices if "outside the volume" in notice]
    case.chosen.seeds.SetAndObserveTransformNodeID(case.add_transform(moved(5)).GetID())
    case.solved()
    (notice,) = [notice for notice in case.session.status.notices if "outside the volume" in notice]
    assert "'background'" in notice


def test_overlapping_segments_are_named_and_their_shared_voxels_left_open(case):
    segmentation = case.chosen.seeds.GetSegmentation()
    segmentation.SeparateSegmentLabelmap(case.labels.binding.ids["right"])
    case.paint("right", np.s_[10, 20, 11:13])
    assert (case.strokes()[10, 20, 10:14] == [0, 0, 0, 2]).all()
    case.solved()
    assert "'left' and 'right' overlap" in case.session.status.notices[0]


def test_a_channel_on_another_grid_and_a_vector_volume(empty):
    colours = np.stack([phantom.image(), -phantom.image()], -1)
    volume = volumes.add_volume(empty.scene, "colours", colours, Grid(phantom.SHAPE, phantom.UPRIGHT, None))
    other = phantom.add_volume(empty.scene)
    other.SetAndObserveTransformNodeID(empty.add_transform(moved(10)).GetID())
    channels = at_once(volumes.read_scan(volume, [other])).channels
    assert np.array_equal(channels[1], -phantom.image())
    assert np.isnan(channels[2][..., :10]).all()
    assert np.array_equal(channels[2][..., 10:], phantom.image()[..., :-10])


def test_a_channel_that_lies_elsewhere_is_refused_by_name(case):
    case.chosen.channels = [phantom.add_volume(case.scene, moved(900), "other patient")]
    assert case.settle().phase is Phase.REFUSED
    assert "other patient" in case.session.status.message


def test_the_region_box_bounds_the_structures(empty):
    empty.load_phantom(matrix=phantom.oblique())
    empty.chosen.region = volumes.add_region(empty.chosen.volume, np.array([1, 4, 2]), (11, 32, 44))
    labels = empty.solved()
    assert (labels[12:] == 1).all()
    assert phantom.worst_dice(labels[:12], phantom.truth()[:12]) > 0.9
    empty.chosen.region.SetAndObserveTransformNodeID(empty.add_transform(moved(500)).GetID())
    assert empty.settle().message == "The region box lies outside the volume."


def test_a_single_slice(empty):
    grid = Grid((1, *phantom.SHAPE[1:]), phantom.oblique(), None)
    empty.chosen.volume = volumes.add_volume(empty.scene, "slice", phantom.image()[10:11], grid)
    empty.chosen.seeds = importing.add_seeds(empty.chosen.volume, phantom.strokes()[10:11], phantom.MODEL)
    assert phantom.worst_dice(empty.solved(), phantom.truth()[10:11]) > 0.9


def test_an_output_on_another_grid_keeps_its_grid(case):
    fine = phantom.add_volume(case.scene, phantom.UPRIGHT @ FINER, scale=3)
    case.chosen.output = importing.add_seeds(fine, phantom.strokes(3), phantom.MODEL)
    for segment in mrml.segments_of(case.chosen.output).values():
        segment.SetName(f"old {segment.GetName()}")
    labels = case.solved()
    written = case.session.apply()
    assert np.array_equal(
        labels_of(written.node, fine, ["old background", "old left", "old right"]), phantom.strokes(3)
    )
    image = written.node.GetSegmentation().GetSegment(written.added[0]).GetRepresentation(mrml.LABELMAP)
    assert grids.shift_between(Grid.of_image(image, None), Grid.of_volume(fine)) is not None
    assert np.count_nonzero(grids.voxels(image) == 2) == 27 * np.count_nonzero(labels == 2)
