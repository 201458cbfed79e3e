"""What the driver needs from a back end."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from dagmf.aliases import Box, Poll
from dagmf.solver.certificate import Certificate
from dagmf.solver.problem import Problem
from dagmf.solver.tiles.patch import Patch

FractionMaker = Callable[[int], np.ndarray]


class Engine(Protocol):
    """Holds a labelling and flows for one problem, from about the zero-smoothness optimum onwards.

    Between calls the labelling is a partition and the flows are within their capacities.
    """

    backend: str
    device: str

    def change(self, problem: Problem, changed: Box | None) -> None:
        """Go on with a problem that ``continues`` the last. With a box, only the costs inside it differ.

        Tiled terms say themselves where they differ.
        """

    def certificate(self) -> Certificate: ...

    def is_restless(self) -> bool:
        """Whether a tile has more slack than the problem's ``tile_slack``."""

    def advance(self, tolerance: float, most: int, cancelled: Poll) -> int:
        """Do a short round of at least one and at most ``most`` iterations, and return how many."""

    def labels(self) -> np.ndarray:
        """The index of the largest fraction in each voxel, as uint8."""

    def label_energy(self) -> float:
        """The energy of ``labels``, in the problem's units."""

    def fractions(self) -> FractionMaker:
        """A function from a label's index to its fractions as they are now. Later iterations do not alter it."""

    def take_moved(self) -> np.ndarray:
        """The tiles whose fractions may have changed since the last call. At first that is all."""

    def tile_labels(self, tiles: np.ndarray) -> np.ndarray:
        """``labels`` as a block for each of these tiles. Beyond the volume's far faces it holds any label."""

    def patch(self, tiles: np.ndarray) -> Patch:
        """A copy of these tiles' fractions."""
