"""The code on the Markdown pages runs, and the reference is complete."""

import doctest
import re
import sys
from pathlib import Path
from types import ModuleType

import pytest

import fishcore
import fishcore.report

ROOT = Path(__file__).parents[2]
BLOCK = re.compile(r"^```(python|pycon)\n(.*?)^```", re.DOTALL | re.MULTILINE)
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("book/*.md"))]


@pytest.mark.parametrize(
    "path",
    [path for path in PAGES if BLOCK.search(path.read_text("utf-8"))],
    ids=lambda path: path.name,
)
def test_the_code_on_a_page_runs_and_prints_what_it_shows(path, monkeypatch):
    page = ModuleType("page")
    monkeypatch.setitem(sys.modules, "page", page)
    runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE)
    for language, code in BLOCK.findall(path.read_text("utf-8")):
        if language == "python":
            exec(code, vars(page))
        else:
            test = doctest.DocTestParser().get_doctest(code, {}, path.name, None, 0)
            test.globs = vars(page)
            assert not runner.run(test, clear_globs=False).failed


@pytest.mark.parametrize("module", [fishcore, fishcore.report])
def test_every_public_name_is_in_the_reference(module):
    page = (ROOT / "book" / "api.md").read_text("utf-8")
    entry = rf"^\.\. (?:auto\w+|data):: {re.escape(module.__name__)}\.(\w+)"
    assert set(module.__all__) <= set(re.findall(entry, page, re.MULTILINE))
