"""The direct method: optimal paths for any model, by collocation.

Step controls on a coarse mesh reveal the arcs. The problem is then solved with smooth
controls and free switch times, and the mesh is halved until the value stops moving.
"""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from fishcore.checks import Array, Range, checked_number
from fishcore.errors import ConvergenceError, NoSolutionError
from fishcore.methods import collocation
from fishcore.methods.arcs import FREE, Arcs
from fishcore.methods.collocation import SHRINK, STRETCH, Guess, Program
from fishcore.methods.element import Element
from fishcore.methods.mesh import Timeline
from fishcore.methods.model import Bounds, Model, Start, checked_bounds, checked_start
from fishcore.methods.problem import Problem
from fishcore.methods.simulation import checked_horizon, simulate
from fishcore.methods.solution import SIGN_TOLERANCE, Solution
from fishcore.results import OptimalPath

TOLERANCES = Range("between 1e-10 and 0.01", lambda x: (x >= 1e-10) & (x <= 1e-2))
# Times in units of 1/δ. Later than these, profit is too faint to fix the controls.
FIRST_LOOK, LONGEST_SHOWN, LONGEST_SOLVED, LONGEST_HORIZON = 4, 12, 16, 20
# A path has settled when it stays this close to its end, relative to its size.
SETTLED = 1e-5
# Limits on effort: fresh readings of the arcs, and changes to each reading.
READINGS, CHANGES = 5, 6


def optimal_path(
    model: Model,
    start: Start,
    bounds: Bounds,
    horizon: float | None = None,
    *,
    tolerance: float = 1e-6,
    guess: Any = None,
) -> OptimalPath:
    """Find the controls that maximise discounted profit. The optimum is a local one.

    Parameters
    ----------
    start
        One value for each of ``model.states``. One that starts above 0 is taken to
        be a stock, and is kept from going negative.
    bounds
        Finite ``(low, high)`` for each control, by name.
    horizon
        None for an infinite horizon. A number, at most 20/δ, leaves the end state
        free and allows δ = 0.
    tolerance
        The relative error allowed in the value.
    guess
        A policy to start from, as for :func:`simulate`. Different ones can lead to
        different local optima. By default, the best of several constant controls.

    Raises
    ------
    ConvergenceError
        If the value does not settle on a mesh of at most 1,500 intervals.

    Examples
    --------
    >>> from fishcore import Schaefer
    >>> path = optimal_path(Schaefer(), [50_000], {"E": (0, 20_000)})
    >>> print(f"closed for {path.switches[0]:.2f} years, worth {path.value:.4g}")
    closed for 5.57 years, worth 6.275e+06
    """
    problem = Problem(
        model, checked_start(model, start), *checked_bounds(model, bounds)
    )
    tolerance = checked_number("tolerance", tolerance, TOLERANCES)
    if horizon is not None:
        horizon = checked_horizon(horizon)
        if horizon * problem.delta > LONGEST_HORIZON * (1 + 1e-12):
            raise ValueError(
                f"horizon must be at most {LONGEST_HORIZON}/delta = "
                f"{LONGEST_HORIZON / problem.delta:g}, after which profit is "
                "discounted to nothing; leave it out for an infinite horizon"
            )
    elif problem.delta == 0:
        raise ValueError(
            "delta = 0 needs a finite horizon: undiscounted profit has no finite sum"
        )
    with np.errstate(all="ignore"):
        search = _Search(problem, horizon, tolerance)
        try:
            return search.run(guess)
        except ConvergenceError as error:
            raise ConvergenceError(
                f"optimal_path did not converge: {error}. The model may blow up, the "
                "bounds may allow no feasible path, or the best policy may pulse "
                "without end. A shorter horizon, tighter bounds or a guess can help."
            ) from None


class _Search:
    def __init__(
        self, problem: Problem, horizon: float | None, tolerance: float
    ) -> None:
        self.problem, self.tolerance = problem, tolerance
        end = horizon or FIRST_LOOK / problem.delta
        fastest = max(problem.fastest_rate(), 1 / end)
        self.timeline = Timeline(horizon or 0.75 * end, end, fastest)
        self.element = Element(problem)

    def run(self, policy: Any) -> OptimalPath:
        rough, first_level = self.first_solution(policy)
        values = [rough.value]
        for level in range(first_level, first_level + READINGS):
            smooth, refinements = self.polish(rough, level)
            if refinements:
                return self.finish(smooth, smooth.arcs, refinements)
            if len(values) > 2 and self.converged(values, rough):
                # No arcs fit, as when switches pile up, but the steps have converged.
                return self.finish(rough, rough.read(), values)
            rough = self.steps(smooth.arcs, level + 1, smooth)
            values.append(rough.value)
        raise ConvergenceError("the value kept moving as the mesh was refined")

    def steps(self, arcs: Arcs, level: int, guess: Guess) -> Solution:
        """Solve with step controls, and with nodes at the ends of ``arcs``."""
        free = arcs.until(self.timeline.shown).freed()
        program = Program(self.problem, self.timeline, free, level, smooth=False)
        if isinstance(guess, Solution):
            with suppress(ConvergenceError):
                return program.solve(self.element, guess)
        return program.solve(self.element, lambda t: (*guess(t)[:2], None))

    def first_solution(self, policy: Any) -> tuple[Solution, int]:
        """A rough solution and its mesh level. It also fixes how far to look ahead."""
        problem, level = self.problem, 0
        guess = self.first_guess(policy)
        whole = Arcs(np.array([0, np.inf]), np.full((1, len(problem.lower)), FREE))
        try:
            rough = self.steps(whole, level, guess)
        except ConvergenceError:
            level = 2
            rough = self.steps(whole, level, guess)
        self.keep_pace(rough.t, np.vstack([problem.start, rough.x[:, -1]]))
        if self.timeline.infinite and not self.shorten(rough):
            end = max(LONGEST_SOLVED, 1 - np.log(self.tolerance)) / problem.delta
            shown = LONGEST_SHOWN / problem.delta
            self.timeline = replace(self.timeline, shown=shown, end=end)
            rough = self.steps(whole, level, rough)
            self.shorten(rough)
        return rough, level

    def first_guess(self, policy: Any) -> Guess:
        problem, end = self.problem, self.timeline.end
        t = end * self.timeline.nodes(0, end, 2)
        if policy is None:
            trials, states, values = problem.rollouts(t)
            best = values.argmax()
            x, u = states[best], np.tile(trials[best], (len(t), 1))
            if np.isinf(values[best]):
                x = np.tile(problem.start, (len(t), 1))
        else:
            path = simulate(
                problem.model, problem.start, policy, end, times=t.clip(0, end)
            )
            t = path.t
            x = np.column_stack([path[name] for name in problem.model.states])
            u = np.column_stack([path[name] for name in problem.model.controls])
        self.keep_pace(t, x)

        def at(times: Array, table: Array) -> Array:
            return np.column_stack([np.interp(times, t, y) for y in table.T])

        return lambda times: (at(times, x), at(times, u), None)

    def keep_pace(self, t: Array, x: Array) -> None:
        self.timeline = self.timeline.following(t, x[:, self.problem.start > 0])

    def shorten(self, rough: Solution) -> bool:
        """Cut an infinite horizon where the path has settled, if it has."""
        x, timeline = rough.x[:, -1], self.timeline
        away = np.abs(x - x[-1]) > SETTLED * np.abs(rough.x).max(axis=(0, 1))
        last = min(np.flatnonzero(away.any(axis=1)).max(initial=0) + 3, len(x))
        shown = max(rough.t[last], min(10 / timeline.fastest, timeline.shown))
        if shown > timeline.shown:
            return False
        self.timeline = replace(timeline, shown=shown, end=1.5 * shown)
        return True

    def polish(self, rough: Solution, level: int) -> tuple[Solution, list[float]]:
        """Solve on the arcs that ``rough`` suggests. No values means they failed."""
        arcs = rough.read(ringing=1 if level else 2).until(self.timeline.shown)
        solution, level = rough, max(level - 1, 0)
        values: list[float] = []
        tried = [arcs.pattern]
        with suppress(ConvergenceError):
            while len(tried) <= CHANGES and len(values) < 6:
                collocation.DEBUG("arcs", arcs.times.round(4), arcs.pattern)
                program = Program(self.problem, self.timeline, arcs, level, smooth=True)
                solution = program.solve(self.element, solution)
                stretch = np.diff(solution.arcs.times) / np.diff(arcs.times)
                arcs = solution.arcs.only(stretch > 2 * SHRINK)
                moved = stretch.min() <= 2 * SHRINK or stretch.max() > 0.9 * STRETCH
                if (
                    not moved
                    and (found := solution.read(smooth=True)).pattern not in tried
                ):
                    arcs, moved = found, True
                if moved:
                    values, tried = [], [*tried, arcs.pattern]
                    continue
                values.append(solution.value)
                if len(values) > 1 and self.converged(values, solution):
                    collocation.DEBUG("sign", solution.wrong_sign().max())
                    if solution.wrong_sign().max() <= SIGN_TOLERANCE:
                        return solution, values
                    if len(values) > 3:
                        break
                level += 1
        return solution, []

    def allowance(self, solution: Solution) -> float:
        """The absolute tolerance. Gains and losses can cancel to a value near 0."""
        return self.tolerance * max(abs(solution.value), 0.01 * solution.size)

    def converged(self, values: list[float], solution: Solution) -> bool:
        return abs(values[-1] - values[-2]) <= self.allowance(solution) / 2

    def finish(
        self, solution: Solution, arcs: Arcs, values: list[float]
    ) -> OptimalPath:
        error = abs(values[-1] - values[-2]) + 1e-11 * solution.size
        if self.timeline.infinite:
            error += self.tail_error(solution, arcs)
        return solution.path(arcs.times[1:-1], values, error)

    def tail_error(self, solution: Solution, arcs: Arcs) -> float:
        """What the tail may be out by. Raises if it cannot stand for the future."""
        problem, x, u = self.problem, solution.x[-1], solution.u[-1, 0]
        growth = np.linalg.eigvals(np.nan_to_num(problem.jacobian(x[-1], u).full()))
        flows = problem.profit(x[[0, -1]], np.array([u, u]))
        weight = np.exp(-problem.delta * self.timeline.end) / problem.delta
        # The tail is exact to first order in how far the state still has to move.
        gap = np.abs(x[-1] - x[0]) / (np.abs(solution.x).max(axis=(0, 1)) + 1e-300)
        error = float(weight * abs(flows[1] - flows[0]) * gap.max())
        runaway = arcs.labels[-1].all() and growth.real.max() > problem.delta
        if runaway or not error <= self.allowance(solution) / 2:
            raise NoSolutionError(
                "a state or the profit can grow about as fast as it is discounted, or "
                "faster, so an infinite horizon has no best path: give a horizon"
            )
        return error
