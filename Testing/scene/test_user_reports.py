"""Faults that users of similar tools have reported. Each test names the report that it guards against.

Those about size are in ``benchmarks/overlay_size.py``, and those about packages in ``worker/test_installer.py``.
"""

from dataclasses import replace

import numpy as np
import slicer

from dagmf import Model
from DAGMFSegmentationLib.scene import importing, mrml
from DAGMFSegmentationLib.scene.choosing import choose_volume
from DAGMFSegmentationLib.scene.status import Phase
from support import phantom
from support.mrml import load_scene
from support.sessions import labels_of, write_segment


def test_undone_seeds_are_forgotten(case):
    """Slicer/Slicer issue 5573."""
    history = slicer.vtkSegmentationHistory()
    history.SetSegmentation(case.chosen.seeds.GetSegmentation())
    case.solved()
    history.SaveState()
    case.paint("left", np.s_[10, 15:17, 30:36])
    assert (case.solved()[10, 15:17, 30:36] == 2).all()
    history.RestorePreviousState()
    assert np.array_equal(case.strokes(), phantom.strokes())
    assert (case.solved()[10, 15:17, 31:35] == 3).all()
    assert phantom.worst_dice(case.solved(), case.fresh_labels()) > 0.99


def test_a_background_alone_is_told_what_is_missing(case):
    """Slicer/Slicer pull request 7326."""
    case.erase("left")
    case.erase("right")
    status = case.settle()
    assert (status.phase, status.unseeded) == (Phase.TOO_FEW_SEEDS, ["left", "right"])


def test_deleting_the_preview_in_mid_solve_breaks_nothing(case):
    """Slicer/Slicer issue 5988."""
    restore = case.start_endless_solve()
    case.scene.RemoveNode(case.session.overlay.node)
    case.until(lambda: case.session.overlay.node)
    case.scene.RemoveNode(case.session.overlay.node)
    case.session.live.cancel()
    assert case.settle().phase is Phase.CANCELLED
    case.paint("left", np.s_[5, 10, 10:20])
    restore()
    case.solved()
    assert phantom.worst_dice(labels_of(case.session.overlay.node, case.chosen.volume), case.fresh_labels()) > 0.99


def test_apply_can_be_undone_after_loading_a_scene(empty, tmp_path):
    """Slicer/Slicer issue 8721. The volume is left-handed, so that Slicer turns it round as it loads it."""
    case = empty.load_phantom(matrix=phantom.oblique())
    first = case.solved()[::-1]
    case.session.apply()
    assert case.scene.WriteToMRB(str(tmp_path / "saved.mrb"))
    case.scene.Clear(0)
    load_scene(case.scene, tmp_path / "saved.mrb", tmp_path)
    case.paint("left", np.s_[5, 10, 10:20])
    second = case.solved()
    case.session.apply()
    assert np.array_equal(labels_of(case.chosen.output, case.chosen.volume), second)
    case.session.take_back()
    assert np.array_equal(labels_of(case.chosen.output, case.chosen.volume), first)
    assert not np.array_equal(first, second)


def test_a_few_voxels_for_each_label_grow(empty):
    """InsightSoftwareConsortium/ITKGrowCut issue 8."""
    seeds = np.zeros(phantom.SHAPE, np.uint8)
    seeds[10, 20, 14:16], seeds[10, 20, 33:35], seeds[3, 5, 5], seeds[17, 35, 43] = 2, 3, 1, 1
    empty.chosen.volume = phantom.add_volume(empty.scene)
    empty.chosen.seeds = importing.add_seeds(empty.chosen.volume, seeds, phantom.MODEL)
    assert phantom.worst_dice(empty.solved(), phantom.truth()) > 0.85


def test_apply_leaves_a_finished_neighbour_whole(case):
    """coendevente/SlicerNNInteractive issue 105."""
    case.solved()
    output, volume = case.session.apply().node, case.chosen.volume
    # The neighbour shares the result's layer, and lies where the next result will claim voxels.
    neighbour, mask = output.GetSegmentation().AddEmptySegment("", "neighbour"), np.zeros(phantom.SHAPE, bool)
    mask[8:12, 18:22, 8:30] = True
    write_segment(output, neighbour, mask, volume)
    assert output.GetSegmentation().GetNumberOfLayers() == 1
    case.paint("left", np.s_[5, 10, 10:20])
    case.solved()
    case.session.apply()
    assert np.array_equal(labels_of(output, volume, ["neighbour"]), mask)
    case.session.take_back()
    assert np.array_equal(labels_of(output, volume, ["neighbour"]), mask)


def test_the_older_transformed_volume_is_the_one_that_is_solved(empty):
    """coendevente/SlicerNNInteractive issue 31."""
    older = phantom.add_volume(empty.scene, name="older")
    older.SetAndObserveTransformNodeID(empty.add_transform(phantom.oblique()).GetID())
    newer = phantom.add_volume(empty.scene, name="newer", noise=500)
    in_the_world = phantom.add_volume(empty.scene, phantom.oblique() @ phantom.UPRIGHT, "hardened")
    choose_volume(empty.chosen, newer)
    choose_volume(empty.chosen, older)
    empty.chosen.seeds = importing.add_seeds(in_the_world, phantom.strokes(), phantom.MODEL)
    empty.solved()
    for node in (empty.session.overlay.node, empty.session.apply().node):
        assert phantom.worst_dice(labels_of(node, in_the_world), phantom.truth()) > 0.9


def test_erasing_a_labels_last_seed_in_mid_solve(case):
    """ilastik/ilastik issue 127."""
    restore = case.start_endless_solve()
    case.erase("left")
    case.until(lambda: case.session.status.unseeded == ["left"] and case.session.status.fraction > 0)
    restore()
    assert set(np.unique(case.solved())) == {1, 3}


def test_seeds_hold_after_the_data_term_and_the_region_change(case):
    """ilastik/ilastik issue 2627."""
    case.paint("left", np.s_[10, 15, 31:35])  # against the evidence, so only the seed can keep it
    case.solved()
    model, strokes = case.labels.model, case.strokes()
    for change in (
        lambda: case.labels.apply(replace(model, settings=replace(model.settings, intensity_weight=1))),
        case.session.add_region,
        lambda: setattr(case.chosen, "channels", [phantom.add_volume(case.scene, noise=20)]),
        lambda: mrml.remove(case.chosen.region),
    ):
        before = case.session.live.result
        change()
        case.solved()
        assert case.session.live.result is not before
        assert np.array_equal(case.session.labels[strokes > 0], strokes[strokes > 0])


def test_editing_the_graph_in_mid_solve(case):
    """ilastik/ilastik issue 662."""
    case.start_endless_solve()
    edges = [("S", "background", 1), ("S", "inner", 1), ("inner", "left", 2), ("S", "left", 1), ("inner", "right", 1)]
    case.labels.apply(Model({"right": 3, "background": 1, "left": 2}, edges=edges))
    assert phantom.worst_dice(case.solved(), case.fresh_labels()) > 0.99
    assert case.session.labels[10, 20, 33] == 1
