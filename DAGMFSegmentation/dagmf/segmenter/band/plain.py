"""The inner loops in NumPy. ``kernels.py`` has the same in Numba. Arrays of values are C-contiguous float32."""

import numpy as np


def pool_layer(values: np.ndarray, strides: tuple[int, ...], work: np.ndarray, out: np.ndarray) -> None:
    """Write the mean, the least and the greatest value of one layer of cells to ``out`` ``(3, y, x)``.

    ``values`` has the layer's planes, and after them one more plane, row and column. The least and the greatest are
    of the means of each voxel and the next along every axis with a stride above one. ``work`` is ``(4, columns)``.
    """
    values = np.where(np.isfinite(values), values, np.nan)
    own, paired = values[:-1, :-1, :-1], values
    for axis, stride in enumerate(strides):
        first, second = (paired[(slice(None),) * axis + (part,)] for part in (slice(-1), slice(1, None)))
        paired = 0.5 * first + 0.5 * second if stride > 1 else first

    def reduced(combine: np.ufunc, array: np.ndarray) -> np.ndarray:
        rows = combine.reduceat(combine.reduce(array), np.arange(0, own.shape[1], strides[1]))
        return combine.reduceat(rows, np.arange(0, own.shape[2], strides[2]), axis=1)

    with np.errstate(invalid="ignore"):
        out[0] = reduced(np.add, np.nan_to_num(own.astype("f8"))) / reduced(np.add, (own == own).astype("i4"))
    out[1], out[2] = np.fmin(reduced(np.fmin, paired), out[0]), np.fmax(reduced(np.fmax, paired), out[0])


def blur_tiles(
    boxes: np.ndarray,
    taps: np.ndarray,
    limit: float,
    weights: np.ndarray,
    unknown: float,
    left: np.ndarray,
    work: np.ndarray,
    values: np.ndarray,
    squares: np.ndarray,
) -> None:
    """Blur tiles into ``values``, and add the squares of their weighted forward differences to ``squares``.

    Args:
        boxes: the tiles, with a margin of the blur's reach before each axis, and of one more after it.
        taps: ``(3, n)``, the weight of a neighbour at each distance from one on. A NaN takes no part, and stays NaN.
        limit: a neighbour's weight fades with its difference, and is zero from this one on.
        weights: of the squares along each axis.
        unknown: the difference to or from a NaN.
        left: ``(tiles, 3)``, the voxels from each tile's origin to the far faces, where differences end.
        work: room for two boxes, each with 32 more values.
    """
    shape = values.shape[1:]

    def cut(array: np.ndarray, axis: int, start: int, size: int) -> np.ndarray:
        return array[(slice(None),) * (axis + 1) + (slice(start, start + size),)]

    for axis, size in enumerate(shape):
        reach = (boxes.shape[axis + 1] - size - 1) // 2
        centre = cut(boxes, axis, reach, size + 1)
        blurred = centre.copy()
        for distance in range(1, reach + 1):
            for start in (reach - distance, reach + distance):
                difference = np.nan_to_num(cut(boxes, axis, start, size + 1) - centre)
                blurred += taps[axis, distance - 1] * difference * np.maximum(1 - np.square(difference / limit), 0)
        boxes = blurred
    values[...] = boxes[:, :-1, :-1, :-1]
    for axis, size in enumerate(shape):
        ahead = boxes[(slice(None), *(slice(1, None) if other == axis else slice(-1) for other in range(3)))]
        counted = np.arange(1, size + 1).reshape(-1, *(1,) * (2 - axis)) < left[:, axis, None, None, None]
        squares += weights[axis] * counted * np.square(np.nan_to_num(ahead - values, nan=unknown))


def interpolate(
    field: np.ndarray, origins: np.ndarray, lower: np.ndarray, beyond: np.ndarray, work: np.ndarray, out: np.ndarray
) -> None:
    """Write a field on cells at the voxels of the tiles with these origins.

    ``lower`` is ``(3, voxels)``: for each position along each axis, the cell of the field before it. ``beyond`` is the
    weight of the cell after that. ``work`` has room for a tile with one more plane and row.
    """
    corners = []
    for axis, size in enumerate(out.shape[1:]):
        places = (origins[:, axis, None] + np.arange(size)).reshape(-1, *(size if a == axis else 1 for a in range(3)))
        cells, weight = lower[axis, places], beyond[axis, places]
        corners.append(((cells, 1 - weight), (np.minimum(cells + 1, field.shape[axis] - 1), weight)))
    out[...] = sum(a * b * c * field[z, y, x] for z, a in corners[0] for y, b in corners[1] for x, c in corners[2])


def add_looked_up(table: np.ndarray, indices: np.ndarray, gains: np.ndarray, out: np.ndarray) -> None:
    """Add ``gains * table[indices]`` to ``out``. All are flat, and without gains the gain is one."""
    out += table[indices] * gains if len(gains) else table[indices]
