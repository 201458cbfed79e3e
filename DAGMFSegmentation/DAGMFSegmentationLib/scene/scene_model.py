"""The model of the chosen seeds node, kept in step with its segments both ways."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from dagmf import InputError, Model, limits
from dagmf.graph import edits
from dagmf.i18n import tr as _
from DAGMFSegmentationLib.scene import drafts, mrml
from DAGMFSegmentationLib.scene.binding import ATTRIBUTE, Binding, match_names, numbered, with_looks_of
from DAGMFSegmentationLib.scene.layers import painted_ids
from DAGMFSegmentationLib.scene.mrml import Node, Segment
from DAGMFSegmentationLib.scene.parameters import Parameters
from DAGMFSegmentationLib.scene.seed_nodes import new_seeds_node

_REMEMBERED_STEPS = 100


@dataclass(frozen=True)
class Change:
    """``cause`` is "applied" by ``apply``, "segments" edited elsewhere, or "replaced" with another seeds node's."""

    cause: str
    before: Model
    renames: Mapping[str, str]


@dataclass(frozen=True)
class _Step:
    """Segments came or went. ``wholesale`` says that the graph was exchanged too, as for a preset."""

    before: Binding
    after: Binding
    wholesale: bool


class SceneModel:
    """It looks at the segments whenever it is asked, and not upon their events, which also come amid an undo.

    Attributes:
        problem: why the model cannot follow the segments just now, or "".
        highlighted: the labels to light up in the views.
        before_editing: called before segments come or go, for the Segment Editor to save its undo state.
        before_dividing: called before a label is divided into parts.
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
        self._steps: deque[_Step] = deque(maxlen=_REMEMBERED_STEPS)
        self._labelmaps: dict[str, object] = {}
        self._stored: str | None = None
        self._segmentation: object = None
        self._subscribers: list[Callable[[Change], None]] = []
        self._applying = False
        self._unreadable = ""
        self.problem = ""
        self.highlighted: frozenset[str] = frozenset()
        self.before_editing: Callable[[], object] = lambda: None
        self.before_dividing: Callable[[], object] = lambda: None
        self.on_select: Callable[[str], object] = lambda segment_id: None
        self.sync()

    @property
    def binding(self) -> Binding:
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
        value = max([0, *self.model.values.values(), *self._parked_values()]) + 1
        return numbered(f"{stem} {value}", self.model.graph.nodes), value

    def add_label(self) -> str:
        """Add a structure, and return its name. The first comes with a background, which needs no strokes."""
        (name, value), model = self.new_label(_("structure")), self.model
        if not model.labels:
            model = edits.with_background(model, [value, *self._parked_values()])
        self.apply(edits.add_label(model, name, value))
        return name

    def divide(self, label: str, parts: Sequence[str] | None = None) -> list[str]:
        """Make a label a group of new labels, by default two, and return their names. Its segment is the group's."""
        model = self.model
        if parts is None:
            stem = label[: limits.MAX_NAME_LENGTH - 40]
            wishes = [_("{whole} part {number}").format(whole=stem, number=number) for number in (1, 2)]
            parts = [numbered(wish, model.graph.nodes) for wish in wishes]
        divided = edits.divide(model, label, parts, self._parked_values())
        self.before_dividing()
        self.apply(divided)
        return list(parts)

    def highlight(self, labels: Iterable[str]) -> None:
        self.highlighted = frozenset(labels)

    def select(self, label: str) -> None:
        if label in self.binding.ids:
            self.on_select(self.binding.ids[label])

    def apply(self, model: Model, renames: Mapping[str, str] | None = None, *, wholesale: bool = False) -> None:
        """Make the segments match the model, by name after ``renames``: one for each label and each group with a value.

        A removed segment's strokes return when a later model has one of the same name and value.
        """
        if len(model.values) > limits.MAX_LABELS:
            raise InputError(_("At most {most} labels and groups can be painted.").format(most=limits.MAX_LABELS))
        self._ensure_node()
        before = self._binding
        renames = {old: new for old, new in (renames or {}).items() if old in before.ids}
        staying = {name: each for name, each in before.ids.items() if name not in renames}
        staying |= {new: before.ids[old] for old, new in renames.items()}
        values = model.values
        ids = {name: each for name, each in staying.items() if name in values}
        self._applying = True
        try:
            ids = self._write_segments(model, ids)
        finally:
            self._applying = False
        self._unreadable = ""
        self._settle(Binding(model, ids), "applied", before, wholesale)

    def adopt(self, model: Model) -> None:
        """Take a preset or an imported model. Painted or drafted segments that it lacks stay, as labels in no group."""
        own = self.binding
        groups = [name for name in own.ids if name not in own.model.labels]
        for group in match_names(groups, model.inner_nodes).values():
            model = edits.paintable(model, group)
        renames = match_names(own.ids, model.values)
        model = with_looks_of(model, own.model, renames)
        drafted = {} if self._node is None else drafts.links(self._node, own)
        painted = painted_ids(self._segments)
        for old, each in own.ids.items():
            if old not in renames and (old in drafted or each in painted):
                name = renames[old] = numbered(old, model.graph.nodes)
                model = edits.add_label(model, name, max([0, *model.values.values()]) + 1)
                options = replace(own.model.options(old), position=None, value=None)
                model = replace(model, nodes={**model.nodes, name: options})
        self.apply(model, renames, wholesale=True)

    def sync(self) -> None:
        """Catch up with the scene. It is cheap when nothing has changed."""
        scene, node = self._parameters.scene, self._parameters.seeds
        if self._applying or scene.IsImporting() or scene.IsClosing():
            return
        # A sequence gives the node other segments and attributes with each frame.
        if node is not self._node or (node and (node.GetSegmentation(), node.GetAttribute(ATTRIBUTE)) != self._held()):
            self._switch_to(node)
        elif node is not None:
            segments = mrml.segments_of(node)
            # The Segment Editor's undo adds a segment first, and names it afterwards.
            if _appearance(segments) != self._seen and all(s.GetName() is not None for s in segments.values()):
                step = self._step_undone(segments)
                self._settle(
                    step.before if step else self._binding, "segments", self._binding, bool(step and step.wholesale)
                )
            self._labelmaps = _labelmaps(segments)

    def close(self) -> None:
        self._subscribers.clear()
        self._switch_to(None)

    def _held(self) -> tuple[object, str | None]:
        return self._segmentation, self._stored

    def _ensure_node(self) -> None:
        if self._parameters.seeds is None:
            self._parameters.seeds = new_seeds_node(self._parameters.scene, self._parameters.volume)
        self.sync()

    def _switch_to(self, node: Node | None) -> None:
        before, stored = self._binding, self._binding if node is self._node and node is not None else Binding()
        self._node, self._binding, self._parked, self._segments = node, Binding(), {}, {}
        self.highlighted, self._unreadable = frozenset(), ""
        if node is not None and node.GetAttribute(ATTRIBUTE):
            try:
                stored = Binding.stored_in(node)
            except InputError as error:
                self._unreadable, stored = str(error), Binding()
        self._settle(stored, "replaced", before)
        self._steps.clear()

    def _step_undone(self, segments: Mapping[str, Segment]) -> _Step | None:
        """The step that the Segment Editor has just undone. Its history holds the segments, but not the graph.

        A graph that has been edited since the step stays, unless it came with that step.
        """
        now = _labelmaps(segments)
        # An undo gives every segment a new labelmap, which tells it from deleting by hand.
        undone = all(self._labelmaps.get(each) is not labelmap for each, labelmap in now.items())
        returned = bool(set(now) - set(self._labelmaps))
        for step in reversed(self._steps) if set(now) != set(self._labelmaps) else ():
            fits = set(step.before.ids.values()) == set(now) and (undone or returned)
            if fits and (step.wholesale or step.after == self._binding):
                return step
        return None

    def _settle(self, binding: Binding, cause: str, before: Binding, wholesale: bool = False) -> None:
        """Mirror the segments into this binding, store it, and tell the subscribers."""
        node = self._node
        segments = {} if node is None else mrml.segments_of(node)
        self._seen, self._labelmaps, self.problem = _appearance(segments), _labelmaps(segments), self._unreadable
        try:
            binding = binding.mirroring(segments, [*self._parked_values(), *self._binding.model.values.values()])
        except InputError as error:
            self.problem = str(error)
            if cause != "replaced":
                return
            binding = Binding()
        values = before.model.values
        gone = {name: each for name, each in self._binding.ids.items() if each not in segments}
        self._parked |= {(name, values[name]): (each, self._segments[each]) for name, each in gone.items()}
        # What the Segment Editor's undo has brought back must not come back a second time.
        self._parked = {key: entry for key, entry in self._parked.items() if entry[0] not in segments}
        if set(before.ids.values()) != set(binding.ids.values()):
            self._steps.append(_Step(before, binding, wholesale))
        self._binding, self._segments = binding, segments
        if node is not None and not self.problem:
            self._applying = True  # Observers of the node may ask for the model.
            try:
                binding.store_in(node)
            finally:
                self._applying = False
        self._segmentation, self._stored = node and node.GetSegmentation(), node and node.GetAttribute(ATTRIBUTE)
        if cause == "replaced" or not binding.same_as(before):
            change = Change(cause, before.model, {} if cause == "replaced" else before.renames_to(binding))
            for callback in list(self._subscribers):
                callback(change)

    def _write_segments(self, model: Model, kept: Mapping[str, str]) -> dict[str, str]:
        segmentation = self._parameters.seeds.GetSegmentation()  # type: ignore[union-attr]
        leaving = [each for each in self._binding.ids.values() if each not in kept.values()]
        if leaving or len(kept) < len(model.values):
            self.before_editing()
        ids = {}
        for name, value in model.values.items():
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
        order = [ids[label] for label in model.labels]
        if [each for each in segmentation.GetSegmentIDs() if each in order] != order:
            segmentation.ReorderSegments(list(ids.values()))
        return ids

    def _parked_values(self) -> list[int]:
        return [value for _name, value in self._parked]


def _labelmaps(segments: Mapping[str, Segment]) -> dict[str, object]:
    return {each: segment.GetRepresentation(mrml.LABELMAP) for each, segment in segments.items()}


def _appearance(segments: Mapping[str, Segment]) -> list[tuple]:
    return [(each, s, s.GetName(), s.GetColor(), mrml.tag(s, mrml.TERMINOLOGY_TAG)) for each, s in segments.items()]
