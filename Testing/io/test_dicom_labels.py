"""DICOM segmentations, read and written, and structure sets. highdicom is the other side."""

from dataclasses import replace

import highdicom as hd
import numpy as np
import pydicom
import pytest
from pydicom.sr.coding import Code

from dagmf import InputError, Model, NodeOptions
from dagmf.io.grid import Grid
from dagmf.io.images import open_volume
from dagmf.io.outputs import Provenance, write_labels
from support.dicom import UNEVEN, save_enhanced, save_mosaic, save_spect, save_structures, save_uneven
from support.scans import SHAPE, STACKED, TILTED, cut, phantom, read, save, save_dicom, seeds_on

IMAGE, SEEDS, TRUTH = phantom()
KIDNEY = "Any~SCT^123037004^Anatomical Structure~SCT^64033007^Kidney~SCT^7771000^Left~Any~SCT^818981001^Abdomen~^^"
MODEL = Model(
    {"air": 1, "Niere 腎": 2, "core": 3}, nodes={"Niere 腎": NodeOptions(color="#b9664f", terminology=KIDNEY)}
)
PATIENT = dict.fromkeys(
    ["PatientID", "PatientBirthDate", "PatientSex", "AccessionNumber", "StudyID", "StudyDate", "StudyTime"], ""
)
PATIENT |= {"PatientName": "Test^Phantom", "StudyInstanceUID": "2.25.50", "FrameOfReferenceUID": "2.25.51"}


def exported(folder, image, labels=TRUTH, frame=0, blank=None):
    volume = open_volume(image)
    write_labels(folder / "seg.dcm", labels, volume.grid, MODEL, Provenance(volume, frame, blank))
    return folder / "seg.dcm"


def test_another_library_reads_back_the_voxels_terminology_and_sources(tmp_path):
    sources = [pydicom.dcmread(path) for path in save_dicom(tmp_path / "ct", IMAGE, STACKED, **PATIENT)]
    file = hd.seg.segread(exported(tmp_path, tmp_path / "ct"))
    uids = [source.SOPInstanceUID for source in sources]
    assert np.array_equal(file.get_pixels_by_source_instance(uids, combine_segments=True), TRUTH)
    assert (file.PatientName, file.StudyInstanceUID, file.FrameOfReferenceUID) == ("Test^Phantom", "2.25.50", "2.25.51")
    assert file.ReferencedSeriesSequence[0].SeriesInstanceUID == sources[0].SeriesInstanceUID
    kidney = file.get_segment_description(2)
    assert (kidney.segment_label, kidney.segmented_property_type.value) == ("Niere 腎", "64033007")
    assert kidney.anatomic_regions[0].meaning == "Abdomen"
    options = seeds_on(tmp_path / "ct", draft=tmp_path / "seg.dcm").model.options("Niere 腎")
    assert options.color == "#b9664f"
    assert [options.terminology.split("~")[n] for n in (1, 2, 3, 5)] == [KIDNEY.split("~")[n] for n in (1, 2, 3, 5)]


@pytest.mark.parametrize("kind", ["tilted", "uneven", "enhanced", "spect", "mosaic", "one slice"])
def test_any_kind_of_source_gets_its_segmentation_back(tmp_path, kind):
    image, labels, kept = tmp_path / "ct", TRUTH[5:6] if kind == "one slice" else TRUTH, slice(None)
    if kind in ("tilted", "one slice"):
        save_dicom(image, IMAGE[: len(labels)], TILTED)
    elif kind == "uneven":
        kept = UNEVEN
        save_uneven(image, IMAGE)
    elif kind == "enhanced":
        save_enhanced(image / "a.dcm", IMAGE[::-1], range(11, -1, -1))
    else:
        (save_spect if kind == "spect" else save_mosaic)(image / "a.dcm", IMAGE)
    path = exported(tmp_path, image, labels)
    draft = seeds_on(image, draft=path).draft
    assert np.array_equal(draft[kept], labels[kept])
    assert draft.all()
    if kind == "enhanced":
        uid = pydicom.dcmread(image / "a.dcm").SOPInstanceUID
        found = hd.seg.segread(path).get_pixels_by_source_frame(uid, range(1, 13), combine_segments=True)
        assert np.array_equal(found, TRUTH[::-1])


def test_a_background_that_was_added_is_no_segment(tmp_path):
    save_dicom(tmp_path / "ct", IMAGE, STACKED)
    file = pydicom.dcmread(exported(tmp_path, tmp_path / "ct", blank="air"))
    assert [segment.SegmentLabel for segment in file.SegmentSequence] == ["Niere 腎", "core"]


def by_highdicom(folder, labels, kind):
    tissue = Code("85756007", "SCT", "Tissue")
    file = hd.seg.Segmentation(
        [pydicom.dcmread(path) for path in save_dicom(folder / "ct", IMAGE, STACKED, **PATIENT)],
        np.stack([labels == value for value in (1, 2, 3)], -1) * 0.8 if kind == "FRACTIONAL" else labels,
        kind,
        [hd.seg.SegmentDescription(n, name, tissue, tissue, "MANUAL") for n, name in enumerate("abc", 1)],
        *(hd.UID(), 2, hd.UID(), 1, "test", "test", "1", "1"),
    )
    file.save_as(folder / "ct" / "seg.dcm")
    return folder / "ct" / "seg.dcm"


@pytest.mark.parametrize("kind", ["BINARY", "FRACTIONAL", "LABELMAP"])
def test_seeds_from_a_segmentation_that_leaves_out_its_empty_frames(tmp_path, kind):
    path = by_highdicom(tmp_path, SEEDS, kind)
    for seeds in (seeds_on(tmp_path / "ct", path), seeds_on(save(tmp_path / "a.nii", IMAGE, STACKED), tmp_path / "ct")):
        assert np.array_equal(seeds.labels, SEEDS)
        assert seeds.model.labels == {"a": 1, "b": 2, "c": 3}
    assert np.array_equal(read(tmp_path / "ct")[0], [IMAGE])


def test_a_segmentation_fills_the_thinner_slices_of_another_scan(tmp_path):
    fine = Grid(
        (24, *SHAPE[1:]), (1.0, *STACKED.spacing[1:]), tuple(STACKED.position((-0.25, 0, 0))), STACKED.direction
    )
    image = save(tmp_path / "a.nrrd", IMAGE.repeat(2, axis=0), fine)
    assert np.array_equal(seeds_on(image, draft=by_highdicom(tmp_path, TRUTH, "BINARY")).draft, TRUTH.repeat(2, axis=0))


def test_a_cut_segmentation_is_refused(tmp_path):
    path = by_highdicom(tmp_path, SEEDS, "BINARY")
    image, whole = save(tmp_path / "a.nrrd", IMAGE, STACKED), path.read_bytes()
    for length in range(140, len(whole) - 2, 311):
        path.write_bytes(whole[:length])
        with pytest.raises(InputError, match=r"seg\.dcm"):
            seeds_on(image, path)


def square(k, low, high):
    """Around the voxels from ``low`` to ``high``."""
    ends = (low - 0.5, high + 0.5)
    return STACKED.position([(k, ends[j], ends[i]) for j, i in ((0, 0), (0, 1), (1, 1), (1, 0))])


def test_contours_are_filled_with_their_holes_and_points_are_clicks(tmp_path):
    structures = {
        "wall": [square(k, *ends) for k in (4, 5) for ends in ((3, 12), (6, 9))],
        "spot": [STACKED.position([(5, 7, 8)])],
        "unused": [],
    }
    save_dicom(tmp_path / "ct", IMAGE, STACKED)
    seeds = seeds_on(tmp_path / "ct", save_structures(tmp_path / "rs.dcm", structures))
    expected = np.zeros(SHAPE)
    expected[4:6, 3:13, 3:13], expected[4:6, 6:10, 6:10], expected[5, 7, 8] = 1, 0, 2
    assert np.array_equal(seeds.labels, expected)
    assert seeds.model.labels == {"wall": 1, "spot": 2, "unused": 3}
    assert seeds.model.color("spot") == "#ff0002"
    cut(tmp_path / "rs.dcm", 0.6)
    with pytest.raises(InputError, match=r"rs\.dcm is truncated"):
        seeds_on(tmp_path / "ct", tmp_path / "rs.dcm")


@pytest.mark.parametrize("direction", [STACKED.direction, np.eye(3)[::-1]])
def test_contours_keep_their_volume_on_another_scans_grid(tmp_path, direction):
    grid = Grid((60, 60, 60), (0.5,) * 3, (0.0,) * 3, direction)
    grid = replace(grid, origin=tuple(STACKED.position((5, 8, 8)) - grid.position((29.7,) * 3)))
    image = save(tmp_path / "a.nrrd", np.zeros(grid.shape, np.uint8), grid)
    seeds = seeds_on(
        image, draft=save_structures(tmp_path / "rs.dcm", {"box": [square(k, 4, 11) for k in range(3, 8)]})
    )
    assert np.count_nonzero(seeds.draft == 1) * 0.125 == pytest.approx(5 * 8 * 8 * 2.5, rel=0.03)
