"""How soon the first picture comes, and how soon each correction is answered.

usage: stroke_latency.py CASE
Ten dabs correct the worst error, one after another. Then one is undone, and part of a first stroke is erased.
"""

import sys
import time
from pathlib import Path

import cases
import numpy as np
from painter import dab, worst_error


def timed_update(segmenter, seeds):
    """The result, the seconds to its first labelling, and the seconds in all."""
    start, shown = time.perf_counter(), []

    def look(progress):
        if not shown:
            progress.labels()
            shown.append(time.perf_counter() - start)

    result = segmenter.update(seeds, progress=look)
    return result, shown[0], time.perf_counter() - start


def main(folder):
    case = cases.load(Path(folder))
    cases.warm_up()
    segmenter, history, times = case.segmenter(), [case.seeds], []
    result, preview, first = timed_update(segmenter, case.seeds)
    print(f"first solve: {first:.2f} s; its preview after {preview:.2f} s")

    def agreement(seeds):
        return cases.dice_by_label(result.labels, case.segmenter().update(seeds).labels).min()

    for _ in range(10):
        error = worst_error(result.labels, case.reference, case.spacing)
        history.append(dab(history[-1], case.reference, error, case.spacing))
        result, _, seconds = timed_update(segmenter, history[-1])
        times.append(seconds)
    print("corrections, s:", *(f"{seconds:.2f}" for seconds in times))
    print(f"of the first solve: median {np.median(times) / first:.2f}, most {max(times) / first:.2f}")
    print(f"least Dice of a label against a fresh solve: {agreement(history[-1]):.4f}")

    erased = history[-2].copy()
    erased.ravel()[np.flatnonzero(erased > cases.BACKGROUND)[:30]] = 0
    for name, seeds in (("undo", history[-2]), ("erasure", erased)):
        result, _, seconds = timed_update(segmenter, seeds)
        print(f"{name}: {seconds:.2f} s, {seconds / first:.2f} of the first solve; Dice {agreement(seeds):.4f}")


if __name__ == "__main__":
    main(*sys.argv[1:])
