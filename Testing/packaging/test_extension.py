"""The files that make the module a Slicer extension."""

import ast
import json
import re
import subprocess
import sys
from pathlib import Path

from PIL import Image

ROOT = Path(__file__).parents[2]
MODULE = ROOT / "DAGMFSegmentation"


def test_the_module_lists_every_file():
    script = Path(__file__).with_name("module_files.py")
    run = subprocess.run([sys.executable, script, "--check"], capture_output=True, text=True)
    assert run.returncode == 0, f"Run: python Testing/packaging/module_files.py\n{run.stderr}"


def test_the_catalogue_entry_and_the_pictures_that_the_extension_names():
    assert json.loads((ROOT / "Resources/DAGMFSegmentation.json").read_text()).keys() >= {
        "$schema",
        "category",
        "scm_url",
    }
    pictures = re.findall(r"/raw/main/([^\" ]+)", (ROOT / "CMakeLists.txt").read_text())
    assert len(pictures) == 2
    for path in (*(ROOT / name for name in pictures), MODULE / "Resources/Icons/DAGMFSegmentation.png"):
        with Image.open(path) as picture:
            assert picture.format == "PNG"


def test_slicers_start_imports_nothing_of_ours():
    assert [path.name for path in MODULE.glob("*.py")] == ["DAGMFSegmentation.py"]
    top = ast.parse((MODULE / "DAGMFSegmentation.py").read_text(encoding="utf-8")).body
    names = [node.module for node in top if isinstance(node, ast.ImportFrom)]
    names += [alias.name for node in top if isinstance(node, ast.Import) for alias in node.names]
    assert {name.split(".")[0] for name in names} - sys.stdlib_module_names == {"slicer"}
