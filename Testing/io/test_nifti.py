"""NIfTI's transforms, units and versions, checked against nibabel's own idea of where a voxel lies."""

from dataclasses import replace

import nibabel as nib
import numpy as np
import pytest
import SimpleITK as sitk

from dagmf import InputError, Model
from dagmf.io import images
from dagmf.io.grid import Grid
from dagmf.io.outputs import Provenance, write_labels
from support.scans import GRID, TILTED, affine_of, cut, load, notices, phantom, read, same_place, save, seeds_on

IMAGE, SEEDS, TRUTH = phantom()
MOVED = replace(GRID, origin=tuple(GRID.position((1, 2, -3))))


def nifti(path, array=IMAGE, sform=GRID, qform=None, kind=nib.Nifti1Image, **fields):
    image = kind(array.T, None)
    image.header.set_zooms((qform or sform).spacing[::-1])
    image.header.set_sform(affine_of(sform), "aligned")
    if qform:
        image.header.set_qform(affine_of(qform), "scanner")
    for field, value in fields.items():
        image.header[field] = value
    nib.save(image, path)
    return path


def written(path, like):
    volume = images.open_volume(like)
    write_labels(path, TRUTH, volume.grid, Model.flat([1, 2, 3]), Provenance(volume))
    return nib.load(path)


@pytest.mark.parametrize("name", ["a.nii", "a.nii.gz", "a.hdr"])
def test_nifti_2(tmp_path, name):
    (channel,), grid = read(nifti(tmp_path / name, kind=nib.Nifti2Pair if "hdr" in name else nib.Nifti2Image))
    assert np.array_equal(channel, IMAGE)
    assert same_place(grid, GRID)


@pytest.mark.parametrize("qform", [None, TILTED])
def test_a_shear_is_read_and_written(tmp_path, qform):
    path = nifti(tmp_path / "a.nii", sform=TILTED, qform=qform)
    assert same_place(read(path)[1], TILTED)
    assert notices(path) == ""
    assert np.allclose(written(tmp_path / "out.nii", path).affine, affine_of(TILTED), atol=1e-4)
    assert np.array_equal(load(tmp_path / "out.nii"), TRUTH)


def test_the_sform_wins_and_a_result_keeps_both_forms(tmp_path):
    path = nifti(tmp_path / "a.nii", qform=MOVED)
    assert same_place(read(path)[1], GRID)
    assert "--nifti-form qform" in notices(path)
    assert same_place(read(path, nifti_form="qform")[1], MOVED)
    assert np.allclose(written(tmp_path / "out.nii.gz", path).affine, nib.load(path).affine)
    assert same_place(*(Grid.of(sitk.ReadImage(str(each))) for each in (path, tmp_path / "out.nii.gz")))


@pytest.mark.parametrize("drawn_on", [GRID, MOVED])
def test_seeds_fit_whichever_form_they_were_drawn_on(tmp_path, drawn_on):
    image, seeds = nifti(tmp_path / "a.nii", qform=MOVED), save(tmp_path / "s.nrrd", SEEDS, drawn_on)
    assert np.array_equal(seeds_on(image, seeds).labels, SEEDS)


def test_a_stale_pixdim_gives_way_to_the_sform(tmp_path):
    path = nifti(tmp_path / "a.nii", pixdim=[1] * 8)
    assert same_place(read(path)[1], GRID)
    assert "pixdim" in notices(path)
    assert written(tmp_path / "out.nii", path).header.get_zooms() == pytest.approx(GRID.spacing[::-1])
    as_itk_has_it = save(tmp_path / "s.nrrd", SEEDS, replace(GRID, spacing=(1, 1, 1)))
    assert np.array_equal(seeds_on(path, as_itk_has_it).labels, SEEDS)


def test_pixdim_wins_over_an_identity_matrix(tmp_path):
    image = nib.Nifti1Image(IMAGE.T, np.eye(4))
    image.header.set_zooms((0.5, 0.5, 3))
    nib.save(image, tmp_path / "a.nii")
    assert read(tmp_path / "a.nii")[1].spacing == (3, 0.5, 0.5)


@pytest.mark.parametrize(("code", "millimetres"), [(1, 1000), (2, 1), (3, 0.001), (11, 0.001), (0, 1)])
def test_units_become_millimetres_and_return_in_a_result(tmp_path, code, millimetres):
    path = nifti(tmp_path / "a.nii", xyzt_units=code)
    assert read(path)[1].spacing == pytest.approx(np.multiply(GRID.spacing, millimetres))
    assert np.allclose(written(tmp_path / "out.nii", path).affine, affine_of(GRID), atol=1e-4)
    assert read(tmp_path / "out.nii")[1].spacing == pytest.approx(read(path)[1].spacing)
    assert np.array_equal(seeds_on(path, nifti(tmp_path / "s.nii", SEEDS)).labels, SEEDS)


@pytest.mark.parametrize("stored", [np.uint8, np.int8, np.int16])
def test_labels_that_were_scaled_to_fill_their_type(tmp_path, stored):
    labels = np.array([0, 1, 7, 117], float)[SEEDS]
    nib.save(nib.Nifti1Image(labels.T, affine_of(GRID), dtype=stored), tmp_path / "s.nii")
    assert not np.array_equal(nib.load(tmp_path / "s.nii").get_fdata().T, labels)
    assert np.array_equal(seeds_on(nifti(tmp_path / "a.nii"), tmp_path / "s.nii").labels, labels)


def test_analyze_lies_where_itk_puts_it(tmp_path):
    nib.save(nib.AnalyzeImage(IMAGE.T, np.diag([1, 2, 3, 1])), tmp_path / "a.img")
    (channel,), grid = read(tmp_path / "a.img")
    assert np.array_equal(channel, IMAGE)
    assert same_place(grid, Grid.of(sitk.ReadImage(str(tmp_path / "a.hdr"))))


@pytest.mark.parametrize("name", ["a.nii", "a.nii.gz", "a.hdr"])
def test_without_nibabel_as_inside_slicer(tmp_path, monkeypatch, name):
    monkeypatch.setattr(images, "find_spec", lambda name: None)
    (channel,), grid = read(path := save(tmp_path / name, IMAGE))
    assert np.array_equal(channel, IMAGE)
    assert same_place(grid, GRID)
    cut(path.with_suffix(".img") if "hdr" in name else path, 0.9)
    with pytest.raises(InputError, match="truncated"):
        read(path)
