"""Choosing one country's rows from a file that may hold many."""

from tbcore.data.cells import clipped, listed
from tbcore.data.headings import key
from tbcore.data.spreadsheets import Row
from tbcore.errors import ModelError, nearest

# The headings that WHO, the World Bank, Our World in Data and IHME use, names first.
_HEADINGS = (
    *("country", "countryname", "entity", "location", "locationname", "geonameshort"),
    *("iso3", "countrycode", "code", "iso2"),
)


def country_columns(header: Row) -> list[int]:
    """Return the columns that hold a country's name or code, the name first."""
    headings = [key(cell) for cell in header.cells]
    found = [name for name in _HEADINGS if name in headings]
    # By itself, "Code" could be the code of anything.
    return [] if found == ["code"] else [headings.index(name) for name in found]


def choose_country(
    header: Row, rows: list[Row], country: str | None
) -> tuple[str, list[Row]]:
    """Return the file's name for `country`, a name or a code, and its rows.

    A file of one country, or of none, needs no `country`.
    """
    columns = country_columns(header)
    if not columns:
        if country is not None:
            raise ModelError(
                "The file has no column of countries. Leave `country` out."
            )
        return "", rows
    names: dict[str, str] = {}
    for column in columns:
        for label, name in {r.cells[column]: r.cells[columns[0]] for r in rows}.items():
            if label and name:
                names.setdefault(key(label), name)
    name = _match(country, names)
    chosen = []
    for row in rows:
        if names and not row.cells[columns[0]]:
            raise ModelError(f"Line {row.line} names no country. Fill it in.")
        if key(row.cells[columns[0]]) == key(name):
            chosen.append(row)
    return name, chosen


def _match(country: str | None, names: dict[str, str]) -> str:
    """Look `country` up in `names`, which maps keys to the file's own spelling."""
    countries = sorted(set(names.values()))
    if country is None and len(countries) <= 1:
        return "".join(countries)
    if not isinstance(country, str) or not key(country):
        raise ModelError(
            f"The file holds {listed(countries, quote='')}. Choose one, as in "
            f"country={clipped(next(iter(countries), 'Ghana'))!r}."
        )
    if key(country) in names:
        return names[key(country)]
    longer = [name for name in countries if key(country) in key(name)][:4]
    offer = (
        f"Did you mean {' or '.join(longer)}?"
        if longer
        else nearest(country, countries)
    )
    raise ModelError(
        f"The file has no country {country!r}. {clipped(offer, 300)} A code such as "
        "GHA also works, if the file has codes."
    )
