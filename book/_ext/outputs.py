"""Sphinx extension: give plain notebook content its shape on the page.

The notebooks hold only Markdown that JupyterLab can show. Here claims gain
anchors, figures gain alt text, reworded headings keep their earlier anchors, and
solutions and side checks are folded.
"""

import os
import re
from typing import Any

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinxcontrib.bibtex.nodes import bibliography

from tbcore.display.claims import VERDICTS


def add_anchor(app: Sphinx, name: str, title: str) -> nodes.target:
    """Return a target that links from this page and from others can reach."""
    page, labels = app.env.docname, app.env.get_domain("std")
    labels.note_hyperlink_target(name, page, name, title)
    app.env.metadata[page].setdefault("myst_slugs", {})[name] = (0, name, title)
    return nodes.target(ids=[name])


def html(text: str) -> nodes.raw:
    return nodes.raw("", text, format="html")


def mark_claims(app: Sphinx, doctree: nodes.document) -> None:
    for quote in doctree.findall(nodes.block_quote):
        marker = quote.next_node(nodes.raw)
        if marker and (
            found := re.fullmatch('<span id="([a-z0-9-]+)">', marker.astext())
        ):
            heading, name = marker.parent, found[1]
            del heading[heading.index(marker) : heading.index(marker) + 2]
            verdict = heading.next_node(nodes.strong).astext()
            quote["claim"] = name
            quote["classes"] += ["claim", nodes.make_id(verdict)]
            heading.insert(0, add_anchor(app, name, name))
            heading += html(f' <a class="claim-id" href="#{name}">{name}</a>')


def colour_verdicts(app: Sphinx, doctree: nodes.document) -> None:
    for cell in doctree.findall(nodes.entry):
        verdict = cell.astext().partition(":")[0]  # its cause may follow
        if verdict in VERDICTS:
            cell["classes"] += ["verdict", nodes.make_id(verdict)]


def describe_figures(app: Sphinx, doctree: nodes.document) -> None:
    """tb.show puts the alt text on the first line of an image's plain form."""
    for image in doctree.findall(nodes.image):
        bundle = image.parent.parent
        if bundle.get("nb_element") == "mime_bundle":
            (plain,) = (form for form in bundle if form["mime_type"] == "text/plain")
            image["alt"] = plain.astext().splitlines()[0]
            bundle.remove(plain)
            for after in bundle.findall(
                descend=False, siblings=True, include_self=False
            ):
                if not after.next_node(
                    nodes.raw
                ):  # an explorer comes before its caption
                    after.next_node(nodes.paragraph)["classes"].append("figure-note")
                    break


def keep_earlier_anchors(app: Sphinx, doctree: nodes.document) -> None:
    """Give a heading the ids of the empty spans above it.

    Left where it is, a span would end the previous section, which may be folded.
    """
    slugs = app.env.metadata[app.env.docname].setdefault("myst_slugs", {})
    # From the end, so that several paragraphs of spans all reach their heading.
    for paragraph in reversed(list(doctree.findall(nodes.paragraph))):
        if not re.fullmatch(r'(\s*<span id="[^"]+"></span>)+', paragraph.astext()):
            continue
        section = paragraph.next_node(descend=False, ascend=True)
        if isinstance(section, nodes.section):
            for name in re.findall('id="([^"]+)"', paragraph.astext()):
                slugs.setdefault(name, (0, name, section[0].astext()))
                if name not in doctree.ids:
                    section["ids"].append(name)
                    doctree.ids[name] = section
            paragraph.parent.remove(paragraph)
    # MyST has already passed over links to them from this page.
    for link in list(doctree.findall(addnodes.pending_xref)):
        name = link["reftarget"]
        if link["reftype"] == "myst" and not link["refdomain"] and name in slugs:
            reference = nodes.reference("", "", *link.children, refid=slugs[name][1])
            link.parent.replace(link, reference)


def join_hidden_cells(app: Sphinx, doctree: nodes.document) -> None:
    """Put hidden code that shows nothing in one fold with the hidden code after it."""

    def part(cell: Any, name: str) -> nodes.Element | None:
        if not isinstance(cell, nodes.container):
            return None
        if "tag_hide-input" not in cell["classes"]:
            return None
        return next((one for one in cell if one.get("nb_element") == name), None)

    for cell in list(doctree.findall(nodes.container)):
        code = part(cell, "cell_code_source")
        if code is not None and not part(cell, "cell_code_output"):
            after = cell.next_node(descend=False, siblings=True)
            if (more := part(after, "cell_code_source")) is not None:
                more[:0] = code.children
                cell.parent.remove(cell)


def fold_sections(app: Sphinx, doctree: nodes.document) -> None:
    """Fold each solution, and each side check under the line that gives its result."""
    for section in list(doctree.findall(nodes.section)):
        title, is_solution = section[0], section[0].astext() == "Solution"
        if is_solution or title.astext().startswith("Side check: "):
            # The anchors are inside the fold, so that a link to one of them opens it.
            summary = [
                html("<summary>"),
                nodes.target(ids=section["ids"]),
                nodes.rubric("", "", *title.children),
                html("</summary>"),
            ]
            kind = "solution" if is_solution else "side-check"
            opening, closing = html(f'<details class="{kind}">'), html("</details>")
            folded = nodes.container(
                "", opening, *summary, *section[1:], closing, classes=[f"folded-{kind}"]
            )
            section.parent.replace(section, folded)


def anchor_references(app: Sphinx, doctree: nodes.document) -> None:
    """Let a plain link such as references.md#roy-2014 reach its entry."""
    for entry in app.env.get_domain("cite").bibliographies.values():
        for key, citation in entry.citation_nodes.items():
            if key not in citation["ids"] and doctree.next_node(bibliography):
                citation["ids"] += add_anchor(app, key, key)["ids"]


def label_references(app: Sphinx, doctree: nodes.document, page: str) -> None:
    """Give those anchors a label in the PDF, where Sphinx writes none for an entry."""
    if app.builder.format != "latex":
        return
    for citation in doctree.findall(nodes.citation):
        for name in citation["ids"][1:]:
            target = rf"\detokenize{{{citation['docname']}:{name}}}"
            label = nodes.raw("", rf"\phantomsection\label{{{target}}}", format="latex")
            citation.next_node(nodes.paragraph).insert(0, label)


def shape_for_print(app: Sphinx, doctree: nodes.document, page: str) -> None:
    """Leave out folded code, and let results flow as text so that tables can break."""
    if app.builder.format != "latex":
        return
    for cell in list(doctree.findall(nodes.container)):
        if cell.get("nb_element") == "cell_code":
            is_folded = "tag_hide-input" in cell["classes"]
            outputs = [
                c
                for c in cell.findall(nodes.container)
                if "cell_output" in c["classes"]
            ]
            for output in outputs:
                output.parent.remove(output)
            results = [node for output in outputs for node in output.children]
            has_code = cell.next_node(nodes.literal_block) and not is_folded
            cell.parent.replace(cell, [cell, *results] if has_code else results)


def name_for_screen_readers(
    app: Sphinx, page: str, template: str, context: dict, doctree: Any
) -> None:
    """Replace a role that is retired, and a label that hides the visible words."""
    if "body" in context:
        context["body"] = (
            context["body"]
            .replace('role="doc-biblioentry"', 'role="listitem"')
            .replace(' aria-label="Toggle hidden content"', "")
        )


def setup(app: Sphinx) -> dict[str, Any]:
    os.environ["TBCORE_PROGRESS"] = "0"
    for step in (
        mark_claims,
        colour_verdicts,
        describe_figures,
        keep_earlier_anchors,
        join_hidden_cells,
        fold_sections,
        anchor_references,
    ):
        # Before Sphinx gathers the headings for the page's contents.
        app.connect("doctree-read", step, priority=400)
    app.connect("doctree-resolved", label_references)
    app.connect("doctree-resolved", shape_for_print)
    app.connect("html-page-context", name_for_screen_readers)
    return {"parallel_read_safe": True}
