"""A CSV, TSV or xlsx file as rows of text, however it was saved."""

import codecs
import csv
import io
import re
import unicodedata
from collections.abc import Callable
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

from tbcore.data.cells import YEAR, clipped, is_blank, is_number, listed, warn
from tbcore.errors import ModelError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
#: How far down a file its header is looked for.
TITLE_ROWS = 50
_TOTAL_OR_NOTE = r"(grand |sub-?)?(totals?|sum|sources?|notes?)\b"
_EMPTY = "The file is empty. Save or download it again."


class Row(NamedTuple):
    """The cells of one row, and the line of the file on which it ends."""

    line: int
    cells: list[str]


class Reading(NamedTuple):
    """The rows that are not empty. `separator` is "" for a sheet of a workbook."""

    rows: list[Row]
    separator: str
    sheet: str = ""


def readings(path: str | Path) -> list[Reading]:
    """Return each way to read the file: by sheet, or by possible separator."""
    try:
        raw = Path(path).expanduser().read_bytes()
    except (OSError, TypeError) as error:
        reason = getattr(error, "strerror", None) or "not a path"
        raise ModelError(
            f"{path} cannot be opened ({reason}). Check the path."
        ) from None
    if raw.startswith(b"PK\x03\x04"):
        sheets = [sheet for sheet in _sheets(raw) if sheet.rows]
        if not sheets:
            raise ModelError(_EMPTY)
        return sheets
    text = _decode(raw)
    if raw.startswith((b"\xd0\xcf\x11\xe0", b"%PDF")) or "\0" in text:
        raise ModelError("This is not a text or xlsx file. Save it as CSV or xlsx.")
    if not re.search(r'[^\s,;|"\ufeff]', text):
        raise ModelError(_EMPTY)
    if re.match(r"\s*<(!doctype|html|\?xml)", text, re.IGNORECASE):
        raise ModelError("This is a web page, not a table. Download the CSV itself.")
    separators = [s for s in ",;\t|" if s in text]
    return [Reading(_split(text, s), s) for s in separators]


def _decode(raw: bytes) -> str:
    encoding = next((name for mark, name in _MARKS.items() if raw.startswith(mark)), "")
    if not encoding and raw[:400].count(0) > len(raw[:400]) / 4:
        encoding = (
            "utf-16-le" if raw[1:400:2].count(0) > raw[:400:2].count(0) else "utf-16-be"
        )
    try:
        return raw.decode(encoding or "utf-8-sig")
    except UnicodeDecodeError:
        if encoding:
            raise ModelError(
                "The file is cut short or damaged. Save it again as CSV."
            ) from None
        # Digits are the same in every code page, so a wrong guess changes no count.
        return raw.decode("cp1252", errors="replace")


def _split(text: str, separator: str) -> list[Row]:
    reader = csv.reader(
        io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True
    )
    try:
        rows = [Row(reader.line_num, list(map(_clean, row))) for row in reader]
    except csv.Error:
        return []
    return [row for row in rows if any(row.cells)]


def _sheets(raw: bytes) -> list[Reading]:
    from openpyxl import load_workbook  # slow to import, and seldom needed

    try:
        values, typed = (
            load_workbook(io.BytesIO(raw), read_only=True, data_only=only).worksheets
            for only in (True, False)
        )
        # A formula that was never calculated has no value, but it is not a blank.
        sheets = {
            a.title: _filled_cells(b) | _filled_cells(a)
            for a, b in zip(values, typed, strict=True)
        }
    except Exception as error:  # a damaged archive can raise almost anything
        raise ModelError(
            "This is not a readable xlsx file. Save it again as CSV."
        ) from error
    return [Reading(_grid(cells), "", name) for name, cells in sheets.items()]


def _filled_cells(sheet: Any) -> dict[tuple[int, int], str]:
    """Return the text of a sheet's cells by line and column."""
    sheet.reset_dimensions()  # or every row is padded out to the furthest cell
    cells = {}
    for line, row in enumerate(sheet.iter_rows(values_only=True), start=1):
        for column, value in enumerate(row):
            if value is not None:
                cells[line, column] = _text(value)
    return cells


def _text(value: object) -> str:
    if not isinstance(value, float):
        return _clean(str(value))
    if value.is_integer():
        return str(int(value))
    # Never three decimals, which could pass for a thousands separator.
    return re.sub(r"(\.[0-9]{3})$", r"\g<1>0", repr(value))


def _grid(cells: dict[tuple[int, int], str]) -> list[Row]:
    """Lay cells out in rows, without the empty rows or the empty columns after Z."""
    filled = [place for place, text in cells.items() if text]
    lines = sorted({line for line, _ in filled})
    used = {column for _, column in filled}
    columns = sorted(used.union(range(min(max(used, default=0), 26))))
    if len(lines) * len(columns) > 10**6 + 100 * len(filled):
        raise ModelError(
            "The cells of this workbook are too scattered to be a table. Copy the "
            "table to a new file."
        )
    return [Row(line, [cells.get((line, i), "") for i in columns]) for line in lines]


def _clean(cell: str) -> str:
    if not cell.isascii():
        # Not NFKC throughout, which would join a footnote mark to its number.
        cell = re.sub(
            "[\uff01-\uff5e]", lambda wide: unicodedata.normalize("NFKC", wide[0]), cell
        )
        cell = re.sub("[\ufeff\u200b\u200e\u200f]", "", cell)
    return " ".join(cell.replace("\x1a", "").split())


def padded(header: Row, rows: list[Row]) -> list[Row]:
    """Pad the rows to the width of `header`, and drop any that repeat it."""
    width = len(header.cells)
    full = [Row(line, cells + [""] * (width - len(cells))) for line, cells in rows]
    return [row for row in full if row.cells[:width] != header.cells]


def check_width(header: Row, row: Row) -> None:
    """Refuse a row that runs past the header, since its cells may have shifted."""
    width = 1 + max(i for i, cell in enumerate(header.cells) if cell)
    if any(row.cells[width:]):
        raise ModelError(
            f"Line {row.line} has more cells than the header. Look for a comma inside "
            "a number, or a column with no heading."
        )


def is_note(row: Row) -> bool:
    """Say whether a row is a note, whose commas may have spread it over cells."""
    return bool(re.match(r"(data )?(sources?|notes?) ?:|#", row.cells[0].casefold()))


def is_aside(row: Row, key: int) -> bool:
    """Say whether a row holds units, a note or a total, and no data.

    `key` is the column that would hold its year, date or age band.
    """
    label = row.cells[key]
    if is_note(row):
        return True
    if re.match("[0-9]", label):
        return False
    first = label or next(cell for cell in row.cells if cell)
    if re.match(_TOTAL_OR_NOTE, first.casefold()):
        return True
    return not any(map(is_number, row.cells))


def table_rows(
    header: Row, rows: list[Row], key: int, is_data: Callable[[Row], bool]
) -> list[Row]:
    """Return the rows of data, down to the header of any second table.

    Text above the data is taken for units, and text below it for notes. Text among the
    data is named in a warning. `key` is the column of years, dates or labels.
    """
    kept: list[Row] = []
    among: list[str] = []  # text with data both above and below it
    text_rows: list[str] = []  # text since the last row of data
    second_header = None
    own, has_years = header.cells[key].casefold(), _has_run_of_years(header)
    for above, row in pairwise([header, *rows]):
        label = row.cells[key].casefold()
        if kept and (own and label == own or has_years and _has_run_of_years(row)):
            second_header = row
        elif is_data(row):
            if second_header:
                warn(
                    f"Line {second_header.line} starts a second table, which was not "
                    "read. To read it, save it in a file of its own."
                )
                break
            kept.append(row)
            among += text_rows
            text_rows = []
        elif kept and not is_note(row):
            words = [cell.casefold() for cell in row.cells if not is_blank(cell)]
            if words and not any(re.match(_TOTAL_OR_NOTE, word) for word in words):
                text_rows.append(f"line {row.line} ({clipped(words[0], 30)})")
                if len(words) > 1 and label and row.line > above.line + 1:
                    second_header = second_header or row
    if among:
        warn(
            f"Text among the rows of data was passed over: {listed(among, quote='')}. "
            "If it starts another table, save each table in a file of its own."
        )
    return kept


def _has_run_of_years(row: Row) -> bool:
    """Say whether a row's numbers are evenly spaced years, as in a header."""
    numbers = [cell for cell in row.cells if cell[:1].isdigit() and is_number(cell)]
    if not all(re.fullmatch(YEAR, cell) for cell in numbers):
        return False
    steps = {int(b[:4]) - int(a[:4]) for a, b in pairwise(numbers)}
    return steps in ({1}, {-1}, {5}, {10})


def warn_of_other_blocks(found: list[Reading], header: Row) -> None:
    """Name any block of numbers that is above `header`, or on another sheet."""
    for rows, _, sheet in found:
        is_own = any(row is header for row in rows[:TITLE_ROWS])
        block = rows[: rows.index(header)] if is_own else rows if sheet else []
        lines = [
            line
            for line, cells in block
            if sum(map(bool, cells)) > 1 and any(map(is_number, cells))
        ]
        if len(lines) > 1:
            where = f" of the sheet {sheet!r}" if sheet else ""
            warn(
                f"Lines {lines[0]} to {lines[-1]}{where} hold numbers that were not "
                "read. If you want them, save them in a file of their own."
            )
