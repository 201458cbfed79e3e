"""Files whose headers have lost their geometry, or give it in another unit."""

from dataclasses import replace

import nibabel as nib
import numpy as np
import pytest
import SimpleITK as sitk

from dagmf import InputError
from dagmf.io.grid import Grid
from support.scans import GRID, SHAPE, STACKED, TILTED, phantom, read, save, save_dicom, save_nrrd, seeds_on

IMAGE, SEEDS, _ = phantom()
BARE = Grid.bare(SHAPE)
SLICE = replace(BARE, shape=(1, *SHAPE[1:]), origin=(0.0, 0.0, 37.0))


@pytest.mark.parametrize("way", ["SimpleITK", "spacing kept", "nibabel", "nibabel, not transposed"])
def test_seeds_from_a_bare_array_match_index_for_index(tmp_path, way):
    image, path = save(tmp_path / "a.nrrd", IMAGE), tmp_path / "s.nii"
    if way.startswith("nibabel"):
        nib.save(nib.Nifti1Image(SEEDS if "not" in way else SEEDS.T, np.eye(4)), path)
    else:
        save(path, SEEDS, BARE if way == "SimpleITK" else Grid.bare(SHAPE, GRID.spacing))
    seeds = seeds_on(image, path)
    assert np.array_equal(seeds.labels, SEEDS)
    assert "--match position" in seeds.notices[0]
    with pytest.raises(InputError, match="inside the image"):
        seeds_on(image, path, match="position")


def test_an_image_from_a_bare_array_takes_seeds_that_have_geometry(tmp_path):
    image = save(tmp_path / "a.nrrd", IMAGE, BARE)
    assert np.array_equal(seeds_on(image, save(tmp_path / "s.nrrd", SEEDS)).labels, SEEDS)


def test_seeds_that_are_only_shifted_keep_their_place_unless_told(tmp_path):
    image = save(tmp_path / "a.nrrd", IMAGE, BARE)
    path = save(tmp_path / "s.nrrd", SEEDS, replace(BARE, origin=(1.0, 0.0, 0.0)))
    assert np.array_equal(seeds_on(image, path).labels, np.roll(SEEDS, 1, axis=2))
    assert np.array_equal(seeds_on(image, path, match="index").labels, SEEDS)


def test_seeds_that_were_drawn_on_a_tilted_series_as_if_it_were_upright(tmp_path):
    save_dicom(tmp_path / "ct", IMAGE, TILTED)
    assert np.array_equal(seeds_on(tmp_path / "ct", save(tmp_path / "s.nii", SEEDS, STACKED)).labels, SEEDS)


@pytest.mark.parametrize("name", ["s.nii", "s.nrrd", "s.mha"])
@pytest.mark.parametrize("grid", [SLICE, replace(STACKED, shape=SLICE.shape)])
def test_2d_seeds_lie_on_a_single_slice(tmp_path, name, grid):
    (image,) = save_dicom(tmp_path, IMAGE[5:6], grid)
    assert np.array_equal(seeds_on(image, save(tmp_path / name, SEEDS[5])).labels, SEEDS[5:6])


def test_cropped_2d_seeds_keep_their_place_in_the_slice(tmp_path):
    (image,) = save_dicom(tmp_path, IMAGE[5:6], SLICE)
    sitk.WriteImage(sitk.GetImageFromArray(SEEDS[5])[2:, 1:], str(tmp_path / "s.nrrd"))
    assert np.array_equal(seeds_on(image, tmp_path / "s.nrrd").labels, SEEDS[5:6])


def test_2d_seeds_do_not_say_which_slice_of_a_volume_they_mean(tmp_path):
    with pytest.raises(InputError, match="is 2D and does not say on which of the image's 12 slices"):
        seeds_on(save(tmp_path / "a.nrrd", IMAGE, BARE), save(tmp_path / "s.nrrd", SEEDS[5]))


@pytest.mark.parametrize(("unit", "millimetres"), [("um", 1e-3), ("µm", 1e-3), ("microns", 1e-3), ("cm", 10), ("", 1)])
def test_nrrd_units(tmp_path, unit, millimetres):
    header = "type: uchar\ndimension: 3\nsizes: 1 1 2\nspace: LPS\nspace directions: (2,0,0) (0,2,0) (0,0,5)\n"
    header += f'space units: "{unit}" "{unit}" "{unit}"\nspace origin: (1,0,0)\nencoding: raw'
    grid = read(save_nrrd(tmp_path / "a.nrrd", header, b"12"))[1]
    assert (*grid.spacing, grid.origin[0]) == pytest.approx(np.multiply((5, 2, 2, 1), millimetres))


def test_metaimage_units(tmp_path):
    path = save(tmp_path / "a.mha", IMAGE)
    path.write_bytes(path.read_bytes().replace(b"ElementType", b"DistanceUnits = um\nElementType"))
    assert read(path)[1].spacing == pytest.approx(np.divide(GRID.spacing, 1000))


@pytest.mark.parametrize("name", ["a.nrrd", "a.nii", "a.mha"])
def test_one_axis_is_no_image(tmp_path, name):
    save_nrrd(tmp_path / "a.nrrd", "type: uchar\ndimension: 1\nsizes: 4\nencoding: raw", b"1234")
    nib.save(nib.Nifti1Image(np.ones(4), None), tmp_path / "a.nii")
    (tmp_path / "a.mha").write_text("NDims = 1\nDimSize = 4\nElementType = MET_UCHAR\nElementDataFile = LOCAL\n1234")
    with pytest.raises(InputError, match="only one axis"):
        read(tmp_path / name)
