"""New labelmaps for a node's own segments, made aside and then put in at one go."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from dagmf.aliases import Box
from dagmf.boxes import absolute, block_at, enclosing, whole_box
from DAGMFSegmentationLib.scene import grid as grids
from DAGMFSegmentationLib.scene import layers, maps, mrml, placing
from DAGMFSegmentationLib.scene.grid import Grid, IndexMap
from DAGMFSegmentationLib.scene.maps import Map, Stack
from DAGMFSegmentationLib.scene.mrml import Image, Node
from DAGMFSegmentationLib.scene.turns import Portioned

# For each segment's ID, its labelmap and its value in that.
Contents = dict[str, tuple[Image, int]]


@dataclass(frozen=True, eq=False)
class Sheet:
    """A box of a node's lattice. Arrays on it start at the box's corner."""

    lattice: Grid
    box: Box

    @classmethod
    def covering(cls, lattice: Grid, sources: Sequence[Grid]) -> Sheet:
        def reach(source: Grid) -> Box:
            shift = grids.shift_between(source, lattice)
            if shift is None:
                return IndexMap(source, lattice).footprint(whole_box(source.shape))
            return block_at(shift, source.shape)

        return cls(lattice, enclosing([reach(source) for source in sources if all(source.shape)]))

    @property
    def grid(self) -> Grid:
        return self.lattice.cut(self.box)

    def image(self, labels: Map) -> Portioned[Image]:
        """A labelmap that is no larger than its content."""
        used = yield from maps.bounds_in_turns(labels.array, labels.box)
        image = self.lattice.frame(absolute(used, self.box))
        yield from grids.fill(image, labels.array[used])
        return image

    def placed(self, labels: Map, grid: Grid, numbers: Mapping[int, int] | None = None) -> Portioned[Map]:
        target = self.grid
        placed = Map.blank(target.shape, labels.array.dtype.type)
        for box, block in placing.labels(labels.array[labels.box], grid.cut(labels.box), target, numbers):
            placed.array[box], placed.box = block, enclosing([placed.box, box])
            yield
        return placed


@dataclass(frozen=True, eq=False)
class Edit:
    """A change of some segments, on the scan's grid.

    Attributes:
        voxels: uint16. It is 0 where nothing changes, and elsewhere one more than the voxel's new number.
        labels: the number of each label's segment. These segments lose the voxels that get another number.
        groups: the numbers that each group's segment stands for.
        overwritten: further segments, which lose the voxels that get one of the ``claiming`` numbers.
    """

    voxels: Map
    grid: Grid
    labels: Mapping[str, int]
    groups: Mapping[str, Collection[int]]
    overwritten: Collection[str] = ()
    claiming: Collection[int] = ()


def edited(node: Node, edit: Edit) -> Portioned[Contents]:
    """The contents of the segments that the edit changes. Other voxels stay as they are, on the node's own grid."""
    segments = mrml.segments_of(node)
    sharing: dict[Image, list[str]] = {}
    for each, segment in segments.items():
        sharing.setdefault(segment.GetRepresentation(mrml.LABELMAP), []).append(each)
    present = [Grid.of_image(image, node.GetParentTransformNode()) for image in sharing if image is not None]
    sheet = Sheet.covering(layers.lattice_of(node, edit.grid), [edit.grid, *present])
    codes, contents = (yield from sheet.placed(edit.voxels, edit.grid)), Contents()

    def rewrite(values: Mapping[str, int], table: Mapping[int, int], stack: Stack | None = None) -> Portioned[None]:
        own = (stack or (yield from layers.stacked(node, values, sheet.grid))).first
        lookup = np.array([0, *(table.get(number, 0) for number in range(256))], np.uint8)
        for slab in maps.slabs(codes.box):
            np.copyto(own.array[slab], lookup[codes.array[slab]], where=codes.array[slab] != 0)
            yield
        own.box = enclosing([own.box, codes.box])
        image = yield from sheet.image(own)
        contents.update({each: (image, value) for each, value in values.items()})

    stack = yield from layers.stacked(node, edit.labels, sheet.grid)
    if stack.second.is_blank:
        yield from rewrite(edit.labels, {number: number for number in edit.labels.values()}, stack)
    else:  # Segments that overlap stay in their layers.
        for ids in [*sharing.values(), [each for each in edit.labels if each not in segments]]:
            if some := {each: edit.labels[each] for each in ids if each in edit.labels}:
                yield from rewrite(some, {number: number for number in some.values()})
    for each, members in edit.groups.items():
        yield from rewrite({each: 1}, dict.fromkeys(members, 1))
    for ids in sharing.values():
        others = [each for each in ids if each not in edit.labels and each not in edit.groups]
        if others and (len(others) < len(ids) or set(others) & set(edit.overwritten)):
            contents |= yield from _making_way(node, others, edit, codes, sheet)
    return contents


def _making_way(node: Node, ids: Sequence[str], edit: Edit, codes: Map, sheet: Sheet) -> Portioned[Contents]:
    """The other segments of a layer, alone in a new one."""
    values = {each: value for value, each in enumerate(ids, 1)}
    own = (yield from layers.stacked(node, values, sheet.grid)).first
    yields, claims = np.zeros(256, bool), np.zeros(257, bool)
    yields[[value for each, value in values.items() if each in edit.overwritten]] = True
    claims[[number + 1 for number in edit.claiming]] = True
    for slab in maps.slabs(maps.meet(own.box, codes.box)) if yields.any() else ():
        own.array[slab][yields[own.array[slab]] & claims[codes.array[slab]]] = 0
        yield
    image = yield from sheet.image(own)
    return {each: (image, value) for each, value in values.items()}


def copied(source: Node, target: Node, grid: Grid) -> Portioned[Contents]:
    """One node's strokes on the lattice of another."""
    ids, contents = list(mrml.segments_of(source)), Contents()
    for layer in (yield from layers.of(source, {each: number for number, each in enumerate(ids, 1)}, grid)):
        sheet = Sheet.covering(layers.lattice_of(target, grid), [layer.grid])
        stack = yield from Stack.of(layers.pieces([layer], sheet.grid, {}), sheet.grid.shape)
        image = yield from sheet.image(stack.first)
        contents |= {ids[number - 1]: (image, number) for number in layer.numbers.values()}
    return contents


def install(node: Node, contents: Contents) -> Contents:
    """Returns what the segments held before. Their surfaces go."""
    segments = {each: segment for each, segment in mrml.segments_of(node).items() if each in contents}
    before = {each: (s.GetRepresentation(mrml.LABELMAP), s.GetLabelValue()) for each, s in segments.items()}
    with mrml.modifying(node):
        node.GetSegmentation().InvalidateNonSourceRepresentations()
        for each, segment in segments.items():
            segment.SetLabelValue(contents[each][1])
            segment.AddRepresentation(mrml.LABELMAP, contents[each][0])
        # The Segment Editor's history takes a labelmap that is older than its last copy for that copy.
        for image in {contents[each][0] for each in segments}:
            image.Modified()
    node.GetSegmentation().InvokeEvent(node.GetSegmentation().RepresentationModified)
    return before
