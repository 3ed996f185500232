"""Print how long each chapter's panel takes to solve and redraw in the built site."""

from statistics import median

from browsing import built_site, chromium

# Each slider in turn visits 21 positions, with the others at their opening settings.
SWEEP = """root => [...root.querySelectorAll("input")].flatMap(slider => {
  root.querySelector("button").click();
  return Array.from({ length: 21 }, (_, step) => {
    slider.value = 5 * step;
    slider.dispatchEvent(new Event("input"));
    return root.panel.milliseconds;
  });
})"""

if __name__ == "__main__":
    chapters = sorted(built_site().glob("book/papers/*.html"))
    print("| Panel | Median (ms) | Slowest (ms) |\n|:--|--:|--:|")
    with chromium() as browser:
        page = browser.new_page()
        for chapter in chapters:
            page.goto(chapter.as_uri(), wait_until="networkidle")
            page.evaluate("formulas.done")
            taken = page.locator(".tb-panel").evaluate(SWEEP)
            print(f"| {chapter.stem} | {median(taken):.1f} | {max(taken):.1f} |")
