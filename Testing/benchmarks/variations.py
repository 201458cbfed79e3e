"""Other tasks made from the same scans: fewer labels or channels, noise, one slice. They guard against overfitting."""

from dataclasses import replace

import numpy as np
from cases import BACKGROUND
from painter import first_strokes
from scipy import ndimage

import dagmf


def variations(cases):
    makers = {"abdomen": _abdomen, "aorta": _aorta, "brain": _brain, "heart": _heart}
    makers |= {"hippocampus": _hippocampus, "scar": _scar, "tumour": _tumour}
    return [made for case in cases if case.set in makers for made in makers[case.set](case)]


def _task(case, name, parts, **changes):
    """Each of ``parts`` is a list of reference values that become one label. The rest becomes background."""
    case = replace(case, **changes)
    reference = np.full(case.reference.shape, BACKGROUND, "u1")
    for value, members in enumerate(parts, BACKGROUND + 1):
        reference[np.isin(case.reference, members)] = value
    seeds, model = first_strokes(reference, case.spacing), dagmf.Model.flat(range(1, len(parts) + 2))
    return replace(case, set=name, reference=reference, seeds=seeds, model=model)


def _part(case, box, factor=1):
    channels, spacing = [channel[box] for channel in case.channels], tuple(factor * size for size in case.spacing)
    return replace(case, channels=channels, reference=case.reference[box], spacing=spacing)


def _noisy(image, sigma):
    return [image + sigma * np.random.default_rng(0).standard_normal(image.shape, "f4")]


def _abdomen(case):
    for value in (2, 3, 5, 6, 7):
        yield _task(case, "one organ", [[value]])
    yield _task(case, "kidneys", [[3], [4]])
    yield _task(case, "great vessels", [[9], [10]])
    yield _task(case, "noisy abdomen", [[value] for value in range(2, 11)], channels=_noisy(case.channels[0], 30))
    # Model-labelled, by thresholds in Hounsfield units.
    tissues = np.digitize(ndimage.median_filter(case.channels[0], 3), [-400, -30, 150]) + 1
    yield _task(case, "fat, muscle, bone", [[2], [3], [4]], reference=tissues)
    yield _task(case, "bone", [[4]], reference=tissues)


def _aorta(case):
    yield _task(case, "whole aorta", [[2, 3]])


def _brain(case):
    tissues, half = [[2], [3], [4]], _part(case, (slice(None, None, 2),) * 3, 2)
    slope = np.linspace(0.88, 1.12, half.reference.shape[1], dtype="f4")[:, None]
    yield _task(half, "brain, noise and bias", tissues, channels=_noisy(half.channels[0] * slope, 10))
    yield _task(half, "white matter", [[4]])
    yield _task(half, "grey matter", [[3]])
    depth = ndimage.distance_transform_edt(ndimage.binary_fill_holes(half.reference != BACKGROUND) == 0)
    scalp = np.interp(depth, [2, 4, 6, 8, 9], [0, 0.6, 1, 0.7, 0]) * half.channels[0].max()
    yield _task(half, "brain in a scalp", tissues, channels=_noisy(half.channels[0] + scalp.astype("f4"), 4))
    yield _task(half, "whole brain", [[2, 3, 4]])
    yield _task(_part(case, (slice(85, 86),)), "brain, one slice", tissues)
    yield _task(_part(case, (slice(70, 150), slice(60, 150), slice(20, 100))), "brain, a block", tissues)


def _heart(case):
    yield _task(case, "heart, simulated strokes", [[2], [3], [4]])
    yield _task(case, "myocardium", [[3]])
    yield _task(case, "left cavity", [[4]])


def _hippocampus(case):
    yield _task(case, "whole hippocampus", [[2, 3]])


def _scar(case):
    yield _task(case, "wall and cavity", [[2], [3, 4]])


def _tumour(case):
    yield _task(case, "whole tumour, FLAIR", [[2, 3, 4]], channels=case.channels[:1])
    yield _task(case, "tumour core, T1c", [[3], [4]], channels=case.channels[1:])
