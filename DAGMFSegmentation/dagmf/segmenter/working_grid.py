"""The cells on which terms are worked out: the voxels of a small box, and blocks of those of a large one."""

from __future__ import annotations

import math

import numpy as np

from dagmf.aliases import Box, Poll
from dagmf.boxes import box_of, corners, holds, sides, strides_for
from dagmf.segmenter.band import pooled
from dagmf.segmenter.scan import Scan
from dagmf.terms.features import BINS, Features
from dagmf.terms.seeds import Seeds
from dagmf.terms.window import Window

# A box with more voxels than this is pooled, into at most so many cells.
MOST_VOXELS, MOST_CELLS = 2_000_000, 700_000
MOST_COSTS = 40_000_000  # cells times labels
_SAMPLE = 4096  # seeds of a label, from which its pooling is chosen
_MEAN, _LEAST, _GREATEST = range(3)  # the ways to pool
_DILUTED = 0.5  # in the window's units: how far the cells of a thin label lie from its voxels

Pooling = tuple[int, ...]  # for each channel: a cell stands for its mean, its least or its greatest value


def most_cells(voxels: int, label_count: int) -> int:
    """For a box of so many voxels. It is their number if they are not pooled."""
    most = MOST_COSTS // max(label_count, 1)
    return voxels if voxels <= min(MOST_VOXELS, most) else min(MOST_CELLS, most)


class WorkingGrid:
    """Attributes:
    strides: the voxels of a cell along each axis.
    unit: the side of a cell along its finest axis, in voxels of the image's finest.
    spacing: the sides of a cell, in that unit.
    mask: the cells with a voxel of the box's mask.
    centres, levels: as the shape term's ``Cells`` have them.
    """

    def __init__(self, scan: Scan, box: Box, mask: np.ndarray | None, window: Window, label_count: int) -> None:
        self.box, self.window, self._scan, self._channels = box, window, scan, scan.crop(box)
        size = sides(box)
        self.strides = strides_for(size, scan.spacing, most_cells(math.prod(size), label_count))
        self.pooled = bool((self.strides > 1).any())
        self.centres = [
            part.start + np.arange(0, n, step) + step / 2 for part, n, step in zip(box, size, self.strides, strict=True)
        ]
        self.shape = tuple(map(len, self.centres))
        real = np.array(self.shape) > 1
        self.unit = float((scan.spacing * self.strides)[real].min()) if self.pooled else 1.0
        self.spacing = scan.spacing * self.strides / self.unit
        self.plain: Pooling = (_MEAN,) * len(self._channels)
        self._images = [pooled(c, self.strides.tolist()) if self.pooled else (c,) for c in self._channels]
        self._features: dict[Pooling, Features] = {}
        self.levels: list[np.ndarray] | None = None
        if self.pooled:
            middles = (np.append(window.intensities(index, BINS), np.nan) for index in range(len(self._channels)))
            self.levels = [scaled.convert(own) for scaled, own in zip(scan.scaled, middles, strict=True)]
            if mask is not None:
                for axis in range(3):
                    mask = np.logical_or.reduceat(mask, np.arange(0, size[axis], self.strides[axis]), axis)
        self.mask = mask

    def features(self, pooling: Pooling, cancelled: Poll) -> Features:
        if pooling not in self._features:
            images = [_thickened(image[way], way) for image, way in zip(self._images, pooling, strict=True)]
            self._features[pooling] = Features(images, self.window, self.spacing, self.mask, cancelled)
        return self._features[pooling]

    def samples(self, seeds: Seeds, cancelled: Poll) -> dict[int, list[np.ndarray]]:
        """The histogram bins under each label's seeds, which lie on the box's voxels."""
        features = self.features(self.plain, cancelled)
        if not self.pooled:
            return features.samples(seeds)
        bins = features.binned([channel[tuple(seeds.points)] for channel in self._channels])
        return {label: [own[seeds.labels == label] for own in bins] for label in seeds.present.tolist()}

    def pooling_for(self, seeds: Seeds, label: int) -> Pooling:
        """The mean, unless that would lose what the label's seeds lie in, such as a vessel thinner than a cell."""
        if not self.pooled:
            return self.plain
        own_seeds = np.flatnonzero(seeds.labels == label)
        points = seeds.points[:, own_seeds[:: len(own_seeds) // _SAMPLE + 1]]
        cells, ways = tuple(points // self.strides[:, None]), []
        for index, (channel, images) in enumerate(zip(self._channels, self._images, strict=True)):
            own = self.window.apply(index, channel[tuple(points)])
            errors = [np.nan_to_num(self.window.apply(index, image[cells]) - own) for image in images]
            misses = abs(np.median(errors, axis=1))
            ways.append(int(misses.argmin()) if misses[_MEAN] > max(_DILUTED, 2 * misses.min()) else _MEAN)
        return tuple(ways)

    def touching(self, box: Box) -> Box:
        return box_of((corners(box) - corners(self.box)[0]) / self.strides, self.shape)

    def intensities(self, cells: Box) -> list[np.ndarray]:
        return [
            scaled.convert(image[_MEAN][cells]) for scaled, image in zip(self._scan.scaled, self._images, strict=True)
        ]

    def cells_at(self, points: np.ndarray) -> np.ndarray:
        """The flat indices of those of its cells in which ``(3, n)`` voxels of the image lie."""
        places = (points[:, holds(self.box, points)].T - corners(self.box)[0]) // self.strides
        cells = np.ravel_multi_index(tuple(places.T), self.shape)
        return cells if self.mask is None else cells[self.mask.take(cells)]

    def voxels_at(self, cells: np.ndarray) -> np.ndarray:
        """The image's voxel in the middle of each of ``(3, n)`` cells."""
        middles = np.array([along[at] for along, at in zip(self.centres, cells, strict=True)]).astype(int)
        return np.minimum(middles, corners(self.box)[1][:, None] - 1)


def _thickened(cells: np.ndarray, way: int) -> np.ndarray:
    """Spreads extremes to the cells around. A thread that only grazes some cells then leaves an even path."""
    for axis in range(3) if way != _MEAN else ():
        combine, last = np.fmin if way == _LEAST else np.fmax, cells.shape[axis] - 1
        before, after = (cells.take((np.arange(last + 1) + step).clip(0, last), axis) for step in (-1, 1))
        cells = combine(cells, combine(before, after))
    return cells
