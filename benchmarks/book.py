"""What each notebook and the whole build cost. Needs Linux or macOS."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[1]
# A child's peak memory starts at its parent's, so the parent is a new, small process.
MEASURED = """
import pathlib, resource, subprocess, sys, time
from fishcore.publish.execution import execute
begun = time.perf_counter()
{work}
print(time.perf_counter() - begun)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""
NOTEBOOK = "execute(pathlib.Path(sys.argv[1]))"
BOOK = "subprocess.check_call([sys.executable, '-m', 'fishcore', 'book', sys.argv[1]])"


def cost(name: str, work: str, path: Path) -> dict[str, Any]:
    """The wall time of ``work``, and the peak memory of its largest process."""
    command = [sys.executable, "-c", MEASURED.format(work=work), str(path)]
    *_, seconds, peak = subprocess.check_output(command).split()
    unit = 1 if sys.platform == "darwin" else 1024
    megabytes = int(peak) * unit / 1e6
    return {"name": name, "seconds": float(seconds), "megabytes": megabytes}


def measure() -> Iterator[dict[str, Any]]:
    for path in sorted(ROOT.glob("book/*.ipynb")):
        yield cost(path.stem, NOTEBOOK, path)
    with tempfile.TemporaryDirectory() as folder:
        yield cost("whole book", BOOK, Path(folder))
