"""What the worker does while the user is still painting."""

import numpy as np

import dagmf
from dagmf.worker.jobs import Ready


def warm_up(backend: str) -> Ready:
    """Compile or load the kernels, and find out which back end runs."""
    image = np.zeros((20, 20, 20), np.float32)
    image[6:14, 6:14, 6:14] = 1
    image += np.random.default_rng(0).normal(0, 0.2, image.shape)
    seeds = np.ones(image.shape, np.uint8)
    seeds[1:-1, 1:-1, 1:-1] = 0
    seeds[10, 10, 8:12] = 2
    try:
        segmenter = dagmf.Segmenter(image, backend=backend)
        segmenter.update(seeds, progress=lambda progress: progress.labels())
        seeds[10, 10, 8] = 0  # Erasing has kernels of its own, and so have fractions.
        next(iter(segmenter.update(seeds).fractions.values()))
        # The notices of the bare solver are about the back end alone.
        graph = dagmf.LabelGraph.from_groups(["A", "B"], {})
        result = dagmf.solve(graph, {"A": image, "B": 1 - image}, {"A": 0.1, "B": 0.1}, backend=backend)
    except dagmf.BackendError as error:
        return Ready(backend, "", [str(error)])
    return Ready(result.backend, result.device, result.notices)
