"""Any model's course of disease, set against the evidence in `reference`."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from tbcore.model.model import Model
from tbcore.model.values import Values, read_values

if TYPE_CHECKING:
    from tbcore.latency.course import Course

SOURCE = (
    "The cohorts' figures are second-hand, as the code of the model TBsim quotes them. "
    "Both studies are old, predate HIV and come without intervals here. So a miss of a "
    "percentage point or two refutes nothing, but a factor of ten needs explaining."
)


def like_tb(
    model: Model,
    values: Values,
    ill: str | Iterable[str],
    *,
    start: str | Values | None = None,
    deaths: Any = None,
) -> "Course":
    """Set a model's `progression` beside that of two cohorts infected with TB.

    - `model`: a model whose rates are per year.
    - `values`: one number for each parameter that bears on the answer.
    - `ill`, `start`, `deaths`: as for `progression`.

    The result shows a table and a figure in a notebook, and `report` can include it.
    Its `shares` are those ill by each of its `years`.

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
    classes = tuple(name for name in model.states if name in sick)
    return Course(model, numbers, classes, years, shares, COHORTS, SOURCE)
