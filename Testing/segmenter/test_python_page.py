import re
from pathlib import Path

import numpy as np
import pytest

import dagmf

PAGE = (Path(__file__).parents[2] / "docs/python.md").read_text(encoding="utf-8")


def test_the_examples_run_and_find_the_ventricle(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec("".join(re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)), names)
    assert names["result"].volumes["ventricle"] == pytest.approx(np.pi * 15**2 / 1000, rel=0.05)
    for name in ("unaided", "mended", "divided"):
        assert (names[name].labels == names["result"].labels).mean() > 0.98
    assert names["solved"].converged
    assert dagmf.Model.load("ventricle.json") == names["smoother"]


def test_every_public_name_is_documented():
    members = [name for kind in (dagmf.Model, dagmf.LabelGraph, dagmf.Segmenter, dagmf.Solver) for name in vars(kind)]
    public = [*dagmf.__all__, *(name for name in members if not name.startswith("_"))]
    assert [name for name in public if not re.search(rf"[`. ]{name}\b", PAGE)] == []
