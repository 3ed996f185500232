"""Sphinx extension: aids for a reader who wants the results before the working."""

import re
from html import escape
from pathlib import Path
from typing import Any

from docutils import nodes
from outputs import html
from sphinx import addnodes
from sphinx.application import Sphinx

GLOSSARY = "book/glossary"
QUOTED_TITLE = re.compile('["“].{40,}["”]')


def open_with_the_results(app: Sphinx, doctree: nodes.document) -> None:
    """Repeat under "In brief" the figure, or first paragraph, of each tagged cell."""
    sections = doctree.findall(nodes.section)
    brief = next((one for one in sections if one[0].astext() == "In brief"), None)
    cells = doctree.findall(nodes.container)
    tagged = [cell for cell in cells if "tag_in-brief" in cell["classes"]]
    for cell in sorted(tagged, key=lambda cell: bool(cell.next_node(nodes.image))):
        image = cell.next_node(nodes.image)
        kind = "figure-note" if image else None
        paragraphs = cell.findall(nodes.paragraph)
        text = next(p for p in paragraphs if not kind or kind in p["classes"])
        copy = text.deepcopy()
        for anchor in list(copy.findall(nodes.target)):
            anchor.parent.remove(anchor)
        parts = [image.deepcopy(), copy] if image else [copy]
        brief += nodes.container("", *parts, classes=["result"])


def link_terms(app: Sphinx, doctree: nodes.document) -> None:
    """Link each of the glossary's terms where a page's prose first uses it."""
    page = app.env.docname
    if page == GLOSSARY or GLOSSARY not in app.env.found_docs:
        return
    source = Path(app.env.doc2path(GLOSSARY)).read_text("utf-8")
    # A term is a line that starts an entry, and so has an indented line below it.
    terms = re.findall(r"^(\w.*)\n(?=(?:\w.*\n)*  )", source, re.M)
    for term in sorted(terms, key=len, reverse=True):
        pattern = re.compile(rf"(?<![\w-]){re.escape(term)}s?(?![\w-])", re.I)
        for text in doctree.findall(nodes.Text):
            if is_prose(text) and (found := pattern.search(text)):
                link = addnodes.pending_xref(
                    "", refdomain="std", reftype="term", reftarget=term, refdoc=page
                )
                link += nodes.inline("", found[0], classes=["term"])
                link["refexplicit"], link["refwarn"] = True, True
                before, after = text[: found.start()], text[found.end() :]
                place = next(i for i, t in enumerate(text.parent) if t is text)
                text.parent[place : place + 1] = [
                    nodes.Text(before),
                    link,
                    nodes.Text(after),
                ]
                break


def is_prose(text: nodes.Text) -> bool:
    """Leave out outputs, tables, links, code, and the quoted titles of papers."""
    paragraph = text.parent
    if isinstance(paragraph, nodes.strong):
        paragraph = paragraph.parent
    return (
        isinstance(paragraph, nodes.paragraph)
        and isinstance(paragraph.parent, nodes.section | nodes.list_item)
        and not QUOTED_TITLE.search(paragraph.astext())
    )


def caption_of(image: nodes.image) -> nodes.paragraph | None:
    """Return the caption that follows an image, unless another image comes first."""
    for node in image.findall(include_self=False, siblings=True, ascend=True):
        if isinstance(node, nodes.image):
            break
        if isinstance(node, nodes.paragraph) and "figure-note" in node["classes"]:
            return node
    return None


def offer_figures(app: Sphinx, doctree: nodes.document, page: str) -> None:
    """Link each figure to its file, to open at full size or to save."""
    if app.builder.format != "html":
        return
    for image in list(doctree.findall(nodes.image)):
        stored = app.env.images.get(image["uri"])
        if not stored:
            continue
        address = f"{'../' * page.count('/')}_images/{stored[1]}"
        caption = caption_of(image)
        number = caption and re.match(r"(?:<[^>]*>)?(Figure [\d.]+)", caption.astext())
        name = nodes.make_id(number[1] if number else Path(page).name)
        opening = html(f'<a class="full-size" href="{address}">')
        image.parent.replace(image, [opening, image, html("</a>")])
        if caption is not None:
            caption += html(
                f' <span class="figure-files"><a href="{address}">Full size</a> · '
                f'<a href="{address}" download="{escape(name)}.png">Save</a></span>'
            )


def setup(app: Sphinx) -> dict[str, Any]:
    # After numbering, so that a repeated figure keeps its one number.
    app.connect("doctree-read", open_with_the_results, priority=420)
    app.connect("doctree-read", link_terms, priority=420)
    app.connect("doctree-resolved", offer_figures)
    return {"parallel_read_safe": True}
