"""Integrate a model under a given policy."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.integrate import LSODA

from fishcore.checks import NONNEGATIVE, POSITIVE, Array, checked, checked_number
from fishcore.errors import ConvergenceError
from fishcore.methods.model import (
    Model,
    checked_controls,
    checked_start,
    rates,
    stocks,
)
from fishcore.results import Path

MAX_HORIZON = 1e9
MAX_STEPS = 200_000
TOLERANCE = 1e-12
# Stocks are read no lower than this, so growth per head stays defined.
FLOOR = 1e-280
CEILING = 1e150
# A stock is gone once the time it has left is this share of the time elapsed.
LAST_MOMENT = 1e-10


def simulate(
    model: Model,
    start: Sequence[float],
    policy: Any,
    horizon: float,
    *,
    times: Any = None,
    breaks: Sequence[float] = (),
) -> Path:
    """Follow ``model`` from ``start`` under ``policy`` until ``horizon``.

    States that start above zero are integrated in logarithms, so they stay positive
    and keep their relative accuracy however small they get. If the policy takes from
    a stock that has run out, the path ends there and ``path.exhausted`` names it.

    Parameters
    ----------
    start
        One value for each of ``model.states``.
    policy
        The controls, as a number, a sequence or a dict; or a function of time and
        state that returns one of these. Use ``()`` if there are no controls.
    horizon
        The end time, at most 1e9.
    times
        When to report the path. By default, 2001 even steps and the breaks.
    breaks
        Times at which the policy jumps. Without them, a pulse shorter than a
        hundredth of the horizon can be missed.

    Examples
    --------
    >>> from fishcore import Schaefer
    >>> path = simulate(Schaefer(r=1, K=1, q=1, p=1, c=0.2), [0.9], 0.4, horizon=50)
    >>> print(f"{path['x'][-1]:.4f} {path.value:.4f}")
    0.6000 3.0882
    """
    start_state = checked_start(model, start)
    horizon = checked_horizon(horizon)
    jumps = checked("breaks", [*breaks, *getattr(policy, "breaks", ())], NONNEGATIVE)
    edges = np.union1d([0, horizon], jumps[jumps < horizon])
    if times is None:
        grid = np.union1d(np.linspace(0, horizon, 2001), edges)
    else:
        grid = np.union1d([0, horizon], checked("times", times, NONNEGATIVE))
        if grid[-1] > horizon:
            raise ValueError(f"times must not pass the horizon, {horizon:g}")
    with np.errstate(all="ignore"):
        system = _System(model, start_state, _controller(model, policy))
        return system.follow(edges, grid)


def checked_horizon(horizon: Any) -> float:
    """A finite horizon within the stated limit."""
    horizon = checked_number("horizon", horizon, POSITIVE)
    if horizon > MAX_HORIZON:
        raise ValueError(f"horizon must be at most {MAX_HORIZON:g}, got {horizon:g}")
    return horizon


def _controller(model: Model, policy: Any) -> Callable[[float, Array], Array]:
    if not callable(policy):
        constant = checked_controls(model, policy)
        return lambda t, state: constant

    def controller(t: float, state: Array) -> Array:
        answer = policy(t, state)
        # The full check costs more than a step, so ordinary answers skip it.
        listed = answer if isinstance(answer, tuple | list) else (answer,)
        if len(listed) == len(model.controls) and all(
            isinstance(u, float | int) and 0 <= u < np.inf for u in listed
        ):
            return np.array(listed, dtype=float)
        return checked_controls(model, answer)

    return controller


class _System:
    """The model in the solver's coordinates, with discounted profit as a last one."""

    def __init__(
        self, model: Model, start: Array, controller: Callable[[float, Array], Array]
    ) -> None:
        self.model, self.start, self.controller = model, start, controller
        self.logged = start > 0
        self.stocks = stocks(model, start)
        self.gone = np.zeros(len(start), dtype=bool)
        self.unit = np.where(self.logged, start, np.abs(start).max() or 1.0)
        self.origin = np.log(self.unit)
        self.last_time = np.inf

    def state(self, y: Array) -> Array:
        level = np.exp(y[..., :-1] + self.origin).clip(FLOOR, 10 * CEILING)
        return np.where(self.logged, level, y[..., :-1] * self.unit)

    def flows(self, t: float, state: Array) -> tuple[Array, Array, float]:
        """Controls, rates and profit. At a break, the policy before it applies."""
        state = np.where(self.gone, 0.0, state)
        control = self.controller(min(t, self.last_time), state)
        change = np.array(rates(self.model, state, control), dtype=float)
        return control, change, self.model.profit(state, control)

    def slope(self, t: float, y: Array) -> Array:
        state = self.state(y)
        _, change, profit = self.flows(t, state)
        change = change / np.where(self.logged, state, self.unit)
        change[self.gone] = 0
        self.latest = np.append(change, profit * np.exp(-self.model.delta * t))
        return self.latest

    def follow(self, edges: Array, grid: Array) -> Path:
        y = np.append(np.where(self.logged, 0.0, self.start / self.unit), 0.0)
        if not np.isfinite(self.slope(0.0, y)).all():
            raise ValueError("the model's dynamics or profit are undefined at start")
        rows = [self.row(0.0, y)]
        self.steps = 0
        for begin, end in pairwise(edges):
            self.last_time = np.nextafter(end, 0)
            t = begin
            # LSODA cannot cross a span that is lost in rounding.
            while end - t > 1e-13 * end:
                t, y, failing = self.advance(t, y, end, grid, rows)
                if failing is not None and not self.dies_out(failing, t, y):
                    rows += [self.row(t, y)] if t > rows[-1][0] else []
                    return self.path(rows, y, self.model.states[failing])
            if len(rows) < len(grid) and grid[len(rows)] <= end:
                rows.append(self.row(grid[len(rows)], y))
        return self.path(rows, y, None)

    def advance(
        self, t: float, y: Array, end: float, grid: Array, rows: list[Array]
    ) -> tuple[float, Array, int | None]:
        """Step towards ``end``, adding to ``rows``; stop early if a stock fails."""
        scale = np.append(np.ones(len(y) - 1), self.value_scale(t, y, end))
        solver = LSODA(
            self.slope,
            t,
            y,
            end,
            rtol=TOLERANCE,
            atol=TOLERANCE * scale,
            max_step=grid[-1] / 100,
        )
        while solver.status == "running":
            solver.step()
            self.check_progress(solver, grid[-1])
            due = grid[len(rows) : np.searchsorted(grid, solver.t, side="right")]
            if len(due):
                rows.extend(map(self.row, due, solver.dense_output()(due).T))
            vanishing = self.latest[:-1] * solver.t < -1 / LAST_MOMENT
            overdrawn = self.stocks & (solver.y[:-1] < -1e3 * TOLERANCE)
            failing = np.where(self.logged, vanishing, overdrawn)
            if failing.any():
                return solver.t, solver.y, int(failing.argmax())
        return end, solver.y, None

    def value_scale(self, t: float, y: Array, end: float) -> float:
        """The size of the value, which sets its absolute tolerance."""
        state = self.state(y)
        # Profit can be zero here by chance, so look at nearby stocks and efforts too.
        control = self.flows(t, state)[0]
        nearby = [
            abs(self.model.profit(state * k, control + (k != 1) * (control == 0)))
            for k in (1, 0.5, 2)
        ]
        flow = max((x for x in nearby if np.isfinite(x)), default=0.0) or 1.0
        return abs(y[-1]) + 1e-3 * flow * (end - t) / (1 + self.model.delta * (end - t))

    def check_progress(self, solver: LSODA, horizon: float) -> None:
        self.steps += 1
        size = np.abs(self.state(solver.y)).max()
        racing = (self.latest[:-1] * solver.t > 1 / LAST_MOMENT) & (solver.y[:-1] > 10)
        if not np.isfinite(solver.y).all() or size > CEILING or racing.any():
            raise ConvergenceError(
                f"the model blows up or is undefined near t = {solver.t:.6g}"
            )
        stalled = False
        if self.steps % 5000 == 1:
            stalled = self.steps > 1 and solver.t - self.checkpoint < 1e-6 * horizon
            self.checkpoint: float = solver.t
        if solver.status == "failed" or stalled or self.steps > MAX_STEPS:
            raise ConvergenceError(
                f"the simulation stalled at t = {solver.t:.6g}: the model blows up, "
                "the horizon is too long for it, or the policy flips back and forth "
                "across a threshold (ramp it smoothly over a narrow band instead)"
            )

    def dies_out(self, i: int, t: float, y: Array) -> bool:
        """Whether stock ``i`` can rest at zero while the other states go on."""
        self.gone[i] = True
        _, change, profit = self.flows(t, self.state(y))
        self.gone[i] = change[i] == 0 and np.isfinite([*change, profit]).all()
        return bool(self.gone[i])

    def row(self, t: float, y: Array) -> Array:
        state = self.state(y) if t else self.start
        state = np.where(self.stocks, np.maximum(state, 0), state)
        control, _, profit = self.flows(t, state)
        return np.concatenate([[t], state, control, [profit]])

    def path(self, rows: list[Array], y: Array, exhausted: str | None) -> Path:
        t, *columns = np.array(rows).T
        names = (*self.model.states, *self.model.controls, "profit")
        series = dict(zip(names, columns, strict=True))
        return Path(series, t=t, value=float(y[-1]), exhausted=exhausted)
