"""The blocking call, and that it agrees with the command line."""

import subprocess
import sys

import numpy as np
import pytest
import SimpleITK as sitk
import slicer

from dagmf import InputError, Model
from DAGMFSegmentationLib.scene import console, importing, mrml, volumes
from DAGMFSegmentationLib.scene.grid import Grid
from support import phantom
from support.sessions import endless, labels_of


def save(node, path):
    storage = node.GetScene().AddNode(node.CreateDefaultStorageNode())
    storage.SetFileName(str(path))
    assert storage.WriteData(node)
    return path


def read_with_slicer(scene, class_name, path):
    node = scene.AddNewNodeByClass(class_name, path.name)
    storage = scene.AddNode(node.CreateDefaultStorageNode())
    storage.SetFileName(str(path))
    assert storage.ReadData(node)
    return node


def test_the_console_and_the_command_line_give_the_same_labels(empty, client, tmp_path):
    volume, seeds = phantom.add_painted(empty.scene, phantom.oblique(), noise=45)
    image_file, seeds_file = save(volume, tmp_path / "image.nii.gz"), save(seeds, tmp_path / "seeds.seg.nrrd")
    phantom.MODEL.save(model := tmp_path / "model.json")
    arguments = [image_file, "--seeds", seeds_file, "--model", model, "-o", tmp_path / "out.nrrd"]
    subprocess.run([sys.executable, "-m", "dagmf", "segment", *arguments], check=True)
    expected = sitk.GetArrayFromImage(sitk.ReadImage(tmp_path / "out.nrrd"))
    assert not np.array_equal(expected, phantom.truth()), "The case is too easy to tell two solvers apart."
    by_slicer = (
        read_with_slicer(empty.scene, "vtkMRMLScalarVolumeNode", image_file),
        read_with_slicer(empty.scene, "vtkMRMLSegmentationNode", seeds_file),
    )
    for nodes in (by_slicer, importing.add_files(empty.scene, [image_file], seeds_file, None)):
        assert np.array_equal(labels_of(console.segment(client, *nodes, model), volume), expected)


def test_a_label_map_serves_as_seeds_and_leaves_no_node_behind(empty, client):
    volume = phantom.add_volume(empty.scene)
    values = np.array([0, 5, 300, 70000], np.int32)[phantom.strokes()][1:]
    seeds = volumes.add_volume(
        empty.scene, "seeds", values, Grid.of_volume(volume).part(np.array([1, 0, 0]), values.shape)
    )
    node = console.segment(client, volume, seeds)
    assert mrml.nodes_of(empty.scene, "vtkMRMLSegmentationNode") == [node]
    assert phantom.worst_dice(labels_of(node, volume, ["label 5", "label 300", "label 70000"]), phantom.truth()) > 0.9


def test_a_model_is_matched_by_name_and_the_seeds_stay_as_they_are(empty, client, caplog):
    volume, seeds = phantom.add_painted(empty.scene)
    before = seeds.GetMTime()
    node = console.segment(client, volume, seeds, Model({"RIGHT": 9, "absent": 2, "Left": 4, "background": 1}))
    assert phantom.worst_dice(labels_of(node, volume, ["background", "Left", "RIGHT"]), phantom.truth()) > 0.9
    assert [segment.GetLabelValue() for segment in mrml.segments_of(node).values()] == [9, 2, 4, 1]
    assert "absent" in caplog.text
    assert seeds.GetMTime() == before


def test_an_exception_from_the_progress_callback_stops_the_solve(empty, client):
    volume, seeds = phantom.add_painted(empty.scene)

    def stop(_):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        console.segment(client, volume, seeds, endless(phantom.MODEL), progress=stop)
    assert phantom.worst_dice(labels_of(console.segment(client, volume, seeds), volume), phantom.truth()) > 0.9


def test_bad_input_gets_one_message_and_adds_no_node(case, client):
    volume, seeds = case.chosen.volume, case.chosen.seeds
    blank = case.scene.AddNewNodeByClass("vtkMRMLScalarVolumeNode", "blank")
    one = importing.add_seeds(volume, phantom.strokes() * (phantom.strokes() == 1), phantom.MODEL)
    label_map = volumes.add_volume(case.scene, "map", phantom.strokes(), Grid.of_volume(volume))
    count = case.scene.GetNumberOfNodes()
    for arguments, message in [
        (("scan.nrrd", seeds), "must be a vtkMRMLScalarVolumeNode, not str"),
        ((slicer.vtkMRMLScalarVolumeNode(), seeds), "not in the scene"),
        ((blank, seeds), "'blank' has no voxels"),
        ((volume, one), "No structure is painted in 'phantom seeds"),
        ((volume, volume), "whole numbers"),
        ((volume, label_map, Model({"a": 1, "b": 2})), "value 3, which the model lacks"),
        ((volume, seeds, Model({"background": 1, "left": 2})), "'right' is not one of the model's labels"),
        ((volume, seeds, "missing.json"), "Cannot read missing.json"),
        ((volume, seeds, {"labels": {}}), "not dict"),
    ]:
        with pytest.raises(InputError, match=message):
            console.segment(client, *arguments)
    assert case.scene.GetNumberOfNodes() == count
