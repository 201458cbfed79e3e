"""Random models with apart rules, and the rules checked pair by pair, without the package's code."""

from dataclasses import replace
from itertools import combinations

import numpy as np
from hypothesis import strategies as st

import dagmf
from dagmf import Model, NodeOptions
from support.problems import dags, groupings

spacings = st.tuples(*[st.sampled_from([0.5, 0.8, 1.0, 1.3, 3.0, 5.0])] * 3)


@st.composite
def ruled_models(draw):
    """Groups or a DAG, with one to three rules. Every group can be painted."""
    if draw(st.booleans()):
        labels, groups = draw(groupings())
        model = Model({label: 3 * n + 2 for n, label in enumerate(reversed(labels))}, groups)
    else:
        graph = draw(dags())
        model = Model({label: n + 1 for n, label in enumerate(graph.labels)}, edges=graph.edges)
    members = {node: set(model.graph.members(node)) for node in model.graph.nodes[1:]}
    possible = [pair for pair in combinations(members, 2) if not members[pair[0]] & members[pair[1]]]
    pairs = draw(st.lists(st.sampled_from(possible), min_size=1, max_size=3, unique=True))
    rules = [(*pair, draw(st.sampled_from([0.1, 1.0, 1.5, 2.6, 4.0]))) for pair in pairs]
    return replace(model, apart=rules, nodes={g: NodeOptions(value=100 + n) for n, g in enumerate(model.inner_nodes)})


def values_of(model, node):
    return [model.labels[label] for label in model.graph.members(node)]


def too_near(labels, model, spacing):
    """A mask of the voxels that break a rule, as ``docs/graphs.md`` states it."""
    spacing, broken = np.array(spacing), np.zeros(labels.shape, bool)
    thick = (spacing > 2 * np.median(spacing)) & (labels.ndim == 3 and 1 not in labels.shape)
    for first, second, distance in model.apart:
        one, other = (np.argwhere(np.isin(labels, values_of(model, side))) for side in (first, second))
        gaps = np.maximum(abs(one[:, None] - other) - ~thick, 0) * spacing
        near = np.linalg.norm(gaps, axis=2) < distance - 1e-9
        broken[tuple(one[near.any(axis=1)].T)] = broken[tuple(other[near.any(axis=0)].T)] = True
    return broken


def assert_the_guarantee(model, spacing, shape, seed, backend):
    """Segment noise from scattered seeds. Only seeds may break a rule, and then a notice says so."""
    rng, spacing = np.random.default_rng(seed), spacing[-len(shape) :]
    seeds = np.zeros(shape, "u1")
    seeds.flat[rng.choice(seeds.size, 2 * len(model.labels), replace=False)] = 2 * list(model.labels.values())
    model = replace(model, settings=dagmf.Settings(smoothness=0.2, shape_weight=0, tolerance=0.05))
    result = dagmf.segment(rng.normal(size=shape), seeds, model, spacing, backend=backend)
    assert result.backend == backend
    assert np.array_equal(result.labels[seeds > 0], seeds[seeds > 0])
    broken = too_near(result.labels, model, spacing)
    assert np.array_equal(broken, too_near(seeds, model, spacing))
    assert broken.any() == any("The strokes win" in notice for notice in result.notices)
    for node, volume in result.volumes.items():
        assert np.isclose(volume, np.isin(result.labels, values_of(model, node)).sum() * np.prod(spacing) / 1000)
