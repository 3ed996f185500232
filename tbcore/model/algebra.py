"""Computer algebra that stays quick: tidying, factoring, zero tests, linear systems."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import sympy as sp
from sympy.polys.rings import PolyElement

from tbcore.time_limits import BRIEF, within

MOST_PARTS = 600  # a longer formula cannot be read in any form
# Beyond these, factoring takes seconds and seldom shortens anything.
MOST_SYMBOLS, MOST_TERMS = 14, 300
HIGHEST_POWER = 12


def tidy(formula: sp.Expr) -> sp.Expr:
    """Write a formula as one fraction, factored if that is cheap and no longer.

    A formula that is too long, or takes too long, comes back as it was.
    """
    if formula.is_Atom or is_longer(formula, MOST_PARTS):
        return formula
    tidied = within(BRIEF, lambda: _tidy(formula))
    return formula if tidied is None else tidied


@lru_cache(maxsize=256)  # R0 and its indices each ask for the same F and V
def _tidy(formula: sp.Expr) -> sp.Expr:
    plain, meanings = hide_functions(formula)
    joined = sp.factor_terms(sp.together(plain))
    forms = [joined]
    is_small = len(joined.free_symbols) <= MOST_SYMBOLS
    if is_small and max(expanded_size(joined)) <= MOST_TERMS:
        forms.insert(0, factor(joined))
    turned = [upright(form.xreplace(meanings)) for form in forms]
    return min(turned, key=sp.count_ops)


def is_longer(formula: sp.Basic, parts: int) -> bool:
    """Say whether a formula has more than so many parts, without counting them all."""
    return any(count > parts for count, _ in enumerate(sp.preorder_traversal(formula)))


def hide_functions(formula: sp.Expr) -> tuple[sp.Expr, dict[sp.Expr, sp.Expr]]:
    """Put a new symbol in place of each exponential, root or other function.

    SymPy would factor exp(-0.0286) as a polynomial of degree 286 in exp(-1/10000).
    The result is a ratio of polynomials, and what each new symbol stands for.
    """
    names: dict[sp.Expr, sp.Expr] = {}

    def hide(part: sp.Expr) -> sp.Expr:
        if part.is_Atom:
            return part
        if part.is_Add or part.is_Mul:
            return part.func(*map(hide, part.args))
        if part.is_Pow and part.exp.is_Integer and abs(part.exp) <= HIGHEST_POWER:
            return hide(part.base) ** part.exp
        return names.setdefault(part, sp.Dummy(f"u{len(names)}"))

    return hide(formula), {name: part for part, name in names.items()}


def hide_sums(formula: Any) -> tuple[Any, dict[sp.Expr, sp.Expr]]:
    """Put a new symbol in place of each sum such as k + mu, and say what each means."""
    names, meanings = {}, {}
    for total in formula.atoms(sp.Add):
        for side in 1, -1:
            if all(term.is_Symbol for term in (side * total).args):
                name = sp.Symbol(f"({sp.srepr(side * total)})")
                names[total], meanings[name] = side * name, side * total
    return formula.xreplace(names), meanings


def upright(product: sp.Expr, names: Mapping | None = None) -> sp.Expr:
    """Undo SymPy's habit of writing 1 - p as -(p - 1). `names` stand for formulas."""
    point, factors = generic_point(product.xreplace(names or {})), []
    for part in sp.Mul.make_args(product):
        base, power = part.as_base_exp()
        is_bracket = base.is_Add and power.is_Integer
        if is_bracket and base.xreplace(names or {}).xreplace(point).is_negative:
            factors += [sp.S.NegativeOne**power, (-base) ** power]
        else:
            factors.append(part)
    return sp.Mul(*factors)


def expanded_size(formula: sp.Expr) -> tuple[int, int]:
    """Bound the number of terms above and below the line, once multiplied out."""
    if formula.is_Pow and formula.exp.is_Integer:
        top, bottom = (n ** abs(int(formula.exp)) for n in expanded_size(formula.base))
        return (top, bottom) if formula.exp > 0 else (bottom, top)
    top, bottom = int(not formula.is_Add), 1
    if formula.is_Add or formula.is_Mul:
        for above, below in map(expanded_size, formula.args):
            top = top * below + above * bottom if formula.is_Add else top * above
            bottom *= below
    return top, bottom


def is_zero(formula: sp.Expr) -> bool:
    """Say whether a formula vanishes, judging by 50 digits at a generic point."""
    if formula == 0:
        return True
    point = generic_point(formula)
    value = within(BRIEF, lambda: formula.xreplace(point))
    if value is None:  # exact powers of fractions can be huge, but decimals never are
        value = formula.xreplace({s: v.evalf(80) for s, v in point.items()})
    if value.is_Rational:
        return bool(value == 0)
    value = value.evalf(50)
    return bool(value.is_finite and abs(value) < 1e-40)


def generic_point(formula: sp.Basic, start: int = 0) -> dict[sp.Symbol, sp.Rational]:
    """Give each symbol an unremarkable fraction between 0 and 1."""
    symbols = sorted(formula.free_symbols, key=str)
    return {
        symbol: sp.Rational(pow(7919, start + i + 3, 10007) + 500, 25013)
        for i, symbol in enumerate(symbols)
    }


def solve_linear(matrix: sp.Matrix, right: sp.Matrix) -> sp.Matrix:
    """Solve matrix * X = right, keeping sums such as k + mu unexpanded."""
    names: dict[sp.Expr, sp.Expr] = {}

    def hide(entry: sp.Expr) -> sp.Expr:
        return entry if entry.is_Atom else names.setdefault(entry, sp.Dummy())

    def hide_signed(entry: sp.Expr) -> sp.Expr:
        sign = -1 if entry.could_extract_minus_sign() else 1
        return sign * hide(sign * entry)

    hidden, wanted = matrix.applyfunc(hide_signed), right.applyfunc(hide_signed)
    solution = sp.zeros(*right.shape)
    # Blocks come in an order in which each needs only those before it.
    for block in hidden.strongly_connected_components():
        rest = wanted[block, :] - hidden[block, :] * solution
        if len(block) == 1:
            solved = rest / hidden[block[0], block[0]]
        else:
            inverse, determinant = hidden[block, block].to_DM().inv_den()
            solved = inverse.to_Matrix() * rest / inverse.domain.to_sympy(determinant)
        for row, index in enumerate(block):
            solution[index, :] = solved[row, :].applyfunc(sp.factor_terms)
    return solution.xreplace({name: entry for entry, name in names.items()})


def sample(matrix: sp.Matrix) -> Any:
    """Return the matrix at a generic point, in fractions, where its rank is exact."""
    return in_fractions(matrix.xreplace(generic_point(matrix))).to_DM()


def in_fractions(formula: Any, digits: int = 30) -> Any:
    """Round each irrational number to a fraction. Equal numbers still cancel."""
    parts = formula.atoms(sp.Pow, sp.Function, sp.NumberSymbol)
    numbers = [part for part in parts if part.is_number]
    return formula.xreplace({a: sp.Rational(str(a.n(digits))) for a in numbers})


def to_digits(size: float, digits: int) -> sp.Rational:
    """Round to so many significant digits, and return that decimal as a fraction."""
    return sp.Rational(f"{float(size):.{digits - 1}e}")


def factor(formula: sp.Expr) -> sp.Expr:
    """Factor a product of powers of polynomials, as `sympy.factor` does, but faster.

    A model's formulas are nearly always linear in some parameter x, as p = a x + b. One
    factor of p then holds x, and every other divides a. So it is enough to factor a,
    which is shorter, and try its factors.
    """
    if not all(atom.is_Symbol or atom.is_Rational for atom in formula.atoms()):
        return sp.factor(formula)
    factors = []
    for part in sp.Mul.make_args(formula):
        base, power = part.as_base_exp()
        if not (base.is_Add and power.is_Integer):
            factors.append(part)
        elif base.is_polynomial():
            # Multiplying out in the ring is far quicker than `sympy.expand`.
            ring = sp.sring(sp.Add(*base.free_symbols), domain=sp.QQ)[0]
            for piece in _irreducible(ring.from_expr(base)):
                factors += [one**power for one in _in_whole_numbers(piece)]
        else:
            return sp.factor(formula)
    return sp.Mul(*factors)


def _irreducible(p: PolyElement) -> list[PolyElement]:
    """Return polynomials that cannot be factored, and whose product is p."""
    if p.is_ground:
        return [p]
    slopes = [p.diff(x) for x in p.ring.gens if p.degree(x) == 1]
    if not slopes:
        constant, powers = p.factor_list()
        return [p.ring(constant), *(f for f, times in powers for _ in range(times))]
    found = []
    for candidate in _irreducible(min(slopes, key=len)):
        quotient, remainder = divmod(p, candidate)
        if not (remainder or candidate.is_ground):
            found.append(candidate)
            p = quotient
    return [*found, p]


def _in_whole_numbers(p: PolyElement) -> tuple[sp.Expr, sp.Expr]:
    """Take out a number, so that like factors are written alike and can cancel."""
    if p.is_ground:
        return p.as_expr(), sp.S.One
    whole = p.monic().clear_denoms()[1]
    return p.ring.domain.to_sympy(p.LC / whole.LC), whole.as_expr()
