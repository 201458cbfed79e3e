"""From an image, a model and strokes to a segmentation, stroke after stroke."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from dagmf.aliases import Poll, never
from dagmf.errors import InputError
from dagmf.graph.model import Model
from dagmf.segmenter import guidance, notices
from dagmf.segmenter.apart.step import Apart, Mending
from dagmf.segmenter.extent import Extent, choose_extent, corners
from dagmf.segmenter.inputs import Image, Region, checked_channels, checked_region, read_seeds, require_two_labels
from dagmf.segmenter.orientation import Orientation
from dagmf.segmenter.segmentation import Placement, Segmentation
from dagmf.segmenter.workspace import Workspace
from dagmf.solver.driver import Driver, Listener
from dagmf.solver.result import Progress
from dagmf.solver.user_terms import checked_spacing
from dagmf.terms.seeds import Seeds
from dagmf.terms.window import Window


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
        backend: ``"auto"``, ``"cuda"``, ``"cpu"`` or ``"reference"``.

    ``model`` and ``region`` may be assigned between updates.
    """

    def __init__(
        self,
        image: Image,
        model: Model | None = None,
        spacing: Sequence[float] | None = None,
        *,
        direction: ArrayLike | None = None,
        region: Region = None,
        backend: str = "auto",
    ) -> None:
        channels = checked_channels(image)
        sizes = checked_spacing(spacing, channels[0].ndim)
        self._orientation = Orientation(channels[0].shape, direction)
        self._channels = [self._orientation.inward(channel) for channel in channels]
        self._spacing, self._voxel_ml = self._orientation.spacing(sizes), math.prod(sizes) / 1000
        self._apart = Apart(self._orientation.millimetres(sizes), self._orientation.box_outward)
        self._driver = Driver(backend)
        self._workspace: Workspace | None = None
        self._solved: tuple[Workspace, Placement, np.ndarray] | None = None
        self._once = False
        self._cut_off: list[int] = []
        self._region: Region = None
        self.model, self.region = model, region

    @property
    def region(self) -> Region:
        return self._region

    @region.setter
    def region(self, region: Region) -> None:
        region = checked_region(region, self._orientation.user_shape)
        if type(region) is not type(self._region) or not np.array_equal(region, self._region):  # type: ignore[arg-type]
            self._region, self._workspace = region, None

    def update(
        self, seeds: ArrayLike, *, progress: Listener | None = None, cancelled: Poll | None = None
    ) -> Segmentation:
        """Segment from all seeds so far: an array of the image's shape, with 0 where nothing is painted.

        ``progress`` is called with a ``Progress``, first with a coarse preview. When ``cancelled()`` is true,
        ``Cancelled`` is raised, and the next update goes on from there.
        """
        if not isinstance(self.model, Model | None):
            raise InputError(f"The model must be a dagmf.Model, such as Model.load(path) gives, not {self.model!r}.")
        painted, model = read_seeds(seeds, self.model, self._orientation)
        self._solved = None
        extent, inside = self._choose_extent(painted, model)
        workspace = self._workspace_for(extent, inside, model)
        placement = Placement(self._orientation, extent, painted, model)

        relay = None if progress is None else placement.relay(progress)
        preview = None if relay is None else partial(self._show_preview, relay)
        problem, changed = workspace.prepare(inside, model, extent.background, preview, cancelled or never)
        result = self._driver.run(problem, model.settings, changed, relay, cancelled)
        self._solved = workspace, placement, result.labels
        self._cut_off = placement.cut_off(result.labels) if self._region is None else []
        labels, inward = placement.labels(result.labels), self._orientation.inward
        costs = partial(workspace.costs_in, background=extent.background)
        mending = self._apart.mend(inward(labels), inward(np.asarray(seeds)), model, costs)
        on_the_image = replace(
            result,
            labels=labels,
            fractions=placement.fractions(result.fractions),
            notices=(*self._notices(model, painted, placement, extent, mending), *mending.notices, *result.notices),
        )
        return Segmentation(
            **vars(on_the_image),
            volumes=placement.volumes(result.labels, self._voxel_ml, mending.gains(model)),
            moved_apart=len(mending.after),
            model=model,
            intensity_weight=workspace.intensity_weight,
            background=None if extent.background is None else list(model.labels)[extent.background],
            box=self._orientation.box_outward(extent.box),
        )

    def uncertainty(self) -> np.ndarray:
        """For each voxel of the last result, how nearly another label would do: float32 from 0 (sure) to 1."""
        workspace, placement, labels = self._last()
        return placement.whole(guidance.uncertainty(workspace.cost_arrays(), labels, workspace.mask))

    def suggest_stroke(self) -> tuple[int, ...] | None:
        """The array index at which a further stroke would help most, or ``None`` if nothing is in doubt."""
        workspace, _, labels = self._last()
        point = guidance.most_helpful(workspace.cost_arrays(), labels, workspace.mask, self._spacing)
        if point is None:
            return None
        voxel = tuple(slice(int(at), int(at) + 1) for at in corners(workspace.box)[0] + point)
        return tuple(part.start for part in self._orientation.box_outward(voxel))

    def _show_preview(self, listener: Listener, labels: np.ndarray) -> None:
        backend, device = self._driver.last_used
        listener(Progress(fraction=0, gap=math.inf, iteration=0, backend=backend, device=device, labels=labels.view))

    def _last(self) -> tuple[Workspace, Placement, np.ndarray]:
        if self._solved is None:
            raise InputError("There is no result yet: an update has to finish first.")
        return self._solved

    def _choose_extent(self, painted: Seeds, model: Model) -> tuple[Extent, Seeds]:
        extent = choose_extent(painted, model, self._region, self._orientation, self._spacing)
        # A box that is a little off changes nothing, unless a structure reaches its face.
        if self._workspace is not None and not self._cut_off and extent.is_near(self._workspace.box):
            extent = replace(extent, box=self._workspace.box)
        inside = extent.seeds_inside(painted)
        require_two_labels(inside, model, " inside the region")
        return extent, inside

    def _workspace_for(self, extent: Extent, seeds: Seeds, model: Model) -> Workspace:
        channels = [channel[extent.box] for channel in self._channels]
        window = Window.fit(channels, seeds)
        if self._workspace is None or self._workspace.box != extent.box or not self._workspace.window.is_near(window):
            self._driver.forget()
            self._workspace = Workspace(channels, window, self._spacing, extent, self._once)
        return self._workspace

    def _notices(
        self, model: Model, painted: Seeds, placement: Placement, extent: Extent, mending: Mending
    ) -> list[str]:
        in_gaps = np.flatnonzero(mending.gains(model) > 0).tolist()
        found = list(notices.about_the_strokes(list(model.labels), painted, extent, self._cut_off, in_gaps))
        if self._region is not None:
            found += notices.about_the_region(extent, len(placement.strays.voxels), painted.shape)
        if self._workspace is not None and self._workspace.window.blank:
            found.append("The image has only one value here, or none, so distance to the strokes alone decides.")
        return found


def segment(
    image: Image,
    seeds: ArrayLike,
    model: Model | None = None,
    spacing: Sequence[float] | None = None,
    *,
    direction: ArrayLike | None = None,
    region: Region = None,
    backend: str = "auto",
    progress: Listener | None = None,
    cancelled: Poll | None = None,
) -> Segmentation:
    """Segment an image in one call. The arguments are those of ``Segmenter`` and its ``update``."""
    segmenter = Segmenter(image, model, spacing, direction=direction, region=region, backend=backend)
    segmenter._once = True
    return segmenter.update(seeds, progress=progress, cancelled=cancelled)
