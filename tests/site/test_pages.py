import csv
import re
from functools import cache
from urllib.parse import unquote, urlsplit

import pytest
from bs4 import BeautifulSoup
from built import PAGES, settle, unfold

from tbcore.papers import PAPERS, stored_claims

PROSE = """() => {
    const copy = document.querySelector('article.bd-article').cloneNode(true);
    const notProse = 'pre, code, script, style, mjx-container';
    copy.querySelectorAll(notProse).forEach(e => e.remove());
    return copy.textContent;
}"""


@cache
def parsed(path):
    return BeautifulSoup(path.read_text(encoding="utf-8"), "html.parser")


def serious_violations(page):
    from axe_playwright_python.sync_playwright import Axe

    # Its preloading asks for imported style sheets at the wrong address.
    found = (
        Axe().run(page, "article.bd-article", {"preload": False}).response["violations"]
    )
    return [
        (one["id"], node["html"][:150], node["failureSummary"][-150:])
        for one in found
        if one["impact"] in ("serious", "critical")
        for node in one["nodes"][:3]
    ]


@pytest.mark.parametrize("name", PAGES)
def test_every_link_and_anchor_exists(site, name):
    path = site / f"{name}.html"
    for link in parsed(path).select("a[href]"):
        url = urlsplit(link["href"])
        if not url.scheme:
            target = (path.parent / unquote(url.path)).resolve() if url.path else path
            assert target.is_file(), link
            assert not url.fragment or parsed(target).find(id=unquote(url.fragment)), (
                link
            )


@pytest.mark.parametrize("name", PAGES)
def test_a_page_is_whole_and_accessible_on_a_phone(visit, name):
    page = visit(f"{name}.html", width=390)
    unfold(page)
    assert (
        page.locator("mjx-merror, [data-mjx-error], mjx-mtext[style*='red']").count()
        == 0
    )
    assert page.locator(".math:not(:has(mjx-container))").count() == 0
    assert re.findall(r".{0,30}(?:\$|\\[a-zA-Z(\[]).{0,30}", page.evaluate(PROSE)) == []
    assert page.evaluate("document.documentElement.scrollWidth") <= 390
    for width, alt in page.locator("article img").evaluate_all(
        "all => all.map(i => [i.naturalWidth, i.alt])"
    ):
        assert width > 0 and " " in alt and ".png" not in alt
    assert serious_violations(page) == []


@pytest.mark.parametrize("name", PAGES)
def test_a_page_is_legible_in_the_dark_and_its_formulas_fit(visit, name):
    page = visit(f"{name}.html", color_scheme="dark")
    unfold(page)
    assert page.evaluate("document.documentElement.dataset.theme") == "dark"
    assert serious_violations(page) == []
    # Figures are dark ink on their own white, and the theme must not dim them.
    assert set(
        page.locator("article img").evaluate_all(
            "all => all.map(i => getComputedStyle(i).filter)"
        )
    ) <= {"none"}
    overflow = (
        "all => all.filter(e => e.scrollWidth > e.clientWidth + 2).map(e => "
        "e.textContent)"
    )
    assert page.locator("div.math, div.math mjx-container").evaluate_all(overflow) == []


def test_the_menu_opens_on_a_phone(visit):
    page = visit("book/intro.html", width=390, has_touch=True)
    page.locator(".primary-toggle:visible").first.tap()
    settle(page)
    page.locator(".bd-sidebar-primary").get_by_role("link", name="Raji 2023").tap()
    page.wait_for_url("**/raji-2023.html")
    assert "Raji 2023" in page.title()


def test_search_finds_backward_bifurcation(visit):
    page = visit("search.html?q=backward+bifurcation")
    page.locator("ul.search a[href*='raji-2023']").first.wait_for()
    # Results arrive one by one.
    page.locator("ul.search a[href*='primer']").first.wait_for()


@pytest.mark.parametrize("name", ["primer", *(f"papers/{paper}" for paper in PAPERS)])
def test_solutions_unfold(visit, name):
    solutions = visit(f"book/{name}.html").locator("details.solution").all()
    assert len(solutions) >= 3
    for solution in solutions:
        answer = solution.locator(".cell_output").first
        assert not answer.is_visible()
        solution.locator("summary").first.press("Enter")
        answer.wait_for(state="visible")


def test_the_findings_agree_with_the_chapters_as_built(site):
    with (site / "downloads/findings.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == sum(len(stored_claims(paper)) for paper in PAPERS)
    released = ["id", "paper", "place", "claim", "verdict", "evidence", "link"]
    assert list(rows[0])[: len(released)] == released
    for row in rows:
        assert bool(row["cause"]) == (row["verdict"] != "reproduced")
        page, anchor = row["link"].split("#")
        claim = parsed(site / page).find(id=anchor).find_parent("blockquote")
        assert claim.strong.text.lower() == row["verdict"]
        assert (
            parsed(site / "book/findings.html").select_one(f"a[href$='#{anchor}']").text
            == row["verdict"]
        )
