"""From lines and polygons to voxels."""

from collections.abc import Iterable
from itertools import pairwise

import numpy as np

from dagmf.io.grid import Grid


def along(points: np.ndarray, grid: Grid) -> np.ndarray:
    """Positions along the line through ``points``, close enough together to miss no voxel of the grid."""
    parts = [points[:1]]
    for start, end in pairwise(points):
        voxels = min(abs(grid.index(end) - grid.index(start)).max(), 10 * max(grid.shape))
        parts.append(np.linspace(start, end, int(2 * voxels) + 2))
    return np.concatenate(parts)


def filled(polygons: Iterable[np.ndarray], shape: tuple[int, ...]) -> np.ndarray:
    """The pixels whose centres lie inside an odd number of the polygons, so that an inner one is a hole.

    A polygon's rows are (row, column), not rounded. Drawing libraries round them, and add the outline itself.
    """
    crossings = np.zeros((shape[0], shape[1] + 1), np.uint8)
    for polygon in polygons:
        start = np.round(polygon, 4)  # a point on a pixel's centre must not fall on either side by chance
        end = np.roll(start, -1, axis=0)
        first, last = np.clip(np.ceil(np.sort([start[:, 0], end[:, 0]], axis=0)), 0, shape[0]).astype(int)
        edges = np.repeat(np.arange(len(start)), last - first)
        rows = first[edges] + np.arange(len(edges)) - np.searchsorted(edges, edges)
        slopes = (end - start)[edges, 1] / (end - start)[edges, 0]
        columns = np.ceil(start[edges, 1] + (rows - start[edges, 0]) * slopes)
        np.add.at(crossings, (rows, np.clip(columns, 0, shape[1]).astype(int)), 1)
    return np.cumsum(crossings[:, :-1], axis=1, dtype=np.uint8) & 1
