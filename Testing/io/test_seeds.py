from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

from dagmf import InputError, Model, NodeOptions
from dagmf.io.color_table import Appearance
from dagmf.io.grid import Grid
from dagmf.io.images import open_volume
from dagmf.io.seeds import read_mask, read_seeds
from support.scans import GRID, SHAPE, phantom, reoriented, save, save_nrrd, segment_fields

IMAGE, SEEDS, _ = phantom()
MODEL = Model({"Air": 1, "grey matter": 20, "Kern": 300})
IN_MODEL = np.array([0, 1, 20, 300])[SEEDS]
BONE = "General~SCT^85756007^Tissue~SCT^272673000^Bone~^^~~^^~^^"


@pytest.fixture
def seeds_from(tmp_path):
    image = open_volume(save(tmp_path / "image.nrrd", IMAGE))
    return lambda path, *more, image=image: read_seeds(open_volume(path, labels=True), image, *more)


@pytest.mark.parametrize("dtype", ["u2", "i2", "i4", "u8", "i8", "f4", "f8"])
def test_any_numeric_type_holds_values_above_255(tmp_path, seeds_from, dtype):
    seeds = seeds_from(save(tmp_path / "s.nii.gz", IN_MODEL.astype(dtype)))
    assert np.array_equal(seeds.labels, IN_MODEL)
    assert seeds.labels.dtype == np.uint16
    assert list(seeds.model.labels.values()) == [1, 20, 300]
    assert seeds.notices == []


def test_nan_is_unpainted_and_rounding_is_forgiven(tmp_path, seeds_from):
    assert np.array_equal(seeds_from(save(tmp_path / "s.nrrd", np.where(SEEDS, SEEDS - 1e-6, np.nan))).labels, SEEDS)


@pytest.mark.parametrize(
    ("array", "message"),
    [
        (SEEDS * 0.5, "whole numbers.*0.5"),
        (SEEDS - 1.0, "run from 1.*-1"),
        (np.where(SEEDS == 2, np.inf, SEEDS), "run from 1.*inf"),
        (np.abs(IMAGE), "more than the limit of 255 different values"),
        (SEEDS * 0, "nothing is painted"),
        (np.stack([SEEDS, SEEDS], -1), "2 values for each voxel"),
    ],
)
def test_what_is_no_label_map_is_refused(tmp_path, seeds_from, array, message):
    with pytest.raises(InputError, match=message):
        seeds_from(save(tmp_path / "s.nrrd", array))


def test_a_value_that_the_model_lacks_is_named(tmp_path, seeds_from):
    with pytest.raises(InputError, match="value 2, which the model lacks"):
        seeds_from(save(tmp_path / "s.nrrd", SEEDS), MODEL)


def layouts(kind):
    names = [{"Name": "AIR"}, {"Name": "Grey_Matter"}, {"Name": "kern"}]
    if kind == "one layer":
        values = (7, 1, 4)
        places = [{"Layer": 0, "LabelValue": value} for value in values]
        array = np.array([0, *values], np.uint8)[SEEDS]
    elif kind == "two layers":
        places = [{"Layer": 0, "LabelValue": 1}, {"Layer": 1, "LabelValue": 1}, {"Layer": 0, "LabelValue": 3}]
        array = np.stack([SEEDS * (SEEDS != 2), SEEDS == 2], -1).astype(np.uint8)
    else:
        places = [{}] * 3
        array = np.stack([value == SEEDS for value in (1, 2, 3)], -1).astype(np.uint8)
    return array, [name | place for name, place in zip(names, places, strict=True)]


@pytest.mark.parametrize("kind", ["one layer", "two layers", "a layer each"])
def test_segments_are_matched_by_name_in_any_case(tmp_path, seeds_from, kind):
    array, segments = layouts(kind)
    path = save(tmp_path / "s.seg.nrrd", array, fields=segment_fields(*segments))
    assert np.array_equal(seeds_from(path, MODEL).labels, IN_MODEL)
    alone = seeds_from(path)
    assert list(alone.model.labels) == ["AIR", "Grey_Matter", "kern"]
    assert np.array_equal(alone.labels, np.array([0, *alone.model.labels.values()])[SEEDS])


def test_the_oldest_layout_is_in_ras_and_cropped_by_its_extent(tmp_path, seeds_from):
    def vector(lps):
        return f"({-lps[0]},{-lps[1]},{lps[2]},0)"

    masks = np.stack([value == SEEDS for value in (1, 2, 3)]).astype(np.uint8)[:, :, 1:, 2:]
    header = [
        "type: unsigned char\ndimension: 4\nspace dimension: 4\nsizes: 20 17 12 3\nencoding: raw",
        f"space directions: {' '.join(map(vector, GRID.steps[::-1]))} (0,0,0,1)",
        f"kinds: domain domain domain domain\nspace origin: {vector(GRID.origin)}",
        "Segmentation_Extent:=2 21 1 17 0 11\nSegment0_DefaultColor:=1 0 0.5",
        *(f"{key}:={value}" for key, value in segment_fields(*layouts("old")[1]).items()),
    ]
    seeds = seeds_from(save_nrrd(tmp_path / "s.seg.nrrd", "\n".join(header), masks.tobytes()), MODEL)
    assert np.array_equal(seeds.labels, IN_MODEL)
    assert seeds.model.color("Air") == "#ff0080"


def test_segments_bring_colours_and_terminology_where_the_model_has_none(tmp_path, seeds_from):
    array, segments = layouts("one layer")
    looks = {"Color": "0 1 0.2", "Tags": f"Segmentation.Status:inprogress|TerminologyEntry:{BONE}|"}
    path = save(tmp_path / "s.seg.nrrd", array, fields=segment_fields(*(segment | looks for segment in segments)))
    model = seeds_from(path, replace(MODEL, nodes={"Air": NodeOptions(color="#123456")})).model
    assert (model.color("Air"), model.color("Kern")) == ("#123456", "#00ff33")
    assert model.options("Kern").terminology == BONE


def test_only_a_painted_segment_must_be_in_the_model(tmp_path, seeds_from):
    array, segments = layouts("one layer")
    empty = {"Name": "spare", "Layer": 0, "LabelValue": 9, "Extent": "0 5 0 5 0 5"}
    path = save(tmp_path / "s.seg.nrrd", array, fields=segment_fields(*segments, empty))
    assert np.array_equal(seeds_from(path, MODEL).labels, IN_MODEL)
    with pytest.raises(InputError, match=r"'kern'.*not one of the model's labels"):
        seeds_from(path, Model({"air": 1, "grey matter": 2}))


def test_segments_of_one_name_stay_apart_without_a_model(tmp_path, seeds_from):
    array, segments = layouts("one layer")
    path = save(tmp_path / "s.seg.nrrd", array, fields=segment_fields(*(each | {"Name": "rib"} for each in segments)))
    assert seeds_from(path).model.labels == {"rib": 7, "rib (1)": 1, "rib (4)": 4}


def test_overlapping_segments_are_named(tmp_path, seeds_from):
    array, segments = layouts("two layers")
    array[5, 8, 10:12, 1] = 1
    with pytest.raises(InputError, match=r"overlap.*2 voxels are in both 'grey matter' and 'Kern'"):
        seeds_from(save(tmp_path / "s.seg.nrrd", array, fields=segment_fields(*segments)), MODEL)


def test_cropped_and_turned_seeds_land_in_their_place(tmp_path, seeds_from):
    part = SEEDS[4:7, 3:14, 5:20]
    grid = Grid(part.shape, GRID.spacing, tuple(GRID.position((4, 3, 5))), GRID.direction)
    seeds = seeds_from(save(tmp_path / "s.nii", *reoriented(part, grid, (1, 2, 0), (True, False, True))))
    assert np.array_equal(seeds.labels, SEEDS * (SEEDS > 1))


def test_seeds_that_miss_the_image_are_refused(tmp_path, seeds_from):
    with pytest.raises(InputError, match=r"Nothing painted in the seeds .* lies inside the image"):
        seeds_from(save(tmp_path / "s.nii", SEEDS, replace(GRID, origin=(400.4, 0, 0))))


def test_a_colour_table_names_values_and_matches_a_model_by_name(tmp_path, seeds_from):
    table = {1: Appearance("kern", "#111111", BONE), 20: Appearance("liver", "#222222", BONE)}
    path = save(tmp_path / "s.nrrd", IN_MODEL.astype(np.int16))
    assert seeds_from(path, None, table).model.labels == {"kern": 1, "liver": 20, "label 300": 300}
    model = seeds_from(path, MODEL, table).model
    assert model.options("Kern") == NodeOptions(color="#111111", terminology=BONE)
    assert model.options("grey matter") == NodeOptions(color="#222222")


@pytest.mark.parametrize("name", ["s.png", "s.tif"])
def test_indexed_pictures_match_pixel_for_pixel_at_any_resolution(tmp_path, seeds_from, name):
    Image.fromarray((IMAGE[5] // 5).astype(np.uint8)).save(tmp_path / "i.tif", dpi=(300, 300))
    image = open_volume(tmp_path / "i.tif")
    indexed = Image.fromarray(SEEDS[5])
    indexed.putpalette([0, 0, 0, 255, 0, 0, 0, 255, 0, 0, 0, 255])
    indexed.save(tmp_path / name, dpi=(72, 72))
    assert np.array_equal(seeds_from(tmp_path / name, image=image).labels, SEEDS[5:6])
    indexed.crop((0, 0, 20, 10)).save(tmp_path / name)
    with pytest.raises(InputError, match="sizes must be equal"):
        seeds_from(tmp_path / name, image=image)


def test_a_mask_is_whatever_is_not_zero(tmp_path):
    image = open_volume(save(tmp_path / "image.nrrd", IMAGE))
    array, segments = layouts("two layers")
    layered = save(tmp_path / "m.seg.nrrd", array, fields=segment_fields(*segments))
    for path in (layered, save(tmp_path / "m.nii", np.where(SEEDS, 0.25, np.nan))):
        assert np.array_equal(read_mask(open_volume(path), image)[0], SEEDS > 0)
    with pytest.raises(InputError, match="is empty"):
        read_mask(open_volume(save(tmp_path / "m.nii", np.zeros(SHAPE))), image)
