"""Read back what the chapters recorded in their outputs, in the book's order."""

import json
import os
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml

from fishcore.report.text import RECORD

# A build sets this to its freshly executed copy of the book. Otherwise the outputs
# stored in the notebooks serve.
EXECUTED = "FISHCORE_EXECUTED_BOOK"

Record = dict[str, Any]


def pages(root: Path) -> list[str]:
    """The pages in the table of contents, such as ``"book/intro"``, in order."""

    def listed(entry: dict[str, Any]) -> Iterator[str]:
        if name := entry.get("root") or entry.get("file"):
            yield name.removesuffix(".ipynb").removesuffix(".md")
        for key in ("parts", "chapters", "sections"):
            for child in entry.get(key, []):
                yield from listed(child)

    return list(listed(yaml.safe_load((root / "_toc.yml").read_text("utf-8"))))


def notebooks(root: Path) -> list[Path]:
    """The pages that are notebooks, in order."""
    paths = (root / f"{page}.ipynb" for page in pages(root))
    return [path for path in paths if path.exists()]


def current_book() -> Path:
    """The root of the book whose records a running notebook should read."""
    return Path(os.environ.get(EXECUTED, Path.cwd().parent))


def read_claims(root: Path) -> list[Record]:
    """Every claim, with its ``chapter``, ``cell`` and ``url`` from the site's root."""
    claims = [
        claim | place | {"url": f"{page}.html#{claim['id']}"}
        for page, place, record in _records(root)
        for claim in record.get("claims", [])
    ]
    uses = Counter(claim["id"] for claim in claims)
    if repeated := [name for name in uses if uses[name] > 1]:
        raise ValueError(f"more than one claim has the id {', '.join(repeated)}")
    return claims


def read_exhibits(root: Path) -> list[Record]:
    """Every figure and table that redoes one of a paper's, with where it is."""
    return [
        record["exhibit"] | place
        for _, place, record in _records(root)
        if "exhibit" in record
    ]


def _records(root: Path) -> Iterator[tuple[str, dict[str, str], Record]]:
    for path in notebooks(root):
        page = path.relative_to(root).with_suffix("").as_posix()
        for cell in json.loads(path.read_text("utf-8"))["cells"]:
            place = {"chapter": path.stem, "cell": cell.get("id", "")}
            for output in cell.get("outputs", []):
                if RECORD in output.get("data", {}):
                    yield page, place, output["data"][RECORD]
