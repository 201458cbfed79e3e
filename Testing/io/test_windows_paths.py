"""ITK on Windows opens only short ASCII paths for certain. Here it is made to fail on all others."""

import os
import shutil
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import SimpleITK as sitk

from dagmf import Model, demo
from dagmf.io.outputs import write_labels
from support.scans import GRID, phantom, read, same_place, save, save_dicom

IMAGE, _, TRUTH = phantom()


@pytest.fixture(params=["one drive", "two drives"])
def on_windows(request, tmp_path, monkeypatch):
    """Gives a function that moves the folder ``plain`` to a user's own, where the temporary folder is too."""

    def narrow(function, place):
        def call(*arguments, **options):
            name = os.path.abspath(arguments[place])
            named = Path(name).read_bytes() if name.endswith((".nhdr", ".mhd")) else b""
            if not name.isascii() or len(name) > 259 or not named.isascii():
                raise RuntimeError(f"The file {name.encode().decode('cp1252', 'replace')} does not exist")
            return function(*arguments, **options)

        return call

    def denied(*arguments):
        raise OSError(1314, "A required privilege is not held by the client")

    def move_in(name="José 山田"):
        home = tmp_path / name
        home.parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "plain").rename(home)
        (home / "Temp").mkdir()
        monkeypatch.setattr(tempfile, "tempdir", str(home / "Temp"))
        monkeypatch.setenv("ProgramData", str(tmp_path / "public"))
        monkeypatch.setattr(os, "symlink", denied)
        if request.param == "two drives":
            monkeypatch.setattr(os, "link", denied)
        monkeypatch.setattr(sitk.ImageFileReader, "SetFileName", narrow(sitk.ImageFileReader.SetFileName, 1))
        monkeypatch.setattr(sitk, "ReadImage", narrow(sitk.ReadImage, 0))
        monkeypatch.setattr(sitk, "WriteImage", narrow(sitk.WriteImage, 1))
        return home

    for folder in ("plain", "public"):
        (tmp_path / folder).mkdir()
    yield move_in
    assert list((tmp_path / "public").iterdir()) == []


@pytest.mark.parametrize("name", ["a.nii.gz", "a.hdr", "a.nrrd", "a.nhdr", "a.mha", "a.mhd", "dicom"])
def test_reading(tmp_path, on_windows, name):
    write = partial(save, compress=True) if "." in name else save_dicom
    write(tmp_path / "plain" / name, IMAGE)
    before = read(tmp_path / "plain" / name)
    channels, grid = read(on_windows() / name)
    assert np.array_equal(channels, before[0])
    assert same_place(grid, before[1])


@pytest.mark.parametrize("entry", ["é0.raw", "LIST\né0.raw\né1.raw", "é%d.raw 0 1 1"])
@pytest.mark.parametrize(
    ("name", "header"),
    [
        ("a.nhdr", "NRRD0005\ntype: uchar\ndimension: 3\nsizes: 22 18 {}\nencoding: raw\ndata file: {}\n"),
        ("a.mhd", "NDims = 3\nDimSize = 22 18 {}\nElementType = MET_UCHAR\nElementDataFile = {}\n"),
    ],
)
def test_data_files_with_special_letters(tmp_path, on_windows, name, header, entry):
    depth = 1 if entry == "é0.raw" else 2
    for k in range(depth):
        (tmp_path / "plain" / f"é{k}.raw").write_bytes(TRUTH[4 + k].tobytes())
    (tmp_path / "plain" / name).write_text(header.format(depth, entry), encoding="utf-8")
    assert np.array_equal(read(on_windows() / name)[0], [TRUTH[4 : 4 + depth]])


@pytest.mark.parametrize("name", ["é.seg.nrrd", "é.mha", "é.nii.gz"])
def test_writing(on_windows, name):
    path = on_windows() / name
    write_labels(path, TRUTH, GRID, Model.flat([1, 2, 3]))
    assert np.array_equal(read(path)[0], [TRUTH])


@pytest.mark.skipif(os.name == "nt", reason="Python itself needs a registry setting for long paths")
def test_a_long_path(tmp_path, on_windows):
    save(tmp_path / "plain" / "a.nrrd", IMAGE)
    assert np.array_equal(read(on_windows("/".join(["a long name" * 9] * 3)) / "a.nrrd")[0], [IMAGE])


def test_the_demo_in_a_users_folder(tmp_path, on_windows, monkeypatch):
    shutil.copyfile(demo.SCAN, tmp_path / "plain" / demo.SCAN.name)
    monkeypatch.setattr(demo, "SCAN", on_windows() / demo.SCAN.name)
    assert demo.load().image.any()
