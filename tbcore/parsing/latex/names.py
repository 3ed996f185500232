r"""Names in LaTeX: \mu_{T} is mu_T, and \hat\beta is beta_hat."""

import re
from dataclasses import dataclass, field

from tbcore.errors import ModelError
from tbcore.parsing.latex.tokens import Cursor
from tbcore.parsing.names import COMMANDS, GREEK, identity

LETTERS = {f"\\{name}" for name in (*COMMANDS, *GREEK.values(), "varkappa")}
ACCENTS = {r"\hat", r"\bar", r"\tilde", r"\check", r"\breve"}
# R and \mathrm{R} are one letter, but \mathcal{R} may well be another.
PLAIN_FONTS = {r"\mathrm", r"\mathit"}
FONTS = PLAIN_FONTS | {
    r"\mathcal", r"\mathscr", r"\mathbb", r"\mathbf", r"\mathsf", r"\mathfrak",
    r"\boldsymbol", r"\bm",
}  # fmt: skip
_IN_LABELS = {
    ",": "_", r"\_": "_", r"\to": "_to_", r"\infty": "inf", r"\max": "max",
    r"\min": "min", "{": "", "}": "", r"\rm": "", r"\mathrm": "", r"\mathit": "",
}  # fmt: skip


@dataclass
class Name:
    """The parts of one name, gathered as it is read."""

    stem: str
    font: str = ""
    subscript: str = ""
    #: Accents, stars and words in the superscript.
    marks: list[str] = field(default_factory=list)
    #: True for f_{1}, which is f1, and False for f_1. See `name_latex`.
    joins_number: bool = False

    def plain(self) -> str:
        """Return the name as it would be typed without LaTeX."""
        name = self.stem
        if self.subscript:
            name += self.subscript if self.joins_number else f"_{self.subscript}"
        return "_".join([name, *self.marks])


def starts_name(text: str) -> bool:
    """Say whether a token can be the first of a name."""
    is_latin = len(text) == 1 and text.isascii() and text.isalpha()
    return is_latin or text in LETTERS or text in ACCENTS or text in FONTS


class Names:
    """Reads the names of one model, and keeps different symbols apart."""

    def __init__(self) -> None:
        #: The identities of the compartments and named quantities.
        self.variables: set[str] = set()
        #: Words on a left side, such as Sh in dSh/dt. They are not products.
        self.words: set[str] = set()
        #: Whether e stands anywhere without a power, and so is a name.
        self.has_lone_e = False
        #: The first letter that was seen in the superscript of each parameter.
        self.raised: dict[str, str] = {}
        self._seen: dict[str, tuple[object, str]] = {}

    def record(self, name: Name, typed: str) -> str:
        """Return the plain name, unless another symbol has it already."""
        plain = name.plain()
        # I1 and I_{1} are one symbol, but \beta_{1,12} and \beta_{11,2} are two.
        unmarked = Name(name.stem, subscript=name.subscript).plain()
        parts = re.sub(r"(?<=[A-Za-z])_(?=\d)", "", unmarked)
        symbol = (parts, name.font, name.marks)
        first, first_typed = self._seen.setdefault(identity(plain), (symbol, typed))
        if first != symbol:
            raise ModelError(
                f"{first_typed} and {typed} would both be named {plain}. Rename one."
            )
        return plain

    def read(self, cursor: Cursor, whole_word: bool = False) -> Name:
        """Read a name with its accent, subscript and star, but not its power.

        Letters side by side are separate names unless `whole_word` is true.
        """
        text = cursor.peek()
        if text in ACCENTS or text in FONTS:
            cursor.take()
            name = self._enclosed(cursor.argument())
            if text in ACCENTS:
                name.marks.append(text[1:])
            elif text not in PLAIN_FONTS:
                name.font = text
        elif text == "{":
            name = self._enclosed(cursor.argument())
        elif text in LETTERS:
            name = Name(cursor.take()[1:])
        elif starts_name(text):
            word = cursor.run("[A-Za-z0-9]") if whole_word else self._word(cursor)
            name = Name(self._take_word(cursor, word, whole_word))
        else:
            raise ModelError(f"A name is missing before '{text}'. Complete the term.")
        self.read_scripts(cursor, name)
        return name

    def read_scripts(self, cursor: Cursor, name: Name) -> None:
        """Add to `name` its subscript, and any superscript that is not a power."""
        while cursor.peek() in ("_", "^"):
            before = cursor.at
            if cursor.take() == "_":
                self._subscript(cursor, name)
                continue
            raised = cursor.argument().texts()
            if raised and set(raised) == {"*"}:
                name.marks += ["star"] * len(raised)
            elif raised in ([r"\max"], [r"\min"]) or _is_upright_word(raised):
                name.marks.append(_label(raised))
            else:
                # A power. In I^2_h it comes first, so move it behind the subscript.
                power = cursor.tokens[before : cursor.at]
                del cursor.tokens[before : cursor.at]
                cursor.at = before
                if cursor.accept("_"):
                    self._subscript(cursor, name)
                cursor.tokens[cursor.at : cursor.at] = power
                return

    def _enclosed(self, inside: Cursor) -> Name:
        name = self.read(inside, whole_word=True)
        if inside.peek():
            inside.at = len(inside.tokens)
            raise ModelError(
                f"'{inside.typed(0)}' is not one name. Remove it if it is a remark, "
                "or give each name its own braces."
            )
        return name

    def _subscript(self, cursor: Cursor, name: Name) -> None:
        if name.subscript:
            raise ModelError(
                f"{name.plain()} has two subscripts. Write them as _{{a,b}}."
            )
        braced = cursor.peek() == "{"
        texts = cursor.argument().texts()
        name.subscript = _label(texts)
        first_part = name.subscript.split("_")[0]
        name.joins_number = braced and first_part.isdigit() and texts[0] != "{"
        # TeX reads \mu_TB as \mu_T times B, which is right only if B is a compartment.
        rest = cursor.run("[A-Za-z]") if cursor.touches() else ""
        is_class = any(variable[0] == rest[:1] for variable in self.variables)
        if rest and not braced and texts[0].isalpha() and not is_class:
            raise ModelError(
                f"It is unclear where the subscript _{texts[0]}{rest} ends. "
                f"Write _{{{texts[0]}{rest}}} or _{{{texts[0]}}} {rest}."
            )

    def _word(self, cursor: Cursor) -> str:
        """Return as many of the coming letters as make one name."""
        run = cursor.run("[A-Za-z0-9]")
        for word in sorted(self.words, key=len, reverse=True):
            if run.startswith(word):
                if self.variables.issuperset(word):
                    raise ModelError(
                        f"{word} could be one name or a product. Write "
                        f"\\mathit{{{word}}} or {' '.join(word)}."
                    )
                return word
        letters = cursor.run("[A-Za-z]")
        # Three small letters in a row are a word more often than a product, and
        # so are the short Greek names that have lost their backslash.
        if letters in GREEK.values() and (len(letters) > 2 or "*" in cursor.source):
            return letters
        if re.search("[a-z]{3}|[MmNn]u|[Pp]i|[Xx]i|P[hs]i|^ln", letters):
            raise ModelError(
                f"{letters} could be one name or a product. Write "
                f"\\mathit{{{letters}}} or {' '.join(letters)}, and give a Greek "
                "letter its backslash."
            )
        return letters[0]

    @staticmethod
    def _take_word(cursor: Cursor, word: str, whole_word: bool) -> str:
        cursor.at += len(word)
        while whole_word and cursor.accept(r"\_"):
            more = cursor.run("[A-Za-z0-9]")
            cursor.at += len(more)
            word += f"_{more}"
        return word


def _is_upright_word(texts: list[str]) -> bool:
    r"""Say whether a superscript is a label alone, as in I^{\text{mild}}."""
    return re.fullmatch(r"\\mathrm\{[A-Za-z]\w*\}|\\rm\w+", "".join(texts)) is not None


def _label(texts: list[str]) -> str:
    """Spell a subscript, or a word in a superscript, in plain characters."""
    label = ""
    for text in texts:
        if text in _IN_LABELS:
            label += _IN_LABELS[text]
        elif text in LETTERS or (text.isascii() and text.isalnum()):
            label += text.removeprefix("\\")
        else:
            raise ModelError(
                f"A subscript cannot hold '{text}'. Use letters, digits and commas. "
                "Delays and sums over an index are not supported."
            )
    if not label:
        raise ModelError("A subscript is empty. Fill it or remove it.")
    return label
