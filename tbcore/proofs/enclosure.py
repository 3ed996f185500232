"""Facts about an equilibrium that is known only to lie in a small box."""

from math import prod
from typing import Any

import mpmath
import sympy as sp
from mpmath import iv
from sympy import QQ
from sympy.polys.rings import PolyElement

from tbcore.proofs.certificates import Box, Undecided
from tbcore.proofs.checker import (
    Equations,
    confirm_totals,
    jacobian_in_region,
    require,
    routh_column,
)
from tbcore.proofs.setting import Setting

DIGITS = 40  # of the approximate inverse, whose rows may differ greatly in size


def confirm_box(setting: Setting, box: Box) -> None:
    """Raise `Undecided` unless the box holds an equilibrium with infection in it.

    This is Krawczyk's test: Newton's map x - Y f(x) must take the box into itself.
    """
    equations, zeros = Equations(setting), dict(setting.rates)
    confirm_totals(setting)
    # If the other members of a total are at equilibrium, so is the last.
    for total in setting.totals:
        zeros[max(total.free_symbols, key=lambda x: (box.centre[x], x.name))] = total
    centre = [QQ.convert(box.centre[x]) for x in equations.rates]
    radius = QQ.convert(box.radius)
    require(min(centre) >= 0 and 0 < radius < 1, "the box has no negative compartment")
    require(any(box.centre[x] for x in equations.infected), "it holds infection")
    for base in equations.denominators:
        require(base.xreplace(box.centre) > 0, "the equations are defined in it")

    # Compartments that are empty stay so, and the test is made on the others.
    filled = [i for i, size in enumerate(centre) if size]
    values, slopes, errors = [], [], []
    for i, rate in enumerate(zeros.values()):
        terms = _terms_at(equations.fraction(rate)[0], centre)
        if i not in filled:
            require(not terms, "its empty compartments stay empty")
            continue
        # In units of the centre, each variable is within the radius of 1.
        values.append(sum(terms.values(), QQ(0)))
        slopes.append(
            [sum((t * p[j] for p, t in terms.items()), QQ(0)) for j in filled]
        )
        drift = [
            abs(t) * sum(p) * ((1 + radius) ** sum(p) - 1) for p, t in terms.items()
        ]
        errors.append(sum(drift, QQ(0)))

    for i, row in enumerate(_rough_inverse(slopes)):
        reach = abs(_dot(row, values)) + radius * _dot([abs(y) for y in row], errors)
        for j, column in enumerate(zip(*slopes, strict=True)):
            reach += radius * abs(int(i == j) - _dot(row, list(column)))
        require(reach < radius, "the box holds an equilibrium")


def _terms_at(polynomial: PolyElement, point: list) -> dict:
    """Return the value of each term that is not zero at the point."""
    terms = {}
    for powers, size in polynomial.items():
        factors = [x**power for x, power in zip(point, powers, strict=True) if power]
        if all(factors):
            terms[powers] = size * prod(factors)
    return terms


def _dot(left: list, right: list) -> Any:
    return sum((a * b for a, b in zip(left, right, strict=True)), QQ(0))


def _rough_inverse(matrix: list[list]) -> list[list]:
    """Choose Y. Decimals will do, since a poor choice can only make the test fail."""
    with mpmath.workdps(DIGITS):
        rows = [
            [mpmath.mpf(int(x.numerator)) / int(x.denominator) for x in row]
            for row in matrix
        ]
        try:
            inverse = mpmath.matrix(rows) ** -1
        except ZeroDivisionError:
            raise Undecided("The equilibrium is not isolated.") from None
        return [
            [QQ.convert(sp.Rational(str(y))) for y in row] for row in inverse.tolist()
        ]


def over_box(formula: sp.Expr, box: Box) -> Any:
    """Return an interval that holds every value of a rational function in the box."""
    if formula.is_Rational:
        return iv.mpf(formula.p) / formula.q
    if formula in box.centre:
        spread = iv.mpf([-1, 1]) * over_box(box.radius, box)
        return over_box(box.centre[formula], box) * (1 + spread)
    is_power = formula.is_Pow and formula.exp.is_Integer
    require(is_power or formula.is_Add or formula.is_Mul, "the equations are rational")
    if is_power:
        return over_box(formula.base, box) ** int(formula.exp)
    return (sum if formula.is_Add else prod)(over_box(x, box) for x in formula.args)


def is_unstable(setting: Setting, box: Box) -> bool:
    """Say whether the Routh-Hurwitz criterion proves the equilibrium unstable."""
    rows = jacobian_in_region(setting).tolist()
    J = iv.matrix([[over_box(entry, box) for entry in row] for row in rows])
    # The characteristic polynomial, by the method of Faddeev and LeVerrier.
    coefficients, M = [iv.mpf(1)], iv.eye(J.rows)
    for k in range(1, J.rows + 1):
        M = J * M
        coefficients.append(-sum(M[i, i] for i in range(J.rows)) / k)
        M += coefficients[-1] * iv.eye(J.rows)
    for entry in routh_column(coefficients):
        if not entry.a > 0:
            return bool(entry.b < 0)
    return False
