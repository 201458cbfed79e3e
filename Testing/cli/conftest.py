import json
from dataclasses import dataclass

import pytest

from dagmf.cli import main
from support.scans import phantom, save


@dataclass
class Run:
    status: int
    out: str
    err: str


@pytest.fixture
def dagmf(capfd):
    """Runs the command in this process, and catches what C libraries print too."""

    def run(*arguments):
        capfd.readouterr()
        status = main([word for part in arguments for word in (part.split() if isinstance(part, str) else [str(part)])])
        return Run(status, *capfd.readouterr())

    return run


@pytest.fixture
def case(tmp_path, monkeypatch):
    """The current folder, with image.nii.gz, seeds.nrrd and model.json."""
    image, seeds, _ = phantom()
    save(tmp_path / "image.nii.gz", image)
    save(tmp_path / "seeds.nrrd", seeds)
    model = {"labels": {"air": 1, "shell": 2, "core": 3}, "groups": {"organ": ["shell", "core"]}}
    (tmp_path / "model.json").write_text(json.dumps(model))
    monkeypatch.chdir(tmp_path)
    return tmp_path
