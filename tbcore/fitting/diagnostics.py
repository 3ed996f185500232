"""The reasons to distrust a fit, in words.

They hold no computed number, so that a stored notebook is the same on every machine.
"""

import numpy as np
from scipy.special import chdtrc

from tbcore.fitting.noise import LEAST_SCATTER
from tbcore.fitting.observations import overlaps
from tbcore.fitting.optimisation import Point
from tbcore.fitting.problem import Problem, Series
from tbcore.fitting.standard_errors import Curvature

NOT_CONVERGED = (
    "The fit did not converge. Raise max_steps, add starts, or free fewer quantities."
)
RUNS = 2.58  # standard errors, which independent data pass about once in 200 fits


def find_doubts(problem: Problem, point: Point, curvature: Curvature) -> list[str]:
    """Return a sentence or two for each fault of the fit at `point`."""
    doubts = [] if point.converged else [NOT_CONVERGED]
    free = ", ".join(problem.bounds)
    count = sum(len(one.data) for one in problem.seen)
    if point.at_bounds:
        doubts.append(
            f"The fit ended on a bound for {', '.join(point.at_bounds)}, so the bound "
            "set that value and the data did not. Widen it, or fix the value."
        )
    if curvature.idle:
        doubts.append(
            f"Near this fit, {', '.join(curvature.idle)} has no effect on what is "
            "observed, so the data do not estimate it. Fix its value, or start the "
            "search elsewhere."
        )
    if count < len(problem.bounds):
        doubts.append(
            f"There are more unknowns ({free}) than data points ({count}), so the data "
            "cannot tell them apart. Free fewer quantities."
        )
    elif curvature.tangled:
        doubts.append(
            f"The data cannot tell apart {', '.join(curvature.tangled)}: other values "
            "of them fit as well. Fix some, or observe something more."
        )
    if curvature.freedom == 0 and count >= len(problem.bounds):
        doubts.append(
            f"With {free} free, no data are left over to measure the noise, so there "
            "are no intervals. Free fewer quantities, or add data."
        )
    if point.converged:
        doubts += _misfits(problem, point)
    for one in problem.series:
        if overlaps(one):
            doubts.append(
                f"The periods of {one.observe} overlap, so the same people are counted "
                "twice and the intervals are too narrow. Check `period`."
            )
    return doubts


def find_dependence(problem: Problem, point: Point) -> list[str]:
    """Return a warning about the intervals for each series whose errors are linked."""
    doubts = []
    spreads = problem.best_spreads(point.means)
    for one, mean, spread in zip(problem.seen, point.means, spreads, strict=True):
        # Data without noise leave only the search's own error, which is smooth.
        error = np.linalg.norm(mean - one.data)
        if error <= 100 * LEAST_SCATTER * np.linalg.norm(mean):
            continue
        if _is_running_total(problem, one):
            doubts.append(
                f"The data for {one.observe} look like running totals. Each then holds "
                "the errors of all before it, and the intervals cannot be trusted. Fit "
                "each period's new cases instead: observe the flow, and give `period`."
            )
        elif _has_runs(one.noise.residuals(one.data, mean, spread)):
            doubts.append(
                f"The data for {one.observe} stay on one side of the curve for long "
                "runs, so they are not independent and the intervals are too narrow. "
                "The model may lack a trend, a season or a change. If the data are "
                "running totals, fit each period's new cases instead."
            )
        name = _compartment(problem, one)
        if name and name not in problem.bounds and one.times[0] == problem.start:
            # A start that is lost in the noise, such as one case, was not measured.
            is_large = one.data[0] ** 2 > 4 * one.noise.variance(mean, spread)[0]
            if is_large and one.data[0] == problem.known[name]:
                doubts.append(
                    f"The initial {name} is fixed at the first data point, as if that "
                    f"had no noise, so the intervals may be too narrow. Add {name} to "
                    "`free`, or write None for that data point if it is known exactly."
                )
    return doubts


def _compartment(problem: Problem, one: Series) -> str | None:
    """Return the compartment that a series observes, unless it is a flow or formula."""
    formula = problem.model.parse(one.observe)
    is_plain = one.period is None and str(formula) in problem.model.states
    return str(formula) if is_plain else None


def _is_running_total(problem: Problem, one: Series) -> bool:
    """Return True if the data never fall, and nobody leaves what they observe."""
    name = _compartment(problem, one)
    if name is None or (np.diff(one.data) < 0).any():
        return False
    used = {symbol.name for symbol in problem.model.rhs[name].free_symbols}
    return name not in used and not used.isdisjoint(problem.model.states)


def _has_runs(misfits: np.ndarray) -> bool:
    """Return True if each residual is too much like the next.

    Of n independent residuals, the correlation of each with the next is about -1/n,
    with a standard error of 1/sqrt(n).
    """
    # Counts far closer to the curve than their noise allows narrow no interval.
    if np.mean(misfits**2) < 0.25:
        return False
    correlation = misfits[:-1] @ misfits[1:] / (misfits @ misfits)
    return bool(correlation + 1 / len(misfits) > RUNS / np.sqrt(len(misfits)))


def _misfits(problem: Problem, point: Point) -> list[str]:
    doubts = []
    scores = problem.r_squared(point.means)
    for one, mean, score in zip(problem.seen, point.means, scores, strict=True):
        if score < -1e-4:  # a curve that is itself the mean may round to just below 0
            doubts.append(
                f"The fit of {', '.join(problem.bounds)} to {one.observe} is worse "
                "than the mean of the data. Try more starts, other bounds or another "
                "model."
            )
        negative = one.data[one.data < 0]
        if negative.size and (one.data % 1 == 0).all() and mean.min() >= 0:
            doubts.append(
                f"The data for {one.observe} look like counts, but include "
                f"{negative[0]:g}. If that stands for a missing value, write None."
            )
        if one.noise.name == "poisson":
            pearson = np.sum((one.data - mean) ** 2 / one.noise.variance(mean, 0))
            freedom = max(len(mean) - len(problem.bounds), 1)
            # Small means make the chi-squared tail too thin, hence the second test.
            if chdtrc(freedom, pearson) < 1e-3 and pearson > 1.5 * freedom:
                doubts.append(
                    f"The counts of {one.observe} scatter more than Poisson noise "
                    "allows, so the intervals are too narrow. Use "
                    "noise='negative-binomial', or another model."
                )
    return doubts
