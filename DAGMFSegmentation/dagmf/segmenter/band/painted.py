"""Finding the few painted voxels of a large array."""

import numpy as np

from dagmf.threads import in_parallel

_PIECE = 2**21  # voxels


def painted_points(array: np.ndarray) -> tuple[np.ndarray, ...]:
    """As ``np.nonzero`` of a 2D or 3D array, but in the order of its memory, and at the speed of that."""
    order = sorted(range(array.ndim), key=lambda axis: (array.shape[axis] > 1, -abs(array.strides[axis])))
    flipped = [array.strides[axis] < 0 for axis in order]
    stored = array.transpose(order)[tuple(slice(None, None, -1 if flip else 1) for flip in flipped)]
    # Only a row with a bit set can hold a seed, and the largest of unsigned integers is the quickest test for that.
    bits = stored.view(f"u{array.itemsize}") if array.itemsize <= 8 else stored != 0
    step = max(1, _PIECE * len(stored) // max(stored.size, 1))

    def search(first: int) -> list[np.ndarray]:
        rows = np.nonzero(bits[first : first + step].max(axis=-1, initial=0))
        found, columns = np.divmod(np.flatnonzero(stored[first : first + step][rows] != 0), stored.shape[-1])
        return [rows[0][found] + first, *(row[found] for row in rows[1:]), columns]

    parts = in_parallel(search, range(0, max(len(stored), 1), step))
    points = [np.concatenate(axis) for axis in zip(*parts, strict=True)]
    points = [size - 1 - at if flip else at for at, size, flip in zip(points, stored.shape, flipped, strict=True)]
    return tuple(points[place] for place in np.argsort(order))


def painted_voxels(array: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """As ``np.flatnonzero`` of a 3D array, with the values there. It is quick if the last axis is so in memory too."""
    plane = array[0].size
    step = max(1, _PIECE // plane)

    def search(first: int) -> tuple[np.ndarray, np.ndarray]:
        piece = np.ascontiguousarray(array[first : first + step]).ravel()
        found = np.flatnonzero(piece != 0)
        return found + first * plane, piece[found]

    voxels, values = zip(*in_parallel(search, range(0, len(array), step)), strict=True)
    return np.concatenate(voxels), np.concatenate(values, dtype=array.dtype)
