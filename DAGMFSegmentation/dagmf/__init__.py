"""Seed-based segmentation by Directed Acyclic Graphical Max-Flow. Research software, not a medical device.

The names in ``__all__`` are the public interface, described in ``docs/python.md``. Submodules are internal.
"""

from dagmf._version import __version__
from dagmf.errors import BackendError, Cancelled, InputError
from dagmf.graph.label_graph import LabelGraph
from dagmf.graph.model import Model
from dagmf.graph.options import NodeOptions, Settings
from dagmf.segmenter.segmentation import Segmentation
from dagmf.segmenter.segmenter import Segmenter, segment
from dagmf.solver.driver import Solver, solve
from dagmf.solver.result import Progress, Result

__all__ = [
    "BackendError",
    "Cancelled",
    "InputError",
    "LabelGraph",
    "Model",
    "NodeOptions",
    "Progress",
    "Result",
    "Segmentation",
    "Segmenter",
    "Settings",
    "Solver",
    "__version__",
    "segment",
    "solve",
]
