"""From an image, a model and strokes to a segmentation, stroke after stroke."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from dagmf.aliases import Box, Poll, never
from dagmf.boxes import enclosing, whole_box
from dagmf.errors import InputError
from dagmf.graph.model import Model
from dagmf.i18n import tr as _
from dagmf.segmenter.apart.mending import Mending
from dagmf.segmenter.apart.step import Apart
from dagmf.segmenter.canvas import Canvas, Picture
from dagmf.segmenter.drafts.draft import Draft
from dagmf.segmenter.drafts.mender import Mender
from dagmf.segmenter.extent import Scope
from dagmf.segmenter.guidance import Doubt
from dagmf.segmenter.inputs import Image, Region, checked_channels, checked_region
from dagmf.segmenter.orientation import Orientation
from dagmf.segmenter.reading import SeedReader
from dagmf.segmenter.scan import Scan
from dagmf.segmenter.scratch import FromScratch
from dagmf.segmenter.segmentation import Segmentation, certificate_of
from dagmf.segmenter.strokes import Strokes
from dagmf.solver import backends
from dagmf.solver.driver import Listener
from dagmf.solver.result import Fractions, Progress
from dagmf.solver.user_terms import checked_spacing


class Segmenter:
    """Segments one image again and again as strokes are added and erased. Each update reuses the last one's work.

    Args:
        image: a 2D or 3D array, or a list of such channels. It is not copied, so leave it unchanged.
            A voxel that is NaN or infinite carries no evidence.
        model: labels, graph and settings. Without one the graph is flat, with a label for each seed value.
        spacing: the voxel's size in mm, in the arrays' axis order.
        direction: for each array axis, a row with the direction in which it runs in the patient (LPS). With it, the
            result does not depend on the order and sense in which the axes are stored.
        region: where to solve, as a tuple of slices or a mask. By default, in a box around the seeds.
        draft: a label map to start from, of the image's shape, with 0 where it is undecided. A stroke that contradicts
            it mends the fault that it lies in, and a group's value is divided among the members that are painted.
        backend: ``"auto"``, ``"cuda"``, ``"cpu"`` or ``"reference"``.

    ``model``, ``region`` and ``draft`` may be assigned between updates.
    """

    def __init__(
        self,
        image: Image,
        model: Model | None = None,
        spacing: Sequence[float] | None = None,
        *,
        direction: ArrayLike | None = None,
        region: Region = None,
        draft: ArrayLike | None = None,
        backend: str = "auto",
    ) -> None:
        channels = checked_channels(image)
        sizes = checked_spacing(spacing, channels[0].ndim)
        self._orientation = orientation = Orientation(channels[0].shape, direction)
        backends.candidates(backend)
        self._scan = Scan([orientation.inward(channel) for channel in channels], orientation.spacing(sizes), backend)
        self._voxel_ml = math.prod(sizes) * orientation.squeeze / 1000
        self._reader, self._canvas = SeedReader(orientation), Canvas(orientation)
        self._apart, self._mending = Apart(orientation.millimetres(sizes), orientation.box_outward), Mending()
        self._painter: FromScratch | Mender | None = None
        self._solved: tuple[Picture, Strokes] | None = None
        self._region: Region = None
        self.model, self.region, self.draft = model, region, draft

    @property
    def region(self) -> Region:
        return self._region

    @region.setter
    def region(self, region: Region) -> None:
        region = checked_region(region, self._orientation.user_shape)
        if type(region) is not type(self._region) or not np.array_equal(region, self._region):  # type: ignore[arg-type]
            self._region, self._painter = region, None

    @property
    def draft(self) -> ArrayLike | None:
        """It is copied when it is assigned, so assign it again after changing it."""
        return self._given_draft

    @draft.setter
    def draft(self, draft: ArrayLike | None) -> None:
        self._draft = None if draft is None else Draft(draft, self._orientation)
        self._given_draft = draft
        if draft is not None or isinstance(self._painter, Mender):
            self._painter = None

    def update(
        self,
        seeds: ArrayLike,
        *,
        changed: Box | None = None,
        progress: Listener | None = None,
        cancelled: Poll | None = None,
    ) -> Segmentation:
        """Segment from all seeds so far: an array of the image's shape, with 0 where nothing is painted.

        ``changed`` promises that outside those slices the seeds are as in the last update, which saves reading them.
        ``progress`` is called with a ``Progress``, first with a coarse preview. When ``cancelled()`` is true,
        ``Cancelled`` is raised, and the next update goes on from there.
        """
        draft = self._draft if self._draft is not None and self._draft.present else None
        strokes, model = self._reader.read(seeds, changed, self.model, () if draft is None else draft.present)
        self._solved = None
        if self._painter is None:
            scope = Scope.of(self._region, self._orientation)
            self._painter = FromScratch(self._scan, scope) if draft is None else Mender(self._scan, draft, scope)
        watcher = None if progress is None else _Relay(progress, self._canvas, self._orientation)
        picture = self._painter.update(strokes, model, watcher, cancelled or never)
        self._canvas.show(picture)
        labels, inward = self._canvas.copy(), self._orientation.inward
        drafted = None if draft is None else draft.indices
        costs = partial(self._painter.costs_in, picture)
        mending = self._apart.mend(
            inward(labels), inward(np.asarray(seeds)), model, costs, self._canvas.changed, drafted
        )
        result = self._result(self._painter, picture, labels, mending)
        self._solved, self._mending = (picture, strokes), mending
        self._canvas.settle()
        return result

    def uncertainty(self) -> np.ndarray:
        """For each voxel of the last result, how nearly another label would do: float32 from 0 (sure) to 1."""
        doubts, whole = list(self._doubts()), np.zeros(self._orientation.user_shape, "f4")
        canonical = self._orientation.inward(whole)
        for doubt in doubts:
            np.maximum(canonical[doubt.box], doubt.on_voxels(), out=canonical[doubt.box])
        assert self._solved is not None
        canonical[tuple(self._solved[1].sure.points)] = 0
        return whole

    def suggest_stroke(self) -> tuple[int, ...] | None:
        """The array index at which a further stroke would help most, or ``None`` if nothing is in doubt."""
        places = (doubt.most_helpful(self._scan.spacing) for doubt in self._doubts())
        worth, point = max(places, key=lambda place: place[0], default=(0, ()))
        voxel = tuple(slice(int(at), int(at) + 1) for at in point)
        return tuple(part.start for part in self._orientation.box_outward(voxel)) if worth else None

    def _doubts(self) -> Iterator[Doubt]:
        if self._solved is None:
            raise InputError(_("There is no result yet: an update has to finish first."))
        return (layer.doubt() for layer in self._solved[0].layers if layer.doubt is not None)

    def _result(
        self, painter: FromScratch | Mender, picture: Picture, labels: np.ndarray, mending: Mending
    ) -> Segmentation:
        model, layers, outward = picture.model, picture.layers, self._orientation.box_outward
        counts = np.array([self._canvas.counts[value] for value in model.labels.values()]) + mending.gains(model)
        certificate = certificate_of([layer.result for layer in layers if layer.result is not None])
        told = [
            *painter.notices(model, counts),
            *(notice for layer in layers for notice in layer.notices),
            *mending.notices,
            *certificate.notices,
        ]
        changed = self._canvas.changed and enclosing([self._canvas.changed, mending.differs_from(self._mending)])
        fractions = Fractions(
            list(model.labels), partial(picture.for_fractions().fraction, orientation=self._orientation)
        )
        return Segmentation(
            **vars(replace(certificate, labels=labels, fractions=fractions, notices=tuple(dict.fromkeys(told)))),
            volumes={
                node: float(counts[model.graph.shares(node) > 0].sum() * self._voxel_ml)
                for node in (*model.labels, *model.inner_nodes)
            },
            moved_apart=len(mending.after),
            model=model,
            intensity_weight=max((layer.intensity_weight for layer in layers), default=0.0),
            shape_weights={k: w for layer in layers for k, w in layer.shape_weights.items() if k in model.labels},
            background=painter.background(model),
            box=outward(enclosing(layer.box for layer in layers)),
            changed=changed and (outward(changed) if changed[0].stop else whole_box((0,) * labels.ndim)),
        )


class _Relay:
    """Passes on what the solves of one update report, with their labels laid into the user's image."""

    def __init__(self, listener: Listener, canvas: Canvas, orientation: Orientation) -> None:
        self._listener, self._canvas, self._orientation, self._fraction = listener, canvas, orientation, 0.0

    def __call__(self, report: Progress, picture: Callable[[], Picture], better: bool) -> None:
        def labels() -> np.ndarray:
            return picture().whole(self._orientation) if better or not self._canvas.array.size else self._canvas.copy()

        self._fraction = max(self._fraction, report.fraction)
        self._listener(replace(report, fraction=self._fraction, labels=labels))


def segment(
    image: Image,
    seeds: ArrayLike,
    model: Model | None = None,
    spacing: Sequence[float] | None = None,
    *,
    direction: ArrayLike | None = None,
    region: Region = None,
    draft: ArrayLike | None = None,
    backend: str = "auto",
    progress: Listener | None = None,
    cancelled: Poll | None = None,
) -> Segmentation:
    """Segment an image in one call. The arguments are those of ``Segmenter`` and its ``update``."""
    segmenter = Segmenter(image, model, spacing, direction=direction, region=region, draft=draft, backend=backend)
    return segmenter.update(seeds, progress=progress, cancelled=cancelled)
