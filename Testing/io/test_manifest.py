import re
import unicodedata
from contextlib import suppress

import pytest
from hypothesis import given

from dagmf import InputError
from dagmf.io.manifest import read_manifest
from support.spellings import SAVED_AS, garbled

CLEAN = 'case,image,seeds,image2\n007,a/t1.nii,a/s.nrrd,a/t2.nii\n"Müller, J",b/t1.nii,b/s.nrrd,\n'
EXPECTED = [
    {"case": "007", "image": "a/t1.nii", "seeds": "a/s.nrrd", "image2": "a/t2.nii"},
    {"case": "Müller, J", "image": "b/t1.nii", "seeds": "b/s.nrrd"},
]
SEMICOLONS = "case;image;seeds;image2\n007;a/t1.nii;a/s.nrrd;a/t2.nii\nMüller, J;b/t1.nii;b/s.nrrd;\n"


def read(folder, content, encoding=None):
    (folder / "m.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_manifest(folder / "m.csv", encoding)


def cells(*arguments):
    return [row.cells for row in read(*arguments).rows]


@pytest.mark.parametrize("way", SAVED_AS)
def test_encodings_and_line_ends_change_nothing(tmp_path, way):
    assert cells(tmp_path, SAVED_AS[way](CLEAN)) == EXPECTED


@pytest.mark.parametrize(
    "text",
    [
        SEMICOLONS,
        SEMICOLONS.replace(";", "\t"),
        SEMICOLONS.replace(";", " | "),
        "sep=;\n" + SEMICOLONS,
        SEMICOLONS.replace("\n007", "\n;-;-;-\n007\0") + "Total;;;\n",
        'Liver study, 2nd "round;;;\nCase;;;\n;;;\n' + SEMICOLONS + ";;;\n;;;\n",
        SEMICOLONS.replace("case;image;seeds;image2", " CASE ;Image 1;Seeds\xa0;IMAGE_2"),
        SEMICOLONS.replace("\n", ";;;\n"),
        "".join(f";{line}" for line in SEMICOLONS.splitlines(True)),
        SEMICOLONS.replace("007", '="007"').replace("b/s.nrrd;", "b/s.nrrd"),
        SEMICOLONS.replace("\nM", "\n# left out for now\ncase;image;seeds;image2\nM"),
        'notes,seeds,image2,case,image\n"two\nlines",a/s.nrrd,a/t2.nii,007,a/t1.nii\n,b/s.nrrd,, "Müller, J",b/t1.nii',
    ],
)
def test_spreadsheet_layouts_change_nothing(tmp_path, text):
    assert cells(tmp_path, text) == EXPECTED


def test_channels_are_in_numeric_order_and_lines_are_the_files(tmp_path):
    manifest = read(tmp_path, "Title\n\nimage10,case,image2,seeds,image,age\n\nc,x,b,s,a,61")
    assert list(manifest.rows[0].numbered("image").values()) == ["a", "b", "c"]
    assert manifest.rows[0].line == 5
    assert manifest.ignored == ["age"]


def test_paths_are_relative_to_the_manifest_in_any_systems_spelling(tmp_path):
    scan = tmp_path / "scans" / "é.nii"
    scan.parent.mkdir()
    scan.touch()
    manifest = read(tmp_path, CLEAN)
    for cell in ("scans/é.nii", "scans\\é.nii", f'"{scan}"', unicodedata.normalize("NFD", "scans/é.nii")):
        assert manifest.locate(cell).samefile(scan)


def test_a_code_page_is_never_guessed(tmp_path):
    with pytest.raises(InputError, match=r"line 3: byte 0xfc .* --encoding cp1252"):
        read(tmp_path, CLEAN.encode("cp1252"))
    assert cells(tmp_path, CLEAN.encode("cp1252"), "cp1252") == EXPECTED
    assert cells(tmp_path, "Übersicht\ncase,image,seeds,Größe\na,b,c,groß".encode("cp1252"))[0]["case"] == "a"


@pytest.mark.parametrize(("name", "code_page"), [("Müller", "cp1252"), ("Иванов", "cp1251"), ("山田", "cp932")])
def test_the_files_that_exist_can_prove_the_code_page(tmp_path, name, code_page):
    (tmp_path / f"{name}.nii").touch()
    assert cells(tmp_path, f"case,image,seeds\n{name},{name}.nii,s.nii".encode(code_page))[0]["case"] == name


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no header row"),
        ("a,t1.nii,s.nii", "no header row"),
        ("case,image,labels\na,b,c", "no column 'seeds'. Its header has 'case', 'image', 'labels'"),
        ("case,image,seeds\n,,\n", "lists no cases"),
        ("case,image,seeds,Image\na,b,c,d", "the column 'image' twice"),
        ("case,image,seeds\nDoe, J,b,c", "line 2: there are more cells"),
        ('case,image,seeds\n"a,b,c\nd,e,f', "line 2: a quote is opened and never closed"),
        (b"PK\x03\x04\x14\0", "workbook"),
    ],
)
def test_refusals_name_the_cause(tmp_path, content, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read(tmp_path, content)


def test_garbled_manifests_are_read_or_refused(tmp_path):
    @given(garbled(CLEAN))
    def check(content):
        with suppress(InputError):
            manifest = read(tmp_path, content)
            assert all(manifest.locate(cell).is_absolute() for row in manifest.rows for cell in row.cells.values())

    check()
