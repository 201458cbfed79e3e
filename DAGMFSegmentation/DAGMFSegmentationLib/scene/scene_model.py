"""The model of the chosen seeds node, kept in step with its segments both ways."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace

import slicer

from dagmf import InputError, Model
from dagmf.graph import edits
from DAGMFSegmentationLib.scene import mrml
from DAGMFSegmentationLib.scene.binding import Binding, match_names, numbered, with_looks_of
from DAGMFSegmentationLib.scene.mrml import Node, Segment
from DAGMFSegmentationLib.scene.parameters import Parameters
from DAGMFSegmentationLib.scene.seeds import is_painted

_SEGMENT_EVENTS = ("SegmentAdded", "SegmentRemoved", "SegmentModified", "SegmentsOrderModified")


@dataclass(frozen=True)
class Change:
    """``cause`` is "applied" by ``apply``, "segments" edited elsewhere, or "replaced" with another seeds node's."""

    cause: str
    before: Model
    renames: Mapping[str, str]


class SceneModel:
    """Attributes:
    problem: why the model cannot follow the segments just now, or "".
    highlighted: the labels to light up in the views.
    before_editing: called before segments come or go, for the Segment Editor to save its undo state.
    on_select: called with the ID of the segment to paint with.
    """

    def __init__(self, parameters: Parameters) -> None:
        self._parameters = parameters
        self._node: Node | None = None
        self._binding = Binding()
        self._segments: dict[str, Segment] = {}
        self._seen: object = None
        # A removed segment takes its voxels with it, so holding it keeps the strokes.
        self._parked: dict[tuple[str, int], tuple[str, Segment]] = {}
        self._removals: list[tuple[Binding, Binding]] = []
        self._subscribers: list[Callable[[Change], None]] = []
        self._node_tags: list[int] = []
        self._applying = False
        self._unreadable = ""
        self.problem = ""
        self.highlighted: frozenset[str] = frozenset()
        self.before_editing: Callable[[], object] = lambda: None
        self.on_select: Callable[[str], object] = lambda _: None
        scene = parameters.scene
        self._scene_tags = [scene.AddObserver(e, self.sync) for e in (scene.EndCloseEvent, scene.EndImportEvent)]
        self.sync()

    @property
    def binding(self) -> Binding:
        if self._parameters.seeds is not self._node:
            self.sync()
        return self._binding

    @property
    def model(self) -> Model:
        return self.binding.model

    def subscribe(self, callback: Callable[[Change], None]) -> Callable[[], None]:
        """Hear of every change of the model. Returns the function that ends this."""
        self._subscribers.append(callback)
        return lambda: self._subscribers.remove(callback) if callback in self._subscribers else None

    def new_label(self, stem: str = "label") -> tuple[str, int]:
        """A free name, and a value that no present or removed label has."""
        value = max([0, *self.model.labels.values(), *self._parked_values()]) + 1
        return numbered(f"{stem} {value}", self.model.graph.nodes), value

    def highlight(self, labels: Iterable[str]) -> None:
        self.highlighted = frozenset(labels)

    def select(self, label: str) -> None:
        if label in self.binding.ids:
            self.on_select(self.binding.ids[label])

    def apply(self, model: Model, renames: Mapping[str, str] | None = None) -> None:
        """Make the segments match the model, by name after ``renames``.

        A removed label's strokes return when a later model has a label of the same name and value.
        """
        self._ensure_node()
        before = self._binding
        renames = {old: new for old, new in (renames or {}).items() if old in before.ids}
        staying = {name: each for name, each in before.ids.items() if name not in renames}
        staying |= {new: before.ids[old] for old, new in renames.items()}
        ids = {name: each for name, each in staying.items() if name in model.labels}
        self._applying = True
        try:
            ids = self._write_segments(model, ids)
        finally:
            self._applying = False
        self._unreadable = ""
        self._settle(Binding(model, ids), "applied", before)

    def adopt(self, model: Model) -> None:
        """Take a preset or an imported model. Painted segments that it lacks stay, as labels in no group."""
        self.sync()
        own = self._binding
        renames = match_names(own.ids, model.labels)
        model = with_looks_of(model, own.model, renames)
        for old, each in own.ids.items():
            if old not in renames and is_painted(self._segments[each]):
                name = renames[old] = numbered(old, model.graph.nodes)
                model = edits.add_label(model, name, max([0, *model.labels.values()]) + 1)
                model = replace(model, nodes={**model.nodes, name: replace(own.model.options(old), position=None)})
        self.apply(model, renames)

    def sync(self, *_: object) -> None:
        """Catch up with the scene. It is cheap when nothing has changed."""
        scene, node = self._parameters.scene, self._parameters.seeds
        if self._applying or scene.IsImporting() or scene.IsClosing():
            return
        if node is not self._node:
            self._switch_to(node)
        elif node is not None:
            segments = mrml.segments_of(node)
            # The Segment Editor's undo adds a segment first, and names it afterwards.
            if _appearance(segments) != self._seen and all(s.GetName() is not None for s in segments.values()):
                self._settle(self._before_removal(segments), "segments", self._binding)

    def close(self) -> None:
        for tag in self._scene_tags:
            self._parameters.scene.RemoveObserver(tag)
        self._scene_tags.clear()
        self._subscribers.clear()
        self._switch_to(None)

    def _ensure_node(self) -> None:
        if self._parameters.seeds is None:
            volume = self._parameters.volume
            name = "Seeds" if volume is None else f"{volume.GetName()} seeds"
            self._parameters.seeds = new_seeds_node(self._parameters.scene, name, volume)
        self.sync()

    def _switch_to(self, node: Node | None) -> None:
        for tag in self._node_tags if self._node is not None else ():
            self._node.RemoveObserver(tag)  # type: ignore[union-attr]
        before, self._node, self._binding = self._binding, node, Binding()
        self._node_tags, self._parked, self._removals, self._segments = [], {}, [], {}
        self.highlighted, self._unreadable, stored = frozenset(), "", Binding()
        if node is not None:
            self._node_tags = [node.AddObserver(getattr(slicer.vtkSegmentation, e), self.sync) for e in _SEGMENT_EVENTS]
            try:
                stored = Binding.stored_in(node)
            except InputError as error:
                self._unreadable = str(error)
        self._settle(stored, "replaced", before)

    def _before_removal(self, segments: Mapping[str, Segment]) -> Binding:
        """The graph as it was, if segments have come back and it has not been edited since they went."""
        for earlier, later in reversed(self._removals):
            if later == self._binding and set(segments) & (set(earlier.ids.values()) - set(later.ids.values())):
                return earlier
        return self._binding

    def _settle(self, binding: Binding, cause: str, before: Binding) -> None:
        """Mirror the segments into this binding, store it, and tell the subscribers."""
        segments = {} if self._node is None else mrml.segments_of(self._node)
        self._seen, self.problem = _appearance(segments), self._unreadable
        try:
            binding = binding.mirroring(segments, [*self._parked_values(), *self._binding.model.labels.values()])
        except InputError as error:
            self.problem = str(error)
            if cause != "replaced":
                return
            binding = Binding()
        if gone := {name: each for name, each in self._binding.ids.items() if each not in segments}:
            self._parked |= {(n, before.model.labels[n]): (each, self._segments[each]) for n, each in gone.items()}
            self._removals.append((before, binding))
        self._binding, self._segments = binding, segments
        if self._node is not None and not self.problem:
            binding.store_in(self._node)
        if cause == "replaced" or not binding.same_as(before):
            change = Change(cause, before.model, {} if cause == "replaced" else before.renames_to(binding))
            for callback in list(self._subscribers):
                callback(change)

    def _write_segments(self, model: Model, kept: Mapping[str, str]) -> dict[str, str]:
        segmentation = self._parameters.seeds.GetSegmentation()  # type: ignore[union-attr]
        leaving = [each for each in self._binding.ids.values() if each not in kept.values()]
        if leaving or len(kept) < len(model.labels):
            self.before_editing()
        ids = {}
        for name, value in model.labels.items():
            if name in kept:
                ids[name] = kept[name]
            elif parked := self._parked.pop((name, value), None):
                ids[name] = segmentation.GenerateUniqueSegmentID(parked[0])
                segmentation.AddSegment(parked[1], ids[name])
            else:
                ids[name] = segmentation.AddEmptySegment("", name, mrml.to_rgb(model.color(name)))
            mrml.describe(segmentation.GetSegment(ids[name]), name, model.color(name), model.options(name).terminology)
        for each in leaving:
            segmentation.RemoveSegment(each)
        segmentation.ReorderSegments(list(ids.values()))
        return ids

    def _parked_values(self) -> list[int]:
        return [value for _, value in self._parked]


def new_seeds_node(scene: mrml.Scene, name: str, volume: Node | None) -> Node:
    """An empty segmentation on the volume's grid and under its transform, so that the two move together."""
    node = mrml.add_node(scene, "vtkMRMLSegmentationNode", name, under=volume and volume.GetParentTransformNode())
    node.GetDisplayNode().SetOpacity2DFill(0.9)
    node.GetDisplayNode().SetVisibility3D(False)
    if volume is not None:
        node.SetReferenceImageGeometryParameterFromVolumeNode(volume)
    return node


def _appearance(segments: Mapping[str, Segment]) -> list[tuple]:
    return [(each, s, s.GetName(), s.GetColor(), mrml.tag(s, mrml.TERMINOLOGY_TAG)) for each, s in segments.items()]
