"""What to tell the user where a rule could not be kept in the ordinary way."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from dagmf.aliases import Box
from dagmf.i18n import tr as _
from dagmf.segmenter.apart.contacts import GridRule
from dagmf.segmenter.apart.mending import Flaws
from dagmf.segmenter.apart.tiles import around, points_of

_MOST_PLACES = 3
_SAME_PLACE = 16  # voxels


def about(
    rules: Sequence[GridRule], flaws: Sequence[Flaws], shape: tuple[int, ...], outward: Callable[[Box], Box]
) -> Iterator[str]:
    for rule, found in zip(rules, flaws, strict=True):
        names = {"one": rule.names[0], "other": rule.names[1]}
        if len(found.clashes[0]):
            yield _(
                "Strokes put {one!r} and {other!r} less than {distance:g} mm apart, at {places}. "
                "The strokes win there. Erase one of them if the rule should."
            ).format(**names, distance=rule.distance, places=_places(points_of(found.clashes[0], shape), outward))
        if len(found.holes):
            yield _(
                "No label may lie between {one!r} and {other!r}, so the gap is left unlabelled at {places}. "
                "Add a label for what parts them, or remove the rule."
            ).format(**names, places=_places(points_of(found.holes, shape), outward))


def _places(points: np.ndarray, outward: Callable[[Box], Box]) -> str:
    """A few of the points, far from each other, as indices of the user's image."""
    places: list[str] = []
    while points.size and len(places) < _MOST_PLACES:
        *plane, row, column = (part.start for part in outward(around(points[:, :1])))
        text = _("slice {slice}, row {row}, column {column}") if plane else _("row {row}, column {column}")
        places.append(text.format(slice=sum(plane), row=row, column=column))
        points = points[:, np.abs(points - points[:, :1]).max(axis=0) > _SAME_PLACE]
    listed = "; ".join(places)
    return _("{places}; and elsewhere").format(places=listed) if points.size else listed
