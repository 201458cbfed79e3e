"""The overlay follows the scene, and never passes off an old result as the current one."""

from dataclasses import replace

import numpy as np
import psutil
import pytest

from dagmf import InputError, Model
from dagmf.graph import edits
from DAGMFSegmentationLib.scene import grid as grids
from DAGMFSegmentationLib.scene import mrml
from DAGMFSegmentationLib.scene.choosing import choose_volume
from DAGMFSegmentationLib.scene.status import Phase
from support import phantom
from support.sessions import labels_of


def test_the_steps_from_an_empty_scene_to_a_result(empty):
    assert empty.settle().phase is Phase.NO_VOLUME
    choose_volume(empty.chosen, phantom.add_volume(empty.scene))
    assert empty.settle().phase is Phase.TOO_FEW_LABELS
    empty.labels.adopt(phantom.MODEL)
    assert empty.settle().phase is Phase.TOO_FEW_SEEDS
    for label, value in phantom.MODEL.labels.items():
        empty.paint(label, phantom.strokes() == value)
    assert phantom.worst_dice(empty.solved(), phantom.truth()) > 0.9
    assert np.array_equal(labels_of(empty.session.overlay.node, empty.chosen.volume), empty.session.labels)
    assert empty.session.live.result.volumes["both"] == pytest.approx(np.sum(empty.session.labels > 1) * 1.5e-3)


def test_a_result_is_not_current_once_a_stroke_has_followed_it(case):
    case.solved()
    case.paint("left", np.s_[5, 10, 10:20])
    with pytest.raises(InputError, match="no current result"):
        case.session.apply()
    assert case.session.status.phase is Phase.OUTDATED
    assert (case.solved()[5, 10, 10:20] == 2).all()


def test_edited_voxels_are_solved_again(case):
    before, image = case.solved(), case.chosen.volume.GetImageData()
    grids.voxels(image)[...] = np.roll(grids.voxels(image), 3, axis=1)
    image.Modified()
    assert not np.array_equal(case.solved(), before)
    assert phantom.worst_dice(case.solved(), case.fresh_labels()) > 0.99


def test_looks_and_idle_events_start_no_solve(case):
    case.solved()
    result, model = case.session.live.result, case.labels.model
    case.labels.apply(replace(model, nodes={"left": replace(model.options("left"), color="#123456", position=(1, 2))}))
    case.chosen.seeds.GetSegmentation().GetLayerDataObject(0).Modified()
    shift = case.add_transform([[0, 1, 0, 5], [-1, 0, 0, 7], [0, 0, 1, 9], [0, 0, 0, 1]])
    for node in (case.chosen.volume, case.chosen.seeds):
        node.SetAndObserveTransformNodeID(shift.GetID())
    case.solved()
    assert case.session.live.result is result
    assert case.session.overlay.node.GetParentTransformNode() is shift
    assert mrml.to_hex(case.session.overlay.node.GetSegmentation().GetNthSegment(1).GetColor()) == "#123456"


def test_intermediate_labels_arrive_and_cancel_acts_at_once(case):
    restore = case.start_endless_solve()
    case.until(lambda: case.session.overlay.updates >= 3)
    assert 0 < case.session.status.fraction < 1
    assert case.session.status.device
    case.session.live.cancel()
    assert case.session.status.phase is Phase.CANCELLED
    assert case.settle().phase is Phase.CANCELLED
    assert case.session.overlay.node is None
    restore()
    assert phantom.worst_dice(case.solved(), case.fresh_labels()) > 0.99


def test_without_live_updating_a_solve_waits_to_be_asked_for(case):
    case.chosen.live = False
    case.until(lambda: case.session.live.settled)
    for _ in range(5):
        case.session.tick()
    assert case.session.status.phase is Phase.OUTDATED
    case.session.live.restart()
    assert phantom.worst_dice(case.solved(), phantom.truth()) > 0.9


def test_a_dead_worker_is_reported_and_replaced(case):
    restore = case.start_endless_solve()
    psutil.Process(case.session.client.pid).kill()
    status = case.settle()
    assert status.phase is Phase.FAILED
    assert "ended unexpectedly" in status.message
    assert np.array_equal(case.strokes(), phantom.strokes())
    restore()
    labels = case.solved()
    # A finished result outlives the worker, and so does the way to its fractions.
    psutil.Process(case.session.client.pid).kill()
    case.until(lambda: case.session.status.notices)
    assert np.array_equal(case.session.live.result.labels, labels)
    case.session.export_fractions()
    case.until(lambda: case.scene.GetFirstNodeByName("right fraction"))


def test_a_solve_starts_again_when_the_worker_is_restarted_under_it(case):
    case.start_endless_solve()
    pid, updates = case.session.client.pid, case.session.overlay.updates
    case.session.restart_worker()
    case.until(lambda: case.session.overlay.updates > updates)
    assert case.session.client.pid != pid


def test_closing_the_scene_in_mid_solve_leaves_nothing_behind(case):
    case.start_endless_solve()
    case.scene.Clear(0)
    assert case.settle().phase is Phase.NO_VOLUME
    assert case.labels.model == Model({})
    assert not mrml.nodes_of(case.scene, "vtkMRMLSegmentationNode")
    assert phantom.worst_dice(case.load_phantom().solved(), phantom.truth()) > 0.9


@pytest.mark.parametrize(("role", "phase"), [("volume", Phase.NO_VOLUME), ("seeds", Phase.TOO_FEW_LABELS)])
def test_deleting_an_input_in_mid_solve_stops_it(case, role, phase):
    case.start_endless_solve()
    mrml.remove(getattr(case.chosen, role))
    assert case.settle().phase is phase
    assert case.session.overlay.node is None


def test_a_label_without_strokes_stays_empty_and_is_named(case):
    case.labels.apply(edits.add_label(case.labels.model, "later", 70000))
    assert case.solved().max() == 3
    assert case.session.status.unseeded == ["later"]


def test_highlighting_dims_the_other_labels(case):
    case.solved()
    display = case.session.overlay.node.GetDisplayNode()

    def fills():
        case.session.tick()
        return [display.GetSegmentOpacity2DFill(each) for each in mrml.segments_of(case.session.overlay.node)]

    assert fills() == [0, case.chosen.opacity, case.chosen.opacity]
    case.labels.highlight(["right"])
    assert fills()[1] < case.chosen.opacity < fills()[2]
    case.labels.highlight([])
    assert fills() == [0, case.chosen.opacity, case.chosen.opacity]


def test_a_hidden_label_still_counts_but_is_not_drawn(case):
    case.chosen.seeds.GetDisplayNode().SetSegmentVisibility(case.labels.binding.ids["left"], False)
    assert 2 in case.solved()
    for node in (case.session.overlay.node, case.session.apply().node):
        assert [node.GetDisplayNode().GetSegmentVisibility(each) for each in mrml.segments_of(node)][1:] == [0, 1]


def test_surfaces_follow_the_result(case):
    case.session.show_3d(True)
    case.until(case.session.overlay.has_surfaces)
    assert (
        case.session.overlay.node.GetSegmentation().GetNthSegment(1).GetRepresentation(mrml.SURFACE).GetNumberOfPoints()
    )
    case.session.show_3d(False)
    case.session.tick()
    assert not case.session.overlay.has_surfaces()


def test_fractions_are_volumes_that_sum_to_one(empty):
    labels = empty.load_phantom(matrix=phantom.oblique()).solved()
    empty.session.export_fractions()
    empty.until(lambda: not empty.session.live.asking and not empty.session.hurried)
    nodes = [empty.scene.GetFirstNodeByName(f"{label} fraction") for label in phantom.MODEL.labels]
    fractions = np.array([grids.voxels(node.GetImageData()) for node in nodes])
    assert np.allclose(fractions.sum(axis=0), 1, atol=1e-3)
    assert np.mean(fractions.argmax(axis=0) + 1 == labels) > 0.999
    assert np.allclose(grids.Grid.of_volume(nodes[0]).matrix, phantom.oblique())


def test_uncertainty_shows_away_from_the_strokes_until_the_next_one(empty):
    case = empty.load_phantom(noise=40)
    case.chosen.show_uncertainty = True
    case.until(lambda: case.session.uncertainty.node)
    bands = labels_of(case.session.uncertainty.node, case.chosen.volume)
    assert bands.max() > bands[phantom.strokes() > 0].max()
    case.paint("left", np.s_[5, 10, 10:20])
    case.session.tick()
    assert case.session.uncertainty.node is None


def test_the_suggested_stroke_is_an_unpainted_voxel_in_world_coordinates(empty):
    empty.load_phantom(noise=40)
    moved = empty.add_transform(phantom.oblique())
    for node in (empty.chosen.volume, empty.chosen.seeds):
        node.SetAndObserveTransformNodeID(moved.GetID())
    empty.solved()
    places = []
    empty.session.suggest_stroke(places.append)
    empty.until(lambda: places)
    index = np.linalg.solve(phantom.oblique() @ phantom.UPRIGHT, [*places[0], 1])[2::-1]
    assert np.allclose(index, index.round())
    assert phantom.strokes()[tuple(index.round().astype(int))] == 0


def test_inputs_that_cannot_be_read_end_the_result(case):
    case.solved()
    case.chosen.volume.SetIJKToRASDirections(1, 1, 0, 1, 1, 0, 0, 0, 1)
    assert "do not span space" in case.settle().message
    assert case.session.overlay.node is None
