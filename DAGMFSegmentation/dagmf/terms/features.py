"""What the terms need of the image: each voxel's histogram bin, and the cost of a step to each neighbour."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from dagmf.aliases import Poll, never
from dagmf.terms.seeds import Seeds
from dagmf.terms.slabs import Slab, over_slabs
from dagmf.terms.window import HIGHEST, LOWEST, Window

STEP_UNIT = 0.002  # path costs are whole multiples of this, in the window's units
WALL = np.iinfo("u2").max  # the cost of a step that cannot be taken

# For each channel. Coarser bins would make the result jump when the window shifts a little.
BINS = 250
_BLUR = 0.5  # standard deviation, in voxels of the finest axis
_LENGTH_COST = 0.01  # of a step of one such voxel through an even image
_UNKNOWN_CONTRAST = 0.1  # of a step to or from a NaN: like ordinary tissue, so neither a shortcut nor an edge
_EDGE_FLOOR = 0.4
_EDGE_WIDTH = 1.0


class Features:
    """The image, blurred a little and seen through a window.

    Attributes:
        bins: for each pair of channels (the last may be single), the joint bin of each voxel.
        bin_count: for each channel. One more, the last, holds the voxels without a value.
        steps: ``(z, y, x, 3)``, the cost of going to the next voxel along each axis.
        edges: 1 where the image is even, less on its edges, and 0 outside the mask.
    """

    def __init__(
        self,
        channels: Sequence[np.ndarray],
        window: Window,
        spacing: np.ndarray,
        mask: np.ndarray | None,
        cancelled: Poll = never,
        bin_count: int = BINS,
    ) -> None:
        """``spacing`` is in voxels of the image's finest axis. No path leaves the ``mask``."""
        self.shape, self.window, self.mask, self.bin_count = channels[0].shape, window, mask, bin_count
        self.channel_counts = [len(channels[first : first + 2]) for first in range(0, len(channels), 2)]
        self.bins = [np.zeros(self.shape, "u2") for _ in self.channel_counts]
        self.steps = np.empty((*self.shape, 3), "u2")
        self.edges = np.empty(self.shape, "f4")
        self._channels, self._spacing = channels, spacing
        sums = over_slabs(self.shape, self._fill, cancelled)
        self._mean_square = sum(total for total, _ in sums) / max(sum(count for _, count in sums), 1)
        over_slabs(self.shape, self._finish_edges, cancelled)

    def samples(self, seeds: Seeds) -> dict[int, list[np.ndarray]]:
        """The bins under each label's seeds."""
        return {label: [bins.take(seeds.of(label)) for bins in self.bins] for label in seeds.present.tolist()}

    def binned(self, intensities: Sequence[np.ndarray]) -> list[np.ndarray]:
        """The bins of some values of each channel, without the blur."""
        joints = [np.zeros(len(intensities[0]), "u2") for _ in self.channel_counts]
        for index, values in enumerate(intensities):
            self._add_bins(joints[index // 2], self.window.apply(index, values))
        return joints

    def smoothness_field(self, follow_edges: bool) -> np.ndarray | None:
        """What a node's smoothness is multiplied by. ``None`` is one everywhere."""
        return self.edges if follow_edges else self._even

    @cached_property
    def _even(self) -> np.ndarray | None:
        return None if self.mask is None else np.ascontiguousarray(self.mask, "f4")

    def _fill(self, slab: Slab) -> tuple[float, int]:
        # The blur reads one voxel to each side, and the differences one more ahead.
        wide = tuple(slice(max(part.start - 1, 0), part.stop + 2) for part in slab)
        inner = tuple(
            slice(part.start - read.start, part.stop - read.start) for part, read in zip(slab, wide, strict=True)
        )
        squares = np.zeros((3, *self._channels[0][wide].shape), "f4")
        known = np.zeros(squares.shape[1:], bool)
        for index, channel in enumerate(self._channels):
            values = _blurred(self.window.apply(index, channel[wide]), self._spacing)
            missing = np.isnan(values)
            known |= ~missing
            self._add_bins(self.bins[index // 2][slab], values[inner])
            values *= float(self.window.relevance[index])
            for axis in range(3):
                difference = np.diff(values, axis=axis)
                if missing.any():
                    np.nan_to_num(difference, copy=False, nan=_UNKNOWN_CONTRAST * self.window.relevance[index])
                squares[axis][_cut(axis, None, -1)] += np.square(difference, out=difference)

        slope = np.zeros(self.edges[slab].shape, "f4")
        for axis, size in enumerate(map(float, self._spacing)):
            slope += squares[axis][inner] / size**2
            cost = np.sqrt(squares[axis] + (_LENGTH_COST * size) ** 2) * (1 / STEP_UNIT) + 0.5
            cost[_cut(axis, -1, None)] = WALL
            if self.mask is not None:
                outside = ~self.mask[wide]
                cost[outside] = cost[_cut(axis, None, -1)][outside[_cut(axis, 1, None)]] = WALL
            self.steps[slab][..., axis] = np.minimum(cost[inner], WALL)
        counted = known[inner] if self.mask is None else known[inner] & self.mask[slab]
        slope *= counted
        self.edges[slab] = slope
        return float(slope.sum(dtype="f8")), int(np.count_nonzero(counted))

    def _add_bins(self, joint: np.ndarray, values: np.ndarray) -> None:
        count = self.bin_count
        joint *= count + 1
        joint += np.fmin(np.minimum((values - LOWEST) * (count / (HIGHEST - LOWEST)), count - 1), count).astype("u2")

    def _finish_edges(self, slab: Slab) -> None:
        evenness = np.exp(self.edges[slab] * (-1 / (_EDGE_WIDTH * self._mean_square + 1e-12)))
        self.edges[slab] = _EDGE_FLOOR + (1 - _EDGE_FLOOR) * evenness
        if self.mask is not None:
            self.edges[slab] *= self.mask[slab]


def _blurred(values: np.ndarray, spacing: np.ndarray) -> np.ndarray:
    """A three-tap Gaussian, as an exchange between neighbours. A NaN takes no part in it, and stays NaN."""
    gaps = bool(np.isnan(values).any())
    for axis, size in enumerate(spacing):
        side = math.exp(-0.5 * (size / _BLUR) ** 2)
        if side > 1e-3:
            exchange = np.diff(values, axis=axis)
            exchange *= side / (1 + 2 * side)
            if gaps:
                np.nan_to_num(exchange, copy=False)
            values[_cut(axis, None, -1)] += exchange
            values[_cut(axis, 1, None)] -= exchange
    return values


def _cut(axis: int, start: int | None, stop: int | None) -> tuple[slice, ...]:
    return (slice(None),) * axis + (slice(start, stop),)
