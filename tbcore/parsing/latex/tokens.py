r"""LaTeX cut into tokens, without the commands that only lay out the page."""

import re
from typing import NamedTuple

from tbcore.errors import ModelError
from tbcore.parsing.names import GREEK, plain_text

# Three tokens stand for white space that may part two equations.
ROW = "<row>"  # \\, or the edge of an environment or of $ ... $
LINE = "<line>"  # a new line inside one of those, which TeX takes for a space
GAP = "<gap>"  # & or \quad

_BRACED = r"\{(?:[^{}]|\{[^{}]*\})*\}"
_SIZE = r"\\(?:left|right|[bB]igg?[lrm]?)(?![A-Za-z])"
_LINKING_WORD = r"(?:and|where|with)"
_KINDS = {
    "skip": (
        r"[%#][^\n]*|[^\S\n]+|~|\\[,;:!> ]|\\(?=\n)|\{\}"
        rf"|\\(?:label|tag\*?|[hv]space\*?|[hv]?phantom)\s*{_BRACED}"
        r"|\\(?:nonumber|notag|displaystyle|textstyle|(?:thin|med|thick|en)space)"
        r"(?![A-Za-z])"
        rf"|{_SIZE}\s*\."
        # An equation number typed by hand, set apart at the end of its row.
        r"|(?:\\q?quad|\\[lc]?dots|\\eqno)\s*\(\d[\d.]*[a-z]?\)"
        r"(?=[^\S\n]*(?:\Z|\n|\$|\\\\|\\\]|\\end))"
    ),
    # A tall brace beside an environment gathers the equations. It is no bracket.
    "begin": (
        rf"(?:{_SIZE}\s*(?:\\\{{|\\lbrace)\s*(?:\{{\s*)?)?"
        rf"\\begin\s*\{{(?P<environment>[A-Za-z]+)\*?\}}(?:\[[tbc]\])?"
    ),
    "end": (
        r"\\end\s*\{[A-Za-z]+\*?\}"
        rf"(?:\s*(?:\}}\s*)?{_SIZE}\s*(?:\.|\\\}}|\\rbrace))?"
    ),
    "row": r"\\\\\*?(?:\s*\[\s*-?[\d.]+\s*(?:pt|em|ex|mm|cm|in)\s*\])?",
    "opens": r"\\[\[(]",
    "closes": r"\\[\])]",
    "dollar": r"\$\$?",
    "newline": r"\n",
    "link": (
        rf"\\(?:text|mbox|textrm)\s*\{{\s*{_LINKING_WORD}\s*\}}"
        rf"|(?<![\w{{]){_LINKING_WORD}(?=\s)"
    ),
    "gap": r"&|\\q?quad(?![A-Za-z])",
    "bar": r"\\(?:left|right|[bB]igg?[lr])\s*(?:\||\\[lr]?vert(?![A-Za-z]))",
    "size": _SIZE,
    "roman": r"\{\s*\\rm(?![A-Za-z])",
    "raised": "[⁺⁻⁰¹²³⁴-⁹]+",
    "lowered": "[₀-₉]+",
    "other": r"\\[A-Za-z]+|\\.|:=|.",
}
_TOKEN = re.compile("|".join(f"(?P<{kind}>{rule})" for kind, rule in _KINDS.items()))
_COLUMNS = re.compile(rf"\s*{_BRACED}")
_WITH_COLUMNS = {"array", "alignat", "alignedat", "IEEEeqnarray"}
_ENVIRONMENTS = _WITH_COLUMNS | {
    "align", "aligned", "cases", "dcases", "displaymath", "eqnarray", "equation",
    "flalign", "gather", "gathered", "math", "matrix", "multline", "rcases", "split",
    "subequations",
}  # fmt: skip
_SAME = {
    r"\dfrac": r"\frac", r"\tfrac": r"\frac", r"\cfrac": r"\frac",
    r"\nicefrac": r"\frac", r"\sfrac": r"\frac",
    r"\cdot": "·", r"\times": "·", r"\ast": "*", r"\star": "*", r"\div": "/",
    r"\lbrace": r"\{", r"\rbrace": r"\}", r"\lbrack": "[", r"\rbrack": "]",
    r"\vert": "|", r"\prime": "'", ":=": "=", r"\coloneqq": "=", r"\equiv": "=",
    r"\widehat": r"\hat", r"\widetilde": r"\tilde", r"\overline": r"\bar",
    r"\text": r"\mathrm", r"\textrm": r"\mathrm", r"\textnormal": r"\mathrm",
    r"\mbox": r"\mathrm", r"\operatorname": r"\mathrm", r"\textit": r"\mathit",
    r"\rightarrow": r"\to", r"\odv": r"\dv", r"\diff": r"\dv",
    "ϵ": r"\epsilon", "ϕ": r"\phi", "ϑ": r"\vartheta", "ϱ": r"\varrho",
    "ϖ": r"\varpi", "ς": r"\varsigma", "µ": r"\mu", "∗": "*",
}  # fmt: skip


class Token(NamedTuple):
    """One command or character, and where it stands in the text."""

    text: str
    start: int
    end: int


def refusal(source: str, start: int, end: int, reason: str) -> ModelError:
    """Return an error that gives the line and quotes `source[start:end]`."""
    number = source.count("\n", 0, start) + 1
    typed = " ".join(source[start:end].split())
    return ModelError(f'Line {number}, "{typed[:200]}": {reason}')


def tokenize(source: str) -> list[Token]:
    """Cut LaTeX into tokens, with one spelling for commands that mean the same."""
    for pair in ("ϵε", "ϕφ"):
        if pair[0] in source and pair[1] in source:
            raise ModelError(f"{pair[0]} and {pair[1]} would be one name. Rename one.")
    tokens: list[Token] = []
    position, depth, in_dollars = 0, 0, False
    while found := _TOKEN.match(source, position):
        kind, position = found.lastgroup, found.end()
        if kind == "begin":
            position = _after_begin(found, tokens)
        if kind in ("begin", "opens"):
            depth += 1
        elif kind in ("end", "closes"):
            depth -= 1
        elif kind == "dollar":
            in_dollars = not in_dollars
        elif found[0].startswith("%") and source[: found.start()][-1:].isdigit():
            reason = "% starts a comment. Write 0.05 for 5%, or put a space before %."
            raise _refusal_of_line(found, reason)
        for text in _meaning(found, in_maths=depth > 0 or in_dollars):
            tokens.append(Token(text, found.start(), position))
    return tokens


def _meaning(found: re.Match[str], in_maths: bool) -> list[str]:
    """Return the tokens that one piece of text stands for."""
    kind, typed = found.lastgroup, found[0]
    if kind in ("skip", "size"):
        return []
    if kind == "newline":
        return [LINE if in_maths else ROW]
    if kind == "gap":
        return [GAP]
    if kind == "link":
        return [","]
    if kind == "bar":
        opens = re.match(r"\\(left|[bB]igg?l)", typed)
        return [r"\lvert" if opens else r"\rvert"]
    if kind == "roman":
        return [r"\mathrm", "{"]
    if kind == "raised":
        return ["^", "{", *plain_text(typed).strip("^()"), "}"]
    if kind == "lowered":
        return ["_", "{", *plain_text(typed), "}"]
    if kind != "other":
        return [ROW]
    if typed in _SAME:
        return [_SAME[typed]]
    if typed.isascii():
        return [typed]
    return [f"\\{GREEK[c]}" if c in GREEK else c for c in plain_text(typed)]


def _after_begin(found: re.Match[str], earlier: list[Token]) -> int:
    """Check an environment, and return where its first equation starts."""
    name = found["environment"]
    if name not in _ENVIRONMENTS:
        reason = f"The environment {name} is not read. Use align, an equation to a row."
        raise _refusal_of_line(found, reason)
    last = next((t.text for t in reversed(earlier) if t.text not in (LINE, GAP)), "")
    if last == "=" and "cases" in name:
        reason = "A formula by cases is not read. Use \\min and \\max for a ramp."
        raise _refusal_of_line(found, reason)
    columns = _COLUMNS.match(found.string, found.end())
    return columns.end() if columns and name in _WITH_COLUMNS else found.end()


def _refusal_of_line(found: re.Match[str], reason: str) -> ModelError:
    start = found.string.rfind("\n", 0, found.start()) + 1
    return refusal(found.string, start, found.end(), reason)


class Cursor:
    """Tokens that are read from left to right, with the text they came from."""

    def __init__(self, tokens: list[Token], source: str) -> None:
        self.tokens, self.source, self.at = tokens, source, 0

    def peek(self, ahead: int = 0) -> str:
        """Return a coming token, or "" past the end."""
        index = self.at + ahead
        return self.tokens[index].text if index < len(self.tokens) else ""

    def take(self) -> str:
        """Return the next token and move past it."""
        text = self.peek()
        self.at = min(self.at + 1, len(self.tokens))
        return text

    def accept(self, *texts: str) -> bool:
        """Move past these tokens if they come next, and say whether they did."""
        if any(self.peek(ahead) != text for ahead, text in enumerate(texts)):
            return False
        self.at += len(texts)
        return True

    def touches(self, ahead: int = 0) -> bool:
        """Say whether a coming token was typed hard against the one before it."""
        index = self.at + ahead
        if not 0 < index < len(self.tokens):
            return False
        return self.tokens[index - 1].end == self.tokens[index].start

    def run(self, pattern: str) -> str:
        """Return the coming characters that fit `pattern` and have no space between."""
        text = ""
        while re.fullmatch(pattern, self.peek(len(text))):
            if text and not self.touches(len(text)):
                break
            text += self.peek(len(text))
        return text

    def argument(self) -> "Cursor":
        """Take a command's argument as TeX does: a group in braces, or one token."""
        first, depth = self.at, 0
        while text := self.take():
            depth += (text == "{") - (text == "}")
            is_font = text.startswith(r"\math")  # \mu_\mathrm{T} needs no outer braces
            if depth == 0 and not is_font:
                tokens = self.tokens[first : self.at]
                inside = tokens[1:-1] if tokens[0].text == "{" else tokens
                return Cursor(inside, self.source)
        raise ModelError("A { is not closed, or an argument is missing. Complete it.")

    def argument_in_brackets(self) -> list[str]:
        """Take a ( ... ) and return the tokens inside it."""
        texts, depth = [], 0
        while text := self.take():
            texts.append(text)
            depth += (text == "(") - (text == ")")
            if depth == 0:
                break
        return texts[1:-1]

    def texts(self) -> list[str]:
        """Return the tokens that have not been read."""
        return [token.text for token in self.tokens[self.at :]]

    def typed(self, first: int) -> str:
        """Return what was typed from token number `first` up to the last one read."""
        read = self.tokens[first : self.at]
        return self.source[read[0].start : read[-1].end] if read else ""
