"""Seeds as masks, markups, scribbles and painted pictures."""

import json

import nibabel as nib
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image
from scipy import ndimage
from scipy.spatial import Delaunay

from dagmf import InputError, Model, NodeOptions
from dagmf.io.labels.outlines import filled
from support.scans import GRID, affine_of, phantom, save, seeds_on

IMAGE, SEEDS, TRUTH = phantom()
MODEL = Model({"air": 10, "shell": 20, "core": 30})
STROKES = np.zeros((60, 80), np.uint8)
STROKES[4:12, 5:75], STROKES[25:33, 10:40], STROKES[45:53, 30:70] = 1, 2, 3


@pytest.fixture
def image(tmp_path):
    return save(tmp_path / "image.nrrd", IMAGE)


@pytest.fixture
def painted(tmp_path):
    """Reads an array as the seeds of a picture."""

    def read(array, **options):
        Image.new("L", STROKES.shape[::-1]).save(tmp_path / "a.png")
        Image.fromarray(array.astype(np.uint8)).save(tmp_path / "s.png")
        return seeds_on(tmp_path / "a.png", tmp_path / "s.png", **options)

    return read


@pytest.mark.parametrize("values", [(1, 2, 3), (0, 1, 2, 3)])
@pytest.mark.parametrize("form", ["4D", "vector", "probabilities"])
def test_a_one_hot_stack(tmp_path, image, form, values):
    masks = np.stack([value == SEEDS for value in values], -1).astype(np.uint8)
    if form == "4D":
        nib.save(nib.Nifti1Image(masks.transpose(2, 1, 0, 3), affine_of(GRID)), path := tmp_path / "s.nii")
    else:
        path = save(tmp_path / "s.nrrd", masks * 255 if form == "vector" else 0.1 + 0.8 * masks)
    assert np.array_equal(seeds_on(image, path).labels, SEEDS)
    assert np.array_equal(seeds_on(image, path, model=MODEL).labels, 10 * SEEDS)


def masks(folder, names):
    return [save(folder / f"{name}.nii.gz", (value == SEEDS).astype(np.uint8)) for value, name in enumerate(names, 1)]


def test_a_mask_for_each_structure_is_named_after_its_file(tmp_path, image):
    files = masks(tmp_path / "total", ["air", "Shell", "core", "empty_rib_1"])
    (tmp_path / "total" / "statistics.json").write_text("{}")
    for paths in ([tmp_path / "total"], files):
        assert np.array_equal(seeds_on(image, *paths, model=MODEL).labels, 10 * SEEDS)
        seeds = seeds_on(image, *paths)
        assert np.array_equal(
            seeds.labels, np.array([0, *map(seeds.model.labels.get, ("air", "Shell", "core"))])[SEEDS]
        )
    with pytest.raises(InputError, match=r"'core' in .*core\.nii\.gz is not one of the model's labels"):
        seeds_on(image, tmp_path / "total", model=Model({"air": 1, "shell": 2}))


def test_a_number_for_a_name_is_the_value(tmp_path, image):
    masks(tmp_path / "m", ["label_10", "20", "mask-030"])
    for model in (None, MODEL):
        assert np.array_equal(seeds_on(image, tmp_path / "m", model=model).labels, 10 * SEEDS)


def test_several_label_maps_add_up(tmp_path, image):
    parts = [save(tmp_path / f"{name}.nii", SEEDS * keep) for name, keep in (("a", SEEDS == 3), ("b", SEEDS < 3))]
    seeds = seeds_on(image, *parts)
    assert np.array_equal(seeds.labels, SEEDS)
    assert seeds.model == Model.flat([1, 2, 3])


@pytest.mark.parametrize("unpainted", [3, 255, -1, float("nan")])
def test_scribbles_in_which_0_is_a_label(tmp_path, image, unpainted):
    path = save(tmp_path / "s.nrrd", np.where(SEEDS, SEEDS - 1.0, unpainted))
    seeds = seeds_on(image, path, unpainted=unpainted)
    assert np.array_equal(seeds.labels, np.array([0, seeds.model.labels[seeds.blank], 1, 2])[SEEDS])
    model = Model({"shell": 1, "core": 2, "air": 9})
    assert np.array_equal(seeds_on(image, path, model=model, unpainted=unpainted).labels, np.array([0, 9, 1, 2])[SEEDS])
    if unpainted > 0:
        assert f"--unpainted {unpainted}" in seeds_on(image, path).notices[0]
    if not np.isnan(unpainted):
        with pytest.raises(InputError, match=f"--unpainted {unpainted}"):
            seeds_on(image, path, model=model)


def test_black_strokes_on_a_transparent_layer_are_a_label(painted):
    seeds = painted(np.array([[77, 0], [0, 255], [128, 255], [255, 255]])[STROKES])
    assert np.array_equal(seeds.labels[0], np.array([0, seeds.model.labels[seeds.blank], 128, 255])[STROKES])
    assert "black strokes are a label" in seeds.notices[0]


def test_black_alone_on_a_transparent_layer_is_the_structure(painted):
    assert np.array_equal(painted(np.dstack([0 * STROKES, 255 * (STROKES == 2)])).labels[0], STROKES == 2)


@pytest.mark.parametrize("paper", [(0, 0, 0, 255), (255, 255, 255, 255), (9, 9, 9, 0)])
def test_each_colour_is_a_label(painted, paper):
    array = np.array([paper, (255, 0, 0, 255), (0, 200, 0, 255), (0, 0, 255, 255)])[STROKES]
    assert np.array_equal(painted(array).labels[0], STROKES)
    colors = {"air": "#ff0000", "shell": "#00c800", "core": "#0000ff"}
    model = Model(MODEL.labels, nodes={name: NodeOptions(color=color) for name, color in colors.items()})
    assert np.array_equal(painted(array, model=model).labels[0], 10 * STROKES)
    with pytest.raises(InputError, match="painted in #ff0000"):
        painted(array, model=MODEL)


@pytest.mark.parametrize("form", ["grey", "colour", "opacity"])
def test_a_soft_brush_gives_the_labels_that_were_meant(painted, form):
    paints = np.array([0, 255, 170, 85] if form == "grey" else [(0, 0, 0), (255, 0, 0), (0, 255, 0), (0, 0, 255)])
    if form == "opacity":
        colours = paints[ndimage.maximum_filter(STROKES, 9)]
        seeds = painted(np.dstack([colours, ndimage.gaussian_filter(255.0 * (STROKES > 0), 0.8)]))
    else:
        seeds = painted(ndimage.gaussian_filter(paints[STROKES].astype(float), 0.8, axes=(0, 1)).round())
        assert "soft edges" in seeds.notices[0]
    expected = (paints if form == "grey" else np.arange(4))[STROKES]
    assert np.unique(seeds.labels).tolist() == np.unique(expected).tolist()
    assert np.array_equal(seeds.labels[0][[8, 29, 49], 35], expected[[8, 29, 49], 35])
    assert np.mean(seeds.labels[0][seeds.labels[0] > 0] == expected[seeds.labels[0] > 0]) > 0.98


def test_many_hard_strokes_are_left_alone(painted):
    many = np.zeros_like(STROKES)
    many[1::2, 5:25] = np.arange(1, 31)[:, None]
    seeds = painted(many)
    assert np.array_equal(seeds.labels[0], many)
    assert seeds.notices == []


def test_strokes_on_the_photograph_itself_are_refused(painted):
    with pytest.raises(InputError, match="painted onto it"):
        painted(np.random.default_rng(0).integers(1, 255, (*STROKES.shape, 3)))


POINTS = {"air": [(0, 1, 2), (11, 16, 20)], "core": [(5, 8, 12)]}


def clicks(model):
    expected = np.zeros(SEEDS.shape)
    for name, points in POINTS.items():
        expected[tuple(np.transpose(points))] = model.labels[name]
    return expected


@pytest.mark.parametrize(("system", "unit", "factors"), [("LPS", "mm", 1), ("RAS", "um", (-1000, -1000, 1000))])
def test_points_are_named_after_their_lists(tmp_path, image, system, unit, factors):
    def entry(name):
        points = [
            {"label": f"{name}-{n}", "position": (GRID.position(p) * factors).tolist()}
            for n, p in enumerate(POINTS[name])
        ]
        unplaced = {"label": "other", "position": [0, 0, 0], "positionStatus": "undefined"}
        return {
            "type": "Fiducial",
            "coordinateSystem": system,
            "coordinateUnits": unit,
            "controlPoints": [*points, unplaced],
        }

    (tmp_path / "p.mrk.json").write_text(json.dumps({"markups": [entry(name) for name in POINTS]}))
    for model in (None, MODEL):
        seeds = seeds_on(image, tmp_path / "p.mrk.json", model=model)
        assert np.array_equal(seeds.labels, clicks(seeds.model))


@pytest.mark.parametrize(
    ("header", "row", "sign"),
    [
        (
            "# CoordinateSystem = LPS\n# columns = id,x,y,z,ow,ox,oy,oz,vis,sel,lock,label,desc",
            "7,{1},{2},{3},0,0,0,1,1,1,0,{0},",
            1,
        ),
        ("# CoordinateSystem = 0", '7;{1};{2};{3};0;0;0;1;1;1;0;"{0}"', -1),
        ("# columns = label,x,y,z,sel,vis", "{},{},{},{},1,1", -1),
    ],
)
def test_point_lists_old_and_new(tmp_path, image, header, row, sign):
    rows = [row.format(name, *GRID.position(p) * (sign, sign, 1)) for name, points in POINTS.items() for p in points]
    (tmp_path / "p.fcsv").write_text("\n".join([header, *rows]))
    assert np.array_equal(seeds_on(image, tmp_path / "p.fcsv", model=MODEL).labels, clicks(MODEL))


@pytest.mark.parametrize(("axes", "sign"), [("l;p;s", 1), ("R;A;S", -1)])
def test_points_that_were_exported_to_a_table(tmp_path, image, axes, sign):
    cells = [(name, *GRID.position(p) * (sign, sign, 1), 1) for name, points in POINTS.items() for p in points]
    rows = [";".join(map(str, row)).replace(".", ",") for row in cells]
    (tmp_path / "p.csv").write_text("\n".join([f"label;{axes};defined", *rows, "shell;;;;0", "Total;9;9;9;3"]))
    assert np.array_equal(seeds_on(image, tmp_path / "p.csv", model=MODEL).labels, clicks(MODEL))


@pytest.mark.parametrize("kind", ["Line", "Curve"])
def test_a_line_is_a_stroke(tmp_path, image, kind):
    columns = (10, 14) if kind == "Line" else (10, 12, 14)
    points = [{"label": f"core-{i}", "position": GRID.position((5, 8, i)).tolist()} for i in columns]
    (tmp_path / "l.mrk.json").write_text(json.dumps({"markups": [{"type": kind, "controlPoints": points}]}))
    assert np.array_equal(seeds_on(image, tmp_path / "l.mrk.json").labels, SEEDS == 3)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('{"labels": {"a": 1}}', "not a Slicer markups file"),
        ('{"markups": [', "not valid JSON"),
        ('{"markups": [{"type": "ROI"}]}', "type 'ROI'"),
        ('{"markups": [{"controlPoints": []}]}', "nothing is painted"),
        ('{"markups": [{"controlPoints": [{"position": [NaN, 0, 0]}]}]}', "not a usable number"),
        ('{"markups": [{"controlPoints": [{"position": [900, 0, 0]}]}]}', "lies inside the image"),
    ],
)
def test_bad_markups(tmp_path, image, content, message):
    (tmp_path / "p.json").write_text(content)
    with pytest.raises(InputError, match=message):
        seeds_on(image, tmp_path / "p.json")


@given(st.integers(0, 10**6))
def test_a_filled_triangle_holds_the_centres_inside_it(seed):
    corners = np.random.default_rng(seed).uniform(-5, 20, (3, 2)).round(4)
    inside = Delaunay(corners).find_simplex(np.moveaxis(np.indices((12, 15)), 0, -1)) >= 0
    assert np.array_equal(filled([corners], (12, 15)), inside)
