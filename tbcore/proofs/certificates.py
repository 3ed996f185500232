"""What a verdict rests on: plain formulas, which the search writes and others read."""

from typing import NamedTuple

import sympy as sp

Point = dict[sp.Symbol, sp.Rational]


class Undecided(Exception):
    """A hypothesis could not be established. The message says which."""


class Chain(NamedTuple):
    """The inequalities F' ≤ middle ≤ -margin·X - pull·F + Σ factor·bracket.

    For a limit F ≤ 0, X is 1. For the Lyapunov function, X is F and there is no pull.
    No factor is negative, and no bracket is positive: it is an earlier limit, or is
    like S - N.
    """

    form: sp.Expr
    middle: sp.Expr
    margin: sp.Rational
    pull: sp.Expr
    products: tuple[tuple[sp.Expr, sp.Expr], ...]


class Proof(NamedTuple):
    """A proof that every solution tends to `state`."""

    state: Point
    #: The denominators, under the names that the chains use.
    names: dict[sp.Symbol, sp.Expr]
    #: Each may use those before it. The first bounds whatever no fixed total does.
    limits: tuple[Chain, ...]
    decay: Chain
    #: Forms such as S + I - 1, which are zero on the feasible region.
    totals: tuple[sp.Expr, ...] = ()


class Growth(NamedTuple):
    """Infected numbers v with Jv ≥ rate·v, where J is their Jacobian at `state`."""

    state: Point
    direction: Point
    rate: sp.Rational


class Box(NamedTuple):
    """An equilibrium lies within `radius` times each size of the `centre`."""

    centre: Point
    radius: sp.Rational
