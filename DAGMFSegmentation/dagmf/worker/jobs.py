"""What the host asks of the worker, and what it hears back. Arrays are in the scan's axis order, three-dimensional."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from dagmf.aliases import Box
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
        seeds: values of the model, and 0 where unmarked.
        corner: the scan's index at which ``seeds`` starts. Beyond ``seeds`` all is unmarked.
        region: a 3×4 matrix that takes a homogeneous array index into the cube from -1 to 1 if it is to be solved.
        draft: the label map to start from, of the scan's shape.
        mask: of the scan's shape, true where it is to be solved. It narrows ``region``.
        changed: if ``seeds`` is the previous job's array, slices of the scan outside which it has not been edited.
        by_place: whether arrays hold each label's place in the model, from 1, instead of its value.
    """

    model: Model
    seeds: np.ndarray
    corner: Sequence[int] = (0, 0, 0)
    region: np.ndarray | None = None
    draft: np.ndarray | None = None
    mask: np.ndarray | None = None
    changed: Box | None = None
    by_place: bool = True


@dataclass(frozen=True)
class Ready:
    """The worker has compiled its solver. ``notices`` say why it is not a faster one."""

    backend: str
    device: str
    notices: Sequence[str]


@dataclass(frozen=True, eq=False)
class Progressed:
    """``labels``, if there are any yet, and ``changed`` are as in ``Solved``."""

    fraction: float
    backend: str
    device: str
    labels: np.ndarray | None
    changed: Box | None = None


@dataclass(frozen=True, eq=False)
class Solved:
    """The end of a job. Most fields are those of the segmenter's result.

    Attributes:
        labels: a new view of a buffer that later events are written into. Copy what must last, and do not write to it.
        changed: slices outside which the buffer is as the last event left it, or ``None`` if it is a new buffer.
    """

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
    shape_weights: dict[str, float] = field(default_factory=dict)
    changed: Box | None = None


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
