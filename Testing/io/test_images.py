import gzip
import re
from dataclasses import replace

import numpy as np
import pytest
import SimpleITK as sitk
from PIL import Image

from dagmf import InputError
from dagmf.io.images import open_volume
from support.scans import GRID, SHAPE, load, phantom, read, reoriented, same_place, save, save_nifti, save_nrrd

IMAGE = phantom()[0]
VOLUMES = ["a.nii", "a.nii.gz", "a.hdr", "a.img.gz", "a.nrrd", "a.nhdr", "a.mha", "a.mhd"]
FRAMES = np.arange(3 * 4 * 5 * 6, dtype=np.int16).reshape(3, 4, 5, 6)
AXES = "(1,0,0) (0,1,0) (0,0,1)"


@pytest.mark.parametrize("compress", [False, True])
@pytest.mark.parametrize("name", VOLUMES)
def test_each_format_gives_the_voxels_in_their_place(tmp_path, name, compress):
    (channel,), grid = read(save(tmp_path / "ünï 肝" / name, IMAGE, compress=compress))
    assert np.array_equal(channel, IMAGE)
    assert same_place(grid, GRID)


@pytest.mark.parametrize("dtype", ["u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8", "f4", "f8"])
@pytest.mark.parametrize("name", ["a.nii.gz", "a.nrrd", "a.mha"])
def test_pixel_types_are_kept(tmp_path, name, dtype):
    stored = (IMAGE // 10).astype(dtype)
    (channel,), _ = read(save(tmp_path / name, stored))
    assert (channel.dtype.kind, channel.itemsize) == (stored.dtype.kind, stored.itemsize)
    assert np.array_equal(channel, stored)


@pytest.mark.parametrize("name", ["a.nii", "a.nrrd"])
def test_complex_voxels_give_their_magnitude(tmp_path, name):
    (channel,), _ = read(save(tmp_path / name, np.full(SHAPE, 3 + 4j, np.complex64)))
    assert channel.shape == SHAPE
    assert np.allclose(channel, 5)


@pytest.mark.parametrize("name", ["a.nii.gz", "a.nrrd", "a.mha"])
def test_nan_and_infinity_stay_what_they_are(tmp_path, name):
    masked = IMAGE.astype(np.float32)
    masked[0, 0, :3] = np.nan, np.inf, -np.inf
    assert np.array_equal(read(save(tmp_path / name, masked))[0][0], masked, equal_nan=True)


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("scale", [(0, 0), (0.5, -100), (float("nan"), float("nan"))])
def test_nifti_byte_order_and_scaling_agree_with_itk(tmp_path, order, scale):
    path = save_nifti(tmp_path / "a.nii", SHAPE[::-1], IMAGE.astype(order + "i2").tobytes(), order=order, scale=scale)
    assert np.array_equal(read(path)[0][0], load(path))


def test_nifti_colours_are_channels(tmp_path):
    rgb = np.random.default_rng(0).integers(0, 255, (*SHAPE, 3), np.uint8)
    channels, _ = read(save_nifti(tmp_path / "a.nii", SHAPE[::-1], rgb.tobytes(), code=128, bits=24))
    assert np.array_equal(np.stack(channels, -1), rgb)


def test_nifti_is_read_from_the_named_file_and_not_its_twin(tmp_path):
    save(tmp_path / "a.nii", IMAGE * 0)
    assert np.array_equal(read(save(tmp_path / "a.nii.gz", IMAGE))[0][0], IMAGE)


def test_nifti_that_a_browser_unpacked_is_read(tmp_path):
    path = save(tmp_path / "a.nii.gz", IMAGE)
    path.write_bytes(gzip.decompress(path.read_bytes()))
    assert np.array_equal(read(path)[0][0], IMAGE)


@pytest.mark.parametrize("name", ["a.nii", "a.nii.gz", "a.nrrd", "a.mha"])
def test_endings_may_be_in_capitals(tmp_path, name):
    path = save(tmp_path / name, IMAGE).rename(tmp_path / name.upper())
    assert np.array_equal(read(path)[0][0], IMAGE)


@pytest.mark.parametrize("name", ["a.nii.gz", "a.nrrd", "a.mha"])
def test_a_vector_image_equals_its_channels_as_files(tmp_path, name):
    together, _ = read(save(tmp_path / name, np.stack([IMAGE, -IMAGE], -1)))
    apart, _ = read(
        save(tmp_path / "1.nii", IMAGE), save(tmp_path / "2.nrrd", *reoriented(-IMAGE, GRID, (2, 0, 1), (1, 0, 1)))
    )
    assert np.array_equal(together, [IMAGE, -IMAGE])
    assert np.array_equal(apart, together)


def test_a_channel_that_misses_the_first_is_refused(tmp_path):
    far = replace(GRID, origin=(500.3, 0, 0))
    with pytest.raises(InputError, match=r"No part of .*2\.nii lies inside"):
        read(save(tmp_path / "1.nii", IMAGE), save(tmp_path / "2.nii", IMAGE, far))


@pytest.mark.parametrize("name", ["a.png", "a.tif"])
@pytest.mark.parametrize("mode", ["L", "LA", "RGB", "RGBA", "P"])
def test_a_grey_picture_is_one_channel_however_it_is_saved(tmp_path, name, mode):
    grey = (IMAGE[5] // 5).astype(np.uint8)
    Image.fromarray(grey).convert(mode).save(tmp_path / name)
    (channel,), grid = read(tmp_path / name)
    assert grid.flat
    assert np.array_equal(channel[0], grey)


def test_a_colour_picture_has_three_channels_without_its_opacity(tmp_path):
    rgba = np.random.default_rng(0).integers(0, 255, (5, 6, 4), np.uint8)
    Image.fromarray(rgba).save(tmp_path / "a.png")
    assert np.array_equal(np.stack(read(tmp_path / "a.png")[0], -1)[0], rgba[..., :3])


@pytest.mark.parametrize("name", ["a.png", "a.tif"])
@pytest.mark.parametrize("dtype", [bool, np.uint16])
def test_pictures_of_one_bit_and_of_sixteen(tmp_path, name, dtype):
    pixels = (IMAGE[5] // 400 * 3000).astype(dtype)
    Image.fromarray(pixels).save(tmp_path / name)
    assert np.array_equal(read(tmp_path / name)[0][0][0].astype(dtype), pixels)


def test_imagej_says_which_pages_are_channels_and_frames(tmp_path):
    first, *rest = map(Image.fromarray, FRAMES.reshape(12, 5, 6).astype(np.uint16))
    description = "ImageJ=1.54f\nimages=12\nchannels=4\nframes=3\nhyperstack=true\n"
    first.save(tmp_path / "a.tif", save_all=True, append_images=rest, description=description)
    channels, grid = read(tmp_path / "a.tif", frame=2)
    assert grid.flat
    assert np.array_equal(np.concatenate(channels), FRAMES[2])


def time_series(folder, kind):
    if kind.startswith("a."):
        sitk.WriteImage(sitk.GetImageFromArray(FRAMES, isVector=False), str(folder / kind))
        return folder / kind
    common = "type: short\ndimension: 4\nspace: LPS\nendian: little\nencoding: gzip\n"
    last = f"{common}sizes: 6 5 4 3\nspace directions: {AXES} none\nkinds: domain domain domain time"
    if kind == "time last":
        return save_nrrd(folder / "a.nrrd", last, gzip.compress(FRAMES.tobytes()))
    if kind == "time detached":
        (folder / "a b.gz").write_bytes(gzip.compress(FRAMES.tobytes()))
        return save_nrrd(folder / "a.nhdr", f"{last}\ndata file: a b.gz")
    first = f"{common}sizes: 3 6 5 4\nspace directions: none {AXES}\nkinds: list domain domain domain\n"
    return save_nrrd(
        folder / "a.nrrd", first + "axis 0 index type:=numeric", gzip.compress(np.moveaxis(FRAMES, 0, -1).tobytes())
    )


@pytest.mark.parametrize("kind", ["a.nii.gz", "a.nrrd", "a.mha", "time last", "time detached", "Slicer sequence"])
def test_a_time_series_needs_a_frame(tmp_path, kind):
    path = time_series(tmp_path, kind)
    with pytest.raises(InputError, match=r"time series of 3 frames.*--frame 0 to --frame 2"):
        read(path)
    with pytest.raises(InputError, match="no frame 3"):
        read(path, frame=3)
    assert np.array_equal(read(path, frame=1)[0], FRAMES[1:2])
    assert np.array_equal(read(path, frame="all")[0], FRAMES)


def test_a_still_image_has_only_frame_zero(tmp_path):
    path = save(tmp_path / "a.nii", IMAGE)
    assert np.array_equal(read(path, frame=0)[0][0], IMAGE)
    with pytest.raises(InputError, match="not a time series"):
        read(path, frame=2)


def test_hundreds_of_channels_are_refused_but_one_can_be_picked(tmp_path):
    many = np.arange(2 * 3 * 4 * 451, dtype=np.int16).reshape(2, 3, 4, 451)
    path = save(tmp_path / "dwi.nhdr", many, compress=True)
    with pytest.raises(InputError, match="451 channels"):
        read(path)
    assert np.array_equal(read(path, frame=450)[0], [many[..., 450]])


@pytest.mark.parametrize("entry", ["LIST\nz00.raw\nz01.raw", "z%02d.raw 0 1 1"])
def test_a_detached_header_may_name_a_file_for_each_slice(tmp_path, entry):
    for k in range(2):
        (tmp_path / f"z0{k}.raw").write_bytes(FRAMES[0, k].tobytes())
    path = tmp_path / "a.nhdr"
    path.write_text(
        f"NRRD0005\ntype: short\ndimension: 3\nsizes: 6 5 2\nendian: little\nencoding: raw\ndata file: {entry}\n"
    )
    assert np.array_equal(read(path)[0][0], FRAMES[0, :2])
    assert [file.name for file in open_volume(path).files] == ["a.nhdr", "z00.raw", "z01.raw"]


@pytest.mark.parametrize(("name", "data"), [("a.nhdr", "a.raw"), ("a.mhd", "a.raw"), ("a.hdr", "a.img")])
def test_a_missing_data_file_is_named(tmp_path, name, data):
    path = save(tmp_path / name, IMAGE)
    (tmp_path / data).unlink()
    with pytest.raises(InputError, match=re.escape(data) + ".*missing"):
        read(path)
