"""What the tiled engine needs from a device."""

from collections.abc import Iterable
from typing import Protocol

import numpy as np

from dagmf.aliases import Box
from dagmf.solver.engine import FractionMaker
from dagmf.solver.problem import Problem
from dagmf.solver.tiles.grid import TileGrid
from dagmf.solver.tiles.patch import Patch

# Where the terms differ: anywhere, in the costs of a box of whole arrays, or in these tiles of ``TiledTerms``.
Changed = Box | np.ndarray | None


def changed_tiles(grid: TileGrid, changed: Changed) -> np.ndarray:
    return grid.all if changed is None else grid.within(changed) if isinstance(changed, tuple) else changed


class TileStore(Protocol):
    """The fractions and flows of every tile, and the kernels on them. Lists of tiles are in ascending order."""

    backend: str
    device: str
    grid: TileGrid

    def change(self, problem: Problem, changed: Changed) -> None:
        """Take up new terms, and clip the flows to their new fields."""

    def restart(self, patch: Patch) -> None:
        """Give the tiles exactly these labels and fractions, and no flows."""

    def survey(self) -> tuple[np.ndarray, np.ndarray]:
        """For each tile, the sum of the least cost, and ``(2, labels)``: which labels have it in one of its voxels, and
        which in two that follow one another along x.
        """

    def widen(self, tiles: np.ndarray, wanted: np.ndarray) -> None:
        """Make room for more labels, ``(tiles, labels)``. A tile's first labels start at the cheapest in each voxel."""

    def iterate(self, tiles: np.ndarray, relaxations: Iterable[float]) -> None:
        """One primal-dual iteration on the tiles for each relaxation factor, with all other tiles held."""

    def measure(self, tiles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each tile's floor, excess and slack, as in ``Certificate``, and the absent labels that it wants.

        The sums count all labels, present or not, and in a solid tile the flow of ``specks.py``. A label is
        wanted if it undercuts the present ones in some voxel, or if it touches the tile from above.
        """

    def labels(self) -> np.ndarray: ...

    def tile_labels(self, tiles: np.ndarray) -> np.ndarray: ...

    def label_energies(self, tiles: np.ndarray) -> np.ndarray:
        """Each tile's part. The list must have every tile that has changed since the last call."""

    def fractions(self) -> FractionMaker: ...

    def patch(self, tiles: np.ndarray) -> Patch: ...
