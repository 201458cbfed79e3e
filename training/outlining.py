"""A person's outline strays from the image's, here and there and from slice to slice."""

from __future__ import annotations

import numpy as np

from training.noise import Noise, spread


def as_outlined(labels: np.ndarray, noise: Noise, rng: np.random.Generator) -> np.ndarray:
    """Labels that wander within each slice, by a share of the thinnest structure's radius. 1 is the background."""
    rows = labels[:, ::2]
    changes = rows[:, :, 1:] != rows[:, :, :-1]
    sizes = np.bincount(rows.ravel(), minlength=256)[2:]
    rims = np.bincount(np.append(rows[:, :, 1:][changes], rows[:, :, :-1][changes]), minlength=256)[2:]
    if not rims.any():
        return labels
    radius = float((1.5 * sizes[rims > 0] / rims[rims > 0]).min())
    reach, width = radius * rng.uniform(0.04, 0.15), max(radius * spread(rng, 0.3, 0.9), 2.5)
    # In a shuffled field each slice strays on its own.
    order = rng.permutation(len(labels)) if rng.random() < 0.5 else slice(None)
    z, *in_plane = np.indices(labels.shape, "f4", sparse=True)
    y, x = (
        (along + 0.5 + noise(labels.shape, width)[order] * reach).clip(0, size - 1).astype("i4")
        for along, size in zip(in_plane, labels.shape[1:], strict=True)
    )
    return labels.take((z.astype("i4") * labels.shape[1] + y) * labels.shape[2] + x)
