"""Time, memory and Dice of a sitting on a case enlarged to 512 x 512 x 300, and to a tenth of those voxels.

usage: whole_scan.py CASE
The image is interpolated and given back the noise of a CT. Loose strokes and ten corrections are painted on the case
itself, and enlarged with it. Then a correction is erased, and the erasure undone. Linux only, for the peak's unit.
"""

import multiprocessing
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path

import cases
import numpy as np
import painter
import SimpleITK as sitk

from dagmf.footprint import estimate_bytes

FULL = np.array([300, 512, 512])
NOISE = 10
CORRECTIONS = 10


def enlarged(array, shape, interpolator=sitk.sitkNearestNeighbor):
    steps = (array.shape / shape)[::-1]
    grid = shape[::-1].tolist(), sitk.Transform(), interpolator, (steps / 2 - 0.5).tolist(), steps.tolist()
    return sitk.GetArrayFromImage(
        sitk.Resample(sitk.GetImageFromArray(array), *grid, useNearestNeighborExtrapolator=True)
    )


def paint(case):
    rng, segmenter = case.rng(), case.segmenter()
    sitting = [painter.first_strokes(case, "loops", rng)]
    for _ in range(CORRECTIONS):
        sitting.append(painter.correction(case, segmenter.update(sitting[-1]).labels, sitting[-1], rng))
    print(f"{case.reference.shape}: Dice {case.dice(segmenter.update(sitting[-1]).labels):.3f}", flush=True)
    return [*sitting, np.where(sitting[1] == sitting[0], sitting[-1], sitting[0]), sitting[-1]]


def run(case, sitting, shape):
    cases.warm_up()
    image, rng = enlarged(case.channels[0].astype("i2"), shape, sitk.sitkLinear), case.rng()
    for plane in image:
        plane += rng.normal(0, NOISE, plane.shape).astype("i2")
    large = replace(case, channels=[image], spacing=tuple(np.multiply(case.spacing, case.reference.shape) / shape))
    segmenter, seconds = large.segmenter(), []
    for seeds in sitting:
        seeds, start = enlarged(seeds, shape), time.perf_counter()
        labels = segmenter.update(seeds).labels
        seconds.append(time.perf_counter() - start)
    del segmenter
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    estimate = estimate_bytes(image.size, len(case.model.labels), 1) / 2**30
    first, *strokes, erasure, undo = seconds
    agreement = cases.dice_by_label(labels, large.segmenter().update(seeds).labels)
    print(
        f"{image.shape}: first {first:.2f} s, stroke {np.median(strokes):.2f} s, slowest {max(strokes):.2f} s,",
        f"erasure {erasure:.2f} s, undo {undo:.2f} s; {peak:.2f} GiB, estimate {estimate:.2f};",
        f"Dice {cases.mean_dice(labels, enlarged(case.reference, shape)):.3f},",
        f"against a fresh solve {agreement.mean():.4f}, least {agreement.min():.4f}",
        flush=True,
    )
    return np.array([image.size, first, np.median(strokes)])


def main(folder):
    case = cases.load(Path(folder))
    sitting, shapes = paint(case), ((FULL / 10 ** (1 / 3)).round().astype(int), FULL)
    # Each size has a process, and so a peak, of its own.
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
        small, large = (pool.submit(run, case, sitting, shape).result() for shape in shapes)
    print(
        "{:.1f} times the voxels: {:.1f} times the first result's time, {:.1f} times a stroke's".format(*large / small)
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
