"""What a column's heading says that the column holds: a time, a label or a remark."""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache

from tbcore.data.cells import listed, warn
from tbcore.errors import ModelError

#: The finest first: beside a column of dates, a column of years adds nothing.
TIME_HEADINGS = (
    *("date", "day", "week", "month", "yearmonth", "quarter", "period", "time"),
    *("year", "years"),
)
_QUALIFIED_TIME = (
    "(?:dim|epi|epidemiological|iso|mmwr|cdc|calendar|report|reporting|study|year)?"
    "(day|week|month|quarter|period|time|year)"
    "(?:number|num|no|id|code|name|(?:end|start|beginn|commenc)(?:ing|ed)?(?:date)?)?"
)
_UNITS = {
    "week": "week|semaine|semana|woche",
    "day": "day",
    "quarter": "quarter|trimest",
    "month": "month",
    "year": "year|^(yr|annee|ann?o|jahr)$",
}
# Labels that say what was counted, or who, or where.
_SUBJECT = (
    "(dim|who|health)?(ind|indicator|measure|metric|variable|series|disease|cause|sex"
    "|gender|age|agegroup|country|location|region|province|state|district|county|area"
    "|facility|organi[sz]ationunit|orgunit|unit)s?(name|code|id)?"
)
_REMARK = "^(foot)?note|^comment|^remark|^source|description$|^(flag|status|weekday)$"


def key(name: str) -> str:
    """Return a name without its case, accents, spaces and punctuation."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKD", name.casefold()))


def _bare(heading: str) -> str:
    return key(re.sub(r"\(.*\)", "", heading))


def is_plain_time(heading: str) -> bool:
    """Say whether a heading is one of `TIME_HEADINGS`, apart from any brackets."""
    return _bare(heading) in TIME_HEADINGS


@lru_cache(maxsize=256)
def time_named(heading: str) -> str:
    """Return which of `TIME_HEADINGS` a heading means, such as "week" for Epi week."""
    if is_plain_time(heading):
        return _bare(heading).removesuffix("s")
    found = re.fullmatch(_QUALIFIED_TIME, _bare(heading))
    return found[1] if found else ""


@lru_cache(maxsize=256)
def unit_named(heading: str) -> str:
    """Return the unit of time that a heading mentions anywhere, or "" if none."""
    name = key(heading)
    return next((unit for unit, word in _UNITS.items() if re.search(word, name)), "")


def closes_period(heading: str) -> bool:
    """Say whether the dates under a heading are last days, as under Week ending."""
    word = r"(\b|_|week|month|quarter|period|year)end(ing|ed|s)?(date)?(\b|_)"
    return bool(re.search(word, heading.casefold()))


def names_subject(heading: str) -> bool:
    """Say whether rows that differ under this heading belong to different series."""
    return bool(re.fullmatch(_SUBJECT, key(heading)))


def is_remark(heading: str) -> bool:
    """Say whether a column holds notes, or only restates the time."""
    return bool(re.search(_REMARK, key(heading)) or time_named(heading))


def is_total(text: str) -> bool:
    """Say whether a heading is that of a total."""
    return bool(re.match("(grand )?total|all|sum", text.casefold()))


def distinct(cells: Iterable[str]) -> list[str]:
    """Return the different labels in a column, ignoring blanks and capital letters."""
    labels = {unicodedata.normalize("NFC", c.casefold()): c for c in cells if c}
    return list(labels.values())


def check_constant(heading: str, cells: Iterable[str]) -> None:
    """Report a column that is not read, if it changes and is not a remark."""
    labels = distinct(cells)
    if len(labels) < 2 or is_remark(heading):
        return
    change = f"The column {heading[:40]!r} changes between rows: {listed(labels)}."
    if names_subject(heading):
        raise ModelError(f"{change} Keep the rows for one of these.")
    warn(f"{change} The rows were read together, so check that they belong together.")
