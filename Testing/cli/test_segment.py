import json
import os
import re
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import SimpleITK as sitk
from PIL import Image

import dagmf as package
from dagmf.footprint import estimate_bytes
from dagmf.io import memory
from dagmf.io.grid import Grid
from dagmf.io.placement import place_labels
from support.scans import GRID, ORIENTATIONS, cut, load, phantom, reoriented, same_place, save, save_dicom, save_nifti

IMAGE, SEEDS, TRUTH = phantom()
SEGMENT = "segment image.nii.gz --seeds seeds.nrrd"
posix_only = pytest.mark.skipif(sys.platform != "linux", reason="uses Linux's limits and terminals")


def least_dice(one, other):
    return min(2 * np.sum((one == n) & (other == n)) / (np.sum(one == n) + np.sum(other == n)) for n in (1, 2, 3))


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def test_it_writes_the_segmenters_labels_in_place_and_prints_volumes(case, dagmf):
    run = dagmf(SEGMENT, "--model model.json --backend cpu -o new/out.nii.gz")
    assert (run.status, run.err) == (0, "")
    labels = load("new/out.nii.gz")
    model = package.Model.load("model.json")
    assert np.array_equal(labels, package.segment(IMAGE, SEEDS, model, GRID.spacing, direction=GRID.direction).labels)
    assert least_dice(labels, TRUTH) > 0.8
    assert same_place(Grid.of(sitk.ReadImage("new/out.nii.gz")), GRID)
    for name, voxels in (("core", labels == 3), ("organ", labels > 1)):
        printed = re.search(rf"^{name} .* (\S+) mL$", run.out, re.M)[1]
        assert float(printed) == pytest.approx(voxels.sum() * 0.0025, abs=6e-4)
    assert float(re.search(r"gap (\S+), converged", run.out)[1]) <= 1e-3


def test_fractions_picture_and_report(case, dagmf):
    flags = "--fractions f --picture p.png --report r.json --smoothness 2 --intensity-weight 0.5 --background AIR"
    assert dagmf(SEGMENT, "--model model.json -o out.seg.nrrd", flags).status == 0
    labels, fractions = load("out.seg.nrrd"), [load(f"f/{name}.nrrd") for name in ("1-air", "2-shell", "3-core")]
    assert np.allclose(np.sum(fractions, axis=0), 1, atol=1e-3)
    assert np.mean(np.argmax(fractions, axis=0) + 1 == labels) > 0.99
    with Image.open("p.png") as picture:
        assert picture.width > 2 * picture.height
    report = json.loads((case / "r.json").read_text())
    assert report["version"] == package.__version__
    assert report["settings"].items() >= {"smoothness": 2, "intensity_weight": 0.5, "background": "air"}.items()
    assert report["groups"] == [
        {"name": "organ", "members": ["shell", "core"], "volume_ml": pytest.approx(np.sum(labels > 1) * 0.0025)}
    ]
    assert report["lower_bound"] <= report["energy"]
    assert package.Model.from_json(json.dumps(report["model"])).settings.smoothness == 2


def test_one_scan_in_every_format_and_orientation_gives_one_segmentation(case, dagmf):
    dagmf(SEGMENT, "--shape-weight 0 -o expected.nrrd")
    expected = load("expected.nrrd")
    formats = ["a.nii", "a.nii.gz", "a.nrrd", "a.nhdr", "a.mha", "a.mhd", "dicom"]
    for number, orientation in enumerate(ORIENTATIONS):
        path = case / str(number) / formats[number % len(formats)]
        (save if path.suffix else save_dicom)(path, *reoriented(IMAGE, GRID, *orientation))
        assert dagmf("segment", path, "--seeds seeds.nrrd --shape-weight 0 -o out.nrrd").status == 0
        placed, notices = place_labels(load("out.nrrd"), Grid.of(sitk.ReadImage("out.nrrd")), GRID)
        assert notices == []
        assert least_dice(placed, expected) >= 0.995, (path.name, orientation)


@pytest.mark.parametrize("name", ["out.png", "out.tif", "out.nii.gz", "out.seg.nrrd"])
def test_a_picture_is_segmented_in_2d(case, dagmf, name):
    Image.fromarray((IMAGE[5] // 5).astype(np.uint8)).save("image.png")
    Image.fromarray(SEEDS[5]).save("seeds.png")
    assert dagmf("segment image.png --seeds seeds.png --fractions f --picture p.png -o", name).status == 0
    assert load(name).shape == ((1, 18, 22) if "seg" in name else (18, 22))
    assert least_dice(load(name), TRUTH[5]) > 0.8


def test_each_folder_takes_its_own_series_as_a_channel(case, dagmf):
    save_dicom(case / "study", np.minimum(IMAGE, 600), number=1)
    save_dicom(case / "study", np.maximum(IMAGE, 600), number=2)
    save(case / "1.nrrd", np.minimum(IMAGE, 600))
    save(case / "2.nrrd", np.maximum(IMAGE, 600))
    assert dagmf("segment study study --series 1 --series 2 --seeds seeds.nrrd -o a.nrrd").status == 0
    assert dagmf("segment 1.nrrd 2.nrrd --seeds seeds.nrrd -o b.nrrd").status == 0
    assert np.array_equal(place_labels(load("a.nrrd"), Grid.of(sitk.ReadImage("a.nrrd")), GRID)[0], load("b.nrrd"))


def test_a_region_is_in_the_files_axis_order_and_equals_its_mask(case, dagmf):
    mask = np.zeros(GRID.shape, np.uint8)
    mask[4:7, :, 1:21] = 1
    save(case / "mask.nii", mask)
    assert dagmf(SEGMENT, "--region 1:21,:,4:7 --report r.json -o a.nrrd").status == 0
    assert dagmf(SEGMENT, "--mask mask.nii -o b.nrrd").status == 0
    assert json.loads((case / "r.json").read_text())["region"] == [[1, 21], [0, 18], [4, 7]]
    assert (load("a.nrrd")[mask == 0] == 1).all()
    assert least_dice(load("a.nrrd"), load("b.nrrd")) > 0.99


@pytest.mark.parametrize("flag", ["--colors", "--model"])
def test_a_colour_table_names_the_labels(case, dagmf, flag):
    (case / "t.ctbl").write_text("1 outside 0 0 0 255\n3 inner_part 255 0 0 255\n9 unused 1 2 3 255")
    run = dagmf(SEGMENT, flag, "t.ctbl -o out.seg.nrrd")
    assert re.findall(r"^(\D.*?) +\d +[\d.]+ mL", run.out, re.M) == ["outside", "label 2", "inner part"]
    assert sitk.ReadImage("out.seg.nrrd").GetMetaData("Segment2_Color") == "1 0 0"


def test_a_preset_is_taken_by_name(case, dagmf):
    name = next(name for name in package.Model.preset_names() if len(package.Model.preset(name).labels) > 2)
    model = package.Model.preset(name)
    save(case / "seeds.nrrd", np.array([0, *model.labels.values()], np.uint16)[SEEDS])
    run = dagmf(SEGMENT, "-o out.nrrd --model", name.upper())
    assert run.status == 0
    assert all(label in run.out for label in model.labels)


def test_stopping_early_is_said(case, dagmf):
    run = dagmf(SEGMENT, "-o out.nrrd --max-iterations 1 --tolerance 1e-9 --smoothness 5")
    assert run.status == 0
    assert "did not converge" in run.out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("segment nothing.nii --seeds seeds.nrrd -o new/o.nii", "Cannot read nothing.nii: No such file"),
        ("segment cut.mha --seeds seeds.nrrd -o o.nii", "cut.mha is truncated"),
        ("segment model.json --seeds seeds.nrrd -o o.nii", "none of the formats"),
        ("segment image.nii.gz --seeds one.nii --background 1 -o new/o.nii", "only the background, 'label 1', is"),
        ("segment image.nii.gz -o o.nii", "--seeds, or --draft"),
        (f"{SEGMENT} --draft nothing.nii -o o.nii", "Cannot read nothing.nii"),
        (f"{SEGMENT} --draft far.nii -o o.nii", "Nothing painted in the draft far.nii lies inside"),
        (f"{SEGMENT} --draft image.nii.gz -o o.nii", "in the draft image.nii.gz"),
        (f"{SEGMENT} --draft one.nii -o one.nii", "is the input"),
        ("segment image.nii.gz --draft seeds.nrrd --model two.json -o o.nii", "draft seeds.nrrd holds the value 3"),
        (f"{SEGMENT} -o o.dcm", "without DICOM images"),
        (f"{SEGMENT} -o o.nii --shape-weight 2", "shape_weight must be a number"),
        (f"{SEGMENT} -o o.nii --spacing 0,5", "one to three sizes"),
        (f"{SEGMENT} -o o.nii --spacing 1,5", "needs one size or three"),
        ("segment image.nii.gz --seeds far.nii -o o.nii", "lies inside the image"),
        (f"{SEGMENT} --model two.json -o o.nii", "value 3, which the model lacks"),
        (f"{SEGMENT} --model nothing.json -o o.nii", "Cannot read nothing.json"),
        (f"{SEGMENT} --model nothing -o o.nii", "no preset 'nothing'"),
        (f"{SEGMENT} -o ./image.nii.gz", "is the input"),
        (f"{SEGMENT} --model model.json --report model.json -o o.nii", "is the input"),
        ("segment a.nhdr --seeds seeds.nrrd --report a.raw -o o.nii", "is the input"),
        (f"{SEGMENT} --fractions model.json -o o.nii", "model.json is not a folder"),
        (f"{SEGMENT} -o o.jpg", "Cannot tell the format"),
        (f"{SEGMENT} -o o.png", "more than one slice"),
        (f"{SEGMENT} -o o.nii --picture p.gif", "must end in .png"),
        (f"{SEGMENT} -o o.nii --region 0:99,:,:", "outside the image's 22 x 18 x 12"),
        (f"{SEGMENT} -o o.nii --region 1,2,3", "A region is"),
        (f"{SEGMENT} -o o.nii --region 0:3,:,:", "inside the region"),
        (f"{SEGMENT} -o o.nii --smoothness nan", "smoothness must be a number"),
        (f"{SEGMENT} -o o.nii --background water", "'water' is not one of the model's labels"),
        (f"{SEGMENT} -o o.nii --smooth 2", "unrecognized arguments"),
        (SEGMENT, "required: -o/--output"),
        ("", "required: COMMAND"),
    ],
)
def test_bad_input_gives_status_2_and_one_message_and_writes_nothing(case, dagmf, arguments, message):
    cut(save(case / "cut.mha", IMAGE, compress=True), 0.7)
    save(case / "a.nhdr", IMAGE)
    save(case / "one.nii", np.minimum(SEEDS, 1))
    save(case / "far.nii", SEEDS, replace(GRID, origin=(900, 0, 0)))
    (case / "two.json").write_text('{"labels": {"a": 1, "b": 2}}')
    before = contents(case)
    run = dagmf(arguments)
    assert (run.status, run.out) == (2, "")
    assert re.fullmatch(f"dagmf: error: .*{re.escape(message)}.*\n", run.err)
    assert contents(case) == before


def test_only_the_solved_box_counts_against_memory(case, dagmf, monkeypatch):

    save(case / "image.nii.gz", np.pad(IMAGE, 60, "edge"))
    save(case / "seeds.nrrd", np.pad(SEEDS, 60))
    monkeypatch.setattr(memory, "available_bytes", lambda: estimate_bytes(10**6, 3, 1))
    assert dagmf(SEGMENT, "-o out.nrrd").status == 0
    run = dagmf(SEGMENT, "-o out.nrrd --region whole")
    assert run.status == 2
    assert re.search(r"Solving 142 x 138 x 132 voxels with 3 labels needs about .* smaller --region", run.err)


def under_limit(limit, amount, arguments):
    def restrict():
        import resource

        resource.setrlimit(getattr(resource, limit), (amount, amount))

    command = [sys.executable, "-B", "-m", "dagmf", *arguments.split()]
    # Each thread of the linear algebra library reserves address space, and a server has many.
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    return subprocess.run(command, preexec_fn=restrict, env=environment, capture_output=True, text=True, timeout=100)


@posix_only
def test_an_oversized_header_is_refused_under_a_memory_cap(case):
    save_nifti(case / "image.nii.gz", (1200, 1200, 1200), b"")
    run = under_limit("RLIMIT_AS", 2 * 2**30, f"{SEGMENT} -o out.nrrd")
    assert run.returncode == 2
    assert re.fullmatch(r"dagmf: error: .*needs about 6\.44 GiB of memory, and 1\.\d+ GiB .*downsample.*\n", run.stderr)


@posix_only
def test_a_full_disk_leaves_the_old_output(case):
    (case / "out.nii").write_text("old")
    before = contents(case)
    run = under_limit("RLIMIT_FSIZE", 2000, f"{SEGMENT} -o out.nii --backend reference --max-iterations 2")
    assert run.returncode == 2
    assert re.fullmatch(r"dagmf: error: Cannot write out\.nii: .*\n", run.stderr)
    assert contents(case) == before


@posix_only
def test_a_terminal_shows_progress(case, dagmf, monkeypatch):
    import termios

    screen, terminal = os.openpty()
    termios.tcsetwinsize(terminal, (24, 100))
    os.set_blocking(screen, False)
    with open(terminal, "w") as stream, open(screen, "rb", buffering=0) as reader, monkeypatch.context() as patch:
        patch.setattr(sys, "stderr", stream)
        assert dagmf(SEGMENT, "-o out.nrrd").status == 0
        shown = reader.read()
    assert b"%|" in shown
