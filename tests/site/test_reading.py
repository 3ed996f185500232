"""What a reader relies on: numbers to cite, the code switch, and results up front."""

import re

import pytest
from built import PAGES, ROOT, parsed

from tbcore.papers import PAPERS

CHAPTERS = [f"book/papers/{paper}" for paper in PAPERS]


def article(site, page):
    return parsed(site / f"{page}.html").select_one("article.bd-article")


@pytest.mark.parametrize("page", CHAPTERS)
def test_every_figure_and_table_is_numbered_in_its_chapter(site, page):
    body, chapter = article(site, page), PAGES.index(page)
    assert body.h1.text.startswith(f"{chapter}. ")
    for kind, selector in [("figure", ".cell_output img"), ("table", "table")]:
        anchors = [one["id"] for one in body.select(f"[id^='{kind}-{chapter}-']")]
        count = len(body.select(selector))
        assert anchors == [f"{kind}-{chapter}-{n}" for n in range(1, count + 1)]
    assert (
        body.find(id=f"equation-{chapter}-1") and rf"\tag{{{chapter}.1}}" in body.text
    )


@pytest.mark.parametrize("page", CHAPTERS)
def test_a_chapter_opens_with_its_tally_its_figure_and_a_link_to_the_errata(site, page):
    body = article(site, page)
    brief = body.find(id="in-brief")
    assert re.search(r"Of \d+ claims", brief.text)
    links = [body.find(id=a["href"][1:]) for a in brief.select("a[href^='#']")]
    errata = body.find(id="errata")
    assert any(errata is one or errata in one.descendants for one in links)
    saved = brief.select_one("a[download]")
    assert brief.img.parent["href"] == brief.img["src"] == saved["href"]
    assert re.fullmatch(r"figure-\d+-\d+\.png", saved["download"])


def test_one_switch_hides_or_shows_all_code_and_is_remembered(visit):
    page = visit("book/papers/enagi-2011.html")
    page.locator("details.side-check").evaluate_all(
        "all => all.map(d => d.open = true)"
    )
    shown = page.locator("#derivation .cell_input:visible")
    outputs = page.locator("#derivation .cell_output:visible")
    every, results = page.locator("#derivation .cell_input").count(), outputs.count()
    assert 0 < shown.count() < every
    page.get_by_role("radio", name="All").check()
    assert shown.count() == every
    page.get_by_role("radio", name="None").check()
    assert (shown.count(), outputs.count()) == (0, results)
    page.reload()
    assert page.get_by_role("radio", name="None").is_checked() and shown.count() == 0


def test_a_term_is_linked_once_on_a_page(site):
    links = [a["href"] for a in article(site, CHAPTERS[0]).select("a[href*='#term-']")]
    assert len(set(links)) == len(links) and "../glossary.html#term-BCG" in links


def test_no_published_anchor_has_gone(site):
    published = (ROOT / "tests/site/published_anchors.txt").read_text().splitlines()
    for page, *anchors in map(str.split, published):
        present = {one["id"] for one in article(site, page).select("[id]")}
        assert set(anchors) - present == set(), page
