"""A stroke that contradicts the draft marks a fault. Each fault is found by a small problem of its own."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from dagmf.aliases import Box, Indexable, Poll
from dagmf.boxes import absolute, around_mask, enclosing, holds, sides
from dagmf.graph.label_graph import free_name
from dagmf.graph.model import Model
from dagmf.graph.options import NodeOptions
from dagmf.segmenter.drafts.draft import Draft, LookedUp
from dagmf.segmenter.extent import Scope
from dagmf.segmenter.grower import Grower
from dagmf.segmenter.layer import Layer
from dagmf.segmenter.scan import Scan
from dagmf.segmenter.strokes import Strokes
from dagmf.terms.seeds import Seeds
from dagmf.terms.shape.frame import Frame
from dagmf.terms.shape.pieces import attached, clusters
from dagmf.terms.shape.weights import FOR_FAULTS

_TOGETHER, _MOST_FAULTS = 0.03, np.inf  # as ``clusters`` takes them
_INTENSITY_WEIGHT = 0.2
_AS_IT_WAS, _MENDED = 0, 1


class Faults:
    """A fault is solved again only if strokes near it have changed."""

    def __init__(self, scan: Scan, draft: Draft, within: Indexable | None) -> None:
        self._scan, self._draft, self._within = scan, draft, within
        self._known: dict[tuple[object, ...], tuple[Layer, Box]] = {}

    def update(
        self, strokes: Strokes, model: Model, members: np.ndarray, starting: Callable[[], object], cancelled: Poll
    ) -> list[Layer]:
        """``members`` is ``(draft values, labels)``: the labels that each value of the draft may be."""
        seeds, layers = strokes.seeds, list[Layer]()
        under = self._draft.indices.take(seeds.voxels)
        agree = members @ strokes.allowed.T  # (draft values, kinds)
        against, used = ~agree[under, seeds.labels], set[tuple[object, ...]]()
        for kind in np.unique(seeds.labels[against]).tolist():
            own = seeds.points[:, against & (seeds.labels == kind)]
            rivals = seeds.where(~(strokes.allowed @ strokes.allowed[kind])[seeds.labels])
            for points in self._by_fault(own):
                yielding = np.bincount(self._draft.indices[tuple(points)], minlength=len(members)) > 0
                room = agree[:, kind].astype("i1") - yielding
                problem = _two_labels(model, kind, yielding @ members, strokes.allowed[kind])
                for key, near in self._rounds(problem, room, points, rivals):
                    if key not in self._known:
                        starting()
                        self._known[key] = self._solve(problem, room, points, near, cancelled)
                    used.add(key)
                layers.append(self._known[key][0])
        self._known = {key: self._known[key] for key in used}
        return layers

    def _by_fault(self, points: np.ndarray) -> Iterator[np.ndarray]:
        """Strokes in two of the draft's labels mark two faults, however near: one would take what lies between."""
        grouped = partial(
            clusters, shape=self._scan.shape, spacing=self._scan.spacing, near=_TOGETHER, most=_MOST_FAULTS
        )
        for near in grouped(points):
            under = self._draft.indices[tuple(near)]
            if np.ptp(under) == 0:
                yield near
                continue
            numbers = _joined(near, under)
            for number in np.unique(numbers):
                yield from grouped(near[:, numbers == number])

    def _rounds(
        self, problem: Model, room: np.ndarray, points: np.ndarray, rivals: Seeds
    ) -> Iterator[tuple[tuple[object, ...], np.ndarray]]:
        """Other strokes count once the fault comes near them, so that a far one neither slows nor moves it."""
        candidates = rivals.points[:, room[self._draft.indices.take(rivals.voxels)] < 0]
        reach, count = Frame.first(points, rivals.shape, self._scan.spacing).box, -1
        while (near := candidates[:, holds(reach, candidates)]).shape[1] > count:
            key = (problem.to_json(), room.tobytes(), points.tobytes(), near.tobytes())
            yield key, near
            reach, count = enclosing([reach, self._known[key][1]]), near.shape[1]

    def _solve(
        self, problem: Model, room: np.ndarray, points: np.ndarray, rivals: np.ndarray, cancelled: Poll
    ) -> tuple[Layer, Box]:
        indices, shape = self._draft.indices, self._scan.shape
        mask, signs = (LookedUp(indices, table, self._within) for table in (room < 0, room))
        # A label that is nowhere near has no outline to continue, and is looked for as any structure is.
        begun = (signs[Frame.first(points, shape, self._scan.spacing).samples] > 0).any()
        kinds = np.repeat(np.array([_MENDED, _AS_IT_WAS], "u1"), [points.shape[1], rivals.shape[1]])
        strokes = Strokes(Seeds.at(shape, np.hstack([points, rivals]), kinds), np.eye(2, dtype=bool))
        layer = Grower(self._scan, Scope(None, mask, signs if begun else None)).update(
            strokes, problem, None, cancelled
        )
        assert layer.result is not None
        assert layer.doubt is not None
        marks = np.zeros(sides(layer.box), bool)
        marks.put(strokes.seeds.cropped(layer.box).of(_MENDED), True)
        mended = (layer.indices == _MENDED) & layer.mask
        inner = enclosing([around_mask(mended)])
        doubt = layer.doubt()
        kept = replace(
            layer,
            box=absolute(inner, layer.box),
            indices=np.broadcast_to(np.uint8(0), sides(inner)),
            values=layer.values[_MENDED:],
            mask=attached(mended[inner], marks[inner]),
            changes=None,
            result=replace(layer.result, labels=np.empty(0, "u1"), fractions={}),  # they would keep the solver's memory
            soft=False,
            doubt=lambda: doubt,
            shape_weights={name: layer.shape_weights[name] for name in list(problem.labels)[_MENDED:]},
        )
        return kept, layer.box


def _joined(points: np.ndarray, under: np.ndarray) -> np.ndarray:
    """The draft's values under ``(3, n)`` voxels, where those that one stroke crosses have become one."""
    from scipy import sparse, spatial  # slow to import
    from scipy.sparse import csgraph

    one, other = under[spatial.KDTree(points.T).query_pairs(1, np.inf, output_type="ndarray")].T
    touching = sparse.coo_matrix((np.ones(len(one), bool), (one, other)), shape=(int(under.max()) + 1,) * 2)
    return csgraph.connected_components(touching, directed=False)[1][under]


def _two_labels(model: Model, kind: int, yielding: np.ndarray, mending: np.ndarray) -> Model:
    """The stroke's label or group against what the draft has there, with the border that the graph gives the two."""
    name, value = list(model.values.items())[kind]
    other, settings = free_name("draft", [name.casefold()]), model.settings
    between = model.border_costs()[np.ix_(mending, yielding)] if yielding.any() else None
    flat = Model({other: 1 + (value == 1), name: value})
    usual = flat.border_costs()[0, 1]
    scale = settings.smoothness if between is None else float(between.min() / usual)
    options = NodeOptions(follow_edges=model.options(name).follow_edges)
    return replace(
        flat,
        nodes={other: options, name: options},
        settings=replace(
            settings,
            background=other,
            smoothness=min(scale, 1e6),
            intensity_weight=_INTENSITY_WEIGHT if settings.intensity_weight is None else settings.intensity_weight,
            shape_weight=FOR_FAULTS if settings.shape_weight is None else settings.shape_weight,
        ),
    )
