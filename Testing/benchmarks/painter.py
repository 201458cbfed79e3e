"""Simulated strokes, drawn from a case's reference labels with the brushes that the training uses."""

import sys
from pathlib import Path

import numpy as np
from cases import BACKGROUND
from scipy import ndimage

sys.path.append(str(Path(__file__).parents[2]))
from training import strokes

# The brush for structures, the habit for the background, and the slices for each structure.
HABITS = {
    "loops": (strokes.line, "loop", 3),
    "dashes": (strokes.line, "dashes", 3),
    "one slice": (strokes.line, "loop", 1),
    "no background": (strokes.line, None, 3),
    "clicks": (strokes.click, None, 1),
}


def first_strokes(case, habit, rng):
    return strokes.paint(case.reference, _pixels(case), *HABITS[habit], rng)


def correction(case, labels, seeds, rng, point=None):
    """The seeds with one more line: through the patch of one true label at a point, by default the worst error's."""
    wrong = labels != case.reference
    if not wrong.any():
        return seeds
    point = point or worst_error(labels, case.reference, case.spacing)
    value, spacing, patches = case.reference[point], _pixels(case), []
    for axis in strokes.paintable_axes(labels.shape, spacing):
        plane = (slice(None),) * axis + (point[axis],)
        at = point[:axis] + point[axis + 1 :]
        near = (
            np.hypot(*(along - centre for along, centre in zip(np.indices(labels[plane].shape), at, strict=True))) < 4
        )
        pieces = ndimage.label((wrong[plane] if wrong[point] else near) & (case.reference[plane] == value))[0]
        patches.append((plane, pieces == pieces[at], np.delete(spacing, axis)))
    plane, patch, pixel = max(patches, key=lambda found: found[1].sum())
    seeds = seeds.copy()
    seeds[plane][strokes.inside(patch, pixel / pixel.min(), strokes.line, rng)] = value
    return seeds


def flawed(case, rng):
    """The reference with two bites and two leaks, each an ellipsoid of about half its structure's width."""
    draft, spacing = case.reference.copy(), np.array(case.spacing)
    for leak in (False, True) * 2:
        value = rng.choice(np.unique(draft[draft != BACKGROUND]))
        own = case.reference == value
        centre = rng.choice(np.argwhere(own[..., 1:] != own[..., :-1]))
        radii = 0.33 * np.cbrt(own.sum() * spacing.prod()) * rng.uniform(0.7, 1.4, 3) / spacing
        grid = np.indices(draft.shape, sparse=True)
        within = (
            sum(np.square((along - at) / r, dtype="f4") for along, at, r in zip(grid, centre, radii, strict=True)) < 1
        )
        draft[within & (draft == (BACKGROUND if leak else value))] = value if leak else BACKGROUND
    return draft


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


def _pixels(case):
    return np.divide(case.spacing, min(case.spacing))
