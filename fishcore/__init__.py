"""Bioeconomic models of fisheries, habitat and marine reserves."""

from fishcore.errors import ConvergenceError, NoSolutionError
from fishcore.methods.pontryagin import pontryagin, symbolic
from fishcore.methods.simulation import simulate
from fishcore.models.gordon_schaefer import Schaefer
from fishcore.results import OptimalPath, Path, SteadyState

__all__ = [
    "ConvergenceError",
    "NoSolutionError",
    "OptimalPath",
    "Path",
    "Schaefer",
    "SteadyState",
    "pontryagin",
    "simulate",
    "symbolic",
]
