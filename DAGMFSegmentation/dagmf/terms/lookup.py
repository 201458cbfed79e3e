"""Table look-ups in Numba. NumPy would first widen every index to 64 bits."""

import numpy as np

from dagmf.jit import kernel


@kernel
def add_looked_up(table: np.ndarray, indices: np.ndarray, z: int, y: int, out: np.ndarray) -> None:
    """Add ``table[indices]`` to ``out``, which is the slab of ``indices`` that begins at ``(z, y)``."""
    for k in range(out.shape[0]):
        for j in range(out.shape[1]):
            source, line = indices[z + k, y + j], out[k, j]
            for i in range(len(line)):
                line[i] += table[source[i]]
