"""What a drag does between the press and the release. Points are in the diagram's units."""

from __future__ import annotations

from dagmf import Model
from DAGMFSegmentationLib.editor import actions
from DAGMFSegmentationLib.editor.diagram import Diagram, Item
from DAGMFSegmentationLib.editor.geometry import Box, Point
from DAGMFSegmentationLib.editor.state import EditorState


class Gesture:
    """A drag that changes nothing. ``diagram``, ``selection`` and ``proposal`` are what to show meanwhile."""

    def __init__(self, state: EditorState, diagram: Diagram, start: Point) -> None:
        self.state = state
        self.diagram = diagram
        self.start = self.pointer = start
        self.selection: tuple[Item, ...] = state.selection
        self.proposal: actions.Proposal | None = None

    def drag(self, point: Point) -> None:
        self.pointer = point

    def drop(self) -> None:
        pass

    def _aim(self, model: Model, source: str, target: str | None) -> None:
        if target is None:
            self.proposal = None
        elif self.proposal is None or self.proposal.target != target:
            self.proposal = actions.propose(model, source, target)


class Pan(Gesture):
    """The board moves its viewport so that ``start`` stays under the pointer."""


class Band(Gesture):
    def __init__(self, state: EditorState, diagram: Diagram, start: Point, adding: bool) -> None:
        super().__init__(state, diagram, start)
        self._kept = state.selection if adding else ()

    @property
    def box(self) -> Box:
        return Box.around([self.start, self.pointer])

    def drag(self, point: Point) -> None:
        super().drag(point)
        self.selection = (*self._kept, *self.diagram.nodes_in(self.box))

    def drop(self) -> None:
        self.state.select(self.selection)


class Wire(Gesture):
    """Pulls a link out of a node's handle."""

    def __init__(self, state: EditorState, diagram: Diagram, start: Point, source: str) -> None:
        super().__init__(state, diagram, start)
        self.source = source

    def drag(self, point: Point) -> None:
        super().drag(point)
        target = self.diagram.node_at(point) or self.diagram.handle_at(point, reach=6)
        self._aim(self.diagram.model, self.source, None if target == self.source else target)

    def drop(self) -> None:
        if self.proposal:
            actions.accept(self.state, self.proposal)


class Move(Gesture):
    """Moves a node, with the rest of the selection if it is part of it. One node dropped on another connects."""

    def __init__(self, state: EditorState, diagram: Diagram, start: Point, source: str) -> None:
        super().__init__(state, diagram, start)
        self.source = source
        self.home = diagram
        if source not in self.selection:
            self.selection = (source,)
        self.nodes = [item for item in self.selection if isinstance(item, str)]

    def drag(self, point: Point) -> None:
        super().drag(point)
        if len(self.nodes) == 1:
            self._aim(self.home.model, self.source, self.home.node_at(point, ignoring=self.source))
        dx, dy = point[0] - self.start[0], point[1] - self.start[1]
        moved = {node: (self.home.centres[node][0] + dx, self.home.centres[node][1] + dy) for node in self.nodes}
        # Over a target the node waits at home, where it will stay, and a wire shows what the drop will do.
        self.diagram = self.home if self.proposal else self.home.moved(moved)

    def drop(self) -> None:
        if self.proposal:
            actions.accept(self.state, self.proposal)
        else:
            self.state.selection = self.selection
            actions.move(self.state, self.diagram.centres)
