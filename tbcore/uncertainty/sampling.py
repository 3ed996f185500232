"""Latin hypercube samples of uncertain parameters."""

from collections.abc import Mapping
from numbers import Integral
from typing import Any

import numpy as np
from scipy.stats import qmc

from tbcore.errors import ModelError
from tbcore.model.values import as_range

MOST_DRAWS = 1_000_000


def sample(
    ranges: Mapping[str, Any], draws: int, *, seed: int = 0
) -> dict[str, np.ndarray]:
    """Draw a Latin hypercube, which covers every range evenly with few runs.

    Each range is cut into as many equally likely slices as there are draws, and one
    value is drawn from every slice. The parameters' values are then paired at random.

    - `ranges`: maps each name to `(low, high)`, between which all values are equally
      likely, or to a SciPy distribution such as `scipy.stats.loguniform(0.01, 1)`.
    - `draws`: how many sets of values to draw.
    - `seed`: the same seed gives the same draws.

    The result maps each name to an array, so `{**values, **draws}` is a sweep for `r0`
    or `simulate`. The sampler is SciPy's `qmc.LatinHypercube`.

    >>> draws = tb.sample({"beta": (5, 9), "r": (1, 2)}, 4)
    >>> sorted(int(beta) for beta in draws["beta"])
    [5, 6, 7, 8]
    """
    if not isinstance(ranges, Mapping) or not ranges:
        raise ModelError("Give each range by name, as in {'beta': (5, 12)}.")
    if not _is_whole(draws) or not 1 <= draws <= MOST_DRAWS:
        raise ModelError(
            f"`draws` is {draws!r:.60}. Give a whole number from 1 to {MOST_DRAWS:,}."
        )
    if not _is_whole(seed) or seed < 0:
        raise ModelError(f"`seed` is {seed!r:.60}. Give a whole number, 0 or more.")
    cube = qmc.LatinHypercube(len(ranges), seed=int(seed)).random(int(draws))
    found = {}
    for (name, spread), chances in zip(ranges.items(), cube.T, strict=True):
        found[str(name)] = _quantiles(name, spread, chances)
    return found


def _is_whole(value: Any) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)


def _quantiles(name: str, spread: Any, chances: np.ndarray) -> np.ndarray:
    """Return the values below which these fractions of the distribution lie."""
    if not hasattr(spread, "ppf"):
        low, high = as_range(name, spread)
        return low + (high - low) * chances
    # A family with no arguments, such as stats.norm, would pass for its standard form.
    if not callable(spread) and np.ndim(spread.ppf(0.5)) == 0:
        values = np.asarray(spread.ppf(chances), dtype=float)
        if np.isfinite(values).all():
            return values
    raise ModelError(
        f"The distribution of {name} needs one valid number for each of its "
        "arguments, as in scipy.stats.norm(9, 1)."
    )
