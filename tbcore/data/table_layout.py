"""Finding the header of a table of series, and where the table keeps its times."""

import re
from pathlib import Path
from typing import NamedTuple

from tbcore.data.cells import is_blank, is_number
from tbcore.data.countries import country_columns, key
from tbcore.data.dates import is_part_of_year, is_time
from tbcore.data.spreadsheets import (
    TITLE_ROWS,
    Row,
    is_aside,
    is_note,
    padded,
    readings,
)
from tbcore.errors import ModelError, nearest

# The finest first: beside a column of dates, a column of years adds nothing.
_TIME_HEADINGS = (
    *("date", "day", "week", "month", "yearmonth", "quarter", "period", "time"),
    *("year", "years"),
)

# Numbers that describe a row, and are no series.
_CODES = {"isonumeric", "reportfrequency", "reportcoverage", "year", "month", "quarter"}


class Layout(NamedTuple):
    """A table, and where its times are."""

    header: Row
    rows: list[Row]
    separator: str
    #: The columns that together give a row's time, such as Year and Month.
    down: list[int]
    #: The columns whose headings are times, or are the months or quarters of a year.
    across: list[int]


def find_table(path: str | Path) -> Layout:
    """Return the one table in a file that has times down a column or across the top."""
    tables = []
    for rows, separator in readings(path):
        # A column headed Year or Date is surer than one that only looks like years.
        for by_name in (True, False):
            if table := _first_table(rows, separator, by_name):
                tables.append(table)
                break
    if not tables:
        raise ModelError(
            "No table of values in time was found. Start with a row of headings, such "
            "as Year,Cases, and write times like 2020, 2020-Q1, 2020-01 or 2020-01-31."
        )
    if len(tables) > 1 and not tables[0].separator:
        raise ModelError(
            "The file holds more than one table. Save the one you want by itself."
        )
    return max(tables, key=lambda table: len(table.header.cells))


def _first_table(rows: list[Row], separator: str, by_name: bool) -> Layout | None:
    for index, header in enumerate(rows[:TITLE_ROWS]):
        if len(header.cells) < 2:
            continue
        below = padded(header, rows[index + 1 : index + 6])
        across = _times_across(header)
        if across:
            down = []
        elif any(map(is_number, header.cells)):
            continue
        else:
            down = _named(header, below) if by_name else _unnamed(header, below)
            across = [i for i, c in enumerate(header.cells) if is_part_of_year(c)]
            if len(across) < 2 or len(down) != 1:
                across = []
        is_named = bool(down) or any(key(c) in _TIME_HEADINGS for c in header.cells)
        if (down or across) and (is_named or not by_name):
            body = padded(header, rows[index + 1 :])
            return Layout(header, body, separator, down, across)
    return None


def _times_across(header: Row) -> list[int]:
    """Return the columns headed by times, as in the World Bank's files."""
    times = [i for i, cell in enumerate(header.cells) if is_time(cell)]
    others = [cell for i, cell in enumerate(header.cells) if i not in times]
    # With other numbers, or with no label in front, this is more likely a row of data.
    if len(times) < 2 or times[0] == 0 or any(map(is_number, others)):
        return []
    return times


def _named(header: Row, below: list[Row]) -> list[int]:
    """Return the columns whose headings say that they hold the time."""
    headings = [key(re.sub(r"\(.*\)", "", cell)) for cell in header.cells]
    found = {name: headings.index(name) for name in _TIME_HEADINGS if name in headings}
    for name, i in found.items():
        if any(is_time(row.cells[i]) for row in below):
            if name not in ("year", "years"):
                return [i]
            if "month" in found:
                return [found[n] for n in (name, "month", "day") if n in found]
            return [found[n] for n in (name, "quarter") if n in found]
    # Times that cannot be read are reported later, with their line.
    has_data = any(is_number(cell) for row in below[:2] for cell in row.cells)
    is_title = any(key(cell) in _TIME_HEADINGS for r in below[:1] for cell in r.cells)
    return list(found.values())[:1] if (has_data or not below) and not is_title else []


def _unnamed(header: Row, below: list[Row]) -> list[int]:
    """Return the first column of times, under a heading in any language or none."""
    if below and not any(map(is_time, header.cells)):
        for i in range(len(header.cells)):
            if all(is_time(row.cells[i]) for row in below[:2]):
                return [i]
    return []


class Cell(NamedTuple):
    """One value and its time, both as written."""

    line: int
    time: str
    text: str


def data_rows(table: Layout) -> list[Row]:
    """Return the table's rows without its units, notes and totals."""
    rows = [row for row in table.rows if not is_note(row)]
    if not table.down:
        # A country with no values is still a country, but a line of text is no row.
        return [row for row in rows if any(row.cells[1:])]
    first, last = table.down[0], table.down[-1]
    return [
        row
        for row in rows
        if is_time(_time(table, row))
        or not (is_aside(row, first) or is_aside(row, last))
    ]


def candidates(table: Layout, rows: list[Row]) -> dict[str, list[Cell]]:
    """Return every series in one country's `rows`, by name."""
    headings = table.header.cells
    taken = {*table.down, *table.across, *country_columns(table.header)}
    free = [
        i for i, n in enumerate(headings) if i not in taken and key(n) not in _CODES
    ]
    numeric = [i for i in free if _holds_values(table, i)]
    labels = [i for i in free if i not in numeric]
    times = [_time(table, row) for row in rows]
    if table.down and len(set(times)) == len(times):
        labels = []  # no time is repeated, so any other text is only a remark
    elif table.down:
        labels = [i for i in labels if len({row.cells[i] for row in rows}) > 1]

    found: dict[str, list[Cell]] = {}
    for row, time in zip(rows, times, strict=True):
        label = [row.cells[i] for i in labels if row.cells[i]]
        if table.across:
            if not table.down and not any(row.cells[i] for i in table.across):
                continue
            name = " / ".join(label) or _sole_name(table)
            found.setdefault(name, []).extend(_across(table, row, time))
            continue
        for i in numeric:
            name = headings[i] or f"column {i + 1}"
            if headings.count(name) > 1:
                name += f" (column {i + 1})"
            cell = Cell(row.line, time, row.cells[i])
            found.setdefault(" / ".join([name, *label]), []).append(cell)
    return found


def choose_column(names: list[str], column: str | None) -> str:
    """Return the one of `names` that `column` means, in full or by one of its parts."""
    if not names:
        raise ModelError(
            "There are no numbers to read. Check the file and the country."
        )
    if column is None and len(names) == 1:
        return names[0]
    if column is not None:
        column = str(column)
        wanted = " ".join(column.casefold().split())
        whole = [name for name in names if name.casefold() == wanted]
        parts = [name for name in names if wanted in name.casefold().split(" / ")]
        matches = [column] if column in names else whole or parts
        if len(matches) == 1:
            return matches[0]
        if not matches:
            raise ModelError(
                f"The file has no series {column!r}. {nearest(column, names)} Leave "
                "`column` out to see them all."
            )
        names = matches
    raise ModelError(
        f"The file holds {len(names)} series. Choose one, as in column={names[0]!r}, "
        f"from: {', '.join(map(repr, names))}."
    )


def _holds_values(table: Layout, column: int) -> bool:
    """Tell a column of values, which may be all gaps, from one of text or nothing."""
    cells = [row.cells[column] for row in table.rows]
    if any(map(is_number, cells)):
        # R and pandas write row numbers in a first column that has no heading.
        return column > 0 or bool(table.header.cells[0])
    name = table.header.cells[column]
    is_remark = re.match("note|comment|remark|source", name.casefold())
    return bool(name) and not is_remark and all(map(is_blank, cells))


def _time(table: Layout, row: Row) -> str:
    """Join a row's year to its month or quarter, where these have their own columns."""
    parts = [re.sub(r"^([0-9]+)[.,]0+$", r"\1", row.cells[i]) for i in table.down]
    if len(parts) == 1:
        return row.cells[table.down[0]]
    if parts and key(table.header.cells[table.down[1]]) == "quarter":
        parts[1] = re.sub("^(?=[1-4]$)", "Q", parts[1])
    # A blank month leaves a dash, so that the row cannot pass for a whole year.
    return "-".join(parts)


def _across(table: Layout, row: Row, year: str) -> list[Cell]:
    headings = table.header.cells
    if not table.down:
        return [Cell(row.line, headings[i], row.cells[i]) for i in table.across]
    # WHO has columns for both months and quarters, and a year fills only one set.
    year = re.sub(r"[.,]0+$", "", year)
    months, quarters = [], []
    for i in table.across:
        cell = Cell(row.line, f"{year} {headings[i]}", row.cells[i])
        if key(headings[i]).startswith("q"):
            quarters.append(cell)
        else:
            months.append(cell)
    has_months = not all(is_blank(cell.text) for cell in months)
    return months if has_months else quarters or months


def _sole_name(table: Layout) -> str:
    is_who = "reportfrequency" in map(key, table.header.cells)
    return "provisional notifications" if is_who else "value"
