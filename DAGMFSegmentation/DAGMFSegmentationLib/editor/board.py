"""One canvas without its widget: the viewport, and what the pointer does. Positions come in as pixels."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import replace

from DAGMFSegmentationLib.editor import actions, layout
from DAGMFSegmentationLib.editor.diagram import Diagram, Item
from DAGMFSegmentationLib.editor.geometry import Point, Viewport, between
from DAGMFSegmentationLib.editor.gestures import Band, Gesture, Move, Pan, Wire
from DAGMFSegmentationLib.editor.state import EditorState

_DRAG_PIXELS = 4.0
_REACH_PIXELS = 5.0


class Board:
    """The view follows the graph as it changes, until the user zooms or pans, and again after ``fit``.

    Attributes:
        gesture: the drag in progress.
        glide: from 0 to 1 while nodes slide to new places. The widget advances it. It affects only what is drawn.
        fitted_size: the graph's size when it was last fitted, from which the widget takes its height.
        changed: called when there is something new to paint.
    """

    def __init__(self, state: EditorState, measure: layout.Measure, most_fit_zoom: float = 1.1) -> None:
        self.state = state
        self.diagram = Diagram.of(state.model, measure)
        self.viewport = Viewport()
        self.gesture: Gesture | None = None
        self.hover: Item | None = None
        self.hover_handle = False
        self.glide = 1.0
        self.fitted_size: Point = (1.0, 1.0)
        self.changed: Callable[[], None] = lambda: None
        self._measure = measure
        self._most_fit_zoom = most_fit_zoom
        self._following = True
        self._frame = state.frame
        self._pressed: tuple[Point, Gesture, Item | None, bool] | None = None
        self._drawn: tuple[Mapping[str, Point], Viewport] | None = None
        self._origin = self.diagram.centres, self.viewport
        self._fit()
        state.listeners.append(self._on_change)

    def drawn(self) -> tuple[Diagram, Viewport]:
        """What to paint now."""
        diagram, viewport = self.gesture.diagram if self.gesture else self.diagram, self.viewport
        if self.glide < 1:
            share = 1 - (1 - self.glide) ** 3
            starts, start_viewport = self._origin
            diagram = diagram.moved({n: between(starts.get(n, at), at, share) for n, at in diagram.centres.items()})
            viewport = start_viewport.towards(viewport, share)
        self._drawn = diagram.centres, viewport
        return diagram, viewport

    def resize(self, size: Point) -> None:
        self.viewport = replace(self.viewport, size=size)
        if self._following:
            self._fit()

    def fit(self) -> None:
        self._following = True
        self._fit()
        self._start_glide()

    def zoom(self, factor: float, pixel: Point | None = None) -> None:
        self._look(self.viewport.zoomed(factor, pixel or self.viewport.to_screen(self.viewport.centre)))

    def item_at(self, pixel: Point) -> Item | None:
        point = self.viewport.to_diagram(pixel)
        return self._handle_at(pixel) or self.diagram.item_at(point, _REACH_PIXELS / self.viewport.zoom)

    def press(self, pixel: Point, *, ctrl: bool = False, shift: bool = False, middle: bool = False) -> None:
        point, item = self.viewport.to_diagram(pixel), self.item_at(pixel)
        gesture: Gesture
        if middle or (shift and not isinstance(item, str)):
            gesture = Pan(self.state, self.diagram, point)
        elif isinstance(item, str):
            gesture = (Wire if self._handle_at(pixel) else Move)(self.state, self.diagram, point, item)
        else:
            gesture = Band(self.state, self.diagram, point, adding=ctrl)
        self._pressed = pixel, gesture, None if middle else item, ctrl or shift or middle
        self.gesture, self.glide = None, 1.0

    def move(self, pixel: Point) -> None:
        if self._pressed is None:
            self._hover(self.item_at(pixel), self._handle_at(pixel) is not None)
            return
        if self.gesture is None and math.dist(pixel, self._pressed[0]) < _DRAG_PIXELS:
            return
        self.gesture, self.hover = self._pressed[1], None
        if isinstance(self.gesture, Pan):
            self._look(self.viewport.holding(self.gesture.start, pixel))
        else:
            self.gesture.drag(self.viewport.to_diagram(pixel))
            self.changed()

    def release(self, pixel: Point) -> None:
        if self._pressed is None:
            return
        self.move(pixel)
        (*_, item, toggling), gesture = self._pressed, self.gesture
        self.cancel()
        if gesture:
            gesture.drop()
        elif not toggling:
            self.state.select([] if item is None else [item])
            if isinstance(item, str) and item in self.state.model.values:
                self.state.host.select(item)
        elif item is not None:
            rest = [other for other in self.state.selection if other != item]
            self.state.select(rest if item in self.state.selection else [*rest, item])

    def double_click(self, pixel: Point) -> str | None:
        """Returns the node to rename: the one under the pointer, or a new label on empty canvas."""
        item = self.item_at(pixel)
        if item is None:
            return actions.add_label(self.state, self.diagram, self.viewport.to_diagram(pixel))
        return item if isinstance(item, str) else None

    def leave(self) -> None:
        self._hover(None, False)

    def cancel(self) -> None:
        self._pressed = self.gesture = None
        self.changed()

    def nudge(self, dx: float, dy: float) -> None:
        centres = self.diagram.centres
        moved = {node: (centres[node][0] + dx, centres[node][1] + dy) for node in self.state.selected_nodes}
        actions.move(self.state, {**centres, **moved}, nudge=True)

    def _handle_at(self, pixel: Point) -> str | None:
        return self.diagram.handle_at(self.viewport.to_diagram(pixel), min(_REACH_PIXELS / self.viewport.zoom, 8))

    def _hover(self, item: Item | None, handle: bool) -> None:
        if (item, handle) != (self.hover, self.hover_handle):
            self.hover, self.hover_handle = item, handle
            self.changed()

    def _look(self, viewport: Viewport) -> None:
        self.viewport, self._following, self.glide = viewport, False, 1.0
        self.changed()

    def _fit(self) -> None:
        self.viewport = self.viewport.fitted(self.diagram.bounds, self._most_fit_zoom)
        self.fitted_size = self.diagram.bounds.width, self.diagram.bounds.height

    def _start_glide(self) -> None:
        if self._drawn and self._drawn != (self.diagram.centres, self.viewport):
            self._origin, self.glide = self._drawn, 0.0
        self.changed()

    def _on_change(self) -> None:
        reframed, self._frame = self.state.frame != self._frame, self.state.frame
        if self.state.model is self.diagram.model and not reframed:
            self.changed()
            return
        # A drag that began on another graph must not finish on this one.
        self._pressed = self.gesture = self.hover = None
        self.diagram = Diagram.of(self.state.model, self._measure)
        visible = self.viewport.visible
        seen = [visible.contains(corner) for box in self.diagram.boxes.values() for corner in box.corners]
        self._following |= reframed or not any(map(visible.overlaps, self.diagram.boxes.values()))
        if self._following and (reframed or layout.is_automatic(self.state.model) or not all(seen)):
            self._fit()
        self._start_glide()
