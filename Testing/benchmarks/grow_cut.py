"""The peer: the filter behind Slicer's Grow from seeds, run as that effect runs it."""

import time

import itk
import numpy as np
from cases import BACKGROUND


def seeds_box(seeds):
    """The seeds' bounds plus a tenth, and at least three voxels."""
    bounds = [(int(along.min()), int(along.max())) for along in np.nonzero(seeds)]
    margins = [max(3, int(0.1 * (last - first))) for first, last in bounds]
    return tuple(slice(max(0, a - m), b + 1 + m) for (a, b), m in zip(bounds, margins, strict=True))


def grow_from_seeds(case, seeds):
    """The labels, from the first channel, and the seconds that the filter itself took."""
    box = seeds_box(seeds)
    # The filter needs three voxels along each axis.
    thickness = [3 if size == 1 else 1 for size in seeds.shape]
    image = itk.image_from_array(np.tile(case.channels[0][box], thickness).astype("f4"))
    marks = itk.image_from_array(np.tile(seeds[box], thickness).astype("u1"))
    for each in (image, marks):
        each.SetSpacing(case.spacing[::-1])
    grow = itk.FastGrowCut[type(image), type(marks)].New()
    grow.SetInput(image)
    grow.SetSeedImage(marks)
    start = time.perf_counter()
    grow.Update()
    seconds = time.perf_counter() - start
    labels = np.full(seeds.shape, BACKGROUND, "u1")
    labels[box] = itk.array_from_image(grow.GetOutput())[tuple(slice(k // 2, None, k) for k in thickness)]
    return labels, seconds
