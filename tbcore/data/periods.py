"""From calendar periods to times in years, with a place for every gap."""

from calendar import isleap
from datetime import date, timedelta
from itertools import pairwise
from math import nan
from typing import NamedTuple

from tbcore.data.cells import warn
from tbcore.data.dates import When
from tbcore.errors import ModelError

# Every day has the same length, so that weeks meet exactly across leap years.
DAYS_IN_YEAR = 365.25


class Point(NamedTuple):
    """One value, with its period's start and length in years and a name to show."""

    time: float
    period: float
    value: float
    label: str


class _Span(NamedTuple):
    """One value, with its period in whole months or whole days."""

    start: int
    length: int
    value: float
    line: int


def timeline(times: list[When], values: list[float], lines: list[int]) -> list[Point]:
    """Put the values in order of time, with NaN for each period that has no row."""
    is_date = [when.months == 0 for when in times]
    if any(is_date) and not all(is_date):
        raise ModelError(
            f"Line {lines[is_date.index(True)]} has a date, but line "
            f"{lines[is_date.index(False)]} a year, quarter or month. Use one kind."
        )
    if all(is_date):
        dates = [when.start for when in times]
        months = _as_months(dates)
        if months is None:
            return _by_day(dates, values, lines)
    else:
        months = [(_month_number(when.start), when.months) for when in times]
    spans = [
        _Span(*month, value, line)
        for month, value, line in zip(months, values, lines, strict=True)
    ]
    return [
        Point(span.start / 12, span.length / 12, span.value, _label(span))
        for span in _with_gaps(_in_order(spans))
    ]


def _month_number(day: date) -> int:
    return 12 * day.year + day.month - 1


def _step(numbers: list[int]) -> int | None:
    """Return the least step between `numbers`, if every step is a multiple of it."""
    steps = [later - earlier for earlier, later in pairwise(sorted(set(numbers)))]
    if steps and all(step % min(steps) == 0 for step in steps):
        return min(steps)
    return None


def _as_months(dates: list[date]) -> list[tuple[int, int]] | None:
    """Return each date's first month and length, if the dates stand for months."""
    are_ends = all((day + timedelta(days=1)).day == 1 for day in dates)
    numbers = [_month_number(day) for day in dates]
    if len(set(dates)) < 2 or not (are_ends or len({d.day for d in dates}) == 1):
        return None
    steps = [later - earlier for earlier, later in pairwise(sorted(set(numbers)))]
    # Dates five years apart are years with gaps between, not five-year totals.
    length = next(n for n in (12, 6, 3, 1) if all(step % n == 0 for step in steps))
    # 31 March closes its month or quarter, where 1 April opens one.
    back = length - 1 if are_ends else 0
    if length != min(steps):
        warn(
            f"No two dates are closer than {min(steps)} months. Each was taken to "
            f"stand for {length}, with gaps between. Check the series' `period`."
        )
    return [(number - back, length) for number in numbers]


def _by_day(dates: list[date], values: list[float], lines: list[int]) -> list[Point]:
    step = _step([day.toordinal() for day in dates])
    spans = _in_order(
        [
            _Span(day.toordinal(), step or 1, value, line)
            for day, value, line in zip(dates, values, lines, strict=True)
        ]
    )
    if step is None:
        warn(
            "The dates are not evenly spaced, so each stands for one day. If the "
            "values are totals over longer periods, give `fit` those periods."
        )
    else:
        spans = _with_gaps(spans)
    first = min(dates)
    new_year = date(first.year, 1, 1)
    origin = first.year + (first - new_year).days / (365 + isleap(first.year))
    return [
        Point(
            origin + (span.start - first.toordinal()) / DAYS_IN_YEAR,
            span.length / DAYS_IN_YEAR,
            span.value,
            date.fromordinal(span.start).isoformat(),
        )
        for span in spans
    ]


def _in_order(spans: list[_Span]) -> list[_Span]:
    spans = sorted(spans, key=lambda span: (span.start, span.line))
    for earlier, later in pairwise(spans):
        if later.start < earlier.start + earlier.length:
            raise ModelError(
                f"Line {later.line} repeats or overlaps a period on line "
                f"{earlier.line}. Keep one value for each period."
            )
    return spans


def _with_gaps(spans: list[_Span]) -> list[_Span]:
    filled = spans[:1]
    for span in spans[1:]:
        end = filled[-1].start + filled[-1].length
        length = min(filled[-1].length, span.length)
        filled += [
            _Span(start, length, nan, 0) for start in range(end, span.start, length)
        ]
        filled.append(span)
    return filled


def _label(span: _Span) -> str:
    year, month = divmod(span.start, 12)
    if span.length == 12 and month == 0:
        return str(year)
    if span.length == 3 and month % 3 == 0:
        return f"{year}-Q{month // 3 + 1}"
    return f"{year}-{month + 1:02}"
