"""One label's data term, in a form that can be read at any resolution.

What varies slowly is held for the cells of a working grid, and what follows the image from voxel to voxel is held in
tables. Between the cells' centres, fields are interpolated linearly; beyond the outermost, they go on unchanged.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dagmf.aliases import Box


@dataclass(frozen=True, eq=False)
class Lookup:
    """Adds ``gain * table[indices[source]]``. The indices are ``Features.bins``.

    Attributes:
        gain: a number, or a float32 field like the cost's ``base``.
    """

    source: int
    table: np.ndarray
    gain: np.ndarray | float = 1.0


@dataclass(frozen=True, eq=False)
class Cost:
    """It is never changed, so the same object means the same cost. Seeds are not part of it.

    Attributes:
        box: the cells outside which the label is barred.
        base: float32 and finite, of the box's shape.
        cell_lookups: count on the cells only.
    """

    box: Box
    base: np.ndarray
    lookups: tuple[Lookup, ...] = ()
    cell_lookups: tuple[Lookup, ...] = ()

    def on_cells(self, indices: Sequence[np.ndarray]) -> np.ndarray:
        """The cost within the box, given the indices of all cells."""
        total = self.base.copy()
        for lookup in (*self.lookups, *self.cell_lookups):
            looked_up = lookup.table.take(indices[lookup.source][self.box], mode="wrap")
            looked_up *= lookup.gain
            total += looked_up
        return total
