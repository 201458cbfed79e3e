"""Simulated strokes, drawn from a case's reference labels."""

import numpy as np
from cases import BACKGROUND
from scipy import ndimage
from skimage.morphology import skeletonize


def first_strokes(reference, spacing):
    """Centre lines on each label's largest slice along each axis, and a background ring four voxels out on those."""
    seeds = np.zeros_like(reference)
    for value in np.unique(reference[reference != BACKGROUND]):
        for axis, index in _slices(reference == value, spacing):
            plane = (slice(None),) * axis + (index,)
            seeds[plane][skeletonize(reference[plane] == value)] = value
            outside = ndimage.distance_transform_cdt(reference[plane] == BACKGROUND, "taxicab")
            seeds[plane][outside == 5] = BACKGROUND
    return seeds


def dab(seeds, reference, point, spacing, radius=3):
    """What a user paints when shown a place: the true labels within a small disc, but not right at their borders."""
    axis = int(np.argmax(spacing))
    patch = tuple(
        slice(at, at + 1) if a == axis else slice(max(at - radius - 1, 0), at + radius + 2)
        for a, at in enumerate(point)
    )
    truth = reference[patch]
    offsets = np.indices(truth.shape).T + [part.start for part in patch] - np.array(point)
    near = radius >= np.linalg.norm(offsets, axis=-1).T
    cross = ndimage.generate_binary_structure(3, 1)
    clear = ndimage.minimum_filter(truth, footprint=cross) == ndimage.maximum_filter(truth, footprint=cross)
    painted = seeds.copy()
    painted[patch] = np.where(near & clear, truth, seeds[patch])
    painted[tuple(point)] = reference[tuple(point)]
    return painted


def worst_error(labels, reference, spacing):
    """The middle of the thickest wrong patch: where a user who sees the truth would correct."""
    wrong = labels != reference
    if not wrong.any():
        return (0,) * labels.ndim
    box = tuple(slice(max(part.start - 1, 0), part.stop + 1) for part in ndimage.find_objects(wrong.view("u1"))[0])
    depth = ndimage.distance_transform_edt(wrong[box], np.minimum(spacing, 2 * min(spacing)))
    return tuple(
        int(part.start + at) for part, at in zip(box, np.unravel_index(depth.argmax(), depth.shape), strict=True)
    )


def _slices(mask, spacing):
    if max(spacing) > 2.5 * min(spacing) or 1 in mask.shape:
        axis = mask.shape.index(1) if 1 in mask.shape else int(np.argmax(spacing))
        return [(axis, index) for index in np.flatnonzero(np.moveaxis(mask, axis, 0).any(axis=(1, 2)))[::3]]
    return [(axis, np.moveaxis(mask, axis, 0).sum(axis=(1, 2)).argmax()) for axis in range(3)]
