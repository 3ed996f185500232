"""Thresholds where the disease-free state is balanced by value, or has no formula."""

import numpy as np
import pytest
import sympy as sp

import tbcore as tb

HOST_VECTOR = tb.Model(
    """
    S' = b*N - beta*S*Y/N - mu*S + g*I
    I' = beta*S*Y/N - (mu + g + d)*I
    X' = c*M - alpha*X*I/N - m*X
    Y' = alpha*X*I/N - m*Y
    N = S + I
    M = X + Y
    """,
    infected=["I", "Y"],
)
BALANCED = dict(b=0.02, mu=0.02, c=3, m=3, beta=2, alpha=1.5, g=1, d=0)


@pytest.mark.parametrize("state", [{"S": 100, "X": 500}, {"N": 100, "M": 500}])
def test_hosts_and_vectors_balanced_by_value(state):
    # R0² = 5 beta alpha / (m (mu + g + d))
    indices = tb.sensitivity_indices(HOST_VECTOR, BALANCED, state=state)
    assert indices["m"] == pytest.approx(-0.5)
    assert indices["mu"] == pytest.approx(-0.01 / 1.02)
    found = tb.bifurcation(HOST_VECTOR, BALANCED, "beta", state=state)
    assert found.critical_value == pytest.approx(3 * 1.02 / 7.5)
    assert not found.backward and not found.note


def test_a_population_that_only_the_disease_shrinks_is_said_to_be_in_shares():
    text = "S' = mu*N - beta*S*I/N - mu*S; I' = beta*S*I/N - (mu + d)*I; N = S + I"
    model, values = tb.Model(text, infected=["I"]), {"mu": 0.1, "beta": 1, "d": 0.2}
    assert "proportions" in tb.bifurcation(model, values, "beta", state={"S": 10}).note


def test_a_state_with_no_formula_is_searched_for():
    text = "S' = 5 - S/10 - S^5/10 - b*S*I; I' = b*S*I - I"
    size = float(tb.disease_free_equilibrium(tb.Model(text, infected=["I"]))["S"])
    assert size + size**5 == pytest.approx(50)


def test_abs_of_a_class_is_the_class():
    text = "S' = b*N - k*S*I/N - m*abs(S) - v*S; V' = v*S - n*V; I' = k*S*I/N - I"
    values = {"b": 0.3, "k": 2, "m": 0.1, "v": 0.2, "n": 0.05}
    first, second = (
        tb.r0(tb.Model(f"{one}; N = S + V + I", infected=["I"]), values)
        for one in (text, text.replace("abs(S)", "S"))
    )
    assert first == pytest.approx(second)


def test_plain_sir_has_no_note():
    model = tb.Model("S' = -b*S*I; I' = b*S*I - g*I; R' = g*I", infected=["I"])
    assert repr(tb.r0(model, {"b": 1, "g": 2}, state={"S": 4})) == "2.0"


def test_a_long_loop_of_relapse_has_a_formula():
    stages = range(1, 23)
    lines = [f"I{i}' = g{i - 1}*I{i - 1} - (g{i} + r{i} + mu)*I{i}" for i in stages[1:]]
    lines += [
        "S' = A - lam*S - mu*S",
        "I1' = lam*S + w*R - (g1 + r1 + mu)*I1",
        "R' = g22*I22 - (w + mu)*R + " + " + ".join(f"r{i}*I{i}" for i in stages),
        "lam = " + " + ".join(f"b{i}*I{i}" for i in stages),
    ]
    model = tb.Model("\n".join(lines), infected=[*(f"I{i}" for i in stages), "R"])
    chance = np.random.default_rng(0)
    values = {name: chance.uniform(0.1, 1) for name in model.parameters}
    at = {sp.Symbol(name): value for name, value in values.items()}
    assert float(tb.r0(model).xreplace(at)) == pytest.approx(tb.r0(model, values))


def test_one_of_two_states_is_not_passed_off_as_the_only_one():
    text = "S' = r*S^2*exp(-S) - m*S - k*S*I; I' = k*S*I - I"
    model = tb.Model(text, infected=["I"])
    with pytest.raises(tb.ModelError, match="No formula"):
        tb.r0(model)
    with pytest.raises(tb.ModelError, match="more than one"):
        tb.disease_free_equilibrium(model, {"r": 5, "m": 1})
