"""How well drafts are mended and wholes divided, on the first case of each set.

usage: drafts.py FOLDER ...
"""

import sys
from dataclasses import replace

import cases
import numpy as np
import painter

import dagmf

STROKES, WHOLE = 6, 200


def mended(case):
    """The share of the draft's wrong voxels that strokes put right, less what they spoil."""
    rng, seeds, segmenter = case.rng(), np.zeros_like(case.reference), case.segmenter()
    segmenter.draft = labels = draft = painter.flawed(case, rng)
    for _ in range(STROKES):
        seeds = painter.correction(case, labels, seeds, rng)
        labels = segmenter.update(seeds).labels
    return 1 - (labels != case.reference).sum() / (draft != case.reference).sum()


def divided(case):
    """The parts' Dice, when the draft has the first group as a whole and each part gets lines."""
    group = next(iter(case.model.groups))
    whole = np.isin(case.reference, [case.model.labels[name] for name in case.model.graph.members(group)])
    segmenter = case.segmenter(replace(case.model, nodes={group: dagmf.NodeOptions(value=WHOLE)}))
    segmenter.draft = np.where(whole, WHOLE, case.reference)
    labels = segmenter.update(painter.first_strokes(case, "no background", case.rng()) * whole).labels
    return cases.mean_dice(labels[whole], case.reference[whole])


def main(*folders):
    suite = cases.load_all(*folders, per_set=1)
    for task, chosen in ((mended, suite), (divided, [case for case in suite if case.model.groups])):
        for name, score in cases.by_set(chosen, [task(case) for case in chosen]).items():
            print(f"| {task.__name__} | {name} | {score:.3f} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
