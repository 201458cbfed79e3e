import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from dagmf import Model, NodeOptions

PAGE = (Path(__file__).parents[2] / "docs/graphs.md").read_text(encoding="utf-8")


def example_under(heading):
    return re.search(rf"^#+ {heading}$.*?```python\n(.*?)```", PAGE, re.DOTALL | re.MULTILINE)[1]


def test_the_example_prints_the_figures_in_its_table(capsys):
    exec(example_under("A smooth whole with ragged parts"), {})
    printed = [int(line.split()[-1]) for line in capsys.readouterr().out.splitlines()]
    stated = [int(count) for count in re.findall(r"^\| [\d.]+ \| \w+ \| (\d+) \|", PAGE, re.MULTILINE)]
    assert printed == pytest.approx(stated, rel=0.1)


def test_the_liver_is_divided_within_its_border_and_its_lobes_are_parted():
    exec(example_under("Dividing a whole into parts") + example_under("Keeping labels apart"), names := {})
    lobes, x, parted = names["lobes"], names["x"], names["result"].labels
    assert np.mean(lobes == np.where(names["liver"], 2 + (x > 70), 1)) > 0.99
    assert x[40][parted[40] == 3].min() - x[40][parted[40] == 2].max() == 3


def test_the_cost_tables_are_those_of_the_presets():
    heart = Model.preset("heart")
    heart = replace(heart, nodes=dict.fromkeys([*heart.labels, *heart.groups], NodeOptions(smoothness=1)))
    rows = [line.split("|")[2:-1] for line in PAGE.splitlines() if re.fullmatch(r"\| \*\*[a-z ]+\*\* [|\d ]+", line)]
    stated = [[float(cell.strip() or 0) for cell in row] for row in rows]
    np.testing.assert_allclose(stated, np.vstack([Model.preset("ordered-layers").border_costs(), heart.border_costs()]))
