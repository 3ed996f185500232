"""R0, its indices and the bifurcation where algebra is slow, fails or is not enough."""

import pickle
from math import e, exp, log

import numpy as np
import pytest
import sympy as sp
from scipy.optimize import brentq
from zoo import GROWING, GROWING_AT, SEIR, VALUES

import tbcore as tb

SURVIVAL = tb.Model(
    "S' = A - beta*S*I - mu*S; I' = beta*exp(-mu*tau)*S*I - (mu + g)*I", infected="I"
)


def sis(births, recovery="r*I"):
    text = f"S' = {births} - b*S*I; I' = b*S*I - {recovery}"
    return tb.Model(text, infected="I")


def test_an_exponential_of_long_decimals_is_no_obstacle():
    values = {"A": 0.8, "beta": 0.8, "mu": 1 / 70, "g": 0.7, "tau": 2}
    expected = 0.8 * 56 * exp(-2 / 70) / (0.7 + 1 / 70)
    assert tb.r0(SURVIVAL, values) == pytest.approx(expected)
    assert tb.evaluate(tb.r0(SURVIVAL), values) == pytest.approx(60.953, abs=5e-4)
    assert tb.sensitivity_indices(SURVIVAL, values)["tau"] == pytest.approx(-2 / 70)
    found = tb.bifurcation(SURVIVAL, values, "beta")
    assert found.critical_value == pytest.approx(0.8 / expected)
    del values["A"]
    entry = tb.next_generation(SURVIVAL, values).F[0]
    assert tb.evaluate(entry, {"A": 1}) == pytest.approx(56 * exp(-2 / 70))


def test_an_exponent_with_many_digits_is_no_obstacle():
    model = tb.Model("S' = A - b*S^q*I - m*S; I' = b*S^q*I - r*I", infected="I")
    values = {"A": 56, "m": 1, "b": 2, "r": 3, "q": 6 / 7}
    assert tb.r0(model, values) == pytest.approx(2 * 56 ** (6 / 7) / 3)
    index = tb.sensitivity_indices(model, values)["q"]
    assert index == pytest.approx(6 / 7 * log(56))
    assert float(tb.next_generation(model, values).F[0]) == pytest.approx(
        2 * 56 ** (6 / 7)
    )


@pytest.mark.parametrize(
    ("births", "rate"),
    [
        ("a*exp(-S) - m*S^3", lambda S: 5 * exp(-S) - 0.1 * S**3),
        ("a - m*S - m*S^5", lambda S: 5 - 0.1 * S - 0.1 * S**5),
        ("a - m*S - m*S^3", lambda S: 5 - 0.1 * S - 0.1 * S**3),
        ("a*S*exp(-S) - m*S", lambda S: 5 * exp(-S) - 0.1),
    ],
)
def test_a_state_with_no_formula_is_found_in_numbers(births, rate):
    model, values = sis(births), {"a": 5, "m": 0.1, "b": 2, "r": 4}
    size = brentq(rate, 0, 20, xtol=1e-14)
    assert tb.r0(model, values) == pytest.approx(size / 2, rel=1e-9)
    assert tb.sensitivity_indices(model, values)["r"] == pytest.approx(-1)
    assert tb.bifurcation(model, values, "b").critical_value == pytest.approx(4 / size)


@pytest.mark.parametrize(
    ("births", "message"),
    [
        ("a*S^2*exp(-S) - m*S^1.5", "more than one"),
        ("a + m*S*exp(-S) + tanh(S)", "No disease-free equilibrium"),
    ],
)
def test_a_search_never_guesses(births, message):
    with pytest.raises(tb.ModelError, match=message):
        tb.r0(sis(births), {"a": 5, "m": 0.1, "b": 2, "r": 4})


def test_a_search_finds_several_classes_for_each_member():
    model = tb.Model(
        """
        S' = a - min(v*S, c) - m*S - b*S*I
        V' = min(v*S, c) - m*V - b*V*I/10
        I' = b*(S + V/10)*I - r*I
        R' = r*I - m*R - R*tanh(S)
        """,
        infected="I",
    )
    values = {"a": 1e5, "v": 0.3, "c": [2e4, 9e4], "m": 0.1, "b": 1e-6, "r": 1}
    assert tb.r0(model, values) == pytest.approx([0.82, 0.325], rel=1e-9)


def test_lists_give_an_array():
    rng = np.random.default_rng(0)
    at = {name: v * rng.uniform(0.5, 1.5, 400) for name, v in VALUES.items()}
    expected = at["beta"] * at["k"] / (at["k"] + at["mu"]) / (at["r"] + at["mu"])
    assert tb.r0(SEIR, at) == pytest.approx(expected, rel=1e-12)
    found = tb.r0(GROWING, GROWING_AT | {"p": [0, 0.5, 1]})
    assert found == pytest.approx(np.array([3, 1.65, 0.3]) / 1.016)
    assert "number of cases" in repr(found)
    assert type(found.mean()) is np.float64
    with pytest.raises(tb.ModelError, match="differ in length"):
        tb.r0(SEIR, VALUES | {"k": [1, 2], "r": [1, 2, 3]})
    with pytest.raises(tb.ModelError, match="index 1.*negative"):
        tb.r0(SEIR, VALUES | {"beta": [1, -1]})


@pytest.mark.parametrize(
    ("recovery", "slope"),
    [
        ("m*I - min(r*I, c)", 4.1),
        ("m*I - r*min(I, c*S)", 4.1),
        ("m*I - r*abs(I)", 4.1),
        ("m*I - r*max(I, 0)", 4.1),
        ("m*I - r*max(I - c, 0)", 0.1),
        ("m*I - abs(c - r)*I", 1.1),
    ],
)
def test_corners_take_the_side_where_infection_is_rare(recovery, slope):
    model = sis("a - m*S", recovery)
    given = {"a": 5, "m": 0.1, "b": 2, "r": 4, "c": 3}
    values = {name: given[name] for name in model.parameters}
    assert tb.r0(model, values) == pytest.approx(100 / slope)
    assert tb.evaluate(tb.r0(model), values) == pytest.approx(100 / slope)
    index = tb.evaluate(tb.sensitivity_indices(model)["r"], values)
    assert index == pytest.approx(tb.sensitivity_indices(model, values)["r"])
    found = tb.bifurcation(model, values, "b")
    assert found.critical_value == pytest.approx(slope / 50)
    assert not found.backward


def test_evaluate_keeps_names_apart_from_functions():
    a, b = sp.symbols("e pi")
    assert tb.evaluate(a * sp.exp(1) + b, {"e": 2, "pi": 1}) == pytest.approx(2 * e + 1)
    assert tb.evaluate(sp.LambertW(a), {"e": e}) == pytest.approx(1)
    formula = sp.Min(sp.Max(a, 0), 2) + sp.Abs(b)
    assert list(tb.evaluate(formula, {"e": [-1, 1, 5], "pi": -1})) == [1, 2, 3]


@pytest.mark.parametrize("state", [None, {"N": 1000}])
def test_a_growing_population_is_taken_in_shares(state):
    found = tb.r0(GROWING, GROWING_AT, state=state)
    assert isinstance(found, float)
    assert found == pytest.approx(1.62402, abs=5e-6)
    assert pickle.loads(pickle.dumps(found)).note == found.note
    indices = tb.sensitivity_indices(GROWING, GROWING_AT, state=state)
    assert indices["p"] == pytest.approx(-0.45 / 0.55)
    split = tb.next_generation(GROWING, GROWING_AT, state=state)
    turn = tb.bifurcation(GROWING, GROWING_AT, "beta", state=state)
    assert turn.critical_value == pytest.approx(1.03 / 0.55)
    for shown in repr(found), repr(indices), split._repr_markdown_(), repr(turn):
        assert "grows" in shown
        assert "number of cases" in shown
    with pytest.warns(tb.ModelWarning, match="number of cases"):
        formula = tb.r0(GROWING, state=state)
    assert tb.evaluate(formula, GROWING_AT) == pytest.approx(found)


@pytest.mark.parametrize("b", [0.03, 0.005])
@pytest.mark.parametrize("beta", [1.81, 1.835, 1.86, 1.89])
def test_both_thresholds_agree_with_simulation(b, beta):
    values = GROWING_AT | {"b": b, "beta": beta}
    run = tb.simulate(GROWING, values, {"S": 5e6, "V": 5e6, "I": 1}, [0, 20])
    cases = run["I"]
    share = cases / (run["S"] + run["V"] + cases)
    assert (cases[-1] > cases[0]) == (tb.r0(GROWING, values) > 1)
    critical = tb.bifurcation(GROWING, values, "beta").critical_value
    assert (share[-1] > share[0]) == (beta > critical)


def test_a_counter_is_left_out_and_named():
    model = SEIR.edit("C' = beta*S*I/N; D' = mu*N")
    plain, found = (tb.bifurcation(m, VALUES, "beta") for m in (SEIR, model))
    assert (found.a, found.b) == pytest.approx((plain.a, plain.b))
    assert tb.r0(model, VALUES) == pytest.approx(tb.r0(SEIR, VALUES))
    for result in (
        found,
        tb.r0(model, VALUES),
        tb.next_generation(model),
        tb.sensitivity_indices(model),
    ):
        assert "C, D are left out" in result.note
