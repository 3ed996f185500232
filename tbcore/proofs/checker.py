"""Confirm a certificate from the model's own equations, in exact arithmetic.

This shares no code with the search. It rests on one fact: a polynomial with no negative
coefficient is not negative where no compartment is negative.
"""

from itertools import zip_longest
from math import prod
from typing import Any

import numpy as np
import sympy as sp
from sympy import QQ
from sympy.polys.rings import PolyElement, ring

from tbcore.proofs.certificates import Box, Chain, Growth, Point, Proof, Undecided
from tbcore.proofs.setting import Setting


def require(holds: object, claim: str) -> None:
    if not holds:
        raise Undecided(f"The exact check could not confirm that {claim}.")


class Equations:
    """A model's rates at exact values, where all its denominators are positive."""

    def __init__(self, setting: Setting) -> None:
        self.rates, self.totals = setting.rates, setting.totals
        self.infected = setting.infected
        self.others = [x for x in self.rates if x not in self.infected]
        self.ring = ring(list(self.rates), sp.QQ)[0]
        self.denominators: dict[sp.Expr, PolyElement] = {}
        for rate in self.rates.values():
            for power in rate.atoms(sp.Pow):
                if power.exp.is_negative and power.base not in self.denominators:
                    base = self.polynomial(power.base)
                    require(base and min(base.values()) > 0, "denominators are sums")
                    self.denominators[power.base] = base

    def fraction(self, formula: sp.Expr) -> tuple[PolyElement, dict[sp.Expr, int]]:
        """Return a numerator, and the power of each denominator that lies under it."""
        if formula.is_Rational or formula in self.rates:
            return self.ring(formula), {}
        if formula.is_Pow and formula.exp.is_Integer:
            power = int(formula.exp)
            if power < 0:
                require(formula.base in self.denominators, "denominators are positive")
                return self.ring.one, {formula.base: -power}
            top, under = self.fraction(formula.base)
            return top**power, {base: n * power for base, n in under.items()}
        require(formula.is_Add or formula.is_Mul, "the equations are rational")
        parts = [self.fraction(part) for part in formula.args]
        combine = sum if formula.is_Mul else max
        bases = {base for _, under in parts for base in under}
        common = {b: combine([under.get(b, 0) for _, under in parts]) for b in bases}
        result = self.ring.one if formula.is_Mul else self.ring.zero
        for top, under in parts:
            if formula.is_Mul:
                result = result * top
                continue
            for base, power in common.items():
                top = top * self.denominators[base] ** (power - under.get(base, 0))
            result = result + top
        return result, common

    def polynomial(self, formula: sp.Expr) -> PolyElement:
        top, under = self.fraction(formula)
        require(not under, f"{formula} is a polynomial")
        return top

    def never_negative(self, formula: sp.Expr) -> bool:
        return all(size > 0 for size in self.fraction(formula)[0].values())

    def weights(self, form: sp.Expr) -> Point:
        """Return the coefficient of each compartment in a linear form."""
        linear = self.polynomial(form)
        require(linear.is_linear, f"{form} is linear")
        return {x: sp.QQ.to_sympy(linear.coeff(self.ring(x))) for x in self.rates}


def confirm_totals(setting: Setting) -> Point:
    """Confirm that each total stays fixed, and solve it for an uninfected member."""
    solved: Point = {}
    for total in setting.totals:
        weights = {x: total.coeff(x) for x in setting.rates if total.has(x)}
        require(all(w.is_positive for w in weights.values()), "each total is a sum")
        others = [t for t in setting.totals if t != total]
        own = [x for x in weights if not any(other.has(x) for other in others)]
        require(own == list(weights), "no compartment is in two totals")
        first = min(weights, key=lambda x: x in setting.infected)
        solved[first] = sp.expand(first - total / weights[first])
    for total in setting.totals:
        rate = sp.Add(*(total.coeff(x) * rate for x, rate in setting.rates.items()))
        require(sp.cancel(rate.xreplace(solved)) == 0, f"{total} stays at zero")
    return solved


def confirm_disease_free(setting: Setting, state: Point) -> None:
    """Confirm that `state` is an equilibrium, and that infection needs infection."""
    require(state.keys() == setting.rates.keys(), "the state has every compartment")
    require(not any(x.is_negative for x in state.values()), "no size is negative")
    for zero in [*setting.rates.values(), *setting.totals]:
        require(sp.simplify(zero.xreplace(state)) == 0, "the state is an equilibrium")
    nobody = dict.fromkeys(setting.infected, sp.S.Zero)
    for x in setting.infected:
        stays = sp.simplify(setting.rates[x].xreplace(nobody)) == 0
        require(state[x] == 0 and stays, "infection cannot arise from nothing")


def _confirm_positivity(equations: Equations, state: Point) -> None:
    for base in equations.denominators:
        require(base.xreplace(state) > 0, "the equations are defined at the state")
    for index, (x, rate) in enumerate(equations.rates.items()):
        top = equations.fraction(rate)[0]
        edge = [size for powers, size in top.items() if not powers[index]]
        require(min(edge, default=0) >= 0, f"{x} cannot become negative")


def _confirm_uninfected(equations: Equations, solved: Point) -> None:
    """Confirm that without infection the equations are linear and stable."""
    nobody = dict.fromkeys(equations.infected, sp.S.Zero)
    kept = [x for x in equations.others if x not in solved]
    rates = [equations.rates[x].xreplace(solved).xreplace(nobody) for x in kept]
    rows = [equations.weights(rate) for rate in rates]
    matrix = sp.Matrix(len(kept), len(kept), [row[x] for row in rows for x in kept])
    # Routh's array: all roots have negative real parts if its first column is positive.
    coefficients = matrix.charpoly().all_coeffs()
    upper, lower = coefficients[::2], coefficients[1::2]
    for _ in kept:
        require(lower[0] > 0, "the uninfected compartments settle")
        pairs = zip_longest(upper[1:], lower[1:], fillvalue=0)
        upper, lower = lower, [a - b * upper[0] / lower[0] for a, b in pairs]


def confirm_proof(setting: Setting, proof: Proof) -> None:
    """Raise `Undecided` unless every step of the proof holds."""
    equations = Equations(setting)
    require(proof.totals == setting.totals, "the totals are the model's")
    confirm_disease_free(setting, proof.state)
    _confirm_positivity(equations, proof.state)
    _confirm_uninfected(equations, confirm_totals(setting))
    require(not proof.names.keys() & equations.rates.keys(), "names are distinct")
    earlier: list[sp.Expr] = []
    # Limits that need no other hold from the start, and keep a solution in existence.
    alone = []
    for limit in proof.limits:
        _confirm_chain(equations, proof, limit, sp.S.One, earlier)
        require(limit.form.xreplace(proof.state) < 0, "the state is inside the region")
        if not any(bracket in earlier for _, bracket in limit.products):
            alone.append(limit.form)
        earlier.append(limit.form)

    ceiling = earlier[0] if earlier else sp.S.Zero
    if free := [x for x in equations.rates if not sp.Tuple(*setting.totals).has(x)]:
        weights = equations.weights(ceiling)
        is_ceiling = min(weights[x] for x in free) > 0
        require(is_ceiling, "the first limit bounds every compartment")
    for base, polynomial in equations.denominators.items():
        # G = floor - D is a limit, for some positive floor.
        floors = [equations.polynomial(form + base) for form in alone]
        is_held = any(floor.is_ground and floor.coeff(1) > 0 for floor in floors)
        require(polynomial.coeff(1) > 0 or is_held, f"{base} stays away from zero")

    weights = equations.weights(proof.decay.form)
    in_infected = sum(weights[x] * x for x in equations.infected)
    require(proof.decay.form == in_infected, "W holds only infected compartments")
    require(all(weights[x] > 0 for x in equations.infected), "W holds all of them")
    require(proof.decay.pull == 0, "W falls by itself")
    _confirm_chain(equations, proof, proof.decay, proof.decay.form, earlier)


def _confirm_chain(
    equations: Equations, proof: Proof, chain: Chain, unit: sp.Expr, known: list
) -> None:
    def holds(formula: sp.Expr) -> bool:
        return equations.never_negative(formula.xreplace(proof.names))

    weights = equations.weights(chain.form)
    derivative = sp.Add(*(weights[x] * rate for x, rate in equations.rates.items()))
    require(chain.margin.is_Rational and chain.margin > 0, "the margin is positive")
    require(holds(chain.pull), "the pull is not negative")
    right = -chain.margin * unit - chain.pull * chain.form
    for factor, bracket in chain.products:
        require(holds(factor), f"{factor} is not negative")
        is_zero = bracket in equations.totals or -bracket in equations.totals
        is_known = is_zero or bracket in known
        require(is_known or holds(-bracket), f"{bracket} is not positive")
        right += factor * bracket
    require(holds(chain.middle - derivative), f"({chain.form})' is as written")
    require(holds(right - chain.middle), f"{chain.form} falls")


def confirm_growth(setting: Setting, growth: Growth) -> None:
    """Raise `Undecided` unless the infected compartments' Jacobian J has Jv ≥ rate·v.

    If J has no negative entry off its diagonal, it then has an eigenvalue of at least
    that rate (the Collatz-Wielandt bound).
    """
    confirm_disease_free(setting, growth.state)
    confirm_totals(setting)
    v = growth.direction
    require(
        list(v) == setting.infected, "the direction is in the infected compartments"
    )
    require(min(v.values()) >= 0 < max(v.values()), "the direction is a possible one")
    require(growth.rate > 0, "the rate of growth is positive")
    for rate in setting.rates.values():
        is_smooth = not rate.has(sp.Min, sp.Max, sp.Abs) and all(
            rate.diff(y).xreplace(growth.state).is_real for y in setting.rates
        )
        require(is_smooth, "the equations have derivatives there")
    for x in v:
        row = {y: setting.rates[x].diff(y).xreplace(growth.state) for y in v}
        require(all(row[y].is_nonnegative for y in v if y != x), "no flow is negative")
        excess = sum(row[y] * v[y] for y in v) - growth.rate * v[x]
        require(excess.is_nonnegative, f"{x} grows")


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
    """Choose Y. Floats will do, since a poor choice can only make the test fail."""
    floats = np.array([[float(entry) for entry in row] for row in matrix])
    sizes = np.abs(floats).max(axis=1)
    require(np.isfinite(sizes).all() and sizes.all(), "the equilibrium is isolated")
    inverse = np.linalg.pinv(floats / sizes[:, None]) / sizes
    require(np.isfinite(inverse).all(), "the equilibrium is isolated")
    return [[QQ(*float(entry).as_integer_ratio()) for entry in row] for row in inverse]
