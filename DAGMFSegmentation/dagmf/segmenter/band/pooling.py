"""An image on the cells of a working grid."""

from collections.abc import Sequence

import numpy as np

from dagmf.segmenter.band.routines import routines
from dagmf.solver.tiles.grid import WIDTH
from dagmf.threads import in_parallel

_PIECE = 2**17  # voxels that are converted at once, so that they are pooled while in the cache


def pooled(channel: np.ndarray, strides: Sequence[int]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each cell's mean, and its least and greatest value after a light blur, as float32.

    The blur is the mean of each voxel and the next, along every axis with a stride above one, so a line two voxels
    wide keeps its whole contrast. NaN and infinite values are left out, and a cell without any other is NaN.
    """
    # Going through the axes in the order of their memory keeps a transposed view as fast as a plain array.
    order = sorted(range(3), key=lambda axis: (channel.shape[axis] > 1, -abs(channel.strides[axis])))
    image, steps = channel.transpose(order), tuple(int(strides[axis]) for axis in order)
    cells = [-(-size // step) for size, step in zip(image.shape, steps, strict=True)]
    out, width = np.empty((3, *cells), "f4"), image.shape[2]
    rows = max(1, _PIECE // (steps[0] * steps[1] * width))  # of cells
    pool_layer = routines().pool_layer

    def pool(layer: int) -> None:
        room = np.zeros((steps[0] + 1) * (rows * steps[1] + 1) * (width + 1) + 2 * WIDTH, "f4")
        work = np.empty((4, width + WIDTH), "f4")
        z, depth = layer * steps[0], min(steps[0], image.shape[0] - layer * steps[0])
        for row in range(0, cells[1], rows):
            y, height = row * steps[1], min(rows * steps[1], image.shape[1] - row * steps[1])
            part = image[z : z + depth + 1, y : y + height + 1]
            values = room[: (depth + 1) * (height + 1) * (width + 1)].reshape(depth + 1, height + 1, width + 1)
            with np.errstate(over="ignore"):
                values[: len(part), : part.shape[1], :width] = part
            values[..., width] = values[..., width - 1]
            values[:, part.shape[1] :] = values[:, height - 1 : height]
            values[len(part) :] = values[depth - 1]
            pooled_rows = np.empty((3, min(rows, cells[1] - row), cells[2]), "f4")
            pool_layer(values, steps, work, pooled_rows)
            out[:, layer, row : row + rows] = pooled_rows

    in_parallel(pool, range(cells[0]))
    mean, low, high = (np.ascontiguousarray(part.transpose(np.argsort(order))) for part in out)
    return mean, low, high
