"""Growing and shrinking populations, counters and logistic births."""

import pickle
from math import sqrt

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import solve_ivp
from zoo import ADULTS, ADULTS_AT, FATAL, FATAL_AT, GROWING, SEIR, VALUES, ZOO
from zoo import GROWING_AT as AT
from zoo import GROWING_CASES as CASES

import tbcore as tb
from tbcore.model.normal_form import normal_form
from tbcore.model.pairing import passive_compartments
from tbcore.stability.elimination import common_roots

VECTORS = tb.Model(
    """
    S' = b*N - beta*S*Y/N - mu*S + g*I
    I' = beta*S*Y/N - (g + mu)*I
    X' = c*M - beta*X*I/N - m*X
    Y' = beta*X*I/N - m*Y
    N = S + I
    M = X + Y
    """,
    infected="I Y",
)
VECTORS_AT = {"b": 0.03, "mu": 0.02, "beta": 2, "g": 1, "c": 5, "m": 5}


def follow(model, values, start, end):
    """Solve the equations as typed, in numbers, with SciPy alone."""
    rates = [rate.subs(values) for rate in model.rhs.values()]
    f = sp.lambdify([sp.symbols(model.states)], rates)
    x = [float(start[name]) for name in model.states]
    run = solve_ivp(lambda _, x: f(x), (0, end), x, "LSODA", rtol=1e-10, atol=1e-40)
    return dict(zip(model.states, run.y[:, -1], strict=True))


def share(state, name="I"):
    return state[name] / sum(state.values())


@pytest.mark.parametrize(
    ("state", "size"), [(None, 1), ({"N": 1000}, 1000), ({"S": 1000}, 2000)]
)
def test_the_shares_of_a_growing_population(state, size):
    point = tb.disease_free_equilibrium(GROWING, AT, state=state)
    assert {n: float(v) for n, v in point.items()} == dict(S=size / 2, V=size / 2, I=0)
    assert float(point.growth) == 0.014
    for shown in (repr(point), point._repr_markdown_()):
        assert "grows" in shown and "threshold for the number of cases" in shown
    assert pickle.loads(pickle.dumps(point)).growth == point.growth
    assert tb.r0(GROWING, AT, state=state) == pytest.approx(3 * 0.55 / 1.016)


def test_the_shares_as_formulas():
    p, b, mu = GROWING.symbols("p b mu")
    point = tb.disease_free_equilibrium(GROWING)
    assert point == {"S": 1 - p, "V": p, "I": 0} and point.growth == b - mu
    formulas = tb.disease_free_equilibrium(ADULTS)
    late = follow(ADULTS, ADULTS_AT, {"C": 0, "S": 1, "I": 0}, 200)
    assert float(formulas["C"].subs(ADULTS_AT)) == pytest.approx(share(late, "C"))


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("level", [0.99, 1.01])
def test_r0_is_the_threshold_of_the_simulated_number(case, level):
    model, values = CASES[case]
    values = values | {"beta": level * values["beta"] / tb.r0(model, values)}
    start = tb.disease_free_equilibrium(model, values) | {"I": 1e-9}
    early, late = (follow(model, values, start, end) for end in (50, 100))
    assert (late["I"] > early["I"]) == (level > 1)


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("level", [0.99, 1.01])
def test_the_bifurcation_is_the_threshold_of_the_simulated_share(case, level):
    model, values = CASES[case]
    critical = tb.bifurcation(model, values, "beta").critical_value
    values = values | {"beta": level * critical}
    start = tb.disease_free_equilibrium(model, values) | {"I": 1e-9}
    early, late = (follow(model, values, start, end) for end in (50, 100))
    assert (share(late) > share(early)) == (level > 1)
    assert tb.equilibria(model, values)[0].stable == (level < 1)
    if case in ("growing", "shrinking"):  # the number goes with the population
        assert (late["I"] > early["I"]) == (case == "growing")


@pytest.mark.parametrize("case", CASES)
def test_the_stable_shares_are_where_a_simulation_ends(case):
    model, values = CASES[case]
    found = tb.equilibria(model, values, state={"N": 1000})
    (stable,) = [one for one in found if one.stable]
    late = dict.fromkeys(model.states, 1.0)
    for _ in range(5):  # rescaled in between, to stay within the solver's tolerance
        late = follow(model, values, {n: share(late, n) for n in late}, 700)
    later = follow(model, values, late, 1)
    assert found.complete and "equilibrium proportions" in found._repr_markdown_()
    assert stable.state == pytest.approx({n: 1000 * share(late, n) for n in late})
    assert stable.growth == pytest.approx(np.log(later["S"] / late["S"]), abs=1e-7)


def test_only_the_disease_shrinks_the_population():
    model = FATAL.edit("b = mu")
    values = {name: FATAL_AT[name] for name in model.parameters}
    free, endemic = tb.equilibria(model, values)
    assert free.growth == 0 and endemic.stable
    assert endemic.growth == pytest.approx(-0.2 * endemic.state["I"])
    assert tb.r0(model, values, state={"N": 9}) == pytest.approx(0.6 / 0.22 / 0.52)


def test_steady_populations_stay_in_numbers():
    assert not any(normal_form(example.model).growth != 0 for example in ZOO.values())
    found = tb.equilibria(FATAL, FATAL_AT | {"mu": 0.05, "d": 0}, state={"N": 10})
    assert not found.in_shares and sum(found[-1].state.values()) == pytest.approx(10)


@pytest.mark.parametrize(
    ("model", "values", "state"),
    [
        (GROWING, AT, {"S": 1000, "V": 0}),
        (GROWING, None, {"S": 1000, "V": 0}),
        (SEIR, VALUES, {"S": 500}),
        (GROWING.edit("I' = beta*S*I - (e + g)*I"), AT, {"S": 1000}),
    ],
)
def test_a_state_that_does_not_last_gets_a_warning(model, values, state):
    for _ in range(2):  # the second answer comes from the cache
        with pytest.warns(
            tb.ModelWarning, match="neither in numbers nor in proportions"
        ):
            point = tb.disease_free_equilibrium(model, values, state=state)
        assert point["S"] == state["S"]


@pytest.mark.filterwarnings("error")
def test_a_rounded_or_named_steady_state_gets_none():
    rounded = {"S": 666.7, "V": 333.3}
    assert tb.disease_free_equilibrium(GROWING, AT | {"p": 1 / 3}, state=rounded).growth
    assert tb.disease_free_equilibrium(SEIR, state={"S": "S0"})["S"].name == "S0"


def test_growth_with_mass_action_has_no_threshold():
    model = tb.Model("S' = b*(S + I) - c*S*I - m*S; I' = c*S*I - g*I", infected="I")
    with pytest.raises(tb.ModelError, match="grows without limit") as error:
        tb.r0(model, {"b": 0.03, "c": 1, "m": 0.01, "g": 1})
    assert "state=" not in str(error.value)


def test_hosts_and_vectors_must_keep_in_step():
    sizes = {"N": 100, "M": 300}
    for analysis in (tb.r0, tb.equilibria):
        with pytest.raises(tb.ModelError, match="do not grow at one rate"):
            analysis(VECTORS, VECTORS_AT, state=sizes)
    with pytest.raises(tb.ModelError, match="grows without limit"):
        tb.r0(VECTORS.edit("X' = c - beta*X*I/N - m*X"), VECTORS_AT)
    for change, exits in (({"b": 0.02}, 1.02 * 5), ({"c": 5.01}, 1.03 * 5.01)):
        values = VECTORS_AT | change
        assert tb.r0(VECTORS, values, state=sizes) == pytest.approx(sqrt(12 / 5.1))
        found = tb.bifurcation(VECTORS, values, "beta", state=sizes)
        assert found.critical_value == pytest.approx(sqrt(exits / 3))


def test_a_class_that_outlasts_the_population_is_named():
    model = FATAL.edit("R' = g*I - m*R; S' = b*S - beta*S*I/N - mu*S")
    with pytest.raises(tb.ModelError, match="whole population is in R"):
        tb.r0(model, FATAL_AT | {"b": 0.01, "m": 0.001})


@pytest.mark.parametrize(("model", "values"), [(SEIR, VALUES), (FATAL, FATAL_AT)])
def test_counters_change_nothing_and_are_named(model, values):
    counted = model.edit("C' = k*E; D' = mu*N; Q' = C*exp(-t); T = S + C")
    assert passive_compartments(counted) == ("C", "D", "Q")
    assert normal_form(counted).reduced.rhs == model.rhs
    found = tb.equilibria(counted, values)
    assert found == tb.equilibria(model, values)
    assert "C, D, Q are left out" in found._repr_markdown_()
    assert tb.r0(counted, values) == tb.r0(model, values)
    assert tb.bifurcation(counted, values, "beta").a == pytest.approx(
        tb.bifurcation(model, values, "beta").a
    )


def test_logistic_births_have_one_positive_root():
    model = tb.Model(
        "S' = A + b*N - (m + c*N)*S - beta*S*I; I' = beta*S*I - (g + m + c*N)*I;"
        "R' = g*I - (m + c*N)*R; N = S + I + R",
        infected="I",
    )
    values = {"A": 5, "b": 0.03, "m": 0.02, "c": 1e-5}
    root = (0.01 + sqrt(0.01**2 + 4 * 5e-5)) / 2e-5
    formula = tb.disease_free_equilibrium(model)["S"]
    assert float(formula.subs(values)) == pytest.approx(root)
    assert float(tb.disease_free_equilibrium(model, values)["S"]) == pytest.approx(root)


def test_roots_are_found_beside_rational_ones_and_when_tiny():
    _, u = sp.ring("u", sp.QQ)
    polynomial = u * (u - 1) ** 2 * (u**2 - 2) * (10**60 * u**2 - 3) * (u + 4)
    found = [root for (root,) in common_roots([polynomial])]
    assert found[0] == 0 and found[2] == 1 and len(found) == 4
    assert abs(found[1] ** 2 * 10**60 - 3) < 1e-45 and abs(found[3] ** 2 - 2) < 1e-45
