import pickle

import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from zoo import INITIAL, SEIR, VALUES

import tbcore as tb

E, I, S, k, mu, p, f, beta = sp.symbols("E I S k mu p f beta")


def rate(text):
    return tb.Model(f"E' = {text}\nI' = -I\nS' = -S").rhs["E"]


@pytest.mark.parametrize(
    "name",
    [
        "N",
        "beta",
        "gamma",
        "pi",
        "lambda",
        "Lambda",
        "O",
        "Q",
        "oo",
        "zeta",
        "re",
        "nan",
    ],
)
def test_names_are_plain_symbols(name):
    model = tb.Model(f"E' = -{name}*E")
    assert model.rhs["E"] == -sp.Symbol(name) * E
    assert tb.simulate(model, {name: 1}, {"E": 1}, [0, 1])["E"][-1] == pytest.approx(
        0.3678794
    )


@pytest.mark.parametrize(
    "left", ["dE/dt", "E'", "E′(t)", "E’", "dE(t)/dt", "d E / dt", "E(t)'"]
)
def test_every_way_of_writing_a_derivative(left):
    assert tb.Model(f"{left} = -k*E(t)").rhs == {"E": -k * E}


@pytest.mark.parametrize(
    "text",
    [
        "−(k + μ)·E + βSI",
        "–[k + µ] × E + β S I",
        "-(k\u00a0+ mu)*E + beta*S*I,",
        "-E(k + mu) + beta S I.",
        "-{k + mu} E\r\n + beta S I\r",
        "-(k + mu)*E +\n beta*S*I  # infection",
        "−(𝑘 + 𝜇)𝐸 + 𝛽𝑆𝐼",
        "-kE - μE + βSI",
        "-(k + mu)*E^1 + beta*S**1*I;",
    ],
)
def test_typography_reads_as_the_plain_form(text):
    assert sp.expand(rate(text) - (beta * S * I - (k + mu) * E)) == 0


@pytest.mark.parametrize(
    ("text", "meant"),
    [
        ("k E", k * E),
        ("2 k", 2 * k),
        ("2k", 2 * k),
        ("(1 - p)(1 - f) k", (1 - p) * (1 - f) * k),
        ("S²", S**2),
        ("k S⁻¹", k / S),
        ("-S^2", -(S**2)),
        ("2^3^-1", 2 ** sp.Rational(1, 3)),
        ("1e-3 S", S / 1000),
        ("k/p/f", k / p / f),
        ("k/p*f", k * f / p),
        ("exp(-k)^2", sp.exp(-2 * k)),
        ("μβ", mu * beta),
        ("0.1*S", S / 10),
    ],
)
def test_products_and_powers(text, meant):
    assert rate(text) == meant


@pytest.mark.parametrize(
    "name", ["beta_I", "mu_TB", "rate", "S0", "Smax", "R0", "births", "beta1"]
)
def test_longer_names_stay_whole(name):
    assert rate(f"{name}*S") == sp.Symbol(name) * S


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("-kE + 2*I", r"k\*E.*k_E"),
        ("dI I", r"d\*I"),
        ("beta*SI", r"S\*I"),
        ("dvE", r"dv\*E"),
        ("Sk*k", r"S\*k"),
        ("beta I/S k", "above or below"),
        ("k/2S", "above or below"),
        ("k*E (2)", "equation number"),
        ("1,000*E", "decimal point"),
        ("2 3", "sign"),
        ("k*E (2.1b)", "equation number"),
        ("k*E (ii)", "equation number"),
        ("-T(I)", "function or a product"),
        ("beta_hS*I", r"beta_h\*S"),
        ("β_hSI", "could be a product"),
        ("-(μ + μI)E", "μ_I"),
        ("2E-3*I", "unclear"),
        ("beta(t)*E", "not a compartment"),
        ("max(E)", "two or more"),
        ("(k + mu*E", "not closed"),
        ("[k + mu)*E", "not closed"),
        ("k)*E", "closes nothing"),
        ("k*", "missing|not an equation"),
        ("E/0", "divides by zero"),
        ("exp*E", "function"),
        ("k*E = 2", "not an equation"),
        ("__import__('os')", "function|cannot be read"),
        ("import os", "Python"),
        ("E.real", "cannot be read"),
        ("(lambda: 1)()", "cannot be read"),
        ("open(k)", "not a known function"),
        ("E if k else I", "Python"),
        ("(" * 200 + "E" + ")" * 200, "nest"),
        ("-" * 200 + "E", "nest"),
        ("E^1000", "Exponents"),
        ("9^9^9^9", "Exponents"),
        ("((9^50)^50)^50", "Exponents"),
        ("((E + 1)^40)^40", "Exponents"),
        ("1e999999999", "out of range"),
    ],
)
def test_bad_lines_are_refused_with_their_number(text, message):
    with pytest.raises(tb.ModelError, match=f"Line 1.*({message})"):
        rate(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("S' = -S\nI' = 1\ndS/dt = 2", "Line 3.*S is defined twice.*line 1"),
        ("S' = a\na = b + 1\nb = 2*a", "Line [23].*circle"),
        ("S' = -\beta*S", "r before the quotes"),
        ("", "no differential equation"),
        (None, "one string"),
        ("import os", "not an equation"),
        ("t' = 1", "kept for time"),
        ("\n".join(f"X{i}' = 1" for i in range(101)), "up to 100"),
        (
            "S' = a30\na0 = S\n"
            + "\n".join(f"a{i + 1} = a{i}/(1 + a{i})" for i in range(30)),
            "parts",
        ),
        ("S' = b\na = 9^50\nb = a^a", "Exponents"),
        (
            "E' = 1 - (k + mu)*E\nI' = k*e - mu*I",
            "Line 2.*e looks like a typing error for E",
        ),
        ("E' = 1 - (k + mu)*e\nI' = k*E - mu*I", "error for E"),
        ("E' = 1 - mu*e\nI' = -I", "error for E"),
        ("S' = -b*S*I/N\nI' = b*S*i/N\nN = S + I", "error for I"),
        ("S' = -b*S*I/n\nI' = b*S*I/N\nN = S + I", "error for N"),
        ("S' = -b*S*I/N\nI' = b*S*I/N\nN = S + i", "error for I"),
    ],
)
def test_bad_models_are_refused(text, message):
    with pytest.raises(tb.ModelError, match=message):
        tb.Model(text)


def test_a_parameter_may_share_a_letter_with_a_compartment():
    model = tb.Model("I' = -r*I\nR' = r*I - s*R\nS' = s*R")
    assert model.parameters == ("r", "s")


def test_text_is_never_executed(tmp_path):
    marker = tmp_path / "ran"
    for read in (rate, SEIR.parse, lambda text: tb.r0(SEIR, state={"S": text})):
        with pytest.raises(tb.ModelError):
            read(f"__import__('pathlib').Path('{marker}').touch()")
    assert not marker.exists()


@pytest.mark.parametrize("typed", ["κ", "kappa"])
@pytest.mark.parametrize("keyed", ["κ", "kappa"])
def test_greek_and_spelled_names_are_one_parameter(typed, keyed):
    model = tb.Model(f"E' = -({typed} + μ + β₁)*E")
    run = tb.simulate(
        model, {keyed: 0.5, "\u00b5": 0.25, "beta_1": 0.25}, {"E": 1}, [0, 1]
    )
    assert model.parameters == ("kappa", "mu", "beta1")
    assert run["E"][-1] == pytest.approx(0.3678794)


def test_a_model_is_immutable_and_edit_makes_another():
    with pytest.raises(AttributeError):
        SEIR.infected = ()
    with pytest.raises(TypeError):
        SEIR.rhs["S"] = 0
    edited = SEIR.edit("R' = r*I - (mu + w)*R")
    assert "w" in edited.parameters and "w" not in SEIR.parameters
    assert (edited.states, edited.infected) == (SEIR.states, SEIR.infected)
    copy = pickle.loads(pickle.dumps(SEIR))
    assert (
        tb.simulate(copy, VALUES, INITIAL, [0, 9])["I"][1]
        == tb.simulate(SEIR, VALUES, INITIAL, [0, 9])["I"][1]
    )


def test_latex_keeps_the_typed_order():
    assert r"\Lambda - \frac{\beta S I}{N} - \mu S" in tb.latex(SEIR)


def test_an_unknown_infected_class_gets_a_suggestion():
    with pytest.raises(tb.ModelError, match="no compartment 'i'. Did you mean I"):
        tb.Model("I' = -I", infected=["i"])


def combine(parts):
    def join(a, b, sign, shape):
        value = {"+": a[1] + b[1], "*": a[1] * b[1], "/": a[1] / b[1]}[sign[0]]
        return f"{shape[0]}{a[0]}{shape[1]}{sign[1]}{shape[0]}{b[0]}{shape[1]}", value

    signs = [
        ("+", " + "),
        ("*", "*"),
        ("*", " × "),
        ("*", "·"),
        ("*", " "),
        ("*", ""),
        ("/", "/"),
    ]
    return st.builds(
        join, parts, parts, st.sampled_from(signs), st.sampled_from(["()", "[]"])
    )


LEAVES = st.sampled_from(
    [
        ("E", E),
        ("k", k),
        ("μ", mu),
        ("mu", mu),
        ("2.5 S", 5 * S / 2),
        ("I²", I**2),
        ("1 − p", 1 - p),
    ]
)


@given(st.recursive(LEAVES, combine, max_leaves=8))
def test_generated_formulas_read_as_they_were_built(pair):
    assert sp.cancel(rate(pair[0]) - pair[1]) == 0


@given(st.text("SEIkμβ²₁12.e+-*/^()[] '=,\n_t", max_size=25))
def test_any_text_gives_a_model_or_a_model_error(text):
    try:
        model = tb.Model(f"S' = {text}")
    except tb.ModelError as error:
        assert len(str(error)) > 20
    else:
        assert model.edit().rhs == model.rhs
