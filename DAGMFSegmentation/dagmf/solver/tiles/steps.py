"""Step sizes of the primal-dual iteration. They follow the local smoothness, so no scale of costs is special."""

from dataclasses import dataclass

import numpy as np

from dagmf.solver.problem import Problem

# How much of its capacity a flow gains in one step across a sharp border.
_FLOW_GAIN = 1.0
# Keeps the primal step finite where nothing is smoothed.
LEAST_STIFFNESS = 1e-20
_UNBOUNDED = 1e30


@dataclass(frozen=True)
class Steps:
    """Diagonal preconditioning after Pock and Chambolle (2011), which converges for any fields.

    The flow of node ``n`` takes the step ``dual * min(S_n(x), largest_flow)``. With
    ``R(x) = min(largest_weight, max_f field_weights[f] * fields[f](x))``, taken as zero outside the volume, the
    fractions take the step ``1 / max(LEAST_STIFFNESS, sum_a axis_weights[a] * (R(x) + R(x - e_a)))``.
    """

    dual: float
    largest_flow: float
    largest_weight: float
    field_weights: np.ndarray
    axis_weights: np.ndarray


def choose_steps(problem: Problem) -> Steps:
    inverse = problem.inverse_spacing
    dual = _FLOW_GAIN / (float(np.linalg.norm(inverse)) or 1.0)
    means = np.maximum(problem.field_means, 1e-30)
    strongest = _coupling(problem.shares, problem.strengths * means[problem.field_of])
    largest_flow = min(problem.largest_flow, _UNBOUNDED)
    return Steps(
        dual,
        largest_flow,
        largest_weight=_coupling(problem.shares, np.full(len(problem.nodes), largest_flow)),
        field_weights=(strongest / means * np.isin(np.arange(len(means)), problem.field_of)).astype("f4"),
        axis_weights=(2 * dual * inverse**2).astype("f4"),
    )


def _coupling(shares: np.ndarray, smoothness: np.ndarray) -> float:
    """The fractions move within the simplex, so only the part of each node's shares that sums to zero counts."""
    centred = shares - shares.mean(axis=1, keepdims=True)
    return float(np.linalg.eigvalsh(centred.T @ (centred * smoothness[:, None]))[-1])
