"""The functions of ``plain.py`` in Numba. They are described there."""

import numpy as np

from dagmf.jit import helper, kernel
from dagmf.solver.cpu import lanes
from dagmf.solver.cpu.lanes import ROW, load, store
from dagmf.solver.tiles.grid import WIDTH


@kernel
def pool_layer(values: np.ndarray, strides: tuple[int, ...], work: np.ndarray, out: np.ndarray) -> None:
    depth, height, width = values.shape[0] - 1, values.shape[1] - 1, values.shape[2] - 1
    first, row = np.int64(values.ctypes.data), 4 * (width + 1)
    plane = row * (height + 1)
    to_z, to_y, to_x = plane * (strides[0] > 1), row * (strides[1] > 1), 4 * (strides[2] > 1)
    sums, spacing = np.int64(work.ctypes.data), 4 * work.shape[1]
    for cell_y in range(out.shape[1]):
        for x in range(0, 4 * width, ROW):
            total = count = lanes.filled(0.0)
            low, high = lanes.filled(np.inf), lanes.filled(-np.inf)
            for z in range(depth):
                for y in range(cell_y * strides[1], min((cell_y + 1) * strides[1], height)):
                    at = first + z * plane + y * row + x
                    value = load(at)
                    total += lanes.if_greater(1.0, value - value, value, 0.0)
                    count += lanes.if_greater(1.0, value - value, 1.0, 0.0)
                    mean = _four(at, to_y, to_x) + _four(at + to_z, to_y, to_x)
                    mean += mean - mean  # an infinite value becomes NaN, which neither comparison takes
                    low, high = lanes.minimum(mean, low), lanes.maximum(mean, high)
            store(sums + x, total)
            store(sums + spacing + x, count)
            store(sums + 2 * spacing + x, low)
            store(sums + 3 * spacing + x, high)
        for cell_x in range(out.shape[2]):
            summed, counted, least, greatest = 0.0, 0.0, np.float32(np.inf), np.float32(-np.inf)
            for column in range(np.uint64(cell_x * strides[2]), np.uint64(min((cell_x + 1) * strides[2], width))):
                summed, counted = summed + work[0, column], counted + work[1, column]
                least, greatest = min(least, work[2, column]), max(greatest, work[3, column])
            average = np.float32(summed / counted)
            out[0, cell_y, cell_x] = average
            out[1, cell_y, cell_x] = least if least < average else average
            out[2, cell_y, cell_x] = greatest if greatest > average else average


@helper
def _four(at: int, to_y: int, to_x: int) -> np.ndarray:
    return ((load(at) + load(at + to_x)) + (load(at + to_y) + load(at + to_y + to_x))) * 0.125


@kernel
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
    # A box is blurred as one flat run. What that mixes across its faces lands in the margins.
    depth, height = values.shape[1], values.shape[2]
    row = 4 * boxes.shape[3]
    plane = row * boxes.shape[2]
    size = plane * boxes.shape[1]
    buffers = np.int64(work.ctypes.data), np.int64(work.ctypes.data) + size + 2 * ROW
    for tile in range(len(boxes)):
        source, length, turn = np.int64(boxes.ctypes.data) + tile * size, size, 0
        for axis, step in enumerate((plane, row, 4)):
            reach = (boxes.shape[axis + 1] - values.shape[axis + 1] - 1) // 2
            if reach:
                length -= 2 * reach * step
                _blur_run(source + reach * step, step, taps[axis], reach, limit, length, buffers[turn])
                source, turn = buffers[turn], 1 - turn
        out = tile * depth * height * ROW
        along_x = lanes.if_greater(left[tile, 2] - 1, lanes.lane_numbers(), weights[2], 0.0)
        for z in range(depth):
            for y in range(height):
                at = source + z * plane + y * row
                value = load(at)
                total = load(np.int64(squares.ctypes.data) + out) + along_x * _square(load(at + 4) - value, unknown)
                if z + 1 < left[tile, 0]:
                    total += weights[0] * _square(load(at + plane) - value, unknown)
                if y + 1 < left[tile, 1]:
                    total += weights[1] * _square(load(at + row) - value, unknown)
                store(np.int64(values.ctypes.data) + out, value)
                store(np.int64(squares.ctypes.data) + out, total)
                out += ROW


@helper
def _blur_run(source: int, step: int, taps: np.ndarray, reach: int, limit: float, length: int, out: int) -> None:
    fading = lanes.filled(1 / limit**2)
    for start in range(0, length, ROW):
        at = min(start, length - ROW)  # the last row overlaps the one before it, and so reads nothing past the end
        centre = blurred = load(source + at)
        for distance in range(1, reach + 1):
            before, after = load(source + at - distance * step) - centre, load(source + at + distance * step) - centre
            blurred += taps[distance - 1] * (_faded(before, fading) + _faded(after, fading))
        store(out + at, blurred)


@helper
def _faded(difference: np.ndarray, fading: np.ndarray) -> np.ndarray:
    weight = 1.0 - difference * difference * fading
    return lanes.if_greater(weight, 0.0, weight * difference, 0.0)


@helper
def _square(difference: np.ndarray, unknown: float) -> np.ndarray:
    return lanes.if_greater(difference, -np.inf, difference * difference, unknown * unknown)


@kernel
def interpolate(
    field: np.ndarray, origins: np.ndarray, lower: np.ndarray, beyond: np.ndarray, work: np.ndarray, out: np.ndarray
) -> None:
    depth, height = out.shape[1], out.shape[2]
    rows, target = np.int64(work.ctypes.data), np.int64(out.ctypes.data)
    for tile in range(len(out)):
        z0, y0, x0 = origins[tile, 0], origins[tile, 1], origins[tile, 2]
        first_z, first_y = lower[0, z0], lower[1, y0]
        planes, lines = lower[0, z0 + depth - 1] - first_z + 2, lower[1, y0 + height - 1] - first_y + 2
        # First along x, for each row of cells that the tile lies among.
        for z in range(planes):
            for y in range(lines):
                line = field[min(first_z + z, field.shape[0] - 1), min(first_y + y, field.shape[1] - 1)]
                for x in range(WIDTH):
                    cell = np.uint64(lower[2, x0 + x])
                    before, after = line[cell], line[min(cell + np.uint64(1), np.uint64(len(line) - 1))]
                    lanes.store_one(rows + (z * lines + y) * ROW + 4 * x, before + beyond[2, x0 + x] * (after - before))
        for z in range(z0, z0 + depth):
            for y in range(y0, y0 + height):
                at = rows + ((lower[0, z] - first_z) * lines + lower[1, y] - first_y) * ROW
                near, far = _between(at, ROW, beyond[1, y]), _between(at + lines * ROW, ROW, beyond[1, y])
                store(target, near + beyond[0, z] * (far - near))
                target += ROW


@helper
def _between(at: int, step: int, weight: float) -> np.ndarray:
    return load(at) + weight * (load(at + step) - load(at))


@kernel
def add_looked_up(table: np.ndarray, indices: np.ndarray, gains: np.ndarray, out: np.ndarray) -> None:
    if len(gains):
        for at in range(len(out)):
            out[at] += gains[at] * table[indices[at]]
    else:
        for at in range(len(out)):
            out[at] += table[indices[at]]
