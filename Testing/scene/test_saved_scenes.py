"""Everything that the user has set survives in a saved scene."""

import json
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from dagmf import Model, NodeOptions, Settings
from DAGMFSegmentationLib.scene import mrml
from DAGMFSegmentationLib.scene.binding import ATTRIBUTE, renamed
from DAGMFSegmentationLib.scene.status import Phase
from support import phantom
from support.mrml import load_scene
from support.sessions import labels_of

# Saved by release 1.0 from ``set_everything``. It must never be written again: every release has to open it.
VERSION_1 = Path(__file__).with_name("release_1_0") / "everything_set.mrb"
AWKWARD = "<b>左 \"1\" & 'x'; 5%: y</b>"
LIVER = "General~SCT^123037004^Anatomical Structure~SCT^10200004^Liver~^^~Anatomic codes~^^~^^"
MODEL = Model(
    {"background": 1, AWKWARD: 7, "right": 300},
    {"both\n|;": [AWKWARD, "right"]},
    nodes={
        "background": NodeOptions(color="#808080", terminology=LIVER),
        AWKWARD: NodeOptions(color="#ff0000", terminology=LIVER, smoothness=0.5, position=(1, 2)),
        "right": NodeOptions(color="#00ff00", terminology=LIVER, follow_edges=False),
    },
    settings=Settings(background="background", intensity_weight=0.25, smoothness=1.5),
)
VALUES = {"live": False, "opacity": 0.8, "show_3d": True, "show_uncertainty": True, "with_groups": True}


def set_everything(case):
    case.labels.apply(MODEL, {"left": AWKWARD})
    case.chosen.channels = [phantom.add_volume(case.scene, name="second", noise=0)]
    case.solved()
    case.session.add_region()
    case.solved()
    case.session.apply()
    for name, value in VALUES.items():
        setattr(case.chosen, name, value)


def assert_everything_is_back(case):
    assert case.labels.model == MODEL
    assert {name: getattr(case.chosen, name) for name in VALUES} == VALUES
    assert [node.GetName() for node in case.chosen.channels] == ["second"]
    assert case.chosen.region.IsA("vtkMRMLMarkupsROINode")
    assert np.array_equal(case.strokes(), phantom.strokes())
    assert phantom.worst_dice(labels_of(case.chosen.output, case.chosen.volume), phantom.truth()) > 0.9
    case.session.live.restart()
    assert phantom.worst_dice(case.solved(), phantom.truth()) > 0.9
    assert len(case.session.apply().replaced) == 3


def test_a_scene_comes_back_whole_and_without_the_preview(case, tmp_path):
    set_everything(case)
    case.until(lambda: case.session.uncertainty.node)
    assert case.scene.WriteToMRB(str(tmp_path / "saved.mrb"))
    assert not [name for name in zipfile.ZipFile(tmp_path / "saved.mrb").namelist() if "DAGMF" in name]
    case.scene.Clear(0)
    assert case.chosen.live
    load_scene(case.scene, tmp_path / "saved.mrb", tmp_path)
    assert_everything_is_back(case)


def test_a_scene_of_version_1_opens_whole(empty, tmp_path):
    load_scene(empty.scene, VERSION_1, tmp_path)
    assert_everything_is_back(empty)


def test_segments_renamed_without_the_module_keep_their_groups(case):
    seeds, model = case.chosen.seeds, case.labels.model
    case.chosen.seeds = None
    case.session.tick()
    seeds.GetSegmentation().GetNthSegment(1).SetName("liver")
    case.chosen.seeds = seeds
    assert case.labels.model == renamed(model, {"left": "liver"})


@pytest.mark.parametrize(("change", "reason"), [({"version": 3}, "later release"), ({"segments": None}, "damaged")])
def test_a_graph_that_cannot_be_read_is_reported_and_left_in_place(case, change, reason):
    seeds = case.chosen.seeds
    text = json.dumps({**json.loads(seeds.GetAttribute(ATTRIBUTE)), **change})
    seeds.SetAttribute(ATTRIBUTE, text)
    assert case.settle().phase is Phase.REFUSED
    assert reason in case.session.status.message
    assert seeds.GetAttribute(ATTRIBUTE) == text
    case.labels.apply(replace(case.labels.model, name="mended"))
    assert case.settle().phase is Phase.SOLVED
    assert len(mrml.segments_of(seeds)) == 3


def test_segmentations_are_quiet_while_the_scene_closes(plain):
    """The subject hierarchy is gone by then, and Slicer's slice controllers go on changing what shows."""
    seeds, heard = plain.load_phantom().chosen.seeds, []
    display = seeds.GetDisplayNode()
    display.AddObserver("ModifiedEvent", lambda *_: heard.append(plain.scene.IsClosing()))
    plain.scene.AddObserver(plain.scene.NodeRemovedEvent, lambda *_: display.SetAllSegmentsVisibility(False))
    plain.scene.Clear(0)
    display.SetOpacity(0.5)
    assert heard == [False]
