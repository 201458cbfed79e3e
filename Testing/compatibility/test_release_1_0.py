"""Files and programs of release 1.0.0. All in ``release_1_0`` was written by that release: never change it."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
import SimpleITK as sitk

import dagmf
from dagmf.cli import main
from support import interface

OLD = Path(__file__).with_name("release_1_0")
RECORDED = json.loads((OLD / "interface.json").read_bytes())


@pytest.fixture(scope="module")
def today():
    return interface.describe()


@pytest.mark.parametrize("path", sorted(OLD.glob("models/*.json")), ids=lambda path: path.stem)
def test_a_model_file_opens_whole_and_is_saved_as_it_was(path):
    assert dagmf.Model.load(path).to_json() == path.read_text(encoding="utf-8")


@pytest.mark.parametrize("path", sorted(OLD.glob("models/preset-*.json")), ids=lambda path: path.stem)
def test_a_preset_keeps_its_name_labels_and_nodes(path):
    old, new = dagmf.Model.load(path), dagmf.Model.preset(path.stem.removeprefix("preset-"))
    assert (new.labels, new.graph.nodes) == (old.labels, old.graph.nodes)


def fits(old, new):
    """Whether every call that the old parameters took means the same to the new ones."""
    by_position = [each for each in old if "POSITIONAL" in each]
    by_name = {each.replace("POSITIONAL_OR_KEYWORD", "KEYWORD_ONLY") for each in new[len(by_position) :]}
    # A parameter may gain a default, but not lose or change one.
    return (
        all(before in (now, now.split(" = ")[0]) for before, now in zip(by_position, [*new, *[""] * 99], strict=False))
        and set(old) - set(by_position) <= by_name | {each.split(" = ")[0] for each in by_name}
        and all(" = " in each or " VAR_" in each or each in old for each in by_name)
    )


def test_the_comparison_of_parameters_sees_each_kind_of_break():
    a, b, c = "a POSITIONAL_OR_KEYWORD", "b POSITIONAL_OR_KEYWORD = 1", "c KEYWORD_ONLY = None"
    assert fits([a, b, c], [a + " = 0", b, "d POSITIONAL_OR_KEYWORD = 2", "e KEYWORD_ONLY = 3", c])
    inserted, required = [a, "d POSITIONAL_OR_KEYWORD = 2", b, c], [a, b, c, "d KEYWORD_ONLY"]
    for broken in ([a, b], [a, c], [a, b.replace("1", "2"), c], [a, b, "c KEYWORD_ONLY"], inserted, required):
        assert not fits([a, b, c], broken)


def test_every_public_name_takes_the_arguments_that_it_took(today):
    def is_kept(name, old):
        new = today["names"].get(name)
        is_class = f"{name}()" in RECORDED["names"] or "Exception" in old
        return new is not None and (set(old) <= set(new) if is_class else fits(old, new))

    assert {name: today["names"].get(name) for name, old in RECORDED["names"].items() if not is_kept(name, old)} == {}


@pytest.mark.parametrize("command", RECORDED["commands"])
def test_every_command_takes_the_flags_that_it_took(today, command):
    old, new = RECORDED["commands"][command], today["commands"][command]
    assert old.keys() <= new.keys()
    assert {flag for flag in new if new[flag]["required"]} <= {flag for flag in old if old[flag]["required"]}
    for flag, before in old.items():
        assert new[flag]["count"] == before["count"], flag
        assert not new[flag]["choices"] or {*before["choices"]} <= {*new[flag]["choices"]}, flag


def test_the_examples_of_the_python_page_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec((OLD / "python_examples.txt").read_text(encoding="utf-8"), names := {})
    assert names["result"].volumes["ventricle"] == pytest.approx(np.pi * 15**2 / 1000, rel=0.05)
    assert names["solved"].converged
    assert json.loads(Path("ventricle.json").read_bytes())["version"] == 1


def fields_of(content, above=""):
    """The paths to all entries of a JSON value, whatever their place in a list."""
    entries = content.items() if isinstance(content, dict) else (("", each) for each in content)
    found = set()
    for key, value in entries:
        found |= {f"{above}/{key}"} | (fields_of(value, f"{above}/{key}") if isinstance(value, dict | list) else set())
    return found


def test_a_script_gets_the_labels_and_the_report_that_it_got(tmp_path, monkeypatch):
    monkeypatch.chdir(OLD / "case")
    flags = "--background 1 --smoothness 1 --intensity-weight auto --tolerance 0.001 --max-iterations 9999"
    outputs = {"-o": "labels.nrrd", "--report": "report.json", "--fractions": "fractions", "--picture": "slices.png"}
    given = [word for flag, name in outputs.items() for word in (flag, str(tmp_path / name))]
    inputs = "segment image.nrrd --seeds seeds.nrrd --model model.json --region whole --backend cpu"
    assert main([*inputs.split(), *flags.split(), *given]) == 0
    old, new = (sitk.GetArrayFromImage(sitk.ReadImage(folder / "labels.nrrd")) for folder in (OLD / "case", tmp_path))
    assert new.dtype == old.dtype
    assert min(2 * ((old == v) & (new == v)).sum() / ((old == v).sum() + (new == v).sum()) for v in (1, 2, 3)) > 0.9
    old, new = (json.loads((folder / "report.json").read_bytes()) for folder in (OLD / "case", tmp_path))
    assert fields_of(old) <= fields_of(new)
    assert (new["report_version"], new["model"]["labels"]) == (old["report_version"], old["model"]["labels"])
    assert sorted(path.name for path in (tmp_path / "fractions").iterdir()) == [
        f"{name}.nrrd" for name in ("1-air", "2-shell", "3-core")
    ]


def test_a_cohort_gets_the_files_and_the_columns_that_it_got(tmp_path):
    assert main(["batch", str(OLD / "case/manifest.csv"), "-o", str(tmp_path), "--backend", "cpu"]) == 0
    (old,), (new,) = (
        csv.DictReader((folder / "summary.csv").read_text(encoding="utf-8-sig").splitlines())
        for folder in (OLD / "case", tmp_path)
    )
    assert old.keys() <= new.keys()
    assert (new["case"], new["status"]) == (old["case"], old["status"])
    assert (tmp_path / "one.seg.nrrd").exists()
