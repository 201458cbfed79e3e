"""Dice as corrections follow loose loops, on the first case of each set.

usage: learning_curve.py PICTURE FOLDER ...
"""

import sys

import cases
import matplotlib.pyplot as plt
import numpy as np
import painter
from grow_cut import grow_from_seeds

STROKES = 10
BACKFIRE = 0.005  # of Dice
OURS, SUGGESTED, PEER = "DAGMF, at the worst error", "DAGMF, where it suggests", "Grow from seeds, at the worst error"


def curve(case, tool):
    segmenter, rng, scores = case.segmenter(), case.rng(), []
    seeds = painter.first_strokes(case, "loops", rng)
    for _ in range(STROKES + 1):
        labels = grow_from_seeds(case, seeds)[0] if tool == PEER else segmenter.update(seeds).labels
        scores.append(case.dice(labels))
        seeds = painter.correction(case, labels, seeds, rng, segmenter.suggest_stroke() if tool == SUGGESTED else None)
    return scores


def main(picture, *folders):
    suite = cases.load_all(*folders, per_set=1)
    figure, axes = plt.subplots(figsize=(8, 4), layout="constrained")
    for tool in (OURS, SUGGESTED, PEER):
        curves = [curve(case, tool) for case in suite]
        scores, backfires = np.mean(curves, axis=0), np.mean(np.diff(curves) < -BACKFIRE)
        axes.plot(scores, marker=".", label=tool)
        print(
            f"| {tool} | {scores[0]:.3f} | {scores[STROKES // 2]:.3f} | {scores[-1]:.3f} | {backfires:.0%} |",
            flush=True,
        )
    axes.set(xlabel="corrections", ylabel="mean Dice")
    axes.grid(alpha=0.3)
    figure.legend(loc="outside right upper", frameon=False)
    figure.savefig(picture, dpi=110)


if __name__ == "__main__":
    main(*sys.argv[1:])
