"""How much to blur a channel at full resolution, and what counts as an edge there. Both follow its measured noise."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from dagmf.terms.window import HIGHEST, LOWEST, Window

_SAMPLES = 20_000
_TOLERATED_NOISE = 0.04  # in the window's units: well below the width of a label's histogram
# The blur's standard deviation runs from half a voxel of the finest axis to a share of a cell.
_LEAST_BLUR, _MOST_BLUR = 0.5, 0.35
_LONGEST_REACH = 3  # voxels
_LIMIT, _LEAST_LIMIT = 7, 1e-3  # in standard deviations of the noise, and in the window's units
_MEDIAN_OF_NORMAL = 0.6745  # of its absolute value


@dataclass(frozen=True, eq=False)
class Denoising:
    """For one channel, in the window's units. Slopes are per voxel of the finest axis.

    Attributes:
        taps: ``(3, n)``, the blur's weight for a neighbour at each distance from one on.
        limit: no difference this large is noise. The blur leaves it, so that a thin vessel keeps its contrast.
        noise_slope: the mean squared slope that noise leaves after the blur.
        cell_slope: the mean squared slope from cell to cell, without the noise.
    """

    taps: np.ndarray
    limit: float
    noise_slope: float
    cell_slope: float

    @property
    def reach(self) -> tuple[int, ...]:
        return tuple(map(int, np.count_nonzero(self.taps, axis=1)))

    @classmethod
    def fit(
        cls,
        channel: np.ndarray,
        index: int,
        window: Window,
        spacing: np.ndarray,
        strides: np.ndarray,
        mask: np.ndarray | None,
    ) -> Denoising:
        shape = np.array(channel.shape)[:, None]
        points = np.random.default_rng(0).integers(shape, size=(3, _SAMPLES))
        if mask is not None and mask[tuple(points)].any():
            points = points[:, mask[tuple(points)]]

        def read(axis: int, step: int) -> np.ndarray:
            moved = (points + step * np.eye(3, dtype=int)[axis, :, None]).clip(0, shape - 1)
            return window.apply(index, channel[tuple(moved)])

        here, axes = read(0, 0), np.flatnonzero(shape[:, 0] > 1).tolist()
        noise = min((_noise(read(axis, -1), here, read(axis, 1)) for axis in axes), default=0.0)
        cell_slope = 0.0
        for axis in axes:
            differences = read(axis, strides[axis]) - here
            mean_square = np.square(differences[np.isfinite(differences)]).sum() / max(np.isfinite(here).sum(), 1)
            cell_slope += max(mean_square - 2 * noise**2, 0) / (strides[axis] * spacing[axis]) ** 2

        blur, cell = _LEAST_BLUR, max((strides[axis] * spacing[axis] for axis in axes if strides[axis] > 1), default=0)
        while True:
            taps = np.array([_taps(blur / spacing[axis]) * (axis in axes) for axis in range(3)])
            kernels = np.column_stack([taps[:, ::-1], 1 - 2 * taps.sum(axis=1), taps])
            gains = np.square(kernels).sum(axis=1)  # of the noise's variance
            if noise**2 * gains.prod() <= _TOLERATED_NOISE**2 or blur >= _MOST_BLUR * cell:
                break
            blur *= 1.05
        roughness = np.square(np.diff(kernels, prepend=0, append=0)).sum(axis=1) / gains / spacing**2
        noise_slope = float(noise**2 * gains.prod() * roughness[axes].sum())
        return cls(taps.astype("f4"), max(_LIMIT * noise, _LEAST_LIMIT), noise_slope, float(cell_slope))


def _noise(before: np.ndarray, here: np.ndarray, after: np.ndarray) -> float:
    """From second differences, whose median neither slopes nor edges move."""
    bends = np.abs(before - 2 * here + after)
    known = np.isfinite(bends)
    # Padding and what the window cuts off have no noise, and say nothing about the rest.
    live = known & (here > max(LOWEST, here[known].min(initial=np.inf))) & (here < HIGHEST)
    used = live if live.sum() > 0.1 * known.sum() else known
    return float(np.median(bends[used])) / (_MEDIAN_OF_NORMAL * 6**0.5) if used.any() else 0.0


def _taps(deviation: float) -> np.ndarray:
    weights = np.exp(-0.5 * (np.arange(1, _LONGEST_REACH + 1) / deviation) ** 2)
    weights[weights < np.where(np.arange(_LONGEST_REACH), 0.05, 1e-3)] = 0
    return weights / (1 + 2 * weights.sum())
