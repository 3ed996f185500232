"""Bring a `Fit` that version 1.0.0 pickled up to date, without fitting it again."""

from types import SimpleNamespace
from typing import Any

from tbcore.fitting.observations import read_all_series
from tbcore.fitting.optimisation import Point, Scale
from tbcore.fitting.problem import Problem, total_name
from tbcore.model.model import Model

OLD_TOTAL = "running_total"


class OldProblem(SimpleNamespace):
    """What such a pickle knows as `tbcore.numerics.fitting._Problem`."""


def upgraded(stored: dict[str, Any]) -> dict[str, Any]:
    """Return the attributes of a Fit, given those that were stored."""
    old = stored["_problem"]
    if not isinstance(old, OldProblem):
        return stored
    series, _ = read_all_series(
        old.times, old.data, old.observe, None, old.yearly, "normal"
    )
    original, model, known = old.model, old.model, dict(old.known)
    if old.yearly:
        lines = repr(model).splitlines()
        own = [line for line in lines if not line.startswith(f"{OLD_TOTAL}'")]
        original = Model("\n".join(own), infected=model.infected)
        model = original.edit(f"{total_name(0)}' = {old.observe}")
        known[total_name(0)] = known.pop(OLD_TOTAL)
    problem = Problem(
        original, model, known, series, False, {}, old.bounds, old.method, old.max_steps
    )
    estimates = stored["estimates"]
    means = problem.predict(estimates, problem.seen)
    point = Point(
        estimates,
        means,
        problem.cost(means),
        stored["converged"],
        Scale(old.bounds, estimates),
        at_bounds=stored["at_bounds"],
    )
    return stored | {"_problem": problem, "_point": point, "_intervals": {}}
