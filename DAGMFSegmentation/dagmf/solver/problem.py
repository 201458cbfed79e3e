"""One description of the problem for every back end."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dagmf.graph.label_graph import LabelGraph
from dagmf.solver.tiles.grid import TileGrid
from dagmf.solver.tiles.terms import TiledTerms

Border = tuple[float, np.ndarray | None]  # a node's smoothness, as a strength times a field

EVEN = 1e-11  # shares that differ by less are equal but for rounding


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
        largest_flow: about the most that a flow will need. Steps are sized for that where the smoothness is far more.
        terms: if given, these hold the costs and the fields. Then ``costs`` is empty, and all ``fields`` are ``None``.
        tile_slack: a solve goes on while any one tile has more slack than this, however small the gap is.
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
    largest_flow: float = math.inf
    terms: TiledTerms | None = None
    tile_slack: float = math.inf

    @property
    def shape(self) -> tuple[int, ...]:
        return self.costs[0].shape if self.terms is None else self.terms.grid.shape

    @property
    def label_count(self) -> int:
        return self.shares.shape[1]

    @cached_property
    def grid(self) -> TileGrid:
        return TileGrid(self.shape) if self.terms is None else self.terms.grid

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
        return float(min(4e-7 * math.prod(self.shape) * borders.sum(), 0.01 * borders.min(initial=np.inf)))

    def smoothness(self, index: int) -> np.ndarray:
        field = self.fields[self.field_of[index]]
        return self.strengths[index] * (np.float32(1) if field is None else field)

    def dense(self) -> Problem:
        """The same problem with whole arrays for its terms."""
        if self.terms is None:
            return self
        arrays = tuple(map(self.terms.dense, range(self.terms.blocks.shape[1])))
        return replace(self, costs=arrays[: self.label_count], fields=arrays[self.label_count :], terms=None)

    def continues(self, other: Problem) -> bool:
        """Whether the other's labelling and flows mean the same here, so that a solve can start from them."""
        return (
            self.shape == other.shape
            and self.terms is other.terms
            and self.graph.labels == other.graph.labels
            and self.graph.edges == other.graph.edges
            and np.array_equal(self.shares, other.shares)
            and self.nodes == other.nodes
            and np.array_equal(self.field_of, other.field_of)
        )


def assemble(
    graph: LabelGraph, costs: tuple[np.ndarray, ...], borders: Mapping[str, Border], spacing: tuple[float, ...]
) -> Problem:
    """A problem from terms that are already in form, with as few nodes as give the same energy."""
    arrays = {id(field): field for _, field in borders.values()}
    keyed = {node: (strength, id(field)) for node, (strength, field) in borders.items()}
    nodes, shares, strengths, keys = _distinct_borders(graph, keyed)
    used = list(dict.fromkeys(keys))
    field_of, fields = np.array([used.index(key) for key in keys], "i4"), tuple(arrays[key] for key in used)
    return Problem(graph, costs, nodes, shares, strengths, field_of, fields, spacing, user_shape=costs[0].shape)


def assemble_tiled(
    graph: LabelGraph, terms: TiledTerms, borders: Mapping[str, tuple[float, int]], spacing: tuple[float, ...]
) -> Problem:
    """As ``assemble``. A border is a strength, and the index of one of the terms' fields."""
    nodes, shares, strengths, field_of = _distinct_borders(graph, borders)
    fields, shape = (None,) * (terms.blocks.shape[1] - terms.label_count), terms.grid.shape
    return Problem(graph, (), nodes, shares, strengths, np.array(field_of, "i4"), fields, spacing, shape, terms=terms)


def _distinct_borders(
    graph: LabelGraph, borders: Mapping[str, tuple[float, int]]
) -> tuple[tuple[str, ...], np.ndarray, np.ndarray, list[int]]:
    """The nodes that have a border of their own, with their shares, strengths and fields.

    A node that holds all labels alike has no border. Two that are equal or each other's complement, such as the
    background and a group of all the rest, have the same border, so with the same field they are solved as one.
    """
    kept: dict[tuple[bytes, int], str] = {}
    strengths: dict[str, float] = {}
    for node in graph.nodes:
        strength, field = borders.get(node, (0.0, 0))
        outline = np.round(graph.shares(node) - graph.shares(node)[0], 12)
        if strength > 0 and np.ptp(outline) > EVEN:
            outline *= np.sign(outline[np.flatnonzero(outline)[0]])
            twin = kept.setdefault(((outline + 0.0).tobytes(), field), node)  # adding zero turns -0 into 0
            strengths[twin] = strengths.get(twin, 0.0) + strength
    nodes = tuple(kept.values())
    shares = np.array([graph.shares(node) for node in nodes], "f4").reshape(len(nodes), len(graph.labels))
    return nodes, shares, np.array([strengths[node] for node in nodes], "f4"), [field for _, field in kept]
