"""What the worker does while the user is still painting."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

import dagmf
from dagmf.aliases import Poll, never
from dagmf.segmenter import working_grid
from dagmf.terms.shape import network
from dagmf.worker.jobs import Ready

# The network needs only to be opened. Running it would take longer than all the rest.
_MODEL = replace(dagmf.Model.flat([1, 2]), settings=dagmf.Settings(shape_weight=0))


def warm_up(backend: str) -> Ready:
    """Compile or load the kernels that every scan needs, open the network, and find out which back end runs."""
    network.obstacle(3)
    try:
        _rehearse(20, backend, never)
        # The notices of the bare solver are about the back end alone.
        graph, costs = dagmf.LabelGraph.from_groups(["A", "B"], {}), np.eye(4)
        result = dagmf.solve(graph, {"A": costs, "B": 1 - costs}, {"A": 0.1, "B": 0.1}, backend=backend)
    except dagmf.BackendError as error:
        return Ready(backend, "", [str(error)])
    return Ready(result.backend, result.device, result.notices)


def warm_up_for_large_scans(backend: str, cancelled: Poll) -> None:
    """They are pooled and solved in a band, by further kernels. A fault is left for the real job to report."""
    with suppress(dagmf.Cancelled, dagmf.BackendError, MemoryError):
        _rehearse(math.ceil(math.cbrt(working_grid.MOST_VOXELS + 1)), backend, cancelled)


def _rehearse(side: int, backend: str, cancelled: Poll) -> None:
    """Segment a noisy cube. Previews, erasing and fractions have kernels of their own."""
    image, middle = np.random.default_rng(0).standard_normal((side,) * 3, "f4"), side // 2
    image[(slice(middle - 4, middle + 4),) * 3] += 8
    seeds = np.zeros(image.shape, np.uint8)
    seeds[0, 0] = seeds[-1, -1] = 1
    seeds[middle, middle, middle - 2 : middle + 2] = 2
    segmenter = dagmf.Segmenter(image, _MODEL, backend=backend)
    segmenter.update(seeds, progress=lambda progress: progress.labels(), cancelled=cancelled)
    seeds[middle, middle, middle] = 0
    next(iter(segmenter.update(seeds, cancelled=cancelled).fractions.values()))
