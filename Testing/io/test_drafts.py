"""A draft, its seeds and the model that they make together."""

from dataclasses import replace

import numpy as np
import pytest

from dagmf import InputError, Model, NodeOptions
from dagmf.io.color_table import Appearance
from dagmf.io.grid import Grid
from support.scans import GRID, SHAPE, phantom, reoriented, save, seeds_on, segment_fields

IMAGE, SEEDS, TRUTH = phantom()
GROUPED = Model({"air": 1, "shell": 2, "core": 3}, {"organ": ["shell", "core"]})
BONE = "General~SCT^85756007^Tissue~SCT^272673000^Bone~^^~~^^~^^"


@pytest.fixture
def image(tmp_path):
    return save(tmp_path / "image.nrrd", IMAGE)


def segmentation(path, masks, **looks):
    """A layer for each segment, all with the value 1."""
    segments = [{"Name": name, "Layer": n, "LabelValue": 1, **looks} for n, name in enumerate(masks)]
    array = np.stack(list(masks.values()), -1).astype(np.uint8)
    return save(path, array if len(masks) > 1 else array[..., 0], fields=segment_fields(*segments))


def test_a_draft_on_another_grid_is_placed_by_position(tmp_path, image):
    fine = Grid(
        tuple(2 * n for n in SHAPE),
        tuple(np.divide(GRID.spacing, 2)),
        tuple(GRID.position([-0.25] * 3)),
        GRID.direction,
    )
    stored = reoriented(TRUTH.repeat(2, 0).repeat(2, 1).repeat(2, 2), fine, (2, 0, 1), (True, False, True))
    seeds = seeds_on(image, draft=save(tmp_path / "d.nii", *stored))
    assert np.array_equal(seeds.draft, TRUTH)
    assert not seeds.labels.any()


def test_strokes_meet_the_drafts_segments_by_name(tmp_path, image):
    looks = {"Color": "0 1 0.2", "Tags": f"TerminologyEntry:{BONE}|"}
    draft = segmentation(tmp_path / "d.seg.nrrd", {"air": TRUTH == 1, "rib": TRUTH == 2, "core": TRUTH == 3}, **looks)
    strokes = segmentation(tmp_path / "s.seg.nrrd", {"Rib": SEEDS == 2, "new": SEEDS == 3}, Color="1 0 0")
    seeds = seeds_on(image, strokes, draft=draft)
    assert seeds.model.labels == {"air": 1, "rib": 2, "core": 3, "new": 4}
    assert np.array_equal(seeds.labels, np.array([0, 0, 2, 4])[SEEDS])
    assert seeds.model.options("rib") == NodeOptions(color="#00ff33", terminology=BONE)


def test_a_colour_table_lets_named_strokes_meet_a_label_map(tmp_path, image):
    draft, strokes = save(tmp_path / "d.nii", TRUTH), segmentation(tmp_path / "s.seg.nrrd", {"core": SEEDS == 3})
    assert "--colors" in seeds_on(image, strokes, draft=draft).notices[0]
    seeds = seeds_on(image, strokes, draft=draft, colors={1: Appearance("air"), 3: Appearance("core")})
    assert np.array_equal(seeds.labels, SEEDS * (SEEDS == 3))


def test_a_segment_called_background_erases_from_a_draft_that_has_none(tmp_path, image):
    strokes = segmentation(tmp_path / "s.seg.nrrd", {"Background": SEEDS == 1})
    seeds = seeds_on(image, strokes, draft=save(tmp_path / "d.nii", TRUTH - 1))
    assert seeds.blank == seeds.model.settings.background == "Background"
    assert seeds.model.labels == {"label 1": 1, "label 2": 2, "Background": 3}


def test_the_smaller_of_two_overlapping_segments_wins(tmp_path, image):
    draft = segmentation(tmp_path / "d.seg.nrrd", {"core": TRUTH == 3, "air": TRUTH > 0, "shell": TRUTH > 1})
    seeds = seeds_on(image, draft=draft, model=GROUPED)
    assert np.array_equal(seeds.draft, TRUTH)
    assert "overlap" in seeds.notices[0]


def test_groups_are_painted_by_value_or_by_name_and_their_parts_win(tmp_path, image):
    valued = replace(GROUPED, nodes={"organ": NodeOptions(value=300)})
    whole = np.where(TRUTH > 1, 300, 1).astype(np.uint16)
    assert np.array_equal(seeds_on(image, draft=save(tmp_path / "d.nii", whole), model=valued).draft, whole)
    strokes = segmentation(tmp_path / "s.seg.nrrd", {"core": SEEDS == 3, "Organ": SEEDS > 1})
    seeds = seeds_on(image, strokes, model=GROUPED)
    assert np.array_equal(seeds.labels, np.array([0, 0, seeds.model.values["organ"], 3])[SEEDS])


def test_an_empty_draft_is_refused(tmp_path, image):
    with pytest.raises(InputError, match=r"draft .* is empty"):
        seeds_on(image, save(tmp_path / "s.nii", SEEDS), draft=save(tmp_path / "d.nii", 0 * SEEDS))
