"""Each rival as a function of (pairs, rtol), giving shape (sets, states, times)."""

from collections.abc import Callable
from importlib.util import find_spec

import numpy as np
from cases import RAJI, TIMES, Case
from scipy.integrate import solve_ivp

import tbcore as tb

Solver = Callable[[np.ndarray, float], np.ndarray]

MODULES = {"libroadrunner": "roadrunner", "PyGOM": "pygom"}
MISSING = [name for name, module in MODULES.items() if find_spec(module) is None]


def rivals(case: Case) -> dict[str, Solver]:
    """Return the installed rivals that run this case."""
    makers = {"libroadrunner": libroadrunner}
    if case is RAJI:
        makers["PyGOM"] = pygom
    return {name: make(case) for name, make in makers.items() if name not in MISSING}


def ours(case: Case) -> Solver:
    """With rtol=None, tb.simulate runs at its defaults."""

    def solve(pairs: np.ndarray, rtol: float | None) -> np.ndarray:
        options = {} if rtol is None else {"rtol": rtol}
        swept = dict(
            zip(case.swept, pairs.T if len(pairs) > 1 else pairs[0], strict=True)
        )
        run = tb.simulate(
            case.model, case.values | swept, case.initial, TIMES, **options
        )
        # A view of the result, so that no copy is timed.
        return run._paths.reshape(len(run), len(pairs), -1).swapaxes(0, 1)

    return solve


def scipy_loop(case: Case, method: str = "LSODA") -> Solver:
    start = list(case.initial.values())

    def solve(pairs: np.ndarray, rtol: float) -> np.ndarray:
        options = {"t_eval": TIMES, "rtol": rtol, "atol": rtol / 100, "method": method}
        return np.array(
            [
                solve_ivp(case.by_hand, TIMES[[0, -1]], start, args=pair, **options).y
                for pair in pairs.tolist()
            ]
        )

    return solve


def explicit_stack(case: Case) -> Solver:
    """Solve all the parameter sets in one call to the explicit method DOP853."""
    size = len(case.initial)

    def solve(pairs: np.ndarray, rtol: float) -> np.ndarray:
        first, second = pairs.T.copy()

        def slope(t: float, y: np.ndarray) -> np.ndarray:
            return np.concatenate(case.by_hand(t, y.reshape(size, -1), first, second))

        start = np.repeat(list(case.initial.values()), len(pairs)).astype(float)
        options = {"t_eval": TIMES, "rtol": rtol, "atol": rtol / 100}
        path = solve_ivp(slope, TIMES[[0, -1]], start, "DOP853", **options).y
        return path.reshape(size, len(pairs), -1).swapaxes(0, 1)

    return solve


def libroadrunner(case: Case) -> Solver:
    import roadrunner

    runner = roadrunner.RoadRunner(tb.to_sbml(case.model, case.values, case.initial))
    runner.timeCourseSelections = list(case.model.states)

    def solve(pairs: np.ndarray, rtol: float) -> np.ndarray:
        runner.integrator.relative_tolerance = rtol
        runner.integrator.absolute_tolerance = rtol / 100
        results = []
        for first, second in pairs.tolist():
            runner.reset()
            runner[case.swept[0]], runner[case.swept[1]] = first, second
            results.append(np.array(runner.simulate(0, TIMES[-1], len(TIMES))).T)
        return np.array(results)

    return solve


def pygom(case: Case) -> Solver:
    """PyGOM's integrate takes no tolerance, so it runs at its own."""
    from pygom import SimulateOde, Transition
    from pygom.model.ode_utils import compileCode

    fixed = {n: v for n, v in case.values.items() if n not in case.swept}
    equations = [
        Transition(origin=name, equation=str(rate.subs(fixed)), transition_type="ODE")
        for name, rate in case.model.rhs.items()
    ]
    system = SimulateOde(list(case.model.states), list(case.swept), ode=equations)
    system._SC = compileCode(backend="lambda")  # its default needs a compiler

    def solve(pairs: np.ndarray, rtol: float) -> np.ndarray:
        results = []
        for pair in pairs.tolist():
            system.parameters = dict(zip(case.swept, pair, strict=True))
            system.initial_values = (list(case.initial.values()), TIMES[0])
            results.append(system.integrate(TIMES[1:]).T)
        return np.array(results)

    return solve
