"""Small images with known labels and a few strokes. The background is 1."""

import numpy as np
from scipy import ndimage

import dagmf

MODEL = dagmf.Model({"background": 1, "shell": 2, "core": 3}, {"organ": ["shell", "core"]})


def organ(noise=8):
    """A ball with a core, and in a corner a decoy of the shell's intensity. Returns image, seeds and truth."""
    z, y, x = np.ogrid[:36, :60, :64]
    radius = np.sqrt((z - 18) ** 2 + (y - 28) ** 2 + (x - 30) ** 2)
    truth = (1 + (radius < 12) + (radius < 6)).astype("u1")
    image = np.array([0, 20, 100, 180])[truth] + 80 * ((y > 41) & (x > 43))
    seeds = np.zeros_like(truth)
    seeds[(abs(radius - 16) < 0.5) & ((z == 18) | (y == 28))] = 1
    seeds[18, 36:38, 26:35], seeds[18, 28, 27:34] = 2, 3
    return image + np.random.default_rng(0).normal(0, noise, truth.shape), seeds, truth


def tissues():
    """Three tissues in many separate patches, of which the strokes touch few."""
    rng = np.random.default_rng(0)
    pattern = ndimage.gaussian_filter(rng.standard_normal((150, 160)), 3)
    truth = (1 + np.digitize(pattern, np.percentile(pattern, [33, 67]))).astype("u1")
    seeds = np.zeros_like(truth)
    seeds[[30, 120]] = truth[[30, 120]]
    return 60.0 * truth + rng.normal(0, 6, truth.shape), seeds, truth


def worst_dice(labels, truth):
    return min(
        2 * ((labels == v) & (truth == v)).sum() / ((labels == v).sum() + (truth == v).sum()) for v in np.unique(truth)
    )
