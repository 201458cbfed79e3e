"""What the host asks of the worker, and what it hears back. Arrays are in the scan's axis order, three-dimensional."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dagmf.graph.model import Model


@dataclass(frozen=True, eq=False)
class Scan:
    """The arguments of a ``Segmenter`` that stay the same from stroke to stroke."""

    channels: Sequence[np.ndarray]
    spacing: Sequence[float]
    direction: np.ndarray


@dataclass(frozen=True, eq=False)
class Job:
    """One solve.

    Attributes:
        seeds: uint8, 0 where unmarked and otherwise the label's place in the model, from 1. Results count likewise.
        corner: the scan's index at which ``seeds`` starts. Beyond ``seeds`` all is unmarked.
        region: a 3×4 matrix that takes a homogeneous array index into the cube from -1 to 1 if it is to be solved.
    """

    model: Model
    seeds: np.ndarray
    corner: Sequence[int] = (0, 0, 0)
    region: np.ndarray | None = None


@dataclass(frozen=True)
class Ready:
    """The worker has compiled its solver. ``notices`` say why it is not a faster one."""

    backend: str
    device: str
    notices: Sequence[str]


@dataclass(frozen=True, eq=False)
class Progressed:
    fraction: float
    backend: str
    device: str
    labels: np.ndarray | None


@dataclass(frozen=True, eq=False)
class Solved:
    """The end of a job. The fields are those of the segmenter's result."""

    labels: np.ndarray
    gap: float
    converged: bool
    backend: str
    device: str
    notices: Sequence[str]
    volumes: dict[str, float]
    intensity_weight: float
    background: str | None
    seconds: float


@dataclass(frozen=True)
class Failed:
    """``error`` is an ``InputError`` if the job was refused, and a ``BackendError`` if the worker failed or died."""

    error: Exception


@dataclass(frozen=True, eq=False)
class Answer:
    """The reply to ``Client.ask``."""

    question: str
    label: str | None
    array: np.ndarray


Event = Ready | Progressed | Solved | Failed | Answer
