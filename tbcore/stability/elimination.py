"""Every equilibrium, exactly, for a model with at most two forces of infection.

This is the method used by hand. In the SIS model, with u = beta*I:

1. Name the force of infection u. The equations become linear in S and I.
2. Solve them, which gives S(u) and I(u) as ratios of polynomials.
3. Ask that the force be the one they produce: beta*I(u) = u, a polynomial in u.
4. Find all its non-negative roots, and put each back into S(u) and I(u).
"""

from itertools import product
from typing import NamedTuple

import numpy as np
import sympy as sp
from sympy.polys.matrices import DomainMatrix
from sympy.polys.matrices.exceptions import DMNonInvertibleMatrixError
from sympy.polys.rings import PolyElement

from tbcore.model.signs import sign
from tbcore.stability.feasible_region import Region, coefficient_table
from tbcore.stability.forces import linear_form

Forces = dict[sp.Symbol, sp.Expr]  # each unknown u, and the formula that it stands for

Root = tuple[sp.Rational, ...]

# Roots are found to 48 digits, and a sum counts as 0 if its first 27 digits cancel.
# The gap leaves room for rounding, and 27 is still far beyond a float's 16.
PRECISION = sp.Rational(1, 10**48)
CANCELLED = sp.QQ(1, 10**27)


class Sizes(NamedTuple):
    """Compartment x has the size tops[x] / divisor: polynomials in the forces."""

    tops: dict[sp.Symbol, PolyElement]
    divisor: PolyElement


def eliminate(region: Region) -> list[np.ndarray] | None:
    """Return points that include every equilibrium in the region, or None if unable.

    This can run for a long time, so call it inside `within`.
    """
    table, monomials = coefficient_table(region.equations, region.numbers)
    has_fractions = all(number.is_Rational for number in [*table, *region.sizes])
    if not (has_fractions and all(m.is_rational_function() for m in monomials)):
        return None
    states, system, forces = linear_form(region)
    if len(forces) > 2 or any(sign(force) != 1 for force in forces.values()):
        return None
    forces = forces or {sp.Dummy(): sp.S.Zero}  # a linear model has the force 0

    solved = _solve_for_sizes(states, system, forces)
    if solved is None:
        return None
    unknowns = solved.divisor.ring.gens
    conditions = []
    for unknown, force in zip(unknowns, forces.values(), strict=True):
        conditions.append(_consistency(unknown, force, solved))
    roots = common_roots(conditions)
    return None if roots is None else _points_at(roots, solved)


def _points_at(roots: list[Root], sizes: Sizes) -> list[np.ndarray]:
    """Step 4: put each root back into the sizes."""
    points = []
    for root in roots:
        divisor = value_at(sizes.divisor, root)
        if divisor:  # step 2 made sure that no equilibrium lies where this is 0
            point = [value_at(top, root) / divisor for top in sizes.tops.values()]
            points.append(np.array(point, dtype=float))
    return points


def _solve_for_sizes(
    states: list[sp.Symbol], system: sp.Matrix, forces: Forces
) -> Sizes | None:
    """Step 2: solve A x + b = 0, or return None if that could miss an equilibrium."""
    both = DomainMatrix.from_Matrix(system).convert_to(sp.QQ[tuple(forces)])
    matrix, right = both[:, :-1], -both[:, -1:]
    try:
        tops, divisor = matrix.solve_den(right)
    except DMNonInvertibleMatrixError:
        return None
    sizes = Sizes(dict(zip(states, tops.to_list_flat(), strict=True)), divisor)
    if never_vanishes(divisor) or not _may_hide_solutions(sizes, matrix.det()):
        return sizes
    return None


def _may_hide_solutions(sizes: Sizes, determinant: PolyElement) -> bool:
    """Say whether A x + b = 0 might have solutions at forces that make A singular.

    By Cramer's rule, det(A) x is a polynomial. It would have to vanish there too.
    """
    tops = [top * determinant // sizes.divisor for top in sizes.tops.values()]
    polynomials = [determinant]
    if len(determinant.ring.gens) == 2:
        # Where all of them vanish, so does any mixture of them.
        polynomials.append(sum(top * 2**i for i, top in enumerate(tops)))
    suspects = common_roots(polynomials)
    if suspects is None:
        return True
    return any(all(value_at(top, root) == 0 for top in tops) for root in suspects)


def _consistency(unknown: PolyElement, force: sp.Expr, sizes: Sizes) -> PolyElement:
    """Step 3: return the numerator of force(x) - unknown, with the sizes put in."""
    numerator, denominator = sp.fraction(sp.together(force))
    above = sp.Poly(numerator, *sizes.tops)
    below = sp.Poly(denominator, *sizes.tops)
    degree = max(above.total_degree(), below.total_degree())
    return _put_in(sizes, above, degree) - unknown * _put_in(sizes, below, degree)


def _put_in(sizes: Sizes, polynomial: sp.Poly, degree: int) -> PolyElement:
    """Return polynomial(x) times divisor^degree, which clears every fraction."""
    total = sizes.divisor.ring.zero
    for powers, coefficient in polynomial.terms():
        term = sizes.divisor ** (degree - sum(powers)) * sp.QQ.convert(coefficient)
        for top, power in zip(sizes.tops.values(), powers, strict=True):
            if power:
                term *= top**power
        total += term
    return total


def common_roots(polynomials: list[PolyElement]) -> list[Root] | None:
    """Solve n polynomials in n unknowns, n = 1 or 2. None means a curve of roots."""
    if not all(polynomials):
        return None
    unknowns = polynomials[0].ring.symbols
    if len(polynomials) == 1:
        only = sp.Poly(polynomials[0].as_expr(), *unknowns)
        return [(root,) for root in _roots(only)]
    u, v = unknowns
    found = []
    for f, g in product(*map(_factors_that_can_vanish, polynomials)):
        if f == g:
            return None
        # Find each coordinate alone, then keep the pairs that belong together.
        firsts = _roots(_resultant(f, g, gone=v, kept=u))
        seconds = _roots(_resultant(f, g, gone=u, kept=v))
        for pair in product(firsts, seconds):
            if value_at(f, pair) == 0 and value_at(g, pair) == 0:
                found.append(pair)
    return found


def never_vanishes(polynomial: PolyElement) -> bool:
    """Say whether its signs alone show that a polynomial has no non-negative root."""
    signs = {coefficient > 0 for coefficient in polynomial.coeffs()}
    return len(signs) == 1 and polynomial.coeff(1) != 0


def value_at(polynomial: PolyElement, root: Root) -> sp.Rational:
    """Return the value, or 0 if it is only the error in the root's last digits."""
    point = [sp.QQ.convert(x) for x in root]  # far quicker than SymPy's expressions
    value = size = sp.QQ.zero
    for powers, term in polynomial.terms():
        for x, power in zip(point, powers, strict=True):
            term = term * x**power
        value, size = value + term, size + abs(term)
    return sp.QQ.to_sympy(value) if abs(value) > CANCELLED * size else sp.S.Zero


def _factors_that_can_vanish(polynomial: PolyElement) -> list[PolyElement]:
    return [f for f, _ in polynomial.factor_list()[1] if not never_vanishes(f)]


def _resultant(
    f: PolyElement, g: PolyElement, gone: sp.Symbol, kept: sp.Symbol
) -> sp.Poly:
    """Return a polynomial in `kept` that vanishes wherever f and g both do."""
    first, second = (sp.Poly(h.clear_denoms()[1].as_expr(), gone, kept) for h in (f, g))
    for one in (first, second):
        if one.degree(gone) == 0:
            return sp.Poly(one.as_expr(), kept)
    return first.resultant(second)


def _roots(polynomial: sp.Poly) -> list[sp.Rational]:
    """Return each non-negative real root once."""
    found = []
    # After factoring, a rational root is exact, and is the end of no interval.
    for factor, _ in polynomial.factor_list()[1]:
        if factor.degree() == 1:
            found.append(-factor.nth(0) / factor.nth(1))
            continue
        for low, high in factor.intervals(inf=0, fast=True, sqf=True):
            # A tiny root needs a second pass, once its size is known.
            while high - low > PRECISION * high:
                width = PRECISION * high / 1000
                low, high = factor.refine_root(low, high, eps=width, fast=True)
            found.append(low)
    return sorted(root for root in found if root >= 0)
