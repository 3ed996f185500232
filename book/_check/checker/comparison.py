"""The words that set the reader's R0 beside ours."""

import re
from dataclasses import replace
from math import isclose

import sympy as sp

import tbcore as tb
from tbcore.model.algebra import is_longer, is_zero, tidy
from tbcore.model.typesetting import number
from tbcore.thresholds.reproduction_number import r0_formula

# tbcore speaks of a paper's formula. Here it is the reader's.
_WORDS = {
    "the formula as printed": "your formula",
    "printed minus derived": "yours minus ours",
    "the printed form": "yours",
    "the printed": "your",
    "as printed": "as you do",
    "As printed": "Yours",
    "As derived": "Ours",
}


def verdict(found: tb.Check) -> str:
    """Return a comparison as Markdown."""
    text = found._repr_markdown_()
    for theirs, ours in _WORDS.items():
        text = text.replace(theirs, ours)
    return f"**It {'agrees' if found else 'does not agree'}.** {text}"


def same_value(ours: float, theirs: sp.Expr, typed: str) -> tb.Check:
    """Compare a decimal to its last digit, and a number such as 2 or 4/3 in full."""
    if re.fullmatch(r"\d*\.\d+", typed):
        return tb.same_number(ours, typed, "$R_0$ at your values")
    holds = bool(theirs.is_real) and isclose(ours, theirs)
    return tb.Check(holds, f"For $R_0$ at your values we compute {number(ours, 10)}.")


def why_they_differ(ours: sp.Expr, theirs: sp.Expr, split: tb.NextGeneration) -> str:
    """Say if a formula that is not ours is right in another sense."""
    for words, power in [("square", 2), ("square root", sp.S.Half)]:
        if _equal(ours**power, theirs):
            return f"Yours is the {words} of ours, so both have the same threshold."
    if split.growth != 0 and _is_for_proportions(theirs, split):
        return (
            "But yours is right for another question. It crosses 1 where the infected "
            "*proportion* of this changing population starts to grow, and ours where "
            "the *number* of cases does."
        )
    if _pass_one_together(ours, theirs):
        return (
            "But for all positive parameter values, yours is above 1 exactly when ours "
            "is. So yours is a valid threshold, and may come from another choice of "
            'new infections. You can give that choice under "More choices".'
        )
    return (
        "Another choice of new infections can give another formula with the same "
        'threshold. If you made one, give it under "More choices".'
    )


def _equal(one: sp.Expr, other: sp.Expr) -> bool:
    return is_zero(one - other) and bool(tb.same_formula(one, other))


def _is_for_proportions(theirs: sp.Expr, split: tb.NextGeneration) -> bool:
    """For proportions, every exit rate is raised by the rate of growth."""
    V = sp.ImmutableMatrix(split.V + split.growth * sp.eye(split.V.rows))
    try:
        return _equal(r0_formula(replace(split, V=V)), theirs)
    except tb.ModelError:
        return False


def _pass_one_together(ours: sp.Expr, theirs: sp.Expr) -> bool:
    """Try to prove that (theirs - 1)/(ours - 1) is positive."""
    if is_longer(ours + theirs, 60):  # it would take seconds, and seldom succeed
        return False
    ratio = tidy((theirs - 1) / (ours - 1))
    positive = {symbol: sp.Dummy(positive=True) for symbol in ratio.free_symbols}
    return bool(ratio.xreplace(positive).is_positive)
