"""The statistics of ranks. A table has a row for each draw, with its result last."""

import numpy as np
from scipy import stats

GROUPS = 100  # the jackknife leaves out one at a time, so this bounds its work
SLICES = 8  # of an input's range, in the search for a rise and a fall
FALSE_ALARM = 0.001  # the chance that noise passes for a rise, or for a fall


def ranked(table: np.ndarray) -> np.ndarray:
    """Replace each column by its ranks, less their mean."""
    return stats.rankdata(table, axis=0) - (len(table) + 1) / 2


def explained(inputs: np.ndarray, result: np.ndarray) -> float:
    """Return R², the proportion of a centred result's variance in a linear fit."""
    if not inputs.size:
        return 0.0
    fitted = inputs @ np.linalg.lstsq(inputs, result, rcond=None)[0]
    return float(fitted @ fitted / (result @ result))


def partial_correlations(ranks: np.ndarray) -> np.ndarray:
    """Correlate each input with the result, with the other inputs held fixed.

    One linear fit gives them all: r² = own/(own + left), where `left` is the sum of
    squares that the fit leaves, and `own` is what leaving out the input would add.
    """
    inputs, result = ranks[:, :-1], ranks[:, -1]
    inverse = np.linalg.pinv(inputs.T @ inputs)
    slopes = inverse @ (inputs.T @ result)
    left = np.sum((result - inputs @ slopes) ** 2)
    if left <= 1e-20 * (result @ result):
        # One input settles the order, and leaves the others nothing to explain.
        return np.sign(slopes.round(9)) + 0.0
    own = slopes**2 / np.maximum(np.diag(inverse), 1e-300)
    return np.sign(slopes) * np.sqrt(own / (own + left))


def jackknife_errors(table: np.ndarray) -> tuple[np.ndarray, int]:
    """Return the standard error of each artanh(r), and the number of groups used.

    The textbook error, 1/sqrt(n - k - 2), is for normal scatter of one width. What a
    model's ranks leave unexplained is seldom like that, so the error is measured:
    leave out each group of draws in turn, and see how far r moves.
    """
    groups = min(GROUPS, len(table))
    # Shuffled, in case the draws were sorted or lie on a grid.
    group_of = np.random.default_rng(0).permutation(len(table)) % groups
    estimates = []
    for group in range(groups):
        r = partial_correlations(ranked(table[group_of != group]))
        estimates.append(np.arctanh(r.clip(-1 + 1e-12, 1 - 1e-12)))
    return np.sqrt((groups - 1) * np.var(estimates, axis=0)), groups


def rises_and_falls(ranks: np.ndarray, index: int) -> bool:
    """Say whether the result clearly goes both up and down along one input.

    Cut the input's range into slices, and compare the result's mean rank between every
    two of them, with the other inputs allowed for.
    """
    count, inputs, result = len(ranks), ranks[:, :-1], ranks[:, -1]
    place = (inputs[:, index] / count + 0.5) * min(SLICES, max(3, count // 12))
    slice_of = np.unique(place.astype(int), return_inverse=True)[1]
    slices = slice_of.max() + 1
    design = np.hstack([np.eye(slices)[slice_of], np.delete(inputs, index, axis=1)])
    weights = np.linalg.pinv(design)
    means = weights @ result
    freedom = count - design.shape[1]
    scatter = (result - design @ means) ** 2 * count / freedom
    scores = []
    for first, second in zip(*np.triu_indices(slices, 1), strict=True):
        # The scatter may be wider in these slices than elsewhere: take the larger.
        squares = (weights[second] - weights[first]) ** 2
        variance = max(squares @ scatter, squares.sum() * scatter.mean(), 1e-12)
        scores.append((means[second] - means[first]) / np.sqrt(variance))
    if not scores:
        return False
    limit = stats.t.isf(FALSE_ALARM / len(scores), freedom)
    return bool(max(scores) > limit and min(scores) < -limit)
