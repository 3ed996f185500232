"""A user's table of counts by age: bands across the top, or down a column."""

import re

import numpy as np

from tbcore.data.age_bands import Notifications, band_name, band_names
from tbcore.data.cells import YEAR, is_number, listed, read_counts, warn
from tbcore.data.headings import check_constant, is_total, names_subject
from tbcore.data.spreadsheets import Row, check_width, is_aside, table_rows
from tbcore.errors import ModelError

# The line, the year, the band as written, and the count as written.
Entry = tuple[int, int, str, str]


def read_plain(header: Row, rows: list[Row], source: str) -> Notifications:
    """Read the `rows` under `header`, which names at least one age band."""
    bands = _bands(header)
    year = _year_column(header, rows, bands)
    by_year = _data_rows(header, rows, year)
    cells = {
        f"Line {row.line}, {band}": row.cells[i]
        for row in by_year.values()
        for i, band in bands.items()
    }
    numbers = np.reshape(read_counts(cells), (len(by_year), len(bands)))
    if np.isnan(numbers).all():
        raise ModelError(
            f"There are no counts below line {header.line}. Add a row for each year."
        )
    for i, name in enumerate(header.cells):
        if i not in (year, *bands):
            cells_by_line = {row.line: row.cells[i] for row in by_year.values()}
            _check_other_column(name, cells_by_line, numbers)
    return Notifications.from_rows(
        tuple(bands.values()), dict(zip(by_year, numbers.tolist(), strict=True)), source
    )


def _bands(header: Row) -> dict[int, str]:
    """Map columns to age bands, youngest first."""
    bands = band_names(header.cells)
    if len(set(bands.values())) < len(bands):
        raise ModelError(
            f"Line {header.line} has an age band twice. Add such columns together."
        )
    return bands


def _year_column(header: Row, rows: list[Row], bands: dict[int, str]) -> int:
    def likelihood(i: int) -> tuple[bool, int]:
        years = sum(bool(re.fullmatch(YEAR, row.cells[i])) for row in rows)
        return header.cells[i].casefold() in ("year", "years"), years

    others = [i for i in range(len(header.cells)) if i not in bands]
    if not others:
        raise ModelError(
            f"Line {header.line} has no column for the year. Add one, headed Year."
        )
    year = max(others, key=likelihood)
    for name in (header.cells[i] for i in others if i != year):
        if re.search("[0-9]", name):
            raise ModelError(
                f"Line {header.line}: {name[:40]!r} is not an age band. Put bands such "
                "as 5-14 and 65+ across the top, as text so that none turns into a "
                "date, and years down the side."
            )
    return year


def _data_rows(header: Row, rows: list[Row], year: int) -> dict[int, Row]:
    """Return the rows by year, passing over units, notes and totals."""
    found: dict[int, Row] = {}
    for row in table_rows(header, rows, year, lambda row: not is_aside(row, year)):
        number = _year(row, year)
        check_width(header, row)
        if found.setdefault(number, row) is not row:
            raise ModelError(
                f"Line {row.line} repeats the year {number}. Keep one row a year."
            )
    return found


def _year(row: Row, column: int) -> int:
    text = row.cells[column]
    if not re.fullmatch(YEAR, text):
        raise ModelError(
            f"Line {row.line}: {text[:40]!r} is not a year. Write four digits."
        )
    return int(text[:4])


def _check_other_column(name: str, cells: dict[int, str], numbers: np.ndarray) -> None:
    """Warn that a column is left out, unless it is a total that adds up."""
    if is_total(name):
        for (line, text), counts in zip(cells.items(), numbers, strict=True):
            digits = re.sub(r"\D", "", re.sub(r"[.,]0{1,2}$", "", text))[:40]
            if digits and int(digits) != np.nansum(counts):
                warn(
                    f"The bands on line {line} do not add up to its total, {text[:40]}."
                )
                return
    elif any(cells.values()):
        if names_subject(name):
            check_constant(name, cells.values())
        warn(f"The column {name[:40]!r} is not an age band and was left out.")


def band_column(header: Row, rows: list[Row]) -> int | None:
    """Return the column of age bands, if `header` heads a table that has one."""
    has_years = any(re.fullmatch(YEAR, cell) for cell in header.cells)
    if any(map(band_name, header.cells)):
        return None
    if not has_years and (_year_heading(header) is None or len(header.cells) < 3):
        return None
    # Two rows are tried, since the first may give units.
    for row in rows[:2]:
        bands = [i for i, cell in enumerate(row.cells) if band_name(cell)]
        if len(bands) == 1 and any(map(is_number, row.cells)):
            return bands[0]
    return None


def read_list(header: Row, rows: list[Row], source: str) -> Notifications:
    """Read a table for which `band_column` finds a column."""
    column = band_column(header, rows)
    assert column is not None
    rows = _band_rows(header, rows, column)
    if any(re.fullmatch(YEAR, cell) for cell in header.cells):
        entries = _years_across(header, rows, column)
    else:
        entries = _long_form(header, rows, column)
    labels = list(dict.fromkeys(label for _, _, label, _ in entries))
    bands = {labels[i]: band for i, band in band_names(labels).items()}
    cells: dict[tuple[int, str], tuple[str, str]] = {}
    for line, year, label, text in entries:
        if (year, bands[label]) in cells:
            raise ModelError(
                f"Line {line} repeats {bands[label]} in {year}. Keep one count for "
                "each band and year, adding the sexes or regions together."
            )
        cells[year, bands[label]] = f"Line {line}, {year}, {bands[label]}", text
    for i, name in enumerate(header.cells):
        texts = [row.cells[i] for row in rows]
        if i != column and not any(map(is_number, texts)):
            check_constant(name, texts)
    counts = dict(zip(cells, read_counts(dict(cells.values())), strict=True))
    names = tuple(dict.fromkeys(bands.values()))
    by_year = {
        year: [counts.get((year, band), float("nan")) for band in names]
        for year, _ in counts
    }
    table = Notifications.from_rows(names, by_year, source)
    if not table.years:
        raise ModelError(f"There are no counts below line {header.line}. Add some.")
    return table


def _year_heading(header: Row) -> int | None:
    names = [cell.casefold() for cell in header.cells]
    return next((i for i, name in enumerate(names) if name in ("year", "years")), None)


def _band_rows(header: Row, rows: list[Row], column: int) -> list[Row]:
    """Return the rows that have a band, and warn of any counts that are left out."""
    kept, left_out = [], []

    def is_data(row: Row) -> bool:
        return bool(band_name(row.cells[column])) or not is_aside(row, column)

    for row in table_rows(header, rows, column, is_data):
        label = row.cells[column]
        if band_name(label):
            check_width(header, row)
            kept.append(row)
        elif re.match(r"all\b", label.casefold()):
            continue
        elif not label or re.search("[0-9]", label):
            raise ModelError(
                f"Line {row.line}: {label[:40]!r} is not an age band. Write bands such "
                "as 5-14 and 65+, as text so that none turns into a date."
            )
        else:
            left_out.append(label)
    if left_out:
        labels = listed(dict.fromkeys(left_out))
        warn(f"The rows for {labels} name no age band, so their counts were left out.")
    return kept


def _years_across(header: Row, rows: list[Row], column: int) -> list[Entry]:
    entries = []
    for i, name in enumerate(header.cells):
        if re.fullmatch(YEAR, name):
            year = int(name[:4])
            entries += [(r.line, year, r.cells[column], r.cells[i]) for r in rows]
        elif not is_total(name) and any(is_number(row.cells[i]) for row in rows):
            warn(f"The column {name[:40]!r} is not a year and was left out.")
    return entries


def _long_form(header: Row, rows: list[Row], column: int) -> list[Entry]:
    year = _year_heading(header)
    assert year is not None
    # R and pandas write row numbers in a first column that has no heading.
    first = 0 if header.cells[0] else 1
    others = [i for i in range(first, len(header.cells)) if i not in (year, column)]
    numeric = [i for i in others if any(is_number(row.cells[i]) for row in rows)]
    if len(numeric) != 1:
        names = listed(header.cells[i] for i in numeric) or "none"
        raise ModelError(
            f"Line {header.line} needs one column of counts, and has {names}. Keep "
            "only the year, the age band and the count."
        )
    count = numeric[0]
    return [(r.line, _year(r, year), r.cells[column], r.cells[count]) for r in rows]
