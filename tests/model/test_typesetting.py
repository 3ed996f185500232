"""Names, decimals and long formulas, as formulas and diagrams show them."""

import random
import re

import matplotlib.pyplot as plt
import pytest
import sympy as sp

import tbcore as tb
from tbcore.display.diagram import draw
from tbcore.model.abbreviation import abbreviate
from tbcore.model.typesetting import rate_latex

WORDS = tb.Model(
    """
    Susceptible' = A - lambda*Susceptible - mu*Susceptible
    Subclinical' = lambda*Susceptible - (LBm + mu)*Subclinical
    I_local' = LBm*Subclinical - (d + mu)*I_local
    lambda = 0.7*beta*I_local/N
    N = Susceptible + Subclinical + I_local
    """,
    infected=["Subclinical", "I_local"],
)


def relapse(classes, progression="nu"):
    """S, E, a chain of infectious stages, and R, from which people relapse to E."""
    stages = range(1, classes - 2)
    ill = [f"I{i}" for i in stages]
    lines = [
        "S' = Lambda - lam*S - mu*S",
        f"E' = lam*S + w*R - ({progression} + mu)*E",
        f"R' = g{stages[-1]}*{ill[-1]} - (w + mu)*R",
        f"N = S + E + R + {' + '.join(ill)}",
        f"lam = ({' + '.join(f'b{i}*I{i}' for i in stages)})/N",
    ]
    for i in stages:
        gain = f"g{i - 1}*I{i - 1}" if i > 1 else f"{progression}*E"
        lines.append(f"I{i}' = {gain} - (g{i} + d{i} + mu)*I{i}")
    return tb.Model("\n".join(lines), infected=["E", *ill, "R"])


def labels(model):
    figure = draw(model)
    plt.close(figure)
    return [text.get_text() for text in figure.axes[0].texts]


def test_names_are_never_read_as_fonts():
    rate = WORDS.rhs["I_local"]
    for shown in (tb.latex(rate), rate_latex(WORDS, rate), " ".join(labels(WORDS))):
        for name in (r"\mathit{Subclinical}", r"\mathit{LBm}", "I_{local}"):
            assert name in shown


@pytest.mark.parametrize(
    ("typed", "in_full", "on_a_line"),
    [
        ("0.7*a/b", r"\frac{0.7 a}{b}", r"0.7\,a/b"),
        ("a^0.35", "a^{0.35}", "a^{0.35}"),
        ("a/3", r"\frac{a}{3}", "a/3"),
        ("a/2", r"\frac{a}{2}", "a/2"),
        ("abs(a - b)", r"\left|{a - b}\right|", "|a - b|"),
        ("min(a, 0.1*b)", r"\min\left(a, 0.1 b\right)", r"\min(a, 0.1\,b)"),
        ("tanh(a)", r"\tanh{\left(a \right)}", r"\tanh(a)"),
    ],
)
def test_decimals_and_functions(typed, in_full, on_a_line):
    model = tb.Model(f"X' = -X*({typed})")
    assert tb.latex(model.parse(typed)) == in_full
    assert rate_latex(model, model.parse(typed)) == on_a_line
    assert any(on_a_line in label for label in labels(model))


def test_a_force_of_infection_with_a_decimal_keeps_its_name():
    assert r"$\lambda$" in labels(WORDS)


def test_long_names_fit_their_boxes_and_the_picture():
    figure = draw(WORDS)
    axes = figure.axes[0]
    for box, name in zip(axes.patches[:3], axes.texts[:3], strict=True):
        outline, text = box.get_window_extent(), name.get_window_extent()
        assert 0 < outline.x0 < text.x0 < text.x1 < outline.x1 < figure.bbox.x1
    plt.close(figure)


def test_counters_are_listed_and_leave_the_picture_alone():
    *picture, cases, deaths = labels(
        WORDS.edit("C' = lambda*Susceptible; D' = d*I_local")
    )
    assert picture == labels(WORDS)
    assert cases.startswith("Cumulative: $dC/dt") and r"\lambda" in cases
    assert deaths == r"Cumulative: $dD/dt = d\,I_{local}$"


def test_the_recovered_are_drawn_though_nothing_depends_on_them():
    assert "$R$" in labels(tb.Model("S' = -b*S*I; I' = b*S*I - g*I; R' = g*I"))


def chain_r0(classes):
    """R0 of `relapse`, derived by following one case, and written out at length."""
    mu, nu, w = sp.symbols("mu nu w")
    reach, terms = nu / (nu + mu), []
    for i in range(1, classes - 2):
        b, g, d = sp.symbols(f"b{i} g{i} d{i}")
        terms.append(b * reach / (g + d + mu))
        reach *= g / (g + d + mu)
    back, whole = sp.fraction(reach * w / (w + mu))
    return sp.Add(*(term * whole / (whole - back) for term in terms))


@pytest.mark.parametrize("with_model", [True, False])
@pytest.mark.parametrize("classes", [7, 10, 24])
def test_the_key_gives_the_formula_back(classes, with_model):
    model = relapse(classes)
    formula = tb.r0(model) if classes < 24 else chain_r0(classes)
    given = model if with_model else None
    (short,), key = abbreviate([formula], given)
    assert key[sp.Symbol("k_1")] == model.parse("mu + nu")
    rng = random.Random(classes)
    point = {
        s: sp.Rational(rng.randint(1, 999), 1000)
        for s in model.symbols(" ".join(model.parameters))
    }
    expected = formula.xreplace(point)
    for name, meaning in key.items():
        point[name] = meaning.xreplace(point)
    assert short.xreplace(point) == expected
    shown = tb.formulas({"R_0": formula}, given).markdown
    assert len(shown) < 130 * classes
    assert max(map(len, re.split(r"\\\\|\n", shown))) < 250


def test_the_key_avoids_names_in_use():
    model = relapse(10, progression="k1")
    _, key = abbreviate([tb.r0(model)])
    assert key[sp.Symbol("q_1")] == model.parse("k1 + mu")
    assert not any(name.name.startswith("k") for name in key)


def test_the_next_generation_matrices_share_a_key():
    shown = tb.next_generation(relapse(10))._repr_markdown_()
    matrices, key = shown.split("where")
    assert r"\mu" not in matrices and "k_9" in matrices
    assert r"k_1 &= \mu + \nu" in key


def test_a_short_formula_has_no_key():
    beta, k, mu = sp.symbols("beta k mu")
    shown = tb.formulas({"R_0": beta * k / (k + mu) ** 2}).markdown
    assert shown == "$$\nR_0 = \\frac{\\beta k}{\\left(k + \\mu\\right)^{2}}\n$$"
