"""Sound models of every kind that this literature uses, with R0 worked out by hand."""

from math import prod, sqrt
from types import SimpleNamespace
from typing import NamedTuple

import tbcore as tb


class Example(NamedTuple):
    model: tb.Model
    values: dict
    closed_form: object
    state: dict | None = None

    def expected_r0(self, values=None):
        return self.closed_form(SimpleNamespace(**(values or self.values)))


DEFAULTS = {
    "Lambda": 150, "mu": 0.015, "beta": 9, "k": 0.005, "r": 1.5, "d": 0.3, "p": 0.1,
    "w": 0.07, "c": 0.4, "psi": 0.2, "eps": 0.6, "h": 0.02, "eta": 0.35, "f": 0.25,
    "beta2": 5, "beta3": 3.3, "r2": 0.8, "r3": 0.6, "k2": 0.9, "A": 5000, "m": 12,
    "Lambda2": 40, "b": 0.5, "K": 1e4,
}  # fmt: skip


def example(text, infected, closed_form, state=None, **special):
    model = tb.Model(text, infected=infected)
    values = {name: (DEFAULTS | special)[name] for name in model.parameters}
    return Example(model, values, closed_form, state)


def seir(incidence, extra=""):
    return f"""
    S' = Lambda - {incidence} - mu*S
    E' = {incidence} - (k + mu)*E
    I' = k*E - (r + mu)*I
    R' = r*I - mu*R
    N = S + E + I + R
    {extra}
    """


def one_case(v):
    return v.beta * v.k / ((v.k + v.mu) * (v.r + v.mu))


def staged(n):
    force = " + ".join(f"b{i}*I{i}" for i in range(1, n + 1))
    lines = ["S' = Lambda - lam*S - mu*S", "I1' = lam*S - (g1 + mu)*I1"]
    lines += [f"I{i}' = g{i - 1}*I{i - 1} - (g{i} + mu)*I{i}" for i in range(2, n + 1)]
    names = [f"I{i}" for i in range(1, n + 1)]
    lines += [f"R' = g{n}*I{n} - mu*R", f"N = S + {' + '.join(names)} + R"]
    rates = {f"g{i}": 0.5 + i / 7 for i in range(1, n + 1)}
    rates |= {f"b{i}": 0.1 + i / 23 for i in range(1, n + 1)}

    def closed_form(v):
        g, b = ([getattr(v, f"{x}{i}") for i in range(1, n + 1)] for x in "gb")
        reach = [prod(x / (x + v.mu) for x in g[:i]) for i in range(n)]
        return sum(b[i] * reach[i] / (g[i] + v.mu) for i in range(n))

    text = "\n".join([*lines, f"lam = ({force})/N"])
    return example(text, names, closed_form, **rates)


def strains(n):
    tags = ["", "2", "3"][:n]
    lines = [f"S' = Lambda - ({' + '.join(f'beta{x}*I{x}' for x in tags)})*S/N - mu*S"]
    for x in tags:
        lines += [f"E{x}' = beta{x}*S*I{x}/N - (k + mu)*E{x}"]
        lines += [f"I{x}' = k*E{x} - (r{x} + mu)*I{x}"]
    infected = [f"{c}{x}" for x in tags for c in "EI"]
    lines += [f"R' = {' + '.join(f'r{x}*I{x}' for x in tags)} - mu*R"]
    lines += [f"N = S + {' + '.join(infected)} + R"]

    def closed_form(v):
        each = [getattr(v, f"beta{x}") / (getattr(v, f"r{x}") + v.mu) for x in tags]
        return max(each) * v.k / (v.k + v.mu)

    return example("\n".join(lines), infected, closed_form)


def larger_root(a, b, c, d):
    return (a + d + sqrt((a - d) ** 2 + 4 * b * c)) / 2


def two_groups_r0(v):
    def infectious_years(rate):
        latent = v.k / (v.k + v.mu)
        early = v.p + (1 - v.p) * latent
        relapse = rate / (rate + v.mu + v.d) * v.h / (v.h + v.mu)
        return early / (rate + v.mu + v.d) / (1 - relapse)

    share = (v.w + v.mu + (1 - v.eps) * v.psi) / (v.w + v.mu + v.psi)
    one, two = share * infectious_years(v.r), share * infectious_years(v.r2)
    return larger_root(v.beta * one, v.c * two, v.eta * one, v.beta2 * two)


def group(x, births, force, rate):
    return f"""
    S{x}' = {births} + w*V{x} - lam{x}*S{x} - (psi + mu)*S{x}
    V{x}' = psi*S{x} - (1 - eps)*lam{x}*V{x} - (w + mu)*V{x}
    E{x}' = (1 - p)*lam{x}*(S{x} + (1 - eps)*V{x}) - f*lam{x}*E{x} - (k + mu)*E{x}
    I{x}' = p*lam{x}*(S{x} + (1 - eps)*V{x}) + f*lam{x}*E{x} + k*E{x} + h*T{x}
            - ({rate} + mu + d)*I{x}
    T{x}' = {rate}*I{x} - (h + mu)*T{x}
    N{x} = S{x} + V{x} + E{x} + I{x} + T{x}
    lam{x} = {force}
    """


ZOO = {
    "standard incidence": example(seir("beta*S*I/N"), "E I", one_case),
    "mass action": example(
        seir("beta*S*I"), "E I", lambda v: one_case(v) * v.Lambda / v.mu, beta=0.001
    ),
    "saturating": example(
        seir("beta*S*I/(1 + c*I)"),
        "E I",
        lambda v: one_case(v) * v.Lambda / v.mu,
        beta=0.001,
    ),
    "saturating in S": example(
        seir("beta*S*I/(1 + c*S + h*I)"),
        "E I",
        lambda v: one_case(v) * v.Lambda / (v.mu + v.c * v.Lambda),
    ),
    "media": example(seir("beta*exp(-h*I)*S*I/N"), "E I", one_case),
    "named force": example(seir("lambda*S", "lambda = beta*I/N"), "E I", one_case),
    "per-head births": example(
        seir("beta*S*I/N").replace("Lambda", "mu*N"), "E I", one_case, {"N": 1000}
    ),
    "fast and slow latency": example(
        """
        S' = Lambda - beta*S*I/N - mu*S
        F' = p*beta*S*I/N - (k2 + mu)*F
        L' = (1 - p)*beta*S*I/N - (k + mu)*L
        I' = k2*F + k*L - (r + mu + d)*I
        R' = r*I - mu*R
        N = S + F + L + I + R
        """,
        "F L I",
        lambda v: (
            v.beta
            * (v.p * v.k2 / (v.k2 + v.mu) + (1 - v.p) * v.k / (v.k + v.mu))
            / (v.r + v.mu + v.d)
        ),
    ),
    "relapse": example(
        """
        S' = Lambda - beta*S*I/N - mu*S
        E' = beta*S*I/N - (k + mu)*E
        I' = k*E + h*R - (r + mu)*I
        R' = r*I - (h + mu)*R
        N = S + E + I + R
        """,
        "E I R",
        lambda v: one_case(v) / (1 - v.r / (v.r + v.mu) * v.h / (v.h + v.mu)),
    ),
    "reinfection": example(
        """
        S' = Lambda - beta*S*I/N - mu*S
        E' = beta*(S + eta*R)*I/N - c*beta*E*I/N - (k + mu)*E
        I' = c*beta*E*I/N + k*E - (r + mu + d)*I
        R' = r*I - eta*beta*R*I/N - mu*R
        N = S + E + I + R
        """,
        "E I",
        lambda v: v.beta * v.k / ((v.k + v.mu) * (v.r + v.mu + v.d)),
        beta=7,
    ),
    "leaky waning vaccine": example(
        """
        S' = (1 - p)*Lambda + w*V - beta*S*I/N - (psi + mu)*S
        V' = p*Lambda + psi*S - (1 - eps)*beta*V*I/N - (w + mu)*V
        I' = beta*(S + (1 - eps)*V)*I/N - (r + mu)*I
        R' = r*I - mu*R
        N = S + V + I + R
        """,
        "I",
        lambda v: (
            v.beta
            / (v.r + v.mu)
            * (1 - v.eps * (v.p * v.mu + v.psi) / (v.psi + v.w + v.mu))
        ),
    ),
    "case fatality": example(
        """
        S' = Lambda - beta*S*(I + eta*H)/N + w*R - mu*S
        I' = beta*S*(I + eta*H)/N - (r + mu)*I
        H' = p*r*I - (r2 + mu)*H
        R' = (1 - p)*r*I + (1 - f)*r2*H - (w + mu)*R
        N = S + I + H + R
        """,
        "I H",
        lambda v: v.beta / (v.r + v.mu) * (1 + v.eta * v.p * v.r / (v.r2 + v.mu)),
    ),
    "logistic": example(
        """
        S' = b*S*(1 - S/K) - beta*S*I
        I' = beta*S*I - (d + mu)*I
        """,
        "I",
        lambda v: v.beta * v.K / (v.d + v.mu),
        beta=1e-4,
    ),
    "vector": example(
        """
        S_h' = Lambda - beta*S_h*I_v/N_h - mu*S_h
        I_h' = beta*S_h*I_v/N_h - (r + mu + d)*I_h
        R_h' = r*I_h - mu*R_h
        S_v' = A - beta2*S_v*I_h/N_h - m*S_v
        E_v' = beta2*S_v*I_h/N_h - (k2 + m)*E_v
        I_v' = k2*E_v - m*I_v
        N_h = S_h + I_h + R_h
        """,
        "I_h E_v I_v",
        lambda v: sqrt(
            v.beta
            * v.k2
            / (v.k2 + v.m)
            / v.m
            * v.beta2
            * (v.A / v.m)
            / (v.Lambda / v.mu)
            / (v.r + v.mu + v.d)
        ),
        beta=900,
    ),
    "two groups": example(
        group("1", "Lambda", "beta*I1/N1 + c*I2/N2", "r")
        + group("2", "Lambda2", "eta*I1/N1 + beta2*I2/N2", "r2"),
        "E1 I1 T1 E2 I2 T2",
        two_groups_r0,
        beta2=2,
    ),
    "staged progression": staged(3),
    "ten stages": staged(10),
    "two strains": strains(2),
    "three strains": strains(3),
}
SEIR, VALUES = ZOO["standard incidence"][:2]
INITIAL = {"S": 9990, "E": 0, "I": 10, "R": 0}

# Populations that grow or shrink.
GROWING = tb.Model(
    """
    S' = (1 - p)*b*N - beta*S*I/N - mu*S
    V' = p*b*N - e*beta*V*I/N - mu*V
    I' = beta*(S + e*V)*I/N - (mu + g)*I
    N = S + V + I
    """,
    infected="I",
)
GROWING_AT = {"p": 0.5, "b": 0.03, "mu": 0.016, "beta": 3, "e": 0.1, "g": 1}
FATAL = tb.Model(
    """
    S' = b*N - beta*S*I/N - mu*S
    E' = beta*S*I/N - (k + mu)*E
    I' = k*E - (g + d + mu)*I
    R' = g*I - mu*R
    N = S + E + I + R
    """,
    infected="E I",
)
FATAL_AT = {"b": 0.05, "mu": 0.02, "beta": 3, "k": 0.2, "g": 0.3, "d": 0.2}
ADULTS = tb.Model(
    """
    C' = b*S - (a + m)*C
    S' = a*C - beta*S*I/N - mu*S + g*I
    I' = beta*S*I/N - (g + mu)*I
    N = C + S + I
    """,
    infected="I",
)
ADULTS_AT = {"b": 0.2, "a": 0.1, "m": 0.05, "beta": 2, "mu": 0.02, "g": 0.5}
GROWING_CASES = {
    "growing": (GROWING, GROWING_AT),
    "shrinking": (GROWING, GROWING_AT | {"b": 0.01, "mu": 0.06}),
    "deaths from disease": (FATAL, FATAL_AT),
    "births equal deaths": (FATAL, FATAL_AT | {"mu": 0.05}),
    "births from one class": (ADULTS, ADULTS_AT),
}
