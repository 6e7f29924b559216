import json
import os
import shutil
from pathlib import Path

import pytest
from playwright.sync_api import sync_playwright

BROWSERS = ("chromium", "chromium-browser", "google-chrome")
QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-quic",
    "--disable-sync",
]


@pytest.fixture(scope="session")
def site():
    folder = Path(__file__).parents[2] / "_build" / "html"
    if not (folder / "claims.json").exists():
        pytest.fail("the site is not built: run `make browser`")
    return folder


@pytest.fixture(scope="session")
def claims(site):
    return json.loads((site / "claims.json").read_text("utf-8"))


@pytest.fixture(scope="session")
def browser():
    found = (shutil.which(name) for name in (os.environ.get("CHROMIUM", ""), *BROWSERS))
    program = next(filter(None, found), None)
    if program is None:
        pytest.fail("install Chromium, or set CHROMIUM to its path")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=QUIET)


@pytest.fixture
def tab(browser):
    page = browser.new_page(viewport={"width": 1400, "height": 900})
    page.set_default_timeout(180_000)
    yield page
    page.close()
