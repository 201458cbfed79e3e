"""Grows labels from strokes in one part of the image: weighs the terms, finds the box, and solves."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from dagmf.aliases import Box, Poll
from dagmf.boxes import corners, sides, union
from dagmf.errors import InputError
from dagmf.graph.model import Model
from dagmf.i18n import tr as _
from dagmf.segmenter import notices
from dagmf.segmenter.extent import Extent, Scope, choose_extent, widened
from dagmf.segmenter.layer import Layer, values_of
from dagmf.segmenter.scan import Scan
from dagmf.segmenter.strokes import Strokes
from dagmf.segmenter.survey import Survey
from dagmf.segmenter.working_grid import MOST_VOXELS
from dagmf.segmenter.workspace import LENIENCY, Plan, Watcher, Workspace
from dagmf.solver.result import Progress
from dagmf.terms.seeds import Seeds
from dagmf.terms.shape import network, weights
from dagmf.terms.shape.outline import Outline
from dagmf.terms.shape.term import CONFINING
from dagmf.terms.shape.tracer import Tracer
from dagmf.terms.shape.view import Prompt

_MOST_WIDENINGS = 6
_LARGE = 5  # times the voxels that are solved without cells
PREVIEW = Progress(fraction=0, gap=math.inf, iteration=0, backend="", device="", labels=lambda: np.empty(0))


class Grower:
    """Each update reuses the last one's work.

    Attributes:
        extent, plan, workspace: of the last update.
    """

    extent: Extent
    plan: Plan

    def __init__(self, scan: Scan, scope: Scope) -> None:
        self._scan, self.scope = scan, scope
        large = math.prod(sides(scope.box) if scope.box else scan.shape) > _LARGE * MOST_VOXELS
        self._survey, self._tracer = Survey(scan, LENIENCY if large else 1), Tracer(scan.scaled, scan.spacing, large)
        self.workspace: Workspace | None = None
        self._widened = self._solved = False

    def update(self, strokes: Strokes, model: Model, watcher: Watcher | None, cancelled: Poll) -> Layer:
        """The strokes must lie within the scope."""
        told: list[str] = []
        strokes = _with_a_member_each(strokes, model, told)
        guide, settings = strokes.sure.thinned(), model.settings
        _require_a_rival(guide, model, self.scope)
        groups = Strokes(strokes.open.thinned(), strokes.allowed)
        roughly = (
            guide.joined(groups.seeds.voxels, _first_painted(groups, guide, model))
            if groups.seeds.voxels.size
            else guide
        )
        self.extent = extent = choose_extent(roughly, model, self.scope, self._scan.spacing)
        previewing = watcher is not None and not self._solved
        if previewing or groups.seeds.voxels.size or None in (settings.intensity_weight, settings.shape_weight):
            self._survey.update(guide, extent, cancelled)
        intensity_weight = (
            self._survey.intensity_weight if settings.intensity_weight is None else settings.intensity_weight
        )
        if groups.seeds.voxels.size:
            guide = guide.joined(groups.seeds.voxels, self._survey.likeliest(groups, intensity_weight))
        if watcher is not None and previewing:
            watcher(PREVIEW, lambda: self._preview(model, intensity_weight), True)

        outlines = self._trace(guide, model, extent, told, cancelled)
        if trails := [(k, each.trail) for k, (own, _weight) in outlines.items() for each in own if each.trail.size]:
            voxels = np.ravel_multi_index(tuple(np.hstack([trail for _label, trail in trails])), guide.shape)
            guide = guide.filled_in(voxels, np.concatenate([np.full(trail.shape[1], k) for k, trail in trails]))
        found = {k: union(each.bounds for each in own) for k, (own, weight) in outlines.items() if weight >= CONFINING}
        self.extent = extent = choose_extent(guide, model, self.scope, self._scan.spacing, found)
        self.plan = Plan(guide, extent, intensity_weight, self._survey.tissue, outlines)
        layer, cut_off = self._solve(strokes, model, watcher, cancelled)
        self._solved, names = True, list(model.labels)
        assert self.workspace is not None
        return replace(
            layer,
            intensity_weight=intensity_weight,
            shape_weights={name: outlines[k][1] if k in outlines else 0.0 for k, name in enumerate(names)},
            notices=(*told, *notices.about_the_solve(names, cut_off, self.workspace.grid.window.blank)),
        )

    def _preview(self, model: Model, intensity_weight: float) -> Layer:
        box, sketch, mask = self._survey.box, self._survey.sketch, self.scope.mask
        return Layer(
            box=box,
            indices=sketch.preview(intensity_weight),
            values=values_of(model),
            strides=tuple(sketch.strides.tolist()),
            mask=None if mask is None else mask[box],
        )

    def _trace(
        self, guide: Seeds, model: Model, extent: Extent, told: list[str], cancelled: Poll
    ) -> dict[int, tuple[Sequence[Outline], float]]:
        chosen = model.settings.shape_weight
        wanted = self._survey.shape_weights if chosen is None else dict.fromkeys(guide.bounds, chosen)
        if not any(wanted.values()) or sum(size > 1 for size in self._scan.shape) < 2:
            return {}
        if obstacle := network.obstacle(self._tracer.axes):
            told.append(notices.about_the_runtime(obstacle))
            return {}
        points, labels, rest = guide.points_where, guide.labels, extent.background
        if rest is None and self.scope.room is None:  # the network cannot outline what is all the rest
            rest = max(guide.bounds, key=lambda label: points(labels == label).std(axis=1) @ self._scan.spacing)
        background = points(labels == rest)
        prompts = {
            label: Prompt(points(labels == label), background, points((labels != label) & (labels != rest)))
            for label in guide.bounds
            if label != rest and wanted.get(label)
        }
        traced = self._tracer.trace(prompts, self.scope.room, cancelled)
        if chosen is None:
            floods, held = {} if self._survey.tissue else self._survey.sizes, not self._survey.sketch.assumed
            wanted = {k: weights.trusted(wanted[k], own, floods.get(k, 0), held) for k, own in traced.items()}
        return {label: (own, wanted[label]) for label, own in traced.items() if wanted[label] > 0}

    def _solve(
        self, strokes: Strokes, model: Model, watcher: Watcher | None, cancelled: Poll
    ) -> tuple[Layer, list[int]]:
        """Widens the box until nothing leaves by an open face. Also returns the labels that a face still cuts off."""
        extent, old = self.plan.extent, self.workspace
        box = extent.box
        if old is not None and (extent.is_near(old.box) or self._may_stay(old, extent)):
            box = old.box
        else:
            self._widened = False
        for widenings in range(_MOST_WIDENINGS + 1):
            layer = self._workspace_for(box, len(model.labels)).solve(self.plan, strokes, model, watcher, cancelled)
            reached = {} if self.scope.box else dict(_on_inner_faces(layer, self._scan.shape, extent.background))
            faces = np.array([[(side, axis) in reached for axis in range(3)] for side in range(2)]) & extent.open
            if not faces.any() or widenings == _MOST_WIDENINGS:
                break
            box, self._widened = widened(box, faces, self._scan.shape), True
        return layer, sorted({label for labels in reached.values() for label in labels})

    def _may_stay(self, old: Workspace, extent: Extent) -> bool:
        """A box that is too large is kept if a structure needed it, or if it is dear to replace."""
        affordable = old.grid.pooled and math.prod(sides(old.box)) < 2 * math.prod(sides(extent.box))
        return self.scope.box is None and extent.fits_in(old.box) and (self._widened or affordable)

    def _workspace_for(self, box: Box, label_count: int) -> Workspace:
        extent, mask, old = self.plan.extent, self.scope.mask, self.workspace
        window = self._scan.window(
            box, self.plan.guide.cropped(box), extent.background if extent.assumed else None, mask
        )
        if (
            old is not None
            and (old.box, old.label_count) == (box, label_count)
            and old.grid.window.is_near(window, old.leniency)
        ):
            return old
        self.workspace = old = None  # its memory is needed
        self.workspace = Workspace(self._scan, box, None if mask is None else mask[box], window, label_count)
        return self.workspace


def _on_inner_faces(
    layer: Layer, shape: Sequence[int], background: int | None
) -> Iterator[tuple[tuple[int, int], list[int]]]:
    """Each face of the box that is not the image's and that structures reach, as its side and axis, with those."""
    for side, axis in np.argwhere(corners(layer.box) != np.array([(0, 0, 0), shape])).tolist():
        face = (slice(None),) * axis + (-side,)
        labels = layer.indices[face] if layer.mask is None else layer.indices[face][layer.mask[face]]
        if found := [label for label in np.flatnonzero(np.bincount(labels.ravel())).tolist() if label != background]:
            yield (side, axis), found


def _available(seeds: Seeds, model: Model) -> np.ndarray:
    """Whether each label has seeds, or needs none."""
    return np.array([k in seeds.present or name == model.settings.background for k, name in enumerate(model.labels)])


def _with_a_member_each(strokes: Strokes, model: Model, told: list[str]) -> Strokes:
    """A painted group none of whose members can be found is taken for the first of them."""
    if not strokes.open.voxels.size:
        return strokes
    allowed, available = strokes.allowed.copy(), _available(strokes.sure, model)
    for kind in strokes.open.present.tolist():
        if not (allowed[kind] & available).any():
            first = int(allowed[kind].argmax())
            allowed[kind], available[first] = np.arange(len(available)) == first, True
            told.append(notices.about_an_undivided_whole(list(model.labels)[first]))
    return Strokes(strokes.seeds, allowed)


def _first_painted(groups: Strokes, guide: Seeds, model: Model) -> np.ndarray:
    return (groups.allowed & _available(guide, model)).argmax(axis=1)[groups.seeds.labels]


def _require_a_rival(seeds: Seeds, model: Model, scope: Scope) -> None:
    names, background = [list(model.labels)[label] for label in seeds.present], model.settings.background
    if len({*names, background} - {None}) >= 2:
        return
    if background is None:
        needed = (
            _("At least two labels need seeds inside the region") if scope.box else _("At least two labels need seeds")
        )
    else:
        needed = _("A structure needs seeds inside the region") if scope.box else _("A structure needs seeds")
    message = _("{needed}, but only {name!r} has any.") if names else _("{needed}, but none has any.")
    raise InputError(message.format(needed=needed, name="".join(names)))
