"""What the views show of a session: the preview, its surfaces and its doubt, and what makes way for them."""

from __future__ import annotations

import time
from collections.abc import Collection

import numpy as np

from DAGMFSegmentationLib.scene import curtain, identity, mrml, origins
from DAGMFSegmentationLib.scene.curtain import Cover
from DAGMFSegmentationLib.scene.inputs import Choice
from DAGMFSegmentationLib.scene.live import LiveSolve
from DAGMFSegmentationLib.scene.mrml import Node
from DAGMFSegmentationLib.scene.overlay import Look, Overlay
from DAGMFSegmentationLib.scene.parameters import Parameters
from DAGMFSegmentationLib.scene.turns import Chore
from DAGMFSegmentationLib.scene.uncertainty import UncertaintyOverlay

# Surfaces wait to see whether another stroke follows.
_SURFACE_DELAY_SECONDS = 0.3
# Labels that are not the current result are drawn this much fainter.
_PROVISIONAL = 0.6


class Stage:
    def __init__(self, parameters: Parameters, live: LiveSolve) -> None:
        self._chosen, self._live = parameters, live
        self.overlay = Overlay(parameters.scene)
        self.uncertainty = UncertaintyOverlay(parameters.scene)
        self._drawn: np.ndarray | None = None
        self._drawn_at = 0.0
        self._doubted: np.ndarray | None = None
        self._doubting: Chore[None] | None = None
        self._surfacing: Chore[None] | None = None
        self._covering = False

    @property
    def building_surfaces(self) -> bool:
        return self._surfacing is not None

    @property
    def working(self) -> bool:
        return self._doubting is not None or self._surfacing is not None

    def work(self) -> None:
        """Take a turn."""
        if self._doubting is not None:
            self._doubting = None if self._doubting.advance() else self._doubting
        elif self._surfacing is not None and self._surfacing.advance():
            self._surfacing = None

    def draw(self, choice: Choice | None, lit: Collection[str], *, visible: bool, in_panel: bool) -> None:
        labels, shown, chosen = self._live.labels, self._live.shown, self._chosen
        current, visible = self._live.result is not None, visible and labels is not None and choice is not None
        self._draw_uncertainty(labels if current and chosen.show_uncertainty and in_panel else None)
        self._cover(choice if visible else None, in_panel)
        if labels is None or shown is None or choice is None:
            self.overlay.remove()
            self._drawn = self._surfacing = None
            return
        if labels is not self._drawn:
            self.overlay.show(labels, shown.model, shown.grid, self._live.take_changed())
            self._drawn, self._drawn_at, self._surfacing = labels, time.monotonic(), None
        model, opacity = choice.binding.model, chosen.opacity * (1 if current else _PROVISIONAL)
        # Over the uncertainty's colours, only outlines can be read.
        fill = 0 if self.uncertainty.node is not None else opacity
        hidden = hidden_labels(choice)
        self.overlay.dress(model, choice.volume, Look(fill, min(1, 4 * opacity), lit, hidden, visible))
        self.uncertainty.follow(choice.volume)
        if not chosen.show_3d:
            self.overlay.drop_surfaces()
        if not (chosen.show_3d and current and visible and self.overlay.needs_surfaces):
            self._surfacing = None
        elif self._surfacing is None and time.monotonic() - self._drawn_at > _SURFACE_DELAY_SECONDS:
            self._surfacing = Chore(self.overlay.build_surfaces(model))

    def clear(self) -> None:
        self._cover(None, in_panel=False)
        self.overlay.remove()
        self.uncertainty.remove()
        self._drawn = self._doubted = self._doubting = self._surfacing = None

    def _cover(self, previewed: Choice | None, in_panel: bool) -> None:
        if previewed is not None or in_panel or self._covering:
            self._covering = previewed is not None or in_panel
            for node in mrml.nodes_of(self._chosen.scene, "vtkMRMLSegmentationNode"):
                if node.GetSaveWithScene():
                    curtain.cover(node, self._cover_for(node, previewed, in_panel))

    def _cover_for(self, node: Node, previewed: Choice | None, in_panel: bool) -> Cover:
        """The preview takes turns with what it stands for. And the panel shows no result with another scan."""
        chosen = self._chosen
        if node is chosen.seeds:
            return Cover.FADED if previewed is not None and previewed.records() else Cover.NONE
        if not in_panel or chosen.volume is None:
            return Cover.NONE
        scan, found = identity.scan_of(chosen.volume), origins.of(node)
        if node is chosen.draft:
            in_the_way = set(previewed.drafted.values()) if previewed else set()
        elif identity.turns_with(node, chosen.volume) and previewed is None:
            in_the_way = set()
        else:
            in_the_way = {
                each for each, its in found.items() if its.scan != scan or (previewed and its.seeds is chosen.seeds)
            }
        shown = set(mrml.visible_ids(node)) if in_the_way else set()
        return Cover.NONE if not shown & in_the_way else Cover.HIDDEN if shown <= in_the_way else Cover.FADED

    def _draw_uncertainty(self, labels: np.ndarray | None) -> None:
        if labels is not self._doubted:
            self._doubted, self._doubting = labels, None
            self.uncertainty.remove()
            if labels is not None:
                self._live.ask("uncertainty", None, self._show_uncertainty)

    def _show_uncertainty(self, array: np.ndarray) -> None:
        shown, volume = self._live.shown, self._chosen.volume
        if self._doubted is not None and shown is not None and volume is not None:
            self._doubting = Chore(self.uncertainty.show(array, shown.grid, volume))


def hidden_labels(choice: Choice) -> list[str]:
    """Closing a label's eye in the list hides its result too, as when it covers others in 3D."""
    visible = set(mrml.visible_ids(choice.seeds))
    return [name for name, each in choice.binding.ids.items() if each not in visible]
