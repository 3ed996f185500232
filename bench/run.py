"""Print tbcore's speed beside other solvers. docs/performance.md gives the method."""

import argparse
import time
import tracemalloc
from collections.abc import Callable
from contextlib import redirect_stdout
from functools import partial
from io import StringIO

import numpy as np
import solvers
from cases import (
    BISTABLE,
    RAJI,
    REINFECTION,
    Case,
    four_groups,
    some_scaled,
    two_groups,
    widely_spread,
)
from sympy.core.cache import clear_cache

import tbcore as tb

CHECKED = 40  # parameter sets whose error is measured
ROUNDS = 7
TOLERANCES = [10 ** (-exponent / 2) for exponent in range(10, 25)]


def seconds(work: Callable[[], object], at_least: float = 0) -> float:
    """Return the processor time of one call, averaged over `at_least` seconds."""
    start, calls = time.process_time(), 0
    while not calls or time.process_time() - start < at_least:
        work()
        calls += 1
    return (time.process_time() - start) / calls


def take_turns(works: list[Callable[[], object]], rounds: int) -> np.ndarray:
    """Return times by work and round.

    Short work is repeated. Timed alone, it would slip between the disturbances that
    long work cannot avoid, and look faster than it is.
    """
    return np.array([[seconds(w, 0.5) for w in works] for _ in range(rounds)]).T


def spread(ratios: np.ndarray) -> str:
    low, middle, high = np.quantile(ratios, [0, 0.5, 1])
    return f"{middle:.3g} times as long ({low:.3g} to {high:.3g})"


def errors(result: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """Return each parameter set's worst error, relative to the compartment's peak."""
    gaps = abs(result[: len(truth)] - truth) / truth.max(axis=2, keepdims=True)
    return gaps.max(axis=(1, 2))


def error(result: np.ndarray, truth: np.ndarray) -> float:
    return float(errors(result, truth).max())


def report(work: str, measured: str, target: str = "", met: bool = True) -> None:
    verdict = f"{target}: {'met' if met else 'MISSED'}" if target else ""
    print(f"| {work} | {measured} | {verdict} |", flush=True)


def loosest(
    solve: solvers.Solver, pairs: np.ndarray, truth: np.ndarray, allowed: float
) -> float:
    """Return the loosest tolerance whose error is allowed, or else the tightest."""
    for rtol in TOLERANCES:
        if error(solve(pairs, rtol), truth) <= allowed:
            break
    return rtol


def race(title: str, case: Case, pairs: np.ndarray, targets: dict[str, float]) -> None:
    """Time each solver against ours, both at our defaults and tuned.

    A tuned solver has the loosest tolerance at which it is as accurate as the loop.
    The targets are for our defaults.
    """
    ours, loop, sample = solvers.ours(case), solvers.scipy_loop(case), pairs[:CHECKED]
    truth = solvers.scipy_loop(case, "Radau")(sample, 1e-12)
    allowed = error(loop(sample, 1e-8), truth)
    # The sets in a sweep share their steps, so ours is checked on all at once.
    tuned = loosest(ours, pairs, truth, allowed)
    own = {"defaults": partial(ours, pairs, None), "tuned": partial(ours, pairs, tuned)}
    others = {"`solve_ivp`": (loop, 1e-8)}
    for name, solve in solvers.rivals(case).items():
        others[name] = solve, loosest(solve, sample, truth, allowed)
    works = [partial(solve, pairs, rtol) for solve, rtol in others.values()]
    times = take_turns([*own.values(), *works], ROUNDS)

    for (setting, work), ours_took in zip(own.items(), times[:2], strict=True):
        measured = f"{1000 * np.median(ours_took):.3g} ms"
        report(
            f"**{title}, {setting}**", f"{measured}, error {error(work(), truth):.0e}"
        )
        for (name, (solve, rtol)), taken in zip(others.items(), times[2:], strict=True):
            ratios, reached = taken / ours_took, error(solve(sample, rtol), truth)
            target = targets.get(name, 0) if setting == "defaults" else 0
            measured = f"{spread(ratios)}, error {reached:.0e}"
            report(name, measured, f"{target or ''}", np.median(ratios) >= target)


def explicit(title: str, case: Case, pairs: np.ndarray) -> None:
    """Time DOP853 on the whole stack, when no set is less accurate than in the loop."""
    sample, stack = pairs[:CHECKED], solvers.explicit_stack(case)
    truth = solvers.scipy_loop(case, "Radau")(sample, 1e-12)
    allowed = errors(solvers.scipy_loop(case)(sample, 1e-8), truth)
    for rtol in (one for one in TOLERANCES if one <= 1e-8):
        if (errors(stack(pairs, rtol), truth) <= allowed).all():
            break
    works = [partial(solvers.ours(case), pairs, None), partial(stack, pairs, rtol)]
    ours_took, taken = take_turns(works, ROUNDS)
    excess = (errors(works[0](), truth) / allowed).max()
    report(
        f"DOP853 on the whole stack, {title}",
        f"{spread(taken / ours_took)} at rtol {rtol:.0e}. Our error in one set is at "
        f"most {excess:.2g} times the loop's",
    )


def explicit_methods() -> None:
    explicit("Raji", RAJI, RAJI.draw(1000))
    explicit("reinfection", REINFECTION, REINFECTION.draw(1000))
    explicit("bistable", BISTABLE, BISTABLE.draw(1000))
    explicit("mild to sharp epidemics", REINFECTION, widely_spread())


def scaling() -> None:
    solve = solvers.ours(RAJI)
    small, large = take_turns(
        [partial(solve, RAJI.draw(n), None) for n in (1000, 10_000)], 15
    )
    report(
        "10,000 sets against 1,000",
        spread(large / small),
        "12 at most",
        np.median(large / small) <= 12,
    )
    for count in (1000, 10_000):
        tracemalloc.start()
        result = solve(RAJI.draw(count), None).nbytes
        extra = tracemalloc.get_traced_memory()[1] - result
        tracemalloc.stop()
        report(
            f"Memory, {count:,} sets",
            f"{extra / 1e6:.0f} MB beside a result of {result / 1e6:.0f} MB",
        )


def analysis() -> None:
    text, infected, values = two_groups()
    calls = {
        "R0 as a formula": tb.r0,
        "equilibria": partial(tb.equilibria, values=values),
        "bifurcation": partial(tb.bifurcation, values=values, parameter="b11"),
    }
    for name, call in calls.items():
        clear_cache()
        taken = seconds(lambda c=call: c(tb.Model(text, infected=infected)))
        report(f"Twelve compartments: {name}", f"{taken:.2f} s", "under 2 s", taken < 2)


def large_analysis() -> None:
    """Time each call on 24 compartments, from the text and with nothing cached."""
    text, infected, values = four_groups()
    factors = np.random.default_rng(0).uniform(0.5, 1.5, (len(values), 400))
    draws = {
        name: values[name] * row for name, row in zip(values, factors, strict=True)
    }
    calls = {
        "R0": partial(tb.r0, values=values),
        "R0 for 400 draws": partial(tb.r0, values=draws),
        "sensitivity indices": partial(tb.sensitivity_indices, values=values),
        "bifurcation": partial(tb.bifurcation, values=values, parameter="beta"),
        "flow diagram": tb.diagram,
    }
    for name, call in calls.items():
        clear_cache()
        with redirect_stdout(StringIO()):  # where a terminal would get the diagram
            taken = seconds(lambda c=call: c(tb.Model(text, infected=infected)))
        report(f"24 compartments: {name}", f"{taken:.2f} s", "under 5 s", taken < 5)


def sweep(title: str, case: Case, pairs: np.ndarray, target: float) -> Callable:
    return partial(race, f"1,000 sets, {title}", case, pairs, {"`solve_ivp`": target})


def analyses() -> None:
    analysis()
    large_analysis()


PARTS = {
    "analysis": analyses,
    "raji": partial(
        race,
        "1,000 sets, Raji",
        RAJI,
        RAJI.draw(1000),
        {"`solve_ivp`": 100, "libroadrunner": 5},
    ),
    "reinfection": sweep("reinfection", REINFECTION, REINFECTION.draw(1000), 30),
    "bistable": sweep("bistable", BISTABLE, BISTABLE.draw(1000), 25),
    "sharp": sweep("50 sharp epidemics", REINFECTION, some_scaled((10, 1)), 25),
    "spread": sweep("mild to sharp epidemics", REINFECTION, widely_spread(), 25),
    "stiff": sweep("50 of them stiff", REINFECTION, some_scaled((1e4, 1e4)), 1),
    "single": partial(
        race, "One warm solve, Raji", RAJI, RAJI.draw(1), {"`solve_ivp`": 4}
    ),
    "explicit": explicit_methods,
    "scaling": scaling,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "parts", nargs="*", help=f"any of {', '.join(PARTS)} (default: all)"
    )
    parts = parser.parse_args().parts or list(PARTS)
    for part in parts:
        if part not in PARTS:
            parser.error(f"there is no part {part!r}. Choose from {', '.join(PARTS)}.")
    if solvers.MISSING and set(parts) - {"analysis", "explicit", "scaling"}:
        missing = ", ".join(solvers.MISSING)
        print(f"Not installed, so left out: {missing}. `make bench` installs them.\n")
    print("| Work | Measured | Target |\n|:--|:--|:--|")
    for part in parts:
        PARTS[part]()


if __name__ == "__main__":
    main()
