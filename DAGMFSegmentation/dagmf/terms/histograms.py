"""How likely each label is at each intensity, judging by the seeds."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from dagmf.terms.features import BINS, Features
from dagmf.terms.seeds import Seeds
from dagmf.terms.window import HIGHEST, LOWEST

_BANDWIDTH = (0.1, 0.15)  # in the window's units, for one channel and for two
# An intensity that no seed has goes to the background, through a faint, wide copy of its histogram. Without a
# background all labels have that tail, so the one with the nearest intensities gets it.
_TAIL, _TAIL_WIDTH = 0.05, 0.5
_UNSEEN = 0.01  # the share of each label's mass that is spread over all intensities
_LEAST_POSTERIOR = 0.02  # so that one odd voxel cannot outweigh its surroundings


def intensity_costs(features: Features, seeds: Seeds, background: int | None) -> dict[int, list[np.ndarray]]:
    """For each label, a table of ``-log p(label | bin)`` for each array of ``features.bins``. The tables add up."""
    tables: dict[int, list[np.ndarray]] = {int(label): [] for label in seeds.present}
    tails = {label: _TAIL if label == background or background not in tables else 0 for label in tables}
    for bins, channels in zip(features.bins, features.channel_counts, strict=True):
        density = np.array([_density(bins.ravel()[seeds.of(label)], channels, tails[label]) for label in tables])
        for own, table in zip(tables.values(), -np.log(density / density.sum(axis=0) + _LEAST_POSTERIOR), strict=True):
            own.append(table)
    return tables


def _density(seen: np.ndarray, channels: int, tail: float) -> np.ndarray:
    """A kernel estimate. Where a channel is missing, the other's own density stands in; where all are, a constant."""
    counts = np.bincount(seen, minlength=(BINS + 1) ** channels).reshape((BINS + 1,) * channels).astype("f4")
    density = np.ones(counts.shape, "f4")
    known = slice(BINS)
    density[(known,) * channels] = _smoothed(counts[(known,) * channels], tail)
    if channels == 2:
        density[known, BINS] = _smoothed(counts.sum(axis=1)[known], tail)
        density[BINS, known] = _smoothed(counts.sum(axis=0)[known], tail)
    return density.ravel()


def _smoothed(counts: np.ndarray, tail: float) -> np.ndarray:
    """Relative to the uniform density, which is also what a label gets whose seeds have no values."""
    if not counts.any():
        return np.ones_like(counts)
    bins_in_a_unit = BINS / (HIGHEST - LOWEST)
    density = ndimage.gaussian_filter(counts / counts.mean(), _BANDWIDTH[counts.ndim - 1] * bins_in_a_unit)
    if tail:
        density += tail * ndimage.gaussian_filter(density, _TAIL_WIDTH * bins_in_a_unit)
    return density + _UNSEEN
