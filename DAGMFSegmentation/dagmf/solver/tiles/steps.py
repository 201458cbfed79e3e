"""Step sizes of the primal-dual iteration. They follow the local smoothness, so no scale of costs is special."""

from dataclasses import dataclass

import numpy as np

from dagmf.solver.problem import Problem

# How much of its capacity a flow gains in one step across a sharp border.
_FLOW_GAIN = 1.0
# Keeps the primal step finite where nothing is smoothed.
LEAST_STIFFNESS = 1e-20


@dataclass(frozen=True)
class Steps:
    """Diagonal preconditioning after Pock and Chambolle (2011), which converges for any fields.

    The flow of node ``n`` takes the step ``dual * S_n(x)``. With ``R(x) = max_f field_weights[f] * fields[f](x)``,
    taken as zero outside the volume, the fractions take the step
    ``1 / max(LEAST_STIFFNESS, sum_a axis_weights[a] * (R(x) + R(x - e_a)))``.
    """

    dual: float
    field_weights: np.ndarray
    axis_weights: np.ndarray


def choose_steps(problem: Problem) -> Steps:
    inverse = problem.inverse_spacing
    dual = _FLOW_GAIN / (float(np.linalg.norm(inverse)) or 1.0)
    means = np.maximum(problem.field_means, 1e-30)
    # The fractions move within the simplex, so only the part of each node's shares that sums to zero counts.
    centred = problem.shares - problem.shares.mean(axis=1, keepdims=True)
    coupling = centred.T @ (centred * (problem.strengths * means[problem.field_of])[:, None])
    strongest = np.linalg.eigvalsh(coupling)[-1]
    return Steps(dual, (strongest / means).astype("f4"), (2 * dual * inverse**2).astype("f4"))
