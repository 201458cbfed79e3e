"""What the Reload and Test button runs."""

from __future__ import annotations

import numpy as np

from dagmf import Model
from DAGMFSegmentationLib.scene import importing, volumes
from DAGMFSegmentationLib.scene.grid import Grid
from DAGMFSegmentationLib.scene.mrml import Node, Scene


def add_phantom(scene: Scene) -> tuple[Node, Node, np.ndarray]:
    """A noisy ball on an anisotropic grid, a stroke inside it and one outside, and the ball's true voxels."""
    k, j, i = np.ogrid[-12:12, -24:24, -24:24]
    ball = (2 * k) ** 2 + j**2 + i**2 < 14**2
    image = (100 * ball + np.random.default_rng(0).normal(0, 15, ball.shape)).astype(np.float32)
    volume = volumes.add_volume(scene, "Ball", image, Grid(ball.shape, np.diag([1.0, 1.0, 2.0, 1.0]), None))
    seeds = np.zeros(ball.shape, np.uint8)
    seeds[[1, -2], 2:-2, 2:-2] = seeds[12, [2, -3], 2:-2] = seeds[12, 2:-2, [2, -3]] = 1
    seeds[12, 22:26, 16:32] = 2
    return volume, importing.add_seeds(volume, seeds, Model({"background": 1, "ball": 2})), ball
