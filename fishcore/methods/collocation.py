"""Turn a control problem on given arcs into a nonlinear program, and solve it."""

from collections.abc import Callable
from itertools import pairwise
from typing import Any

import casadi
import numpy as np
from scipy import sparse

from fishcore.checks import Array
from fishcore.errors import ConvergenceError
from fishcore.methods.arcs import FREE, LOWER, UPPER, Arcs
from fishcore.methods.element import (
    POINTS,
    STAGES,
    TAU,
    WEIGHTS,
    Element,
    bernstein,
    lagrange,
)
from fishcore.methods.mesh import Timeline
from fishcore.methods.problem import Problem
from fishcore.methods.solution import Solution

MAX_INTERVALS = 1500
# In one solve an arc can shrink to this share of its length, or grow to this multiple.
SHRINK, STRETCH = 0.01, 5.0
# The objective is scaled to this size, far above IPOPT's final barrier term.
OBJECTIVE = 1e3
IPOPT = {
    "print_level": 0,
    "sb": "yes",
    "tol": 1e-10,
    "mu_min": 1e-13,
    "acceptable_tol": 1e-7,
    "acceptable_iter": 8,
    "max_iter": 300,
    "nlp_scaling_method": "none",
    "bound_relax_factor": 0,
    "mumps_pivot_order": 0,
    "mumps_mem_percent": 100,
}
COLD = {"mu_strategy": "adaptive", "bound_push": 1e-4, "bound_frac": 1e-4}
WARM = {
    "mu_init": 1e-9,
    "warm_start_init_point": "yes",
    "warm_start_bound_push": 1e-7,
    "warm_start_bound_frac": 1e-7,
    "warm_start_mult_bound_push": 1e-10,
}

# From times to the states, controls and costates there. Costates may be unknown.
Guess = Callable[[Array], tuple[Array, Array, Array | None]]


class Program:
    """The variables of one mesh: states, then controls, then the times of switches.

    With ``smooth``, controls are continuous within an arc and the solver moves the
    arcs' ends. Otherwise they are constant on each interval and the mesh stays put.
    """

    def __init__(
        self, problem: Problem, timeline: Timeline, arcs: Arcs, level: int, smooth: bool
    ) -> None:
        self.problem, self.arcs, self.tail = problem, arcs, timeline.infinite
        self.switches = len(arcs.labels) - 1 if smooth else 0
        ends, labels = arcs.times, arcs.labels
        if self.tail:
            ends = np.append(ends, timeline.end)
        shares = [timeline.nodes(a, b, level) for a, b in pairwise(ends)]
        if self.tail:
            ends = np.append(ends, timeline.end + 1 / problem.delta)
            shares.append(np.array([0.0, 1.0]))
            labels = np.vstack([labels, np.full((2, labels.shape[1]), FREE)])
        self.arc_of = np.repeat(np.arange(len(shares)), [len(s) - 1 for s in shares])
        self.N = N = len(self.arc_of)
        if N > MAX_INTERVALS:
            raise ConvergenceError(f"the mesh would pass {MAX_INTERVALS} intervals")
        self.ends, self.labels = ends, labels[self.arc_of]

        # Each node is a fixed blend of the two ends of its arc.
        share = np.concatenate([[0], *(s[1:] for s in shares)])
        arc, node = np.append(0, self.arc_of), np.arange(N + 1)
        self.blend = sparse.csr_array(
            (np.append(1 - share, share), (np.tile(node, 2), np.append(arc, arc + 1)))
        )
        self.t = self.blend @ ends

        # Which of the control variables each interval's three coefficients are.
        self.smooth = (self.arc_of < len(arcs.labels)) & smooth
        joined = self.smooth & (self.arc_of == np.append(-1, self.arc_of[:-1]))
        new = np.column_stack([~joined, self.smooth, self.smooth])
        self.slot = np.cumsum(new).reshape(N, 3) - 1

    def solve(self, element: Element, guess: Guess) -> Solution:
        """Run IPOPT from ``guess``. Raises ``ConvergenceError`` if it fails."""
        problem, N = self.problem, self.N
        n, m, slots = len(problem.start), len(problem.lower), self.slot.max() + 1
        x, u, costates = guess(self.stage_times(self.t).ravel())
        x = np.where(problem.stocks, np.abs(x), x)
        weights = self.weights(self.t).ravel()
        spans = weights * np.repeat(np.diff(self.t), STAGES)
        sizes = np.abs(np.vstack([problem.start, x]))
        x_unit = np.tile(_unit(sizes.max(axis=0)), (len(x), 1))
        if costates is not None:
            # The guess is close, so a stock can be measured against its own level.
            floor = np.minimum(problem.start, 1e-4 * x_unit)
            local = np.repeat(sizes[self.points()].max(axis=1), STAGES, axis=0)
            x_unit = np.where(problem.start > 0, np.maximum(local, floor), x_unit)
        u_unit = _unit(problem.upper - problem.lower)
        value_unit = self.value_size(x, u, spans) / OBJECTIVE
        lengths = np.diff(self.arcs.times)
        t_unit = np.minimum(lengths[:-1], lengths[1:])[: self.switches]
        unit = np.concatenate([x_unit.ravel(), np.tile(u_unit, slots), t_unit])

        low, high, held = np.zeros((3, slots, m))
        low[self.slot] = np.where(self.labels == UPPER, problem.upper, problem.lower)[
            :, None
        ]
        high[self.slot] = np.where(self.labels == LOWER, problem.lower, problem.upper)[
            :, None
        ]
        u = u.reshape(N, STAGES, m)
        fitted = np.linalg.pinv(bernstein(TAU)) @ u
        held[self.slot] = np.where(
            self.smooth[:, None, None], fitted, (WEIGHTS @ u)[:, None]
        )
        switch_times = self.ends[1 : 1 + self.switches]
        floor = np.tile(np.where(problem.stocks, 0, -np.inf), N * STAGES)
        free = np.full(self.switches, np.inf)
        arguments = {
            "x0": np.concatenate(
                [x.ravel(), held.clip(low, high).ravel(), switch_times]
            ),
            "lbx": np.concatenate([floor, low.ravel(), -free]),
            "ubx": np.concatenate([np.full(x.size, np.inf), high.ravel(), free]),
        }
        arguments = {name: w / unit for name, w in arguments.items()}
        moving = self.switches + bool(self.switches)
        arguments["lbg"] = np.append(np.zeros(x.size), np.full(moving, SHRINK))
        arguments["ubg"] = np.append(np.zeros(x.size), np.full(moving, STRETCH))

        nlp, functions = self.assemble(element, unit, value_unit)
        if costates is not None:
            scaled = costates * weights[:, None] * x_unit / value_unit
            arguments["lam_g0"] = np.append(scaled, np.zeros(moving))
            w, none = arguments["x0"], np.zeros(0)
            slope = functions["grad_f"](w, none)[1]
            slope += functions["jac_g"](w, none)[1].T @ arguments["lam_g0"]
            slope = slope.full().ravel()
            gap = np.where(slope > 0, w - arguments["lbx"], arguments["ubx"] - w)
            arguments["lam_x0"] = np.where(gap < 1e-4, -slope, 0)
        options = functions | {
            "ipopt": IPOPT | (COLD if costates is None else WARM),
            "print_time": False,
            "show_eval_warnings": False,
            "no_nlp_grad": True,
            "calc_lam_p": False,
        }
        solver = casadi.nlpsol("path", "ipopt", nlp, options)
        result = solver(**arguments)
        stats = solver.stats()
        DEBUG(
            N,
            self.switches,
            stats["iter_count"],
            stats["return_status"],
            -float(result["f"]) * value_unit,
        )
        if not stats["success"]:
            status = stats["return_status"].replace("_", " ").lower()
            raise ConvergenceError(f"IPOPT stopped with: {status}")

        w = result["x"].full().ravel() * unit
        ends = self.ends.copy()
        stages, controls, ends[1 : 1 + self.switches] = np.split(
            w, [x.size, x.size + slots * m]
        )
        t = self.blend @ ends
        states = np.vstack([problem.start, stages.reshape(-1, n)])
        controls = controls.reshape(slots, m).clip(low, high)[self.slot]
        multipliers = result["lam_g"].full()[: x.size].reshape(N, STAGES, n)
        return Solution(
            problem=problem,
            t=t,
            x=states[self.points()],
            u=controls,
            costates=self.costates(
                t, multipliers * value_unit / x_unit.reshape(N, STAGES, n)
            ),
            value=-float(result["f"]) * value_unit,
            size=self.value_size(
                states[1:], (bernstein(TAU) @ controls).reshape(-1, m), spans
            ),
            arcs=Arcs(ends[: len(self.arcs.times)], self.arcs.labels),
            arc_of=self.arc_of,
        )

    def costates(self, t: Array, multipliers: Array) -> Array:
        """Current-value costates at ``1 - POINTS``, from the equations' multipliers.

        Costates run backwards, so they are most accurate at the mirrored points.
        """
        present = lagrange(TAU, 1 - TAU) @ (multipliers / WEIGHTS[:, None])
        ends = np.vstack([present[1:, -1], np.zeros(present.shape[2])])
        times = t[:-1, None] + np.diff(t)[:, None] * (1 - POINTS)
        if self.tail:
            ends[-1], times[-1] = present[-1, -1], t[-2]
        present = np.concatenate([ends[:, None], present], axis=1)
        return present * np.exp(self.problem.delta * times)[:, :, None]

    def value_size(self, x: Array, u: Array, spans: Array) -> float:
        """How large the value may be, even if the guess earns nothing."""
        problem = self.problem
        middle = np.tile((problem.lower + problem.upper) / 2, (len(x), 1))
        sizes = [spans @ np.abs(problem.profit(x, y)) for y in (u, middle)]
        return float(np.nan_to_num(sizes * np.array([1, 1e-4]), posinf=0).max()) or 1.0

    def stage_times(self, t: Array) -> Array:
        return t[:-1, None] + np.diff(t)[:, None] * TAU

    def weights(self, t: Array) -> Array:
        """Each stage's quadrature weight, discounted."""
        times = self.stage_times(t)
        if self.tail:
            times[-1] = t[-2]
        return WEIGHTS * np.exp(-self.problem.delta * times)

    def points(self) -> np.ndarray:
        """Each interval's states, as rows of the start followed by all the stages."""
        return STAGES * np.arange(self.N)[:, None] + np.arange(STAGES + 1)

    def assemble(
        self, element: Element, unit: Array, value_unit: float
    ) -> tuple[dict[str, Any], dict[str, casadi.Function]]:
        """The scaled program and its derivatives.

        Every interval's ``z`` is linear in the variables, so the chain rule gives the
        derivatives from one element's. That is far quicker than deriving them anew.
        """
        problem, N = self.problem, self.N
        n, m = len(problem.start), len(problem.lower)
        # All quantities: the start, the stages, the controls, and the arcs' ends.
        first_control = n * (N * STAGES + 1)
        first_time = first_control + m * (self.slot.max() + 1)
        nodes = sparse.block_diag([sparse.eye_array(first_time), self.blend], "csr")
        rows = np.hstack(
            [
                (n * self.points()[:, :, None] + np.arange(n)).reshape(N, -1),
                (first_control + m * self.slot[:, :, None] + np.arange(m)).reshape(
                    N, -1
                ),
                first_time + np.arange(N)[:, None] + np.arange(2),
            ]
        )
        local = nodes[rows.ravel()]
        variables = np.r_[n:first_time, first_time + 1 : first_time + 1 + self.switches]
        constants = np.concatenate([problem.start, np.zeros(first_time - n), self.ends])
        constants[variables] = 0
        S = _matrix(local[:, variables] * unit)

        w, p = casadi.MX.sym("w", len(unit)), casadi.MX.sym("p", 0)
        z = casadi.reshape(S @ w + local @ constants, -1, N)
        tail = casadi.DM(self.tail & (np.arange(N) == N - 1)).T
        rescale = casadi.DM(1 / unit[: n * N * STAGES])
        f = -casadi.sum2(element.value.map(N)(z, tail)) / value_unit
        g = rescale * casadi.vec(element.defect.map(N)(z, tail))
        gradient = S.T @ casadi.vec(element.gradient.map(N)(z, tail)) / -value_unit
        jacobian = casadi.diag(rescale) @ (_blocks(element.jacobian, N, z, tail) @ S)
        defects = g.numel()
        if self.switches:
            # Each arc's length, relative to what it was.
            arcs = first_time + np.arange(self.switches + 2)
            ends = sparse.eye_array(len(constants), format="csr")[arcs]
            stretch = (ends[1:] - ends[:-1]) / np.diff(self.arcs.times)[:, None]
            linear = _matrix(stretch.tocsr()[:, variables] * unit)
            g = casadi.vertcat(g, linear @ w + stretch @ constants)
            jacobian = casadi.vertcat(jacobian, linear)
        weight, multipliers = casadi.MX.sym("weight"), casadi.MX.sym("m", g.numel())
        each = casadi.reshape(rescale * multipliers[:defects], -1, N)
        hessian = _blocks(element.hessian, N, z, tail, -weight / value_unit, each)
        return {"x": w, "f": f, "g": g}, {
            "grad_f": casadi.Function("grad_f", [w, p], [f, casadi.densify(gradient)]),
            "jac_g": casadi.Function("jac_g", [w, p], [g, jacobian]),
            "hess_lag": casadi.Function(
                "hess_lag",
                [w, p, weight, multipliers],
                [casadi.triu(S.T @ hessian @ S)],
            ),
        }


def DEBUG(*a: Any) -> None:
    pass


def _blocks(function: casadi.Function, count: int, *arguments: Any) -> casadi.MX:
    """A function's matrix on every interval, along a diagonal."""
    pattern = casadi.kron(casadi.Sparsity.diag(count), function.sparsity_out(0))
    return casadi.sparsity_cast(function.map(count)(*arguments), pattern)


def _matrix(array: Any) -> casadi.DM:
    array = sparse.csc_array(array)
    array.eliminate_zeros()
    array.sort_indices()
    pattern = casadi.Sparsity(
        *array.shape, array.indptr.tolist(), array.indices.tolist()
    )
    return casadi.DM(pattern, array.data)


def _unit(sizes: Array) -> Array:
    return np.where(sizes > 0, sizes, sizes.max() or 1.0)
