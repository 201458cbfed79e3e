"""One description of the problem for every back end."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from dagmf.errors import InputError
from dagmf.graph.label_graph import LabelGraph

Border = tuple[float, np.ndarray | None]  # a node's smoothness, as a strength times a field

_EVEN = 1e-11  # shares that differ by less are equal but for rounding
# Costs whose typical size lies within this factor of one are safe to square in float32.
_COMFORTABLE = 1e6


@dataclass(frozen=True, eq=False)
class Problem:
    """Minimise ``offset + unit * (sum_l costs[l] u_l + sum_n S_n |grad(shares[n] . u)|)`` over the simplex.

    Arrays are C-contiguous float32 of shape ``(z, y, x)``. ``S_n`` is ``strengths[n] * fields[field_of[n]]``.

    Attributes:
        costs: the data term of each label, with those of the inner nodes folded in. ``+inf`` bars a label.
        nodes: the nodes whose border costs anything.
        shares: ``(nodes, labels)``.
        fields: the distinct smoothness fields. ``None`` is one everywhere.
        user_shape: the shape that results are given back in.
    """

    graph: LabelGraph
    costs: tuple[np.ndarray, ...]
    nodes: tuple[str, ...]
    shares: np.ndarray
    strengths: np.ndarray
    field_of: np.ndarray
    fields: tuple[np.ndarray | None, ...]
    spacing: tuple[float, ...]
    user_shape: tuple[int, ...]
    offset: float = 0.0
    unit: float = 1.0

    @property
    def shape(self) -> tuple[int, ...]:
        return self.costs[0].shape

    @property
    def inverse_spacing(self) -> np.ndarray:
        """Zero along an axis of one voxel, which has no differences."""
        return np.array([(size > 1) / step for size, step in zip(self.shape, self.spacing, strict=True)])

    @cached_property
    def field_means(self) -> np.ndarray:
        return np.array([1.0 if field is None else float(field.mean()) for field in self.fields])

    @cached_property
    def resolution(self) -> float:
        """What rounding in even fractions can cost, but never more than a hundredth of one voxel's border."""
        borders = self.strengths * self.field_means[self.field_of] * self.inverse_spacing.max()
        return float(min(4e-7 * self.costs[0].size * borders.sum(), 0.01 * borders.min(initial=np.inf)))

    def smoothness(self, index: int) -> np.ndarray:
        field = self.fields[self.field_of[index]]
        return self.strengths[index] * (np.float32(1) if field is None else field)

    def continues(self, other: Problem) -> bool:
        """Whether the other's labelling and flows mean the same here, so that a solve can start from them."""
        return (
            self.shape == other.shape
            and self.graph.labels == other.graph.labels
            and self.graph.edges == other.graph.edges
            and np.array_equal(self.shares, other.shares)
            and self.nodes == other.nodes
            and np.array_equal(self.field_of, other.field_of)
        )


def make_problem(
    graph: LabelGraph,
    data: Mapping[str, ArrayLike],
    smoothness: Mapping[str, ArrayLike],
    spacing: Sequence[float] | None = None,
) -> Problem:
    """Check a user's terms and bring them into one form. Contiguous float32 arrays are used without a copy."""
    if not graph.labels:
        raise InputError("The graph has no labels.")
    terms = {node: numeric(f"data term of {node!r}", term) for node, term in data.items()}
    weights = {node: numeric(f"smoothness of {node!r}", term) for node, term in smoothness.items()}
    user_shape = _common_shape([*terms.items(), *weights.items()])
    shape = (1,) * (3 - len(user_shape)) + user_shape
    steps = (1.0,) * (3 - len(user_shape)) + checked_spacing(spacing, len(user_shape))

    peaks = _peaks(weights)
    typical = max((peak for node, peak in peaks.items() if np.ptp(graph.shares(node)) > _EVEN), default=0) or 1.0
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
    return replace(assemble(graph, costs, borders, steps), user_shape=user_shape, offset=offset, unit=unit)


def assemble(
    graph: LabelGraph, costs: tuple[np.ndarray, ...], borders: Mapping[str, Border], spacing: tuple[float, ...]
) -> Problem:
    """A problem from terms that are already in form, with as few nodes as give the same energy.

    A node that holds all labels alike has no border. Two that are equal or each other's complement, such as the
    background and a group of all the rest, have the same border, so with the same field they are solved as one.
    """
    fields: dict[int, np.ndarray | None] = {}
    kept: dict[tuple[bytes, int], str] = {}
    strengths: dict[str, float] = {}
    for node in graph.nodes:
        strength, field = borders.get(node, (0.0, None))
        outline = np.round(graph.shares(node) - graph.shares(node)[0], 12)
        if strength > 0 and np.ptp(outline) > _EVEN:
            outline *= np.sign(outline[np.flatnonzero(outline)[0]])
            twin = kept.setdefault(((outline + 0.0).tobytes(), id(field)), node)  # adding zero turns -0 into 0
            strengths[twin] = strengths.get(twin, 0.0) + strength
            fields[id(field)] = field
    nodes = tuple(kept.values())
    return Problem(
        graph,
        costs,
        nodes,
        shares=np.array([graph.shares(node) for node in nodes], "f4").reshape(len(nodes), len(graph.labels)),
        strengths=np.array([strengths[node] for node in nodes], "f4"),
        field_of=np.array([list(fields).index(field) for _, field in kept], "i4"),
        fields=tuple(fields.values()),
        spacing=spacing,
        user_shape=costs[0].shape,
    )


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
