"""The benchmark's models, each written once for tbcore and once by hand."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

import tbcore as tb
from tbcore.papers import raji_2023

TIMES = np.linspace(0, 200, 201)


class Case(NamedTuple):
    model: tb.Model
    values: dict[str, float]
    initial: dict[str, float]
    swept: tuple[str, str]
    by_hand: Callable[..., list[float]]  # f(t, y, first swept, second swept)

    def draw(self, count: int) -> np.ndarray:
        """Return `count` pairs of the swept parameters, each within ±50%."""
        factors = np.random.default_rng(0).uniform(0.5, 1.5, (count, 2))
        return factors * [self.values[name] for name in self.swept]


def _raji(t: float, y: Any, beta: float, omega: float) -> list[float]:
    M, S, E, I, R = y
    new, again, sooner = beta * I * S, 0.04 * beta * I * R, 0.04 * beta * I * E
    return [
        0.08 - 0.034 * M,
        0.12 + 0.004 * M - new - 0.03 * S,
        new + again - (omega + 0.03) * E - sooner,
        sooner + omega * E - 0.086 * I,
        0.036 * I - 0.03 * R - again,
    ]


def _reinfection(p: float, c: float, x: float, k: float) -> Callable[..., list[float]]:
    def rates(t: float, y: Any, beta: float, r: float) -> list[float]:
        S, E, I, R = y
        force = beta * I / (S + E + I + R)
        return [
            150 - force * S - 0.015 * S,
            force * ((1 - p) * S + c * R - x * E) - (k + 0.015) * E,
            force * (p * S + x * E) + k * E - (r + 0.115) * I,
            r * I - c * force * R - 0.015 * R,
        ]

    return rates


RAJI = Case(
    raji_2023.CORRECTED,
    raji_2023.TABLE_1 | {"beta": 0.17},
    {"M": 2, "S": 4, "E": 0.5, "I": 0.1, "R": 0},
    ("beta", "omega"),
    _raji,
)
REINFECTION = Case(
    tb.Model(
        """
        S' = Lambda - force*S - mu*S
        E' = force*((1 - p)*S + c*R - x*E) - (k + mu)*E
        I' = force*(p*S + x*E) + k*E - (r + mu + d)*I
        R' = r*I - c*force*R - mu*R
        force = beta*I/(S + E + I + R)
        """
    ),
    {
        "Lambda": 150,
        "mu": 0.015,
        "p": 0.1,
        "c": 0.5,
        "x": 0.05,
        "k": 0.005,
        "r": 1.5,
        "d": 0.1,
        "beta": 9,
    },
    {"S": 9990, "E": 0, "I": 10, "R": 0},
    ("beta", "r"),
    _reinfection(p=0.1, c=0.5, x=0.05, k=0.005),
)
# Strong reinfection gives two stable equilibria at these values, where R0 is 0.61. Some
# parameter sets die out, and the others erupt at widely different times.
_STRONG = {"p": 0.05, "c": 0.8, "x": 0.4, "k": 0.001}
BISTABLE = REINFECTION._replace(
    values=REINFECTION.values | _STRONG,
    initial={"S": 7990, "E": 2000, "I": 10, "R": 0},
    by_hand=_reinfection(**_STRONG),
)


def some_scaled(factors: tuple[float, float]) -> np.ndarray:
    """Return 1,000 pairs for REINFECTION, every twentieth multiplied by `factors`."""
    pairs = REINFECTION.draw(1000)
    pairs[::20] *= factors
    return pairs


def widely_spread() -> np.ndarray:
    """Return 1,000 pairs for REINFECTION, with beta log-uniform from 4.5 to 135."""
    pairs = REINFECTION.draw(1000)
    pairs[:, 0] = 4.5 * 30 ** np.random.default_rng(1).random(1000)
    return pairs


def two_groups() -> tuple[str, list[str], dict[str, float]]:
    """Return twelve compartments with vaccination, relapse and reinfection."""
    group = """
        S#' = A# + w*V# - lam#*S# - (psi + mu)*S#
        V#' = psi*S# - eps*lam#*V# - (w + mu)*V#
        F#' = lam#*(S# + eps*V# + x*L# + x*T#) - (g + k# + mu)*F#
        L#' = g*F# - x*lam#*L# - (v + mu)*L#
        I#' = k#*F# + v*L# + h*T# - (r# + mu + d)*I#
        T#' = r#*I# - x*lam#*T# - (h + mu)*T#
        N# = S# + V# + F# + L# + I# + T#
        lam# = b#1*I1/N1 + b#2*I2/N2
    """
    values = {
        "w": 0.07,
        "psi": 0.05,
        "mu": 0.015,
        "eps": 0.4,
        "x": 0.3,
        "g": 0.9,
        "v": 0.001,
        "h": 0.01,
        "d": 0.2,
    }
    values |= {"A1": 150, "k1": 0.1, "r1": 1.1, "b11": 14, "b12": 2}
    values |= {"A2": 40, "k2": 0.15, "r2": 1.4, "b21": 1, "b22": 6}
    infected = [name + number for number in "12" for name in "FLIT"]
    return group.replace("#", "1") + group.replace("#", "2"), infected, values


def four_groups() -> tuple[str, list[str], dict[str, float]]:
    """Return 24 compartments: four age groups that mix, with ageing and relapse."""
    group = """
        S#' = {S} + w*V# - lam#*S# - (psi + mu + a#)*S#
        V#' = {V} + psi*S# - eps*lam#*V# - (w + mu + a#)*V#
        F#' = {F} + lam#*(S# + eps*V# + x*L# + x*T#) - (g + k# + mu + a#)*F#
        L#' = {L} + g*F# - x*lam#*L# - (v + mu + a#)*L#
        I#' = {I} + k#*F# + v*L# + h*T# - (r# + mu + d + a#)*I#
        T#' = {T} + r#*I# - x*lam#*T# - (h + mu + a#)*T#
        N# = S# + V# + F# + L# + I# + T#
        lam# = beta*(c#1*I1/N1 + c#2*I2/N2 + c#3*I3/N3 + c#4*I4/N4)
    """
    values = {"A": 150, "beta": 8, "w": 0.07, "psi": 0.05, "mu": 0.015, "eps": 0.4}
    values |= {"x": 0.3, "g": 0.9, "v": 0.001, "h": 0.01, "d": 0.2}
    text, arrivals = "", dict.fromkeys("VFLIT", "0") | {"S": "A"}
    for i in range(1, 5):
        text += group.format(**arrivals).replace("#", str(i))
        arrivals = {name: f"a{i}*{name}{i}" for name in "SVFLIT"}
        values |= {f"a{i}": 0.1 / i, f"k{i}": 0.05 * i, f"r{i}": 1 + 0.1 * i}
        values |= {f"c{i}{j}": 0.4 ** abs(i - j) for j in range(1, 5)}
    return text, [name + number for number in "1234" for name in "FLIT"], values
