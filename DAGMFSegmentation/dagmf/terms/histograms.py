"""How likely each label is at each intensity, judging by the seeds."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import cache, lru_cache

import numpy as np
from scipy import fft

from dagmf.terms.features import Features
from dagmf.terms.window import HIGHEST, LOWEST

_BANDWIDTH = (0.1, 0.15)  # in the window's units, for one channel and for two
# An intensity that no seed has goes to the background, through a faint, wide copy of its histogram. Without a
# background all labels have that tail, so the one with the nearest intensities gets it.
_TAIL, _TAIL_WIDTH = 0.15, 0.5
_UNSEEN = 0.01  # the share of each label's mass that is spread over all intensities
_LEAST_POSTERIOR = 0.02  # so that one odd voxel cannot outweigh its surroundings


def intensity_costs(
    features: Features, samples: Mapping[int, Sequence[np.ndarray]], background: int | None
) -> dict[int, list[np.ndarray]]:
    """For each label, a table of ``-log p(label | bin)`` for each array of ``features.bins``. The tables add up.

    ``samples`` holds, for each label and each such array, the bins under its seeds.
    """
    tables: dict[int, list[np.ndarray]] = {label: [] for label in samples}
    tails = [_TAIL if label == background or background not in tables else 0 for label in tables]
    for source, channels in enumerate(features.channel_counts):
        size = (features.bin_count + 1,) * channels
        seen = (own[source].tobytes() for own in samples.values())
        density = np.array([_density(own, size, tail) for own, tail in zip(seen, tails, strict=True)])
        for own, table in zip(tables.values(), -np.log(density / density.sum(axis=0) + _LEAST_POSTERIOR), strict=True):
            own.append(table)
    return tables


def typical_samples(
    features: Features, samples: Mapping[int, Sequence[np.ndarray]], background: int | None
) -> dict[int, Sequence[np.ndarray]]:
    """Without a structure's few seeds whose intensity speaks for another label.

    Among tissues those are corrections. They mend their place through distance, and should move no border elsewhere.
    """
    tables, kept = intensity_costs(features, samples, background), dict(samples)
    for label in samples.keys() - {background}:
        costs = [sum(table[bins] for table, bins in zip(own, samples[label], strict=True)) for own in tables.values()]
        typical = np.argmin(costs, axis=0) == list(tables).index(label)
        if typical.mean() > 0.5:
            kept[label] = [bins[typical] for bins in samples[label]]
    return kept


@lru_cache(maxsize=64)  # a stroke leaves the other labels' seeds as they were
def _density(seen: bytes, size: tuple[int, ...], tail: float) -> np.ndarray:
    """A kernel estimate. Where a channel is missing, the other's own density stands in; where all are, a constant."""
    counts = np.bincount(np.frombuffer(seen, "u2"), minlength=math.prod(size)).reshape(size)
    density = np.ones(size, "f4")
    known, missing = slice(-1), -1
    density[(known,) * counts.ndim] = _smoothed(counts[(known,) * counts.ndim], tail)
    if counts.ndim == 2:
        density[known, missing] = _smoothed(counts.sum(axis=1)[known], tail)
        density[missing, known] = _smoothed(counts.sum(axis=0)[known], tail)
    return density.ravel()


def _smoothed(counts: np.ndarray, tail: float) -> np.ndarray:
    """Relative to the uniform density, which is also what a label gets whose seeds have no values."""
    if not counts.any():
        return np.ones(counts.shape)
    # In the cosine basis a Gaussian blur with mirrored ends is a product, however wide it is.
    spectrum = fft.dctn(counts.astype("f4") / float(counts.mean()))
    return fft.idctn(spectrum * _kernel_spectrum(counts.shape, tail)).clip(min=0) + _UNSEEN


@cache
def _kernel_spectrum(shape: tuple[int, ...], tail: float) -> np.ndarray:
    squared_frequency = np.square(np.pi * np.indices(shape) / (HIGHEST - LOWEST)).sum(axis=0)
    near, wide = (np.exp(-0.5 * width**2 * squared_frequency) for width in (_BANDWIDTH[len(shape) - 1], _TAIL_WIDTH))
    return np.where(near > 1e-9, near * (1 + tail * wide), 0).astype("f4")
