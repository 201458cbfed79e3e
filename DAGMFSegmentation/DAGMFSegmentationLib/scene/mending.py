"""A result written back into the segments that it came from: those of a draft, or the Segment Editor's."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field

import numpy as np

from dagmf import InputError, limits
from dagmf.aliases import Box
from dagmf.boxes import NOWHERE, enclosing, relative, whole_box
from dagmf.i18n import tr as _
from DAGMFSegmentationLib.scene import grid as grids
from DAGMFSegmentationLib.scene import identity, in_place, layers, maps, mrml, origins, records, rewriting
from DAGMFSegmentationLib.scene.grid import Grid
from DAGMFSegmentationLib.scene.inputs import Choice, Inputs, with_margin
from DAGMFSegmentationLib.scene.layers import Layer
from DAGMFSegmentationLib.scene.maps import Map, Stack
from DAGMFSegmentationLib.scene.mrml import Node
from DAGMFSegmentationLib.scene.output import Written
from DAGMFSegmentationLib.scene.rewriting import Contents, Edit
from DAGMFSegmentationLib.scene.roster import Roster
from DAGMFSegmentationLib.scene.seeds import draft_in
from DAGMFSegmentationLib.scene.turns import END_OF_TURN, Portioned, at_once


@dataclass(eq=False)
class Mended(Written):
    """An Apply to a draft. ``before`` has what its segments held, and ``shapes`` their checksums afterwards."""

    before: Contents = field(default_factory=dict)
    shapes: Mapping[str, str] = field(default_factory=dict)

    @property
    def stands(self) -> bool:
        return mrml.in_scene(self.node) and layers.stamp(self.node) == self.stamp

    def take_back(self) -> list[str]:
        """The segments hang together, so all stay if one has been edited."""
        segments = {each: s for each, s in mrml.segments_of(self.node).items() if each in self.shapes}
        now = self.shapes if self.stands else at_once(origins.shapes(segments))
        if edited := [segment.GetName() for each, segment in segments.items() if now[each] != self.shapes[each]]:
            return edited
        self.had_surfaces = self.node.GetSegmentation().ContainsRepresentation(mrml.SURFACE)
        rewriting.install(self.node, self.before)
        for each in set(self.added) & set(segments):
            self.node.GetSegmentation().RemoveSegment(each)
        return []


@dataclass(eq=False)
class Grown(Written):
    """An Apply in place. The Segment Editor's undo takes it back, and with it the segments' ``token``."""

    token: str = ""

    @property
    def stands(self) -> bool:
        segments = mrml.segments_of(self.node).values()
        return mrml.in_scene(self.node) and any(mrml.tag(segment, records.TAG) == self.token for segment in segments)

    @property
    def can_be_taken_back(self) -> bool:
        return False


def into_draft(labels: np.ndarray, inputs: Inputs, choice: Choice) -> Portioned[Mended]:
    """Change only the voxels that the result has changed. A label that the draft lacks gets a segment."""
    node, model, roster = choice.draft, choice.binding.model, inputs.roster
    assert node is not None
    assert inputs.draft is not None
    segmentation = node.GetSegmentation()
    new = {
        name: segmentation.GenerateUniqueSegmentID()
        for name in model.labels
        if name not in choice.drafted and name != model.settings.background
    }
    ids = {each: roster.numbers[name] for name, each in {**choice.drafted, **new}.items()}
    draft, strokes, voxels = inputs.draft.array, inputs.seeds.map.array, Map.blank(labels.shape, np.uint16)
    for slab in maps.slabs(whole_box(labels.shape)):
        _note(voxels, slab, labels[slab], (labels[slab] != draft[slab]) | (strokes[slab] != 0))
        yield
    contents = yield from rewriting.edited(node, _edit(voxels, inputs, ids))
    spare = {each: mrml.new_segment("spare", "#000000", "", *content) for each, content in contents.items()}
    shapes = yield from origins.shapes(spare)

    yield END_OF_TURN
    written = Mended(node, identity.scan_of(choice.volume), added=list(new.values()), shapes=shapes)
    written.had_surfaces = segmentation.ContainsRepresentation(mrml.SURFACE)
    with mrml.modifying(node):
        written.before = rewriting.install(node, contents)
        for name, each in new.items():
            segment = mrml.new_segment(name, model.color(name), model.options(name).terminology, *contents[each])
            segmentation.AddSegment(segment, each)
    written.stamp = layers.stamp(node)
    return written


def into_seeds(
    labels: np.ndarray | None, inputs: Inputs, choice: Choice, save_state: Callable[[], object]
) -> Portioned[Grown]:
    """Write the result over the strokes, which go into a record. Without ``labels``, write the strokes back instead."""
    node, roster, settings, grid = choice.seeds, inputs.roster, choice.in_place, inputs.grid
    assert settings is not None
    if node.GetSegmentation().GetSourceRepresentationName() != mrml.LABELMAP:
        raise InputError(_("{name!r} is not stored as a labelmap.").format(name=node.GetName()))
    # The solver's background fills the scan. As a segment it gets the box of the rest, which is quick to paint on.
    outer = None if labels is None else maps.surrounding(labels)
    if inputs.draft is not None or (labels is not None and inputs.background is not None):
        outer = inputs.background
    filled = NOWHERE
    if labels is not None and outer in roster.names and inputs.draft is None:
        boxes = yield from maps.boxes_by_value(labels)
        used = enclosing([inputs.seeds.map.box, *(box for number, box in boxes.items() if number != outer)])
        filled = with_margin(used, grid.shape)
    voxels = yield from _changes(labels, inputs, choice, outer, filled)
    others = {"all": list(mrml.segments_of(node)), "visible": mrml.visible_ids(node)}.get(settings.overwrite, [])
    claiming = () if labels is None else set(roster.names) - {outer}
    contents = yield from rewriting.edited(node, _edit(voxels, inputs, roster.ids, others, claiming))
    texts = yield from _record_of(contents, node, inputs, as_strokes=labels is None and inputs.draft is None)
    del voxels

    # Slicer copies every labelmap for its undo. An Apply that is given up after that has saved the present state.
    yield END_OF_TURN
    save_state()
    yield END_OF_TURN
    written = Grown(node, identity.scan_of(choice.volume), token=records.new_token())
    written.had_surfaces = node.GetSegmentation().ContainsRepresentation(mrml.SURFACE)
    numbers = {**roster.ids, records.NO_SEGMENT: roster.spare}
    records.add(node, choice.volume, written.token, numbers, texts, settings.drafts)
    background = next((each for each, number in roster.ids.items() if number == outer), "")
    with mrml.modifying(node):
        rewriting.install(node, contents)
        for each in roster.ids:
            node.GetSegmentation().GetSegment(each).SetTag(records.TAG, written.token)
        if background and filled != NOWHERE and labels is not None and maps.surrounding(labels) == outer:
            in_place.change(node, background=background)
            node.GetDisplayNode().SetSegmentVisibility(background, False)
        elif labels is None and settings.background in roster.ids:
            node.GetDisplayNode().SetSegmentVisibility(settings.background, True)
    return written


def take_as_draft(node: Node, volume: Node, grid: Grid) -> Portioned[None]:
    """Make the segments a draft as they are now, but for those that have a record. Only storing that is left to do."""
    if (count := node.GetSegmentation().GetNumberOfSegments()) >= limits.MAX_LABELS:
        text = _("The draft {name!r} has {count} segments, and the limit is {most}.")
        raise InputError(text.format(name=node.GetName(), count=count, most=limits.MAX_LABELS - 1))
    known = {each for record in records.of(node, volume) for each in record.ids}
    visible = [each for each in mrml.visible_ids(node) if each not in known]
    hidden = [each for each in mrml.segments_of(node) if each not in known and each not in visible]
    # Those that take no part may overlap the rest at will, so they get a record of their own.
    sets = {records.new_token(): {each: n for n, each in enumerate(ids, 1)} for ids in (visible, hidden) if ids}
    found = {token: at_once(layers.of(node, numbers, grid)) for token, numbers in sets.items()}
    # Copies, since the user may paint on before they have been read.
    arrays = {layer.array.ctypes.data: layer.array for some in found.values() for layer in some}
    copies = {address: array.copy() for address, array in arrays.items()}
    in_place.change(node, mend=True, drafts=tuple(sets))

    def storing() -> Portioned[None]:
        for token, some in found.items():
            frozen = [Layer(copies[layer.array.ctypes.data], layer.grid, layer.numbers) for layer in some]
            stack = yield from Stack.of(layers.pieces(frozen, grid, {}), grid.shape)
            texts = yield from _packed({"first": stack.first, "second": stack.second, "strokes": Map.blank((0, 0, 0))})
            if mrml.in_scene(node) and mrml.in_scene(volume):
                records.add(node, volume, token, sets[token], texts, list(sets))

    return storing()


def _changes(
    labels: np.ndarray | None, inputs: Inputs, choice: Choice, outer: int | None, filled: Box
) -> Portioned[Map]:
    """Where the segments are to be set, and to what. On a finer grid a stroke covers only part of a voxel."""
    roster, draft, shape = inputs.roster, inputs.draft_array, inputs.grid.shape
    stack = yield from layers.stacked(choice.seeds, roster.ids, inputs.grid, {})
    now = stack.first.array if stack.second.is_blank else (yield from draft_in(stack, roster, fill=False))
    voxels = Map.blank(shape, np.uint16)
    for slab in maps.slabs(whole_box(shape)):
        strokes, before = inputs.seeds.map.array[slab], now[slab]
        if labels is None:
            after = strokes.copy() if draft is None else np.where(strokes, strokes, draft[slab])
        else:
            after = labels[slab].copy()
        touched = (strokes != 0) | (after != (0 if draft is None else draft[slab]))
        if outer is not None:
            unwanted = (after == outer) & (before != outer)
            unwanted[maps.meet(relative(filled, slab), whole_box(after.shape))] = False
            after[unwanted] = 0
        if draft is None:
            touched &= after != 0
        touched |= after != before
        if labels is not None and inputs.mask is not None:
            touched &= inputs.mask[slab]
        _note(voxels, slab, after, touched)
        yield
    return voxels


def _note(voxels: Map, slab: Box, after: np.ndarray, touched: np.ndarray) -> None:
    if touched.any():
        voxels.put(slab, (after + np.uint16(1)) * touched)


def _edit(
    voxels: Map,
    inputs: Inputs,
    ids: Mapping[str, int],
    overwritten: Collection[str] = (),
    claiming: Collection[int] = (),
) -> Edit:
    roster = inputs.roster
    labels = {each: number for each, number in ids.items() if roster.names[number] in roster.model.labels}
    groups = {each: {number, *roster.members[number]} for each, number in ids.items() if each not in labels}
    return Edit(voxels, inputs.grid, labels, groups, overwritten, claiming)


def _record_of(contents: Contents, node: Node, inputs: Inputs, *, as_strokes: bool) -> Portioned[dict[str, str]]:
    """The segments are read back, as they will be later. ``as_strokes`` keeps only what no segment can hold."""
    roster, grid, strokes = inputs.roster, inputs.grid, inputs.seeds.map
    values: dict[mrml.Image, dict[int, int]] = {}
    for each, number in () if as_strokes else roster.ids.items():
        values.setdefault(contents[each][0], {})[contents[each][1]] = number
    transform = node.GetParentTransformNode()
    written = [Layer(grids.voxels(image), Grid.of_image(image, transform), own) for image, own in values.items()]
    stack = yield from Stack.of(layers.pieces(written, grid, {}), grid.shape)
    kept = {"first": stack.first, "second": stack.second, "strokes": strokes}
    if as_strokes:
        kept["strokes"] = yield from _only(strokes, {roster.spare})
    if inputs.draft is not None:
        kept["draft"] = yield from _only(Map(inputs.draft.array, whole_box(grid.shape)), _structures(roster))
    return (yield from _packed(kept))


def _structures(roster: Roster) -> set[int]:
    return set(roster.names) - {roster.background}


def _only(labels: Map, numbers: Collection[int]) -> Portioned[Map]:
    some = Map.blank(labels.array.shape)
    for box, block in labels.pieces():
        some.put(box, maps.renumbered(block, {number: number for number in numbers}))
        yield
    return some


def _packed(named: Mapping[str, Map]) -> Portioned[dict[str, str]]:
    texts = {}
    for name, labels in named.items():
        texts[name] = yield from records.packed(labels)
    return texts
