"""The training loop. It runs in stages; each has its own seed, and ends with a checkpoint to go on from."""

from __future__ import annotations

import os
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch
from torch import nn

from training.imaging import SHAPE_2D, SHAPE_3D
from training.muon import Muon
from training.network import Network, logits
from training.sittings import Sample, sittings
from training.syllabus import level_at

STAGE = 250  # steps
_BATCH = {2: 8, 3: 4}
_POOL = 96  # sittings that take turns, so that a batch seldom holds two of one scan
_RATE, _RATE_OF_VECTORS, _DECAY = 0.003, 0.003, 0.04
_WARM_UP, _COOLING = 100, 2 / 3  # steps, and the share of all steps over which the rate falls to zero
_STEADY = 3 / 8  # the last share of the steps, with fixed norms: those of so small a batch are noisy


@dataclass(frozen=True)
class Plan:
    axes: int
    steps: int
    seed: int
    checkpoint: Path
    bfloat16: bool


def trained(plan: Plan) -> Network:
    torch.manual_seed(plan.seed)
    layout = torch.channels_last_3d if plan.axes == 3 else torch.channels_last
    network = Network(plan.axes).to(memory_format=layout)
    learner, done = _Learner(network), 0
    if plan.checkpoint.exists():
        saved = torch.load(plan.checkpoint)
        network.load_state_dict(saved["network"])
        for optimiser, state in zip(learner.optimisers, saved["optimisers"], strict=True):
            optimiser.load_state_dict(state)
        done = saved["steps"]
    while done < plan.steps:
        start, steps = time.process_time(), range(done, min(done + STAGE, plan.steps))
        network.train(done < (1 - _STEADY) * plan.steps)
        loss, dice = _stage(network, learner, plan, steps)
        done = steps.stop
        states = [optimiser.state_dict() for optimiser in learner.optimisers]
        partial = plan.checkpoint.with_suffix(".part")
        torch.save({"network": network.state_dict(), "optimisers": states, "steps": done}, partial)
        os.replace(partial, plan.checkpoint)
        print(f"{plan.axes}D {done}: loss {loss:.3f}, Dice {dice:.3f}, {time.process_time() - start:.0f} s", flush=True)
    return network.eval()


class _Learner:
    """Muon for the hidden kernels, which it takes as matrices, and AdamW for the rest."""

    def __init__(self, network: Network) -> None:
        self._network = network
        named = list(network.named_parameters())
        self._kernels = [each for name, each in named if each.ndim > 3 and not name.startswith("head")]
        self._matrices = [nn.Parameter(_matrix(kernel.data)) for kernel in self._kernels]  # they share memory
        rest = [each for _, each in named if not any(each is kernel for kernel in self._kernels)]
        self.optimisers = (
            Muon(self._matrices, _DECAY),
            torch.optim.AdamW(rest, betas=(0.9, 0.99), weight_decay=0.0),
        )

    def learn(self, loss: torch.Tensor, pace: float) -> None:
        self._network.zero_grad()
        loss.backward()
        nn.utils.clip_grad_norm_(self._network.parameters(), 2.0)
        for kernel, matrix in zip(self._kernels, self._matrices, strict=True):
            matrix.grad = _matrix(kernel.grad)
        for optimiser, rate in zip(self.optimisers, (_RATE, _RATE_OF_VECTORS), strict=True):
            optimiser.param_groups[0]["lr"] = rate * pace
            optimiser.step()


def _matrix(kernel: torch.Tensor) -> torch.Tensor:
    return kernel.movedim(1, -1).view(len(kernel), -1)


def _stage(network: Network, learner: _Learner, plan: Plan, steps: range) -> np.ndarray:
    """The mean loss and Dice."""
    rng = np.random.default_rng([plan.seed, plan.axes, steps.start])
    source = sittings(SHAPE_3D if plan.axes == 3 else SHAPE_2D, rng, level_at(steps.start, plan.axes))
    pool, figures = [next(source) for _ in range(_POOL)], []
    for step in steps:
        chosen = rng.choice(_POOL, _BATCH[plan.axes], replace=False)
        samples = [pool[index].sample() for index in chosen]
        fine, coarse = (_inputs([getattr(each, name) for each in samples], plan) for name in ("fine", "coarse"))
        with torch.autocast("cpu", torch.bfloat16, enabled=plan.bfloat16):
            outputs = network(fine, coarse)
        answers = logits(outputs, _stacked(samples, "guides"))
        loss, dice = _loss(answers, _stacked(samples, "truth"), _stacked(samples, "weights"))
        learner.learn(loss, min((step + 1) / _WARM_UP, 1, (1 - step / plan.steps) / _COOLING))
        figures.append((loss.item(), dice))
        for index, sample, answer in zip(chosen, samples, answers.detach().numpy(), strict=True):
            if not pool[index].answered(answer, sample):
                pool[index] = next(source)
    return np.mean(figures, axis=0)


def _stacked(samples: Sequence[Sample], name: str) -> torch.Tensor:
    return torch.from_numpy(np.stack([getattr(sample, name) for sample in samples]))


def _inputs(arrays: Sequence[np.ndarray], plan: Plan) -> torch.Tensor:
    """With the channels last in memory, which is the fast layout on a processor."""
    channels, *size = arrays[0].shape
    batch = torch.empty((len(arrays), *size, channels), dtype=torch.bfloat16 if plan.bfloat16 else torch.float32)
    for slot, array in zip(batch, arrays, strict=True):
        slot.view(-1, channels).copy_(torch.from_numpy(array).to(batch.dtype).view(channels, -1).T)
    return batch.squeeze(1).movedim(-1, 1)


def _loss(answers: torch.Tensor, truth: torch.Tensor, weights: torch.Tensor) -> tuple[torch.Tensor, float]:
    """Cross-entropy keeps the logits honest enough to be added to other terms. Dice minds small structures."""
    answers, truth, weights = answers.flatten(1), truth.flatten(1), weights.flatten(1)
    size, chances = (truth * weights).sum(1), answers.sigmoid() * weights
    entropy = nn.functional.binary_cross_entropy_with_logits(answers, truth, weights, reduction="none").sum(1)
    dice = (2 * (chances * truth).sum(1) + 1) / (chances.sum(1) + size + 1)
    return (0.6 * entropy / (size + 0.02 * truth.shape[1]) + 1 - dice).mean(), float(dice.detach().mean())
