"""The one loop that runs every back end: stopping, progress, cancelling, warm starts and falling back."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from dagmf.aliases import Box, Poll, never
from dagmf.errors import BackendError, Cancelled
from dagmf.graph.label_graph import LabelGraph
from dagmf.graph.options import Settings
from dagmf.i18n import tr as _
from dagmf.solver import backends
from dagmf.solver.certificate import Certificate
from dagmf.solver.engine import Engine, FractionMaker
from dagmf.solver.problem import Problem
from dagmf.solver.result import Fractions, Progress, Result
from dagmf.solver.user_terms import make_problem

Listener = Callable[[Progress], object]


class Reader:
    """Takes the answer out of an engine. A subclass can do so piece by piece, and change tiled terms on the way."""

    def revise(self, engine: Engine, iterations: int, settled: bool) -> bool:
        """Called between rounds. Returns whether it has changed the terms."""
        return False

    def labels(self, engine: Engine) -> np.ndarray:
        return engine.labels()

    def fractions(self, engine: Engine) -> FractionMaker:
        return engine.fractions()


class Driver:
    """Solves one problem after another, each from where the last ended if it can."""

    def __init__(self, backend: str = "auto") -> None:
        self._choices = backends.candidates(backend)
        self._engine: Engine | None = None
        self._problem: Problem | None = None
        self._refusals: list[str] = []
        self.last_used = ("", "")  # the back end and its device

    def forget(self) -> None:
        """Release the last problem and the state of its solve."""
        self._engine = self._problem = None

    def run(
        self,
        problem: Problem,
        settings: Settings,
        changed: Box | None = None,
        progress: Listener | None = None,
        cancelled: Poll | None = None,
        reader: Reader | None = None,
    ) -> Result:
        """Solve. ``changed`` promises that, since the last call, only the costs inside that box have changed."""
        if self._problem is None or not problem.continues(self._problem):
            self.forget()
            self._refusals = []
        while True:
            try:
                engine = self._take_up(problem, changed)
                return self._converge(engine, problem, settings, progress, cancelled or never, reader or Reader())
            except BackendError as error:
                self.forget()
                failed = self._choices[len(self._refusals)]
                if failed == self._choices[-1]:
                    self._refusals = []
                    raise
                self._refusals.append(_("The {name} back end is not used: {reason}").format(name=failed, reason=error))

    def _take_up(self, problem: Problem, changed: Box | None) -> Engine:
        # An engine that is interrupted while it changes is in no known state, so it is let go of meanwhile.
        engine, self._engine = self._engine, None
        if engine is None:
            engine = backends.OPENERS[self._choices[len(self._refusals)]](problem)
        else:
            engine.change(problem, changed)
        self._engine, self._problem, self.last_used = engine, problem, (engine.backend, engine.device)
        return engine

    def _converge(
        self,
        engine: Engine,
        problem: Problem,
        settings: Settings,
        progress: Listener | None,
        cancelled: Poll,
        reader: Reader,
    ) -> Result:
        iterations, fraction, first_gap, tolerance = 0, 0.0, 0.0, settings.tolerance

        def labels() -> np.ndarray:
            return reader.labels(engine).reshape(problem.user_shape)

        while True:
            certificate = replace(engine.certificate(), resolution=problem.resolution)
            gap, settled = certificate.gap, certificate.gap <= tolerance and not engine.is_restless()
            if iterations < settings.max_iterations and reader.revise(engine, iterations, settled):
                self._take_up(problem, None)
                continue
            first_gap, done = max(first_gap, gap), settled or iterations >= settings.max_iterations
            if gap > tolerance:
                fraction = max(fraction, math.log(first_gap / gap, first_gap / tolerance))
            if progress is not None:
                progress(_progress(engine, labels, 1.0 if done else fraction, gap, iterations))
            if cancelled():
                raise Cancelled
            if done:
                return self._result(engine, problem, certificate, tolerance, iterations, reader)
            self._engine = None
            iterations += engine.advance(tolerance, settings.max_iterations - iterations, cancelled)
            self._engine = engine

    def _result(
        self,
        engine: Engine,
        problem: Problem,
        certificate: Certificate,
        tolerance: float,
        iterations: int,
        reader: Reader,
    ) -> Result:
        labels, make = reader.labels(engine), reader.fractions(engine)
        names, shape = problem.graph.labels, problem.user_shape
        notices = list(self._refusals)
        if certificate.gap > tolerance:
            text = _(
                "The solver did not converge: after {iterations} iterations the gap is {gap:.2g}, "
                "above the tolerance of {tolerance:g}."
            )
            notices.append(text.format(iterations=iterations, gap=certificate.gap, tolerance=tolerance))
        return Result(
            labels=labels.reshape(shape),
            fractions=Fractions(names, lambda label: make(names.index(label)).reshape(shape)),
            energy=problem.offset + problem.unit * certificate.energy,
            lower_bound=problem.offset + problem.unit * certificate.lower_bound,
            gap=certificate.gap,
            converged=certificate.gap <= tolerance,
            label_energy=problem.offset + problem.unit * engine.label_energy(),
            iterations=iterations,
            backend=engine.backend,
            device=engine.device,
            notices=tuple(notices),
        )


class Solver:
    """Solves problems on one graph, each starting from the labelling and flows of the last.

    ``backend`` is ``"auto"``, ``"cuda"``, ``"cpu"`` or ``"reference"``.
    """

    def __init__(self, graph: LabelGraph, *, spacing: Sequence[float] | None = None, backend: str = "auto") -> None:
        self._graph, self._spacing, self._driver = graph, spacing, Driver(backend)

    def solve(
        self,
        data: Mapping[str, ArrayLike],
        smoothness: Mapping[str, ArrayLike],
        *,
        tolerance: float = Settings.tolerance,
        max_iterations: int = Settings.max_iterations,
        progress: Listener | None = None,
        cancelled: Poll | None = None,
    ) -> Result:
        """As ``dagmf.solve``. After ``Cancelled``, or a result that has not converged, the next call goes on."""
        settings = Settings(tolerance=tolerance, max_iterations=max_iterations)
        problem = make_problem(self._graph, data, smoothness, self._spacing)
        return _whole(self._driver.run(problem, settings, None, progress, cancelled))


def solve(
    graph: LabelGraph,
    data: Mapping[str, ArrayLike],
    smoothness: Mapping[str, ArrayLike],
    spacing: Sequence[float] | None = None,
    tolerance: float = Settings.tolerance,
    backend: str = "auto",
    *,
    max_iterations: int = Settings.max_iterations,
    progress: Listener | None = None,
    cancelled: Poll | None = None,
) -> Result:
    """Minimise the DAGMF energy, and prove how close the answer is.

    Args:
        data: for any nodes, the cost of each voxel, as 2D or 3D arrays of one shape. ``+inf`` bars the node's labels
            from a voxel, which is how a seed is held.
        smoothness: for any nodes, the cost of their border: a number, or an array of that shape.
        spacing: the voxel's size, in the arrays' axis order.
        tolerance: the gap at which to stop. 1e-2 gives a rough picture; below 1e-3 few labels change.
        backend: ``"auto"`` takes the fastest that works, and its notices say why it passed over others. Naming one
            raises ``BackendError`` if it does not.
        max_iterations: where to give up. The result then has ``converged`` false.
        progress: called with a ``Progress`` every few iterations.
        cancelled: polled at each iteration. When it returns true, ``Cancelled`` is raised.
    """
    driver, settings = Driver(backend), Settings(tolerance=tolerance, max_iterations=max_iterations)
    result = driver.run(make_problem(graph, data, smoothness, spacing), settings, None, progress, cancelled)
    driver.forget()  # the fractions take over its memory, which is quicker to get than fresh pages
    return _whole(result)


def _whole(result: Result) -> Result:
    return replace(result, fractions=dict(result.fractions))


def _progress(
    engine: Engine, labels: Callable[[], np.ndarray], fraction: float, gap: float, iteration: int
) -> Progress:
    return Progress(
        fraction=fraction,
        gap=gap,
        iteration=iteration,
        backend=engine.backend,
        device=engine.device,
        labels=labels,
    )
