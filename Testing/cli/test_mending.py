"""Drafts, wholes, apart rules and a lone structure, from files to files."""

import json
from pathlib import Path

import highdicom as hd
import numpy as np
import openpyxl
import pytest
import SimpleITK as sitk
from scipy import ndimage

from dagmf.cli.batch import runners
from dagmf.cli.batch.task import perform
from support.scans import TILTED, load, phantom, save, save_dicom, segment_fields

IMAGE, SEEDS, TRUTH = phantom()
BONE = "General~SCT^85756007^Tissue~SCT^272673000^Bone~^^~~^^~^^"


def dice(one, other):
    return 2 * np.sum(one & other) / (one.sum() + other.sum())


def report():
    return json.loads(Path("r.json").read_text(encoding="utf-8"))


def edit_model(**entries):
    Path("model.json").write_text(json.dumps(json.loads(Path("model.json").read_bytes()) | entries))


def test_one_painted_label_gives_that_structure_on_0(case, dagmf):
    save(case / "image.nii.gz", np.minimum(IMAGE, 600 + IMAGE % 50))
    save(case / "seeds.nrrd", (7 * (SEEDS > 1)).astype(np.uint8))
    assert dagmf("segment image.nii.gz --seeds seeds.nrrd -o out.seg.nrrd --report r.json").status == 0
    assert np.unique(load("out.seg.nrrd")).tolist() == [0, 7]
    assert dice(load("out.seg.nrrd") == 7, TRUTH > 1) > 0.7
    assert not sitk.ReadImage("out.seg.nrrd").HasMetaDataKey("Segment1_Name")
    assert [(label["name"], label["value"]) for label in report()["labels"]] == [("label 7", 7), ("background", 0)]


def test_the_report_gives_the_shape_weights(case, dagmf):
    dagmf("segment image.nii.gz --seeds seeds.nrrd --model model.json --shape-weight 0 -o o.nrrd --report r.json")
    assert report()["settings"]["shape_weight"] == 0
    assert report()["shape_weights"] == {"air": 0, "shell": 0, "core": 0}


def test_a_draft_without_strokes_comes_back_with_its_segments(case, dagmf):
    organs = np.array([0, 0, 5, 9], np.uint8)[TRUTH]
    looks = {"Layer": 0, "Color": "0 1 0.2", "Tags": f"TerminologyEntry:{BONE}|"}
    segments = [{"Name": "rib", "LabelValue": 5, **looks}, {"Name": "marrow", "LabelValue": 9, **looks}]
    save(case / "d.seg.nrrd", organs, fields=segment_fields(*segments))
    assert dagmf("segment image.nii.gz --draft d.seg.nrrd -o out.seg.nrrd").status == 0
    assert np.array_equal(load("out.seg.nrrd"), organs)
    result = sitk.ReadImage("out.seg.nrrd")
    for key, value in segment_fields(*segments).items():
        assert key.endswith("ID") or result.GetMetaData(key) == value


def test_a_stroke_mends_a_bite_in_segment_and_batch_alike(case, dagmf, monkeypatch):
    bite = (TRUTH == 2) & (np.indices(TRUTH.shape)[2] < 8)
    save(case / "draft.nii", np.where(bite, 1, TRUTH).astype(np.uint8))
    save(case / "seeds.nrrd", SEEDS * bite)
    assert dagmf("segment image.nii.gz --seeds seeds.nrrd --draft draft.nii -o out.nrrd").status == 0
    assert np.sum(load("out.nrrd") != TRUTH) < 0.6 * bite.sum()

    book = openpyxl.Workbook()
    book.active.append(["case", "image", "seeds", "draft"])
    book.active.append(["mended", "image.nii.gz", "seeds.nrrd", "draft.nii"])
    book.active.append(["as it is", "image.nii.gz", None, "draft.nii"])
    book.save("cohort.xlsx")
    monkeypatch.setattr(runners.Here, "run", lambda self, tasks: ((n, perform(task)) for n, task in tasks.items()))
    assert dagmf("batch cohort.xlsx -o out").status == 0
    assert np.array_equal(load("out/mended.seg.nrrd"), load("out.nrrd"))
    assert np.array_equal(load("out/as it is.seg.nrrd"), load("draft.nii"))
    assert dagmf("batch cohort.xlsx -o out").out.startswith("0 segmented")
    save(case / "draft.nii", TRUTH)
    assert dagmf("batch cohort.xlsx -o out").out.startswith("2 segmented")


def test_a_whole_is_divided_within_its_border(case, dagmf):
    edit_model(nodes={"organ": {"value": 200}})
    save(case / "draft.nii", np.where(TRUTH > 1, 200, 1).astype(np.uint8))
    save(case / "seeds.nrrd", SEEDS * (SEEDS > 1))
    assert dagmf("segment image.nii.gz --seeds seeds.nrrd --draft draft.nii --model model.json -o o.nrrd").status == 0
    assert np.array_equal(load("o.nrrd") > 1, TRUTH > 1)
    assert dice(load("o.nrrd") == 3, TRUTH == 3) > 0.8


def test_the_models_apart_rules_hold(case, dagmf):
    edit_model(apart=[["core", "air", 4.0]])
    assert dagmf("segment image.nii.gz --seeds seeds.nrrd --model model.json -o o.nrrd --report r.json").status == 0
    labels = load("o.nrrd")
    assert ndimage.distance_transform_edt(labels[5] != 1, (1.25, 1))[labels[5] == 3].min() >= 4
    assert report()["moved_apart"] > 0


def test_a_tilted_series_gives_true_volumes_and_a_dicom_segmentation(case, dagmf):
    save_dicom(case / "ct", IMAGE, TILTED)
    save(case / "seeds.nrrd", SEEDS, TILTED)
    assert dagmf("segment ct --seeds seeds.nrrd -o out.dcm --report r.json").status == 0
    file = hd.seg.segread("out.dcm")
    owners = [
        group.SegmentIdentificationSequence[0].ReferencedSegmentNumber
        for group in file.PerFrameFunctionalGroupsSequence
    ]
    voxels = np.bincount(owners, file.pixel_array.sum(axis=(1, 2)))[1:]
    assert [label["volume_ml"] for label in report()["labels"]] == pytest.approx(voxels * 0.0025 * np.cos(0.3))


def test_spacing_sets_the_voxel_size_of_the_result(case, dagmf):
    assert dagmf("segment image.nii.gz --seeds seeds.nrrd --spacing 10,20,50um -o o.nii --report r.json").status == 0
    assert sitk.ReadImage("o.nii").GetSpacing() == pytest.approx((0.01, 0.02, 0.05))
    assert sum(label["volume_ml"] for label in report()["labels"]) == pytest.approx(IMAGE.size * 1e-8)
