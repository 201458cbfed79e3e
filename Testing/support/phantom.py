"""A small scan with a known answer, for any MRML scene. Arrays are (k, j, i)."""

import numpy as np

from dagmf import Model
from DAGMFSegmentationLib.scene import importing, volumes
from DAGMFSegmentationLib.scene.grid import Grid

SHAPE = (20, 40, 48)
MODEL = Model({"background": 1, "left": 2, "right": 3}, {"both": ["left", "right"]})
UPRIGHT = np.diag([1.0, 1.0, 1.5, 1.0])


def truth(scale=1):
    """Two balls, numbered 2 and 3, in a background numbered 1. Their centres are at (10, 20, 14) and (10, 20, 33)."""
    k, j, i = (axis / scale for axis in np.ogrid[tuple(slice(n * scale) for n in SHAPE)])
    across = (1.5 * (k - 10)) ** 2 + (j - 20) ** 2
    return (1 + (across + (i - 14) ** 2 < 50) + 2 * (across + (i - 33) ** 2 < 50)).astype(np.uint8)


def image(scale=1, noise=6):
    labels = truth(scale)
    return (np.array([0, 20, 100, 170])[labels] + np.random.default_rng(0).normal(0, noise, labels.shape)).astype("f")


def strokes(scale=1):
    seeds = np.zeros(SHAPE, np.uint8)
    seeds[10, [6, 34], 3:45] = seeds[10, 6:35, [3, 44]] = seeds[[2, 18], 20, 3:45] = 1
    seeds[10, 19:22, 11:18], seeds[10, 19:22, 30:37] = 2, 3
    return np.kron(seeds, np.ones((scale,) * 3, np.uint8))


def oblique():
    """Anisotropic, turned about two axes, mirrored, and away from the origin."""
    c, s = np.cos(0.5), np.sin(0.5)
    matrix = np.eye(4)
    turn = np.array([[c, -s, 0], [s, c, 0], [0, 0, 1]]) @ [[1, 0, 0], [0, c, -s], [0, s, c]]
    matrix[:3] = np.column_stack([turn * [-0.8, 0.9, 1.4], [31, -17, 5]])
    return matrix


def add_volume(scene, matrix=UPRIGHT, name="phantom", scale=1, noise=6):
    array = image(scale, noise)
    return volumes.add_volume(scene, name, array, Grid(array.shape, matrix, None))


def add_painted(scene, matrix=UPRIGHT, scale=1, noise=6):
    volume = add_volume(scene, matrix, scale=scale, noise=noise)
    return volume, importing.add_seeds(volume, strokes(scale), MODEL)


def dice(first, second):
    return 2 * np.count_nonzero(first & second) / (np.count_nonzero(first) + np.count_nonzero(second))


def worst_dice(labels, reference):
    return min(dice(labels == value, reference == value) for value in np.unique(reference))
