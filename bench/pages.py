"""Print how soon each chapter is drawn on a slow phone, and how much it weighs.

python bench/pages.py [FOLDER OF THE BUILT SITE]
"""

import gzip
from pathlib import Path
from statistics import median
from urllib.parse import urlsplit

from browsing import built_site, chromium, serving
from playwright.sync_api import Browser

RATIO, MEGABYTES = 4, 0.8  # the targets
ROUNDS, SLOWDOWN = 3, 4
PLAIN = "book/about.html"  # it has no formulas
# A page is drawn when it has loaded, and has painted every formula in the window.
WATCH = """
const frame = () => new Promise(done => requestAnimationFrame(() => setTimeout(done)));
async function when(selector, isDue) {
  const isWaiting = () => [...document.querySelectorAll(selector)].some(isDue);
  do await frame(); while (isWaiting() || document.fonts.status !== "loaded");
  await frame();
  return performance.now() / 1000;
}
const RAW = "article .math:not(:has(mjx-container))";
const inWindow = node =>
  node.checkVisibility() && node.getBoundingClientRect().top < innerHeight;
window.drawn = new Promise(loaded => addEventListener("load", loaded))
  .then(() => when(RAW, inWindow));
window.finished = drawn.then(() => when(RAW, () => true));
"""


def visit(browser: Browser, address: str, site: Path) -> tuple[float, float, float]:
    """Return the seconds until drawn and until all is typeset, and the megabytes."""
    page = browser.new_page(viewport={"width": 390, "height": 800})
    page.set_default_timeout(300_000)
    asked = set()
    page.on("response", lambda reply: asked.add(urlsplit(reply.url).path[1:]))
    page.add_init_script(WATCH)
    session = page.context.new_cdp_session(page)
    session.send("Emulation.setCPUThrottlingRate", {"rate": SLOWDOWN})
    page.goto(address)
    drawn, finished = page.evaluate("Promise.all([drawn, finished])")
    page.close()
    files = [site / path for path in asked if (site / path).is_file()]
    size = sum(len(gzip.compress(file.read_bytes(), 6)) for file in files)
    return drawn, finished, size / 1e6


def main(site: Path) -> None:
    chapters = sorted(site.glob("book/papers/*.html"))
    pages = [PLAIN, *(path.relative_to(site).as_posix() for path in chapters)]
    taken: dict[str, list[tuple[float, float, float]]] = {name: [] for name in pages}
    with serving(site) as address, chromium() as browser:
        visit(browser, address + PLAIN, site)  # the browser's first page is slower
        for _ in range(ROUNDS):
            for name in pages:
                taken[name].append(visit(browser, address + name, site))
    plain = median(drawn for drawn, *_ in taken[PLAIN])
    print("| Page | Drawn (s) | Ratio | All typeset (s) | Compressed (MB) | Targets |")
    print("|:--|--:|--:|--:|--:|:--|")
    for name in pages:
        drawn, finished, size = map(median, zip(*taken[name], strict=True))
        verdict = "met" if drawn <= RATIO * plain and size <= MEGABYTES else "MISSED"
        print(
            f"| {Path(name).stem} | {drawn:.1f} | {drawn / plain:.1f} "
            f"| {finished:.1f} | {size:.2f} | {verdict} |"
        )
    print(f"\nMedians of {ROUNDS}. Targets: a ratio of {RATIO}, and {MEGABYTES} MB.")


if __name__ == "__main__":
    main(built_site())
