"""Train the shape term's two networks, and write them into the package. Run it again to go on after a stop."""

from __future__ import annotations

import argparse
from pathlib import Path

import torch

from dagmf.terms.shape import network
from training.export import export
from training.learning import Plan, trained

_STEPS = {3: 19_000, 2: 6_000}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m training", description=__doc__)
    parser.add_argument("checkpoints", type=Path, help="a folder for the state after each stage")
    parser.add_argument("--axes", type=int, choices=_STEPS, help="train only the 2D or the 3D network")
    parser.add_argument("--steps", type=int, help="instead of as many as the shipped weights had")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--float32", action="store_true", help="for a processor without bfloat16")
    parser.add_argument("--output", type=Path, default=network.FOLDER, help="where the networks go")
    options = parser.parse_args()
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    options.checkpoints.mkdir(parents=True, exist_ok=True)
    for axes in [options.axes] if options.axes else _STEPS:
        checkpoint = options.checkpoints / f"{axes}d.pt"
        plan = Plan(axes, options.steps or _STEPS[axes], options.seed, checkpoint, not options.float32)
        export(trained(plan), axes, options.output / network.file_name(axes))


if __name__ == "__main__":
    main()
