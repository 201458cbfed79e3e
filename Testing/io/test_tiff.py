"""TIFF in its dialects, other pictures, and folders of slices."""

import numpy as np
import pytest
import SimpleITK as sitk
import tifffile
from PIL import Image, ImageOps

from dagmf import InputError, Model
from dagmf.io import images
from dagmf.io.grid import Grid
from dagmf.io.matching import settled
from dagmf.io.outputs import write_labels
from support.scans import SHAPE, cut, load, notices, phantom, read, seeds_on

IMAGE, SEEDS, _ = phantom()
GREY = (IMAGE // 5).astype(np.uint8)
RGB = np.random.default_rng(0).integers(0, 255, (32, 48, 3), np.uint8)
HYPER = np.random.default_rng(0).integers(0, 999, (2, 5, 3, 6, 7), np.uint16)  # T, Z, C, Y, X


def tiff(path, array, **options):
    tifffile.imwrite(path, array, **options)
    return path


@pytest.mark.parametrize("dtype", ["i1", "u2", "i4", "u8", "f2", "f8", ">i2"])
@pytest.mark.parametrize("compression", [None, "lzw"])
def test_any_type_and_compression(tmp_path, dtype, compression):
    stack = (GREY // 2).astype(dtype)
    assert np.array_equal(read(tiff(tmp_path / "a.tif", stack, compression=compression))[0], [stack])


@pytest.mark.parametrize(
    ("options", "spacing"),
    [
        ({"imagej": True, "resolution": (0.5, 0.25), "metadata": {"unit": "um", "spacing": 10}}, (0.01, 0.004, 0.002)),
        ({"imagej": True, "resolution": (2, 2), "metadata": {"unit": "\\u00B5m"}}, (0.001, 0.0005, 0.0005)),
        (
            {"imagej": True, "resolution": (2, 2), "metadata": {"unit": "nm", "zunit": "mm", "spacing": 3}},
            (3, 5e-7, 5e-7),
        ),
        (
            {"ome": True, "metadata": {"PhysicalSizeX": 2, "PhysicalSizeY": 3, "PhysicalSizeZ": 4}},
            (0.004, 0.003, 0.002),
        ),
        ({"ome": True, "metadata": {"PhysicalSizeX": 2, "PhysicalSizeXUnit": "mm"}}, (2, 2, 2)),
        ({"resolution": (1000, 1000), "resolutionunit": "centimeter"}, (0.01, 0.01, 0.01)),
        ({"resolution": (96, 96), "resolutionunit": "inch"}, (1, 1, 1)),
        ({}, (1, 1, 1)),
    ],
)
def test_voxel_sizes(tmp_path, options, spacing):
    metadata = {"axes": "ZYX", **options.get("metadata", {})}
    path = tiff(tmp_path / "a.tif", GREY, **options | {"metadata": metadata})
    assert read(path)[1].spacing == pytest.approx(spacing)
    assert ("--spacing" in notices(path)) == (len(set(spacing)) == 1)


@pytest.mark.parametrize(
    ("kind", "axes"), [("imagej", "TZCYX"), ("ome", "TZCYX"), ("ome", "CTZYX"), ("shaped", "ZTYXC")]
)
def test_channels_slices_and_frames(tmp_path, kind, axes):
    stored = HYPER.transpose(["TZCYX".index(axis) for axis in axes])
    path = tiff(tmp_path / "a.tif", stored, photometric="minisblack", metadata={"axes": axes}, **{kind: True})
    assert np.array_equal(read(path, frame=1)[0], HYPER[1].swapaxes(0, 1))


def test_three_planes_are_slices_or_channels_as_the_seeds_are(tmp_path):
    image = tiff(tmp_path / "a.tif", GREY[4:7], photometric="rgb", planarconfig="separate")
    stack = tiff(tmp_path / "s.tif", SEEDS[4:7], photometric="rgb", planarconfig="separate")
    assert np.array_equal(seeds_on(image, stack).labels, SEEDS[4:7])
    assert np.array_equal(seeds_on(image, tiff(tmp_path / "flat.tif", SEEDS[5])).labels, SEEDS[5:6])
    assert "--axes CYX" in notices(image)
    assert np.array_equal(read(image, axes="CYX")[0], GREY[4:7, None])


def test_frames_are_slices_if_the_seeds_have_as_many(tmp_path):
    image = tiff(tmp_path / "a.tif", GREY, imagej=True, metadata={"axes": "TYX"})
    assert np.array_equal(seeds_on(image, tiff(tmp_path / "s.tif", SEEDS)).labels, SEEDS)


@pytest.mark.parametrize("options", [{"photometric": "minisblack", "planarconfig": "contig"}, {"photometric": "rgb"}])
def test_a_fourth_sample_of_a_measurement_is_a_channel(tmp_path, options):
    samples = np.moveaxis(HYPER[0, :4, 0], 0, -1)
    assert np.array_equal(read(tiff(tmp_path / "a.tif", samples, **options))[0], HYPER[0, :4, :1])


def test_pages_that_were_appended_one_by_one(tmp_path):
    for plane in GREY:
        tiff(tmp_path / "a.tif", plane, append=True)
    assert np.array_equal(read(tmp_path / "a.tif")[0], [GREY])


def test_a_slide_gives_its_full_size_level_or_that_of_the_seeds(tmp_path):
    with tifffile.TiffWriter(tmp_path / "a.svs") as slide:
        described = {"description": "Aperio Image Library\n48x32|AppMag = 20|MPP = 0.4990", "metadata": None}
        slide.write(RGB, tile=(16, 16), compression="lzw", **described)
        slide.write(RGB[::3, ::3], **described)
        slide.write(RGB[::2, ::2], tile=(16, 16), **described)
        slide.write(RGB[:9, :9], subfiletype=1, description="Aperio Image Library\nlabel", metadata=None)
    channels, grid = read(tmp_path / "a.svs")
    assert np.array_equal(np.stack(channels, -1)[0], RGB)
    assert grid.spacing[1:] == pytest.approx((0.000499, 0.000499))
    smaller = settled(
        images.open_volume(tmp_path / "a.svs"), images.open_volume(tiff(tmp_path / "s.tif", RGB[::2, ::2, 0]))
    )
    assert np.array_equal(np.moveaxis(smaller.load(range(1))[0], 0, -1)[0], RGB[::2, ::2])
    assert smaller.grid.spacing[1:] == pytest.approx((0.000998, 0.000998))


def test_one_of_several_ome_images_is_chosen(tmp_path):
    with tifffile.TiffWriter(tmp_path / "a.ome.tif") as file:
        for stack in (GREY, GREY + 1):
            file.write(stack, metadata={"axes": "ZYX"})
    with pytest.raises(InputError, match=r"2 separate images.*--series"):
        read(tmp_path / "a.ome.tif")
    assert np.array_equal(read(tmp_path / "a.ome.tif", series="2")[0], [GREY + 1])


@pytest.mark.parametrize("kind", ["imagej", "ome", "shaped"])
def test_a_cut_stack_is_refused(tmp_path, kind):
    for fraction in (0.05, 0.5, 0.8, 0.97):
        cut(tiff(tmp_path / "a.tif", IMAGE, metadata={"axes": "ZYX"}, **{kind: True}), fraction)
        with pytest.raises(InputError, match=r"a\.tif (is truncated|lacks)"):
            read(tmp_path / "a.tif")


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("name", ["a.tif", "a.jpg"])
def test_a_picture_is_turned_as_viewers_show_it(tmp_path, name, orientation):
    tags = Image.Exif()
    tags[274] = orientation
    Image.fromarray(GREY[5]).save(tmp_path / "a.jpg", exif=tags, quality=100)
    tiff(tmp_path / "a.tif", GREY[5], extratags=[(274, "H", 1, orientation)])
    shown = Image.fromarray(GREY[5])
    shown.getexif()[274] = orientation
    assert np.allclose(read(tmp_path / name)[0][0][0], np.asarray(ImageOps.exif_transpose(shown), int), atol=2)
    assert np.allclose(read(tmp_path / name, as_stored=True)[0][0][0], GREY[5].astype(int), atol=2)


def test_a_cut_jpeg_and_jpeg_seeds_are_refused(tmp_path):
    Image.fromarray(RGB).save(tmp_path / "a.jpg")
    with pytest.raises(InputError, match="Save the strokes as PNG"):
        seeds_on(tmp_path / "a.jpg", tmp_path / "a.jpg")
    cut(tmp_path / "a.jpg", 0.8)
    with pytest.raises(InputError, match="truncated"):
        read(tmp_path / "a.jpg")


def test_a_colour_png_keeps_its_16_bits(tmp_path):
    deep = RGB.astype(np.uint16) * 3
    sitk.WriteImage(sitk.GetImageFromArray(deep, isVector=True), str(tmp_path / "a.png"))
    assert np.array_equal(np.stack(read(tmp_path / "a.png")[0], -1)[0], deep)


@pytest.mark.parametrize("top", [3, 70000])
def test_a_result_keeps_its_values_and_voxel_size(tmp_path, top):
    labels, grid = (
        np.array([0, 1, 2, top], np.min_scalar_type(top))[SEEDS[4:7]],
        Grid.bare((3, *SHAPE[1:]), (0.01, 0.004, 0.002)),
    )
    write_labels(tmp_path / "a.tif", labels, grid, Model.flat([1, 2, top]))
    assert np.array_equal(load(tmp_path / "a.tif"), labels)
    assert read(tmp_path / "a.tif")[1].spacing == pytest.approx(grid.spacing)


def test_without_tifffile_as_inside_slicer(tmp_path, monkeypatch):
    monkeypatch.setattr(images, "find_spec", lambda name: None)
    assert np.array_equal(read(tiff(tmp_path / "a.tif", IMAGE))[0], [IMAGE])
    with pytest.raises(InputError, match="needs the package tifffile"):
        read(tiff(tmp_path / "a.tif", HYPER, imagej=True))
    with pytest.raises(InputError, match="needs the package tifffile"):
        read(tiff(tmp_path / "a.tif", GREY[:3], photometric="rgb", planarconfig="separate"))


def slices(folder, stack, pattern):
    folder.mkdir(exist_ok=True)
    for number, plane in enumerate(stack, 1):
        Image.fromarray(plane).save(folder / pattern.format(number))
    return folder


@pytest.mark.parametrize("pattern", ["{}.png", "mouse2_rec{:04}.bmp", "z{}_ch1.TIF"])
def test_a_folder_of_slices_is_in_the_order_of_its_numbers(tmp_path, pattern):
    folder = slices(tmp_path / "scan", GREY, pattern)
    Image.fromarray(RGB).save(folder / "preview.png")
    (folder / "scan.log").write_text("Image Pixel Size (um)=9")
    assert np.array_equal(read(folder)[0], [GREY])
    assert np.array_equal(seeds_on(folder, slices(tmp_path / "seeds", SEEDS, "s{}.png")).labels, SEEDS)


def test_a_folder_with_a_gap_or_two_runs_names_the_flag(tmp_path):
    folder = slices(slices(tmp_path, GREY, "z{}_c1.png"), GREY + 1, "z{}_c2.png")
    with pytest.raises(InputError, match="--series and a pattern"):
        read(folder)
    assert np.array_equal(read(folder, series="*_c2.png")[0], [GREY + 1])
    (folder / "z4_c1.png").unlink()
    with pytest.raises(InputError, match=r"z3_c1.png is followed by z5_c1.png.*--fill-gaps"):
        read(folder, series="*_c1.png")
    (filled,), _ = read(folder, series="*_c1.png", fill_gaps=True)
    assert np.array_equal(np.delete(filled, 3, axis=0), np.delete(GREY, 3, axis=0))
    assert np.allclose(filled[3], GREY[[2, 4]].mean(axis=0), atol=0.5)
