"""What a graph gives over flat labels: Dice, stray pieces, and contacts that anatomy forbids.

usage: graph_value.py CASES
"""

import sys
from dataclasses import replace

import cases
import numpy as np
from scipy import ndimage

import dagmf

PRESETS = {"heart": "heart", "scar": "heart-scar", "brain": "brain-tissues", "tumour": "brain-tumour"}
FORBIDDEN = {
    "heart": [("left cavity", "background"), ("left cavity", "right ventricle")],
    "scar": [("cavity", "background")],
    "brain": [("white matter", "background")],
}


def contacts(case, labels):
    """Faces between forbidden pairs. Thick slices skip a wall even in the reference, so they count only in plane."""
    forbidden = np.zeros((256, 256), bool)
    for pair in FORBIDDEN.get(case.set, ()):
        a, b = (case.model.labels[name] for name in pair)
        forbidden[a, b] = forbidden[b, a] = True
    stacks = [np.moveaxis(labels, axis, 0) for axis, size in enumerate(case.spacing) if size < 2 * min(case.spacing)]
    return sum(int(forbidden[stack[1:], stack[:-1]].sum()) for stack in stacks)


def strays(case, labels):
    """Pieces of a structure that lie wholly outside it in the reference."""
    count = 0
    for value in set(case.model.labels.values()) - {cases.BACKGROUND}:
        pieces, total = ndimage.label(labels == value, np.ones((3, 3, 3)))
        count += total - np.count_nonzero(np.unique(pieces[case.reference == value]))
    return count


def measure(case, model):
    labels = case.segmenter(replace(model, settings=case.model.settings)).update(case.seeds).labels
    return case.dice(labels), contacts(case, labels), strays(case, labels)


def main(root):
    suite = [case for case in cases.load_all(root) if case.set in PRESETS]
    print("| Set | Model | Dice | Forbidden contacts | Stray pieces |\n|---|---|---|---|---|")
    for name, preset in PRESETS.items():
        members = [case for case in suite if case.set == name]
        graph = members[0].model
        for kind, model in {
            "flat": replace(graph, groups={}),
            "graph": graph,
            "preset": dagmf.Model.preset(preset),
        }.items():
            dice, touching, stray = np.transpose([measure(case, model) for case in members])
            print(f"| {name} | {kind} | {dice.mean():.3f} | {touching.sum():.0f} | {stray.sum():.0f} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
