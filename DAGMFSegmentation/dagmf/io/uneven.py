"""Stacks whose slices are not evenly spaced. A ``height`` is a slice's place along the even grid's first axis."""

from collections.abc import Sequence

import numpy as np

# Scanners round positions, some to 0.1 mm, so gaps differ by a part of their size.
_ROUNDING = 0.3


def is_even(positions: np.ndarray) -> bool:
    gaps = np.diff(positions)
    usual = np.quantile(gaps, 0.5, method="lower")
    drift = positions - np.linspace(positions[0], positions[-1], len(positions))
    return bool(np.abs(gaps - usual).max() <= _ROUNDING * usual and np.abs(drift).max() <= 0.5 * usual)


def hole(positions: np.ndarray) -> tuple[int, float] | None:
    """The first gap that is much wider than both its neighbours, and their width. A change of protocol has none."""
    gaps = np.diff(positions)
    beside = np.maximum(np.append(gaps[1:], 0), np.insert(gaps[:-1], 0, 0))
    wide = np.flatnonzero((beside > 0) & (gaps > (2 - _ROUNDING) * beside))
    return (int(wide[0]), float(beside[wide[0]])) if wide.size else None


def heights_of(positions: np.ndarray) -> tuple[float, ...]:
    """On a grid from the first slice to the last that is as fine as the thin slices. A lone narrow gap is a seam."""
    gaps = np.sort(np.diff(positions))
    fine = max(gaps[min(1, len(gaps) // 4)], np.median(gaps) / 10)
    span = positions[-1] - positions[0]
    return tuple(((positions - positions[0]) / span * max(round(span / fine), len(gaps))).tolist())


def depth(heights: Sequence[float]) -> int:
    return round(heights[-1]) + 1


def nearest(heights: Sequence[float]) -> np.ndarray:
    """For each plane of the even grid, the number of the nearest slice."""
    between = (np.array(heights[1:]) + heights[:-1]) / 2
    return np.searchsorted(between, np.arange(depth(heights)) - 1e-3)


def interpolated(stack: np.ndarray, heights: Sequence[float]) -> np.ndarray:
    """From (component, slice, j, i) to the even grid, linearly and in the same type."""
    even = np.empty((len(stack), depth(heights), *stack.shape[2:]), stack.dtype)
    for plane, place in enumerate(np.interp(range(even.shape[1]), heights, range(len(heights)))):
        below, part = divmod(round(float(place), 3), 1)
        values = stack[:, int(below)]
        if part:
            values = (1 - part) * values + part * stack[:, int(below) + 1]
        even[:, plane] = values if stack.dtype.kind in "fc" else np.rint(values)
    return even
