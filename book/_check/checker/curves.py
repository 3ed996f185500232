"""The panel of sliders, and the initial conditions of its curves."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import sympy as sp

import tbcore as tb
from checker.boxes import Input
from tbcore.display.panel import describe_panel
from tbcore.model.signs import Signs

DIGITS = 30  # so that a repeated eigenvalue, which loses half of them, keeps 15
SEED = 0.001  # the proportion of the population that is infected at first, unless told

Numbers = Mapping[str, float]


def at(formula: Any, numbers: Numbers) -> Any:
    """Put numbers into a formula or a matrix, as the decimals that were typed."""
    known = {sp.Symbol(n): sp.Float(repr(v), DIGITS) for n, v in numbers.items()}
    return formula.xreplace(known).evalf(DIGITS)


def initial_conditions(
    given: Input, values: Numbers, sizes: Numbers
) -> dict[str, float]:
    """Return the reader's initial values, and disease-free ones for the others.

    If no infected compartment was given a size, each gets an equal part of a small
    seed.
    """
    model, start = given.model, dict(given.initial)
    if missing := [n for n in model.states if n not in (*start, *model.infected)]:
        disease_free: dict[str, sp.Expr] = {}
        with suppress(tb.ModelError, ImportError):
            state = given.choices(sizes)["state"]
            disease_free = tb.disease_free_equilibrium(model, values, state=state)
        for name in missing:
            if not (
                name in disease_free
                and disease_free[name].is_number
                and disease_free[name] >= 0
            ):
                raise tb.ModelError(
                    f"The curves need an initial value for {', '.join(missing)}. Add "
                    f"each to the values, as in {name} = 1000."
                )
            start[name] = float(disease_free[name])
        # A growing population has proportions, which cannot stand beside numbers.
        are_proportions = getattr(disease_free, "growth", 0) != 0 and not given.state
        if are_proportions and given.initial and any(start[name] for name in missing):
            raise tb.ModelError(
                "This population has no equilibrium size, so the curves need an "
                f"initial value for {', '.join(missing)} too. Add each to the values."
            )
    is_seeded = any(name in start for name in model.infected)
    seed = 0.0 if is_seeded else SEED * sum(start.values())
    for name in model.infected:
        start.setdefault(name, float(f"{seed / len(model.infected):.3g}"))
    return {name: start[name] for name in model.states}


def panel(given: Input, start: Numbers, matrices: Any) -> dict[str, Any]:
    """Return the chapters' panel, with a slider for every parameter."""
    model, proportions = given.model, Signs(given.model).proportions
    sliders = {}
    for name, value in given.values.items():
        is_proportion = sp.Symbol(name) in proportions and 0 <= value <= 1
        sliders[name] = (
            (0, 1) if is_proportion or not value else sorted([value / 4, 2 * value])
        )
    spec, functions = describe_panel(
        model,
        given.values | given.sizes,
        {name: sp.Float(size) for name, size in start.items()},
        [given.until * step / 200 for step in range(201)],
        sliders,
        list(model.infected or model.states),
        matrices=matrices,
        changes=[],
        readouts={},
        labels=("Time, in the unit of your rates", "Size of compartment"),
    )
    return {"spec": spec, "functions": functions}
