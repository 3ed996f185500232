"""Sort the parameter sets of a sweep, so that fast ones do not delay the rest.

The parameter sets of a stack share their steps, so the fastest sets the pace of all.
The sorting decides only how long a sweep takes: LSODA controls the error in any stack.
"""

import numpy as np

from tbcore.model.compiled import rhs_function
from tbcore.model.model import Model

# A sweep this small stays whole. Fits take differences between its parameter sets, and
# the solver's errors cancel only if the parameter sets share their steps.
SMALL = 32
# Measured: a stack's fixed cost is that of about this many parameter sets.
OVERHEAD = 200
# The estimate of cost is rough, so a cut must promise to save a tenth.
WORTHWHILE = 0.9


def similar_sets(
    model: Model, x: np.ndarray, p: np.ndarray, times: np.ndarray
) -> list[np.ndarray]:
    """Divide the rows of x and p into stacks, and return each stack's row numbers."""
    everyone = np.arange(len(x))
    if len(x) <= SMALL:
        return [everyone]
    rate = _fastest_rate(model, x, p, times[0])
    if not np.isfinite(rate).all():
        return [everyone]
    # Measured: the work grows roughly as the square root of the fastest rate. Even a
    # parameter set that hardly moves takes some steps, hence the 100.
    effort = np.sqrt(100 + rate * (times[-1] - times[0]))
    return _cut(effort.argsort(kind="stable"), effort)


def _fastest_rate(
    model: Model, x: np.ndarray, p: np.ndarray, time: float
) -> np.ndarray:
    """Estimate each parameter set's largest |df_i/dx_j|, by finite differences."""
    rhs, t = rhs_function(model), np.float64(time)
    # A millionth of the largest compartment is small, yet far above its rounding error.
    nudge = 1e-6 * abs(x).max(axis=1)
    nudge[nudge == 0] = 1e-6
    fastest = np.zeros(len(x))
    with np.errstate(all="ignore"):
        slopes = rhs(x.T, t, p.T)
        for column in range(x.shape[1]):
            moved = x.T.copy()
            moved[column] += nudge
            for before, after in zip(slopes, rhs(moved, t, p.T), strict=True):
                fastest = np.maximum(fastest, abs(after - before) / nudge)
    return fastest


def _cut(sets: np.ndarray, effort: np.ndarray) -> list[np.ndarray]:
    """Cut `sets`, which are in order of effort, wherever that saves time."""
    # A stack costs its size, plus the overhead, times the effort of its last parameter
    # set.
    count, efforts = len(sets), effort[sets]
    sizes = np.arange(1, count + 1)  # of the slower part, for each possible cut
    slower = (sizes + OVERHEAD) * efforts
    faster = (count - sizes + OVERHEAD) * efforts[-1]
    best, uncut = (slower + faster).argmin(), slower[-1]
    if slower[best] + faster[best] >= WORTHWHILE * uncut:
        return [np.sort(sets)]
    return _cut(sets[: best + 1], effort) + _cut(sets[best + 1 :], effort)
