"""The solver's doubt, as bands of colour over the slices. It borrows nothing that a saved scene would then lack."""

from __future__ import annotations

import numpy as np

from dagmf import Model, NodeOptions
from dagmf.boxes import whole_box
from DAGMFSegmentationLib.scene import maps
from DAGMFSegmentationLib.scene.grid import Grid
from DAGMFSegmentationLib.scene.mrml import Node, Scene
from DAGMFSegmentationLib.scene.overlay import Look, Overlay
from DAGMFSegmentationLib.scene.turns import Portioned

# From purple to yellow. Each band is a seventh wide, and below the first the scan shows through.
_COLORS = ("#6a2c7c", "#a03468", "#d04c48", "#f07828", "#f8b020", "#f8f080")
_NAMES = [f"> {band / (len(_COLORS) + 1):.2f}" for band in range(1, len(_COLORS) + 1)]
_BANDS = Model(
    {name: band for band, name in enumerate(_NAMES, 1)},
    nodes={name: NodeOptions(color=color) for name, color in zip(_NAMES, _COLORS, strict=True)},
)
_LOOK = Look(fill=0.85, outline=0, clear_outside=False)


class UncertaintyOverlay:
    def __init__(self, scene: Scene) -> None:
        self._overlay = Overlay(scene, "DAGMF uncertainty")  # no tr

    @property
    def node(self) -> Node | None:
        return self._overlay.node

    def show(self, uncertainty: np.ndarray, grid: Grid, volume: Node) -> Portioned[None]:
        bands = np.empty(uncertainty.shape, np.uint8)
        for slab in maps.slabs(whole_box(bands.shape)):
            bands[slab] = np.clip(uncertainty[slab] * (len(_COLORS) + 1), 0, len(_COLORS))
            yield
        self._overlay.show(bands, _BANDS, grid)
        self.follow(volume)

    def follow(self, volume: Node) -> None:
        self._overlay.dress(_BANDS, volume, _LOOK)

    def remove(self) -> None:
        self._overlay.remove()
