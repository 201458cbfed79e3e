"""Where the worker's packages and compiled kernels are kept."""

import os
from pathlib import Path

import qt

from dagmf.worker.installer import home_under


def private_home() -> Path:
    """Below the user's local application data, unless DAGMF_HOME names another folder."""
    local = qt.QStandardPaths.writableLocation(qt.QStandardPaths.GenericDataLocation)
    return home_under(Path(os.environ.get("DAGMF_HOME") or Path(local) / "DAGMFSegmentation"))
