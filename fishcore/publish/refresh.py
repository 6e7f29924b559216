"""Execute notebooks and store the outputs that nbval compares.

Run as ``python -m fishcore.publish.refresh NOTEBOOK...``.
"""

import sys
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from nbformat import NotebookNode

from fishcore.report.text import RECORD

FOLDING_TAGS = {"hide-input", "remove-input", "hide-cell"}
KERNEL = {"display_name": "Python 3", "language": "python", "name": "python3"}


def execute(path: Path) -> NotebookNode:
    """Run a notebook in its own folder, and return it with its new outputs."""
    notebook = nbformat.read(path, as_version=4)
    resources = {"metadata": {"path": str(path.parent)}}
    NotebookClient(notebook, timeout=300, resources=resources).execute()
    return notebook


def store(notebook: NotebookNode, path: Path) -> None:
    """Write a notebook without its images, explorers or machine details."""
    notebook.metadata = {"kernelspec": KERNEL, "language_info": {"name": "python"}}
    for position, cell in enumerate(notebook.cells):
        cell.id = f"cell-{position}"
        tags = cell.metadata.get("tags", [])
        cell.metadata = {"tags": tags} if tags else {}
        # JupyterLab ignores the book's tags, and folds on metadata of its own.
        if FOLDING_TAGS.intersection(tags):
            cell.metadata["jupyter"] = {"source_hidden": True}
        if "hide-cell" in tags:
            cell.metadata["jupyter"]["outputs_hidden"] = True
            cell.metadata["mystnb"] = {
                "code_prompt_show": "Show the solution",
                "code_prompt_hide": "Hide the solution",
            }
        for output in cell.get("outputs", []):
            if RECORD in output.get("data", {}):
                output.data.pop("image/png", None)
                output.data.pop("text/html", None)
    nbformat.write(notebook, path)


if __name__ == "__main__":
    for name in sys.argv[1:]:
        print(f"Refreshing {name}", flush=True)
        store(execute(Path(name)), Path(name))
