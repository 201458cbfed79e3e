"""Everything that a solve depends on, read from the scene, with a cheap way to tell whether it has changed."""

from __future__ import annotations

import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from dagmf import Model, NodeOptions
from dagmf.worker.jobs import Job, Scan
from DAGMFSegmentationLib.scene import grid as grids
from DAGMFSegmentationLib.scene import volumes
from DAGMFSegmentationLib.scene.binding import Binding
from DAGMFSegmentationLib.scene.grid import Grid
from DAGMFSegmentationLib.scene.i18n import tr as _
from DAGMFSegmentationLib.scene.mrml import Node
from DAGMFSegmentationLib.scene.seeds import Seeds, layers, read_seeds

T = TypeVar("T")


@dataclass(frozen=True)
class Choice:
    """The nodes and the model of one segmentation."""

    volume: Node
    channels: Sequence[Node]
    seeds: Node
    binding: Binding
    region: Node | None


@dataclass(frozen=True, eq=False)
class Inputs:
    """A choice, read. Two with equal ``content`` give the same result."""

    grid: Grid
    scan: Scan
    seeds: Seeds
    job: Job
    content: tuple

    def seeded(self) -> list[str]:
        return [label for number, label in enumerate(self.job.model.labels, 1) if number in self.seeds.painted]

    def complaints(self) -> list[str]:
        """What is painted and yet cannot be used."""
        names = ["", *self.job.model.labels]
        outside = _("Strokes of {name!r} lie outside the volume, where they do not count.")
        found = [outside.format(name=names[n]) for n in sorted(self.seeds.outside)]
        if self.seeds.overlap:
            overlap = _("The strokes of {0!r} and {1!r} overlap. A voxel can be a seed of one label only.")
            found.append(overlap.format(*(names[n] for n in self.seeds.overlap)))
        return found


class InputReader:
    """Reads again only the parts that have changed.

    It compares modification times rather than listening for events, because no one event covers painting, undo,
    transforms and edited voxels, and because a result must be provably current when it is applied.
    """

    def __init__(self) -> None:
        self._kept: dict[str, tuple[object, Any]] = {}

    def stamp(self, choice: Choice) -> tuple:
        """A value that differs whenever the inputs may have changed. It reads no voxels."""
        return _scan_stamp(choice), _seeds_stamp(choice), _region_stamp(choice), self._essence(choice.binding.model)

    def read(self, choice: Choice) -> Inputs:
        grid = volumes.grid_of(choice.volume)
        scan = self._keep("scan", _scan_stamp(choice), lambda: volumes.read_scan(choice.volume, choice.channels))
        seeds, checksum = self._keep("seeds", _seeds_stamp(choice), lambda: _checksummed(choice, grid))
        region = volumes.read_region(choice.region, grid)
        model = choice.binding.model
        content = (scan, checksum, None if region is None else region.tobytes(), self._essence(model))
        return Inputs(grid, scan, seeds, Job(model, seeds.array, seeds.corner.tolist(), region), content)

    def _essence(self, model: Model) -> str:
        return self._keep("model", (model, list(model.labels)), lambda: _without_looks(model).to_json())

    def _keep(self, part: str, stamp: object, read: Callable[[], T]) -> T:
        if part not in self._kept or self._kept[part][0] != stamp:
            self._kept[part] = stamp, read()
        return self._kept[part][1]


def _checksummed(choice: Choice, grid: Grid) -> tuple[Seeds, tuple]:
    seeds = read_seeds(choice.seeds, list(choice.binding.ids.values()), grid)
    return seeds, (seeds.corner.tolist(), seeds.array.shape, zlib.crc32(seeds.array.data), seeds.outside, seeds.overlap)


def _without_looks(model: Model) -> Model:
    nodes = {
        node: NodeOptions(smoothness=model.options(node).smoothness, follow_edges=model.options(node).follow_edges)
        for node in model.graph.nodes
    }
    return replace(model, nodes=nodes, name="", description="")


def _scan_stamp(choice: Choice) -> tuple:
    return tuple(
        (_place(node, choice.volume), image and image.GetMTime(), image and Grid.of_volume(node).matrix.tobytes())
        for node in (choice.volume, *choice.channels)
        for image in [node.GetImageData()]
    )


def _seeds_stamp(choice: Choice) -> tuple:
    found = layers(choice.seeds, list(choice.binding.ids.values()))
    times = [(image.GetMTime(), numbers) for image, numbers in found.items()]
    return _scan_stamp(choice)[0], _place(choice.seeds, choice.volume), times


def _region_stamp(choice: Choice) -> tuple:
    box = choice.region
    if box is None:
        return ()
    return _place(box, choice.volume), box.GetSize(), grids.from_vtk(box.GetObjectToNodeMatrix()).tobytes()


def _place(node: Node, volume: Node) -> tuple:
    """The node, and the transforms between it and the volume. Those that move both do not count."""
    own, others = _chain(node), _chain(volume)
    unshared = [transform for transform in (*own, *others) if (transform in own) != (transform in others)]
    return node, [(transform, transform.GetTransformToWorldMTime()) for transform in unshared]


def _chain(node: Node) -> list[Node]:
    parent = node.GetParentTransformNode()
    return [] if parent is None else [parent, *_chain(parent)]


def seeds_block(inputs: Inputs) -> tuple[np.ndarray, np.ndarray]:
    """The corner and shape of a block around the seeds with room to spare, or of the volume if there are none."""
    shape, size = np.array(inputs.grid.shape), np.array(inputs.seeds.array.shape)
    if not size.all():
        return np.zeros(3, int), shape
    margin = np.maximum(size // 10, 3)
    corner = np.maximum(inputs.seeds.corner - margin, 0)
    return corner, np.minimum(inputs.seeds.corner + size + margin, shape) - corner
