"""The label map: what it should show, and keeping it up to date by painting only where that has changed."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dagmf.aliases import Box
from dagmf.boxes import absolute, around_mask, bounds_of, box_of, enclosing, overlap, relative, sides, whole_box
from dagmf.graph.model import Model
from dagmf.segmenter.layer import Layer, values_of
from dagmf.segmenter.orientation import Orientation
from dagmf.segmenter.strokes import Strokes
from dagmf.solver.result import Progress
from dagmf.terms.slabs import Slab, over_slabs
from dagmf.threads import in_parallel, thread_count


@dataclass(frozen=True, eq=False)
class Picture:
    """From the bottom up: a ground, the layers, and the strokes that no layer obeys. All is on the canonical grid.

    Attributes:
        ground: values, which ``indices`` choose from. Without those the first is everywhere.
    """

    model: Model
    ground: np.ndarray
    indices: np.ndarray | None
    layers: Sequence[Layer]
    strays: Strokes

    @cached_property
    def dtype(self) -> np.dtype:
        return values_of(self.model).dtype

    def render(self, box: Box) -> np.ndarray:
        ground = self.ground.astype(self.dtype)
        out = np.full(sides(box), ground[0]) if self.indices is None else ground.take(self.indices[box], mode="wrap")
        paint(out, box, self.layers)
        if self.strays.seeds.voxels.size:
            strays, values = self.strays.seeds.cropped(box), values_of(self.model)
            for kind in strays.present:
                voxels, allowed = strays.of(kind), values[self.strays.allowed[kind]]
                out.put(voxels[~np.isin(out.take(voxels), allowed)], allowed[0])
        return out

    def whole(self, orientation: Orientation) -> np.ndarray:
        """On the user's grid."""
        out = np.empty(orientation.user_shape, self.dtype)
        inward, row = orientation.inward(out), slice(0, orientation.shape[2])
        over_slabs(orientation.shape, lambda slab: np.copyto(inward[slab], self.render((*slab, row))))
        return out

    def for_fractions(self) -> Picture:
        """A copy that keeps nothing else of a workspace alive."""
        return replace(self, layers=[replace(layer, doubt=None) for layer in self.layers])

    def fraction(self, name: str, orientation: Orientation) -> np.ndarray:
        soft = [layer for layer in self.layers if layer.soft]
        hard = replace(self, layers=[layer for layer in self.layers if not layer.soft])
        out = (hard.whole(orientation) == self.model.labels[name]).astype("f4")
        for layer in soft:
            assert layer.result is not None
            own = layer.result.fractions.get(name, np.float32(0))
            np.copyto(orientation.inward(out)[layer.box], own, where=layer.mask is None or layer.mask)
        return out

    def differences(self, old: Picture) -> Iterator[Box]:
        """Boxes outside which the two look the same."""
        shape = self.strays.seeds.shape
        if old.indices is not self.indices or not np.array_equal(old.ground, self.ground):
            yield whole_box(shape)
            return
        gone = {layer.token: layer for layer in old.layers}
        for layer in self.layers:
            token, box = (layer.token, None) if layer.token in gone else layer.changes or (None, None)
            if token in gone and np.array_equal(gone[token].values, layer.values):
                del gone[token]
                yield enclosing([box])
            else:
                yield layer.box
        yield from (layer.box for layer in gone.values())
        ours, theirs = self.strays.seeds, old.strays.seeds
        alike = old.model.values == self.model.values and np.array_equal(old.strays.allowed, self.strays.allowed)
        moved = ours.differences(theirs) if alike else np.concatenate([ours.voxels, theirs.voxels])
        if len(moved):
            yield box_of(bounds_of(np.array(np.unravel_index(moved, shape))))


PictureWatcher = Callable[[Progress, Callable[[], Picture], bool], object]  # as a workspace's ``Watcher``


class Canvas:
    """Attributes:
    array: on the user's grid.
    counts: the voxels of each value.
    """

    def __init__(self, orientation: Orientation) -> None:
        self._orientation = orientation
        self._picture: Picture | None = None
        self.array, self.counts = np.empty(0, "u1"), Counter[int]()
        self.changed: Box | None = None  # on the canonical grid, since ``settle``; None is everywhere

    def show(self, picture: Picture) -> None:
        old, self._picture = self._picture, None  # if this is interrupted, the next call starts afresh
        if old is None or old.dtype != picture.dtype:
            self.array = np.full(self._orientation.user_shape, picture.ground[0], picture.dtype)
            self.counts, self.changed = Counter({int(picture.ground[0]): self.array.size}), None
            nothing = picture.strays.where(np.zeros(len(picture.strays.seeds.voxels), bool))
            old = replace(picture, indices=None, layers=(), strays=nothing)
        boxes = [box for box in picture.differences(old) if all(sides(box))]
        for index, box in enumerate(boxes):
            if not any(overlap(box, other) == box != other or other == box for other in boxes[index + 1 :]):
                self._repaint(picture, box)
        self._picture = picture

    def copy(self) -> np.ndarray:
        """By all cores, since most of the time goes to getting fresh memory."""
        out = np.empty_like(self.array)
        in_parallel(
            lambda parts: np.copyto(*parts),
            zip(*(np.array_split(each, thread_count()) for each in (out, self.array)), strict=True),
        )
        return out

    def settle(self) -> None:
        self.changed = enclosing([])

    def _repaint(self, picture: Picture, box: Box) -> None:
        canvas = self._orientation.inward(self.array)

        def repaint(slab: Slab) -> tuple[Box | None, Mapping[int, int], Mapping[int, int]]:
            part = absolute((*slab, slice(0, sides(box)[2])), box)
            new, old = picture.render(part), canvas[part]
            if (changed := around_mask(differs := new != old)) is None:
                return None, {}, {}
            new, old, differs = new[changed], old[changed], differs[changed]
            gained, lost = counted(new[differs]), counted(old[differs])
            old[...] = new
            return absolute(changed, part), gained, lost

        for changed, gained, lost in over_slabs(sides(box), repaint):
            self.counts.update(gained)
            self.counts.subtract(lost)
            self.changed = None if self.changed is None else enclosing([self.changed, changed])


def paint(out: np.ndarray, box: Box, layers: Sequence[Layer]) -> None:
    """Lay the layers over an array of that box."""
    for layer in layers:
        if shared := overlap(box, layer.box):
            own = relative(shared, layer.box)
            covered = layer.mask is None or layer.mask[own]
            np.copyto(out[relative(shared, box)], layer.values_in(own), "unsafe", covered)


def counted(values: np.ndarray) -> dict[int, int]:
    """How often each whole number occurs."""
    if values.itemsize > 2:
        found, counts = np.unique(values, return_counts=True)
    else:
        counts = np.bincount(values.ravel())
        found, counts = np.flatnonzero(counts), counts[counts > 0]
    return dict(zip(found.tolist(), counts.tolist(), strict=True))
