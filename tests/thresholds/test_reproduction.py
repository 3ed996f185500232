import numpy as np
import pytest
import sympy as sp
from zoo import SEIR, VALUES, ZOO

import tbcore as tb

SIR = tb.Model("S' = -beta*S*I; I' = beta*S*I - gamma*I; R' = gamma*I", infected=["I"])
TREATMENT = tb.Model(
    """
    S' = b − dS − β₁SI/N
    E' = (β₁S + β₂T)I/N − (d+ν+r₁)E + p·r₂I
    I' = νE − (d+r₂)I
    T' = r₁E + (1−p)r₂I − dT − β₂TI/N
    N = S + E + I + T
    """,
    infected=["E", "I"],
)


def mixing(groups):
    lines = []
    for i in range(groups):
        force = " + ".join(f"b{i}{j}*I{j}" for j in range(groups))
        lines += [
            f"S{i}' = mu - ({force})*S{i} - mu*S{i}",
            f"I{i}' = ({force})*S{i} - (r + mu)*I{i}",
        ]
    return tb.Model("\n".join(lines), infected=[f"I{i}" for i in range(groups)])


@pytest.mark.parametrize("kind", ZOO)
def test_r0_matches_the_closed_form(kind):
    model, values, _, state = example = ZOO[kind]
    formula, rng = tb.r0(model, state=state), np.random.default_rng(1)
    assert {s.name for s in formula.free_symbols} <= set(model.parameters)
    for _ in range(3):
        at = {name: value * rng.uniform(0.3, 1.5) for name, value in values.items()}
        assert float(formula.subs(at)) == pytest.approx(
            example.expected_r0(at), rel=1e-10
        )
        assert tb.r0(model, at, state=state) == pytest.approx(
            example.expected_r0(at), rel=1e-10
        )


@pytest.mark.parametrize("kind", ZOO)
def test_indices_match_differences_of_the_closed_form(kind):
    model, values, _, state = example = ZOO[kind]
    formulas = tb.sensitivity_indices(model, state=state)
    for name, index in tb.sensitivity_indices(model, values, state=state).items():
        up, down = (
            example.expected_r0(values | {name: values[name] * np.exp(h)})
            for h in (1e-6, -1e-6)
        )
        assert index == pytest.approx(np.log(up / down) / 2e-6, abs=1e-7)
        assert float(
            formulas[name].xreplace({sp.Symbol(n): v for n, v in values.items()})
        ) == pytest.approx(index, abs=1e-8)


def test_the_split_is_reported():
    beta, k, mu, r, Lambda = SEIR.symbols("beta k mu r Lambda")
    split = tb.next_generation(SEIR)
    assert split.new_infections == {"E": SEIR.parse("beta*S*I/N"), "I": 0}
    assert split.F.tolist() == [[0, beta], [0, 0]]
    assert split.V.tolist() == [[k + mu, 0], [-k, r + mu]]
    assert split.state == {"S": Lambda / mu, "E": 0, "I": 0, "R": 0}


def test_treatment_model_under_both_splits():
    beta1, nu, d, r1, r2, p = TREATMENT.symbols("β₁ ν d r1 r2 p")
    below = (d + nu + r1) * (d + r2)
    assert sp.cancel(tb.r0(TREATMENT) - beta1 * nu / (below - nu * p * r2)) == 0
    other = tb.r0(TREATMENT, new_infections={"E": "(β₁S + β₂T)I/N + p·r₂I"})
    assert sp.cancel(other - (beta1 * nu + p * r2 * nu) / below) == 0


def test_a_closed_population_asks_for_its_state():
    with pytest.raises(tb.ModelError, match="Give the disease-free sizes"):
        tb.r0(SIR)
    beta, gamma, S = SIR.symbols("beta gamma S")
    assert (
        tb.r0(SIR, state={"S": "S"})
        == tb.r0(SIR, state={"S": S, "I": 0, "R": 0})
        == beta * S / gamma
    )
    assert tb.r0(SIR, {"beta": 0.002, "gamma": 1}, state={"S": 1000}) == pytest.approx(
        2
    )


@pytest.mark.parametrize(
    ("state", "message"),
    [
        ({"N": 1000}, "do not fix [SV]"),
        ({"S": 1200, "V": 0, "N": 1000}, "R below zero"),
        ({"S": "1000 - V"}, "without other"),
    ],
)
def test_a_state_that_leaves_doubt_is_refused(state, message):
    model = tb.Model(
        "V' = -c*V*I; S' = -b*S*I; I' = (b*S + c*V - g)*I; R' = g*I; N = S + V + I + R",
        infected="I",
    )
    with pytest.raises(tb.ModelError, match=message):
        tb.r0(model, state=state)


def test_a_proportion_may_reach_one_but_not_pass_it():
    model = SEIR.edit("beta = b*(1 - u/2)*(1 - u*c)")
    values = {
        name: (VALUES | {"b": 9, "u": 1, "c": 0.5})[name] for name in model.parameters
    }
    assert tb.sensitivity_indices(model, values)["u"] == pytest.approx(-2)
    with pytest.raises(tb.ModelError, match="proportion above 1"):
        tb.r0(model, values | {"c": 1.5})


def test_an_unlisted_relapsing_class_is_named():
    with pytest.raises(tb.ModelError, match="add R to `infected`"):
        tb.r0(ZOO["relapse"].model.edit(infected=["E", "I"]))


def test_three_groups_have_a_value_but_no_formula():
    model, contact = (
        mixing(3),
        np.array([[1, 0.2, 0.3], [0.5, 2, 0.1], [0.7, 0.4, 0.6]]),
    )
    with pytest.raises(tb.ModelError, match=r"tb.r0\(model, values\)"):
        tb.r0(model)
    values = {f"b{i}{j}": b for (i, j), b in np.ndenumerate(contact)} | {
        "r": 0.9,
        "mu": 0.1,
    }
    assert tb.r0(model, values) == pytest.approx(max(np.linalg.eigvals(contact)))
    assert tb.sensitivity_indices(model, values)["r"] == pytest.approx(-0.9)


def test_proportionate_mixing_has_a_formula_at_any_size():
    lines = ["lam = " + " + ".join(f"c{i}*I{i}" for i in range(6))]
    for i in range(6):
        lines += [f"S{i}' = mu - (a{i}*lam + mu)*S{i}; I{i}' = a{i}*lam*S{i} - r*I{i}"]
    model = tb.Model("\n".join(lines), infected=[f"I{i}" for i in range(6)])
    assert tb.same_formula(
        tb.r0(model),
        model.parse("(" + " + ".join(f"a{i}*c{i}" for i in range(6)) + ")/r"),
    )


@pytest.mark.parametrize(
    ("text", "infected", "formula"),
    [
        ("I' = b*I*(1 - I) - r*I", "I", "b/r"),
        (
            "I' = b*(N - I - (1 - s)*V)*I/N - r*I; V' = a - s*b*V*I/N - m*V",
            "I",
            "b*(1 - (1 - s)*a/m/N)/r",
        ),
        ("I' = b*(1 - I - V)*I - r*I; V' = m*p - m*V", "I", "b*(1 - p)/r"),
        (
            "S' = A - f*S - m*S; I' = f*S - r*I; f = b*(1 - exp(-a*I)) + c*I",
            "I",
            "(a*b + c)*A/m/r",
        ),
        (
            "S' = m - b*S*Y - m*S; I' = b*S*Y - r*I; Y' = c*(M - Y)*I - g*Y",
            "I Y",
            "sqrt(b*c*M/(g*r))",
        ),
        (
            "S' = A - b*S*I - m*S; I' = b*S*I - (m + d)*I; D' = d*I",
            "I",
            "A*b/m/(m + d)",
        ),
        ("I' = b*S*I/N - (r + m)*I; R' = r*I - m*R; S = N - I - R", "I", "b/(r + m)"),
        (
            "S' = A - b*S*W - m*S; I' = b*S*W - r*I; W' = x*I - c*W",
            "I W",
            "b*A*x/(m*r*c)",
        ),
        ("S' = A - b*S^0.9*I - m*S; I' = b*S^0.9*I - r*I", "I", "b*(A/m)^0.9/r"),
        (
            "S' = A - p*a*I - b*S*I - m*S; I' = p*a*I + b*S*I - r*I",
            "I",
            "(p*a + b*A/m)/r",
        ),
        (
            "S' = A - b*S*I - m*S + c*I/(1 + I); I' = b*S*I - m*I - c*I/(1 + I)",
            "I",
            "b*A/m/(m + c)",
        ),
    ],
)
def test_other_ways_of_writing_a_model(text, infected, formula):
    model = tb.Model(text, infected=infected)
    assert tb.same_formula(tb.r0(model), model.parse(formula))


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (SEIR.edit(infected=[]), "marked as infected"),
        (
            SEIR.edit("I' = m + k*E - (r + mu)*I"),
            "No disease-free equilibrium exists.*I",
        ),
        (
            SEIR.edit("S' = Lambda - beta*S*I/N"),
            "No disease-free equilibrium exists.*S",
        ),
        (SEIR.edit("I' = k*E"), "way out"),
        (SEIR.edit("beta = 1 + cos(t)"), "time"),
        (SEIR.edit("E' = beta*S*I^0.5 - (k + mu)*E"), "no derivative"),
        (SEIR.edit(infected=["I"]), "add E"),
    ],
)
def test_models_without_an_r0_say_why(model, message):
    with pytest.raises(tb.ModelError, match=message):
        tb.r0(model)


def test_r0_names_a_missing_value():
    with pytest.raises(tb.ModelError, match="needs a value for k"):
        tb.r0(SEIR, {name: value for name, value in VALUES.items() if name != "k"})


def test_a_disease_free_state_beyond_algebra_asks_for_values():
    model = tb.Model("S' = a*exp(-S) - tanh(S) - S - b*S*I; I' = b*S*I - r*I", "I")
    with pytest.raises(tb.ModelError, match="No formula was found.*values"):
        tb.r0(model)


def test_r0_has_no_derivative_where_two_strains_tie():
    model = tb.Model(
        "S' = A - b*S*I - c*S*J - m*S; I' = b*S*I - g*I; J' = c*S*J - h*J", ["I", "J"]
    )
    values = {"A": 1, "m": 0.1, "b": 0.2, "g": 1, "c": 0.4, "h": 2}
    with pytest.warns(tb.ModelWarning, match="no derivative in b, c, g, h at"):
        tied = tb.sensitivity_indices(model, values)
    assert tied["A"] == pytest.approx(1) and "no derivative" in tied.note
    near = tb.sensitivity_indices(model, values | {"b": 0.2 * (1 + 2e-6)})
    assert (near["b"], near["c"]) == pytest.approx((1, 0), abs=1e-6)
    assert not hasattr(near, "note")


def test_a_steep_but_smooth_r0_has_its_indices():
    model = tb.Model("S' = A - (1 - p)*b*S*I - S; I' = (1 - p)*b*S*I - I", ["I"])
    indices = tb.sensitivity_indices(model, {"A": 1, "b": 1, "p": 0.999})
    assert indices["p"] == pytest.approx(-999) and not hasattr(indices, "note")


@pytest.mark.parametrize(
    "growth", ["r*B", "r*B*(1 - B/K)", "r*B - r*B^2/K", "r*B/(1 + B/K)"]
)
@pytest.mark.parametrize("shedding", ["x*I", "x*I/(1 + I)"])
def test_the_growth_of_bacteria_is_no_new_infection(growth, shedding):
    model = tb.Model(
        f"S' = A - b*S*B - m*S; I' = b*S*B - g*I; B' = {shedding} + {growth} - d*B",
        ["I", "B"],
    )
    assert tb.next_generation(model).new_infections["B"] == 0
    assert sp.simplify(tb.r0(model) - model.parse("b*A*x/(m*g*(d - r))")) == 0
