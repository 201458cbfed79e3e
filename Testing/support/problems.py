"""Random graphs and problems, and their energy and optimum worked out without the package's solver."""

import numpy as np
from hypothesis import strategies as st

from dagmf import LabelGraph

BACKENDS = ("reference", "cpu")
PAPER_GROUPS = {"AB": ["A", "B"], "BC": ["B", "C"], "CD": ["C", "D"]}


@st.composite
def dags(draw):
    """Each node takes one to three of the earlier ones as parents. The last two have no children."""
    count = draw(st.integers(2, 7))
    edges = []
    for child in range(1, count + 1):
        parents = draw(st.sets(st.integers(0, min(child, count - 1) - 1), min_size=1, max_size=3))
        edges += [(f"n{parent}", f"n{child}", draw(st.sampled_from([0.5, 1, 2, 3]))) for parent in sorted(parents)]
    return LabelGraph.from_edges(edges)


@st.composite
def groupings(draw):
    labels = list("ABCDE"[: draw(st.integers(2, 5))])
    members = draw(st.lists(st.lists(st.sampled_from(labels), min_size=1, unique=True), max_size=4))
    return labels, {f"g{index}": group for index, group in enumerate(members)}


shapes = st.sampled_from([(1, 1), (5, 7), (3, 35), (70, 2), (1, 6, 5), (4, 5, 1), (3, 4, 5), (9, 10, 17)])


def random_terms(graph, shape, seed, seeded=False):
    """Data on the labels and on one inner node; smoothness as numbers, fields with zeros in them, or absent."""
    rng = np.random.default_rng(seed)
    data = {node: rng.normal(size=shape).astype("f4") for node in (*graph.labels, graph.nodes[1])}
    if seeded:
        owner = np.where(rng.random(shape) < 0.1, rng.integers(len(graph.labels), size=shape), -1)
        for index, label in enumerate(graph.labels):
            data[label][(owner >= 0) & (owner != index)] = np.inf
    kinds = (rng.uniform(0.1, 0.6), rng.uniform(-0.1, 0.8, shape).clip(0).astype("f4"), rng.uniform(0.2, 0.4, shape), 0)
    return data, {node: kinds[(index + seed) % 4] for index, node in enumerate(graph.nodes)}


def blobs(shape, count, seed=0, noise=0.3):
    """Costs that favour one label in each of some slabs along x, so that most tiles need only one or two."""
    slab = np.arange(shape[-1]) * count // shape[-1]
    rng = np.random.default_rng(seed)
    return {f"L{k}": ((slab != k) + noise * rng.standard_normal(shape)).astype("f4") for k in range(count)}


def specks(depth, shape=(11, 21, 39)):
    """A graph, data and smoothness where the first label is cheapest, but for single voxels that lie three apart."""
    graph = LabelGraph.from_edges(
        [("S", "P", 1), ("S", "Q", 1), ("P", "A", 1), ("P", "B", 2), ("Q", "B", 1), ("Q", "C", 1)]
    )
    data = {label: np.full(shape, 2 * (label != "A"), "f4") for label in graph.labels}
    data["B"][::3, ::6, ::3] = data["C"][::3, 3::6, ::3] = -depth
    field = np.random.default_rng(0).uniform(0.3, 0.4, shape).astype("f4")
    return graph, data, {"A": field, "B": field, "C": 0.3, "P": 0.1, "Q": 0.2}


def node_values(graph, leaves):
    """Each node's labelling function, by the recursion in the paper."""
    values = dict(leaves)
    for node in reversed(graph.nodes):
        if node not in values:
            totals = {child: sum(m for _, c, m in graph.edges if c == child) for child in graph.nodes}
            values[node] = sum(m / totals[c] * values[c] for p, c, m in graph.edges if p == node)
    return values


def energy(values, data, smoothness, spacing=None):
    total = sum(
        (np.where(values[node] > 0, cost, 0) * np.asarray(values[node], "f8")).sum() for node, cost in data.items()
    )
    for node, weight in smoothness.items():
        u = np.asarray(values[node], "f8")
        steps = [np.diff(u, axis=a, append=u.take([-1], a)) / h for a, h in enumerate(spacing or [1] * u.ndim)]
        total += (weight * np.linalg.norm(steps, axis=0)).sum()
    return total


def cone_optimum(graph, data, smoothness, spacing):
    import cvxpy as cp
    from scipy import sparse

    shape = next(iter(data.values())).shape
    index = np.arange(np.prod(shape)).reshape(shape)
    identity = sparse.identity(index.size, format="csr")
    ahead = [index.take(np.minimum(np.arange(n) + 1, n - 1), axis).ravel() for axis, n in enumerate(shape)]
    differences = [(identity[following] - identity) / h for following, h in zip(ahead, spacing, strict=True)]
    leaves = {label: cp.Variable(index.size, nonneg=True) for label in graph.labels}
    u = node_values(graph, leaves)
    constraints, total = [sum(leaves.values()) == 1], 0
    for node, cost in data.items():
        barred = np.isinf(cost.ravel())
        total += np.where(barred, 0, cost.ravel()) @ u[node]
        constraints += [u[node][barred] == 0] if barred.any() else []
    for node, weight in smoothness.items():
        lengths = cp.norm(cp.vstack([difference @ u[node] for difference in differences]), axis=0)
        total += np.broadcast_to(weight, shape).ravel() @ lengths
    return cp.Problem(cp.Minimize(total), constraints).solve(solver=cp.CLARABEL)
