"""The segmenter's result."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from dagmf.aliases import Box
from dagmf.graph.model import Model
from dagmf.solver.result import Result


@dataclass(frozen=True, kw_only=True, eq=False)
class Segmentation(Result):
    """A ``Result`` on the image's grid: ``labels`` holds the seeds' values, and each fraction is made on demand.

    Attributes:
        volumes: of each label, group and inner node in mL, taking the spacing as mm.
        model: the model that was used; a flat one if none was given.
        intensity_weight: the mix that was used, from 0 (distance) to 1 (intensity).
        background: the label that fills the image outside ``box``, if any does.
        box: the slices of the image that were solved.
        moved_apart: how many voxels the model's apart rules relabelled after the solve. ``labels`` and ``volumes``
            include that, and the fractions and energies do not.
        shape_weights: how much the shape term counted for each label that was solved for, from 0 to 1.
        changed: slices outside which ``labels`` is as in the segmenter's result before. ``None`` if there is none.
    """

    volumes: Mapping[str, float] = field(repr=False)
    model: Model = field(repr=False)
    intensity_weight: float
    background: str | None
    box: Box
    moved_apart: int = 0
    shape_weights: Mapping[str, float] = field(default_factory=dict, repr=False)
    changed: Box | None = field(default=None, repr=False)


def certificate_of(results: Sequence[Result]) -> Result:
    """Of several problems together. The largest gap bounds that of their sum. With none, there is nothing to doubt."""
    return Result(
        labels=np.empty(0),
        fractions={},
        energy=float(sum(result.energy for result in results)),
        lower_bound=float(sum(result.lower_bound for result in results)),
        gap=max((result.gap for result in results), default=0.0),
        converged=all(result.converged for result in results),
        label_energy=float(sum(result.label_energy for result in results)),
        iterations=sum(result.iterations for result in results),
        backend=results[-1].backend if results else "",
        device=results[-1].device if results else "",
        notices=tuple(notice for result in results for notice in result.notices),
    )
