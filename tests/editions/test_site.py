"""The built site's files: its claims, anchors and links."""

from collections import Counter
from functools import cache
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest
from bs4 import BeautifulSoup

from fishcore.report.records import pages, read_claims

ROOT = Path(__file__).parents[2]


@cache
def parsed(path):
    return BeautifulSoup(path.read_text("utf-8"), "html.parser")


@cache
def anchors(path):
    return Counter(tag["id"] for tag in parsed(path).select("[id]"))


def test_the_site_holds_the_claims_that_the_notebooks_store(claims):
    assert claims == read_claims(ROOT)
    for claim in claims:
        assert all(claim[key] for key in ("paper", "where", "statement", "computed"))


def test_every_claims_url_leads_to_its_own_verdict(site, claims):
    for claim in claims:
        page, anchor = claim["url"].split("#")
        assert anchors(site / page)[anchor] == 1, claim["url"]
        badge = parsed(site / page).find(id=anchor)
        assert claim["verdict"].replace(" ", "-") in badge["class"]


def test_the_scorecard_links_every_claim(site, claims):
    links = parsed(site / "book" / "scorecard.html").select("article a[href]")
    assert {claim["url"] for claim in claims} <= {f"book/{a['href']}" for a in links}


def test_the_front_page_counts_the_same_claims(site, claims):
    assert f"{len(claims)} claims" in parsed(site / "book" / "intro.html").get_text()


@pytest.mark.parametrize("page", pages(ROOT))
def test_no_internal_link_is_broken(site, page):
    path = site / f"{page}.html"
    for link in parsed(path).select("a[href]"):
        url = urlsplit(link["href"])
        if not url.scheme:
            target = (path.parent / unquote(url.path)).resolve() if url.path else path
            assert target.is_file(), link["href"]
            if url.fragment:
                assert anchors(target)[unquote(url.fragment)] == 1, link["href"]
