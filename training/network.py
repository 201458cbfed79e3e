"""The network: a U-Net that works at half the frame's resolution, and gives a logit as a function of intensity."""

from __future__ import annotations

import itertools
import math

import numpy as np
import torch
from torch import nn

from dagmf.terms.shape.frame import interpolation
from dagmf.terms.shape.view import COARSE, FINE

GUIDES = 3


class Network(nn.Module):
    """From a view's two inputs to an offset for each of the frame's cells, and a gain for each guide.

    The outputs lie on the coarse grid: the offsets of the 8 (in 2D, 4) cells in each of its cells, then the gains.
    """

    def __init__(self, axes: int) -> None:
        super().__init__()
        self._axes = axes
        self._convolution, self._norm = (nn.Conv3d, nn.BatchNorm3d) if axes == 3 else (nn.Conv2d, nn.BatchNorm2d)
        widths, depths = ((32, 48, 80), (1, 2, 3)) if axes == 3 else ((32, 48, 64, 96), (1, 2, 2, 3))
        steps = list(itertools.pairwise(widths))
        self.fine = self._convolution(FINE, widths[0], 2, 2, bias=False)
        self.coarse = self._convolution(COARSE, widths[0], 1, bias=False)
        self.entry = nn.Sequential(self._norm(widths[0]), nn.ReLU())
        self.down = nn.ModuleList(self._layer(upper, lower, 2, 2) for upper, lower in steps)
        self.encoders = nn.ModuleList(
            nn.ModuleList(self._layer(width, width) for _ in range(depth))
            for width, depth in zip(widths, depths, strict=True)
        )
        self.overview = nn.Sequential(nn.Linear(2 * widths[-1], 96), nn.ReLU(), nn.Linear(96, widths[-1]))
        self.up = nn.ModuleList(self._convolution(lower, upper, 1, bias=False) for upper, lower in steps)
        self.decoders = nn.ModuleList(
            nn.ModuleList(self._layer(width, width) for _ in range(depth))
            for width, depth in zip(widths[:-1], depths, strict=False)
        )
        self.head = self._convolution(widths[0], 2**axes + GUIDES, 1)
        nn.init.normal_(self.head.weight, std=0.02)

    def forward(self, fine: torch.Tensor, coarse: torch.Tensor) -> torch.Tensor:
        features, skips = self.entry(self.fine(fine) + self.coarse(coarse)), []
        for level, layers in enumerate(self.encoders):
            if level:
                skips.append(features)
                features = self.down[level - 1](features)
            for index, layer in enumerate(layers):
                if level == len(self.down) and index == len(layers) - 1:
                    cells = features.flatten(2)
                    overview = self.overview(torch.cat([cells.mean(2), cells.amax(2)], 1))
                    features = features + overview[(..., *(None,) * self._axes)]
                features = features + layer(features)
        for up, layers in zip(self.up[::-1], self.decoders[::-1], strict=True):
            features = skips.pop() + nn.functional.interpolate(up(features), scale_factor=2.0)
            for layer in layers:
                features = features + layer(features)
        return self.head(features)

    def _layer(self, inputs: int, outputs: int, kernel: int = 3, stride: int = 1) -> nn.Module:
        convolution = self._convolution(inputs, outputs, kernel, stride, (kernel - 1) // 2, bias=False)
        return nn.Sequential(convolution, self._norm(outputs), nn.ReLU(inplace=True))


def logits(outputs: torch.Tensor, guides: torch.Tensor) -> torch.Tensor:
    """On the frame's grid, with the guides as ``(batch, 3, z, y, x)``."""
    batch, _, *size = guides.shape
    outputs = outputs.float().reshape(batch, outputs.shape[1], -1, *outputs.shape[-2:]).contiguous()
    halves = outputs.shape[2:]
    splits = [whole // half for whole, half in zip(size, halves, strict=True)]
    offsets, gains = outputs.split([math.prod(splits), GUIDES], dim=1)
    offsets = offsets.reshape(batch, *splits, *halves).permute(0, 4, 1, 5, 2, 6, 3).reshape(batch, *size)
    z, y, x = (
        torch.from_numpy(interpolation((np.arange(whole) + 0.5) * half / whole - 0.5, half))
        for whole, half in zip(size, halves, strict=True)
    )
    gains = (y @ (z @ gains.flatten(3)).unflatten(3, halves[1:])) @ x.T
    return offsets + (gains * guides).sum(dim=1)
