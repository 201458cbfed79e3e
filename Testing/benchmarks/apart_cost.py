"""What apart rules cost on 512 x 512 x 300 voxels, beside one dilation of that scan by SciPy. Times are the CPU's.

python Testing/benchmarks/apart_cost.py
"""

import time

import numpy as np
from scipy import ndimage

from dagmf import Model
from dagmf.segmenter.apart.step import Apart

SHAPE, SPACING = (300, 512, 512), (1.0, 0.8, 0.8)
STROKE = np.s_[140:160, 246:266, 320:340]
# The wall's name, the millimetres beyond the centre at which it ends, and the rule's distance.
CASES = [("closed", 100, 1), ("a hole of 35 mm", 57.5, 1), ("half missing", 0, 1), ("half missing", 0, 5)]


def timed(act, *arguments):
    started = time.process_time()
    outcome = act(*arguments)
    return time.process_time() - started, outcome


def ball(end):
    """A cavity of 120 mm in a wall of 10 mm."""
    z, y, x = ((np.arange(size) - size / 2) * step for size, step in zip(SHAPE, SPACING, strict=True))
    radii = (np.sqrt(height**2 + y[:, None] ** 2 + x**2) for height in z)
    return np.array([np.select([radius < 60, (radius < 70) & (x < end)], [3, 2], 1).astype("u1") for radius in radii])


def measure(solved, distance):
    def costs(box):
        return np.array([(solved[box] != value) * np.float32(cost) for value, cost in [(1, 1), (2, 0.5), (3, 1)]])

    model = Model({"background": 1, "wall": 2, "cavity": 3}, apart=[("cavity", "background", distance)])
    step, seeds = Apart(SPACING), np.zeros(SHAPE, "u1")
    first, mending = timed(step.mend, solved.copy(), seeds, model, costs)
    solved[STROKE][solved[STROKE] == 3] = 2
    return len(mending.after), first, timed(step.mend, solved.copy(), seeds, model, costs, STROKE)[0]


if __name__ == "__main__":
    peer = timed(ndimage.binary_dilation, ball(100) == 3)[0]
    print(f"One dilation takes {peer:.2f} s.")
    for wall, end, distance in CASES:
        moved, *times = measure(ball(end), distance)
        print(f"| {wall} | {distance} mm | {moved:,} |", *(f"{each:.3f} s ({each / peer:.3f}) |" for each in times))
