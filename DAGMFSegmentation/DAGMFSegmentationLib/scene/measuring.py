"""Millilitres as they are in the world, under whatever transform scales, shears or warps the volume."""

from __future__ import annotations

import numpy as np

from dagmf import Model
from dagmf.aliases import Box
from dagmf.boxes import overlap, whole_box
from DAGMFSegmentationLib.scene import grid as grids
from DAGMFSegmentationLib.scene import maps
from DAGMFSegmentationLib.scene.grid import Grid, IndexMap
from DAGMFSegmentationLib.scene.turns import Portioned

# Under a warp, the size of a voxel is measured in each slice, for squares of about this share of its width.
_SQUARES = 24


class Meter:
    """Follows one labelling. Unless it is warped, only the slabs that have been outdated are counted again."""

    def __init__(self) -> None:
        self._counted: dict[tuple[int, ...], tuple[Box, np.ndarray]] = {}

    def outdate(self, box: Box) -> None:
        self._counted = {key: entry for key, entry in self._counted.items() if not overlap(entry[0], box)}

    def millilitres(self, labels: np.ndarray, model: Model, grid: Grid) -> Portioned[dict[str, float]]:
        """The volume of each label and group. ``labels`` holds the model's values, which fit a byte."""
        to_world, totals = IndexMap(grid, grids.world()), np.zeros(256)
        size = None if to_world.matrix is None else abs(np.linalg.det(to_world.matrix[:, :3]))
        edge = max(max(labels.shape[1:]) // _SQUARES, 2)
        for slab in maps.slabs(whole_box(labels.shape)):
            if size is not None:
                totals += size * self._counts(labels, slab)
            else:
                values, (k, j, i), lengths = maps.runs(labels[slab], edge)
                totals += np.bincount(
                    values, lengths * _voxel_sizes(to_world, slab, edge)[k, j // edge, i // edge], 256
                )
            yield
        nodes = (*model.labels, *model.inner_nodes)
        return {node: float(sum(totals[model.labels[m]] for m in model.graph.members(node))) / 1000 for node in nodes}

    def _counts(self, labels: np.ndarray, slab: Box) -> np.ndarray:
        key = tuple(end for part in slab for end in (part.start, part.stop))
        if key not in self._counted:
            values, _, lengths = maps.runs(labels[slab])
            self._counted[key] = slab, np.bincount(values, lengths, 256)
        return self._counted[key][1]


def _voxel_sizes(to_world: IndexMap, slab: tuple[slice, ...], edge: int) -> np.ndarray:
    """In cubic millimetres, for each square of each slice, from the middles of the faces of that block of voxels."""
    ends = [
        np.append(np.arange(p.start, p.stop, step), p.stop) - 0.5 for p, step in zip(slab, (1, edge, edge), strict=True)
    ]
    middles, steps = [(each[1:] + each[:-1]) / 2 for each in ends], []
    for axis in range(3):
        faces = np.stack(np.meshgrid(*middles[:axis], ends[axis], *middles[axis + 1 :], indexing="ij"), -1)
        spans = np.diff(to_world(faces.reshape(-1, 3)).reshape(faces.shape), axis=axis)
        steps.append(spans / np.diff(faces[..., axis : axis + 1], axis=axis))
    return np.abs(np.linalg.det(np.stack(steps, -1)))
