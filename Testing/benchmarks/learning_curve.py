"""Dice against the number of further strokes, by where they are placed.

usage: learning_curve.py CASES PICTURE
"""

import sys

import cases
import matplotlib.pyplot as plt
import numpy as np
from grow_cut import grow_from_seeds
from painter import dab, worst_error
from scipy import ndimage

STROKES = 10
CURVES = {
    "DAGMF, at the worst error": ("error", "C0", "-"),
    "DAGMF, where it suggests": ("button", "C2", "-"),
    "DAGMF, at random": ("random", "C0", ":"),
    "Grow from seeds, at the worst error": ("error", "C1", "-"),
    "Grow from seeds, at random": ("random", "C1", ":"),
}


def curve(case, ours, placing):
    segmenter, seeds, scores, rng = case.segmenter(), case.seeds, [], np.random.default_rng(0)
    structures = ndimage.find_objects((case.reference != cases.BACKGROUND).view("u1"))[0]
    for _ in range(STROKES + 1):
        labels = segmenter.update(seeds).labels if ours else grow_from_seeds(case, seeds)[0]
        scores.append(case.dice(labels))
        if placing == "button":
            point = segmenter.suggest_stroke()
        elif placing == "error":
            point = worst_error(labels, case.reference, case.spacing)
        else:
            point = tuple(rng.integers(part.start, part.stop) for part in structures)
        seeds = dab(seeds, case.reference, point, case.spacing)
    return scores


def main(root, picture):
    suite = cases.load_all(root)
    figure, axes = plt.subplots(figsize=(8, 4), layout="constrained")
    for name, (placing, color, style) in CURVES.items():
        scores = cases.by_set(suite, [curve(case, name.startswith("DAGMF"), placing) for case in suite])["suite"]
        axes.plot(scores, color=color, linestyle=style, marker=".", label=name)
        print(f"| {name} | {scores[0]:.3f} | {scores[STROKES // 2]:.3f} | {scores[-1]:.3f} |", flush=True)
    axes.set(xlabel="further strokes", ylabel="suite Dice")
    axes.grid(alpha=0.3)
    figure.legend(loc="outside right upper", frameon=False)
    figure.savefig(picture, dpi=110)


if __name__ == "__main__":
    main(*sys.argv[1:])
