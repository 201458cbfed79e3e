"""The worker's copy of what the host is segmenting, and the segmenter that follows it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

import dagmf
from dagmf.aliases import Box, Poll
from dagmf.boxes import NOWHERE, block_at, enclosing
from dagmf.i18n import tr as _
from dagmf.segmenter.working_grid import MOST_VOXELS
from dagmf.solver.driver import Listener
from dagmf.worker import changes
from dagmf.worker.jobs import Scan
from dagmf.worker.region import box_region


class Case:
    """The segmenter is told only of what has changed, so that it keeps the rest of its work."""

    def __init__(self, scan: Scan, backend: str) -> None:
        self._scan, self._backend = scan, backend
        self._seeds = np.zeros(scan.channels[0].shape, np.uint8)
        self._draft: np.ndarray | None = None
        self._mask: np.ndarray | None = None
        self.is_large = self._seeds.size > MOST_VOXELS
        self.start_afresh()

    def start_afresh(self) -> None:
        """Drop the segmenter, as after it has failed. The inputs stay."""
        self._segmenter: dagmf.Segmenter | None = None
        self._result: dagmf.Segmentation | None = None
        self._unsolved: Box | None = None  # holds the edits since the last finished solve
        self._region: list | None = None
        self._draft_is_new = self._mask_is_new = True

    @property
    def has_result(self) -> bool:
        """Whether this segmenter has ever finished."""
        return self._unsolved is not None

    def paint(self, box: Box, block: np.ndarray, corner: Sequence[int]) -> None:
        """Make the block, at ``corner`` within the box, the only seeds in that box."""
        self._seeds = self._seeds.astype(np.result_type(self._seeds, block), copy=False)
        old = self._seeds[box]
        new = changes.padded(block, corner, old.shape)
        edited = enclosing(changes.differences(old, new))
        old[edited] = new[edited]
        if self._unsolved is not None:
            start = [part.start + inner.start for part, inner in zip(box, edited, strict=True)]
            self._unsolved = enclosing([self._unsolved, block_at(start, old[edited].shape)])

    def set_draft(self, draft: np.ndarray | None) -> None:
        self._draft, self._draft_is_new = draft, True

    def set_mask(self, mask: np.ndarray | None) -> None:
        self._mask, self._mask_is_new = mask, True

    def solve(self, model: dagmf.Model, region: list | None, progress: Listener, cancelled: Poll) -> dagmf.Segmentation:
        self._result, scan, shape = None, self._scan, self._seeds.shape
        if self._segmenter is None:
            self._segmenter = dagmf.Segmenter(
                list(scan.channels), model, scan.spacing, direction=scan.direction, backend=self._backend
            )
        self._segmenter.model = model
        if self._draft_is_new:
            self._segmenter.draft, self._draft_is_new = self._draft, False
        if region != self._region or self._mask_is_new:
            self._segmenter.region = self._mask if region is None else box_region(np.array(region), shape, self._mask)
            self._region, self._mask_is_new = region, False
        result = self._segmenter.update(self._seeds, changed=self._unsolved, progress=progress, cancelled=cancelled)
        self._result, self._unsolved = result, NOWHERE
        return result

    def answer(self, question: str, label: str) -> np.ndarray:
        if self._segmenter is None or self._result is None:
            raise dagmf.InputError(_("There is no finished result yet."))
        if question == "fraction":
            return self._result.fractions[label]
        if question == "uncertainty":
            return self._segmenter.uncertainty()
        return np.array(self._segmenter.suggest_stroke() or (), np.int64)
