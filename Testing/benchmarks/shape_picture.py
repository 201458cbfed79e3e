"""Draws the shape term's results on invented volumes that the training did not see: two usual ones, and its worst.

usage: shape_picture.py PICTURE
"""

import sys
from dataclasses import replace

import cases
import matplotlib.pyplot as plt
import numpy as np
import painter
from training.imaging import SHAPE_3D, invent
from training.noise import Noise
from training.syllabus import Level

import dagmf

COUNT, SEED = 15, 2026
MODEL = dagmf.Model({"background": 1, "structure": 2}, settings=dagmf.Settings(background="background"))


def invented(rng):
    noise = Noise(SHAPE_3D, rng)
    while True:
        scan = invent(SHAPE_3D, noise, rng, max(Level))
        reference = 1 + np.isin(scan.parts, scan.families[-1][0] if scan.families else []).astype("u1")
        if (reference > 1).sum() > 500:
            return cases.Case("", "", scan.channels, None, reference, MODEL, tuple(scan.spacing), np.eye(3)[::-1])


def trial(rng):
    case = invented(rng)
    seeds = painter.first_strokes(case, "dashes", rng)
    models = (replace(MODEL, settings=replace(MODEL.settings, shape_weight=weight)) for weight in (0, None))
    return case, seeds, [case.segmenter(model).update(seeds).labels for model in models]


def main(picture):
    rng = np.random.default_rng(SEED)
    trials = sorted((trial(rng) for _ in range(COUNT)), key=lambda each: each[0].dice(each[2][1]))
    chosen = {"upper quartile": trials[3 * COUNT // 4], "median": trials[COUNT // 2], "worst": trials[0]}
    figure, axes = plt.subplots(2, 3, figsize=(9, 6.6), layout="constrained")
    for column, (rank, (case, seeds, results)) in zip(axes.T, chosen.items(), strict=True):
        index = (seeds == 2).sum(axis=(1, 2)).argmax()
        for plot, labels, name in zip(column, results, ("without", "with the shape term"), strict=True):
            plot.imshow(case.channels[0][index], cmap="gray")
            plot.imshow(np.ma.masked_equal(seeds[index], 0), cmap="cool", vmin=1, vmax=2, interpolation="nearest")
            plot.contour(case.reference[index], [1.5], colors="lime", linewidths=1)
            plot.contour(labels[index], [1.5], colors="orange", linewidths=1.4)
            plot.set_title(f"{rank} of {COUNT}, {name}: {case.dice(labels):.2f}", size=9)
            plot.axis("off")
    figure.supxlabel("Green: the truth. Orange: the result. Pink and blue: the strokes. Dice is in 3D.", size=9)
    figure.savefig(picture, dpi=90)


if __name__ == "__main__":
    main(*sys.argv[1:])
