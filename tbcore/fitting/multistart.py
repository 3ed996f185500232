"""Where searches begin: at the user's values, at seeded points, and across decades."""

from contextlib import suppress

import numpy as np
from scipy.stats import qmc

from tbcore.errors import ModelError
from tbcore.fitting.optimisation import Point, Scale, descend
from tbcore.fitting.problem import Problem
from tbcore.model.values import Values
from tbcore.simulation.progress import progress

POOR = 0.5  # an R² below which the search may have stalled where nothing changes
WIDE = 1e3  # high/low, from which the bounds leave room for such a place
DECADES = 15  # tried above a bound of 0: enough for a rate per person on Earth
GAIN = 0.01  # in cost, and more than the search's loose tolerance could explain
SCATTERED = 1024  # points, about one for each pair of levels of two quantities
PROMISING = 3  # of them, from which to descend


def search_from_all(problem: Problem, starts: int, seed: int) -> list[Point]:
    """Return the end of the descent from each start that can be solved."""
    scale = Scale(problem.bounds, problem.known)
    points: list[Values] = [problem.known]
    if starts > 1:
        for u in qmc.LatinHypercube(len(scale.names), seed=seed).random(starts - 1):
            points.append(scale.named(scale.low + u * (scale.high - scale.low)))
    ends, errors = [], []
    for point in progress(points, f"Fitting from {starts} starts"):
        try:
            ends.append(descend(problem, point))
        except ModelError as error:
            errors.append(error)
    if not ends:
        raise ModelError(
            "The model cannot be solved at any starting point of the search. "
            f"{errors[0]}"
        )
    best = min(ends, key=lambda end: end.cost)
    if problem.method == "least-squares":
        ends[ends.index(best)] = _scatter(problem, _rescue(problem, best), seed)
    return ends


def _rescue(problem: Problem, best: Point) -> Point:
    """Carry on from a poor fit, if another order of magnitude does better.

    With a rate 1,000 times too large, everything is over before the second datum.
    No small step changes that, so no slope leads to the answer.
    """
    # The second pass starts afresh, in case the first descent spoilt a good guess.
    for start in (best.estimates, problem.known):
        if not _is_poor(problem, best):
            break
        moved = {name: start[name] for name in problem.bounds}
        lowest = np.inf
        for name, bounds in problem.bounds.items():
            levels = _ladder(*bounds)
            if levels.size:
                levels = np.append(moved[name], levels)
                costs = _costs(problem, moved, {name: levels})
                moved[name], lowest = float(levels[np.argmin(costs)]), min(costs)
        if lowest < best.cost - GAIN:
            with suppress(ModelError):
                best = min(best, descend(problem, moved), key=lambda end: end.cost)
        if len(problem.bounds) == 1:
            break
    return best


def _scatter(problem: Problem, best: Point, seed: int) -> Point:
    """Carry on from a fit that is still poor, by moving all wide quantities at once.

    With recovery far too slow, a slow epidemic fits best, and the reverse holds too.
    So neither rate can be corrected alone.
    """
    ladders = {name: _ladder(*bounds) for name, bounds in problem.bounds.items()}
    ladders = {name: levels for name, levels in ladders.items() if levels.size}
    if len(ladders) < 2 or not _is_poor(problem, best):
        return best
    cube = qmc.Sobol(len(ladders), seed=seed).random(SCATTERED)
    cube = cube[np.argsort(cube[:, 0])]  # so that unsolvable points lie together
    points = {}
    for (name, levels), shares in zip(ladders.items(), cube.T, strict=True):
        points[name] = levels[(shares * len(levels)).astype(int)]
    costs = _costs(problem, problem.known, points, smallest=SCATTERED // 16)
    for index in np.argsort(costs)[:PROMISING]:
        start = problem.known | {name: points[name][index] for name in points}
        with suppress(ModelError):
            end = descend(problem, start)
            if end.cost < best.cost - GAIN:
                best = end
    return best


def _is_poor(problem: Problem, point: Point) -> bool:
    return any(score < POOR for score in problem.r_squared(point.means))


def _ladder(low: float, high: float) -> np.ndarray:
    """Return levels half a decade apart, or none if the bounds are close."""
    if low > 0 and high < WIDE * low:
        return np.array([])
    sizes = max(abs(low), abs(high)) * 10 ** -np.arange(0.25, DECADES, 0.5)
    levels = np.concatenate([sizes, -sizes])
    return levels[(low < levels) & (levels < high)]


def _costs(
    problem: Problem, others: Values, points: dict[str, np.ndarray], smallest: int = 1
) -> list[float]:
    """Return the cost at each point of a sweep, or infinity where it has none.

    One unsolvable point spoils a sweep, which is then halved, down to `smallest`.
    """
    try:
        sweep = problem.predict({**others, **points}, problem.seen, 1e-5)
    except ModelError:
        count = len(next(iter(points.values())))
        if count <= smallest:
            return [np.inf] * count
        costs = []
        for half in np.array_split(np.arange(count), 2):
            part = {name: levels[half] for name, levels in points.items()}
            costs += _costs(problem, others, part, smallest)
        return costs
    return [problem.cost(means) for means in zip(*sweep, strict=True)]
