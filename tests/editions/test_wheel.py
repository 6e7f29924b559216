"""The whole book, from the wheel alone."""

import json
import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]


def test_the_wheel_writes_executes_and_builds_the_same_book(tmp_path, claims):
    installed = tmp_path / "installed"
    pip = [sys.executable, "-m", "pip", "install", "--no-deps", "--no-build-isolation"]
    subprocess.run([*pip, "--target", installed, ROOT], check=True)
    assert (installed / "fishcore" / "py.typed").exists()
    assert (installed / "fishcore" / "_book" / "_toc.yml").exists()

    run = subprocess.run(
        [installed / "bin" / "fishcore", "book", "my copy"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(installed), "PATH": "", "LC_ALL": "C"},
        capture_output=True,
        encoding="utf-8",
    )
    assert run.returncode == 0 and "WARNING" not in run.stderr, run.stderr
    built = tmp_path / "my copy" / "_build" / "html" / "claims.json"
    assert json.loads(built.read_text("utf-8")) == claims
