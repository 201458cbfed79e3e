"""Dice and time with default settings, beside Grow from seeds.

usage: accuracy.py CASES [--variations]
"""

import sys
import time

import cases
from grow_cut import grow_from_seeds
from variations import variations


def measure(case):
    start = time.perf_counter()
    result = case.segmenter().update(case.seeds)
    seconds = time.perf_counter() - start
    peer, peer_seconds = grow_from_seeds(case, case.seeds)
    return case.dice(result.labels), case.dice(peer), result.intensity_weight, seconds, peer_seconds


def main(root, *flags):
    suite = cases.load_all(root)
    suite = variations(suite) if "--variations" in flags else suite
    cases.warm_up()
    rows = [measure(case) for case in suite]
    print("| Set | DAGMF | Grow from seeds | Intensity weight |\n|---|---|---|---|")
    for name, (ours, peer, weight, _, _) in cases.by_set(suite, rows).items():
        print(f"| {name} | {ours:.3f} | {peer:.3f} | {weight:.2f} |")
    ours, peer = (sum(row[column] for row in rows) for column in (3, 4))
    print(f"time: {ours:.1f} s against {peer:.1f} s, ratio {ours / peer:.2f}")


if __name__ == "__main__":
    main(*sys.argv[1:])
