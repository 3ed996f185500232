"""What one cell holds: a blank, a count or a number, however it was written."""

import inspect
import re
import warnings
from collections.abc import Iterable, Mapping
from math import isfinite, nan

from tbcore.errors import ModelError, ModelWarning

YEAR = r"(1[89]|2[01])[0-9]{2}(\.0+)?"
_BLANK = {
    *("", "na", "n/a", "#n/a", "nan", "null", "none"),
    *("-", "–", "—", ".", "..", "...", "…"),
}
_GROUPED = r"([1-9][0-9]{0,2}([ ,.'’])(?:[0-9]{2,3}\2)*[0-9]{3})(?:(?!\2)[.,]0+)?"
# A number by its decimal mark. Thousands may be grouped, in threes or as in India.
_NUMBER = {
    mark: re.compile(
        rf"[-+−]?(?:(?:[1-9][0-9]{{0,2}}([ '’{other}])(?:[0-9]{{2,3}}\1)*[0-9]{{3}}"
        rf"|[0-9]+)(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:[eE][-+]?[0-9]+)?"
    )
    for mark, other in (".,", ",.")
}


def warn(message: str) -> None:
    """Give a `ModelWarning` that points at the user's call, however deep we are."""
    level, frame = 1, inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").startswith("tbcore."):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, ModelWarning, stacklevel=level)


def clipped(text: str, length: int = 60) -> str:
    """Shorten text from a file, so that a message that quotes it stays short."""
    return text if len(text) <= length else text[: length - 1] + "…"


def listed(items: Iterable[str], quote: str = "'") -> str:
    """List about two lines of `items` for a message, and count the rest."""
    items, shown = list(items), ""
    for count, item in enumerate(items):
        if len(shown) > 140:
            return f"{shown[2:]} and {len(items) - count} more"
        shown += f", {quote}{clipped(item)}{quote}"
    return shown[2:]


def is_blank(text: str) -> bool:
    """Say whether a cell is empty, or holds a sign for "not known" such as NA."""
    return text.casefold() in _BLANK


def is_number(text: str) -> bool:
    """Say whether a cell is a number, with either decimal mark."""
    return bool(_possible_marks(text))


def read_numbers(cells: Mapping[str, str], decimal: str) -> list[float]:
    """Read numbers that have the mark `decimal`, each keyed by its place.

    Blanks are NaN.
    """
    numbers = []
    for place, text in cells.items():
        if is_blank(text):
            numbers.append(nan)
            continue
        plain = re.sub(f"[^-+0-9eE{decimal}]", "", text.replace("−", "-"))
        plain = plain.replace(",", ".")
        if decimal not in _possible_marks(text) or not isfinite(float(plain)):
            raise ModelError(
                f"{place}: {text[:40]!r} is not a number with the decimal mark "
                f"{decimal!r}. Give the number alone, or leave the cell blank."
            )
        numbers.append(float(plain))
    return numbers


def decimal_mark(
    cells: Mapping[str, str], others: Iterable[str], separator: str
) -> str:
    """Work out whether `cells` have a decimal point or a decimal comma.

    1.234 and 1,234 can be read either way, but 12.5 or 1,234,567 beside them settles
    it. Failing that we look at `others`, the file's other values, and last at its
    `separator`.
    """
    settled: dict[str, str] = {}
    doubtful: dict[str, str] = {}
    for place, text in cells.items():
        marks = _possible_marks(text)
        if len(marks) == 1:
            settled.setdefault(marks, f"{place}: {clipped(text)}")
        elif marks and re.search("[.,]", text):
            doubtful[place] = text
    if len(settled) == 2:
        raise ModelError(
            f"The file mixes decimal points ({settled['.']}) and decimal commas "
            f"({settled[',']}). Use one kind throughout."
        )
    if settled or not doubtful:
        return next(iter(settled), ".")
    elsewhere = {marks for text in others if len(marks := _possible_marks(text)) == 1}
    if len(elsewhere) == 1:
        return elsewhere.pop()
    # Commas between cells go with decimal points, unless the other values say
    # otherwise: 1.234 beside 987 looks like a thousand, and 1,234 beside 2 does not.
    digits = {len(text) for text in cells.values() if text.isdigit() and text != "0"}
    place, text = next(iter(doubtful.items()))
    is_odd = 3 in digits if "." in text else bool(digits) and max(digits) < 3
    if separator == "," and not is_odd:
        return "."
    raise ModelError(
        f"{place}: {text} could have decimals or a thousands separator. Say which "
        "mark is the decimal one, with decimal='.' or decimal=','."
    )


def _possible_marks(text: str) -> str:
    """Return the decimal marks with which `text` is a number."""
    return "".join(mark for mark, form in _NUMBER.items() if form.fullmatch(text))


def read_counts(cells: Mapping[str, str]) -> list[float]:
    """Read whole numbers, each keyed by a description of its place. Blanks are NaN."""
    plain = [int(text) for text in cells.values() if re.fullmatch("[0-9]{1,15}", text)]
    # 1.234 means 1234 only if every plain count is under 1000, and so needs no point.
    dots_group = bool(plain) and max(plain) < 1000
    commas_group = not any(
        re.fullmatch("[0-9]+,0+", t) and not re.fullmatch(_GROUPED, t)
        for t in cells.values()
    )
    commas_group &= not all(t.endswith(",000") for t in cells.values() if t)
    counts = []
    for place, text in cells.items():
        if is_blank(text):
            counts.append(nan)
        elif found := re.fullmatch(_GROUPED, text):
            is_clear = {".": dots_group, ",": commas_group}.get(found[2], True)
            if not is_clear and text.count(".") + text.count(",") == 1:
                raise ModelError(
                    f"{place}: {text} could have decimals or a thousands separator. "
                    "Save the counts as plain whole numbers."
                )
            counts.append(float(found[1].replace(found[2], "")))
        elif found := re.fullmatch(r"([0-9]{1,15})(?:[.,]0+)?(?:[eE]\+?0+)?", text):
            counts.append(float(found[1]))
        elif (found := re.fullmatch(r"[1-9]\.([0-9]+)[eE]\+?([0-9]{1,2})", text)) and (
            len(found[1].rstrip("0"))
            <= int(found[2])
            <= len(found[1])  # none rounded away
        ):
            counts.append(float(text))
        else:
            raise ModelError(
                f"{place}: {text[:40]!r} is not a count. Give a whole number that is "
                "not negative, or leave the cell blank."
            )
    return counts
