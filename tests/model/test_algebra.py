"""The quick factoring finds the factors that SymPy's general method finds."""

import random

import pytest
import sympy as sp

from tbcore.model.algebra import factor

NAMES = sp.symbols("a b c d e")


def polynomial(draw):
    return sp.Add(
        *(
            sp.Rational(draw.randint(-4, 4) or 1, draw.randint(1, 3))
            * sp.Mul(*draw.choices(NAMES, k=degree))
            for degree in (draw.randint(0, 1), 2, 3)
        )
    )


def pieces(formula):
    """List the factors, each up to its sign."""
    powers = [part.as_base_exp() for part in sp.Mul.make_args(formula)]
    return {(frozenset([base, -base]), n) for base, n in powers if not base.is_number}


@pytest.mark.parametrize("seed", range(25))
def test_it_agrees_with_sympy(seed):
    draw = random.Random(seed)
    p, q, r, s = (polynomial(draw) for _ in range(4))
    formula = sp.expand(p * q * draw.choice([1, q, r])) / sp.expand(-p * s)
    ours = factor(formula)
    assert pieces(ours) == pieces(sp.factor(formula))
    point = dict(zip(NAMES, sp.S([101, 37, 53, 71, 13]), strict=True))
    assert ours.xreplace(point) == formula.xreplace(point)
