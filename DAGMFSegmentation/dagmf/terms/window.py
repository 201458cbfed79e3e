"""The range of each channel that the seeds care about. All later steps see intensities only through it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dagmf.terms.seeds import Seeds

# The seeds' 5th to 95th percentile becomes 0 to SPAN. What lies beyond LOWEST and HIGHEST is cut off.
SPAN, LOWEST, HIGHEST = 3.0, -1.0, 4.0
_NEGLIGIBLE_SHIFT = 0.04  # of the span


@dataclass(frozen=True, eq=False)
class Window:
    """For each channel: the intensities that become 0 and ``SPAN``, and how well it tells the labels apart."""

    low: np.ndarray
    high: np.ndarray
    relevance: np.ndarray
    blank: bool  # no channel has two different values

    @classmethod
    def fit(cls, channels: Sequence[np.ndarray], seeds: Seeds) -> Window:
        points, ranges, separations = tuple(seeds.points), [], []
        blank = True
        for channel in channels:
            values = channel[points].astype("f8")
            known = np.isfinite(values)
            values, usable = values[known], seeds.where(known)
            found = _range(values, usable.weights, channel)
            low, high = found or (0.0, 1.0)
            blank &= found is None
            ranges.append((low, high))
            separations.append(_separation(_normalised(values, low, high), usable))
        relevance = np.sqrt(np.array(separations) + 1e-3)
        lows, highs = np.array(ranges).T
        return cls(lows, highs, relevance / relevance.max(), blank)

    def apply(self, index: int, values: np.ndarray) -> np.ndarray:
        """Part of a channel in the window's units, as float32. Infinite values count as missing, like NaN."""
        scaled = _normalised(values, self.low[index], self.high[index]).astype("f4")
        if values.dtype.kind == "f":
            scaled[np.isinf(values)] = np.nan
        return scaled

    def intensities(self, index: int, count: int) -> np.ndarray:
        """The middles of so many even bins from ``LOWEST`` to ``HIGHEST``, in a channel's own units."""
        middles = LOWEST + (np.arange(count) + 0.5) * (HIGHEST - LOWEST) / count
        return self.low[index] + middles * ((self.high[index] - self.low[index]) / SPAN)

    def is_near(self, other: Window, leniency: float = 1) -> bool:
        shift = np.maximum(abs(self.low - other.low), abs(self.high - other.high)) / (self.high - self.low)
        return bool(max(shift.max(), abs(self.relevance - other.relevance).max()) <= leniency * _NEGLIGIBLE_SHIFT)


def _normalised(values: np.ndarray, low: float, high: float) -> np.ndarray:
    scaled = np.subtract(values, low, dtype="f8", order="C")
    with np.errstate(over="ignore"):
        scaled *= SPAN / (high - low)
    return np.clip(scaled, LOWEST, HIGHEST, out=scaled)


def _range(values: np.ndarray, weights: np.ndarray, channel: np.ndarray) -> tuple[float, float] | None:
    if len(values):
        order = np.argsort(values)
        reached = weights[order].cumsum() / weights.sum()
        # The nudge keeps rounding from deciding when a percentile falls exactly between two seeds.
        low, high = values[order[np.searchsorted(reached, [0.05 + 1e-9, 0.95 - 1e-9])]]
        if high > low:
            return low, high
    # Seeds of one intensity say nothing about the scale, so the image has to.
    known = channel[np.isfinite(channel)]
    return (float(known.min()), float(known.max())) if len(known) and known.max() > known.min() else None


def _separation(values: np.ndarray, seeds: Seeds) -> float:
    """The share of the variance that lies between the labels, not within them."""
    if not len(values):
        return 0.0
    weights = seeds.weights
    label_means = np.bincount(seeds.labels, weights * values)[seeds.labels]
    mean = np.average(values, weights=weights)
    return float(weights @ (label_means - mean) ** 2 / (weights @ (values - mean) ** 2 + 1e-12))
