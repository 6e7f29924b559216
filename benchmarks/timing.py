"""How the benchmarks time a call."""

from collections.abc import Callable
from statistics import median
from time import perf_counter


def seconds(*calls: Callable[[], object], repeats: int = 7) -> list[float]:
    """Each call's median time, after a warm-up. They take turns, to share any noise."""
    samples: list[list[float]] = [[] for _ in calls]
    for _ in range(1 + repeats):
        for call, times in zip(calls, samples, strict=True):
            begun = perf_counter()
            call()
            times.append(perf_counter() - begun)
    return [median(times[1:]) for times in samples]
