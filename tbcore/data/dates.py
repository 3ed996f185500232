"""Years, quarters, months and dates, as people and spreadsheets write them."""

import re
from datetime import date
from itertools import pairwise
from typing import NamedTuple

from tbcore.data.cells import YEAR, warn
from tbcore.errors import ModelError

_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
)
_Y = "(?P<year>(?:1[89]|2[01])[0-9]{2})"
_SHORT_Y = "(?P<year>(?:1[89]|2[01])?[0-9]{2})"
_M = "(?P<month>[0-9]{1,2})"
_NAME = "(?P<name>[a-z]{3,9})"
_D = "(?P<day>[0-9]{1,2})(?:st|nd|rd|th)?"
_Q = "(?:q|qtr|quarter)[ _]?(?P<quarter>[1-4])"
_GAP = "[-–/.,_ ]+"
_FORMS = [
    re.compile(form)
    for form in (
        rf"{_Y}(?:[.,]0| \[yr[0-9]+\])?",  # the World Bank writes 1990 [YR1990]
        f"{_Y}(?:{_GAP})?{_Q}",
        f"{_Q}{_GAP}{_Y}",
        f"{_Y}(?:[-–/ ]|[-_ ]?m_?){_M}",  # not 2020.1, which could be a decimal
        f"{_M}[-–/.]{_Y}",
        f"{_Y}{_GAP}{_NAME}",
        f"{_NAME}{_GAP}{_SHORT_Y}",
        f"{_Y}{_GAP}{_M}{_GAP}{_D}",
        f"{_Y}{_GAP}{_NAME}{_GAP}{_D}",
        f"{_Y}(?P<month>[01][0-9])(?P<day>[0-3][0-9])",
        f"{_D}{_GAP}{_NAME}{_GAP}{_SHORT_Y}",
        f"{_NAME}{_GAP}{_D}{_GAP}{_SHORT_Y}",
        f"(?P<first>[0-9]{{1,2}})[-/.](?P<second>[0-9]{{1,2}})[-/.]{_SHORT_Y}",
    )
]
_CLOCK = r"[ t][0-9]{1,2}:[0-9:.]+ ?([ap]m|z|utc|[-+][0-9:]+)?$"
_WEEKDAY = r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? "


class When(NamedTuple):
    """A period's first day and its length in months, which is 0 for a bare date."""

    start: date
    months: int


def is_time(text: str) -> bool:
    """Say whether a cell looks like a year, a quarter, a month or a date."""
    return _parts(text) is not None


def is_part_of_year(text: str) -> bool:
    """Say whether a heading names a month or a quarter, as Jan, m_01 and Q1 do."""
    return text[:1].isalpha() and is_time(f"2000 {text}") and not is_time(text)


def read_times(cells: list[tuple[int, str]], day_first: bool | None) -> list[When]:
    """Read times, each with its line. `day_first` is for dates like 01/02/2020."""
    parsed = []
    for line, text in cells:
        parts = _parts(text)
        if parts is None:
            raise _not_a_time(line, text)
        parsed.append((line, text, parts))
    _refuse_split_years(cells)
    if day_first is None:
        day_first = _is_day_first([item for item in parsed if "first" in item[2]])
    times = []
    for line, text, parts in parsed:
        try:
            times.append(_when(parts, day_first))
        except ValueError:
            raise _not_a_time(line, text) from None
    for (line, text, parts), when in zip(parsed, times, strict=True):
        if parts["year"] < 100:
            warn(
                f"Line {line}: the year of {text!r} was taken as {when.start.year}, "
                "and others likewise. Write years with four digits to be sure."
            )
            break
    return times


def _parts(text: str) -> dict[str, int] | None:
    """Return the numbers in a time by their meaning, or None if it is no time."""
    if re.fullmatch(YEAR, text):
        return {"year": int(text[:4])}
    text = re.sub(f"{_CLOCK}|{_WEEKDAY}", "", text.casefold())
    for form in _FORMS:
        if found := form.fullmatch(text):
            groups = found.groupdict()
            name = groups.pop("name", "")
            parts = {part: int(digits) for part, digits in groups.items()}
            if not name:
                return parts
            for number, month in enumerate(_MONTHS, start=1):
                if month.startswith(name):
                    return parts | {"month": number}
    return None


def _when(parts: dict[str, int], day_first: bool) -> When:
    year = parts["year"]
    if year < 100:
        year += 2000 if year < 69 else 1900  # the same cut as Python's strptime
    if "first" in parts:
        day, month = parts["first"], parts["second"]
        return When(date(year, month, day) if day_first else date(year, day, month), 0)
    if "day" in parts:
        return When(date(year, parts["month"], parts["day"]), 0)
    if "month" in parts:
        return When(date(year, parts["month"], 1), 1)
    if "quarter" in parts:
        return When(date(year, 3 * parts["quarter"] - 2, 1), 3)
    return When(date(year, 1, 1), 12)


def _is_day_first(dates: list[tuple[int, str, dict[str, int]]]) -> bool:
    """Let the file settle the order of day and month, or refuse."""
    by_day = [f"line {n}, {text}" for n, text, p in dates if p["first"] > 12]
    by_month = [f"line {n}, {text}" for n, text, p in dates if p["second"] > 12]
    if by_day and by_month:
        raise ModelError(
            f"Some dates put the day first ({by_day[0]}) and some the month "
            f"({by_month[0]}). Write them all like 2020-01-31."
        )
    doubtful = [(n, text) for n, text, p in dates if p["first"] != p["second"]]
    if by_day or by_month or not doubtful:
        return not by_month
    # An unbroken run of months or quarters for over a year settles it too. Read the
    # other way, it would be a few days of one month in each year.
    for day, month in (("first", "second"), ("second", "first")):
        months = sorted(12 * p["year"] + p[month] for _, _, p in dates)
        steps = {later - earlier for earlier, later in pairwise(months)}
        is_same_day = len({p[day] for _, _, p in dates}) == 1
        if is_same_day and steps in ({1}, {3}) and months[-1] - months[0] >= 12:
            return day == "first"
    raise ModelError(
        f"Line {doubtful[0][0]}: {doubtful[0][1]} could be day-first or month-first. "
        "Give day_first=True or day_first=False, or write dates like 2020-01-31."
    )


def _refuse_split_years(cells: list[tuple[int, str]]) -> None:
    """Keep 2004/05, 2005/06 from being read as May 2004 and June 2005."""
    for _, text in cells:
        found = re.fullmatch("([0-9]{4})[-–/]([0-9]{2})", text)
        if not found or (int(found[1]) + 1) % 100 != int(found[2]):
            return
    line, text = cells[0]
    raise ModelError(
        f"Line {line}: {text} looks like a year that spans two calendar years. Write "
        "the date on which each starts, like 2004-04-01."
    )


def _not_a_time(line: int, text: str) -> ModelError:
    if re.fullmatch("[2-5][0-9]{4}", text):
        return ModelError(
            f"Line {line}: {text} looks like a spreadsheet's number for a date. Format "
            "the column as dates, and save it again."
        )
    return ModelError(
        f"Line {line}: {text[:40]!r} is not a year, quarter, month or date. Write it "
        "like 2020, 2020-Q1, 2020-01 or 2020-01-31."
    )
