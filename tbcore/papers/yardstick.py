"""Compare a model's time from infection to active TB with two observed cohorts."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from tbcore.model.model import Model
from tbcore.model.values import Values, read_values

if TYPE_CHECKING:
    from tbcore.latency.course import Course

SOURCE = (
    "The cohorts' figures are second-hand, as the code of the model TBsim quotes them. "
    "Both studies predate HIV, and we have no confidence intervals for them. A "
    "difference of one or two percentage points therefore does not refute a model, but "
    "a tenfold difference needs an explanation."
)


def like_tb(
    model: Model,
    values: Values,
    ill: str | Iterable[str],
    *,
    start: str | Values | None = None,
    deaths: Any = None,
) -> "Course":
    """Compare a model's `progression` with that of two cohorts infected with TB.

    - `model`: a model whose rates are per year.
    - `values`: one number for each parameter that bears on the answer.
    - `ill`, `start`, `deaths`: as for `progression`.

    The result shows a table and a figure in a notebook, and `report` can include it.
    Its `shares` are the proportions who have developed active TB by each of its
    `years`.

    >>> from tbcore.papers import like_tb
    >>> course = like_tb(model, values, ill="I")
    >>> float(course.years[-1]), round(float(course.shares[-1]), 3)
    (10.0, 0.049)
    """
    # Imported here, so that loading a paper does not load NumPy or Matplotlib.
    import numpy as np

    from tbcore.latency.course import Course
    from tbcore.latency.progression import progression, read_ill
    from tbcore.papers.reference import COHORTS

    numbers = read_values(model, values, needed=())
    sick = read_ill(model, ill)
    last = max(year for cohort in COHORTS.values() for year in cohort)
    years = np.arange(20 * last + 1) / 20  # so that each whole year is among them
    shares = progression(model, numbers, years, sick, start=start, deaths=deaths)
    compartments = tuple(name for name in model.states if name in sick)
    return Course(model, numbers, compartments, years, shares, COHORTS, SOURCE)
