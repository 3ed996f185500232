"""Text is shown as typed, judged by what two Markdown parsers make of it."""

import random
import re
from html import unescape

import pytest

import tbcore as tb
from tbcore.display.escape import inert

mdit = pytest.importorskip("myst_parser.parsers.mdit", reason="needs the book's tools")
mistune = pytest.importorskip("mistune", reason="needs the book's tools")

from markdown_it.renderer import RendererHTML  # noqa: E402
from myst_parser.config.main import MdParserConfig  # noqa: E402

EXTENSIONS = {"dollarmath", "amsmath", "colon_fence", "substitution", "linkify"}
EXTENSIONS |= {"tasklist", "deflist", "fieldlist", "strikethrough", "attrs_inline"}
MYST = mdit.create_md_parser(MdParserConfig(enable_extensions=EXTENSIONS), RendererHTML)
# Jupyter's kind of Markdown: GitHub's, with maths and with HTML let through.
JUPYTER = mistune.create_markdown(
    escape=False, plugins=["table", "strikethrough", "math"]
)
HARMLESS = {"text", "inline", "paragraph", "softbreak", "hardbreak", "em", "strong"}
HARMLESS |= {"code_inline", "code_block", "math_inline", "math_block", "link"}
HARMLESS |= {"bullet_list", "ordered_list", "list_item", "blockquote", "heading"}
HARMLESS |= {"table", "thead", "tbody", "tr", "th", "td"}


def tokens(markdown):
    for block in MYST.parse(markdown):
        yield block
        yield from block.children or ()


def kinds(markdown):
    return {re.sub("_(open|close)$", "", token.type) for token in tokens(markdown)}


def contents(markdown, kind):
    return [token.content for token in tokens(markdown) if token.type == kind]


def everywhere(text):
    """Yield the Markdown of each place that shows a user's text."""
    yield tb.say(text).markdown
    yield tb.Check(True, text)._repr_markdown_()
    yield tb.table(["a", "b"], [[text, "end"]]).markdown
    cause = tb.Cause("misprint", "a slip", "(1)", text, "mended")
    claims = tb.Claims("paper", {"one": ("(1)", text)}, {"slip": cause})
    claim = claims.check("one", tb.Check(False, text), cause="slip")
    shown = claim._repr_mimebundle_()["text/markdown"]
    yield shown.replace('<span id="paper-one"></span>', "")
    yield claims._repr_markdown_()
    yield claims.errata().markdown


@pytest.mark.parametrize(
    "text",
    [
        "beta*k/(mu*r)",
        "(1-p)*beta*(k + mu)*S and S* or I*",
        "a**2 + b**2, E_v, __init__",
        "<img src=x onerror=y> <!-- note -->",
        "{{ version }} and {sub-ref}",
        "![picture](a.png) [run](javascript:go) [file](../../secret.txt) k[1](x)",
        "[^1] ~~gone~~ a | b",
        "% of cases",
        "(target)=",
        ":::{note}",
        "+++",
        "---title",
        "costs $5",
    ],
)
def test_text_is_shown_as_typed(text):
    for markdown in everywhere(text):
        assert kinds(markdown) <= HARMLESS
        assert text in "".join(contents(markdown, "text"))
        assert text in unescape(re.sub("<.*?>", "", JUPYTER(markdown)))


def test_fences_and_roles_are_text():
    for markdown in everywhere("```{raw} html\n:file: a.txt\n```\n{math}`x`"):
        assert kinds(markdown) <= HARMLESS
        shown = "".join(contents(markdown, "text") + contents(markdown, "code_inline"))
        assert "{raw} html" in shown and "{math}" in shown


def test_code_and_maths_keep_their_signs():
    for markdown in everywhere(r"If `R0 < 1 | a*b*c` then $|x| < \|y\|^*$."):
        assert set(contents(markdown, "code_inline")) == {"R0 < 1 | a*b*c"}
        assert set(contents(markdown, "math_inline")) == {
            r"\vert{}x\vert{} < \Vert{}y\Vert{}^*"
        }


def test_prices_are_not_taken_for_a_formula():
    markdown = tb.say("From $5 to $10.").markdown
    assert contents(markdown, "math_inline") == [r"\$", r"\$"]
    assert "".join(contents(markdown, "text")) == "From 5 to 10."


@pytest.mark.parametrize(
    "text",
    [
        "**Bold $R_0$**, *emphasis* (*twice*), _this_ and ***both***.",
        "[a claim](papers/raji-2023.ipynb#raji-2023-r0), [here](#top), [up](../a.md)",
        "[**the paper**](https://doi.org/10.1016/S0025-5564(02)00108-6)",
        "- one\n- two `x`\n\n1. three\n\n* four",
        "On [0, 1], about ~5% of E_v.",
        "$$\nx = \\frac{a}{b}\n$$",
    ],
)
def test_ordinary_markdown_is_untouched(text):
    assert inert(text) == text


PIECES = [
    *"*_`$|\\{}[]()<>!#%:~&-+= \n", "\n\n", "**", "$$", "```", ":::", "    ",
    "> ", "- ",
    "a", "b ", "1", "<img src=x>", "{raw}", "{{v}}", "`<img>`", "$<img>$", "$x$",
    "](#a)", "http://a.org/", r"\begin{align}", r"\end{align}", "---", "(a)=",
]  # fmt: skip


def test_no_text_becomes_a_tag_or_a_directive():
    rng = random.Random(11)
    for _ in range(400):
        text = "".join(rng.choices(PIECES, k=rng.randint(1, 12)))
        for markdown in everywhere(text):
            assert kinds(markdown) <= HARMLESS, text
            assert "<img" not in JUPYTER(markdown), text
        table = tb.table(["a", "b"], [[text, "end"]]).markdown
        assert contents(table, "inline")[-1] == "end", text


def test_any_formula_typed_as_text_keeps_every_character():
    rng = random.Random(12)
    for _ in range(300):
        text = "x"
        for _ in range(rng.randint(1, 6)):
            text += rng.choice(["*", "**", "/", " + ", " * ", "<", "|", "^"])
            text += rng.choice(["mu", "E_v", "(a*b)", "2", "k[1]", "{c}"])
        assert "".join(contents(inert(text), "text")) == text
        assert inert(inert(text)) == inert(text)
