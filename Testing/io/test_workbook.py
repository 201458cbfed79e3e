"""Manifests as Excel workbooks."""

import datetime

import openpyxl
import pytest

from dagmf import InputError
from dagmf.io.manifest import read_manifest
from support.scans import cut

HEADER = ["Case", "Image", "Seeds", "Frame", "Model"]


def saved(path, change=lambda book: None, **sheets):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the image quality"])
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    change(book)
    book.save(path)
    return path


def test_cells_read_as_the_sheet_shows_them(tmp_path):
    def format_it(book):
        book["Cohort"]["A4"].number_format = "000"
        book["Cohort"].merge_cells("E4:E5")
        book["Cohort"]["XFD9000"].number_format = "0"

    rows = [
        ["Liver study"],
        [],
        HEADER,
        [7, "a, b.nii", "s.nii", 2.0, "heart"],
        [datetime.date(2024, 2, 1), "é.nii", "s.nii"],
    ]
    first, second = read_manifest(saved(tmp_path / "m.xlsx", format_it, Cohort=rows)).rows
    assert first.cells == {"case": "007", "image": "a, b.nii", "seeds": "s.nii", "frame": "2", "model": "heart"}
    assert second.cells == {"case": "2024-02-01", "image": "é.nii", "seeds": "s.nii", "model": "heart"}
    assert second.line == 5


def test_several_sheets_with_cases_need_a_choice(tmp_path):
    path = saved(tmp_path / "m.xlsx", Train=[HEADER, ["a", "i", "s"]], Test=[HEADER, ["b", "i", "s"]])
    with pytest.raises(InputError, match=r"'Train', 'Test'.*--sheet"):
        read_manifest(path)
    assert read_manifest(path, sheet="test").rows[0].cells["case"] == "b"
    with pytest.raises(InputError, match="no sheet 'x'"):
        read_manifest(path, sheet="x")


def test_a_formula_that_was_never_computed_and_a_cut_file_are_refused(tmp_path):
    path = saved(tmp_path / "m.xlsx", Cohort=[HEADER, ["a", '=A2&".nii"', "s"]])
    with pytest.raises(InputError, match="row 2: a formula has no result"):
        read_manifest(path)
    cut(path, 0.7)
    with pytest.raises(InputError, match=r"m\.xlsx is truncated"):
        read_manifest(path)
