"""What each notebook and the whole build cost. Needs Linux or macOS."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from time import perf_counter
from typing import Any

ROOT = Path(__file__).resolve().parents[1]
EXECUTE = (
    "import pathlib, sys; from fishcore.publish.execution import execute; "
    "execute(pathlib.Path(sys.argv[1]))"
)


def cost(name: str, *arguments: str) -> dict[str, Any]:
    """Run Python: the wall time, and the peak memory of its largest process."""
    begun = perf_counter()
    process = subprocess.Popen([sys.executable, *arguments], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"{name} failed")
    unit = 1 if sys.platform == "darwin" else 1024
    megabytes = usage.ru_maxrss * unit / 1e6
    return {"name": name, "seconds": perf_counter() - begun, "megabytes": megabytes}


def measure() -> Iterator[dict[str, Any]]:
    for path in sorted(ROOT.glob("book/*.ipynb")):
        yield cost(path.stem, "-c", EXECUTE, str(path))
    with tempfile.TemporaryDirectory() as folder:
        command = "from fishcore.publish.cli import main; main()"
        yield cost("whole book", "-c", command, "book", folder)
