"""The basic reproduction number, as a formula or a number.

The formula takes three steps: form K = F V^-1, split K into groups of compartments that
infect one another, and write down the largest eigenvalue of each group.
"""

import warnings
from functools import lru_cache
from itertools import combinations, product
from typing import Any

import sympy as sp

from tbcore.errors import ModelError, ModelWarning
from tbcore.model.algebra import sample, solve_linear, tidy
from tbcore.model.model import Model
from tbcore.model.values import Values, read_values
from tbcore.thresholds.next_generation import NextGeneration, next_generation
from tbcore.thresholds.numerical import Threshold, noted
from tbcore.time_limits import SECONDS, within

LONGEST_LOOP = 10  # compartments; the determinant of a longer one is too slow to expand


def r0(
    model: Model,
    values: Values | None = None,
    *,
    state: Values | None = None,
    new_infections: Values | None = None,
) -> Any:
    """Return R0, the spectral radius of the next-generation matrix F V⁻¹.

    Entry (i, j) of that matrix counts the new infections in compartment i that come
    from one person who enters compartment j. Its spectral radius is its largest
    eigenvalue.

    - `model`: a model with its infected compartments marked.
    - `values`: a number for each parameter, or lists of one length for a sweep.
    - `state`: as for `disease_free_equilibrium`.
    - `new_infections`: as for `next_generation`.

    The result is a SymPy formula. Given `values` it is a float, for which no formula is
    needed, or an array with an entry for each parameter set of the sweep.

    If the population grows or shrinks, R0 = 1 is the threshold for the number of
    cases, and not for their proportion. A number says so in its `note`, which also says
    how the population was read. A formula comes with a warning.

    The method is that of van den Driessche and Watmough (2002).

    >>> tb.r0(model)
    beta*k/((k + mu)*(mu + r))
    >>> round(tb.r0(model, values), 3)
    1.485
    """
    if values is None:
        split = next_generation(model, state=state, new_infections=new_infections)
        formula = r0_formula(split)
        if split.growth != 0:
            warnings.warn(split.note, ModelWarning, stacklevel=2)
        return formula
    threshold = Threshold(model, state, new_infections)
    numbers = read_values(model, values, needed=(), arrays=True)
    if not all(isinstance(value, float) for value in numbers.values()):
        # Imported here so that a single value needs SymPy alone.
        from tbcore.thresholds.sweeps import r0_sweep

        return r0_sweep(threshold, numbers)
    found = threshold.at(numbers)
    return noted(found.r0(), threshold.note(found))


def r0_formula(split: NextGeneration) -> sp.Expr:
    """Return the spectral radius of F V^-1 in closed form, or say why there is none."""
    if split.F.is_zero_matrix:
        raise ModelError(
            "No term creates infections when they are rare. Check `infected`, or name "
            "the terms with new_infections={'E': 'beta*S*I'}."
        )
    formula = _formula_in_time(split.F, split.V)
    if formula is None:
        raise ModelError(
            "No closed form was found for R0. For its numerical value, call "
            "tb.r0(model, values)."
        )
    return formula


@lru_cache(maxsize=64)
def _formula_in_time(F: sp.ImmutableMatrix, V: sp.ImmutableMatrix) -> sp.Expr | None:
    return within(SECONDS, lambda: _formula(F, V))


def _formula(F: sp.Matrix, V: sp.Matrix) -> sp.Expr | None:
    """Return the spectral radius of F V^-1, or None if no closed form is found."""
    K = _next_generation_matrix(F, V)
    # Strains that never seed each other have an R0 each, and the largest counts.
    radii = []
    for group in K.strongly_connected_components():
        radius = _radius(K[group, group])
        if radius is None:
            return None
        if radius != 0 and radius not in radii:
            radii.append(radius)
    if not radii:
        return sp.S.Zero
    return sp.Max(*radii, evaluate=False)


def _next_generation_matrix(F: sp.Matrix, V: sp.Matrix) -> sp.Matrix:
    """Return F V^-1, for the compartments that receive new infections.

    The other compartments have rows of zeros, which add only the eigenvalue 0.
    """
    entry = [i for i in range(F.rows) if any(F[i, :])]
    longest_loop = max(len(loop) for loop in V.strongly_connected_components())
    if longest_loop > LONGEST_LOOP:
        return _by_elimination(F, V, entry)
    # Column j is the time that one who enters compartment j goes on to spend in each
    # compartment.
    time_spent = solve_linear(V, sp.eye(V.rows)[:, entry])
    return F[entry, :] * time_spent


def _by_elimination(F: sp.Matrix, V: sp.Matrix, entry: list[int]) -> sp.Matrix:
    """Return the rows and columns `entry` of F V^-1, with nothing multiplied out.

    Compartments are removed one by one, the last first. Those who would have entered a
    compartment are credited with the infections they cause there, and passed on.
    """
    size = V.rows
    # table[i, j] is the rate from j to i. After the compartments come a column for each
    # way of starting, and a row for each kind of new infection.
    starts = sp.eye(size)[:, entry]
    table = sp.Matrix([[-V, starts], [F[entry, :], sp.zeros(len(entry))]])
    for gone in reversed(range(size)):
        kept = [*range(gone), *range(size, table.rows)]
        exit_rate = -table[gone, gone]
        for i, j in product(kept, kept):
            arriving, going_on = table[gone, j], table[i, gone]
            if arriving != 0 and going_on != 0:
                table[i, j] += going_on * arriving / exit_rate
    return table[size:, size:]


def _radius(K: sp.Matrix) -> sp.Expr | None:
    """Return the largest eigenvalue of a group, or None if no closed form applies."""
    terms = _characteristic_terms(K)
    if terms in ([], [1]):
        # At most one eigenvalue is not zero, and the eigenvalues add up to the trace.
        return tidy(K.trace())
    links = [entry for entry in K if entry]
    if terms == [K.rows] and len(links) == K.rows:
        # One cycle, as from host to vector and back: the geometric mean of its links.
        return sp.root(tidy(sp.Mul(*links)), K.rows)
    if terms in ([2], [1, 2]):
        return _larger_of_two(K, has_trace=1 in terms)
    return None


def _characteristic_terms(K: sp.Matrix) -> list[int]:
    """List each m with c_m not 0 in det(z I - K) = z^n + c_1 z^(n-1) + ... + c_n.

    The list is the same for almost all values of the parameters, so one sample finds
    it. The sample is in fractions, so 0 is exactly 0 and needs no tolerance.
    """
    coefficients = sample(K).charpoly()
    return [m for m in range(1, K.rows + 1) if coefficients[m] != 0]


def _larger_of_two(K: sp.Matrix, has_trace: bool) -> sp.Expr:
    """Return the larger root of z^2 - trace z + (own - across) = 0.

    Over all pairs i < j, `own` adds up K_ii K_jj and `across` adds up K_ij K_ji.
    """
    pairs = list(combinations(range(K.rows), 2))
    across = tidy(sp.Add(*(K[i, j] * K[j, i] for i, j in pairs)))
    if not has_trace:  # no compartment infects its own kind, so `own` is 0 too
        return sp.sqrt(across)
    diagonal = [tidy(K[i, i]) for i in range(K.rows)]
    trace = sp.Add(*diagonal)
    if K.rows == 2:  # trace^2 - 4 own is then a square, as textbooks write it
        gap = (diagonal[0] - diagonal[1]) ** 2
    else:
        own = sp.Add(*(diagonal[i] * diagonal[j] for i, j in pairs))
        gap = trace**2 - 4 * own
    # Left unevaluated, or SymPy would halve each term on its own.
    return sp.Mul(sp.S.Half, trace + sp.sqrt(gap + 4 * across), evaluate=False)
