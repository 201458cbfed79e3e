"""A job's box, at any angle to the scan, as the segmenter's region."""

from __future__ import annotations

import numpy as np

from dagmf.aliases import Box
from dagmf.errors import InputError
from dagmf.i18n import tr as _

# A voxel whose centre lies on a face of the box is inside, whatever the rounding.
_SLACK = 1e-6


def box_region(matrix: np.ndarray, shape: tuple[int, ...], allowed: np.ndarray | None = None) -> Box | np.ndarray:
    """The allowed voxels that ``matrix`` takes into the cube from -1 to 1: slices if they form a block, else a mask."""
    to_index = np.linalg.inv(np.vstack([matrix, [0, 0, 0, 1]]))[:3]
    centre, reach = to_index[:, 3], np.abs(to_index[:, :3]).sum(axis=1)
    low = np.clip(np.ceil(centre - reach - _SLACK), 0, shape).astype(int)
    high = np.clip(np.floor(centre + reach + _SLACK) + 1, low, shape).astype(int)
    block = tuple(slice(int(start), int(stop)) for start, stop in zip(low, high, strict=True))
    inside = np.ones(high - low, bool)
    rows, columns = np.ogrid[block[1], block[2]]
    for plane, index in zip(inside, range(low[0], high[0]), strict=True):
        for a, b, c, d in matrix:
            plane &= np.abs(a * index + d + b * rows + c * columns) <= 1 + _SLACK
    if not inside.any():
        raise InputError(_("The region box lies outside the volume."))
    if allowed is not None:
        inside &= allowed[block]
        if not inside.any():
            raise InputError(_("The region box lies outside the area that may be edited."))
    if inside.all():
        return block
    mask = np.zeros(shape, bool)
    mask[block] = inside
    return mask
