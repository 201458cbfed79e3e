"""dagmf.solve beside one cycle of PyMaxflow's alpha-expansion, and the memory that it holds.

usage: solver_speed.py CASE
CASE is a folder with an image and reference labels of four tissues. Noise is added, and both solvers get the same
data terms. Ours also has two overlapping groups and an edge map, and must prove a gap of 0.001.
"""

import sys
import time
import tracemalloc
from pathlib import Path

import cases
import maxflow
import numpy as np
from scipy import ndimage

import dagmf

REPEATS = 3


def noisy_terms(case):
    clean = case.channels[0].astype("f4")
    tissues = [case.reference == value for value in case.model.labels.values()]
    noise = 0.06 * clean[tissues[-1]].mean()
    image = clean + noise * np.random.default_rng(1).standard_normal(clean.shape, "f4")
    moments = [(image[tissue].mean(), image[tissue].std()) for tissue in tissues]
    likelihoods = np.array([np.exp(-0.5 * ((image - mean) / spread) ** 2) / spread + 1e-5 for mean, spread in moments])
    slope = ndimage.gaussian_gradient_magnitude(image, 1)
    edges = 0.1 + 0.4 * np.exp(-0.25 * (slope / slope[~tissues[0]].mean()) ** 2)
    return np.log(likelihoods.sum(axis=0)) - np.log(likelihoods), edges


def seconds(action):
    start = time.perf_counter()
    action()
    return time.perf_counter() - start


def main(folder):
    case = cases.load(Path(folder))
    costs, edges = noisy_terms(case)
    graph, by_voxel = case.model.graph, np.moveaxis(costs, 0, -1).astype("f8", order="C")

    def ours():
        data = dict(zip(graph.labels, costs, strict=True))
        return dagmf.solve(graph, data, dict.fromkeys(graph.nodes[1:], edges), backend="cpu")

    def peer():
        maxflow.fastmin.aexpansion_grid(by_voxel, 0.6 - 0.6 * np.eye(len(costs)), max_cycles=1)

    cases.warm_up()
    tracemalloc.start()  # all of the solver's memory is in NumPy arrays, which this sees
    result = ours()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    own, peers = np.median([(seconds(ours), seconds(peer)) for _ in range(REPEATS)], axis=0)
    print(f"{edges.size} voxels, {result.iterations} iterations, gap {result.gap:.1e}, on {result.device}")
    print(f"time: {own:.2f} s against {peers:.2f} s, ratio {own / peers:.3f} (medians of {REPEATS})")
    print(f"peak memory beyond the inputs: {peak / edges.size:.0f} bytes a voxel")


if __name__ == "__main__":
    main(*sys.argv[1:])
