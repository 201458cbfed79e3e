"""Where nodes go: in layers from the root on the left to the labels on the right, so that names have room."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from itertools import accumulate, count, permutations
from statistics import fmean

import numpy as np

from dagmf import Model
from dagmf.graph.mutable_model import children_of
from DAGMFSegmentationLib.editor.geometry import Box, Point

Measure = Callable[[str], float]
"""The width of a node's name as it is painted."""

Children = Mapping[str, Mapping[str, float]]

LABEL_HEIGHT = 26.0
GROUP_HEIGHT = 42.0
_FEW_LABELS = 12
_GROUP_GAP = 20.0
_GRID_GAP = 16.0
_GRID_WIDTH = 440.0
_SWEEPS = 4
_MOST_LINKS_TO_UNTANGLE = 600


def node_sizes(model: Model, measure: Measure) -> dict[str, Point]:
    """Each drawn node's width and height. Nodes of a kind share one width, so that their columns line up."""

    def width(names: Sequence[str], least: float, most: float) -> float:
        return min(max([least, *(measure(name) + 28 for name in names)]), most)

    sizes = {model.graph.root: (width([model.graph.root], 36, 90), 36.0)} if model.edges else {}
    sizes |= dict.fromkeys(model.inner_nodes, (width(model.inner_nodes, 76, 180), GROUP_HEIGHT))
    return sizes | dict.fromkeys(model.labels, (width(list(model.labels), 84, 200), LABEL_HEIGHT))


def is_automatic(model: Model) -> bool:
    return all(model.options(node).position is None for node in [*model.labels, *model.inner_nodes])


def positions(model: Model, sizes: Mapping[str, Point]) -> dict[str, Point]:
    """Each node's centre. Once the user has placed nodes they stay, and new ones go to a free spot nearby."""
    if is_automatic(model):
        return layered(model, sizes)
    boxes = {node: Box.at(at, *sizes[node]) for node in sizes if (at := model.options(node).position) is not None}
    children = children_of(model)
    for node in [*model.labels, *(node for layer in _layers(model, children)[1:] for node in layer)]:
        if node in boxes:
            continue
        if node in model.labels:
            lowest = max([boxes[n] for n in model.labels if n in boxes] or boxes.values(), key=lambda box: box.bottom)
            wish = lowest.centre[0], lowest.bottom + 10 + LABEL_HEIGHT / 2
        else:
            below = [boxes[child] for child in children[node]]
            wish = min(box.left for box in below) - 70 - sizes[node][0] / 2, fmean(box.centre[1] for box in below)
        spots = (Box.at((wish[0], wish[1] + side * 8 * step), *sizes[node]) for step in count() for side in (1, -1))
        boxes[node] = next(spot for spot in spots if not any(map(spot.grown(8).overlaps, boxes.values())))
    return {node: model.options(node).position or boxes[node].centre for node in sizes}


def layered(model: Model, sizes: Mapping[str, Point]) -> dict[str, Point]:
    """The automatic layout. Labels keep the order of the segment list unless another has fewer crossings."""
    if not model.labels:
        return {}
    children = children_of(model)
    labels, *layers = _layers(model, children)
    many = len(labels) > _FEW_LABELS
    linked = {child for below in children.values() for child in below}
    linked |= {side for first, second, _distance in model.apart for side in (first, second)}
    loose = [label for label in labels if many and label not in linked]
    labels = [label for label in labels if label not in loose]
    pitch = LABEL_HEIGHT + (4 if many else 18 if model.edges else 12)
    # The root is joined to nearly everything, so its edges say nothing about a good order.
    inner = {node: below for node, below in children.items() if node != model.graph.root}
    heights = _heights(_untangled(labels, layers, children, inner, pitch), layers, children, pitch)
    centres = {label: (0.0, heights[label]) for label in labels}
    width = sizes[next(iter(model.labels))][0]
    left = -width / 2
    for depth, layer in enumerate(layers):
        gap = (84.0 if depth else 140.0 if many else 112.0) if model.edges else (50.0 if depth else 84.0)
        left -= gap + sizes[layer[0]][0]
        centres |= {node: (left + sizes[node][0] / 2, heights[node]) for node in layer}
    columns = max(
        2, int((max(width / 2 - left, _GRID_WIDTH if len(loose) > 20 else 0) + _GRID_GAP) // (width + _GRID_GAP))
    )
    step = max(width + _GRID_GAP, (-left - width / 2) / (columns - 1))
    top = max((y + sizes[node][1] / 2 + pitch for node, (_, y) in centres.items()), default=0.0)
    rows = -(-len(loose) // columns)
    for index, label in enumerate(loose):
        centres[label] = (index // rows - columns + 1) * step, top + index % rows * pitch
    return {node: centres[node] for node in sizes}


def _layers(model: Model, children: Children) -> list[list[str]]:
    """The labels, then each layer of nodes that have all their children in earlier ones."""
    level = dict.fromkeys(model.labels, 0)
    waiting = list(children)
    layers = [list(model.labels)]
    while waiting:
        layers.append([node for node in waiting if children[node].keys() <= level.keys()])
        level |= dict.fromkeys(layers[-1], len(layers) - 1)
        waiting = [node for node in waiting if node not in level]
    return layers


def _untangled(
    labels: list[str], layers: list[list[str]], children: Children, inner: Children, pitch: float
) -> list[str]:
    """Barycentre sweeps. Labels outside all groups keep their rows."""
    links = [(parent, child) for parent, below in inner.items() for child in below if child not in children]
    if not links or len(links) > _MOST_LINKS_TO_UNTANGLE:
        return labels
    parents: dict[str, list[str]] = {}
    for parent, child in links:
        parents.setdefault(child, []).append(parent)
    tried = []
    for order in (labels, _clustered(labels, parents)):
        for _ in range(_SWEEPS):
            heights = _heights(order, layers, children, pitch)
            ends = np.array([(heights[parent], heights[child]) for parent, child in links])
            tried.append((np.count_nonzero((ends[:, None] - ends).prod(axis=2) < 0), order))
            order = _pulled(order, parents, heights)
    return min(tried, key=lambda attempt: attempt[0])[1]


def _pulled(labels: list[str], parents: Mapping[str, list[str]], heights: Mapping[str, float]) -> list[str]:
    pull = {label: fmean(heights[parent] for parent in parents[label]) for label in labels if label in parents}
    movers = iter(sorted(pull, key=pull.__getitem__))
    return [next(movers) if label in pull else label for label in labels]


def _clustered(labels: list[str], parents: Mapping[str, list[str]]) -> list[str]:
    """An order in which groups that share labels are neighbours. Sweeps alone cannot lift one group over another."""
    shared = Counter(pair for above in parents.values() for pair in permutations(above, 2))
    waiting = list(dict.fromkeys(parent for label in labels for parent in parents.get(label, ())))
    chain = [waiting.pop(0)]
    while waiting:
        chain.append(max(waiting, key=lambda parent: shared[chain[-1], parent]))
        waiting.remove(chain[-1])
    return _pulled(labels, parents, {parent: row for row, parent in enumerate(chain)})


def _heights(labels: list[str], layers: list[list[str]], children: Children, pitch: float) -> dict[str, float]:
    heights = {label: row * pitch for row, label in enumerate(labels)}
    for layer in layers:
        wishes = {node: fmean(heights[child] for child in children[node]) for node in layer}
        order = sorted(layer, key=wishes.__getitem__)
        heights.update(zip(order, _spread([wishes[node] for node in order], GROUP_HEIGHT + _GROUP_GAP), strict=True))
    return heights


def _spread(wishes: Sequence[float], pitch: float) -> list[float]:
    """Heights near the sorted wishes and at least ``pitch`` apart: midway between pushing down and pushing up."""
    down = accumulate(wishes, lambda above, wish: max(wish, above + pitch))
    up = list(accumulate(reversed(wishes), lambda below, wish: min(wish, below - pitch)))
    return [(low + high) / 2 for low, high in zip(down, reversed(up), strict=True)]
