import os
from dataclasses import replace
from pathlib import Path, PureWindowsPath

import numpy as np
import pytest
import SimpleITK as sitk
from hypothesis import example, given
from hypothesis import strategies as st

from dagmf import InputError, Model, NodeOptions
from dagmf.atomic import write_all
from dagmf.io.file_names import file_stem
from dagmf.io.grid import Grid
from dagmf.io.images import open_volume
from dagmf.io.outputs import check_format, check_targets, write_labels
from dagmf.io.seeds import read_seeds
from dagmf.text import match_name
from support.scans import GRID, load, phantom, same_place

LABELS = np.array([0, 1, 20, 300], np.uint16)[phantom()[2]]
posix_only = pytest.mark.skipif(os.name != "posix", reason="makes symbolic links and pipes")
LUNG = "General~SCT^123037004^Anatomical Structure~SCT^39607008^Lung~SCT^7771000^Left~Anatomic codes~^^~^^"
NAMES = ("air", "Lunge 肺", "a\\b\nSegment0_Name:=c")
MODEL = Model(
    dict(zip(NAMES, (1, 20, 300), strict=True)),
    nodes={
        name: NodeOptions(color=f"#10{index}0fe", terminology=LUNG * (index == 1)) for index, name in enumerate(NAMES)
    },
)


@pytest.mark.parametrize("name", ["a.nii", "a.nii.gz", "a.nrrd", "a.seg.nrrd", "a.mha"])
def test_a_label_map_keeps_values_and_geometry(tmp_path, name):
    write_labels(tmp_path / name, LABELS, GRID, MODEL)
    assert np.array_equal(load(tmp_path / name), LABELS)
    assert same_place(Grid.of(sitk.ReadImage(str(tmp_path / name))), GRID)
    assert os.listdir(tmp_path) == [name]


def test_an_ending_in_capitals_is_written_as_typed(tmp_path):
    write_labels(tmp_path / "A.NII.GZ", LABELS, GRID, MODEL)
    assert os.listdir(tmp_path) == ["A.NII.GZ"]
    assert np.array_equal(open_volume(tmp_path / "A.NII.GZ").load(range(1))[0][0], LABELS)


def test_a_segmentation_carries_any_name_with_colour_and_terminology(tmp_path):
    write_labels(tmp_path / "a.seg.nrrd", LABELS, GRID, MODEL)
    volume = open_volume(tmp_path / "a.seg.nrrd")
    assert read_seeds(volume, volume).model == MODEL


def test_slicer_opens_a_segmentation_whole(tmp_path):
    slicer = pytest.importorskip("slicer")
    import vtk

    write_labels(tmp_path / "a.seg.nrrd", LABELS, GRID, MODEL)
    node, storage = slicer.vtkMRMLSegmentationNode(), slicer.vtkMRMLSegmentationStorageNode()
    scene = slicer.vtkMRMLScene()
    scene.AddNode(node)
    scene.AddNode(storage)
    storage.SetFileName(str(tmp_path / "a.seg.nrrd"))
    assert storage.ReadData(node)
    segmentation = node.GetSegmentation()
    segments = [segmentation.GetNthSegment(index) for index in range(segmentation.GetNumberOfSegments())]
    assert [(segment.GetName(), segment.GetLabelValue()) for segment in segments] == list(MODEL.labels.items())
    assert segments[1].GetColor() == pytest.approx((16 / 255, 16 / 255, 254 / 255), abs=1e-5)
    assert segments[1].GetTerminology() == LUNG
    labelmap, reference = segments[2].GetRepresentation("Binary labelmap"), slicer.vtkOrientedImageData()
    geometry = segmentation.GetConversionParameter("Reference image geometry")
    assert slicer.vtkSegmentationConverter.DeserializeImageGeometry(geometry, reference, False)
    assert labelmap.GetScalarComponentAsDouble(12, 8, 5, 0) == 300
    for image in (labelmap, reference):
        to_ras = vtk.vtkMatrix4x4()
        image.GetImageToWorldMatrix(to_ras)
        assert to_ras.MultiplyPoint((12, 8, 5, 1))[:3] == pytest.approx(GRID.position((5, 8, 12)) * (-1, -1, 1))


@pytest.mark.parametrize(
    ("name", "grid", "message"),
    [
        ("a.png", GRID, "more than one slice"),
        ("a.tif", GRID, "position"),
        ("a.dcm", GRID, "without DICOM images"),
        ("a.nii", replace(GRID, shape=(1, 40000, 5)), "along an axis"),
        ("a.nhdr", GRID, "Cannot tell the format"),
    ],
)
def test_a_format_that_would_lose_something_is_refused(name, grid, message):
    with pytest.raises(InputError, match=message):
        check_format(Path(name), grid, MODEL)


@posix_only
def test_an_input_is_protected_under_any_name(tmp_path):
    scan = tmp_path / "scan.nii"
    scan.touch()
    (tmp_path / "soft.nii").symlink_to(scan)
    (tmp_path / "hard.nii").hardlink_to(scan)
    for name in ("scan.nii", "soft.nii", "hard.nii", "new/../scan.nii"):
        with pytest.raises(InputError, match="is the input"):
            check_targets([tmp_path / name], [scan])


@posix_only
def test_impossible_targets_are_refused(tmp_path):
    (tmp_path / "file").touch()
    os.mkfifo(tmp_path / "pipe")
    for names, message in [
        (["a", "a"], "same name"),
        (["."], "a folder"),
        (["pipe"], "not a regular file"),
        (["file/a"], "not a folder"),
        (["a" * 300], "too long"),
    ]:
        with pytest.raises(InputError, match=message):
            check_targets([tmp_path / name for name in names], [])


def test_if_one_file_fails_none_is_written_or_replaced(tmp_path):
    def fail(draft):
        draft.write_text("half")
        raise OSError(28, "No space left on device")

    (tmp_path / "old").write_text("old")
    with pytest.raises(InputError, match=r"Cannot write .*last: No space left"):
        write_all({tmp_path / "old": lambda draft: draft.write_text("new"), tmp_path / "a" / "b" / "last": fail})
    assert os.listdir(tmp_path) == ["old"]
    assert (tmp_path / "old").read_text() == "old"


@given(st.text(max_size=300))
@example("../../etc/passwd")
@example("C:\\x")
@example("..")
@example("nul.x")
def test_any_name_gives_one_plain_file(name):
    stem = file_stem(name)
    assert PureWindowsPath(stem).parts == Path(stem).parts == (stem,)
    assert not stem.startswith((".", "nul."))
    assert len(stem.encode()) < 200


def test_plain_names_stay_and_changed_ones_do_not_collide():
    assert file_stem("Müller, J (2)") == "Müller, J (2)"
    assert len({file_stem(name) for name in ("a/b", "a\\b", "a_b", "a:b")}) == 4


def test_the_exact_name_wins_and_a_toss_up_is_refused():
    assert match_name("Vein", ["vein", "Vein"]) == "Vein"
    with pytest.raises(InputError, match="could mean"):
        match_name("VEIN", ["vein", "Vein"])
