"""The times, data, periods and noise that a user gives, checked."""

import datetime
from collections.abc import Mapping
from typing import Any

import numpy as np

from tbcore.errors import ModelError
from tbcore.fitting.noise import NOISES, Normal
from tbcore.fitting.problem import Series
from tbcore.model.values import as_number
from tbcore.simulation.trajectories import read_times

MISSING_CODES = (-99, -999, -9999)
_DATES = (datetime.date, datetime.timedelta, np.datetime64, np.timedelta64)


def read_all_series(
    times: Any, data: Any, observe: Any, period: Any, yearly: Any, noise: Any
) -> tuple[tuple[Series, ...], bool]:
    """Return the series, and whether they were given as a dictionary."""
    is_flag = not np.iterable(yearly) and yearly in (True, False, None)
    if not is_flag or (yearly and period is not None):
        raise ModelError(
            "`yearly` is True or False, and means period=1. For totals over another "
            "span give `period` alone, such as period=1/12 for months."
        )
    if yearly:
        period = 1.0
    if hasattr(data, "period") and hasattr(data, "source"):  # from `read_series`
        raise ModelError(
            "Give the parts of the series: series.times, series.values and, if they "
            "are totals of a flow, period=series.period."
        )
    if hasattr(data, "columns"):  # a pandas table
        data = {name: data[name] for name in data.columns}
    is_keyed = isinstance(data, Mapping)
    if is_keyed == (observe is not None) or (is_keyed and not data):
        raise ModelError(
            "Give a list of data with observe='I', or else a dictionary keyed by what "
            "is observed, such as {'I': [...], 'k*E': [...]}, and no `observe`."
        )
    if not is_keyed:
        data = {observe: data}
    all_times = _for_each("times", times, data)
    periods = _for_each("period", period, data)
    noises = _for_each("noise", noise, data)
    found = []
    for key in data:
        refuse_dates(all_times[key])
        grid = read_times(all_times[key])
        scatter = _read_noise(noises[key])
        label = f"data[{key!r}]" if is_keyed else "data"
        numbers = _read_data(label, data[key], len(grid))
        _check_counts(label, numbers, scatter)
        spans = read_period(periods[key], len(grid))
        found.append(Series(key, grid, numbers, spans, scatter))
        if yearly and overlaps(found[-1]):
            raise ModelError(
                "yearly=True takes each data point as a whole year's total, but the "
                "times are less than a year apart. Give `period` instead, such as "
                "period=1/12 for monthly totals."
            )
    return tuple(found), is_keyed


def overlaps(series: Series) -> bool:
    """Return True if one datum's period runs well into that of the next."""
    seen = series.without_gaps()
    if seen.period is None:
        return False
    # February is 8% short of a twelfth of a year, and that is no overlap.
    return bool((np.diff(seen.times) < 0.9 * seen.period[:-1]).any())


def refuse_dates(times: Any) -> None:
    """Refuse dates and durations, since the model's unit of time is not known."""
    for time in times if np.iterable(times) else [times]:
        if isinstance(time, _DATES) or hasattr(time, "to_timestamp"):
            raise ModelError(
                f"The times are dates or durations, such as {time}. Give numbers in "
                "the unit of the model's rates: 2020.5 in years, or "
                "(dates - dates[0]) / np.timedelta64(1, 'D') in days. tb.read_series "
                "turns a file's dates into years."
            )


def read_period(period: Any, length: int) -> np.ndarray | None:
    """Return one period for each of `length` times, or None if there is none."""
    if period is None:
        return None
    parts = period if np.iterable(period) else [period]
    if any(isinstance(part, _DATES) for part in parts):
        raise ModelError("Give `period` as a number, such as 1/12 of a year.")
    spans = as_number("period", period, arrays=True)
    if np.shape(spans) not in ((), (length,)) or np.min(spans) <= 0:
        raise ModelError(
            f"Give `period` as one number above 0, or a list of {length}, one per time."
        )
    return spans + np.zeros(length)


def _for_each(name: str, given: Any, data: Mapping[Any, Any]) -> Mapping[Any, Any]:
    if not isinstance(given, Mapping):
        return dict.fromkeys(data, given)
    if set(given) != set(data):
        hint = " Use None for a series that is not a total." if name == "period" else ""
        raise ModelError(
            f"Give `{name}` once for all series, or with exactly the keys "
            f"{', '.join(map(repr, data))}.{hint}"
        )
    return given


def _read_noise(noise: Any) -> Normal:
    name = str(noise).lower().replace(" ", "-").replace("_", "-")
    if name not in NOISES:
        raise ModelError(f"There is no noise {noise!r}. Choose {', '.join(NOISES)}.")
    return NOISES[name]


def _read_data(label: str, data: Any, length: int) -> np.ndarray:
    is_list = np.iterable(data) and not isinstance(data, Mapping)
    if not is_list or len(data := list(data)) != length:
        raise ModelError(
            f"Give {label} as a list of {length}, one per time, with None for a gap."
        )
    numbers = np.full(length, np.nan)
    for index, value in enumerate(data):
        if not _is_gap(value):
            numbers[index] = as_number(f"{label}[{index}]", value)
    if np.isfinite(numbers).sum() < 2:
        raise ModelError(
            f"A fit needs at least two data points. Fill more gaps in {label}."
        )
    return numbers


def _is_gap(value: Any) -> bool:
    if isinstance(value, float | np.floating):
        return bool(np.isnan(value))
    return value is None or value is np.ma.masked or type(value).__name__ == "NAType"


def _check_counts(label: str, data: np.ndarray, noise: Normal) -> None:
    negative = np.flatnonzero(data < 0)
    is_counts = noise.name != "normal"
    # Normal noise may go below zero, but not to -99 and nowhere else.
    is_code = np.isin(data[negative], MISSING_CODES).all()
    if negative.size and (is_counts or is_code):
        raise ModelError(
            f"{label}[{negative[0]}] is {data[negative[0]]:g}, which cannot be a "
            "count. If it stands for a missing value, write None."
        )
    broken = np.flatnonzero(abs(data - data.round()) > 1e-6)
    if is_counts and broken.size:
        raise ModelError(
            f"{label}[{broken[0]}] is {data[broken[0]]:g}, but {noise.name} noise is "
            "for whole counts. Fit the counts themselves, or use noise='normal'."
        )
