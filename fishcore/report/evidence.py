"""Computed comparisons between what a paper says and what we find."""

import random
import re
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np
import sympy
from sympy.core.function import AppliedUndef

from fishcore.report.text import latex


@dataclass(frozen=True)
class Evidence:
    """Whether the paper's statement held in one test, and what the test found."""

    holds: bool
    computed: str
    printed: str = ""
    difference: float | None = None


def fact(holds: Any, computed: str, printed: str = "") -> Evidence:
    """A computed truth value, with a few words on what was found."""
    if not isinstance(holds, bool | np.bool_ | sympy.logic.boolalg.BooleanAtom):
        raise ValueError(f"holds must be a decided True or False, got {holds!r}")
    return Evidence(bool(holds), computed, printed)


def number(printed: str, value: float) -> Evidence:
    """Whether ``value``, rounded or cut, gives the ``printed`` digits.

    Examples
    --------
    >>> number("910", 910.913).holds, number("911", 910.913).holds
    (True, True)
    >>> number("4198", 4166.67)
    Evidence(holds=False, computed='4166.67', printed='4198', difference=0.0075...)
    """
    if not isinstance(printed, str) or not re.fullmatch(r"-?\d*[.,]?\d+", printed):
        raise ValueError(f"printed must be the digits as a string, got {printed!r}")
    value = float(value)
    if not np.isfinite(value):
        raise ValueError(f"the value to compare with {printed} is {value}")
    digits = Decimal(printed.replace(",", "."))
    places = -int(digits.as_tuple().exponent)
    # In units of the last place, away from zero; binary noise is rounded off.
    sign = -1 if digits.is_signed() else 1
    excess = round(sign * (value - float(digits)) * 10**places, 7)
    difference = abs(float(digits) / value - 1) if value else abs(float(digits))
    computed = f"{round(value, places + 2) + 0.0:.{places + 2}f}"
    return Evidence(-0.5 <= excess < 1, computed, printed, difference)


def identity(printed: Any, derived: Any, *, show: bool = False) -> Evidence:
    """Whether two SymPy expressions, or two sequences of them, are identical.

    Equality is proved by algebra and inequality by a point at which they differ.
    If neither succeeds, this raises. ``show`` puts both forms in the record.

    Examples
    --------
    >>> x = sympy.Symbol("x")
    >>> identity((x + 1) ** 2, x**2 + 2 * x + 1).holds, identity(x, -x).holds
    (True, False)
    """
    ours, theirs = _entries(derived), _entries(printed)
    if len(ours) != len(theirs):
        raise ValueError("printed and derived must have the same number of entries")
    holds = all(_is_zero(a - b) for a, b in zip(theirs, ours, strict=True))
    if show:
        return Evidence(holds, _typeset(ours), _typeset(theirs))
    return Evidence(holds, f"SymPy residual {'0' if holds else 'not 0'}")


def _entries(expressions: Any) -> list[sympy.Expr]:
    many = isinstance(expressions, list | tuple | sympy.MatrixBase)
    return [sympy.sympify(e) for e in (expressions if many else [expressions])]


def _typeset(expressions: list[sympy.Expr]) -> str:
    return ", ".join(f"${latex(e)}$" for e in expressions)


def _is_zero(residual: sympy.Expr) -> bool:
    residual = residual.doit()
    # Unspecified functions and their derivatives are independent unknowns.
    unknowns = residual.atoms(sympy.Subs, sympy.Derivative, AppliedUndef)
    ordered = sorted(unknowns, key=sympy.default_sort_key)
    residual = residual.xreplace(
        {u: sympy.Dummy(f"u{i}") for i, u in enumerate(ordered)}
    )
    residual = residual.xreplace(
        {f: sympy.Rational(str(f)) for f in residual.atoms(sympy.Float)}
    )
    if residual == 0:
        return True
    draw = random.Random(0)
    for _ in range(2):
        point = {
            s: sympy.Float(draw.uniform(0.1, 0.9) * (-1 if s.is_negative else 1), 80)
            for s in sorted(residual.free_symbols, key=str)
        }
        size = abs(residual.xreplace(point).evalf(80))
        if size.is_finite and size > 1e-40:
            return False
    numerator = sympy.together(residual).as_numer_denom()[0]
    if sympy.expand(numerator) == 0 or sympy.simplify(residual) == 0:
        return True
    raise ValueError(f"SymPy can neither prove nor refute that this is 0: {residual}")
