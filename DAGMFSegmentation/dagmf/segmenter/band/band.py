"""Solves at full resolution, but only near the borders that a solve on cells has found."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from dagmf.aliases import Box, Poll, never
from dagmf.graph.label_graph import LabelGraph
from dagmf.graph.options import Settings
from dagmf.segmenter.band.cells import Cells
from dagmf.segmenter.band.features import TileFeatures
from dagmf.segmenter.band.follower import Follower
from dagmf.segmenter.band.label_map import LabelMap
from dagmf.segmenter.band.terms import EDGES, EVEN, BandTerms
from dagmf.solver.driver import Driver, Listener
from dagmf.solver.problem import Problem, assemble_tiled
from dagmf.solver.result import Result
from dagmf.solver.tiles.grid import TileGrid
from dagmf.terms.cost import Cost
from dagmf.terms.seeds import Seeds
from dagmf.terms.window import Window

# A thin branch is too small a part of the energy for the gap to notice. So no tile may keep more slack than the
# border of so many voxels, times the tolerance.
_TILE_SLACK = 4000


@dataclass(frozen=True, kw_only=True, eq=False)
class BandResult(Result):
    """``labels`` is the band's own array, which the next update changes in place. The fractions stay as they are.

    Attributes:
        changed: a box outside which ``labels`` is as in the last result.
        counts: the voxels of each label, within the mask.
    """

    changed: Box
    counts: np.ndarray = field(repr=False)


class Band:
    """The tiles of one box that lie near a border, kept from stroke to stroke.

    Args:
        channels: the box's views of the image.
        spacing: in voxels of the finest axis.
        strides: the voxels of a cell along each axis.

    Attributes:
        problem: the last that was solved, which the certificate is true for.
    """

    def __init__(
        self,
        channels: Sequence[np.ndarray],
        window: Window,
        spacing: np.ndarray,
        strides: Sequence[int],
        mask: np.ndarray | None,
        backend: str,
    ) -> None:
        self._grid, self._spacing = TileGrid(channels[0].shape), np.asarray(spacing, "f8")
        self._cells, self._driver = Cells(self._grid, strides), Driver(backend)
        self._features = TileFeatures(channels, window, self._spacing, self._cells, mask)
        self._parts: tuple[BandTerms, LabelMap, Follower] | None = None
        self.problem: Problem | None = None

    def update(
        self,
        costs: Sequence[Cost | None],
        coarse: np.ndarray,
        seeds: Seeds,
        allowed: np.ndarray,
        graph: LabelGraph,
        borders: Mapping[str, tuple[float, bool]],
        settings: Settings,
        progress: Listener | None = None,
        cancelled: Poll | None = None,
    ) -> BandResult:
        """Solve from where the last update ended, even if that was cancelled.

        Args:
            costs: for each label; ``None`` bars it.
            coarse: the label of each cell.
            seeds: on the box's voxels. Their ``labels`` are rows of ``allowed``.
            allowed: ``(kinds, labels)``, the labels that each kind of seed leaves to its voxel.
            borders: for any nodes, the cost of a unit of border, and whether it follows the image's edges.
        """
        # An update that fails while it changes these leaves them in no known state, so they are let go of meanwhile.
        parts, self._parts = self._parts, None
        if parts is None or parts[0].allowed.shape[1] != len(costs):
            self._driver.forget()
            self.problem = parts = None
            parts = self._begin(len(costs), coarse)
        terms, label_map, follower = parts
        follower.begin(terms.follow(costs, coarse, seeds, allowed))
        self._parts = parts
        terms.refresh(cancelled or never)
        fields = {node: (strength, EDGES if edges else EVEN) for node, (strength, edges) in borders.items()}
        problem = assemble_tiled(graph, terms.tiled, fields, tuple(self._spacing))
        if problem.nodes and problem.inverse_spacing.any():
            border = float(np.median(problem.strengths) * problem.inverse_spacing[problem.inverse_spacing > 0].mean())
            problem = replace(problem, tile_slack=_TILE_SLACK * settings.tolerance * border)
        self.problem = problem
        result = self._driver.run(problem, settings, None, progress, cancelled, follower)
        return BandResult(**vars(result), changed=label_map.take_changed(), counts=label_map.counts.copy())

    def costs(self, box: Box) -> np.ndarray:
        """``(labels, z, y, x)``: the latest costs in a small box, with the seeds held, whether in the band or not."""
        assert self._parts is not None
        grid, tiles = self._grid, self._grid.within(box)
        spans = [range(*part.indices(size)) for part, size in zip(box, grid.shape, strict=True)]
        if not len(tiles):
            return np.empty((self._parts[0].allowed.shape[1], *map(len, spans)), "f4")
        first = grid.origins[tiles[0]]
        counts = (grid.origins[tiles[-1]] - first) // grid.tile_shape + 1
        blocks = self._parts[0].latest(tiles).reshape(-1, *counts, *grid.tile_shape)
        joined = blocks.transpose(0, 1, 4, 2, 5, 3, 6).reshape(-1, *(counts * grid.tile_shape))
        return joined[
            (slice(None), *(slice(span.start - at, span.stop - at) for span, at in zip(spans, first, strict=True)))
        ]

    def _begin(self, label_count: int, coarse: np.ndarray) -> tuple[BandTerms, LabelMap, Follower]:
        terms = BandTerms(self._cells, self._features, label_count)
        label_map = LabelMap(self._grid, self._features.mask, label_count, int(np.bincount(coarse.ravel()).argmax()))
        return terms, label_map, Follower(terms, label_map)
