"""The endemic state in symbols, against the equilibria found with numbers."""

import re
from contextlib import suppress
from fractions import Fraction
from functools import cache

import numpy as np
import pytest
import sympy as sp
from matplotlib.font_manager import FontProperties
from matplotlib.mathtext import MathTextParser
from zoo import SEIR, ZOO

import tbcore as tb
from tbcore import time_limits
from tbcore.model.signs import Signs
from tbcore.papers import (
    egbetade_2013,
    enagi_2011,
    ibrahim_egbetade,
    kwao_2020,
    raji_2023,
)
from tbcore.parsing.names import name_latex

SIR = "I' = beta*S*I/N - (mu + d + r)*I; R' = r*I - mu*R; N = S + I + R; S' = "
UNSOLVED = ["media", "two groups", "two strains", "three strains"]
MODELS = {n: one.model for n, one in ZOO.items() if n not in [*UNSOLVED, "logistic"]}
for paper in egbetade_2013, enagi_2011, ibrahim_egbetade, kwao_2020, raji_2023:
    MODELS[paper.__name__] = paper.CORRECTED
MODELS["growing"] = tb.Model(SIR + "b*N - beta*S*I/N - mu*S", "I")
MODELS["immigrants"] = SEIR.edit("E' = A + beta*S*I/N - (k + mu)*E")
MODELS["template"] = tb.Model(
    """
    S' = (1 - p)*Lambda + w*V - lambda*S - mu*S
    V' = p*Lambda - (1 - f)*lambda*V - (w + mu)*V
    E' = lambda*(S + (1 - f)*V + c*R) - (k + g + mu)*E
    L' = g*E - (v + mu)*L
    I' = k*E + v*L - (r + d + mu)*I
    R' = r*I - c*lambda*R - mu*R
    N = S + V + E + L + I + R
    lambda = beta*I/N
    """,
    infected="E L I",
)
EVERY_MODEL = MODELS | {name: ZOO[name].model for name in UNSOLVED}
EVERY_MODEL["decimals and two shares"] = tb.Model(
    """
    S' = Lambda - beta*S*I - 0.02*S + (1 - p - q)*r*I
    E' = 0.7*beta*S*I + p*r*I - (k + 0.02)*E
    I' = 0.3*beta*S*I + k*E - (r + 0.02)*I
    """,
    infected="E I",
)
EVERY_MODEL["no births"] = tb.Model(
    "S' = w*R - beta*S*I; I' = beta*S*I - r*I; R' = r*I - w*R", "I"
)


def given(name):
    if name == "no births":
        return {"S": 1000}
    return ZOO[name].state if name in ZOO else None


@cache
def formulas(name):
    return tb.equilibria(EVERY_MODEL[name], state=given(name))


@cache
def shown(name):
    return formulas(name)._repr_markdown_()


def filled(expressions, values):
    at = {sp.Symbol(name): sp.Float(value, 30) for name, value in values.items()}
    return [float(one.xreplace(at)) for one in expressions]


def assert_same_states(found, model, values, state=None):
    """Compare with the numerical endemic states, and return how many there are."""
    force, ours = next(iter(found.forces)), []
    for root in np.roots(filled(found.coefficients, values)):
        if root.imag == 0 and root.real > 0:
            sizes = filled(found.classes.values(), values | {force: root.real})
            ours += [sizes] if min(sizes) > 0 else []
    theirs = [
        [*one.state.values()] for one in tb.equilibria(model, values, state=state)
    ]
    theirs = [sizes for sizes in theirs if min(sizes) > 0]
    np.testing.assert_allclose(sorted(ours), sorted(theirs), rtol=1e-6)
    if found.state and theirs:
        sizes = filled(found.state.values(), values)
        assert sizes == pytest.approx(theirs[0])
    return len(theirs)


@pytest.mark.parametrize("name", MODELS)
def test_the_roots_are_the_numerical_equilibria(name):
    model, state, found = MODELS[name], given(name), formulas(name)
    rng = np.random.default_rng(0)
    counts = []
    for transmission in 0.01, 500:
        values = {p: round(rng.uniform(0.1, 0.9), 2) for p in model.parameters}
        values["beta" if "beta" in values else "b1"] = transmission
        counts.append(assert_same_states(found, model, values, state))
        if "and none if $R_0" in found.notes[0]:
            assert counts[-1] == (tb.r0(model, values, state=state) > 1)
    assert counts[-1] >= 1


STEM, SUBSCRIPT = r"\\math\w+\{\w+\}|\\?[A-Za-z]+", r"_\{\{\w+\}\}|_\{[^}]+\}|_\w"
NAME = rf"(?:{STEM})(?:{SUBSCRIPT})?(?:\^\*|\^\{{\*\}})?"
SIGNS = {"{": "(", "}": ")", "}{": ")/(", "^": "**", r"\frac": ""}


def bare(name):
    return re.sub("[{} ]", "", name)


def read(tex, known):
    """Evaluate typeset maths exactly, as a reader would, from the names met so far."""
    tex = re.sub(r"\\left|\\right|\\cdot|\{\}", " ", tex)
    code = "+"
    for token in re.findall(rf"\\frac|\}}\{{|{NAME}|[\d.]+|\S", tex):
        if code.endswith(")") and token not in ("+", "-", "^", ")", "}", "}{"):
            code += "*"  # side by side
        if token in SIGNS or token in "+-()":
            code += SIGNS.get(token, token)
        else:
            value = Fraction(token) if token[0].isdigit() else known[bare(token)]
            code += f"Fraction('{value}')"
    return eval(code, {"Fraction": Fraction})


def displayed_lines(text):
    """Return each name with its formula, in order: exit rates, then the displays."""
    rates = re.search(r"exit rates? (.*?\$)\.", text)
    lines = re.findall(r"\$(\S+) = (.*?),?\$", rates[1]) if rates else []
    for block in re.findall(r"\\begin\{aligned\}(.*?)\\end\{aligned\}", text):
        rows = block.replace(r"\\[4pt] &\quad", "").split(r"\\[4pt]")
        lines += [row.split("&=") for row in rows]
    return [(bare(name), formula) for name, formula in lines]


@pytest.mark.parametrize("name", EVERY_MODEL)
def test_the_formulas_as_displayed_are_the_true_ones(name):
    model, found = EVERY_MODEL[name], formulas(name)
    rng = np.random.default_rng(1)
    at = {
        sp.Symbol(one): sp.Rational(int(rng.integers(1, 10**6)), 10**6 + 3)
        for one in (*model.parameters, *found.forces)
    }
    lines = displayed_lines(shown(name))
    true = {}
    if found.state:  # the force is then no longer free
        constant = found.coefficients[1] / found.coefficients[0]
        force = next(iter(found.forces))
        true[bare(name_latex(force))] = at[sp.Symbol(force)] = -constant.xreplace(at)
    elif found.coefficients:
        equation = re.search(r"\$\$(.*)= 0\$\$", shown(name))[1]
        names = map(bare, re.findall(r"(?:^|\+ )(\S+)", equation))
        true = dict(zip(names, found.coefficients, strict=True))
    true |= {bare(f"{name_latex(x)}^*"): size for x, size in found.classes.items()}

    known = {bare(name_latex(symbol.name)): value for symbol, value in at.items()}
    if any("R_0" in formula for _, formula in lines):
        r0 = tb.r0(model, state=given(name)).xreplace(at)
        known["R_0"] = r0 if r0.is_Rational else sp.Rational(str(r0.n(60)))
    # A named sum may hold classes, so such a line waits until they have been read.
    waiting = dict(lines)
    assert len(waiting) == len(lines) and true.keys() <= waiting.keys()
    for _ in range(3):
        for left in list(waiting):
            with suppress(KeyError):
                known[left] = sp.Rational(read(waiting[left], known))
                del waiting[left]
    assert not waiting
    for left, formula in true.items():
        assert abs(known[left] / formula.xreplace(at) - 1) < 1e-40, left
    if found.coefficients and not found.state:
        value = sp.Rational(read(equation, known))
        assert abs(value / found.polynomial.xreplace(at) - 1) < 1e-40


@pytest.mark.parametrize("name", EVERY_MODEL)
def test_the_longest_row_of_each_display_fits_the_column(name):
    """Measure with Matplotlib's typesetter, at the size of the site's maths."""
    font = FontProperties(size=21.7, math_fontfamily="cm")
    for block in re.findall(r"\\begin\{aligned\}(.*?)\\end\{aligned\}", shown(name)):
        row = max(block.split(r"\\[4pt]"), key=len)
        row = re.sub(r"&|\\left|\\right|\{\}", "", row).replace(r"\frac", r"\dfrac")
        assert MathTextParser("path").parse(f"${row}$", 72, font).width < 630


def test_the_template_reads_as_a_paper_prints_it():
    text = shown("template")
    lines = dict(displayed_lines(text))
    assert lines["L^*"].strip() == r"\frac{g E^{*}}{q_2}"
    assert 0 < sum(name.startswith("A_") for name in lines) <= 5
    assert "f - 1" not in text and "p - 1" not in text
    for rate in "q_1", "q_2", "q_3", "q_4":
        assert text.count(lines[rate]) == 1


def test_the_textbook_formulas():
    found = formulas("standard incidence")
    assert tb.same_formula(found.state["S"], SEIR.parse("Lambda/mu") / tb.r0(SEIR))
    assert r"\lambda &= \mu \left(R_0 - 1\right)" in shown("standard incidence")
    assert "exactly one endemic equilibrium if $R_0 > 1$" in found.notes[0]


def test_both_of_rajis_states_below_the_threshold():
    found = formulas(raji_2023.__name__)
    values = raji_2023.TABLE_1 | {"sigma": 2, "beta": 0.05}
    assert assert_same_states(found, raji_2023.CORRECTED, values) == 2
    assert found.state is None and "none if" not in found.notes[0]


@pytest.mark.filterwarnings("ignore:These equilibria come")
@pytest.mark.parametrize("name", UNSOLVED[:3])
def test_without_a_polynomial_the_classes_still_follow_from_the_forces(name):
    model, values, *_ = ZOO[name]
    found, last = formulas(name), tb.equilibria(model, values)[-1].state
    forces = {u: tb.evaluate(f, values | last) for u, f in found.forces.items()}
    sizes = {n: tb.evaluate(x, values | forces) for n, x in found.classes.items()}
    assert sizes == pytest.approx(last) and found.polynomial is None


def test_a_name_that_the_model_uses_is_not_taken_for_the_force():
    model = tb.Model(SIR + "lambda - beta*S*I/N - mu*S", "I")
    found = tb.equilibria(model)
    values = {"lambda": 5, "beta": 9, "mu": 0.1, "d": 0.2, "r": 1}
    assert "lambda" not in found.forces
    assert assert_same_states(found, model, values) == 1


@pytest.mark.parametrize(
    ("text", "sign"),
    [
        ("1 - p*eps", 1),
        ("p - 1", -1),
        ("(r + mu)^2 - r*mu", 1),
        ("1 - r", 0),
        ("p - eps", 0),
    ],
)
def test_signs_are_claimed_only_where_they_hold(text, sign):
    model = ZOO["leaky waning vaccine"].model
    assert Signs(model).proved(sp.sympify(model.parse(text))) == sign


def test_what_has_no_formula_says_what_to_do(monkeypatch):
    with pytest.raises(tb.ModelError, match="Give parameter values"):
        tb.equilibria(ZOO["logistic"].model)
    monkeypatch.setattr(time_limits, "SECONDS", 0)
    with pytest.raises(tb.ModelError, match="too long.*Give parameter values"):
        tb.equilibria(ZOO["two groups"].model)
