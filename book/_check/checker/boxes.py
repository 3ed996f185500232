"""The page's boxes, read by tbcore's own parser. Nothing in them is run."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass

import sympy as sp

import tbcore as tb
from checker.infected import propose
from tbcore.model.values import as_number
from tbcore.parsing.names import identity

LONGEST = 20_000  # characters in any box but the equations, which tbcore limits
# A comma ends an entry only before another name, so 1,500 is refused and not cut.
_BETWEEN = re.compile(r"[;\n]|,(?=\s*$|[^,=:;\n]+[=:])", re.M)
# R0, R_0, R₀, \mathcal{R}_0, R_{eff} and the like, before an equals sign.
_R0_IS = re.compile(r"^(?:\\\w+\s*)?\{?[Rℛ]\}?[\w₀{}\\]*\s*(?:&?=|<-)")
# What marks out a formula in LaTeX, as in the page's own "LaTeX" to copy.
_MATHS = re.compile(r"\\[][()]|\$|\\(?:begin|end)\{(?:equation|align)\*?\}")
# A whole list from R or Python: parms <- c(...), values = {...}, dict(...).
_LIST = re.compile(
    r"(?:[\w.]+\s*(?:=|<-)\s*)?(?:(?:c|list|dict)\((.*)\)|\{(.*)\})", re.S
)
_RANGE = re.compile(r"([\d.]+)\s*[-–]\s*([\d.]+)")


class BoxError(Exception):
    """A `ModelError`, with the box that it belongs beside."""

    def __init__(self, box: str, message: str) -> None:
        super().__init__(message)
        self.box = box


@dataclass(frozen=True)
class Input:
    """What the reader gave. An empty box gives None, or an empty dictionary."""

    model: tb.Model
    #: True if the reader listed no infected compartments, and the model has ours.
    is_proposed: bool
    #: What to ask the reader, if we could not propose any.
    question: str
    stated: sp.Expr | None
    #: As typed, since 1.50 claims more than 1.5.
    stated_text: str
    #: The parameter values and the initial conditions that were given.
    values: dict[str, float]
    initial: dict[str, float]
    #: The values of names that only `state` uses, such as S0.
    sizes: dict[str, float]
    state: dict[str, sp.Expr] | None
    new_infections: dict[str, str] | None
    until: float

    def choices(self, sizes: Mapping[str, float] | None = None) -> dict:
        """Return the arguments that all analyses share, with `sizes` filled in."""
        known = {sp.Symbol(n): sp.Rational(repr(v)) for n, v in (sizes or {}).items()}
        state = self.state and {n: v.xreplace(known) for n, v in self.state.items()}
        return {"state": state, "new_infections": self.new_infections}


def read_boxes(boxes: Mapping[str, str]) -> Input:
    """Read every box, or raise a `BoxError` for the first that cannot be read."""

    @contextmanager
    def box(name: str) -> Iterator[str]:
        text = boxes.get(name, "")
        try:
            if name != "equations" and len(text) > LONGEST:
                raise tb.ModelError(f"This box may have up to {LONGEST} characters.")
            yield text
        except tb.ModelError as error:
            raise BoxError(name, str(error)) from None

    with box("equations") as equations:
        model = tb.Model(equations)
    with box("infected") as text:
        listed = re.sub(r"""\(t\)|\band\b|[\[\]"'$;,]""", " ", _unwrapped(text))
        names = [_name(model, typed) for typed in listed.split()]
        is_proposed, question = False, ""
        if not names:
            try:
                names, is_proposed = propose(model), True
            except tb.ModelError as error:
                question = str(error)
        model = tb.Model(equations, infected=names)
    with box("state") as text:
        state = _state(model, text)
    size_names = {s.name for size in state.values() for s in size.free_symbols}
    size_names -= set(model.parameters)
    with box("new_infections") as text:
        # These terms belong to infected compartments, so they wait for the answer.
        terms = {} if question else _entries(model, text, "E = beta*S*I")
        for name, term in terms.items():
            model.lookup(name, model.infected, "infected compartment")
            model.parse(term)
    with box("stated") as text:
        stated, typed = _stated(model, text, size_names) if text.strip() else (None, "")
    with box("values") as text:
        numbers = _numbers(model, text, size_names)
    with box("until") as text:
        until = _number(model, "The time", text.strip() or "100")
        if until <= 0:
            raise tb.ModelError("Give a time above zero.")
    values, initial, sizes = (
        {name: numbers[name] for name in names if name in numbers}
        for names in (model.parameters, model.states, sorted(size_names))
    )
    return Input(
        model,
        is_proposed,
        question,
        stated,
        typed,
        values,
        initial,
        sizes,
        state or None,
        terms or None,
        until,
    )


def _stated(model: tb.Model, text: str, size_names: set[str]) -> tuple[sp.Expr, str]:
    """Return the reader's R0, and its text without "R0 =" or LaTeX's brackets."""
    formula = _R0_IS.sub("", _MATHS.sub(" ", text).strip()).strip().rstrip(".,;")
    if not formula or "=" in formula:
        raise tb.ModelError("Give one formula, as in R0 = beta/(r + mu), or a number.")
    # The dollars keep what was marked as LaTeX from being read as plain text.
    marked = f"${formula}$" if _MATHS.search(text) else formula
    return model.parse(marked, size_names), formula


def _unwrapped(text: str) -> str:
    """Return the inside of a pasted list or dictionary, and any other text as it is."""
    found = _LIST.fullmatch(text.strip())
    return (found[1] or found[2] or "") if found else text


def _name(model: tb.Model, typed: str) -> str:
    r"""Spell a name from LaTeX, such as \beta_{1}, as the model does."""
    if "\\" in typed or "{" in typed:
        name = model.parse(f"${typed}$", new_names=None)
        if name.is_Symbol:
            return name.name
    return typed


def _entries(model: tb.Model, text: str, example: str) -> dict[str, str]:
    """Cut "a = 1, b = 2", or a pasted dictionary, into names and their texts."""
    # A % is MATLAB's comment only where it cannot mean "per cent".
    text = _unwrapped(
        re.sub(r"""#.*|(?:^|(?<=;))[ \t]*%.*|["'$]""", "", text, flags=re.M)
    )
    found: dict[str, str] = {}
    for entry in filter(str.strip, _BETWEEN.split(text)):
        parts = [part.strip() for part in re.split("=|:|<-", entry)]
        if len(parts) != 2 or not all(parts):
            raise tb.ModelError(
                f'"{entry.strip()[:120]}" cannot be read. Write each entry as in '
                f"{example}, with a comma or a new line between entries."
            )
        name = _name(model, parts[0].removesuffix("(0)"))
        if identity(name) in map(identity, found):
            raise tb.ModelError(f"{name} is given twice. Remove one.")
        found[name] = parts[1]
    return found


def _state(model: tb.Model, text: str) -> dict[str, sp.Expr]:
    state = {}
    for typed, size in _entries(model, text, "N = 1000").items():
        name = model.lookup(typed, [*model.states, *model.definitions], "compartment")
        # As in tbcore, "N" here is a size and not the sum that defines it.
        is_size = size in (name, *model.definitions)
        state[name] = sp.Symbol(size) if is_size else model.parse(size, new_names=None)
    return state


def _numbers(model: tb.Model, text: str, size_names: set[str]) -> dict[str, float]:
    known, numbers = [*model.parameters, *model.states, *size_names], {}
    for typed, value in _entries(model, text, "mu = 1/70").items():
        if typed in model.definitions and typed not in size_names:
            raise tb.ModelError(
                f"The equations define {typed}, so it takes no value here. To fix the "
                'size of a closed population, give it under "More choices".'
            )
        name = model.lookup(typed, known, "parameter or compartment")
        numbers[name] = _number(model, name, value)
        if name in model.states and numbers[name] < 0:
            raise tb.ModelError(
                f"The initial value of {name} is below zero. Give 0 or more."
            )
    return numbers


def _number(model: tb.Model, name: str, text: str) -> float:
    try:
        value = model.parse(text, new_names=None)
    except tb.ModelError as error:
        reason = str(error).removeprefix("Line 1, ")
        raise tb.ModelError(f"{name} is {reason}") from None
    if not (value.is_number and value.is_real):
        raise tb.ModelError(f'{name} is "{text[:120]}". Give a number, such as 1/70.')
    if value < 0 and _RANGE.fullmatch(text):  # 0.1-0.3, from a table, is not -0.2
        raise tb.ModelError(f'{name} is "{text}", which is a range. Give one number.')
    return as_number(name, value)
