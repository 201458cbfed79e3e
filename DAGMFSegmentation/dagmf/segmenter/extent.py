"""Which part of the image is solved, and what fills the rest."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dagmf.aliases import Box
from dagmf.graph.model import Model
from dagmf.segmenter.inputs import Region, checked_region, read_seeds
from dagmf.segmenter.orientation import Orientation
from dagmf.solver.user_terms import checked_spacing
from dagmf.terms.seeds import Seeds

_MARGIN, _LEAST_MARGIN = 0.1, 3  # of the seeds' extent along that axis; voxels
# Where the background has no seeds beyond a structure's, the structure may go on by this much of its largest extent.
_OPEN_MARGIN = 0.75


@dataclass(frozen=True, eq=False)
class Extent:
    """On the canonical grid.

    Attributes:
        mask: of the box's shape, if only part of the box is solved.
        background: the index of the label that fills the rest. Without one the rest stays unlabelled.
        leeway: for each face of the box, ``(2, 3)``, how far it can move without bearing on the result.
    """

    box: Box
    mask: np.ndarray | None
    background: int | None
    leeway: np.ndarray

    def is_near(self, box: Box) -> bool:
        return bool((abs(corners(box) - corners(self.box)) <= self.leeway).all())

    def seeds_inside(self, seeds: Seeds) -> Seeds:
        inside = seeds.cropped(self.box)
        return inside if self.mask is None else inside.where(self.mask[tuple(inside.points)])


def choose_extent(seeds: Seeds, model: Model, region: Region, orientation: Orientation, spacing: np.ndarray) -> Extent:
    points, exact = seeds.points, np.zeros((2, 3), int)
    bounds = {int(label): _bounds(points[:, seeds.labels == label]) for label in seeds.present}
    named = None if model.settings.background is None else list(model.labels).index(model.settings.background)
    usable = named in bounds or (named is not None and region is not None)
    background = named if usable else _surrounding(bounds, seeds.shape)
    if isinstance(region, np.ndarray):
        mask = orientation.inward(region)
        box = _box(
            np.array([_bounds(np.argwhere(mask.any(axis=across)).T) for across in ((1, 2), (0, 2), (0, 1))]).T[0]
        )
        return Extent(box, mask[box], background, exact)
    if region is not None:
        return Extent(orientation.box_inward(region), None, background, exact)
    if background is None:
        return Extent(tuple(slice(0, size) for size in seeds.shape), None, None, exact)

    everything, others = _bounds(points), _union([bounds[label] for label in bounds if label != background])
    outwards = np.array([[-1], [1]])
    margin = np.maximum(_LEAST_MARGIN, _MARGIN * np.ptp(everything, axis=0))
    reach = _OPEN_MARGIN * (np.ptp(everything, axis=0) * spacing).max() / spacing
    enclosed = outwards * (bounds[background] - others) > 0
    margins = np.where(enclosed, margin, np.maximum(margin, reach)).astype(int)
    return Extent(_box(np.clip(everything + outwards * margins, 0, seeds.shape)), None, background, margins // 2)


def escaped_strokes(seeds: Seeds) -> tuple[int, list[int]] | None:
    """If one label surrounds nearly all other seeds: that label, and the labels with seeds outside it."""
    points = seeds.points
    bounds = {int(label): _bounds(points[:, seeds.labels == label]) for label in seeds.present}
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
    """The part of the image that these seeds would have solved. It needs no image, so memory can be judged first."""
    orientation = Orientation(seeds.shape, None)
    found, model = read_seeds(seeds, model, orientation)
    sizes = orientation.spacing(checked_spacing(spacing, seeds.ndim))
    return orientation.box_outward(
        choose_extent(found, model, checked_region(region, seeds.shape), orientation, sizes).box
    )


def corners(box: Box) -> np.ndarray:
    return np.array([(part.start, part.stop) for part in box]).T


def _box(bounds: np.ndarray) -> Box:
    return tuple(slice(int(start), int(stop)) for start, stop in bounds.T)


def _bounds(points: np.ndarray) -> np.ndarray:
    return np.array([points.min(axis=1), points.max(axis=1) + 1])


def _bulk(points: np.ndarray) -> np.ndarray:
    return np.percentile(points, [10, 90], axis=1, method="nearest") + np.array([[0], [1]])


def _union(bounds: Sequence[np.ndarray]) -> np.ndarray:
    return np.array([np.min(bounds, axis=0)[0], np.max(bounds, axis=0)[1]])


def _surrounding(bounds: dict[int, np.ndarray], shape: tuple[int, ...]) -> int | None:
    """The label whose seeds lie beyond all the others' on both sides of two axes.

    On one of the two, the image's own border may stand in where both reach it.
    """
    for label, own in bounds.items():
        others = _union([bounds[other] for other in bounds if other != label])
        beyond = np.array([own[0] < others[0], own[1] > others[1]])
        at_border = (own == np.array([(0, 0, 0), shape])) & (np.array(shape) > 1)
        if beyond.all(axis=0).any() and (beyond | at_border).all(axis=0).sum() >= 2:
            return label
    return None
