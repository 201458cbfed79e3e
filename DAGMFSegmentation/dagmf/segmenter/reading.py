"""Finds the strokes in the user's array, again and again."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from dagmf import limits
from dagmf.aliases import Box
from dagmf.boxes import holds, whole_box
from dagmf.errors import InputError
from dagmf.graph.model import Model
from dagmf.i18n import tr as _
from dagmf.segmenter.band import painted_points, painted_voxels
from dagmf.segmenter.inputs import checked_box, checked_values, like_image, require_known, too_many_values
from dagmf.segmenter.orientation import Orientation
from dagmf.segmenter.strokes import Strokes, allowed_by
from dagmf.terms.seeds import Seeds


class SeedReader:
    def __init__(self, orientation: Orientation) -> None:
        self._orientation = orientation
        self._painted: Seeds | None = None  # its labels are the values as painted

    def read(
        self, array: ArrayLike, changed: Box | None, model: Model | None, drafted: Sequence[int] = ()
    ) -> tuple[Strokes, Model]:
        """The strokes on the canonical grid, and the model: the given one, or a flat one with all values.

        Only the ``changed`` box is looked at, if there is an earlier array that the rest is like.
        """
        if not isinstance(model, Model | None):
            message = _("The model must be a dagmf.Model, such as Model.load(path) gives, not {model!r}.")
            raise InputError(message.format(model=model))
        painted = self._follow(like_image("seeds", array, self._orientation.user_shape), changed)
        small = painted.labels.dtype.kind == "u" and painted.labels.itemsize <= 2
        found = painted.present if small else np.unique(painted.labels)
        values = checked_values(_("The seeds hold"), found)
        if model is None:
            if len(everything := sorted({*values, *drafted})) > limits.MAX_LABELS:
                raise too_many_values(
                    _("The seeds and the draft hold") if drafted else _("The seeds hold"), len(everything)
                )
            if not everything:
                raise InputError(_("At least two labels need seeds, but none has any."))
            model = Model.flat(everything)
        require_known(_("The seeds hold"), values, model)
        require_known(_("The draft holds"), drafted, model)
        order = list(model.values.values())
        kinds = np.array([order.index(value) for value in values], np.min_scalar_type(len(order) - 1))
        if small:
            table = np.zeros(max(values, default=0) + 1, kinds.dtype)
            table[values] = kinds
            labels = table.take(painted.labels)
        else:
            labels = kinds[np.searchsorted(found, painted.labels)]
        return Strokes(Seeds(painted.shape, painted.voxels, labels), allowed_by(model)), model

    def _follow(self, array: np.ndarray, changed: Box | None) -> Seeds:
        orientation, last = self._orientation, self._painted
        box = None if changed is None else checked_box(changed, array.shape)
        if box is None or last is None or last.labels.dtype != array.dtype:
            box, last = whole_box(array.shape), None
        found = self._within(array, box)
        self._painted = found if last is None else _replaced(last, orientation.box_inward(box), found)
        return self._painted

    def _within(self, array: np.ndarray, box: Box) -> Seeds:
        orientation, canonical = self._orientation, self._orientation.inward(array)
        if box == whole_box(array.shape) and abs(canonical.strides[2]) == array.itemsize:
            return Seeds(orientation.shape, *painted_voxels(canonical))
        points = tuple(along + part.start for along, part in zip(painted_points(array[box]), box, strict=True))
        return Seeds.at(orientation.shape, orientation.points_inward(points), array[points])


def _replaced(seeds: Seeds, box: Box, new: Seeds) -> Seeds:
    """With the new seeds in place of those in the box. Only its planes' seeds are looked at."""
    first, last = np.searchsorted(seeds.voxels, np.multiply([box[0].start, box[0].stop], math.prod(seeds.shape[1:])))
    planes = Seeds(seeds.shape, seeds.voxels[first:last], seeds.labels[first:last])
    kept = planes.where(~holds(box, planes.points))
    places = np.searchsorted(kept.voxels, new.voxels)
    voxels, labels = (
        np.concatenate([whole[:first], np.insert(part, places, more), whole[max(first, last) :]])
        for whole, part, more in ((seeds.voxels, kept.voxels, new.voxels), (seeds.labels, kept.labels, new.labels))
    )
    return Seeds(seeds.shape, voxels, labels)
