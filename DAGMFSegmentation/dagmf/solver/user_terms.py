"""Checking the terms that a user gives to ``solve``, and bringing them into the form of a ``Problem``."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from dagmf.errors import InputError
from dagmf.graph.label_graph import LabelGraph
from dagmf.solver.problem import EVEN, Border, Problem, assemble

# Costs whose typical size lies within this factor of one are safe to square in float32.
_COMFORTABLE = 1e6
_SAMPLE = 20_000  # voxels
_OUTLIER = 30  # times the usual


def make_problem(
    graph: LabelGraph,
    data: Mapping[str, ArrayLike],
    smoothness: Mapping[str, ArrayLike],
    spacing: Sequence[float] | None = None,
) -> Problem:
    """Check a user's terms and bring them into one form. Contiguous float32 arrays are used without a copy."""
    if not isinstance(graph, LabelGraph):
        raise InputError(f"The graph must be a dagmf.LabelGraph, such as a model's .graph, not {type(graph).__name__}.")
    for what, given in (("data", data), ("smoothness", smoothness)):
        if not isinstance(given, Mapping):
            raise InputError(f"The {what} must be a dict from nodes' names to their terms, not {type(given).__name__}.")
    if not graph.labels:
        raise InputError("The graph has no labels.")
    terms = {node: numeric(f"data term of {node!r}", term) for node, term in data.items()}
    weights = {node: numeric(f"smoothness of {node!r}", term) for node, term in smoothness.items()}
    user_shape = _common_shape([*terms.items(), *weights.items()])
    shape = (1,) * (3 - len(user_shape)) + user_shape
    steps = (1.0,) * (3 - len(user_shape)) + checked_spacing(spacing, len(user_shape))

    peaks = _peaks(weights)
    typical = max((peak for node, peak in peaks.items() if np.ptp(graph.shares(node)) > EVEN), default=0) or 1.0
    unit = 1.0 if 1 / _COMFORTABLE < typical < _COMFORTABLE else typical
    costs, offset = _label_costs(graph, terms, shape, unit)

    borders: dict[str, Border] = {}
    fields: dict[int, np.ndarray] = {}  # an array that several nodes share is converted once
    for node, weight in weights.items():
        if not weight.ndim or not peaks[node]:
            borders[node] = peaks[node] / unit, None
            continue
        if id(smoothness[node]) not in fields:
            fields[id(smoothness[node])] = _dense(weight if unit == 1 else weight / unit, shape)
        borders[node] = 1.0, fields[id(smoothness[node])]
    problem = replace(assemble(graph, costs, borders, steps), user_shape=user_shape, offset=offset, unit=unit)
    return replace(problem, largest_flow=_largest_flow(problem))


def checked_spacing(spacing: Sequence[float] | None, axes: int) -> tuple[float, ...]:
    if spacing is None:
        return (1.0,) * axes
    steps = numeric("spacing", spacing)
    if steps.shape != (axes,) or not np.all((steps > 1e-12) & (steps < 1e12)):
        raise InputError(f"The spacing must be {axes} positive numbers, one for each axis, not {spacing!r}.")
    return tuple(map(float, steps))


def numeric(what: str, term: ArrayLike) -> np.ndarray:
    array = np.asarray(term)
    if array.dtype.kind not in "biuf":
        raise InputError(f"The {what} must hold real numbers, not {array.dtype}.")
    return array


def _common_shape(terms: Sequence[tuple[str, np.ndarray]]) -> tuple[int, ...]:
    arrays = [(node, term.shape) for node, term in terms if term.ndim]
    if not arrays:
        raise InputError("No data term is an array, so the image's shape is unknown.")
    first, shape = arrays[0]
    for node, other in arrays:
        if other != shape:
            raise InputError(f"A term of {node!r} has the shape {other}, but one of {first!r} has {shape}.")
    if len(shape) > 3 or 0 in shape:
        raise InputError(f"The terms must be 2D or 3D arrays that are not empty, but their shape is {shape}.")
    return shape


def _peaks(weights: Mapping[str, np.ndarray]) -> dict[str, float]:
    seen: dict[int, float] = {}
    for node, weight in weights.items():
        if id(weight) not in seen:
            seen[id(weight)] = float(weight.max())
            if not (weight.min() >= 0 and seen[id(weight)] < np.inf):
                raise InputError(f"The smoothness of {node!r} must be finite and not negative.")
    return {node: seen[id(weight)] for node, weight in weights.items()}


def _label_costs(
    graph: LabelGraph, terms: Mapping[str, np.ndarray], shape: tuple[int, ...], unit: float
) -> tuple[tuple[np.ndarray, ...], float]:
    shares = {node: graph.shares(node) for node in terms}
    tops = {}
    for node, term in terms.items():
        if not term.min() > -np.inf:
            raise InputError(f"The data term of {node!r} holds NaN or -inf.")
        tops[node] = term.max()
    if unit == 1 and all(node in graph.labels and np.can_cast(term.dtype, "f4") for node, term in terms.items()):
        costs, offset = [_dense(terms.get(label, np.float32(0)), shape) for label in graph.labels], 0.0
        if all(tops.get(label) == np.inf for label in graph.labels):
            _cheapest(costs)
        return tuple(costs), offset

    # Only differences between labels matter. Taking the least cost out in float64 keeps them whole in float32.
    def folded(index: int) -> np.ndarray:
        parts = (shares[node][index] * term.astype("f8") for node, term in terms.items() if shares[node][index])
        return sum(parts, np.zeros(shape))

    wide = [folded(index) for index in range(len(graph.labels))]
    floor = _cheapest(wide)
    with np.errstate(over="ignore"):
        return tuple(_dense((cost - floor) / unit, shape) for cost in wide), float(floor.sum())


def _cheapest(costs: Sequence[np.ndarray]) -> np.ndarray:
    floor = costs[0].copy()
    for cost in costs[1:]:
        np.minimum(floor, cost, out=floor)
    if floor.max() == np.inf:
        raise InputError(f"Every label is barred (+inf) from {np.isinf(floor).sum()} of the voxels.")
    return floor


def _dense(term: np.ndarray | np.floating, shape: tuple[int, ...]) -> np.ndarray:
    return np.require(np.broadcast_to(term, shape), "f4", ["C", "A"])


def _largest_flow(problem: Problem) -> float:
    """A flow only has to carry the differences between the data terms, unless seeds force a border at any price."""
    if not problem.nodes or not problem.inverse_spacing.any():
        return math.inf
    sample = np.random.default_rng(0).integers(problem.costs[0].size, size=_SAMPLE)
    costs = np.array([cost.ravel()[sample] for cost in problem.costs])
    contrast = float(np.ptp(costs[:, np.isfinite(costs).all(axis=0)], axis=0).sum()) / _SAMPLE
    carried = contrast * math.sqrt(max(problem.shape)) / float(problem.inverse_spacing.max())
    fields = [np.ones(1) if field is None else field.ravel()[sample] for field in problem.fields]
    medians = np.array([np.median(field[field > 0]) if field.any() else math.inf for field in fields])
    usual = float((problem.strengths * medians[problem.field_of]).max())
    if carried > _OUTLIER * usual:  # seeds or not, only outliers are affected
        return carried
    spread = max(float(cost.max()) for cost in problem.costs) - min(float(cost.min()) for cost in problem.costs)
    return carried if 0 < spread <= 10 * _OUTLIER * contrast else max(carried, _OUTLIER * usual)
