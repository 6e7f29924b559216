"""Settings for nbval."""

from contextlib import suppress

from nbval.kernel import RunningKernel

_greet = RunningKernel._ensure_iopub_up


def _greet_patiently(kernel):
    # nbval gives a new kernel ten seconds to answer, which a busy machine can miss.
    for _ in range(5):
        with suppress(RuntimeError):
            return _greet(kernel)
    return _greet(kernel)


RunningKernel._ensure_iopub_up = _greet_patiently


def pytest_collectstart(collector):
    if hasattr(collector, "skip_compare"):
        # An explorer's HTML is too bulky to store. Its data summary is compared.
        collector.skip_compare += ("text/html",)
        options = collector.config.option
        options.nbval_current_env = not options.nbval_kernel_name
        options.nbval_kernel_startup_timeout = max(
            options.nbval_kernel_startup_timeout, 300
        )
