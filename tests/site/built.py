"""Where the built site is, what is in it, and when a page of it is at rest."""

from pathlib import Path

import yaml

ROOT = Path(__file__).parents[2]
SITE = ROOT / "_build/html"
_CONTENTS = yaml.safe_load((ROOT / "_toc.yml").read_text(encoding="utf-8"))
PAGES = [_CONTENTS["root"]] + [
    c["file"] for part in _CONTENTS["parts"] for c in part["chapters"]
]

# The theme gives a tab stop to whatever scrolls, a moment after the page last changed.
_AT_REST = """() => {
    const scrolls = e =>
        e.scrollWidth > e.clientWidth || e.scrollHeight > e.clientHeight;
    const boxes = 'pre, .cell_output > .output, .pst-scrollable-table-container';
    const shown = [...document.querySelectorAll(boxes)]
        .filter(e => e.checkVisibility());
    return document.fonts.status === 'loaded'
        && [...document.images].every(image => image.complete)
        && document.getAnimations().every(fade => fade.playState !== 'running')
        && shown.every(e => !scrolls(e) || e.tabIndex === 0);
}"""


def settle(page):
    """Wait until maths, fonts, images and fades are done, so that none is half seen."""
    if page.locator("script[src*='mathjax']").count():
        page.wait_for_function("window.MathJax?.startup?.promise !== undefined")
        page.evaluate("async () => { await MathJax.startup.promise; }")
    # Two frames let the browser start the fades and font requests that are due.
    page.evaluate(
        "() => new Promise(r => requestAnimationFrame(() => requestAnimationFrame(r)))"
    )
    page.wait_for_function(_AT_REST)


def unfold(page):
    page.locator("article details").evaluate_all("all => all.map(d => d.open = true)")
    settle(page)
