"""Print the download size of "Check your equations", and its times in Chromium.

python bench/check.py [FOLDER OF THE BUILT SITE]
"""

import time
from pathlib import Path
from statistics import median

from browsing import built_site, chromium, processor_time, serving
from playwright.sync_api import Page

MEGABYTES, SECONDS = 10.6, 2  # the targets; the second is for five compartments
ROUNDS = 3
# The first check also pays for starting Python.
CASES = {
    "enagi-2011-printed": "Download, start, and check Enagi's 4 compartments",
    "raji-2023-corrected": "Raji's 5 compartments, with values and the panel",
    "ibrahim-egbetade-corrected": "Ibrahim and Egbetade's 5, with a printed R0",
    "kwao-2020-corrected": "Kwao's 6, with values and the panel",
}


def timed_check(page: Page, model: str) -> list[float]:
    """Return the clock and processor times to the indices, and then to the end."""
    page.select_option("#check-menu", model)
    page.set_default_timeout(300_000)
    clock, processor, taken = time.perf_counter(), processor_time(), []
    page.click("#check-run")
    # Global stability comes last, and its search can run to its time limit.
    for selector in ("#result-indices", "#check-results[aria-busy=false]"):
        page.wait_for_selector(selector)
        taken += [time.perf_counter() - clock, processor_time() - processor]
    if not page.inner_text("#check-status").startswith("Done"):
        raise SystemExit(page.inner_text("#check-status"))
    return taken


def main(site: Path) -> None:
    files = list(site.glob("_static/check/runtime/*"))
    if not files:
        raise SystemExit("The site has no runtime. Install npm and run make book.")
    size = sum(file.stat().st_size for file in files) / 1e6
    print(f"Download: {size:.1f} MB, against a target of {MEGABYTES} MB.\n")
    taken: dict[str, list[list[float]]] = {model: [] for model in CASES}
    with serving(site) as address, chromium() as browser:
        for _ in range(ROUNDS):  # a new page each time, so that no result is cached
            page = browser.new_page()
            page.goto(f"{address}book/check.html")
            for model in CASES:
                taken[model].append(timed_check(page, model))
            page.close()
    print("| Work | To the indices (s) | Processor (s) | In all (s) | Processor (s) |")
    print("|:--|--:|--:|--:|--:|")
    for model, words in CASES.items():
        medians = [f"{median(one):.1f}" for one in zip(*taken[model], strict=True)]
        print(f"| {words} | {' | '.join(medians)} |")
    print(f"\nMedians of {ROUNDS}. The target for five compartments is {SECONDS} s.")


if __name__ == "__main__":
    main(built_site())
