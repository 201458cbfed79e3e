"""One scan's work never lands on another, and saving, transforms and undo lose and misplace nothing."""

import numpy as np
import pytest
import slicer
import vtk

from dagmf import Model
from DAGMFSegmentationLib.scene import grid as grids
from DAGMFSegmentationLib.scene import importing, mrml
from DAGMFSegmentationLib.scene.choosing import choose_seeds, choose_volume
from DAGMFSegmentationLib.scene.grid import Grid
from DAGMFSegmentationLib.scene.parameters import Parameters
from DAGMFSegmentationLib.scene.status import Phase
from support import phantom
from support.mrml import load_scene, new_scene
from support.sessions import labels_of
from support.sittings import add_cine, add_warp, history_of, in_view, names, opened_elsewhere, reopen

LABELS = list(phantom.MODEL.labels)


@pytest.fixture
def case(plain):
    return plain.load_phantom()


def applied(case):
    case.solved()
    return case.session.apply()


def results(scene):
    nodes = mrml.nodes_of(scene, "vtkMRMLSegmentationNode")
    return [node for node in nodes if node.GetSaveWithScene() and "segmentation" in node.GetName()]


@pytest.mark.parametrize("saved_between", [False, True])
def test_the_next_patient_does_not_inherit_the_strokes_of_a_deleted_one(case, tmp_path, saved_between):
    case.settle()
    mrml.remove(case.chosen.volume)
    if saved_between:
        reopen(case.scene, tmp_path)
    seeds, second = case.chosen.seeds, phantom.add_volume(case.scene, noise=20)
    choose_volume(case.chosen, second)
    assert case.settle().phase is Phase.TOO_FEW_LABELS
    assert np.array_equal(labels_of(seeds, second), phantom.strokes())
    choose_seeds(case.chosen, seeds)
    case.solved()
    assert "a scan that is gone" in case.session.status.notices[0]


def test_a_scene_that_is_added_to_this_one_does_not_inherit_its_strokes(case, tmp_path):
    other = new_scene()
    choose_volume(Parameters(other), phantom.add_volume(other, name="added"))
    assert other.WriteToMRB(str(tmp_path / "added.mrb"))
    case.settle()
    load_scene(case.scene, tmp_path / "added.mrb", tmp_path, clear=False)
    assert (case.chosen.volume.GetName(), case.chosen.seeds) == ("added", None)


def test_a_result_that_serves_another_patient_as_seeds_does_not_come_back_with_them(case):
    node, first, seeds = applied(case).node, case.chosen.volume, case.chosen.seeds
    choose_volume(case.chosen, phantom.add_volume(case.scene))
    choose_seeds(case.chosen, node)
    choose_volume(case.chosen, first)
    assert case.chosen.seeds is seeds


def test_undo_does_not_bring_one_patients_strokes_to_the_next(case):
    history = history_of(case.chosen.seeds)
    history.SaveState()
    for label in LABELS:
        case.erase(label)
    model = case.labels.model
    choose_volume(case.chosen, phantom.add_volume(case.scene, noise=20))
    history.RestorePreviousState()
    assert case.labels.model == model
    assert not case.strokes().any()


@pytest.fixture
def cine(plain):
    plain.browser, volume = add_cine(plain.scene, [phantom.image(), np.roll(phantom.image(), 2, axis=1)])
    choose_volume(plain.chosen, volume)
    choose_seeds(plain.chosen, importing.add_seeds(volume, phantom.strokes(), phantom.MODEL))
    return plain


def test_each_frame_keeps_its_own_result(cine, tmp_path):
    first = labels_of(applied(cine).node, cine.chosen.volume)
    cine.browser.SetSelectedItemNumber(1)
    cine.paint("left", np.s_[5, 10, 10:20])
    assert applied(cine).replaced == {}
    assert "painted on frame 0" in cine.session.status.notices[0]
    reopen(cine.scene, tmp_path)
    both = [labels_of(node, cine.chosen.volume) for node in results(cine.scene)]
    assert [np.array_equal(each, first) for each in both] == [True, False]
    cine.scene.GetFirstNodeByClass("vtkMRMLSequenceBrowserNode").SetSelectedItemNumber(0)
    cine.solved()
    assert not cine.session.can_take_back
    written = cine.session.apply()
    assert (written.node, len(written.replaced)) == (results(cine.scene)[0], 3)


def test_two_frames_can_share_one_output(cine):
    node = applied(cine).node
    cine.browser.SetSelectedItemNumber(1)
    cine.solved()
    cine.chosen.output = node
    assert cine.session.apply().replaced == {}
    assert names(node) == 2 * LABELS


def test_a_frame_brings_back_the_seeds_that_were_chosen_for_it(cine):
    first = cine.chosen.seeds
    cine.browser.SetSelectedItemNumber(1)
    cine.settle()
    choose_seeds(cine.chosen, None)
    cine.labels.adopt(phantom.MODEL)
    second = cine.chosen.seeds
    cine.paint("left", np.s_[10, 22, 12:16])
    for frame, seeds in ((0, first), (1, second)):
        cine.browser.SetSelectedItemNumber(frame)
        cine.session.tick()
        assert cine.chosen.seeds is seeds


@pytest.mark.parametrize("name", ["renamed", "a|b: c"])
def test_renaming_and_reopening_do_not_double_the_segments(case, tmp_path, name):
    applied(case)
    for node in (case.chosen.volume, case.chosen.seeds):
        node.SetName(name)
    assert names(applied(case).node) == LABELS
    reopen(case.scene, tmp_path)
    assert names(applied(case).node) == LABELS


def test_a_namesake_does_not_replace_another_patients_result(case):
    node, volume, seeds = applied(case).node, case.chosen.volume, case.chosen.seeds
    choose_volume(case.chosen, phantom.add_painted(case.scene, noise=20)[0])
    case.chosen.volume.SetName(volume.GetName())
    case.chosen.seeds.SetName(seeds.GetName())
    case.chosen.output = node
    assert applied(case).replaced == {}


@pytest.mark.parametrize("act", ["rename", "complete"])
def test_a_segment_that_the_user_has_renamed_or_completed_stays(case, act):
    written, logic = applied(case), slicer.vtkSlicerSegmentationsModuleLogic
    segment = written.node.GetSegmentation().GetSegment(written.added[1])
    if act == "rename":
        segment.SetName("mine")
    else:
        logic.SetSegmentStatus(segment, logic.Completed)
    assert case.session.apply().kept == [segment.GetName()]
    case.session.take_back()
    assert case.session.take_back() == [segment.GetName()]


def test_coming_back_to_a_scan_brings_back_its_output(case):
    written, first = applied(case), case.chosen.volume
    choose_volume(case.chosen, phantom.add_volume(case.scene))
    choose_volume(case.chosen, first)
    assert applied(case).node is written.node


@pytest.mark.parametrize("then", ["paint on", "choose another scan"])
def test_a_result_that_makes_way_is_saved_visible(case, tmp_path, then):
    node = applied(case).node
    if then == "paint on":
        case.paint("left", np.s_[5, 10, 10:20])
    else:
        choose_volume(case.chosen, phantom.add_painted(case.scene)[0])
    case.solved()
    assert in_view(node) == []
    (reopened,) = results(opened_elsewhere(case.scene, tmp_path))
    assert in_view(reopened) == ["left", "right"]


def test_a_result_beside_other_segments_is_faded_and_reopens_as_it_was(case, tmp_path):
    node = applied(case).node
    node.GetSegmentation().AddEmptySegment("", "mine")
    fill = node.GetDisplayNode().GetOpacity2DFill()
    case.paint("left", np.s_[5, 10, 10:20])
    case.solved()
    assert in_view(node) == ["left", "right", "mine"]
    assert 0 < node.GetDisplayNode().GetOpacity2DFill() < fill
    reopen(case.scene, tmp_path)
    assert case.chosen.output.GetDisplayNode().GetOpacity2DFill() == fill


def test_saving_with_the_uncertainty_shown_keeps_the_foreground(empty, tmp_path):
    case = empty.load_phantom()
    view = case.scene.AddNewNodeByClass("vtkMRMLSliceCompositeNode")
    view.SetForegroundVolumeID(phantom.add_volume(case.scene, name="PET").GetID())
    view.SetForegroundOpacity(0.3)
    case.chosen.show_uncertainty = True
    case.until(lambda: case.session.uncertainty.node)
    other = opened_elsewhere(case.scene, tmp_path)
    view = other.GetFirstNodeByClass("vtkMRMLSliceCompositeNode")
    assert view.GetForegroundOpacity() == 0.3
    assert other.GetNodeByID(view.GetForegroundVolumeID()).GetName() == "PET"


def tilt(points):
    """8 mm to the right, and a gantry tilt."""
    return np.column_stack([np.full(len(points), 8), 0.2 * points[:, 2], np.zeros(len(points))])


def brush(node, segment_id, world_points):
    """As Paint does it: through one matrix, which is the identity if the node lies under a warp."""
    matrix, image = vtk.vtkMatrix4x4(), slicer.vtkOrientedImageData()
    if node.GetParentTransformNode() and node.GetParentTransformNode().IsTransformToWorldLinear():
        node.GetParentTransformNode().GetMatrixTransformFromWorld(matrix)
    geometry = node.GetSegmentation().GetConversionParameter(mrml.GEOMETRY_PARAMETER)
    slicer.vtkSegmentationConverter.DeserializeImageGeometry(geometry, image, False)
    grid = Grid.of_image(image, None)
    index = np.linalg.solve(
        grid.matrix, grids.from_vtk(matrix) @ np.vstack([world_points.T, np.ones(len(world_points))])
    )
    mask = np.zeros(grid.shape, np.uint8)
    mask[tuple(index[2::-1].round().astype(int))] = 1
    logic = slicer.vtkSlicerSegmentationsModuleLogic
    assert logic.SetBinaryLabelmapToSegment(grid.image(mask), node, segment_id, logic.MODE_MERGE_MASK)


def test_strokes_on_a_warped_volume_land_under_the_cursor(plain):
    volume = phantom.add_volume(plain.scene)
    volume.SetAndObserveTransformNodeID(add_warp(plain.scene, tilt).GetID())
    choose_volume(plain.chosen, volume)
    plain.labels.adopt(phantom.MODEL)
    for label, value in phantom.MODEL.labels.items():
        seen_at = np.array(
            [Grid.of_volume(volume).to_world(index) for index in np.argwhere(phantom.strokes() == value)]
        )
        brush(plain.chosen.seeds, plain.labels.binding.ids[label], seen_at)
    assert phantom.worst_dice(plain.strokes(), phantom.strokes()) > 0.95
    written = applied(plain)
    assert phantom.worst_dice(labels_of(written.node, volume, LABELS), plain.session.labels) > 0.95
    assert written.node.GetParentTransformNode() is None, "The result could not be touched up with the brush."


def test_seeds_under_a_warp_are_named_and_can_be_straightened(case):
    warp, old = add_warp(case.scene, tilt), case.chosen.seeds
    for node in (case.chosen.volume, old):
        node.SetAndObserveTransformNodeID(warp.GetID())
    model = case.labels.model
    assert "brush misses the cursor" in case.settle().notices[0]
    case.session.unwarp_seeds()
    assert case.chosen.seeds.GetParentTransformNode() is None
    assert case.labels.model == model
    assert phantom.worst_dice(case.strokes(), phantom.strokes()) > 0.95
    assert np.array_equal(labels_of(old, case.chosen.volume), phantom.strokes())
    assert not [notice for notice in case.settle().notices if "brush" in notice]


SHEAR = np.array([[1, 0, 0, 0], [0, 1, 0.6, 0], [0, 0, 1, 0], [0, 0, 0, 1.0]])


@pytest.mark.parametrize(
    ("own", "transform", "factor"),
    [(np.eye(4), np.diag([1.2, 1.2, 1.2, 1]), 1.2**3), (SHEAR, np.eye(4), 1), (np.eye(4), SHEAR * [-2, 1, 1, 1], 2)],
    ids=["scaled", "sheared", "both and mirrored"],
)
def test_millilitres_are_those_of_the_world(plain, own, transform, factor):
    plain.load_phantom(matrix=own @ phantom.UPRIGHT).solved()
    parent = plain.add_transform(transform)
    for node in (plain.chosen.volume, plain.chosen.seeds):
        node.SetAndObserveTransformNodeID(parent.GetID())
    voxels = np.sum(plain.solved() > 1)
    assert plain.session.live.result.volumes["both"] == pytest.approx(voxels * 1.5e-3 * factor)


def test_millilitres_follow_uneven_slices(case):
    """Slices above 15 mm lie twice as far apart."""
    warp = add_warp(case.scene, lambda points: np.maximum(points - 15, 0) * [0, 0, 1])
    for node in (case.chosen.volume, case.chosen.seeds):
        node.SetAndObserveTransformNodeID(warp.GetID())
    thickness = 1.5 * np.interp(np.arange(20), [9, 11], [1, 2])
    expected = (case.solved() == 2).sum(axis=(1, 2)) @ thickness / 1000
    assert case.session.live.result.volumes["left"] == pytest.approx(expected, rel=1e-4)


def test_an_output_that_is_chosen_as_the_seeds_stays(case):
    node, first = applied(case).node, case.chosen.seeds
    choose_seeds(case.chosen, node)
    case.solved()
    assert in_view(node) == ["left", "right"]
    case.session.take_back()
    choose_seeds(case.chosen, first)
    case.settle()
    case.session.take_back()
    assert mrml.in_scene(node)
    assert names(node) == LABELS


@pytest.mark.parametrize("edited_since", [False, True])
def test_undoing_a_preset_in_the_segment_editor_brings_back_the_groups(case, edited_since):
    before, history = case.labels.model, history_of(case.chosen.seeds)
    case.labels.before_editing = history.SaveState
    case.labels.adopt(Model.preset("heart"))
    if edited_since:
        case.labels.apply(case.labels.model.as_dag())
    after = case.labels.model
    history.RestorePreviousState()
    assert case.labels.model == before
    assert np.array_equal(case.strokes(), phantom.strokes())
    history.RestoreNextState()
    assert case.labels.model == after


def test_deleting_a_presets_label_by_hand_is_no_undo(case):
    preset = Model({**phantom.MODEL.labels, "more": 4}, {"other": ["background", "left"]})
    case.labels.adopt(preset)
    case.chosen.seeds.GetSegmentation().RemoveSegment(case.labels.binding.ids["more"])
    assert case.labels.model.groups == preset.groups


def test_surfaces_as_seeds_are_read_on_the_volumes_grid(plain):
    choose_volume(plain.chosen, phantom.add_volume(plain.scene))
    seeds = mrml.add_node(plain.scene, "vtkMRMLSegmentationNode", "spheres")
    seeds.SetSourceRepresentationToClosedSurface()
    for centre in ((14, 20, 15), (33, 20, 15), (24, 6, 15)):
        sphere = vtk.vtkSphereSource()
        sphere.SetCenter(centre)
        sphere.SetRadius(3)
        sphere.Update()
        seeds.AddSegmentFromClosedSurfaceRepresentation(sphere.GetOutput(), str(centre))
    choose_seeds(plain.chosen, seeds)
    labels = plain.solved()
    assert (labels[10, 20, 14], labels[10, 20, 33]) == (1, 2)
    # Slicer's own choice of grid has millions of voxels, and takes seconds.
    assert not seeds.GetSegmentation().ContainsRepresentation(mrml.LABELMAP)
