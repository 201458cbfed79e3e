"""What a solve hands out, while it runs and at its end."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np


@dataclass(frozen=True, kw_only=True)
class Progress:
    """The state of a running solve.

    Attributes:
        fraction: from 0 to 1, by how far the gap has come towards the tolerance. It never falls.
        gap: the duality gap; infinite before the solver has started.
        backend: ``"cuda"``, ``"cpu"`` or ``"reference"``; empty during a preview that comes before the choice.
        device: what that runs on, in words.
        labels: call it, during the callback only, for the labelling so far.
    """

    fraction: float
    gap: float
    iteration: int
    backend: str
    device: str
    labels: Callable[[], np.ndarray] = field(repr=False)


@dataclass(frozen=True, kw_only=True, eq=False)
class Result:
    """A solved problem.

    Attributes:
        labels: for each voxel, the index in ``graph.labels`` of its largest fraction.
        fractions: for each label a float32 array. Together they are a partition of one.
        energy: the energy of the fractions.
        lower_bound: no labelling has less energy than this.
        gap: ``energy - lower_bound``, relative to the energy above the least data term.
        converged: whether the gap is within the tolerance.
        label_energy: the energy of ``labels``, which the gap does not cover.
        notices: sentences for the user, such as why a back end was not used.
    """

    labels: np.ndarray = field(repr=False)
    fractions: Mapping[str, np.ndarray] = field(repr=False)
    energy: float
    lower_bound: float
    gap: float
    converged: bool
    label_energy: float
    iterations: int
    backend: str
    device: str
    notices: tuple[str, ...]


class Fractions(Mapping[str, np.ndarray]):
    """Fractions that are made when they are asked for, since all of a whole scan's would fill the memory."""

    def __init__(self, labels: Sequence[str], make: Callable[[str], np.ndarray]) -> None:
        self._labels, self._make = tuple(labels), make

    def __getitem__(self, label: str) -> np.ndarray:
        if label not in self._labels:
            raise KeyError(label)
        return self._make(label)

    def __contains__(self, label: object) -> bool:
        return label in self._labels

    def __iter__(self) -> Iterator[str]:
        return iter(self._labels)

    def __len__(self) -> int:
        return len(self._labels)

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return dict, (list(self.items()),)
