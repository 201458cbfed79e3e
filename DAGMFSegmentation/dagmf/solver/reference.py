"""The paper's augmented-Lagrangian algorithm in NumPy, with the corrections listed in ``docs/method.md``.

The names are the paper's: multipliers ``u``, spatial flows ``q``, outflows ``p``, inflows ``rho``, weights ``w``,
the penalty ``c`` and the step ``tau``.
"""

import numpy as np

from dagmf.aliases import Box, Poll
from dagmf.solver.certificate import Certificate, certify, divergence, gradient, length
from dagmf.solver.engine import FractionMaker
from dagmf.solver.problem import Problem
from dagmf.solver.tiles.patch import Patch, stored

_ROUND = 10
_PENALTY = 0.25  # c, for a border of unit cost at unit spacing


class ReferenceEngine:
    backend = "reference"
    device = "NumPy"

    def __init__(self, problem: Problem) -> None:
        graph = problem.graph
        self.root, self.order = graph.root, graph.nodes
        self.w = {node: graph.children(node) for node in graph.nodes}
        self.W = dict(zip(graph.labels, np.eye(len(graph.labels), dtype="f4"), strict=True))
        for node in reversed(self.order):
            if self.w[node]:
                self.W[node] = np.sum([w * self.W[child] for child, w in self.w[node].items()], axis=0)
        self.q = {node: np.zeros((3, *problem.shape), "f4") for node in problem.nodes}
        self.change(problem, None)
        self._initialize_solution()

    def change(self, problem: Problem, changed: Box | None) -> None:
        if problem.terms is not None:
            problem.terms.take_changes()
        self.problem = problem = problem.dense()
        self.h = problem.inverse_spacing
        costs = np.array(problem.costs)
        self.D = dict(zip(problem.graph.labels, costs - costs.min(axis=0), strict=True))
        # A group's u is 1/r of its union, so its capacity is r times the user's smoothness.
        self.r = {
            node: float(shares.max() / self.W[node].max())
            for node, shares in zip(problem.nodes, problem.shares, strict=True)
        }
        self.S = {node: self.r[node] * problem.smoothness(index) for index, node in enumerate(problem.nodes)}
        self.q = {node: _project(q, self.S[node]) for node, q in self.q.items()}
        most = min(problem.largest_flow, 1e30)
        typical_border = (
            float(np.mean([np.minimum(S, most).mean() for S in self.S.values()]) * self.h.max()) if self.S else 0.0
        )
        self.c = _PENALTY / (typical_border or 1.0)
        self.tau = 1 / (4 * float(self.h @ self.h) or 1.0)

    def _initialize_solution(self) -> None:
        """The optimum without smoothness: each voxel is shared among its cheapest labels."""
        cheapest = np.array([D == 0 for D in self.D.values()], "f4")
        cheapest /= cheapest.sum(axis=0)
        self.u = {node: np.tensordot(self.W[node], cheapest, 1) for node in self.order[1:]}
        # The paper starts every flow at the least data term, which is zero here.
        self.p = {node: np.zeros(self.problem.shape, "f4") for node in self.order}
        self.rho = self._inflows()

    def _iterate(self) -> None:
        u, p, q, c = self.u, self.p, self.q, self.c

        # Step 1: the spatial flows, by one step of Chambolle's projection.
        for L in q:
            pressure = divergence(q[L], self.h) + p[L] - self.rho[L] - u[L] / c
            q[L] = _project(q[L] + self.tau * gradient(pressure, self.h), self.S[L])
        div_q = {L: divergence(q[L], self.h) if L in q else 0.0 for L in u}

        # Steps 2 to 4: the outflows, children first. Each is the exact maximiser with the others held.
        for L in reversed(self.order):
            w = self.w[L]
            sigma = np.full_like(p[L], 1 / c) if self.root == L else self.rho[L] - div_q[L] + u[L] / c
            if not w:
                p[L] = np.minimum(self.D[L], sigma)
                continue
            for C in w:
                from_other_parents = self.rho[C] - w[C] * p[L]
                sigma = sigma + w[C] * (div_q[C] + p[C] - from_other_parents - u[C] / c)
            outflow = sigma / ((self.root != L) + sum(weight**2 for weight in w.values()))
            for C in w:
                self.rho[C] += w[C] * (outflow - p[L])
            p[L] = outflow
        self.rho = self._inflows()

        # Step 5: the multipliers, from what is left of flow conservation.
        for L in u:
            u[L] -= c * (div_q[L] + p[L] - self.rho[L])

    def _inflows(self) -> dict[str, np.ndarray]:
        rho = {node: np.zeros(self.problem.shape, "f4") for node in self.order[1:]}
        for parent in self.order:
            for child, w in self.w[parent].items():
                rho[child] += w * self.p[parent]
        return rho

    def _partition(self) -> np.ndarray:
        """The labels' multipliers reach the simplex only in the limit, so they are clipped and normalised."""
        allowed = np.array([np.inf > D for D in self.D.values()])
        u = np.array([self.u[label] for label in self.D]).clip(min=0) * allowed
        u = np.where(u.sum(axis=0) > 0, u, allowed)
        return u / u.sum(axis=0)

    def advance(self, tolerance: float, most: int, cancelled: Poll) -> int:
        for done in range(1, min(most, _ROUND) + 1):
            self._iterate()
            if cancelled():
                return done
        return min(most, _ROUND)

    def certificate(self) -> Certificate:
        return certify(self.problem, self._partition(), [q / self.r[node] for node, q in self.q.items()])

    def is_restless(self) -> bool:
        return False  # it works on all voxels alike, so none is left behind

    def labels(self) -> np.ndarray:
        return self._partition().argmax(axis=0).astype("u1")

    def label_energy(self) -> float:
        labels = self.labels()
        return certify(self.problem, np.array([labels == index for index in range(len(self.D))], "f4"), []).energy

    def fractions(self) -> FractionMaker:
        return self._partition().__getitem__

    def take_moved(self) -> np.ndarray:
        return self.problem.grid.all

    def tile_labels(self, tiles: np.ndarray) -> np.ndarray:
        return self.problem.grid.cut(self.labels(), tiles)

    def patch(self, tiles: np.ndarray) -> Patch:
        blocks = np.stack([self.problem.grid.cut(u, tiles) for u in self._partition()], axis=1)
        present = np.asarray(blocks.any(axis=(2, 3, 4)))
        return Patch(tiles, present, blocks[stored(present)])


def _project(q: np.ndarray, capacity: np.ndarray) -> np.ndarray:
    return q * (capacity / np.maximum(length(q), np.maximum(capacity, 1e-30)))
