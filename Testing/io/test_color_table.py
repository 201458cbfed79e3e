import re
from contextlib import suppress

import pytest
from hypothesis import given

from dagmf import InputError
from dagmf.io.color_table import Appearance, read_color_table
from support.spellings import SAVED_AS, garbled

EXPECTED = {1: Appearance("Großhirn links", "#ff8000"), 700: Appearance("rib 12", "#0a141e")}
SAMPLES = {
    "a.ctbl": "# Color table file\n0 background 0 0 0 0\n1 Großhirn_links 255 128 0 255\n700 rib_12 10 20 30 255\n",
    "a.label": '# IDX -R- -G- -B- -A-- VIS MSH LABEL\n  0 0 0 0 0 0 0 "Clear"\n'
    '  1  255 128  0  1.00  1 1  "Großhirn links"\n700 10 20 30 0.5 1 1 "rib 12"\n',
    "a.csv": '"LabelValue","Name","Color_R","Color_G","Color_B","Color_A"\n'
    '1,"Großhirn links",255,128,0,255\n700,"rib 12",10,20,30,255\n',
}


def read(folder, content, name="a.csv"):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_color_table(folder / name)


@pytest.mark.parametrize("way", SAVED_AS)
@pytest.mark.parametrize("name", SAMPLES)
def test_each_kind_reads_alike_however_it_is_saved(tmp_path, name, way):
    assert read(tmp_path, SAVED_AS[way](SAMPLES[name]), name) == EXPECTED


@pytest.mark.parametrize(
    "text",
    [
        "My colours\n;;;;\nname;label value;color_b;color_g;color_r\n"
        "Großhirn\xa0links;1,0;0;128;255\nrib 12;700;30;20;10",
        "1\t'Großhirn_links'\t255\t128\t0\n700 rib 12 10 20 30 255 # the last one",
    ],
)
def test_tables_that_were_edited_by_hand(tmp_path, text):
    assert read(tmp_path, text) == EXPECTED


def test_terminology_columns_become_slicers_entry(tmp_path):
    columns = [
        f"{kind}_{part}" for kind in ("Category", "Type") for part in ("CodingScheme", "CodeValue", "CodeMeaning")
    ]
    table = read(
        tmp_path, f"LabelValue,Name,{','.join(columns)}\n2.00E+00,bone,SCT,85 756 007,Tissue,SCT,272673000.0,Bone"
    )
    assert table == {2: Appearance("bone", None, "~SCT^85756007^Tissue~SCT^272673000^Bone~^^~~^^~^^")}


def test_a_code_page_matters_only_in_a_name(tmp_path):
    assert read(tmp_path, "# für Jörg\n1 a 0 0 0 0".encode("cp1252")) == {1: Appearance("a", "#000000")}
    with pytest.raises(InputError, match=r"line 3: byte 0xdf .* code page"):
        read(tmp_path, SAMPLES["a.ctbl"].encode("cp1252"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Name,Color_R,Color_G,Color_B\none,1,2,3", "no LabelValue column"),
        ("LabelValue,Name\n1.000,a", "line 2: the label value must be a plain whole number"),
        ("LabelValue,Name\n#N/A,a\n2,b", "not '#N/A'"),
        ("LabelValue,Name\n-1,a", "not '-1'"),
        ("1 a 1 2 3 4\n1 b 1 2 3 4", "line 2: the label value 1 has been given before"),
        ("1 a 1 2 300 4", "from 0 to 255, not '300'"),
        ("1 a 1 2", "line 1: '1 a 1 2' is neither"),
        ("# nothing", "lists no labels"),
        ("# Color procedural file x\n0 0 0 0", "continuous colour map"),
    ],
)
def test_refusals_name_the_cause(tmp_path, text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read(tmp_path, text)


@pytest.mark.parametrize("name", SAMPLES)
def test_garbled_tables_are_read_or_refused(tmp_path, name):
    @given(garbled(SAMPLES[name]))
    def check(content):
        with suppress(InputError):
            for value, entry in read(tmp_path, content, name).items():
                assert value > 0
                assert re.fullmatch("#[0-9a-f]{6}", entry.color or "#000000")

    check()


def test_freesurfers_tissue_class_is_not_part_of_the_colour(tmp_path):
    table = read(tmp_path, "1 Rest 0 90 10 0 2\n2 Head 20 160 30 0\n3 rib 12 10 20 0 255")
    assert table == {
        1: Appearance("Rest", "#005a0a"),
        2: Appearance("Head", "#14a01e"),
        3: Appearance("rib 12", "#0a1400"),
    }
