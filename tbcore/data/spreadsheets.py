"""A CSV, TSV or xlsx file as rows of text, however it was saved."""

import codecs
import csv
import io
import re
import unicodedata
from pathlib import Path
from typing import NamedTuple

from tbcore.data.cells import is_number
from tbcore.errors import ModelError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
#: How far down a file its header is looked for.
TITLE_ROWS = 50
_EMPTY = "The file is empty. Save or download it again."


class Row(NamedTuple):
    """The cells of one row, and the line of the file on which it ends."""

    line: int
    cells: list[str]


class Reading(NamedTuple):
    """The rows that are not empty. `separator` is "" for a sheet of a workbook."""

    rows: list[Row]
    separator: str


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
        sheets = [Reading(rows, "") for rows in _sheets(raw) if rows]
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
        return _filled([Row(reader.line_num, list(map(_clean, row))) for row in reader])
    except csv.Error:
        return []


def _sheets(raw: bytes) -> list[list[Row]]:
    from openpyxl import load_workbook  # slow to import, and seldom needed

    try:
        values, typed = (
            load_workbook(io.BytesIO(raw), data_only=only) for only in (True, False)
        )
    except Exception as error:  # a damaged archive can raise almost anything
        raise ModelError(
            "This is not a readable xlsx file. Save it again as CSV."
        ) from error

    def text(value: object, formula: object) -> str:
        if isinstance(value, float):
            # Never three decimals, which could pass for a thousands separator.
            if value.is_integer():
                return str(int(value))
            return re.sub(r"(\.[0-9]{3})$", r"\g<1>0", repr(value))
        # A formula that was never calculated has no value, but it is not a blank.
        return _clean(str(value if value is not None else formula or ""))

    return [
        _filled(
            [
                Row(line, list(map(text, *pair)))
                for line, pair in enumerate(
                    zip(a.values, b.values, strict=True), start=1
                )
            ]
        )
        for a, b in zip(values.worksheets, typed.worksheets, strict=True)
    ]


def _clean(cell: str) -> str:
    if not cell.isascii():
        # Not NFKC throughout, which would join a footnote mark to its number.
        cell = re.sub(
            "[\uff01-\uff5e]", lambda wide: unicodedata.normalize("NFKC", wide[0]), cell
        )
        cell = re.sub("[\ufeff\u200b\u200e\u200f]", "", cell)
    return " ".join(cell.replace("\x1a", "").split())


def _filled(rows: list[Row]) -> list[Row]:
    return [row for row in rows if any(row.cells)]


def padded(header: Row, rows: list[Row]) -> list[Row]:
    """Return the rows under `header`, each at least as long as it, less its repeats."""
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
    if re.match(r"(grand )?(totals?|sum|sources?|notes?)\b", first.casefold()):
        return True
    return not any(map(is_number, row.cells))
