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
from fishcore.methods.arcs import FREE, Arcs
from fishcore.methods.collocation import SHRINK, STRETCH, Collocation, Guess
from fishcore.methods.layout import Layout
from fishcore.methods.mesh import Timeline
from fishcore.methods.model import (
    Bounds,
    Model,
    Start,
    checked_bounds,
    checked_controls,
    checked_start,
)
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
        self.solve = Collocation(problem).solve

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

    def steps(
        self, arcs: Arcs, level: int, guess: Guess, close: bool = True
    ) -> Solution:
        """Solve with step controls, and with nodes at the ends of ``arcs``."""
        free = arcs.until(self.timeline.shown).freed()
        layout = Layout(self.problem, self.timeline, free, level, smooth=False)
        if close:
            with suppress(ConvergenceError):
                return self.solve(layout, guess)
        return self.solve(layout, lambda t: (*guess(t)[:2], None))

    def first_solution(self, policy: Any) -> tuple[Solution, int]:
        """A rough solution and its mesh level. It also fixes how far to look ahead."""
        problem, level = self.problem, 0
        guess = self.first_guess(policy)
        whole = Arcs(np.array([0, np.inf]), np.full((1, len(problem.lower)), FREE))
        try:
            rough = self.steps(whole, level, guess, close=False)
        except ConvergenceError:
            level = 2
            rough = self.steps(whole, level, guess, close=False)
        self.keep_pace(rough.t, np.vstack([problem.start, rough.x[:, -1]]))
        if self.timeline.infinite and not self.shorten(rough):
            rough = self.look_further(rough, whole, level)
            self.shorten(rough)
        fastest = min(self.timeline.fastest, 10 * self.lasting_rate(rough))
        self.timeline = replace(self.timeline, fastest=fastest)
        return rough, level

    def look_further(self, rough: Solution, arcs: Arcs, level: int) -> Solution:
        """Lengthen an infinite horizon until its tail is too faint to matter."""
        delta = self.problem.delta
        for end in np.array([1, 1.5, 2]) * max(
            LONGEST_SOLVED, 1 - np.log(self.tolerance)
        ):
            self.timeline = replace(
                self.timeline, shown=LONGEST_SHOWN / delta, end=end / delta
            )
            rough = self.steps(arcs, level, rough.held)
            if rough.tail_error() <= self.allowance(rough) / 3:
                break
        return rough

    def lasting_rate(self, rough: Solution) -> float:
        """The fastest natural rate that holds for long enough to play out.

        A brief burst of effort is faster, but a mesh that fine after every switch
        would leave the controls with too little effect to pin them down.
        """
        rates = np.abs(self.problem.eigenvalues(rough.x[:, -1], rough.u[:, 0])).max(
            axis=1
        )
        lasts = (rates >= rates[:, None]) @ np.diff(rough.t)
        slowest = max(self.problem.delta, 1 / self.timeline.end)
        return float(rates[rates * lasts > 3].max(initial=slowest))

    def first_guess(self, policy: Any) -> Guess:
        problem, end = self.problem, self.timeline.end
        t = end * self.timeline.nodes(0, end, 2)
        if policy is None:
            trials, states, values = problem.rollouts(t)
            # A collapsed stock has no slope to climb back along, so keep all alive.
            alive = (states[:, -1] > 1e-3 * states.max(axis=1))[:, problem.start > 0]
            best = np.lexsort([values, alive.all(axis=1) & np.isfinite(values)])[-1]
            x, u = states[best], np.tile(trials[best], (len(t), 1))
            if np.isinf(values[best]):
                x = np.tile(problem.start, (len(t), 1))
        else:
            if not callable(policy):
                checked_controls(problem.model, policy, "guess")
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
        # Leave time to rest as well, since that is what fixes the last controls.
        slowest = np.abs(self.problem.eigenvalues(x[-1:], rough.u[-1:, 0])).min()
        shown = max(rough.t[last], min(8 / slowest, timeline.shown))
        if shown > timeline.shown:
            return False
        self.timeline = replace(timeline, shown=shown, end=1.5 * shown)
        return True

    def polish(self, rough: Solution, level: int) -> tuple[Solution, list[float]]:
        """Solve on the arcs that ``rough`` suggests. No values means they failed."""
        arcs = rough.read(ringing=1 if level else 2).until(self.timeline.shown)
        coarsest = max(level - 1, 0)
        solution, level = rough, coarsest
        values: list[float] = []
        tried = [arcs.pattern]
        with suppress(ConvergenceError):
            while len(tried) <= CHANGES and len(values) < 6:
                layout = Layout(self.problem, self.timeline, arcs, level, smooth=True)
                solution = self.solve(layout, solution)
                stretch = np.diff(solution.arcs.times) / np.diff(arcs.times)
                keep = (stretch > 2 * SHRINK) & ~solution.blips(self.timeline.fastest)
                arcs = solution.arcs.only(keep)
                moved = not keep.all() or stretch.max() > 0.9 * STRETCH
                if (
                    not moved
                    and (found := solution.read(smooth=True)).pattern not in tried
                ):
                    arcs, moved = found, True
                if moved:
                    values, tried = [], [*tried, arcs.pattern]
                    level = min(level, coarsest + 1)
                    continue
                values.append(solution.value)
                if len(values) > 1 and self.converged(values, solution):
                    wrong = solution.wrong_sign().max() / SIGN_TOLERANCE
                    harmless = solution.forgone() <= self.allowance(solution)
                    if wrong <= (20 if harmless else 1):
                        return solution, values
                    if len(values) > 3:
                        break
                level += 1
        return solution, []

    def allowance(self, solution: Solution) -> float:
        """What each of the three errors may be: of the mesh, the arcs and the tail."""
        # Gains and losses can cancel to a value near 0.
        return self.tolerance / 3 * max(abs(solution.value), 0.01 * solution.size)

    def converged(self, values: list[float], solution: Solution) -> bool:
        return abs(values[-1] - values[-2]) <= self.allowance(solution)

    def finish(
        self, solution: Solution, arcs: Arcs, values: list[float]
    ) -> OptimalPath:
        problem, tail_error = self.problem, solution.tail_error()
        # Held at its bounds, a state that outgrows δ cannot really be at rest.
        growth = problem.eigenvalues(solution.x[-1:, -1], solution.u[-1:, 0]).real.max()
        runaway = solution.infinite and arcs.labels[-1].all() and growth > problem.delta
        if runaway or not tail_error <= self.allowance(solution):
            raise NoSolutionError(
                "a state or the profit can grow about as fast as it is discounted, or "
                "faster, so an infinite horizon has no best path: give a horizon"
            )
        error = abs(values[-1] - values[-2]) + tail_error + 1e-11 * solution.size
        error += min(solution.forgone(), self.allowance(solution))
        return solution.path(arcs.times[1:-1], values, error)
