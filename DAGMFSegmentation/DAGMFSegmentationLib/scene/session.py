"""All that the panel does, without the panel. Its owner calls ``tick`` many times a second."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from dagmf import BackendError, InputError
from dagmf.worker.client import Client
from DAGMFSegmentationLib.scene import choosing, mrml, output, volumes
from DAGMFSegmentationLib.scene.grid import Grid
from DAGMFSegmentationLib.scene.i18n import tr as _
from DAGMFSegmentationLib.scene.inputs import Choice, seeds_block
from DAGMFSegmentationLib.scene.live import LiveSolve
from DAGMFSegmentationLib.scene.mrml import Scene
from DAGMFSegmentationLib.scene.overlay import Look, Overlay
from DAGMFSegmentationLib.scene.parameters import Parameters
from DAGMFSegmentationLib.scene.scene_model import SceneModel
from DAGMFSegmentationLib.scene.status import Phase, Status
from DAGMFSegmentationLib.scene.uncertainty import UncertaintyOverlay

# Building surfaces holds the application up, so it waits to see whether another stroke follows.
_SURFACE_DELAY_SECONDS = 0.5
# Labels that are not the current result are drawn this much fainter.
_PROVISIONAL = 0.6
_UNDO_STEPS = 10


class Session:
    """While it is not ``active``, as when the user is in another module, it shows no overlay and starts no solve."""

    def __init__(self, scene: Scene, client: Client) -> None:
        self.scene = scene
        self.parameters = Parameters(scene)
        self.scene_model = SceneModel(self.parameters)
        self.client = client
        self.live = LiveSolve(self.client)
        self.overlay = Overlay(scene)
        self.uncertainty = UncertaintyOverlay(scene)
        self.active = True
        self._drawn: np.ndarray | None = None
        self._drawn_at = 0.0
        self._applied_labels: np.ndarray | None = None
        self._doubted_labels: np.ndarray | None = None
        self._applied: deque[output.Written] = deque(maxlen=_UNDO_STEPS)
        self._covered: list[output.Written] = []
        self._tag = scene.AddObserver(scene.StartCloseEvent, self._let_go)

    @property
    def status(self) -> Status:
        return self.live.status

    @property
    def labels(self) -> np.ndarray | None:
        """What the overlay shows, counting from 1 in the order of the model's labels."""
        return self.live.labels

    @property
    def is_applied(self) -> bool:
        return self.live.result is not None and self._applied_labels is self.labels and self.can_take_back

    @property
    def can_take_back(self) -> bool:
        last = self._applied[-1] if self._applied else None
        return last is not None and last.volume is self.parameters.volume and mrml.in_scene(last.node)

    def tick(self) -> None:
        """Follow the scene, hear from the worker and redraw, without waiting for anything."""
        if self.scene.IsBatchProcessing():
            return
        self._follow()
        for event in self.client.poll():
            self.live.hear(event)
        self._draw()

    def warm_up(self) -> None:
        """Start the worker, so that it is ready by the time that the strokes are. A failure shows with the solve."""
        try:
            self.client.start()
        except BackendError:
            return

    def restart_worker(self) -> None:
        """End the worker, as when its packages change. A solve that was under way starts again."""
        self.client.close()
        self.live.lose_worker()

    def show_3d(self, wanted: bool) -> None:
        self.parameters.show_3d = wanted
        if self.can_take_back:
            self._applied[-1].show_3d(wanted)
            if wanted and self.is_applied:
                self._applied[-1].node.CreateClosedSurfaceRepresentation()

    def add_region(self) -> None:
        """Make a region box around the strokes, and use it."""
        volume, inputs = self.parameters.volume, self.live.inputs
        if volume is not None:
            block = (np.zeros(3, int), volumes.grid_of(volume).shape) if inputs is None else seeds_block(inputs)
            choosing.choose_region(self.parameters, volumes.add_region(volume, *block))

    def apply(self) -> output.Written:
        """Write the current result to the chosen output, or to a new one which is then the choice."""
        self._follow()
        result, chosen = self.live.result, self.parameters
        if result is None:
            raise InputError(_("There is no current result to apply yet."))
        self._cover([])
        model = self.scene_model.model
        written = output.write(
            result.labels, model, chosen.volume, chosen.seeds, chosen.output, groups=chosen.with_groups
        )
        for label, each in zip(model.labels, written.added, strict=False):
            if label in self._hidden_labels():
                written.node.GetDisplayNode().SetSegmentVisibility(each, False)
        chosen.output, self._applied_labels = written.node, result.labels
        self._applied.append(written)
        if chosen.show_3d:
            self.show_3d(True)
        self._draw()
        return written

    def take_back(self) -> list[str]:
        """Undo the last ``apply``. Returns the names of segments that stay, because the user has edited them."""
        if not self.can_take_back:
            return []
        self._cover([])
        edited, self._applied_labels = self._applied.pop().take_back(), None
        self._draw()
        return edited

    def export_fractions(self) -> None:
        """Add a volume for each label, as the worker sends them."""
        for label in self.scene_model.model.labels:
            self.live.ask("fraction", label, partial(self._add_fraction, label))

    def suggest_stroke(self, listener: Callable[[tuple[float, ...] | None], None]) -> None:
        """Tell the listener where in the world a stroke would help most, or ``None`` if nowhere."""
        self.live.ask("stroke", None, lambda index: listener(self._grid().to_world(index) if index.size else None))

    def close(self) -> None:
        self.scene.RemoveObserver(self._tag)
        self._let_go()
        self.scene_model.close()

    def _follow(self) -> None:
        self.scene_model.sync()
        chosen, binding = self.parameters, self.scene_model.binding
        if chosen.volume is None:
            self.live.block(Status(Phase.NO_VOLUME))
        elif self.scene_model.problem:
            self.live.block(Status(Phase.REFUSED, self.scene_model.problem))
        elif len(binding.ids) < 2:
            self.live.block(Status(Phase.TOO_FEW_LABELS))
        else:
            choice = Choice(chosen.volume, chosen.channels, chosen.seeds, binding, chosen.region)
            self.live.follow(choice, start=chosen.live and self.active)

    def _draw(self) -> None:
        labels, shown, chosen = self.live.labels, self.live.shown, self.parameters
        current, model, lit = self.live.result is not None, self.scene_model.model, self.scene_model.highlighted
        self._draw_uncertainty(labels if current and chosen.show_uncertainty and self.active else None)
        # The overlay and the applied segments take turns. Other modules, which cannot hide the overlay, never see it.
        visible = self.active and labels is not None and (bool(lit) or not self.is_applied)
        # What was applied to another scan stays out of sight until that scan is chosen again.
        self._cover([each for each in self._applied if visible or chosen.volume not in (None, each.volume)])
        if labels is None or shown is None or chosen.volume is None:
            self.overlay.remove()
            self._drawn = None
            return
        if labels is not self._drawn:
            self.overlay.show(labels, shown.job.model, shown.grid)
            self._drawn, self._drawn_at = labels, time.monotonic()
        if list(model.labels.values()) != list(shown.job.model.labels.values()):
            model = shown.job.model
        opacity = chosen.opacity * (1 if current else _PROVISIONAL)
        # Over the uncertainty's colours, only outlines can be read.
        fill = 0 if self.uncertainty.node is not None else opacity
        self.overlay.dress(model, chosen.volume, Look(fill, min(1, 4 * opacity), lit, self._hidden_labels(), visible))
        if not chosen.show_3d or (current and visible and time.monotonic() - self._drawn_at > _SURFACE_DELAY_SECONDS):
            self.overlay.set_surfaces(chosen.show_3d)

    def _hidden_labels(self) -> list[str]:
        """Closing a label's eye in the list hides its result too, as when it covers others in 3D."""
        display = self.parameters.seeds and self.parameters.seeds.GetDisplayNode()
        return [
            name
            for name, each in self.scene_model.binding.ids.items()
            if display and not display.GetSegmentVisibility(each)
        ]

    def _cover(self, wanted: list[output.Written]) -> None:
        for written in set(self._covered) - set(wanted):
            written.reveal()
        for written in set(wanted) - set(self._covered):
            written.hide()
        self._covered = wanted

    def _draw_uncertainty(self, labels: np.ndarray | None) -> None:
        if labels is not self._doubted_labels:
            self._doubted_labels = labels
            self.uncertainty.remove()
            if labels is not None:
                self.live.ask("uncertainty", None, self._show_uncertainty)

    def _show_uncertainty(self, array: np.ndarray) -> None:
        if self._doubted_labels is not None:
            self.uncertainty.show(array, self._grid())

    def _add_fraction(self, label: str, array: np.ndarray) -> None:
        volumes.add_volume(self.scene, f"{label} fraction", array, self._grid())

    def _grid(self) -> Grid:
        """The result's grid, under the transform that the volume has now."""
        shown, volume = self.live.shown, self.parameters.volume
        assert shown is not None
        return replace(shown.grid, transform=volume and volume.GetParentTransformNode())

    def _let_go(self, *_event: object) -> None:
        self.live.block(Status(Phase.NO_VOLUME))
        self._cover([])
        self.overlay.remove()
        self.uncertainty.remove()
        self._drawn = self._applied_labels = self._doubted_labels = None
        self._applied.clear()
