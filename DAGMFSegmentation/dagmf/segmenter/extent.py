"""Which part of the image is solved, and what fills the rest."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from dagmf.aliases import Box, Indexable
from dagmf.boxes import OUTWARDS, around_mask, box_of, corners, holds, sides, union, whole_box
from dagmf.graph.model import Model
from dagmf.segmenter.inputs import Region, checked_region
from dagmf.segmenter.orientation import Orientation
from dagmf.segmenter.reading import SeedReader
from dagmf.solver.user_terms import checked_spacing
from dagmf.terms.seeds import Seeds

_MARGIN, _LEAST_MARGIN = 0.1, 3  # of the seeds' extent along that axis; voxels
# Where the background has no seeds beyond a structure's, the structure may go on by this much of its largest extent.
_OPEN_MARGIN = 0.75
_LEAST_REACH = 0.3  # of the image's longest side, if no background holds a click in
_AROUND_AN_OUTLINE = 0.3  # of its extent along that axis


@dataclass(frozen=True, eq=False)
class Scope:
    """Where labels may be given, on the canonical grid.

    Attributes:
        box: ``None`` lets it follow the seeds.
        mask, room: for the whole image. ``room`` is as in the shape term's ``Prompt``.
        divided: whether the painted labels share all of it. Then an unpainted background gets none.
    """

    box: Box | None = None
    mask: Indexable | None = None
    room: Indexable | None = None
    divided: bool = False

    @classmethod
    def of(cls, region: Region, orientation: Orientation) -> Scope:
        if isinstance(region, np.ndarray):
            mask = orientation.inward(region)
            return cls(around_mask(mask), mask)
        return cls(None if region is None else orientation.box_inward(region))

    def holds(self, points: np.ndarray) -> np.ndarray:
        inside = np.ones(points.shape[1], bool) if self.box is None else holds(self.box, points)
        return inside if self.mask is None else inside & self.mask[tuple(points)]


@dataclass(frozen=True, eq=False)
class Extent:
    """Attributes:
    background: the index of the label that fills the rest. Without one the rest stays unlabelled.
    assumed: whether the background is taken to lie around the structures, as its seeds do not.
    leeway: for each face of the box, ``(2, 3)``, how far it can move without bearing on the result.
    open: for each face, whether it may move out, since neither the user nor the background's seeds have fixed it.
    """

    box: Box
    background: int | None
    assumed: bool
    leeway: np.ndarray
    open: np.ndarray

    def is_near(self, box: Box) -> bool:
        return bool((abs(corners(box) - corners(self.box)) <= self.leeway).all())

    def fits_in(self, box: Box) -> bool:
        return bool((OUTWARDS * (corners(self.box) - corners(box)) <= self.leeway).all())


def choose_extent(
    seeds: Seeds, model: Model, scope: Scope, spacing: np.ndarray, outlined: Mapping[int, np.ndarray] = {}
) -> Extent:
    """``outlined`` holds the bounds of the labels that the shape term has found, and keeps within them."""
    bounds, exact, fixed = seeds.bounds, np.zeros((2, 3), int), np.zeros((2, 3), bool)
    named = None if model.settings.background is None else list(model.labels).index(model.settings.background)
    around = _surrounding(bounds, seeds.shape)
    if scope.divided:
        return Extent(scope.box or whole_box(seeds.shape), named if named in bounds else None, False, exact, fixed)
    background, assumed = around if named is None else named, named is not None and named != around
    if scope.box is not None:
        # A mask with several labels and no background in it is a whole that the user wants divided.
        assumed &= scope.mask is None or named in bounds or len(bounds) < 2
        return Extent(scope.box, background, assumed, exact, fixed)
    if background is None:
        return Extent(whole_box(seeds.shape), None, False, exact, fixed)

    structures = {label: own for label, own in bounds.items() if label != background}
    everything, others = union(bounds.values()), union(structures.values())
    enclosed = OUTWARDS * (bounds.get(background, others) - others) > 0
    margins = np.maximum(_LEAST_MARGIN, _MARGIN * np.ptp(everything, axis=0)) + exact
    if structures.keys() - outlined.keys():
        reach = _OPEN_MARGIN * (np.ptp(everything, axis=0) * spacing).max()
        reach = max(reach, assumed * _LEAST_REACH * (spacing * seeds.shape).max())
        margins = np.where(enclosed, margins, np.maximum(margins, reach / spacing))
    wanted = everything + OUTWARDS * margins.astype(int)
    needed = everything + OUTWARDS * margins.astype(int) / 2
    for found in outlined.values():
        room = np.maximum(_LEAST_MARGIN, np.where(enclosed, _MARGIN, _AROUND_AN_OUTLINE) * np.ptp(found, axis=0))
        further = found + OUTWARDS * room
        wanted, needed = union([wanted, further]), union([needed, found + OUTWARDS * room / 2])
    leeway = np.floor(OUTWARDS * (wanted - needed))
    return Extent(box_of(wanted, seeds.shape), background, assumed, leeway, ~enclosed)


def widened(box: Box, faces: np.ndarray, shape: Sequence[int]) -> Box:
    return box_of(corners(box) + OUTWARDS * faces * _OPEN_MARGIN * np.array(sides(box)), shape)


def escaped_strokes(seeds: Seeds) -> tuple[int, list[int]] | None:
    """If one label surrounds nearly all other seeds: that label, and the labels with seeds outside it."""
    points, bounds = seeds.points, seeds.bounds
    if len(bounds) < 2:
        return None
    # A stray stroke can make its own label the widest, so a label's bulk is what is compared.
    bulk = {label: _bulk(points[:, seeds.labels == label]) for label in bounds}
    background = max(bulk, key=lambda label: np.ptp(bulk[label], axis=0).prod(dtype=float))
    others = seeds.where(seeds.labels != background)
    loop, rest = bounds[background], _bulk(others.points)
    if _surrounding({background: loop, -1: rest}, seeds.shape) != background:
        return None
    closed = (loop[0] < rest[0]) & (loop[1] > rest[1])
    outside = ((loop[0] - _LEAST_MARGIN > others.points.T) | (loop[1] + _LEAST_MARGIN <= others.points.T))[:, closed]
    escaped = others.where(outside.any(axis=1)).present.tolist()
    return (background, escaped) if escaped else None


def box_for(seeds: np.ndarray, model: Model | None, spacing: Sequence[float] | None, region: Region) -> Box:
    """About the box that these seeds would have solved. It needs no image, so memory can be judged first."""
    orientation = Orientation(seeds.shape, None)
    strokes, model = SeedReader(orientation).read(seeds, None, model)
    scope, painted = Scope.of(checked_region(region, seeds.shape), orientation), strokes.sure.thinned()
    if not {list(model.labels)[label] for label in painted.bounds} - {model.settings.background}:
        return orientation.box_outward(scope.box or whole_box(orientation.shape))
    sizes = orientation.spacing(checked_spacing(spacing, seeds.ndim))
    return orientation.box_outward(choose_extent(painted, model, scope, sizes).box)


def _bulk(points: np.ndarray) -> np.ndarray:
    return np.percentile(points, [10, 90], axis=1, method="nearest") + np.array([[0], [1]])


def _surrounding(bounds: dict[int, np.ndarray], shape: tuple[int, ...]) -> int | None:
    """The label whose seeds lie beyond all the others' on both sides of two axes.

    On one of the two, the image's own border may stand in where both reach it.
    """
    for label, own in bounds.items() if len(bounds) > 1 else ():
        others = union(bounds[other] for other in bounds if other != label)
        beyond = np.array([own[0] < others[0], own[1] > others[1]])
        at_border = (own == np.array([(0, 0, 0), shape])) & (np.array(shape) > 1)
        if beyond.all(axis=0).any() and (beyond | at_border).all(axis=0).sum() >= 2:
            return label
    return None
