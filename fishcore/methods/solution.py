"""What one collocation solve returns, and what can be read from it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.interpolate import BPoly

from fishcore.checks import Array
from fishcore.methods.arcs import FREE, LOWER, UPPER, Arcs, read_arcs
from fishcore.methods.element import POINTS, bernstein, lagrange
from fishcore.methods.problem import Problem
from fishcore.results import OptimalPath, Schedule

# A switching function may have the wrong sign by this share of the terms in it.
SIGN_TOLERANCE = 1e-4
SAMPLES_PER_INTERVAL = 8


@dataclass(frozen=True)
class Solution:
    """Polynomials on each interval between the nodes ``t``.

    The intervals within ``arcs`` are the ones shown. On an infinite horizon others
    follow, and the last of them is the tail.
    """

    problem: Problem
    t: Array
    x: Array
    u: Array
    costates: Array
    arcs: Arcs
    arc_of: np.ndarray
    value: float
    size: float  # the value if every loss were a gain

    @property
    def shown(self) -> int:
        return int((self.arc_of < len(self.arcs.labels)).sum())

    def within(self, k: np.ndarray, tau: Array) -> tuple[Array, Array, Array]:
        """States, controls and costates a share ``tau`` into the intervals ``k``."""
        if self.shown < len(self.x):
            tau = np.where(k == len(self.x) - 1, 1, tau)
        return (
            np.einsum("ij,ijk->ik", lagrange(POINTS, tau), self.x[k]),
            np.einsum("ij,ijk->ik", bernstein(tau), self.u[k]),
            np.einsum("ij,ijk->ik", lagrange(1 - POINTS, tau), self.costates[k]),
        )

    def __call__(self, t: Array) -> tuple[Array, Array, Array]:
        k = (np.searchsorted(self.t, t) - 1).clip(0, len(self.x) - 1)
        return self.within(k, ((t - self.t[k]) / np.diff(self.t)[k]).clip(0, 1))

    @cached_property
    def pulls(self) -> Array:
        """``∂H/∂u`` at each interval's start, middle and end, relative to its terms.

        Three layers: at the control itself, at its lower bound and at its upper one.
        """
        problem, N = self.problem, self.shown
        x, u, costates = self.within(
            np.repeat(np.arange(N), 3), np.tile([0, 0.5, 1], N)
        )
        *slopes, terms = problem.switching(x, u, costates)
        terms = np.maximum(terms, 1e-3 * terms.mean(axis=0) + 1e-300)
        return (np.array(slopes) / terms).reshape(3, N, 3, -1)

    def wrong_sign(self) -> Array:
        """How strongly each control that is held at a bound pulls away from it."""
        held = self.arcs.labels[self.arc_of[: self.shown]]
        # A stock at zero is a constraint of its own, which the pull leaves out.
        x = np.vstack([self.problem.start, self.x[: self.shown, -1]])
        movable = (self.problem.span > 0) & ~self.problem.run_out(x)[1:, None]
        return -self.pulls[0] * (held * movable)[:, None]

    def read(self, ringing: int = 0, smooth: bool = False) -> Arcs:
        """The arcs that this solution suggests."""
        N = self.shown
        t, u = self.t[: N + 1], self.u[:N]
        # Simpson's rule gives the mean pull on each interval.
        pulls = np.array([1, 4, 1]) / 6 @ self.pulls
        labels = self._at_bounds(u.mean(axis=1), pulls)
        if not smooth:
            return read_arcs(t, labels, u.mean(axis=1), ringing)
        # Arcs shorter than an interval show in its thirds.
        labels = np.repeat(labels[:, None], 3, axis=1)
        held = self.arcs.labels[self.arc_of[:N]][:, None]
        edges = [(0, 0)] if len(self.x) > N else [(0, 0), (N - 1, 2)]
        for k, third in edges:
            touching = self._at_bounds(u[k, third], self.pulls[:, k, third])
            labels[k, third] = np.where(touching, touching, labels[k, third])
        labels = np.where(held == FREE, labels, held)
        labels[self.wrong_sign() > SIGN_TOLERANCE] = FREE
        thirds = np.interp(np.arange(3 * N + 1) / 3, np.arange(N + 1), t)
        return read_arcs(thirds, labels.reshape(3 * N, -1), u.reshape(3 * N, -1))

    def _at_bounds(self, u: Array, pulls: Array) -> np.ndarray:
        """IPOPT stops short of a bound, but by far less than the pull towards it."""
        problem, everywhere = self.problem, self.u[: self.shown].mean(axis=1)
        near = []
        for side, bound in (LOWER, problem.lower), (UPPER, problem.upper):
            # Loose bounds would make any control look near one, so use its own range.
            usual = np.abs(everywhere - bound).mean(axis=0) + 1e-4 * problem.span
            pull = side * pulls[1 if side == LOWER else 2]
            near.append((np.abs(u - bound) <= 0.01 * pull * usual) & np.isfinite(pull))
        return np.select([near[0] | (problem.span == 0), near[1]], [LOWER, UPPER], FREE)

    def path(self, switches: Array, values: list[float], error: float) -> OptimalPath:
        """Sample the shown intervals."""
        problem, N = self.problem, self.shown
        steps = np.abs(self.u[1:N, 0] - self.u[: N - 1, 2])
        jumps = np.flatnonzero((steps > 1e-12 * problem.span).any(axis=1))
        # Sample just before each jump too, so that plots draw it upright.
        k, part = np.divmod(np.arange(N * SAMPLES_PER_INTERVAL), SAMPLES_PER_INTERVAL)
        k = np.concatenate([k, jumps, [N - 1]])
        tau = np.r_[part / SAMPLES_PER_INTERVAL, np.full(len(jumps), 1 - 1e-7), 1]
        t = (1 - tau) * self.t[k] + tau * self.t[k + 1]
        t, order = np.unique(t, return_index=True)
        x, u, costates = self.within(k[order], tau[order])
        x = np.where(problem.stocks, np.maximum(x, 0), x)
        x[0], u = problem.start, u.clip(problem.lower, problem.upper)
        pieces = BPoly(self.u[:N].swapaxes(0, 1), self.t[: N + 1])
        breaks = tuple(self.t[jumps + 1].tolist())
        return problem.path(
            t,
            x,
            u,
            costates,
            value=self.value,
            error=error,
            switches=tuple(switches.tolist()),
            policy=Schedule(pieces, breaks, problem.lower, problem.upper),
            horizon=None if len(self.x) > N else float(t[-1]),
            refinements=tuple(values),
        )
