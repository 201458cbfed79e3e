"""Table look-ups in Numba. NumPy would first widen every index to 64 bits."""

import numpy as np

from dagmf.jit import kernel


@kernel
def sum_looked_up(
    tables: tuple[np.ndarray, ...], indices: tuple[np.ndarray, ...], bounds: tuple[int, ...], out: np.ndarray
) -> None:
    """Write the sum of the tables at their indices, for z and y within ``(z0, z1, y0, y1)``. There are two or more."""
    for z in range(bounds[0], bounds[1]):
        for y in range(bounds[2], bounds[3]):
            first, second, line = indices[0][z, y], indices[1][z, y], out[z, y]
            for x in range(len(line)):
                line[x] = tables[0][first[x]] + tables[1][second[x]]
            for k in range(2, len(tables)):
                table, further = tables[k], indices[k][z, y]
                for x in range(len(line)):
                    line[x] += table[further[x]]
