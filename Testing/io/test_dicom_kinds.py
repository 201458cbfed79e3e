"""DICOM beyond a tidy stack of CT slices."""

from dataclasses import replace

import numpy as np
import pydicom
import pytest
import SimpleITK as sitk

from dagmf import InputError
from support.dicom import UNEVEN, save_enhanced, save_file, save_mosaic, save_spect, save_uneven
from support.scans import STACKED, dataset, dicom_slice, notices, phantom, read, same_place, save, save_dicom, seeds_on

IMAGE, SEEDS, _ = phantom()


def test_each_frame_has_its_own_slope(tmp_path):
    slopes = np.arange(1, 13) / 4
    groups = [{"PixelValueTransformationSequence": dataset(RescaleSlope=s, RescaleIntercept=-1)} for s in slopes]
    (channel,), _ = read(save_enhanced(tmp_path / "a.dcm", IMAGE, range(12), groups))
    assert np.array_equal(channel, IMAGE * slopes[:, None, None] - 1)


def test_lossless_jpeg_is_decoded_and_rescaled_once(tmp_path):
    writer = sitk.ImageFileWriter()
    writer.SetFileName(str(tmp_path / "a.dcm"))
    writer.SetUseCompression(True)
    writer.SetImageIO("GDCMImageIO")
    writer.SetCompressor("JPEG")
    writer.Execute(sitk.GetImageFromArray(IMAGE[5] - 500))
    file = pydicom.dcmread(tmp_path / "a.dcm")
    assert "JPEG Lossless" in file.file_meta.TransferSyntaxUID.name
    file.RescaleSlope, file.RescaleIntercept = 2, 7
    assert np.array_equal(read(save_file(tmp_path / "a.dcm", file))[0][0][0], (IMAGE[5] - 500) * 2 + 7)


def test_uneven_slices_are_interpolated_to_the_thin_ones(tmp_path):
    ramp = np.arange(12, dtype=np.int16)[:, None, None] * 10 + IMAGE[0]
    (channel,), grid = read(save_uneven(tmp_path, ramp))
    assert same_place(grid, STACKED)
    assert np.array_equal(channel, ramp)
    assert "unevenly spaced, from 2 to 4 mm" in notices(tmp_path)


def test_seeds_that_were_drawn_on_the_uneven_slices_as_if_they_were_even(tmp_path):
    stretched = replace(STACKED, spacing=(22 / (len(UNEVEN) - 1), *STACKED.spacing[1:]))
    seeds = seeds_on(save_uneven(tmp_path / "ct", IMAGE), save(tmp_path / "s.nrrd", SEEDS[UNEVEN], stretched))
    assert np.array_equal(seeds.labels[UNEVEN], SEEDS[UNEVEN])


def test_a_gap_is_filled_on_request(tmp_path):
    save_dicom(tmp_path, IMAGE, STACKED)[6].unlink()
    (channel,), grid = read(tmp_path, fill_gaps=True)
    assert same_place(grid, STACKED)
    assert np.allclose(channel[6], IMAGE[[5, 7]].mean(axis=0), atol=0.5)


def test_acquisitions_that_overlap_give_each_slice_once(tmp_path):
    save_dicom(tmp_path, IMAGE[:7], STACKED, prefix="a", AcquisitionNumber=1)
    later = replace(STACKED, origin=tuple(STACKED.position((5.01, 0, 0))))
    save_dicom(tmp_path, IMAGE[5:], later, prefix="b", AcquisitionNumber=2)
    assert np.array_equal(read(tmp_path)[0], [IMAGE])
    assert "repeats the slice at 2 of its 12 positions" in notices(tmp_path)


@pytest.mark.parametrize("uids", [range(12), [0] * 5 + [1] * 7])
@pytest.mark.parametrize("series", [None, "4"])
def test_a_series_whose_uid_changes(tmp_path, uids, series):
    for k, uid in enumerate(uids):
        save_file(tmp_path / f"{k}.dcm", dicom_slice(IMAGE[k], STACKED, k, 4, SeriesInstanceUID=f"2.25.9.{uid}"))
    assert np.array_equal(read(tmp_path, series=series)[0], [IMAGE])


def test_a_cine_stack_with_a_series_for_each_slice(tmp_path):
    for k, time in np.ndindex(4, 2):
        save_file(tmp_path / f"{k}-{time}.dcm", dicom_slice(IMAGE[k] + time, STACKED, k, k + 1, TriggerTime=40 * time))
    assert np.array_equal(read(tmp_path, frame=1)[0], [IMAGE[:4] + 1])


def test_two_scans_of_one_number_stay_apart(tmp_path):
    for uid in (1, 2):
        save_dicom(tmp_path, IMAGE, prefix=str(uid), SeriesInstanceUID=f"2.25.9.{uid}")
    with pytest.raises(InputError, match="2 DICOM series"):
        read(tmp_path)


@pytest.mark.parametrize(
    ("keyword", "values"),
    [
        ("DiffusionBValue", (0, 800)),
        ("EchoTime", (2.3, 4.6)),
        ("AcquisitionTime", ("101500", "101530")),
        (0x0019100C, (0, 800)),
        ("ImageComments", ("a", "b")),
    ],
)
def test_jumbled_instance_numbers_do_not_mix_frames(tmp_path, keyword, values):
    numbers = np.random.default_rng(0).permutation(24).reshape(12, 2)
    for k, frame in np.ndindex(12, 2):
        file = dicom_slice(IMAGE[k] + frame, STACKED, k, InstanceNumber=int(numbers[k, frame]))
        file.add_new(keyword, "IS" if keyword == 0x0019100C else pydicom.datadict.dictionary_VR(keyword), values[frame])
        save_file(tmp_path / f"{numbers[k, frame]}.dcm", file)
    if keyword == "ImageComments":
        assert "may mix" in notices(tmp_path)
    else:
        assert np.array_equal(read(tmp_path, frame="all")[0], [IMAGE, IMAGE + 1])


@pytest.mark.parametrize("depth", [1, 3])
def test_an_enhanced_cine(tmp_path, depth):
    pages = [(k, time) for time in (2, 0, 1) for k in range(depth)]
    groups = [{"FrameContentSequence": dataset(TemporalPositionIndex=time + 1)} for _, time in pages]
    path = save_enhanced(tmp_path / "a.dcm", np.array([IMAGE[k] + t for k, t in pages]), [k for k, _ in pages], groups)
    assert np.array_equal(read(path, frame=2)[0], [IMAGE[:depth] + 2])


def test_an_ultrasound_loop_has_frames_and_the_pixel_size_of_its_tissue_region(tmp_path):
    def region(units, size, delta):
        ends = {
            "RegionLocationMinX0": 0,
            "RegionLocationMinY0": 0,
            "RegionLocationMaxX1": size,
            "RegionLocationMaxY1": size,
        }
        deltas = {"PhysicalDeltaX": delta, "PhysicalDeltaY": 2 * delta}
        return dataset(PhysicalUnitsXDirection=units, PhysicalUnitsYDirection=3, **ends, **deltas)

    regions = [region(4, 17, 9), region(3, 4, 0.5), region(3, 12, 0.025)]
    file = dicom_slice(IMAGE, STACKED, 0, NumberOfFrames=12, Modality="US", SequenceOfUltrasoundRegions=regions)
    del file.ImagePositionPatient, file.ImageOrientationPatient, file.PixelSpacing, file.SliceThickness
    channels, grid = read(save_file(tmp_path / "a.dcm", file), frame=5)
    assert np.array_equal(channels, [IMAGE[5:6]])
    assert grid.spacing == pytest.approx((1, 0.5, 0.25))
    assert np.array_equal(seeds_on(tmp_path / "a.dcm", save(tmp_path / "s.nrrd", SEEDS)).labels, SEEDS)


@pytest.mark.parametrize("downwards", [False, True])
def test_spect_keeps_its_position_with_the_detector(tmp_path, downwards):
    (channel,), grid = read(save_spect(tmp_path / "a.dcm", IMAGE, downwards))
    assert np.array_equal(channel, IMAGE)
    assert same_place(grid, STACKED)


def test_mosaics_are_unpacked_into_a_time_series(tmp_path):
    for time in range(2):
        save_mosaic(tmp_path / f"{time}.dcm", IMAGE + time, AcquisitionNumber=time + 1)
    channels, grid = read(tmp_path, frame=1)
    assert np.array_equal(channels, [IMAGE + 1])
    assert same_place(grid, STACKED)


def test_a_mosaic_that_lost_its_count_names_the_flag(tmp_path):
    path = save_mosaic(tmp_path / "a.dcm", IMAGE, counted=False)
    with pytest.raises(InputError, match=r"mosaic.*--mosaic-slices"):
        read(path)
    assert np.array_equal(read(path, mosaic_slices=12)[0], [IMAGE])
