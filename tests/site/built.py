"""Where the built site is, what is in it, and when a page of it has settled."""

from functools import cache
from pathlib import Path

import yaml
from bs4 import BeautifulSoup

ROOT = Path(__file__).parents[2]
SITE = ROOT / "_build/html"
_CONTENTS = yaml.safe_load((ROOT / "_toc.yml").read_text(encoding="utf-8"))
PAGES = [_CONTENTS["root"]] + [
    c["file"] for part in _CONTENTS["parts"] for c in part["chapters"]
]

# The theme gives a tab stop to whatever scrolls, a moment after the page last changed.
_SETTLED = """() => {
    const scrolls = e =>
        e.scrollWidth > e.clientWidth || e.scrollHeight > e.clientHeight;
    const boxes = 'pre, .cell_output > .output, .pst-scrollable-table-container,'
        + 'div.math, div.math > mjx-container';
    const shown = [...document.querySelectorAll(boxes)]
        .filter(e => e.checkVisibility());
    return document.fonts.status === 'loaded'
        && [...document.images].every(image => image.complete)
        && document.getAnimations().every(fade => fade.playState !== 'running')
        && shown.every(e => !scrolls(e) || e.tabIndex === 0);
}"""


@cache
def parsed(path):
    return BeautifulSoup(path.read_text(encoding="utf-8"), "html.parser")


def settle(page):
    """Wait until maths, fonts, images and fades are done, so that none is half seen."""
    page.evaluate("window.formulas?.done")
    # Two frames let the browser start the fades and font requests that are due.
    page.evaluate(
        "() => new Promise(r => requestAnimationFrame(() => requestAnimationFrame(r)))"
    )
    page.wait_for_function(_SETTLED, polling=100)


def unfold(page):
    page.locator("article details").evaluate_all("all => all.map(d => d.open = true)")
    settle(page)
