"""Code as people paste it, doubtful text, and equality of models."""

import math
import pickle

import pytest
import sympy as sp
from zoo import SEIR

import tbcore as tb
from tbcore.thresholds.exact_solutions import NoDiseaseFreeEquilibrium

SIR = tb.Model("S' = -b*S*I; I' = b*S*I - g*I; R' = g*I")
PASTED = [
    "dS <- -b*S*I\ndI <- b*S*I - g*I\ndR <- g*I",
    "dS = -b S I\ndI = b S I - g I\ndR = g I",
    "dSdt = -b*S*I\ndI_dt = b*S*I - g*I\nR' = g*I",
    "Sdot = -b*S*I\nI_dot = b*S*I - g*I\nRdot = g*I",
    "Ṡ = -bSI\nİ = bSI - gI\nṘ = gI",
    "dS = -b*S*I  % susceptible people\ndI = b*S*I ...\n - g*I; % \\beta\ndR = g*I",
    "dSdt = -b*S*I\ndIdt = b*S*I \\\n - g*I\ndRdt = g*I",
    """library(deSolve)
    sir.model <- function(time, state, parameters) {
      with(as.list(c(state, parameters)), {
        dS <- -b * S * I   # if infected
        dI <-  b * S * I -
               g * I
        dR <-  g * I
        return(list(c(dS, dI, dR), incidence = b * S * I))
      })
    }""",
    """sir = function(t, x, parms)
    {
      S <- x[1]; I <- x[2]; R <- x[3]
      b <- parms["b"]
      dS <- -b*S*I
      dI <- b*S*I - parms$g*I
      dR <- parms[["g"]]*I
      dx <- c(dS, dI, dR)
      list(dx)
    }""",
    '''import numpy as np
    def deriv(y, t, b,
              g=0.1):
        """The rates, for 100% of $N$."""
        S, I, R = y
        dSdt = -b * S * I
        dIdt = (b * S * I
                - g * I)
        dRdt = g * I
        return dSdt, dIdt, dRdt''',
    """def f(t: float, y: np.ndarray, p) -> np.ndarray:
        S, I, R = y[0], y[1], y[2]
        b, g = p
        return np.array([-b*S*I,
                         b*S*I - g*I, g*I])""",
    """def f(self, t, y):
        S, I, R = y
        dy = np.zeros(3)
        dy[0] = -self.b*S*I
        dy[1] = self.b*S*I - self.g*I
        dy[2] = self.g*I
        return dy""",
    """def f(y, t, p):
        S, I, _ = y
        dS = -p['b']*S*I
        dI = p['b']*S*I - p['g']*I
        dR = p['g']*I
        return [dS, dI, dR]""",
    """function dydt = sir(~, y, p)
    % SIR, for 100% of people
    S = y(1); I = y(2); R = y(3);
    dydt = zeros(3,1);
    dydt(1) = -p.b.*S.*I;  % infection
    dydt(2) = p.b.*S.*I ... gains
        - p.g*I;
    dydt(3,1) = p.g*y(2);
    end""",
    """function out = sir(t, x)
    global b g
    S = x(1); I = x(2); R = x(3);
    out = [-b*S*I
           b*S*I - g*I;
           g*I];""",
    """function f = sir(t, x, b, g)
    [S, I, R] = deal(x(1), x(2), x(3));
    dS = -b*S*I; dI = b*S*I - g*I; dR = g*I;
    f = [dS dI dR]';""",
    """sir <- function(t, y, p) {
      with(
        as.list(c(y, p)),
        {
          dS <- -b*S*I; dI <- b*S*I - g*I; dR <- g*I
          list(c(dS, dI, dR), z = ifelse(I > 1, 1, 0))
        }
      )
    }""",
    """sir <- function(t, y, p) {
      with(as.list(c(y,
                     p)), {
        dS <- -b*S*I; dI <- b*S*I - g*I; dR <- g*I
        high <- I >= 10
        out <- c(high, approx(a, b, t)$y)
        names(out) <- c("high", "new")
        result <- list(
          c(dS, dI, dR),
          out
        )
        return(result)
      })
    }""",
    """function dy = rates(obj, t, y)
    S = y(1); I = y(2); R = y(3);
    dy = [-obj.b.*S*I; obj.b*S*I - obj.known.g*I; obj.known.g*I];
    end""",
    """function dy = rates(model, ~, y)
    S = y(1); I = y(2); R = y(3); g = model.g;
    dy = [-model.b*S*I; model.b*S*I - g*I; g*I];""",
    """def f(t, y):
        S, I, R = y
        g = p.g
        return [-p.b*S*I, p.b*S*I - g*I, g*I]""",
    r"\frac{dS}{dt} &= -b S I \\ \frac{dI}{dt} &= b S I - g I \\ \frac{dR}{dt} &= g I",
]


@pytest.mark.parametrize("text", PASTED)
def test_pasted_text_is_the_typed_model(text):
    model = tb.Model(text)
    assert model == SIR and hash(model) == hash(SIR)
    assert model.edit() == tb.Model(repr(model)) == SIR


@pytest.mark.parametrize(
    ("text", "typed"),
    [
        ("f = @(t,y) [-b*y(1)*y(2); b*y(1)*y(2)];", "y1' = -b*y1*y2; y2' = b*y1*y2"),
        ("f = lambda t, y: [-p[0]*y[0]]", "y0' = -p0*y0"),
        ("def f(x, t):\n V = x\n return [-k*V[0]]", "x0' = -k*x0"),
        ("function(t, y, p) {\ndS <- -S*y[1]\nlist(dS)}", "S' = -S^2"),
        ("S' = -k S; k = exp(2);", "S' = -k*S; k = exp(1)^2"),
        ("dy(1) = -k*y(1).^2;", "y1' = -k*y1^2"),
        ("dS = -np.exp(-k*t)*np.power(S, 2)", "S' = -exp(-k*t)*S^2"),
        ("dS = -np.maximum(S, 0)*math.pi", f"S' = -max(S, 0)*{math.pi}"),
        ("dI.h <- -r.tb*I.h*2L", "I_h' = -r_tb*I_h*2"),
        ("dI = -r.tb*I", "I' = -r_tb*I"),
        ("day <- t %% 7\ndS <- -k*S\nlist(c(dS), day)", "S' = -k*S"),
        ("f = lambda t, y: [-(h.mu + v.mu)*y[0]]", "y0' = -(h_mu + v_mu)*y0"),
        ("f = lambda t, y: [-(p.b + b + p.t)*y[0]]", "y0' = -(p_b + b + p_t)*y0"),
        ("new <- k*S\ndS <- -k*S\nlist(c(dS), new = new)", "new = k*S; S' = -k*S"),
        ("dS = -b*S*I; dI = -dS - g*I", "S' = -b*S*I; I' = b*S*I - g*I"),
        ("delta = 2; dT = 3; dS = -delta*dT*S", "delta = 2; dT = 3; S' = -delta*dT*S"),
        ("ds = -b*s; dr = b*s", "s' = -b*s; r' = b*s"),
        ("function(time, y, p) {\ndS <- -time*S\nlist(dS)}", "S' = -t*S"),
        (
            "def f(t, y):\n S, I = y\n N = y.sum()\n return [-S/N, S/N]",
            "N = S + I; S' = -S/N; I' = S/N",
        ),
        (
            "def f(t, y, p):\n S = y[0]\n b = 2*p.b\n return [-b*S]",
            "b = 2*p_b; S' = -b*S",
        ),
        (
            "def f(t, y):\n S, I = y\n dS = -S\n return [dS/k, -dS]",
            "dS = -S; S' = dS/k; I' = -dS",
        ),
    ],
)
def test_spellings_of_code(text, typed):
    assert tb.Model(text) == tb.Model(typed)


def test_a_bare_d_beside_another_rate_is_a_named_quantity():
    model = tb.Model("dI = 0.3; I' = -dI*I")
    assert model.states == ("I",)
    assert model.edit("dI = 2*k").definitions == {"dI": 2 * sp.Symbol("k")}
    assert SIR.edit("dR <- g*I - w*R") == SIR.edit("R' = g*I - w*R")


def test_names_in_code_are_never_products():
    model = tb.Model("dI <- -(mu + muI + del + r.tb)*I", ["I"])
    assert model.parameters == ("mu", "muI", "del", "r_tb")
    edited = model.edit("R' = r_tb*I")
    assert pickle.loads(pickle.dumps(edited)).parameters == model.parameters
    assert model.parse("muI*r.tb") == sp.Symbol("muI") * sp.Symbol("r_tb")
    values = {"mu": 0.1, "muI": 0.2, "del": 0.3, "r.tb": 0.4}
    run = tb.simulate(model, values, {"I": 1}, [0, 1])
    assert run["I"][-1] == pytest.approx(math.exp(-1))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("def f(t, y):\n S, I = y\n dS = -S\n dI = S\n return dI, dS", "in the place"),
        ("def f(t, y):\n S, I = y\n return [-S*I]", "do not match"),
        ("def f(t, y):\n S, I = y\n dS = -S*I", "no rate"),
        ("def f(t, y):\n S = y[0]\n if t > 1:\n  k = 0\n return [-k*S]", "Line 3.*if"),
        ("def f(t, y):\n S = y[0]\n S = S/2\n return [-S]", "twice"),
        ("def f(x, y):\n S = y[0]\n return [-x*S]", "could be time"),
        ("def f(t, y):\n return [-y[0]*y]", "whole vector"),
        ("def f(t, y):\n return [-y[0]]\nx = odeint(f)", "follows the result"),
        ("dS <- -b*S*I\n + w*R", "not an equation"),
        ("dS <- -b*S*I\ndI <- b*S*I\nlist(c(dS))", "not among the rates"),
        ("dS <- -S\nlist(c(2*dS))", "whose rate"),
        ("dS <- -beta(1 - p)*S", "unknown function"),
        ("dS <- -lagvalue(t - 2)", "delay"),
        ("dS <- -r.tb*S - r_tb*S", "one name"),
        ("z <- ifelse(t > 1, 1, 0)\ndS <- -z*S\nlist(c(dS), z)", "Line 1.*ifelse"),
        ("k <- approxfun(x, y, rule = 2)\ndS <- -k(t)*S", "table.*approxfun.*changes="),
        ("dS <- -forcing(time)*S", "forcing is a function of time.*approxfun"),
        ("def f(t, y):\n return [-np.interp(t, a, b)*y[0]]", "Line 2.*table of values"),
        ("function sir!(du, u, p, t)\n du[1] = -p[1]*u[1]\nend", "Julia.*write S' ="),
        ("function sir(u, p, t)\n S, I = u\n [-S, S]\nend", "Julia"),
        ("eqs = [D(S) ~ -b*S]", "Julia"),
        (r"\frac{dI^{(1)}}{dt} = -k I^{(1)}", r"superscript.*Write I_\{1\}"),
        (r"\dot{I}_h^{(2)} = 1", r"superscript.*Write I_\{h2\}"),
        ("dS <- -S*t %% 2", "cannot be read"),
        ("dy(1) = -y(1)^a^b;", "Add brackets"),
        ("dy(1) = -y(1); dy(3) = y(1);", "none missing"),
        ("dS = -b*S*I; I' = b*S*I", "could be the rate of S"),
        ("dS = A - dS - bS", "used like a parameter"),
        ("S' = -p*S; p = 5%", "cannot be read"),
        ("S' = -S*t % period", "cannot be read"),
        ("S' = -b.S", "dot cannot be read"),
        ("S' = -S; S(0) = 1", "initial condition"),
    ],
)
def test_doubtful_code_is_refused(text, message):
    with pytest.raises(tb.ModelError, match=message):
        tb.Model(text)


def rate(text):
    return tb.Model(f"S' = {text}\nI' = 1\nJ' = 1\nS_h' = 1\nIv' = 1").rhs["S"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        *(
            (text, "delays are not supported")
            for text in ("b*I(t - tau)", "H(t - 5)", "H(5 - t)", "βSI(t−τ)", "I[t-1]")
        ),
        ("β S I (t - τ)", "delays are not supported"),
        (r"\beta S I(t - \tau)", "(?i)delay"),
        *(
            (f"β S I + {text}", "star after")
            for text in ("β* S J", "β∗ S J", "β^* S J", "β*S J", "β∗SJ", "(I* - I)")
        ),
        *(
            (text, "could be a product")
            for text in ("Λ − βcSI − μS", "βhIv", "betacSI", "μS + pqrkI", "βcσ S")
        ),
        *((text, "could be a product") for text in ("cos(2πt)", "exp(-kt)", "e^(-μt)")),
        ("(1 - p)k - μS + pk", "could be a product"),
        *((text, "function or a product") for text in ("f(I/J)", "I(τ)", "b(2*t)")),
        *((text, "known function") for text in ("log10(S)", "EXP(-S)", "tanh S")),
        ("Σ_j b_j I", "known function"),
        *((text, "how far") for text in ("e^-μτ", "e^-k t", "e^-2t")),
        *((text, "unit or a remark") for text in ("2 per year", "-m*S (deaths)")),
        ("b x S x I", "multiplication sign"),
        ("-dI/dt", "on the right"),
        ("b*Sh", "error for S_h"),
        ("b*\u0399", "Greek capital"),
        ("e*S*e^(-k*t)", "both as a parameter"),
        ("min(1,000, S)", "decimal point"),
        ("min(sqrt(-1), S)", "real"),
    ],
)
def test_doubtful_text_is_never_a_product_or_a_name(text, message):
    with pytest.raises(tb.ModelError, match=message):
        rate(text)


@pytest.mark.parametrize(
    ("text", "explicit"),
    [
        ("β(1 + a cos(2 π t)) S", "β*(1 + a*cos(2*π*t))*S"),
        ("β(I/J)S", "β*I/J*S"),
        ("k (t - 2) S", "k*(t - 2)*S"),
        ("b* S* I", "b*S*I"),
        ("β∗S∗I − μS", "β*S*I - μ*S"),
        ("βh S I", "betah*S*I"),
        ("max S", "max*S"),
    ],
)
def test_evident_products_are_products(text, explicit):
    assert rate(text) == rate(explicit)


@pytest.mark.parametrize("font", ["mathsf", "mathrm", "mathbf", "mathit", "text"])
@pytest.mark.parametrize(
    "term", [r"\beta @{SI}", r"\frac{\beta @{SI}}{N}", "@{bSI} (1 + a I)", "@{kI}(t)"]
)
def test_a_font_does_not_turn_a_product_into_a_parameter(font, term):
    term = term.replace("@", "\\" + font)
    with pytest.raises(tb.ModelError, match="Line 1.* I without the font command"):
        tb.Model(rf"\dot S = -{term} \\ \dot I = S \\ N = S + I")


def test_a_word_in_a_font_is_a_parameter_where_it_acts_as_one():
    model = tb.Model(
        r"\dot V = (1 - \mathrm{VE}) A - \mathit{dV} V \\ \dot E = \mathrm{EV} f"
        r"\\ f = \mathrm{CFR} E"
    )
    assert set(model.parameters) == {"VE", "A", "dV", "EV", "CFR"}


@pytest.mark.parametrize("opening", ["(", "2*-(", "abs("])
def test_brackets_may_be_30_deep(opening):
    text = opening * 30 + "S^2" + ")" * 30
    assert rate(text).subs("S", 1) == (2**30 if "2" in opening else 1)
    with pytest.raises(tb.ModelError, match="may nest 30 deep"):
        rate(f"({text})")


def test_a_ramp_is_read():
    t = sp.Symbol("t")
    ramp = rate("min(max(t - 2, 0), 4) + abs(1 - t)*tanh(t - 3)")
    assert ramp.subs(t, 3) == 1
    assert float(ramp.subs(t, 8)) == pytest.approx(4 + 7 * math.tanh(5))


def test_latex_is_read_wherever_text_is():
    assert SIR.parse(r"\frac{b S}{g}") == SIR.parse("b*S/g")
    assert SIR.edit(r"\frac{dR}{dt} = \nu I") == SIR.edit("R' = nu*I")
    assert tb.Model(tb.latex(SEIR), SEIR.infected) == SEIR


def test_models_differ_in_whatever_a_cached_result_depends_on():
    base = tb.Model("S' = -a*S - b*N; N = 2*S")
    others = [
        tb.Model("S' = -b*N - a*S; N = 2*S"),
        tb.Model("S' = -a*S - b*N; N = 3*S"),
        tb.Model("S' = -a*S + b*N; N = 2*S"),
        base.edit(infected=["S"]),
    ]
    assert len({base, base.edit(), *others}) == 5
    assert base != base.text


def test_errors_pickle_with_their_attributes():
    error = NoDiseaseFreeEquilibrium("S", sp.Symbol("b"))
    copy = pickle.loads(pickle.dumps(error))
    assert (type(copy), str(copy), vars(copy)) == (type(error), str(error), vars(error))
