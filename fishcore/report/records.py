"""Read back what the chapters recorded in their outputs."""

import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from fishcore.report.text import RECORD

# A build sets this to its freshly executed notebooks; otherwise stored outputs serve.
EXECUTED = "FISHCORE_EXECUTED_NOTEBOOKS"


def read_claims(folder: Path | str = ".") -> list[dict[str, Any]]:
    """Every claim in the notebooks of ``folder``, with its ``chapter`` and ``url``."""
    claims = [
        claim | {"chapter": chapter, "url": f"book/{chapter}.html#{claim['id']}"}
        for chapter, record in _records(folder)
        for claim in record.get("claims", [])
    ]
    ids = [claim["id"] for claim in claims]
    if repeated := sorted({name for name in ids if ids.count(name) > 1}):
        raise ValueError(f"more than one claim has the id {', '.join(repeated)}")
    return claims


def read_exhibits(folder: Path | str = ".") -> list[dict[str, Any]]:
    """Every figure and table that redoes one of a paper's, with its ``chapter``."""
    return [
        record["exhibit"] | {"chapter": chapter}
        for chapter, record in _records(folder)
        if "exhibit" in record
    ]


def _records(folder: Path | str) -> Iterator[tuple[str, dict[str, Any]]]:
    for path in sorted(Path(os.environ.get(EXECUTED, folder)).glob("*.ipynb")):
        for cell in json.loads(path.read_text("utf-8"))["cells"]:
            for output in cell.get("outputs", []):
                if RECORD in output.get("data", {}):
                    yield path.stem, output["data"][RECORD]
