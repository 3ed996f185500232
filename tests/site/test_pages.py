import csv
import gzip
import re
from functools import cache
from urllib.parse import unquote, urlsplit

import pytest
from built import PAGES, parsed, settle, unfold

from tbcore.papers import PAPERS, stored_claims

PROSE = """() => {
    const copy = document.querySelector('article.bd-article').cloneNode(true);
    const notProse = 'pre, code, script, style, mjx-container';
    copy.querySelectorAll(notProse).forEach(e => e.remove());
    return copy.textContent;
}"""


TOO_WIDE = """all => all.flatMap(math => {
    const boxes = [math, math.firstElementChild];
    const excess = Math.max(...boxes.map(e => e.scrollWidth - e.clientWidth));
    return excess > 2 ? [`by ${excess} px: ${math.dataset.tex.slice(-120)}`] : [];
})"""
# The other rules read the markup alone, so the theme and the width cannot affect them.
RULES_OF_APPEARANCE = ["link-in-text-block", "scrollable-region-focusable"]
# Contrast is by far the slowest rule. It depends only on the text's colour, size and
# weight and on what lies behind it, so a few elements stand for each combination.
AXE = """async ([within, rules]) => {
    const backdrops = new Map([[null, '']]), counts = new Map();
    const backdrop = e => {
        if (!backdrops.has(e)) {
            const s = getComputedStyle(e);
            const own = [s.backgroundColor, s.backgroundImage, s.opacity].join();
            const isClear = own === 'rgba(0, 0, 0, 0),none,1';
            backdrops.set(e, backdrop(e.parentElement) + (isClear ? '' : own));
        }
        return backdrops.get(e);
    };
    const hasText = e =>
        [...e.childNodes].some(n => n.nodeType === 3 && /\\w/.test(n.data));
    const samples = [...document.querySelectorAll(`${within} :not(mjx-container *)`)]
        .filter(e => (hasText(e) || e.value) && e.checkVisibility())
        .filter(e => {
            const s = getComputedStyle(e);
            const key = [e.tagName, s.color, s.fontSize, s.fontWeight, backdrop(e)];
            counts.set(`${key}`, (counts.get(`${key}`) ?? 0) + 1);
            return counts.get(`${key}`) <= 2;
        });
    // Its preloading asks for imported style sheets at the wrong address.
    const options = { preload: false, resultTypes: ['violations'] };
    const others = rules
        ? { runOnly: rules } : { rules: { 'color-contrast': { enabled: false } } };
    const found = [
        await axe.run(within, { ...options, ...others }),
        await axe.run(samples, { ...options, runOnly: ['color-contrast'] }),
    ];
    return found.flatMap(one => one.violations);
}"""
# Most of a page's elements draw formulas or colour code. The drawings hold no text and
# are hidden from screen readers, and a few words of code stand for each colour.
THIN_OUT = """() => {
    document.querySelectorAll('mjx-math').forEach(e => e.replaceChildren());
    const counts = {};
    for (const e of document.querySelectorAll('article pre span')) {
        const key = [e.className, !!e.closest('.cell_input'), !!e.closest('details')];
        counts[key] = (counts[key] ?? 0) + 1;
        if (counts[key] > 5) e.replaceWith(e.textContent);
    }
    document.querySelectorAll('article pre').forEach(e => e.normalize());
}"""


@cache
def anchors(path):
    return {one["id"] for one in parsed(path).find_all(id=True)}


def serious_violations(page, within="article.bd-article", rules=None):
    from axe_playwright_python.sync_playwright import Axe

    if not page.evaluate("'axe' in window"):
        page.evaluate(Axe().axe_script)
    found = page.evaluate(AXE, [within, rules])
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
            assert not url.fragment or unquote(url.fragment) in anchors(target), link


@pytest.mark.parametrize("name", PAGES)
def test_a_page_is_whole_and_accessible_on_a_phone_and_in_the_dark(visit, name):
    page = visit(f"{name}.html", width=390)
    unfold(page)
    assert_whole_on_a_phone(page)
    turn_to(page, 1280, "dark")
    assert_figures_are_not_dimmed(page)
    too_wide = page.locator("div.math").evaluate_all(TOO_WIDE)
    page.evaluate(THIN_OUT)
    assert serious_violations(page, rules=RULES_OF_APPEARANCE) == []
    turn_to(page, 390, "light")
    assert serious_violations(page) == []
    assert too_wide == []


def turn_to(page, width, scheme):
    page.set_viewport_size({"width": width, "height": 800})
    page.emulate_media(color_scheme=scheme)
    page.wait_for_function(f"document.documentElement.dataset.theme === '{scheme}'")
    settle(page)


def test_the_check_of_accessibility_finds_what_is_planted(visit):
    page = visit("book/about.html")
    page.locator("article p").last.evaluate(
        """p => p.outerHTML =
            '<p style="color: #ccc">Pale words</p><button></button>'"""
    )
    found = {rule for rule, *_ in serious_violations(page)}
    assert found == {"color-contrast", "button-name"}


def assert_whole_on_a_phone(page):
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


def assert_figures_are_not_dimmed(page):
    # Figures are dark ink on their own white, and the theme must not dim them.
    assert set(
        page.locator("article img").evaluate_all(
            "all => all.map(i => getComputedStyle(i).filter)"
        )
    ) <= {"none"}


@pytest.mark.parametrize("paper", PAPERS)
def test_a_chapter_is_light_and_its_solutions_unfold(visit, site, address, paper):
    page = visit(f"book/papers/{paper}.html", width=390)
    entries = page.evaluate("performance.getEntries().map(entry => entry.name)")
    asked = {urlsplit(url).path[1:] for url in entries if url.startswith(address)}
    files = [site / path for path in asked - {"favicon.ico"}]
    assert sum(len(gzip.compress(file.read_bytes(), 6)) for file in files) <= 800_000
    assert [path for path in asked if "fontawesome" in path] == []
    assert page.locator(".primary-toggle svg path").first.is_visible()
    assert_solutions_unfold(page)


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


def test_the_primers_solutions_unfold(visit):
    assert_solutions_unfold(visit("book/primer.html"))


def assert_solutions_unfold(page):
    solutions = page.locator("details.solution").all()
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
