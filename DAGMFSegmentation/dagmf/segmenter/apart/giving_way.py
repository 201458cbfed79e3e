"""Which voxels of a contact give way, so that those that stay obey the rule."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from dagmf.segmenter.apart.reach import Reach
from dagmf.segmenter.apart.tiles import patches

# How firmly a voxel holds its label: not at all, because its costs bar every label that could fill a gap, or as a seed.
LOOSE, BARRED, PINNED = range(3)

# Prices are in the data terms' units. With a least price, a speck gives way before the surface around it.
_LEAST_PRICE, _MOST_PRICE = 0.3, 3.0
_NEIGHBOURHOOD = 3  # voxels beyond the reach over which prices are summed, so that a wall does not zigzag


@dataclass(frozen=True, eq=False)
class Side:
    """The voxels of one side that are too near the other. ``loss`` is what each one's data term would rise by."""

    points: np.ndarray
    firmness: np.ndarray
    loss: np.ndarray


def near(points: np.ndarray, others: np.ndarray, reach: Reach, shape: tuple[int, ...]) -> np.ndarray:
    """For each point, whether it is too near one of the others."""
    found = np.zeros(points.shape[1], bool)
    for patch in patches(points, reach.steps, shape) if others.size else ():
        found[patch.which] = reach.near(patch.drawn(others))[patch.at]
    return found


def who_stays(sides: tuple[Side, Side], reach: Reach, shape: tuple[int, ...]) -> list[np.ndarray]:
    """A mask for each side. Of two voxels that are too near, both stay only if both are pinned.

    The less firm voxel gives way. Among equals the gap is shared out in inverse proportion to what it costs each side.
    """
    stays = [np.ones(len(side.loss), bool) for side in sides]

    def clear(own: int, yielding: np.ndarray, holding: np.ndarray) -> None:
        others = sides[1 - own].points[:, stays[1 - own] & holding]
        yielding = yielding & stays[own]
        stays[own][yielding] = ~near(sides[own].points[:, yielding], others, reach, shape)

    for level in (PINNED, BARRED):
        for own in (0, 1):
            clear(own, sides[own].firmness < level, sides[1 - own].firmness == level)
    first, second = sides
    stays[0] &= (first.firmness == PINNED) | ~_within_its_share(first, second, reach, shape)
    clear(1, second.firmness < PINNED, stays[0])
    # The share is a guess, so it may have cleared more than it had to.
    spare = ~stays[0]
    stays[0][spare] = ~near(first.points[:, spare], second.points[:, stays[1]], reach, shape)
    return stays


def _within_its_share(own: Side, other: Side, reach: Reach, shape: tuple[int, ...]) -> np.ndarray:
    from scipy import ndimage  # slow to import, and most results have no contact

    radius = np.where(reach.steps > 0, reach.steps + _NEIGHBOURHOOD, 0)
    prices = [(side.points, _LEAST_PRICE + np.clip(side.loss, 0, _MOST_PRICE)) for side in (own, other)]
    found = np.zeros(len(own.loss), bool)
    for patch in patches(own.points, radius, shape):
        ours, theirs = (ndimage.uniform_filter(patch.drawn(*each), 2 * radius + 1, mode="constant") for each in prices)
        share = theirs[patch.at] / (ours[patch.at] + theirs[patch.at])
        depth = reach.gaps(patch.drawn(other.points))[patch.at] + reach.voxel / 2
        found[patch.which] = depth < share * reach.width
    return found
