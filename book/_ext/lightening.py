"""Sphinx extension: send a phone only what the page uses.

The theme adds some scripts to every page and has no setting for them, so the written
pages are edited. Icons become inline drawings, figures gain a smaller lossless copy,
and MathJax is loaded in the few parts that _static/formulas.js needs.
"""

import re
from functools import cache
from pathlib import Path
from typing import Any

from PIL import Image
from sphinx.application import Sphinx
from sphinx.config import Config

UNUSED = (
    "fontawesome.js",
    "design-tabs.js",
    "sphinx-design.min.css",
    "sphinx-thebe.css",
    "sphinx-thebe.js",
)
FOR_SEARCH = ("searchtools.js", "language_data.js", "searchindex.js")
MATHJAX = ("core", "input/tex", "output/chtml", "a11y/assistive-mml")
ICON = re.compile(r'<(i|span) class="([^"]*\bfa-[^"]*)"([^>]*)></\1>')
FIGURE = re.compile(r'<img ([^>]*)src="([./]*_images/[^"]+)\.png"')


def configure_mathjax(app: Sphinx, config: Config) -> None:
    config.mathjax_path = "mathjax/startup.js"
    config.mathjax3_config |= {
        "loader": {"load": list(MATHJAX)},
        "startup": {"typeset": False},
        "options": {"enableAssistiveMml": True},
    }


def add_formulas_script(
    app: Sphinx, page: str, template: str, context: dict, doctree: Any
) -> None:
    if doctree is None or not app.env.get_domain("math").has_equations(page):
        return
    app.add_js_file("formulas.js", loading_method="defer", priority=900)
    # Otherwise each part is asked for only when the one before it has arrived.
    for part in (*MATHJAX, "output/chtml/fonts/tex"):
        address = context["pathto"](f"_static/mathjax/{part}.js", 1)
        context["metatags"] += f'\n<link rel="preload" as="script" href="{address}" />'


def without_files(text: str, names: tuple[str, ...]) -> str:
    """Remove the tags that load these scripts and style sheets."""
    name = "|".join(map(re.escape, names))
    tag = rf'<(?:script|link) [^>]*(?:src|href)="[^"]*\b(?:{name})[^>]*>(?:</script>)?'
    return re.sub(rf"{tag}|<script>const THEBE_JS_URL[^<]*</script>", "", text)


@cache
def icons(site: Path) -> dict[str, tuple[str, str, str]]:
    """Return the width, height and outline of each icon in the theme's Font Awesome."""
    script = (site / "_static/scripts/fontawesome.js").read_text("utf-8")
    entry = r'"?([\w-]+)"?:\[(\d+),(\d+),\[[^\]]*\],"\w+","([^"]+)"\]'
    # The solid style comes last, and so replaces the others.
    return {name: tuple(rest) for name, *rest in re.findall(rf"[{{,]{entry}", script)}


def with_inline_icons(text: str, site: Path) -> str:
    def drawn(tag: re.Match) -> str:
        classes = tag[2].split()
        names = [one.removeprefix("fa-") for one in classes if one.startswith("fa-")]
        known = [name for name in names if name in icons(site)]
        if not known:
            return tag[0]  # the theme's font still draws it
        width, height, outline = icons(site)[known[0]]
        kept = [one for one in classes if one == "fa-lg" or not one.startswith("fa")]
        return (
            f'<svg class="{" ".join(["icon", *kept])}"{tag[3]} aria-hidden="true" '
            f'viewBox="0 0 {width} {height}"><path d="{outline}"/></svg>'
        )

    credit = "<!-- Icons: Font Awesome Free, https://fontawesome.com, CC BY 4.0 -->"
    return ICON.sub(drawn, text).replace("</head>", f"{credit}\n</head>", 1)


def with_small_figures(text: str, folder: Path) -> str:
    """Show each PNG as lossless WebP, and reserve its space. Links keep the PNG."""

    def offered(tag: re.Match) -> str:
        small = folder / f"{tag[2]}.webp"
        with Image.open(folder / f"{tag[2]}.png") as image:
            if not small.exists():  # an output's name is the hash of its content
                draft = small.with_suffix(".part")
                image.save(draft, "webp", lossless=True, quality=25, method=2)
                draft.replace(small)
            size = f'width="{image.width}" height="{image.height}"'
        return f'{tag[0]} srcset="{tag[2]}.webp" {size}'

    return FIGURE.sub(offered, text)


def lighten(app: Sphinx, error: Exception | None) -> None:
    if error or app.builder.format != "html":
        return
    site = Path(app.outdir)
    for page in [*app.env.found_docs, "genindex", "search"]:
        path = site / f"{page}.html"
        unused = UNUSED if page == "search" else UNUSED + FOR_SEARCH
        text = without_files(path.read_text("utf-8"), unused)
        text = with_small_figures(with_inline_icons(text, site), path.parent)
        path.write_text(text, "utf-8")


def setup(app: Sphinx) -> dict[str, Any]:
    app.connect("config-inited", configure_mathjax)
    app.connect("html-page-context", add_formulas_script)
    app.connect("build-finished", lighten)
    return {"parallel_read_safe": True}
