"""``dagmf doctor``: whether the back ends and the shape term work here and are right, and how fast the former are."""

import argparse
import platform
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from importlib import metadata

import numpy as np

from dagmf._version import __version__
from dagmf.errors import BackendError
from dagmf.graph.label_graph import LabelGraph
from dagmf.graph.model import Model
from dagmf.graph.options import Settings
from dagmf.segmenter.segmenter import segment
from dagmf.solver import backends
from dagmf.solver.certificate import certify
from dagmf.solver.cuda import probe
from dagmf.solver.cuda.store import CudaStore
from dagmf.solver.driver import Driver
from dagmf.solver.problem import Problem
from dagmf.solver.result import Result
from dagmf.solver.tiles.engine import TiledEngine
from dagmf.solver.user_terms import make_problem
from dagmf.terms.shape import network

_SETTINGS = Settings(tolerance=1e-3)
_ROUNDING = 1e-4  # what float32 may cost a sum, relative to it
_SIZES = range(16, 1025)

_GROUPS = LabelGraph.from_groups(["A", "B", "C", "D"], {"AB": ["A", "B"], "BC": ["B", "C"]})
_DAG = LabelGraph.from_edges(
    [("S", "P", 1), ("S", "Q", 1), ("P", "A", 1), ("P", "B", 2), ("Q", "B", 1), ("Q", "C", 1)],
)
# Each with its graph, shape and spacing. No shape is a whole number of tiles.
_CHECKS = {
    "overlapping groups, 3D": (_GROUPS, (19, 21, 23), (1.0, 1.0, 1.0)),
    "weighted DAG, thick slices": (_DAG, (5, 27, 35), (3.0, 0.8, 0.8)),
    "weighted DAG, 2D": (_DAG, (70, 53), (1.0, 1.0)),
}
_BALLS = ((2, 48), (3, 24))  # the axes and the side of each one's image


def register(commands: argparse._SubParsersAction) -> None:
    summary = "check and time the solver's back ends, and check the shape term"
    parser = commands.add_parser("doctor", help=summary, description=f"{summary[0].upper()}{summary[1:]}.")
    parser.set_defaults(run=run)
    parser.add_argument(
        "--size", type=_size, default=128, metavar="N", help="time a cube of N voxels a side; by default 128"
    )


def run(options: argparse.Namespace) -> int:
    """Status 1 if a part that starts gives a wrong answer or fails. One that cannot start is only listed."""
    print(*_versions(), sep="\n", flush=True)
    expected = {name: _solve_twice("reference", _problem(*check))[0] for name, check in _CHECKS.items()}
    healthy = True
    for backend in backends.OPENERS:
        try:
            device = backends.OPENERS[backend](_problem(_GROUPS, (2, 2), (1.0, 1.0))).device
        except BackendError as error:
            print(f"\n{backend}: not available: {error}", flush=True)
            continue
        print(f"\n{backend}: {device}", flush=True)
        try:
            healthy &= _report(_examine(backend, expected, options.size))
        except BackendError as error:
            healthy = False
            print(f"  FAILED: {error}", flush=True)
    if obstacle := network.obstacle(2) or network.obstacle(3):
        print(f"\nshape term: not available: {obstacle}")
    else:
        print("\nshape term: ONNX Runtime", flush=True)
        healthy &= _report(_check_shape(*ball) for ball in _BALLS)
    print("\nAll that is available is right." if healthy else "\nSomething is at fault. Please report this output.")
    return 0 if healthy else 1


def _report(checks: Iterator[tuple[str, str, str]]) -> bool:
    """Print each as it ends, and say whether all are right."""
    right = True
    for name, fault, remark in checks:
        right &= not fault
        print(f"  {name:<28}{f'WRONG: {fault}' if fault else f'ok  {remark}'}".rstrip(), flush=True)
    return right


def _size(text: str) -> int:
    with suppress(ValueError):
        if int(text) in _SIZES:
            return int(text)
    raise argparse.ArgumentTypeError(f"expected a whole number from {_SIZES[0]} to {_SIZES[-1]}, not {text!r}")


def _versions() -> Iterator[str]:
    yield f"dagmf {__version__}, Python {platform.python_version()}, {platform.platform()}"
    for package in ("NumPy", "SciPy", "Numba", "onnxruntime"):
        with suppress(metadata.PackageNotFoundError):
            yield f"{package} {metadata.version(package)}"
    yield from probe.describe()


def _examine(backend: str, expected: dict[str, list[Result]], size: int) -> Iterator[tuple[str, str, str]]:
    """Each check's name, what is wrong if anything is, and its times."""
    for name, check in _CHECKS.items():
        problem = _problem(*check)
        backends.OPENERS[backend](problem)  # compiles, which is not to be timed
        results, times = _solve_twice(backend, problem)
        faults = [_fault(*case) for case in zip((_problem(*check), problem), results, expected[name], strict=True)]
        yield name, faults[0] or faults[1], times
    if backend == "cuda":
        yield _check_slabs()
    if backend != "reference":  # which would take minutes
        results, times = _solve_twice(backend, _problem(_GROUPS, (size,) * 3, (1.0,) * 3))
        converged = all(result.converged for result in results)
        yield f"{size} x {size} x {size} voxels", "" if converged else "it did not converge", times


def _problem(graph: LabelGraph, shape: tuple[int, ...], spacing: tuple[float, ...]) -> Problem:
    """Wavy bands of each label under noise, with borders that are cheaper in some places than in others."""
    random = np.random.default_rng(0)
    waves = sum(
        np.sin(axis.astype("f4") / (7 + 2 * index)) for index, axis in enumerate(np.indices(shape, sparse=True))
    )
    levels = np.linspace(-1.5, 1.5, len(graph.labels), dtype="f4")
    image = waves + 0.4 * random.standard_normal(shape, "f4")
    data = {label: (image - level) ** 2 for label, level in zip(graph.labels, levels, strict=True)}
    field = 0.3 + 0.3 * random.random(shape, "f4")
    smoothness = {node: field if node in graph.labels else np.float32(0.3) for node in graph.nodes}
    problem = make_problem(graph, data, smoothness, spacing)
    return replace(problem, costs=tuple(cost.copy() for cost in problem.costs))  # to be painted in


def _solve_twice(backend: str, problem: Problem) -> tuple[list[Result], str]:
    """Solve, paint a stroke into the problem, and solve on from there. Gives both results, and their times in words."""
    driver, started = Driver(backend), time.perf_counter()
    first = driver.run(problem, _SETTINGS)
    stroke = tuple(slice(size // 2, size // 2 + 3) for size in problem.shape)
    for cost in problem.costs[1:]:
        cost[stroke] = np.inf
    painted = time.perf_counter()
    second = driver.run(problem, _SETTINGS, stroke)
    seconds = painted - started, time.perf_counter() - painted
    return [first, second], f"{seconds[0]:.3f} s for {first.iterations} iterations, {seconds[1]:.3f} s after a stroke"


def _fault(problem: Problem, result: Result, expected: Result) -> str:
    """The energies are worked out again here, so that a back end cannot vouch for itself."""
    fractions = np.array(list(result.fractions.values())).reshape(-1, *problem.shape)
    if not (fractions.min() >= 0 and np.abs(fractions.sum(axis=0) - 1).max() < _ROUNDING):
        return "the fractions are not a partition"
    if not np.array_equal(result.labels.ravel(), fractions.argmax(axis=0).ravel()):
        return "the labels are not the largest fractions"
    rounded = np.array([result.labels == label for label in range(len(fractions))], "f4").reshape(fractions.shape)
    for reported, labelling in ((result.energy, fractions), (result.label_energy, rounded)):
        certificate = certify(problem, labelling, [])
        energy, rounding = problem.offset + problem.unit * certificate.energy, _ROUNDING * certificate.excess
        if not abs(reported - energy) <= rounding:
            return f"it reports an energy of {reported:.7g} for one of {energy:.7g}"
    if not result.converged:
        return f"it did not converge (gap {result.gap:.2g})"
    if not max(result.lower_bound, expected.lower_bound) <= min(result.energy, expected.energy) + rounding:
        return (
            f"it puts the optimum between {result.lower_bound:.7g} and {result.energy:.7g}, "
            f"and the reference between {expected.lower_bound:.7g} and {expected.energy:.7g}"
        )
    return ""


def _check_slabs() -> tuple[str, str, str]:
    """A round on all cards at once must equal a round on one. A single card plays two, with a stream for each."""
    cards = list(probe.working_cards())
    count = len(cards)
    if count == 1:
        cards += probe.working_cards()
    problem = _problem(_GROUPS, (33 * len(cards), 21, 23), (1.0,) * 3)
    fractions = []
    for chosen in (cards[:1], cards):
        engine = TiledEngine(problem, CudaStore(problem, chosen))
        engine.advance(_SETTINGS.tolerance, _SETTINGS.max_iterations, lambda: False)
        fractions.append(list(map(engine.fractions(), range(len(problem.costs)))))
    # Cards of different generations may round differently.
    fault = "" if np.allclose(fractions[0], fractions[1], rtol=0, atol=_ROUNDING) else "they differ from one slab"
    return f"{len(cards)} slabs on {count} card{'s' * (count > 1)}", fault, ""


def _check_shape(axes: int, side: int) -> tuple[str, str, str]:
    """A plain ball must be found from a dash within it."""
    ball = np.linalg.norm(np.indices((side,) * axes) - side // 2, axis=0) < side / 4
    seeds = np.zeros(ball.shape, np.uint8)
    seeds[(side // 2,) * (axes - 1)][side // 2 - 3 : side // 2 + 4] = 2
    model = Model({"around": 1, "ball": 2}, settings=Settings(background="around", shape_weight=1))
    image = ball + np.random.default_rng(0).normal(0, 0.1, ball.shape)
    found = segment(image, seeds, model, backend="reference").labels == 2
    dice = 2 * np.sum(found & ball) / (found.sum() + ball.sum())
    fault = "" if dice > 0.8 else f"it finds a ball with a Dice of only {dice:.2f}"
    return f"a ball from a dash, {axes}D", fault, f"Dice {dice:.2f}"
