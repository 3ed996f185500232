"""One series in time, from a plain table or a public download."""

from dataclasses import dataclass
from html import escape
from math import isnan
from pathlib import Path

import numpy as np

from tbcore.data.cells import decimal_mark, is_blank, is_number, read_numbers, warn
from tbcore.data.countries import choose_country
from tbcore.data.dates import read_times
from tbcore.data.periods import timeline
from tbcore.data.spreadsheets import Row, check_width
from tbcore.data.table_layout import (
    Cell,
    Layout,
    candidates,
    choose_column,
    data_rows,
    find_table,
)
from tbcore.data.who import is_new_only
from tbcore.errors import ModelError

# A long series shows this many rows from each end.
_ROWS_AT_EACH_END = 5
_PERIOD_NAMES = {12: "year", 6: "half-year", 3: "quarter", 1: "month"}


@dataclass(frozen=True, eq=False)
class Series:
    """Values in order of time. Value i belongs to the period that starts at `times[i]`.

    In a notebook it shows as a short table.
    """

    #: The start of each period, in years: April 2020 is 2020.25.
    times: np.ndarray
    #: One value for each time. A gap is NaN.
    values: np.ndarray
    #: The length of a period in years, or an array of one for each time if they differ.
    period: float | np.ndarray
    #: Each period as a calendar names it, such as `2020-Q2`.
    labels: tuple[str, ...]
    #: The file, the country and the column.
    source: str

    def __len__(self) -> int:
        return len(self.times)

    def __repr__(self) -> str:
        lines = [f"{a:<10}{b:>10}{c:>16}" for a, b, c in self._rows()]
        return "\n".join([self.source, self._summary(), *lines])

    def _repr_html_(self) -> str:
        header, *rows = self._rows()
        head = "".join(f"<th>{cell}</th>" for cell in header)
        body = "".join(
            "<tr>" + "".join(f"<td>{escape(cell)}</td>" for cell in row) + "</tr>"
            for row in rows
        )
        # The compartments keep MathJax from typesetting a heading that has dollars in
        # it.
        return (
            '<table class="tex2jax_ignore mathjax_ignore">'
            f"<caption>{escape(self.source)}. {self._summary()}</caption>"
            f"<thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"
        )

    def _summary(self) -> str:
        kinds = [
            _PERIOD_NAMES.get(round(12 * p, 9)) or f"{p * 365.25:.0f}-day period"
            for p in np.unique(self.period).tolist()
        ]
        gaps = int(np.isnan(self.values).sum())
        return f"By {' and '.join(kinds)}: {len(self) - gaps} known, {gaps} missing."

    def _rows(self) -> list[tuple[str, str, str]]:
        rows = [
            (label, f"{time:.7g}", "missing" if isnan(value) else f"{value:,.10g}")
            for label, time, value in zip(
                self.labels, self.times, self.values, strict=True
            )
        ]
        if len(rows) > 2 * _ROWS_AT_EACH_END + 2:
            rows[_ROWS_AT_EACH_END:-_ROWS_AT_EACH_END] = [("…", "…", "…")]
        return [("Period", "Time", "Value"), *rows]


def read_series(
    path: str | Path,
    country: str | None = None,
    column: str | None = None,
    *,
    day_first: bool | None = None,
    decimal: str | None = None,
) -> Series:
    """Read one quantity by year, quarter, month or date.

    Times are in years, and each is its period's start: month m of year y is at
    y + (m - 1)/12. Dates a month, a quarter or a year apart stand for those periods.
    Other dates are counted from the first, at 365.25 days a year.

    - `path`: a CSV, TSV or xlsx file. It may be a table with a row of headings, or a
      download from WHO, Our World in Data or the World Bank.
    - `country`: a name or a code, if the file holds several countries.
    - `column`: the heading of the values, if there are several. Leave it out to get an
      error that lists them.
    - `day_first`: whether 01/02/2020 is in February, if the file does not settle it.
    - `decimal`: the decimal mark, `"."` or `","`, if the file does not settle it.

    The result is a `Series`. A blank, or a period with no row, is NaN and never zero.
    A country's series runs from its first known value to its last.

    >>> from pathlib import Path
    >>> _ = Path("cases.csv").write_text("Quarter,Cases\\n2020-Q1,12\\n2020-Q3,15")
    >>> series = tb.read_series("cases.csv")
    >>> series.times.tolist(), series.values.tolist(), series.period
    ([2020.0, 2020.25, 2020.5], [12.0, nan, 15.0], 0.25)
    """
    if decimal not in (None, ".", ","):
        raise ModelError("`decimal` is the decimal mark. Give '.' or ','.")
    if day_first not in (None, True, False):
        raise ModelError("`day_first` must be True or False.")
    table = find_table(path)
    every_row = data_rows(table)
    if not every_row:
        raise ModelError(
            f"There are no values below line {table.header.line}. Add some."
        )
    place, rows = choose_country(table.header, every_row, country)
    for row in rows:
        check_width(table.header, row)
    found = candidates(table, rows)
    name = choose_column(list(found), column)
    cells = found[name]
    source = ", ".join(filter(None, [Path(path).name, place, name]))

    times = read_times([(cell.line, cell.time) for cell in cells], day_first)
    values = _values(table, cells, decimal)
    points = timeline(times, values, [cell.line for cell in cells])
    known = [i for i, point in enumerate(points) if not isnan(point.value)]
    if not known:
        raise ModelError(f"There are no values in {source}. Choose another series.")
    if place:
        # A file of countries has room for every year, whether it was reported or not.
        points = points[known[0] : known[-1] + 1]

    lines = {cell.line for cell in cells if not is_blank(cell.text)}
    _warn_of_who_flags(table.header, [row for row in rows if row.line in lines], name)
    periods = [point.period for point in points]
    return Series(
        times=np.array([point.time for point in points]),
        values=np.array([point.value for point in points]),
        period=periods[0] if len(set(periods)) == 1 else np.array(periods),
        labels=tuple(point.label for point in points),
        source=source + _unit(table, every_row[0], name),
    )


def _values(table: Layout, cells: list[Cell], decimal: str | None) -> list[float]:
    texts = {f"Line {cell.line}, {cell.time}": cell.text for cell in cells}
    if len(texts) < len(cells):
        raise ModelError(
            f"Line {table.header.line} repeats a time. Keep one column for each."
        )
    others = (
        text
        for row in table.rows
        for i, text in enumerate(row.cells)
        if i not in table.down
    )
    return read_numbers(texts, decimal or decimal_mark(texts, others, table.separator))


def _unit(table: Layout, first: Row, name: str) -> str:
    """Return the unit written under the heading `name`, in brackets, if any."""
    if table.rows[0] is first or name not in table.header.cells:
        return ""
    unit = table.rows[0].cells[table.header.cells.index(name)].strip("()[]")
    return f" ({unit})" if unit and not is_number(unit) else ""


def _warn_of_who_flags(header: Row, rows: list[Row], name: str) -> None:
    """Pass on what WHO's flags say of these rows, following its data dictionary."""
    headings = [cell.casefold() for cell in header.cells]
    if "year" not in headings:
        return
    records = [dict(zip(headings, row.cells, strict=False)) for row in rows]
    partial = [r["year"] for r in records if r.get("report_coverage") in ("35", "35.0")]
    if partial:
        warn(
            f"Only some of the country's units reported in {', '.join(partial)}. Allow "
            "for that before you compare the years."
        )
    is_by_age = name.casefold().startswith(("newrel_m", "newrel_f", "newrel_sexunk"))
    if is_by_age and (new_only := [r["year"] for r in records if is_new_only(r)]):
        warn(
            f"{name} counts new cases only, without relapses, in "
            f"{', '.join(new_only)}. Allow for that before you compare the years."
        )
