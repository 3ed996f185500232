"""Ways of writing a model that published code and papers use, in small examples."""

import pytest
import sympy as sp

import tbcore as tb
from tbcore.model.nonsmooth import derivative

SI = tb.Model("S' = -b*S*I; I' = b*S*I - g*I")


@pytest.mark.parametrize(
    "text",
    [
        "function r = f(t, y)\nS = y(1); I = y(2);\n[b, g] = rates();\n"
        "r = [-b*S*I; b*S*I - g*I];",
        "function r = f(x, u)\nS = x(1); I = x(2); b = u(1);\n"
        "r(1) = -b*S*I;\nr(2) = b*S*I - g*I;",
        "def f(t, x):\n S, I = x\n f0 = -b*S*I\n f1 = b*S*I - g*I\n"
        " return np.array([f0, f1]).astype('float64')",
        "f <- function(t, x, p) {\nS <- x['S']\nI <- x['I']\nds <- -b*S*I\n"
        "di <- b*S*I - g*I\nlist(c(ds, di))\n}",
        "f <- \\(t, y, p) {\ndS <- -b*S*I\ndI <- b*S*I - g*I\nlist(c(dS, dI))\n}",
        "f <- function(t, y, p) {\nall <- c(as.list(y), p)\n"
        "return(with(all, list(c(dS = -b*S*I, dI = b*S*I - g*I))))\n}",
    ],
)
def test_code_is_the_typed_model(text):
    assert tb.Model(text) == SI


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("function r = f(t, y)\nS = y(1);\n[b, g] = h(S);\nr = [-b*S];", "unpacked"),
        ("function r = f(x, u)\nr(1) = -u(1)*x(1);", "whose rate"),
        ("S' = b - \nu*S", "Put r before"),
        ("S' = b - (m+\nu) S", "Put r before"),
        (r"S' = e - {{e}^{-\mu t}} S", "e is also a name"),
    ],
)
def test_doubtful_text_is_refused(text, message):
    with pytest.raises(tb.ModelError, match=message):
        tb.Model(text)


@pytest.mark.parametrize("text", ["S' = b -\nu*S", "S' = b - \n  u*S"])
def test_an_honest_u_may_start_a_line(text):
    assert tb.Model(text) == tb.Model("S' = b - u*S")


def test_a_braced_e_under_a_power_is_the_exponential():
    assert tb.Model(r"S' = -{{e}^{-\mu t}} S") == tb.Model("S' = -exp(-mu*t)*S")


@pytest.mark.parametrize("rate", ["-e^2*S", "e - e^2*S*exp(-t)", "-(e)^k*S"])
def test_a_power_of_the_name_e_survives_latex(rate):
    model = tb.Model(f"names: e\nS' = {rate}")
    assert "e" in model.parameters
    assert tb.Model(tb.latex(model)) == model


def test_a_formula_tells_the_name_e_from_the_exponential():
    e, k = sp.symbols("e k")
    assert tb.latex(e**k) != tb.latex(sp.exp(k))


def test_an_error_quotes_the_latex_as_typed():
    text = "\\begin{align}\nS' &= a \\\\\n&- b S \\\\\n\\dot{S} &= c\n\\end{align}"
    with pytest.raises(tb.ModelError, match=r'Line 4, "\\dot\{S\} &= c".*on line 2'):
        tb.Model(text)


@pytest.mark.parametrize(("at", "slope"), [(0, -2), (3, 2)])
def test_the_slope_of_an_absolute_value(at, slope):
    x = sp.Symbol("x")
    assert derivative(sp.Abs(2 * x - 1), x).subs(x, at) == slope


def test_a_rate_in_lower_case_does_not_capture_a_parameter():
    model = tb.Model(
        "f <- function(t, x, p) {\nI <- x['I']\nR <- x['R']\ndi <- -r*I\n"
        "dr <- r*I\nlist(c(di, dr))\n}"
    )
    assert model == tb.Model("I' = -r*I; R' = r*I")


def test_a_total_with_its_own_equation_is_no_slip():
    model = tb.Model(
        "S' = A - b*S*I/N - m*S; I' = b*S*I/N - (m + d)*I; N' = A - m*N - d*I", ["I"]
    )
    result = tb.audit(model)
    assert not result.findings and not result.slips
    assert "N is taken as the total" in result.notes[0]
    assert tb.r0(model, {"A": 5, "b": 3, "m": 0.5, "d": 1}) == pytest.approx(2)
    assert tb.audit(model.edit("N' = A - m*N - 2*d*I")).findings


def test_an_infected_class_without_an_equation_is_restored_and_named():
    model = tb.Model("L = 1 - S - I; S' = m - b*S*I - m*S; I' = k*L - m*I", ["I"])
    found = tb.r0(model, {"m": 0.1, "b": 3, "k": 0.4})
    assert found == pytest.approx(3 * 0.4 / (0.5 * 0.1))
    assert "L = 1 - S - I is taken as an infected compartment" in found.note


@pytest.mark.parametrize(
    "body",
    [
        "with(as.list(c(y, p)), {\ndS.dt <- -b*S*I\ndI.dt <- b*S*I - g*I\n"
        "c(dS.dt, dI.dt)\n})",
        "{\nboth <- as.list(c(y, p))\nwith(both, {\ndS <- -b*S*I\n"
        "dI <- b*S*I - g*I\nlist(c(dS, dI))\n})\n}",
    ],
)
def test_r_may_return_a_bare_vector_or_name_its_scope(body):
    assert tb.Model(f"f <- function(t, y, p) {body}") == SI


def test_pi_in_r_is_the_number_only_if_it_stays_inside_waves():
    code = "f <- function(t, y, p) {\ndS <- %s - cos(2*pi*(t))*S\nlist(c(dS))\n}"
    seasonal = tb.Model(code % "b")
    half_a_year_on = seasonal.rhs["S"].subs({"b": 0, "S": 1, "t": 0.5})
    assert float(half_a_year_on) == pytest.approx(1)
    assert tb.Model(code % "pi").parameters == ("pi",)


@pytest.mark.parametrize(
    "term", [r"\mu^{TB} I", r"\mu^I I", r"\mu_1^{ds} I", r"\mu^a I - \mu^b I"]
)
def test_a_label_in_a_superscript_is_not_taken_for_a_power(term):
    with pytest.raises(tb.ModelError, match="a power or a label"):
        tb.Model(rf"\dot I = -{term}")


@pytest.mark.parametrize(
    ("latex", "plain"),
    [
        (r"\frac{I^n}{K^n + I^n}", "I^n/(K^n + I^n)"),
        (r"(q)^I", "q^I"),
        (r"q^{a b} I", "q^(a*b)*I"),
        (r"e^{at} I", "exp(a*t)*I"),
    ],
)
def test_true_powers_are_read(latex, plain):
    assert tb.Model(rf"\dot I = {latex}").rhs == tb.Model(f"I' = {plain}").rhs


def test_a_long_subscript_on_the_left_is_told_to_take_braces():
    with pytest.raises(tb.ModelError, match=r"Write _\{a2\}"):
        tb.Model(r"\frac{dL_a2}{dt} = -k L_a2")
