"""Dice and time from the first strokes, with default settings, beside Grow from seeds."""

import argparse
import time
from dataclasses import replace

import cases
import painter
from grow_cut import grow_from_seeds


def measure(case, habit, options):
    seeds = case.seeds if habit == "given" else painter.first_strokes(case, habit, case.rng(options.seed))
    model = replace(case.model, settings=replace(case.model.settings, shape_weight=options.shape_weight))
    start = time.perf_counter()
    labels = case.segmenter(model).update(seeds).labels
    seconds = time.perf_counter() - start
    if not options.peer or not (seeds == cases.BACKGROUND).any():
        return case.dice(labels), float("nan"), seconds, float("nan")
    peer, peer_seconds = grow_from_seeds(case, seeds)
    return case.dice(labels), case.dice(peer), seconds, peer_seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="+")
    parser.add_argument("--habits", nargs="+", choices=[*painter.HABITS, "given"], default=list(painter.HABITS))
    parser.add_argument("--per-set", type=int, default=2)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--shape-weight", type=float)
    parser.add_argument("--no-peer", dest="peer", action="store_false")
    options = parser.parse_args()
    suite = cases.load_all(*options.folders, per_set=options.per_set)
    cases.warm_up()
    for habit in options.habits:
        rows = [measure(case, habit, options) for case in suite]
        print(f"| {habit} | DAGMF | Grow from seeds |\n|---|---|---|")
        for name, (ours, peer, _, _) in cases.by_set(suite, rows).items():
            print(f"| {name} | {ours:.3f} | {peer:.3f} |")
        ours, peer = (sum(row[column] for row in rows) for column in (2, 3))
        print(f"time: {ours:.1f} s against {peer:.1f} s, ratio {ours / peer:.2f}\n", flush=True)


if __name__ == "__main__":
    main()
