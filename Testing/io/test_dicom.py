import shutil
from dataclasses import replace

import numpy as np
import pydicom
import pytest

from dagmf import InputError
from support.scans import GRID, cut, dicom_slice, phantom, read, reoriented, same_place, save_dicom

IMAGE = phantom()[0]


def read_as_saved(folder, **options):
    """Slices are stacked along their normal, which runs against ``GRID``'s first axis or with it."""
    (channel,), grid = read(folder, **options)
    return reoriented(channel, grid, (0, 1, 2), (grid.direction[0] @ GRID.direction[0] < 0, 0, 0))


def test_slices_are_ordered_by_position_among_other_files(tmp_path):
    first, *_ = save_dicom(tmp_path / "study" / "series", IMAGE)
    shutil.copy(first, tmp_path / "copy of a slice")
    (tmp_path / "readme.txt").write_text("Exported from PACS")
    (tmp_path / "._s1-0.dcm").write_bytes(b"\0\5\26\7")
    channel, grid = read_as_saved(tmp_path)
    assert np.array_equal(channel, IMAGE)
    assert same_place(grid, GRID)


def test_each_slice_has_its_own_rescaling(tmp_path):
    paths = save_dicom(tmp_path, IMAGE, RescaleSlope=1, RescaleIntercept=-1024)
    assert read_as_saved(tmp_path)[0].dtype == np.int16
    dicom_slice(IMAGE[3], GRID, 3, RescaleSlope=0.5, RescaleIntercept=0).save_as(paths[3], enforce_file_format=True)
    expected = IMAGE - 1024.0
    expected[3] = IMAGE[3] / 2
    assert np.array_equal(read_as_saved(tmp_path)[0], expected)


def test_several_series_are_listed_and_one_can_be_chosen(tmp_path):
    save_dicom(tmp_path, IMAGE, number=3, SeriesDescription="T1 axial")
    save_dicom(tmp_path, IMAGE[:4] + 1, number=12, SeriesDescription="FLAIR")
    with pytest.raises(
        InputError, match=r"2 DICOM series.*--series.*\n  3: CT 'T1 axial', 12 images.*\n  12: CT 'FLAIR'"
    ):
        read(tmp_path)
    for wish in ("12", "flair", "2.25.12"):
        assert np.array_equal(read_as_saved(tmp_path, series=wish)[0], IMAGE[:4] + 1)
    with pytest.raises(InputError, match="0 series that match '7'"):
        read(tmp_path, series="7")


def test_a_localiser_inside_a_series_is_set_apart(tmp_path):
    save_dicom(tmp_path, IMAGE)
    sideways, grid = reoriented(IMAGE, GRID, (2, 0, 1), (0, 0, 0))
    save_dicom(tmp_path, sideways[:1], grid, prefix="localiser")
    with pytest.raises(InputError, match=r"1\.1: .*12 images.*\n  1\.2: .*1 images"):
        read(tmp_path)
    assert np.array_equal(read_as_saved(tmp_path, series="1.1")[0], IMAGE)


def test_repeated_positions_are_a_time_series(tmp_path):
    late = save_dicom(tmp_path, IMAGE + 7, prefix="a", TriggerTime=400)
    save_dicom(tmp_path, IMAGE, prefix="b", TriggerTime=0)
    with pytest.raises(InputError, match="time series of 2 frames"):
        read(tmp_path)
    assert np.array_equal(read_as_saved(tmp_path, frame=1)[0], IMAGE + 7)
    late[4].unlink()
    with pytest.raises(InputError, match="missing or repeated"):
        read(tmp_path, frame=1)


@pytest.mark.parametrize("slices", [4, 12])
def test_a_missing_slice_is_refused(tmp_path, slices):
    paths = save_dicom(tmp_path, IMAGE[:slices])
    paths[2].unlink()
    with pytest.raises(InputError, match=r"slice is missing.*4 mm apart, and others 2 mm.*--fill-gaps"):
        read(tmp_path)


@pytest.mark.parametrize("form", ["plain", "no ending", "compressed"])
def test_a_cut_slice_is_refused_even_if_it_is_the_last(tmp_path, capfd, form):
    last = save_dicom(tmp_path, IMAGE[:3])[-1]
    if form == "no ending":
        last = last.rename(tmp_path / "IM0003")
    if form == "compressed":
        file = pydicom.dcmread(last)
        file.compress(pydicom.uid.RLELossless)
        file.save_as(last)
    assert np.array_equal(read_as_saved(tmp_path)[0], IMAGE[:3])
    whole = last.read_bytes()
    for length in range(0, len(whole) - 1, 11):
        last.write_bytes(whole[:length])
        with pytest.raises(InputError, match=f"{last.name} is truncated"):
            read(tmp_path)
    assert capfd.readouterr() == ("", "")


def test_a_cut_slice_of_another_series_does_not_matter(tmp_path):
    save_dicom(tmp_path, IMAGE)
    cut(save_dicom(tmp_path, IMAGE, number=2)[0], 0.9)
    assert np.array_equal(read_as_saved(tmp_path, series="1")[0], IMAGE)


def test_a_tilted_gantry_keeps_its_shear(tmp_path):
    direction = GRID.direction.copy()
    direction[0] = np.cos(0.3) * direction[0] + np.sin(0.3) * direction[1]
    save_dicom(tmp_path, IMAGE, replace(GRID, direction=direction))
    assert same_place(read_as_saved(tmp_path)[1], replace(GRID, direction=direction))


def test_the_frames_of_an_enhanced_file_are_ordered_by_position(tmp_path):
    def group(sequence, **tags):
        item, holder = pydicom.Dataset(), pydicom.Dataset()
        item.update(tags)
        setattr(holder, sequence, [item])
        return holder

    order = np.random.default_rng(0).permutation(len(IMAGE))
    file = dicom_slice(IMAGE[order], GRID, 0, NumberOfFrames=len(order), SOPClassUID=pydicom.uid.EnhancedCTImageStorage)
    shared = group("PlaneOrientationSequence", ImageOrientationPatient=file.ImageOrientationPatient)
    shared.update(group("PixelMeasuresSequence", PixelSpacing=file.PixelSpacing))
    file.SharedFunctionalGroupsSequence = [shared]
    file.PerFrameFunctionalGroupsSequence = [
        group("PlanePositionSequence", ImagePositionPatient=dicom_slice(IMAGE[0], GRID, k).ImagePositionPatient)
        for k in order
    ]
    del file.ImagePositionPatient, file.ImageOrientationPatient, file.PixelSpacing
    file.save_as(tmp_path / "enhanced.dcm", enforce_file_format=True)
    channel, grid = read_as_saved(tmp_path / "enhanced.dcm")
    assert np.array_equal(channel, IMAGE)
    assert same_place(grid, GRID)


def test_a_folder_without_dicom_says_so(tmp_path):
    (tmp_path / "notes.txt").write_text("nothing here")
    with pytest.raises(InputError, match="no DICOM images"):
        read(tmp_path)
