"""Smooth random fields, cut from a few large ones that are made once."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import fft

from dagmf.terms.shape.frame import transformed

_WIDTHS = np.array([0.6, 1.0, 1.6, 2.5, 4.0, 6.5, 10.0, 16.0])


class Noise:
    def __init__(self, shape: tuple[int, ...], rng: np.random.Generator) -> None:
        """Fields of up to that shape can be drawn."""
        self._rng = rng
        size = [1] + [4 * shape[-1]] * 2 if shape[0] == 1 else [2 * n for n in shape]
        axes = np.ix_(fft.fftfreq(size[0]), fft.fftfreq(size[1]), fft.rfftfreq(size[2]))
        squares = sum(np.square(2 * np.pi * each).astype("f4") for each in axes)
        spectrum = fft.rfftn(rng.standard_normal(size, "f4"))
        self._fields = [rng.standard_normal(size, "f4")]
        for width in _WIDTHS:
            field = fft.irfftn(spectrum * np.exp(-0.5 * float(width) ** 2 * squares), size)
            self._fields.append(field / field.std())

    def __call__(self, shape: Sequence[int], width: float) -> np.ndarray:
        """Of unit variance, blurred by about ``width`` voxels. It is a view: do not write to it."""
        field = self._fields[1 + int(abs(np.log(_WIDTHS / width)).argmin()) if width else 0]
        start = self._rng.integers(np.subtract(field.shape, shape) + 1)
        cut = field[tuple(map(slice, start, start + shape))]
        return cut[:: self._rng.choice([-1, 1]), :: self._rng.choice([-1, 1])]


def blurred(field: np.ndarray, widths: Sequence[float] | np.ndarray) -> np.ndarray:
    kernels = [
        np.exp(-0.5 * np.minimum(((np.arange(n)[:, None] - np.arange(n)) / max(width, 0.05)) ** 2, 60))
        for n, width in zip(field.shape, widths, strict=True)
    ]
    return transformed(field, [(kernel / kernel.sum(axis=1, keepdims=True)).astype("f4") for kernel in kernels])


def spread(rng: np.random.Generator, low: float, high: float) -> float:
    """Uniform in the logarithm."""
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))
