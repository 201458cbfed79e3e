import numpy as np
from PIL import Image

from dagmf import demo
from support.scans import load


def test_the_demo_finds_a_brains_tissues_and_keeps_edited_inputs(tmp_path, monkeypatch, dagmf):
    monkeypatch.chdir(tmp_path)
    folder = tmp_path / "dagmf-demo"
    (folder / "inputs").mkdir(parents=True)
    (folder / "inputs" / "model.json").write_text("edited")
    assert dagmf("demo").status == 0
    brain, labels = demo.load(), load(folder / "labels.nii.gz")
    assert np.mean((labels > 1) == (brain.image > 0)) > 0.98
    fluid, grey, white = (brain.image[labels == value] for value in (2, 3, 4))
    assert np.percentile(fluid, 75) < np.percentile(grey, 25)
    assert np.percentile(grey, 75) < np.percentile(white, 25)
    # The template is symmetric and the strokes are not. In mL, an adult has more grey matter than white.
    assert np.mean((labels == labels[..., ::-1])[brain.image > 0]) > 0.9
    assert 450 < white.size / 1000 < grey.size / 1000 < 1300
    with Image.open(folder / "picture.png") as picture:
        assert picture.width > 2 * picture.height
    assert np.array_equal(load(folder / "inputs" / "seeds.seg.nrrd"), brain.seeds)
    assert "McGill" in (folder / "inputs" / "NOTICE").read_text()
    assert (folder / "inputs" / "model.json").read_text() == "edited"
