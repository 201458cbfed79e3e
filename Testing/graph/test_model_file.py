import json
import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import pytest
from hypothesis import given

from dagmf import InputError, Model, NodeOptions, Settings, limits
from support.spellings import SAVED_AS, garbled

GROUPS, DAG = (Path(__file__).with_name(f"version_1_{kind}.json") for kind in ("model", "dag"))
TEXT = GROUPS.read_text(encoding="utf-8")
DESCRIPTION = "Written by release 1.0. Never edit it: every later release must read all of it."
EXPECTED = Model(
    {"background": 1, "Myokard": 2, "瘢痕": 300},
    {"wall": ["Myokard", "瘢痕"], "dark": ["background", "Myokard"]},
    nodes={
        "瘢痕": NodeOptions(
            smoothness=0.25,
            follow_edges=False,
            color="#ffcc00",
            terminology="General~SCT^85756007^Tissue~SCT^85756007^Tissue~^^~~^^~^^",
            position=(120, -40.5),
        ),
        "wall": NodeOptions(smoothness=3),
    },
    settings=Settings(
        background="background", smoothness=1.5, intensity_weight=0.3, tolerance=5e-4, max_iterations=1234
    ),
    name="Frozen sample with groups",
    description=DESCRIPTION,
)


def load(folder, content):
    (folder / "m.json").write_bytes(content if isinstance(content, bytes) else content.encode())
    return Model.load(folder / "m.json")


def test_version_1_files_open_whole():
    assert Model.load(GROUPS) == EXPECTED
    dag = Model.load(DAG)
    assert dag.edges == (("root", "inner", 1), ("root", "A", 2.5), ("inner", "A", 1), ("inner", "B", 1))
    assert dag.nodes == {"root": NodeOptions(position=(0, 0))}
    assert (dag.settings.background, dag.settings.intensity_weight) == (None, None)


@pytest.mark.parametrize("sample", [GROUPS, DAG])
def test_saving_loses_nothing(tmp_path, sample):
    Model.load(sample).save(tmp_path / "m.json")
    assert Model.load(tmp_path / "m.json") == Model.load(sample)
    assert json.loads((tmp_path / "m.json").read_bytes())["version"] >= 1


@pytest.mark.parametrize(
    ("change", "version"),
    [
        ({}, 1),
        ({"apart": [("瘢痕", "background", 0.5)]}, 2),
        ({"nodes": {"wall": NodeOptions(value=200)}}, 2),
        ({"settings": Settings(shape_weight=0)}, 2),
    ],
)
def test_a_file_is_written_in_the_oldest_version_that_holds_it(change, version):
    model = replace(EXPECTED, **change)
    assert json.loads(model.to_json())["version"] == version
    assert Model.from_json(model.to_json()) == model


def test_a_rule_needs_no_version_and_may_spell_its_sides_freely(tmp_path):
    text = '{"labels": {"Left cavity": 1, "air": 2, "wall": 3}, "apart": [["left_cavity", "AIR", 1],]}'
    assert load(tmp_path, text).apart == (("Left cavity", "air", 1.0),)


@pytest.mark.parametrize("model", [replace(EXPECTED, apart=[("wall", "background", 1.5)]), Model.load(DAG)])
def test_numbers_in_quotes_and_a_fence_around_pasted_text_change_nothing(tmp_path, model):
    quoted = json.loads(model.to_json(), parse_int=str, parse_float=lambda number: number.replace(".", ","))
    assert load(tmp_path, f"```json\n{json.dumps(quoted)}\n```\n") == model


def test_the_smallest_file_has_only_labels(tmp_path):
    assert load(tmp_path, '{"labels": {"a": 1, "b": 2.0}}') == Model({"a": 1, "b": 2})


@pytest.mark.parametrize("way", SAVED_AS)
def test_encodings_and_line_ends_change_nothing(tmp_path, way):
    assert load(tmp_path, SAVED_AS[way](TEXT)) == EXPECTED


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ('"version": 1,', '// a "remark"\n"version": /* [[ */ 1,'),
        ("1234", "1234,"),
        ('"Myokard"]', '"Myokard", ]'),
        ("\n  ", "\n\xa0\xa0"),
        ('["Myokard"', '["MYOKARD "'),
        (': "background"', ': "Background"'),
        ('"wall": {', '"Wall": {'),
    ],
)
def test_edits_by_hand_change_nothing(tmp_path, old, new):
    assert old in TEXT
    assert load(tmp_path, TEXT.replace(old, new)) == EXPECTED


def test_names_keep_what_looks_like_syntax_and_differ_by_case_where_both_exist(tmp_path):
    labels = {"a // b, ]": 1, "é": 2, "É": 3, "s": 4, "ü": 5}
    model = Model(labels, {"g": ["É", "ü"]}, nodes={"S": NodeOptions(position=(1, 2))})
    assert load(tmp_path, model.to_json().replace('"ü"]', '"u\u0308"]')) == model


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('{"version": 3, "labels": {}, "new": 1}', "format version 3"),
        ('{"labels": {"a": 1, "a": 2}}', "'a' is used twice"),
        ('{"labels": {"a": 1}, "group": {}}', "unknown entry 'group'"),
        ('{"labels": {"a": 1}, "settings": {"smoothness": NaN}}', "smoothness must be a number"),
        ('{"labels": {"a": "1.000"}}', "must be a whole number from 1 to 2147483647, not '1.000'"),
        ('{"labels": ["a"]}', '"labels" must be an object'),
        ('{"labels": {"a": 1}\n"groups": {}}', "line 2, column 1"),
        ('{"labels": {"Großhirn": 1}}'.encode("cp1252"), "line 1: byte 0xdf"),
        pytest.param("[" * 100_000, "nested deeper", id="deep"),
        pytest.param(" " * (limits.MAX_MODEL_BYTES + 1), "larger than the limit", id="large"),
        pytest.param(json.dumps({"labels": {str(n): n for n in range(1, 300)}}), "limit of 255 labels", id="many"),
    ],
)
def test_refusals_name_the_cause(tmp_path, content, message):
    with pytest.raises(InputError, match=re.escape(message)):
        load(tmp_path, content)


def assert_whole_or_refused(folder, content):
    try:
        model = load(folder, content)
    except InputError:
        return
    model.save(folder / "again.json")
    assert Model.load(folder / "again.json") == model


def test_garbled_text_is_read_or_refused(tmp_path):
    given(garbled(TEXT))(lambda content: assert_whole_or_refused(tmp_path, content))()


def places(value, path=()):
    yield path
    with suppress(TypeError):
        for key in value if isinstance(value, dict) else range(0 if isinstance(value, str) else len(value)):
            yield from places(value[key], (*path, key))


ODD_VALUES = [None, True, 0, -1, 1.5, 1e400, 10**400, "", "A", "\ud800", [], [[]], ["A", "A"], [1, {}], {}, {"A": []}]


@pytest.mark.parametrize("sample", [GROUPS, DAG])
def test_any_value_in_any_place_is_read_or_refused(tmp_path, sample):
    for *path, last in filter(None, places(json.loads(sample.read_bytes()))):
        for odd in ODD_VALUES:
            content = holder = json.loads(sample.read_bytes())
            for key in path:
                holder = holder[key]
            holder[last] = odd
            assert_whole_or_refused(tmp_path, json.dumps(content))
