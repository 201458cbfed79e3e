"""Problems for the cuda tests. They share few graphs, since each graph is compiled once more."""

from dataclasses import replace

import numpy as np

from dagmf import LabelGraph, Settings
from dagmf.solver.certificate import certify
from dagmf.solver.cuda.store import CudaStore
from dagmf.solver.driver import Driver
from dagmf.solver.user_terms import make_problem

GROUPS = LabelGraph.from_groups(["A", "B", "C", "D"], {"AB": ["A", "B"], "BC": ["B", "C"]})
DAG = LabelGraph.from_edges([("S", "P", 1), ("S", "Q", 1), ("P", "A", 1), ("P", "B", 2), ("Q", "B", 1), ("Q", "C", 1)])
SETTINGS = Settings(tolerance=1e-3)


def grouped(labels, groups):
    """So many labels, and so many groups of two or three."""
    names = [f"label {index}" for index in range(labels)]
    members = ({names[(index + step * (1 + index // labels)) % labels] for step in range(3)} for index in range(groups))
    return LabelGraph.from_groups(names, {f"group {index}": sorted(part) for index, part in enumerate(members)})


def blobs(shape, graph=GROUPS, spacing=None, *, scale=1.0, smoothness=0.3, noise=0.3):
    """Each label is cheapest around a point of its own. Labels have a smoothness field, and other nodes a number."""
    random = np.random.default_rng(1)
    places = np.indices(shape, sparse=True)
    centres = random.random((len(graph.labels), len(shape))) * shape
    distances = [np.sqrt(sum((axis - at) ** 2 for axis, at in zip(places, centre, strict=True))) for centre in centres]
    nearest = np.argmin(distances, axis=0)
    data = {
        label: (scale * ((nearest != index) + noise * random.standard_normal(shape))).astype("f4")
        for index, label in enumerate(graph.labels)
    }
    field = (scale * smoothness * (0.5 + random.random(shape))).astype("f4")
    weights = {node: field if node in graph.labels else scale * smoothness for node in graph.nodes}
    problem = make_problem(graph, data, weights, spacing)
    fields = tuple(field if field is None else field.copy() for field in problem.fields)
    return replace(problem, costs=tuple(cost.copy() for cost in problem.costs), fields=fields)


def paint(problem, label, box):
    """Bar all other labels from the box, in place, as the segmenter does."""
    for index, cost in enumerate(problem.costs):
        cost[box] = 0 if index == label else np.inf
    return box


def solve(problem, backend="cuda", settings=SETTINGS):
    return Driver(backend).run(problem, settings)


def stacked(result):
    return np.array(list(result.fractions.values()))


def growing(problem):
    """Tiles gain one label after another, so that nodes which shared a flow part. Then they are read one by one."""
    tiles = CudaStore(problem)
    for label in range(min(problem.label_count, 3)):
        tiles.widen(tiles.grid.all, np.tile(np.arange(problem.label_count) == label, (tiles.grid.count, 1)))
        tiles.iterate(tiles.grid.all, [1.0])
    return [tiles.tile_labels(tiles.grid.all).tobytes(), tiles.measure(tiles.grid.all)[0].tobytes()]


def story(problem, iterations=12):
    """A solve, a stroke through the middle, and then weaker borders: every kernel runs. Returns all that came out."""
    driver, settings = Driver("cuda"), Settings(tolerance=1e-2, max_iterations=iterations)
    results = [driver.run(problem, settings)]
    stroke = tuple(slice(size // 4, size // 4 + max(size // 2, 1)) for size in problem.shape)
    results.append(driver.run(problem, settings, paint(problem, 0, stroke)))
    results.append(driver.run(replace(problem, strengths=problem.strengths / 2), settings))
    return growing(problem) + [
        (
            each.energy,
            each.lower_bound,
            each.label_energy,
            each.iterations,
            each.labels.tobytes(),
            stacked(each).tobytes(),
        )
        for each in results
    ]


def assert_optimal(problem, result):
    """By energies that are worked out here, and by the bounds of the paper's own algorithm."""
    fractions = stacked(result).reshape(-1, *problem.shape)
    assert result.converged
    assert fractions.min() >= 0
    assert np.allclose(fractions.sum(axis=0), 1, atol=1e-5)
    assert np.array_equal(result.labels.reshape(problem.shape), fractions.argmax(axis=0))

    rounded = np.array([fractions.argmax(axis=0) == label for label in range(len(fractions))], "f4")
    relaxed, discrete = certify(problem, fractions, []), certify(problem, rounded, [])
    rounding = 1e-5 * problem.unit * relaxed.excess + 1e-9 * abs(result.energy)
    assert abs(problem.offset + problem.unit * relaxed.energy - result.energy) <= rounding
    assert abs(problem.offset + problem.unit * discrete.energy - result.label_energy) <= rounding

    reference = solve(problem, "reference")
    assert reference.converged
    assert result.lower_bound <= reference.energy + rounding
    assert reference.lower_bound <= result.energy + rounding
