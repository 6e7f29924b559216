"""What the book's models share: checked parameters and steady states that broadcast."""

from collections.abc import Callable
from dataclasses import dataclass, field, fields
from functools import wraps
from typing import Any, ClassVar, ParamSpec, TypeVar

import numpy as np
import sympy
from scipy.optimize.elementwise import find_root

from fishcore.checks import Quantity, Range, checked
from fishcore.errors import ConvergenceError, NoSolutionError
from fishcore.results import SteadyState

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def parameter(default: float, allowed: Range) -> Quantity:
    """Declare a model's parameter with its default and its allowed range."""
    return field(default=default, metadata={"allowed": allowed})


@dataclass(frozen=True, kw_only=True)
class Parameters:
    """Checks each field that :func:`parameter` declares."""

    # Tells the methods to refuse a negative start or control.
    nonnegative: ClassVar[bool] = True

    def __post_init__(self) -> None:
        for spec in fields(self):
            if "allowed" in spec.metadata:
                value = getattr(self, spec.name)
                value = checked(spec.name, value, spec.metadata["allowed"])
                # NumPy floats divide by zero as arrays do, so one path serves both.
                value = np.float64(value) if isinstance(value, float) else value
                object.__setattr__(self, spec.name, value)
        self._shape()

    def __repr__(self) -> str:
        values = ", ".join(f"{name}={value}" for name, value in vars(self).items())
        return f"{type(self).__name__}({values})"

    def _shape(self) -> tuple[int, ...]:
        shapes = {k: v.shape for k, v in vars(self).items() if type(v) is np.ndarray}
        try:
            return np.broadcast_shapes(*shapes.values())
        except ValueError:
            raise ValueError(f"parameter shapes do not broadcast: {shapes}") from None

    def _steady(
        self, *, unless: dict[str, Quantity] | None = None, **values: Quantity
    ) -> SteadyState:
        """Pack ``values``. ``unless`` maps a reason for no solution to where it holds.

        Such a point is NaN in a sweep, and raises on its own.
        """
        if any(isinstance(value, sympy.Basic) for value in values.values()):
            return SteadyState(values)
        shape = np.broadcast_shapes(self._shape(), *map(np.shape, values.values()))
        missing = np.zeros(shape, dtype=bool)
        for reason, holds in (unless or {}).items():
            if not shape and holds:
                raise NoSolutionError(reason)
            missing |= holds
        if shape:
            return SteadyState(
                {name: np.where(missing, np.nan, y) for name, y in values.items()}
            )
        if not np.isfinite(list(values.values())).all():
            raise ConvergenceError(f"the steady state of {self} is not finite")
        return SteadyState({name: float(y) for name, y in values.items()})


def sweeps(method: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Silence NumPy at points with no solution: ``_steady`` reports those itself."""

    @wraps(method)
    def quiet(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            return method(*args, **kwargs)

    return quiet


def logistic(x: Quantity, r: Quantity, K: Quantity) -> Quantity:
    """Growth of a stock ``x`` with intrinsic rate ``r`` and capacity ``K``."""
    return r * x * (1 - x / K)


def sqrt(value: Quantity) -> Quantity:
    """A square root that stays exact on SymPy expressions."""
    return sympy.sqrt(value) if isinstance(value, sympy.Basic) else np.sqrt(value)


def positive_part(value: Quantity) -> Quantity:
    """``max(value, 0)``. A SymPy expression is taken to be positive."""
    return value if isinstance(value, sympy.Basic) else np.maximum(value, 0)


def golden_share(z: Quantity, impatience: Quantity) -> Quantity:
    """The golden-rule ``x/K``, given the break-even ``x/K`` and ``delta/r``."""
    b = z + 1 - impatience
    root = sqrt(b**2 + 8 * z * impatience)
    share = (b + root) / 4
    if isinstance(share, sympy.Basic):
        return share
    # The same root, written so that nothing cancels when b is negative.
    return np.where(b < 0, 2 * z * impatience / (root - b), share)[()]


def bracketed_root(
    function: Callable[..., Any], low: Quantity, high: Quantity, *args: Quantity
) -> Quantity:
    """Where ``function(x, *args)`` is 0, elementwise. NaN if no sign changes."""
    result = find_root(function, (low, high), args=args)
    return np.where(result.success, result.x, np.nan)[()]
