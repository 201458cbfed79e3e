"""Label maps that both processes hold, kept equal by sending only what differs."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from dagmf.aliases import Box
from dagmf.boxes import NOWHERE, block_at, enclosing

# Each tile that differs is cut down to its differences, so that scattered changes do not add up to the whole volume.
_TILE = (16, 64, 64)
# A patch is laid in at one go. A larger one would hold the host's window, so a whole map crosses in portions instead.
_MOST_PATCHED_VOXELS = 2**25


def crop(block: np.ndarray, corner: Sequence[int], box: Box) -> tuple[np.ndarray, list[int]]:
    """The part of a block at ``corner`` that lies in the box, as a view, and where in the box it starts."""
    inside = tuple(slice(max(p.start - c, 0), max(p.stop - c, 0)) for p, c in zip(box, corner, strict=True))
    return block[inside], [int(max(c - p.start, 0)) for p, c in zip(box, corner, strict=True)]


def padded(block: np.ndarray, corner: Sequence[int], shape: Sequence[int]) -> np.ndarray:
    """An array of that shape, with the block amid zeros."""
    if block.shape == tuple(shape):
        return block
    whole = np.zeros(shape, block.dtype)
    if block.size:
        whole[block_at(corner, block.shape)] = block
    return whole


def differences(old: np.ndarray, new: np.ndarray, within: Box | None = None) -> Iterator[Box]:
    """Boxes that do not overlap, and hold every voxel in which the arrays differ."""
    within = within or block_at((0, 0, 0), old.shape)
    along = [
        [slice(start, min(start + step, part.stop)) for start in range(part.start, part.stop, step)]
        for part, step in zip(within, _TILE, strict=True)
    ]
    for tile in itertools.product(*along):
        differing = old[tile] != new[tile]
        if differing.any():
            found = [np.flatnonzero(differing.any(axis=others)) for others in ((1, 2), (0, 2), (0, 1))]
            yield tuple(slice(p.start + int(f[0]), p.start + int(f[-1]) + 1) for p, f in zip(tile, found, strict=True))


class Original:
    """The worker's record of the labels that the host has."""

    def __init__(self) -> None:
        self._sent: np.ndarray | None = None
        self._previewed = NOWHERE

    def preview(self, labels: np.ndarray) -> list[np.ndarray]:
        news, changed = self._news(labels, None)
        self._previewed = enclosing([self._previewed, changed])
        return news

    def result(self, labels: np.ndarray, changed: Box | None) -> list[np.ndarray]:
        """``changed`` holds all that differs from the last result. Previews since then may have differed elsewhere."""
        within = None if changed is None else enclosing([self._previewed, changed])
        self._previewed = NOWHERE
        return self._news(labels, within)[0]

    def _news(self, labels: np.ndarray, within: Box | None) -> tuple[list[np.ndarray], Box]:
        """The whole map; or a table with the start and stop of each box, and the boxes' voxels in a row."""
        if self._sent is not None and self._sent.dtype == labels.dtype:
            boxes = list(differences(self._sent, labels, within))
            if sum(labels[box].size for box in boxes) <= _MOST_PATCHED_VOXELS:
                for box in boxes:
                    self._sent[box] = labels[box]
                table = np.array([[(part.start, part.stop) for part in box] for box in boxes], np.int64)
                voxels = np.concatenate([np.empty(0, labels.dtype), *(labels[box].ravel() for box in boxes)])
                return [table, voxels], enclosing(boxes)
        self._sent = np.array(labels, order="C")
        return [self._sent], block_at((0, 0, 0), labels.shape)


class Replica:
    """The host's labels. News of a superseded job must not show, so it waits for that of the job that followed."""

    def __init__(self) -> None:
        self._labels = np.empty(0)
        self._waiting: list[Sequence[np.ndarray]] = []

    def hear(self, news: Sequence[np.ndarray]) -> None:
        if len(news) == 1:
            self._waiting.clear()
        self._waiting.append(news)

    def catch_up(self) -> tuple[np.ndarray, Box | None]:
        """A new view of the labels, and where they have changed, or ``None`` if they lie in a new buffer."""
        boxes, renewed = [], False
        for news in self._waiting:
            if len(news) == 1:
                self._labels, renewed = news[0], True
                continue
            table, voxels = news
            for row in table.tolist():
                boxes.append(tuple(slice(*ends) for ends in row))
                target = self._labels[boxes[-1]]
                target[...] = voxels[: target.size].reshape(target.shape)
                voxels = voxels[target.size :]
        self._waiting.clear()
        return self._labels.view(), None if renewed else enclosing(boxes)
