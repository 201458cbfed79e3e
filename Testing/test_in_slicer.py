import os
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


@pytest.mark.skipif(
    not os.environ.get("SLICER"), reason="the tests in the application need SLICER to name its launcher"
)
def test_in_the_application():
    options = [
        "--additional-module-paths",
        ROOT / "DAGMFSegmentation",
        "--python-script",
        ROOT / "Testing/in_slicer.py",
    ]
    assert subprocess.run([os.environ["SLICER"], "--no-splash", *options], timeout=3600).returncode == 0
