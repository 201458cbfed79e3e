"""The duality gap, which proves how far a labelling can be from the optimum."""

from dataclasses import dataclass

import numpy as np

from dagmf.solver.problem import Problem


@dataclass(frozen=True)
class Certificate:
    """Sums over all voxels, in the problem's units.

    Attributes:
        floor: the least data term.
        excess: the energy above that floor.
        slack: the energy above the lower bound that the flows give.
        resolution: an excess this small is float32 rounding, and counts as none.
    """

    floor: float
    excess: float
    slack: float
    resolution: float = 0.0

    @property
    def energy(self) -> float:
        return self.floor + self.excess

    @property
    def lower_bound(self) -> float:
        # The floor is itself a bound, the one that zero flows give.
        return self.energy - min(max(self.slack, 0.0), self.excess)

    @property
    def gap(self) -> float:
        if self.excess <= 0 or self.excess <= min(self.slack * 2, self.resolution):
            return 0.0
        return min(max(self.slack / self.excess, 0.0), 1.0)


def gradient(u: np.ndarray, inverse_spacing: np.ndarray) -> np.ndarray:
    """Forward differences, zero at the last voxel of each axis: ``(z, y, x)`` to ``(3, z, y, x)``."""
    result = np.zeros((3, *u.shape), u.dtype)
    for axis in np.flatnonzero(inverse_spacing).tolist():
        result[axis][_before_last(axis)] = np.diff(u, axis=axis) * float(inverse_spacing[axis])
    return result


def divergence(q: np.ndarray, inverse_spacing: np.ndarray) -> np.ndarray:
    """The negative adjoint of ``gradient``."""
    result = np.zeros(q.shape[1:], q.dtype)
    for axis in np.flatnonzero(inverse_spacing).tolist():
        flow = q[axis][_before_last(axis)] * float(inverse_spacing[axis])
        result[_before_last(axis)] += flow
        result[(slice(None),) * axis + (slice(1, None),)] -= flow
    return result


def length(vectors: np.ndarray) -> np.ndarray:
    return np.sqrt(np.einsum("a...,a...->...", vectors, vectors))


def certify(problem: Problem, u: np.ndarray, flows: list[np.ndarray]) -> Certificate:
    """The certificate of fractions ``(labels, z, y, x)``, and of one flow ``(3, z, y, x)`` for each smoothed node."""
    costs = np.array(problem.costs)
    floor = costs.min(axis=0)
    costs -= floor
    excess = (np.where(u > 0, costs, 0) * u).sum(dtype="f8")
    for index, shares in enumerate(problem.shares):
        border = length(gradient(np.tensordot(shares, u, 1), problem.inverse_spacing))
        excess += (problem.smoothness(index) * border).sum(dtype="f8")
    for shares, flow in zip(problem.shares, flows, strict=False):
        outflow = divergence(flow, problem.inverse_spacing)
        for label in np.flatnonzero(shares):
            costs[label] += shares[label] * outflow
    return Certificate(float(floor.sum(dtype="f8")), float(excess), float(excess - costs.min(axis=0).sum(dtype="f8")))


def _before_last(axis: int) -> tuple[slice, ...]:
    return (slice(None),) * axis + (slice(-1),)
