"""Latin hypercubes and partial rank correlations, against other methods."""

import warnings

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy import stats
from zoo import SEIR, VALUES

import tbcore as tb

CUBE = dict.fromkeys("abc", (0, 1))
DRAWS = tb.sample(CUBE, 200)
A, B, C = DRAWS.values()


def test_every_slice_is_drawn_once_and_the_seed_decides():
    ranges = {"beta": (5, 12), "k": stats.loguniform(0.001, 1)}
    draws = tb.sample(ranges, 50, seed=3)
    for share in (draws["beta"] - 5) / 7, 1 + np.log10(draws["k"]) / 3:
        assert sorted((50 * share).astype(int)) == list(range(50))
    assert (tb.sample(ranges, 50, seed=3)["k"] == draws["k"]).all()
    assert (tb.sample(ranges, 50, seed=4)["k"] != draws["k"]).all()


@pytest.mark.parametrize(
    ("ranges", "draws", "message"),
    [
        ({}, 9, "by name"),
        ({"a": 3}, 9, "low, high"),
        ({"a": (1, 2, 3)}, 9, "low, high"),
        ({"a": (2, 2)}, 9, "low below high"),
        ({"a": (0, np.inf)}, 9, "finite"),
        ({"a": stats.norm}, 9, "arguments"),
        ({"a": stats.norm(0, -1)}, 9, "arguments"),
        (CUBE, 2.5, "whole number"),
        (CUBE, 0, "whole number"),
    ],
)
def test_bad_ranges_are_refused(ranges, draws, message):
    with pytest.raises(tb.ModelError, match=message):
        tb.sample(ranges, draws)


def test_three_variables_follow_the_textbook_formula_with_ties():
    x, z = A.round(2), B + A / 2
    y = (x * z + C).round(1)
    (_, xz, xy), (_, _, zy), _ = stats.spearmanr(np.c_[x, z, y]).statistic
    expected = (xy - xz * zy) / np.sqrt((1 - xz**2) * (1 - zy**2))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", tb.ModelWarning)
        assert tb.prcc({"x": x, "z": z}, y)["x"] == pytest.approx(expected, abs=1e-12)


def test_r0_agrees_with_the_inverse_of_the_correlation_matrix():
    draws = tb.sample({"beta": (5, 12), "r": (1, 2), "Lambda": (1, 200)}, 400)
    r0 = tb.r0(SEIR, VALUES | draws)
    inverse = np.linalg.inv(stats.spearmanr(np.c_[*draws.values(), r0]).statistic)
    expected = -inverse[-1, :-1] / np.sqrt(inverse[-1, -1] * np.diag(inverse)[:-1])
    found = tb.prcc(draws, r0)
    assert list(found.values()) == pytest.approx(expected, abs=1e-10)
    assert np.prod(found.interval("Lambda")) < 0 < found.interval("beta")[0]
    assert found.interval("r", 0.99)[0] < found.interval("r")[0] < found["r"]


def test_the_limits_cover_the_value_from_a_huge_sample():
    def response(a, b, c):
        return (0.1 + a) / (0.3 + b) + 0.1 * c

    huge = np.random.default_rng(0).random((3, 200_000))
    inverse = np.linalg.inv(stats.spearmanr(np.c_[*huge, response(*huge)]).statistic)
    truth = -inverse[-1, :-1] / np.sqrt(inverse[-1, -1] * np.diag(inverse)[:-1])
    hits = []
    for seed in range(40):
        draws = tb.sample(CUBE, 100, seed=seed)
        found = tb.prcc(draws, response(**draws))  # a false alarm would be an error
        for name, value in zip(CUBE, truth, strict=True):
            low, high = found.interval(name)
            hits.append(low < value < high)
    assert 0.9 <= np.mean(hits) < 1


def test_an_input_that_settles_the_order_leaves_the_others_nothing():
    found = tb.prcc(DRAWS, np.exp(-B))
    assert found == {"a": 0, "b": -1, "c": 0}
    assert found.interval("b") == (-1, -1)


@pytest.mark.parametrize(
    ("draws", "results", "message"),
    [
        (DRAWS, (A - 0.5) ** 2 + B / 9, "rises and falls with a"),
        (DRAWS, A + np.sin(4.5 * C), "rises and falls with c"),
        (DRAWS, np.maximum(A - B, 0), "the result has one and the same value"),
        ({"a": A[:15], "b": B[:15]}, (A + B)[:15], "only 15 draws"),
    ],
)
def test_what_could_mislead_is_said(draws, results, message):
    with pytest.warns(tb.ModelWarning, match=message) as caught:
        found = tb.prcc(draws, results)
    assert len(caught) == 1 and found.notes[0] in found._repr_markdown_()


@pytest.mark.parametrize(
    ("draws", "results", "message"),
    [
        (DRAWS | {"d": np.ones(200)}, A, "d is the same in every draw"),
        (DRAWS | {"d": 3}, A, "Leave fixed values out"),
        (DRAWS | {"d": A**2}, B, "ranks of d follow"),
        (DRAWS, (A + 1) - A, "result is the same"),
        (DRAWS, np.where(A < 0.1, np.nan, A), "in 20 of the 200"),
        (DRAWS, np.c_[A, B], "take one time"),
        (DRAWS, ["1"] * 200, "one number for each"),
        (DRAWS, A[:50], "differ in length"),
        ({"a": A[:5]}, B[:5], "too few"),
        (np.c_[A, B], C, "by name"),
    ],
)
def test_bad_draws_are_refused(draws, results, message):
    with pytest.raises(tb.ModelError, match=message):
        tb.prcc(draws, results)


def test_the_tornado_has_the_strongest_on_top_and_names_stay_text():
    found = tb.prcc({"mu": A, "<b>|$x^$": B, "c": C}, A - 3 * B + C / 9)
    ax = tb.plot(found, title="Drivers")
    widths = [bar.get_width() for bar in ax.patches]
    assert widths == [found["<b>|$x^$"], found["mu"], found["c"]]
    assert ax.yaxis_inverted() and ax.get_yticklabels()[1].get_text() == r"$\mu$"
    ax.figure.canvas.draw()
    plt.close("all")
    row = found._repr_markdown_().splitlines()[2]
    assert "<" not in row and "$" not in row and row.count("|") == 4
