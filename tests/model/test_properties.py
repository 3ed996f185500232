"""Theorems that must hold for any sound model, tried on generated ones."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tbcore as tb

INCIDENCES = ["beta*({})/N", "beta*({})/1000", "beta*({})/(1000 + c*I)"]
FEATURES = [
    "fast",
    "relapse",
    "reinfection",
    "vaccine",
    "waning",
    "second stage",
    "deaths",
]


@st.composite
def models(draw):
    """Build equations from a list of flows, independently of tbcore's pairing."""
    has = {feature: draw(st.booleans()) for feature in FEATURES}
    ill = "J" if has["second stage"] else "I"
    moves = [
        ("", "S", "1000*mu"),
        ("S", "E", "lam*S"),
        ("E", "I", "k*E"),
        (ill, "R", f"r*{ill}"),
    ]
    extras = {
        "fast": [("S", "I", "p*lam*S")],
        "relapse": [("R", "I", "h*R")],
        "reinfection": [("E", "I", "10*x*lam*E"), ("R", "E", "y*lam*R")],
        "vaccine": [("S", "V", "v*S"), ("V", "S", "w*V"), ("V", "E", "q*lam*V")],
        "waning": [("R", "S", "z*R")],
        "second stage": [("I", "J", "g*I")],
        "deaths": [(ill, "", f"d*{ill}")],
    }
    moves += [move for feature in FEATURES if has[feature] for move in extras[feature]]
    names = [n for n in "SVEIJR" if any(n in move[:2] for move in moves)]
    lines = [
        f"{n}' = -mu*{n}"
        + "".join(
            f" {'+' if n == b else '-'} {rate}" for a, b, rate in moves if n in (a, b)
        )
        for n in names
    ]
    force = draw(st.sampled_from(INCIDENCES)).format("I + u*J" if ill == "J" else "I")
    lines += [f"lam = {force}", f"N = {' + '.join(names)}"]
    model = tb.Model(
        "\n".join(lines), infected={"E", "I", ill, "R" if has["relapse"] else "I"}
    )
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    values = {name: round(10 ** rng.uniform(-1.5, 0), 3) for name in model.parameters}
    return model, values | {"mu": 0.05, "k": values["k"] / 5}


def at_r0(model, values, r0):
    return values | {"beta": values["beta"] * r0 / tb.r0(model, values)}


def rates(model, values, state):
    return np.array([float(rate.subs(values | state)) for rate in model.rhs.values()])


@settings(max_examples=25)
@given(models())
def test_r0_crosses_one_where_the_disease_free_state_loses_stability(case):
    model, values = case
    assert not tb.audit(model)
    assert tb.evaluate(tb.r0(model), values) == pytest.approx(tb.r0(model, values))
    J = tb.jacobian(model, tb.disease_free_equilibrium(model))
    for r0 in (1 - 1e-6, 1 + 1e-6):
        matrix = np.array(J.subs(at_r0(model, values, r0)), dtype=float)
        assert (np.linalg.eigvals(matrix).real.max() > 0) == (r0 > 1)


@settings(max_examples=25)
@given(models(), st.sampled_from([0.5, 0.9, 1.5, 4]))
def test_equilibria_are_at_rest_and_simulations_end_at_a_stable_one(case, r0):
    model, values = case[0], at_r0(*case, r0)
    found = tb.equilibria(model, values)
    assert found.complete
    for one in found:
        assert abs(rates(model, values, one.state)).max() < 1e-9
    starts = dict.fromkeys(model.states, 0) | {"S": [999, 300, 10], "I": [1, 300, 990]}
    run = tb.simulate(model, values, starts, [0, 20_000])
    stable = [list(one.state.values()) for one in found if one.stable]
    for end in np.transpose([run[name][:, -1] for name in model.states]):
        assert any(np.allclose(end, state, atol=1e-4) for state in stable)


def test_the_sign_of_a_agrees_with_the_branch():
    seen = set()

    @settings(max_examples=30)
    @given(models())
    def check(case):
        model, values = case
        found = tb.bifurcation(model, values, "beta")
        seen.add(found.backward)
        for shift in (-1e-7, 1e-7):
            beta = found.critical_value * (1 + shift)
            sizes = [
                sum(one.state[name] for name in model.infected)
                for one in tb.equilibria(model, values | {"beta": beta})
            ]
            predicted = -2 * found.b * (beta - found.critical_value) / found.a
            assert (predicted > 0) == (found.backward == (shift < 0))
            near = [size for size in sizes if 0 < size < 10 * abs(predicted)]
            assert near == pytest.approx([predicted] * (predicted > 0), rel=0.01)

    check()
    assert seen == {True, False}
