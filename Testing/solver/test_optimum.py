import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dagmf
from dagmf import LabelGraph
from support.problems import (
    BACKENDS,
    PAPER_GROUPS,
    blobs,
    cone_optimum,
    dags,
    energy,
    groupings,
    node_values,
    random_terms,
    shapes,
)

backends = pytest.mark.parametrize("backend", BACKENDS)
DEEP = [("S", "P", 2), ("S", "Q"), ("P", "R", 3), ("Q", "R"), ("P", "A"), ("Q", "B"), ("R", "A", 2), ("R", "C")]


@pytest.mark.parametrize(
    ("graph", "shape", "spacing"),
    [
        (LabelGraph.potts(list("ABC")), (7, 19), (1, 1)),
        (LabelGraph.ishikawa(list("ABCD")), (9, 8), (0.5, 2)),
        (LabelGraph.hierarchy({"H": ["A", "W"], "W": ["B", "C"]}), (3, 5, 6), (4, 1, 1)),
        (LabelGraph.from_edges(DEEP), (9, 2, 18), (1.5, 1, 0.8)),
        (LabelGraph.from_groups(list("ABCDE"), PAPER_GROUPS).edges, (8, 8), (1, 1)),
    ],
)
def test_the_optimum_is_that_of_a_cone_solver(graph, shape, spacing):
    graph = graph if isinstance(graph, LabelGraph) else LabelGraph.from_edges(graph)
    data, smoothness = random_terms(graph, shape, seed=1, seeded=True)
    optimum = cone_optimum(graph, data, smoothness, spacing)
    for backend in BACKENDS:
        result = dagmf.solve(graph, data, smoothness, spacing, tolerance=1e-5, backend=backend)
        assert result.converged
        assert energy(node_values(graph, result.fractions), data, smoothness, spacing) == pytest.approx(
            optimum, abs=3e-3
        )
        assert result.lower_bound <= optimum + 1e-4


@backends
@given(dags(), shapes, st.integers(0, 99), st.booleans(), st.sampled_from([1, 7, 5000]))
def test_at_any_iteration_the_result_is_a_partition_with_a_true_energy_and_bound(
    backend, graph, shape, seed, seeded, most
):
    data, smoothness = random_terms(graph, shape, seed, seeded)
    result = dagmf.solve(graph, data, smoothness, backend=backend, max_iterations=most)
    stack = np.array([result.fractions[label] for label in graph.labels])
    assert stack.min() >= 0
    assert abs(stack.sum(axis=0) - 1).max() < 1e-5
    assert np.array_equal(result.labels, stack.argmax(axis=0))
    assert result.converged or most < 5000

    near = {"abs": 1e-5 * stack[0].size}
    assert result.energy == pytest.approx(energy(node_values(graph, result.fractions), data, smoothness), **near)
    rounded = node_values(graph, {label: 1.0 * (result.labels == k) for k, label in enumerate(graph.labels)})
    assert result.label_energy == pytest.approx(energy(rounded, data, smoothness), **near)
    best = dagmf.solve(graph, data, smoothness, tolerance=1e-4, backend="cpu")
    assert result.lower_bound <= energy(node_values(graph, best.fractions), data, smoothness) + near["abs"]


@backends
@settings(max_examples=15)
@given(groupings(), st.integers(0, 99))
def test_groups_equal_their_hand_built_dag(backend, grouping, seed):
    labels, groups = grouping
    count = {label: sum(label in members for members in groups.values()) for label in labels}
    r = max(1, *count.values())
    edges = [("root", group, 1) for group in groups] + [(g, label, 1) for g in groups for label in groups[g]]
    edges += [("root", label, r - count[label]) for label in labels if count[label] < r]
    rng = np.random.default_rng(seed)
    data = {label: rng.normal(size=(6, 7)) for label in labels}
    smoothness = {node: rng.uniform(0, 0.5) for node in (*labels, *groups)}
    scaled = {node: value * (r if node in groups else 1) for node, value in smoothness.items()}

    grouped = dagmf.solve(LabelGraph.from_groups(labels, groups), data, smoothness, None, 1e-4, backend)
    by_hand = dagmf.solve(LabelGraph.from_edges(edges), data, scaled, None, 1e-4, backend)
    unions = {group: sum(grouped.fractions[label] for label in members) for group, members in groups.items()}
    assert grouped.energy == pytest.approx(by_hand.energy, abs=0.01)
    assert grouped.energy == pytest.approx(energy({**grouped.fractions, **unions}, data, smoothness), abs=1e-3)


@backends
@pytest.mark.parametrize(
    ("scale", "shift", "size"), [(1e-30, 0, 1), (1e-4, 0, 1), (1e5, 0, 1e-3), (1e60, 0, 1), (1, 1e9, 50)]
)
def test_no_scale_of_costs_or_spacing_needs_tuning(backend, scale, shift, size):
    data = blobs((12, 20), 3, noise=0.6)
    graph = LabelGraph.potts(list(data))
    plain = dagmf.solve(graph, data, dict.fromkeys(data, 0.4), backend=backend)
    scaled = {label: scale * cost.astype("f8") + shift for label, cost in data.items()}
    result = dagmf.solve(graph, scaled, dict.fromkeys(data, 0.4 * scale * size), (size, size), backend=backend)
    assert result.iterations == plain.iterations
    assert np.array_equal(result.labels, plain.labels)
    assert (result.energy - 240 * shift) / scale == pytest.approx(plain.energy, rel=1e-4)


@backends
def test_without_smoothness_each_voxel_takes_its_cheapest_label(backend):
    data = blobs((4, 5, 6), 3, noise=1)
    result = dagmf.solve(LabelGraph.potts(list(data)), data, {}, backend=backend)
    assert np.array_equal(result.labels, np.argmin(list(data.values()), axis=0))
    assert (result.gap, result.iterations) == (0, 0)


@backends
def test_seeds_alone_are_joined_by_the_shortest_border(backend):
    left, right = np.zeros((2, 9, 40), "f4")
    left[:, -1] = right[:, 0] = np.inf
    neck = np.ones((9, 40))
    neck[:, 25] = 0.5
    result = dagmf.solve(LabelGraph.potts(["L", "R"]), {"L": left, "R": right}, {"L": neck}, backend=backend)
    assert result.converged
    assert (result.labels == (np.arange(40) > 25)).all()


@backends
def test_a_problem_whose_optimum_has_no_border_converges(backend):
    barred = np.zeros((9, 20), "f4")
    barred[4, 4] = np.inf
    data = {"A": barred, "B": np.zeros_like(barred), "C": np.zeros_like(barred)}
    result = dagmf.solve(LabelGraph.potts(list(data)), data, dict.fromkeys(data, 1), backend=backend)
    assert result.converged
    assert result.energy == pytest.approx(0, abs=1e-3)  # a thousandth of one voxel's border


@backends
@pytest.mark.parametrize("wall_only", [False, True])
def test_smoothness_that_dwarfs_the_data_converges(backend, wall_only):
    data = blobs((12, 20), 3, noise=0.6)
    field = np.where(np.arange(20) == 6, 1e4, 0.3 if wall_only else 1e4) * np.ones((12, 1))
    result = dagmf.solve(LabelGraph.potts(list(data)), data, dict.fromkeys(data, field), None, 1e-2, backend)
    assert result.converged
    assert (result.labels[:, 6] == result.labels[0, 7]).all()


@backends
def test_labels_with_the_same_terms_share_their_voxels_and_converge(backend):
    data = {"A": np.random.default_rng(0).normal(0.3, 0.5, (40, 40))}
    graph = LabelGraph.potts(list("ABC"))
    result = dagmf.solve(graph, data, dict.fromkeys("ABC", 0.3), backend=backend, max_iterations=1000)
    assert result.converged
    assert result.fractions["B"] == pytest.approx(result.fractions["C"], abs=1e-3)
