"""Intervals, standard errors and bands, against closed forms and simulation."""

import os
import re
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy import optimize, stats

import tbcore as tb
from tbcore.papers import kwao_2020

LINE = tb.Model("X' = c")
PRODUCT = tb.Model("X' = -c*beta*X; Y' = -w*Y")
T = np.arange(8.0)
NOISY = 20 + 2 * T + np.random.default_rng(0).normal(size=8)
FALLING = 100 * np.exp(-0.3 * T) + np.random.default_rng(1).normal(size=8)


def line(data=NOISY, times=T, **options):
    options = {"observe": "X", "free": {"c": (-99, 99), "X": (0.1, 999)}} | options
    return tb.fit(LINE, {"c": 2}, {"X": 20}, times, data, **options)


def product(*names, data=FALLING):
    return tb.fit(
        PRODUCT, {"c": 1, "beta": 1, "w": 1}, {"X": 90, "Y": 1}, T[: len(data)], data,
        observe="X", free=dict.fromkeys(names, (0.01, 200)),
    )  # fmt: skip


@pytest.mark.parametrize("level", [0.5, 0.95, 0.999])
def test_a_line_has_students_interval_and_band(level):
    found, exact = line(), stats.linregress(T, NOISY)
    t = stats.t.ppf((1 + level) / 2, 6) * np.array([-1, 1])
    assert found.standard_error("c") == pytest.approx(exact.stderr, rel=1e-4)
    assert found.interval("c", level) == pytest.approx(
        exact.slope + t * exact.stderr, rel=1e-3
    )
    at_five = exact.stderr * np.sqrt(T.var() + (5 - T.mean()) ** 2)
    ends = exact.intercept + 5 * exact.slope + t * at_five
    assert found.interval("X + 5*c", level) == pytest.approx(ends, rel=1e-4)
    assert np.ravel(found.band([5], level)) == pytest.approx(ends, rel=1e-4)


def test_a_search_bound_is_no_limit():
    slope, height = line().estimates.values()
    tight = line(free={"c": (slope - 0.2, slope + 0.2), "X": (19.6, height + 0.3)})
    assert tight.interval("c", 0.999) == pytest.approx(
        line().interval("c", 0.999), rel=1e-3
    )
    with pytest.warns(tb.ModelWarning, match="bound for c"):
        held = line(free={"c": (2, 3), "X": (0.1, 99)}, data=NOISY - T)
    with pytest.warns(tb.ModelWarning, match="better fit lies beyond"):
        assert held.interval("c") == pytest.approx(line(NOISY - T).interval("c"), 1e-3)


def test_misfits_in_runs_put_the_interval_in_doubt():
    times = np.arange(40.0)
    wave = 3 * np.sin(times / 3)
    found = line(20 + 2 * times + wave, times)
    with pytest.warns(tb.ModelWarning, match="long runs"):
        found.interval("c")
    assert "long runs" in found._repr_markdown_()
    for misfits in (np.random.default_rng(0).permutation(wave), 0):
        assert "runs" not in line(20 + 2 * times + misfits, times)._repr_markdown_()


def test_an_estimate_of_zero_has_an_upper_limit():
    with pytest.warns(tb.ModelWarning, match="bound for c"):
        found = line(
            [0] * 8, observe="c", period=1, noise="poisson", free={"c": (0, 9)}
        )
    assert found.interval("c") == pytest.approx((0, stats.chi2.ppf(0.95, 1) / 16), 1e-3)


def test_a_rate_too_fast_to_see_has_only_a_lower_limit():
    data = [None, 0.6, -0.9, 0.7, 1.1, -0.4, 0.2, -1.0]
    low, high = product("beta", data=data).interval("beta")
    assert 3 < low < 5 and high == np.inf


def test_a_better_fit_at_an_absurd_rate_closes_no_interval():
    # These counts fit best at r near 1e9, with 1e16 children, and well at any r.
    found = tb.fit(
        kwao_2020.CORRECTED, kwao_2020.TABLE_1_3["0-14"],
        {"V": 0, "U": 0, "L": 0, "I": 82, "R": 0}, range(5), [None, 62, 167, 168, 144],
        observe="I", free={"S": (1e5, 1e7), "r": (0.01, 10)},
    )  # fmt: skip
    assert found.interval("r") == (0, np.inf)


def test_a_better_fit_that_one_profile_meets_is_used_by_the_others():
    # Near w = 1 the line tilts. Past w = 1000 it also bends, which fits better.
    curve = "X + 0.1*t*w^2/(1 + w^2) + 0.04*(t - 3.5)^2*w^2/(1e6 + w^2)"
    free = {"w": (0.1, 1e5), "X": (1, 99)}
    near, far = (
        tb.fit(
            LINE, {"c": 2.085, "w": w}, {"X": 20}, T, NOISY, observe=curve, free=free
        )
        for w in (1, 2000)
    )
    before = near.interval("X")
    with pytest.warns(tb.ModelWarning, match="better fit"):
        near.interval("w")
        after = near.interval("X")
    assert after[0] == pytest.approx(far.interval("X")[0], abs=0.01)
    assert before[0] != pytest.approx(after[0], abs=0.03)


def test_running_totals_put_the_interval_in_doubt():
    model = tb.Model("X' = -c*X; C' = X")
    new = np.random.default_rng(2).poisson(500 * np.exp(-0.05 * T))
    given = model, {"c": 0.1}, {"X": 400, "C": 0}, T
    free = {"c": (0.001, 1), "X": (1, 1e4)}
    totals = tb.fit(*given, np.cumsum(new) - new, observe="C", free=free)
    with pytest.warns(tb.ModelWarning, match="look like cumulative counts"):
        totals.interval("c")
    low, high = tb.fit(*given, new, observe="X", period=1, free=free).interval("c")
    assert low < 0.05 < high


SIR = tb.Model("S' = -beta*S*I/N; I' = beta*S*I/N - g*I; R' = g*I")
OUTBREAK = SIR, {"beta": 0.5, "g": 0.25, "N": 1e4}, {"S": 9980, "I": 20, "R": 0}
DAYS = np.arange(0.0, 45, 3)
RATES = {"beta": (0.05, 5), "g": (0.02, 5)}


def cumulative_counts(observe, seed):
    """Return a running total of Poisson counts, whose mean is the model's curve."""
    curve = tb.simulate(*OUTBREAK, DAYS)[observe]
    new = np.random.default_rng(seed).poisson(np.diff(curve))
    return curve[0] + np.append(0, np.cumsum(new))


@pytest.mark.parametrize("observe", ["R", "I + R", "N - S", "0.5*R"])
def test_the_call_shown_for_cumulative_counts_gives_intervals_that_cover(observe):
    totals = tb.fit(
        *OUTBREAK, DAYS, cumulative_counts(observe, 0), observe=observe, free=RATES
    )
    with pytest.warns(tb.ModelWarning, match="look like cumulative counts") as caught:
        totals.interval("beta/g")
    call = re.search("`(.*)`", " ".join(str(one.message) for one in caught))[1]
    names = dict(zip(["model", "values", "initial"], OUTBREAK, strict=True))
    names |= {"tb": tb, "np": np, "times": DAYS, "free": RATES}
    trials, covered = int(os.getenv("COVERAGE_TRIALS", "3")), 0
    for seed in range(trials):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", tb.ModelWarning)  # runs occur by chance
            found = eval(call, names | {"data": cumulative_counts(observe, seed)})
            low, high = found.interval("beta/g")
        assert high - low < 0.5
        covered += low < 2 < high
    print(f"{observe}: {covered} of {trials} intervals contain the true R0")
    assert covered >= stats.binom.ppf(0.01, trials, 0.95)


@pytest.mark.parametrize(
    ("observe", "is_cumulative"),
    [("I + R", True), ("(I + R)/N", True), ("I", False), ("g*I", False), ("N", False)],
)
def test_only_a_formula_that_people_leave_by_death_alone_is_cumulative(
    observe, is_cumulative
):
    model = tb.Model(
        "S' = b*N - beta*S*I/N - m*S; I' = beta*S*I/N - (g + m)*I; R' = g*I - m*R;"
        "N = S + I + R"
    )
    given = model, {"beta": 0.5, "g": 0.25, "b": 0.05, "m": 0.001}, OUTBREAK[2], T
    rising = tb.simulate(*given)[observe] * (1 + 0.005 * (-1) ** T)
    assert (np.diff(rising) > 0).all()
    free = {"b" if observe == "N" else "beta": (0.01, 5)}
    found = tb.fit(*given, rising, observe=observe, free=free)
    assert ("look like cumulative" in found._repr_markdown_()) == is_cumulative


def test_a_start_fixed_at_a_noisy_datum_puts_the_interval_in_doubt():
    given = LINE, {"c": 2}, {"X": NOISY[0]}, T, NOISY
    fixed = tb.fit(*given, observe="X", free={"c": (0, 9)})
    with pytest.warns(tb.ModelWarning, match="fixed at the first data point"):
        narrow = fixed.interval("c")
    freed = tb.fit(*given, observe="X", free={"c": (0, 9), "X": (1, 99)})
    assert np.ptp(freed.interval("c")) > 1.5 * np.ptp(narrow)


def test_the_negative_binomial_interval_is_that_of_scipys_likelihood():
    counts = np.array([12, 40, 23, 9, 31, 55, 18, 27])
    with pytest.warns(tb.ModelWarning, match="scatter more than Poisson"):
        options = {"observe": "c", "period": 1, "free": {"c": (1, 99)}}
        line(counts, noise="poisson", **options)
    found = line(counts, noise="negative-binomial", **options)

    def best(mean):
        return optimize.minimize_scalar(
            lambda k: -2 * stats.nbinom.logpmf(counts, k, k / (k + mean)).sum(),
            bounds=(0.1, 100),
        )

    assert found.dispersion == pytest.approx(best(counts.mean()).x, rel=1e-2)
    for end in found.interval("c"):
        assert best(end).fun - best(counts.mean()).fun == pytest.approx(
            8 * np.log1p(stats.f.ppf(0.95, 1, 7) / 7), rel=5e-3
        )


def test_the_boarding_school():
    model = tb.Model(
        "S' = -beta*S*I/763; I' = beta*S*I/763 - gamma*I; R' = gamma*I", infected=["I"]
    )
    in_bed = [1, 3, 6, 25, 73, 222, 294, 258, 237, 191, 125, 69, 27, 11, 4]
    found = tb.fit(
        model, {}, {"S": 762, "I": 1, "R": 0}, range(15), in_bed,
        observe="I", free={"beta": (0.1, 10), "gamma": (0.1, 10)},
    )  # fmt: skip
    beta, gamma = model.symbols("beta gamma")
    asked = ["beta", "γ", beta / gamma]
    assert [*map(found.estimate, asked)] == pytest.approx([1.6638, 0.4452, 3.737], 1e-3)
    errors = [*map(found.standard_error, asked)]
    assert errors == pytest.approx([0.026, 0.016, 0.12], rel=0.04)
    low, high = found.interval(beta / gamma)
    assert found.interval("gamma/beta") == pytest.approx((1 / high, 1 / low), 1e-3)
    assert high - low == pytest.approx(2 * stats.t.ppf(0.975, 13) * errors[2], 0.05)


def test_only_the_product_of_two_factors_has_an_interval():
    with pytest.warns(tb.ModelWarning, match="cannot tell apart c, beta:"):
        found = product("c", "beta", "X")
    assert found.interval("c") == found.interval("beta") == (0, np.inf)
    assert found.interval("c - beta") == (-np.inf, np.inf)
    alone = product("beta", "X")
    assert found.interval("c*beta") == pytest.approx(alone.interval("beta"), 1e-3)
    assert r"| $\beta$ | not fixed by the data | 0 to ∞ |" in found._repr_markdown_()


def test_a_quantity_with_no_effect_and_too_few_data_are_named():
    with pytest.warns(tb.ModelWarning, match="w has no effect"):
        assert product("beta", "w").interval("w") == (0, np.inf)
    with pytest.warns(tb.ModelWarning, match=r"more unknowns \(c, beta, X\)"):
        assert product("c", "beta", "X", data=[99, 70]).interval("X") == (0, np.inf)
    with pytest.warns(tb.ModelWarning, match="no data are left over"):
        assert product("beta", "X", data=[99, 70]).interval("X") == (0, np.inf)


@pytest.mark.parametrize(
    ("asked", "message"),
    [(("c", 95), "between 0 and 1"), (("z",), "no name"), (("2",), "nothing that was")],
)
def test_a_bad_question_is_named(asked, message):
    with pytest.raises(tb.ModelError, match=message):
        line().interval(*asked)


def test_the_table_and_the_figure_show_the_fit():
    found = line()
    low, high = found.interval("c")
    row = f"| $c$ | {found.estimates['c']:.3g} | {low:.3g} to {high:.3g} |"
    assert row in found._repr_markdown_()
    axes = tb.plot(found, ylabel="Cases")
    assert axes.lines[0].get_ydata() == pytest.approx(NOISY)
    assert axes.lines[1].get_ydata()[-1] == pytest.approx(found.predicted[-1])
    heights = axes.collections[0].get_paths()[0].vertices[:, 1]
    assert heights.max() == pytest.approx(found.band()[1][-1])
    assert "95% confidence band" in axes.get_legend().get_texts()[2].get_text()
    plt.close("all")


DRAWS = {
    "normal": lambda rng, mean: rng.normal(mean, 3),
    "poisson": lambda rng, mean: rng.poisson(mean),
    "negative-binomial": lambda rng, mean: rng.negative_binomial(8, 8 / (8 + mean)),
}


def coverage(noise, trials):
    """Return the share of 95% intervals, each from 8 data, that hold the truth."""
    rng, model, hits = np.random.default_rng(0), tb.Model("X' = -v*X"), 0
    for _ in range(trials):
        data = DRAWS[noise](rng, 100 * np.exp(-0.3 * T))
        with warnings.catch_warnings(action="ignore", category=tb.ModelWarning):
            low, high = tb.fit(
                model, {"v": 0.3}, {"X": 100}, T, data,
                observe="X", free={"v": (0.01, 9), "X": (1, 999)}, noise=noise,
            ).interval("v")  # fmt: skip
        assert 0 < low < high < 1
        hits += low < 0.3 < high
    return hits / trials


@pytest.mark.parametrize(
    ("noise", "trials"), [("normal", 150), ("poisson", 150), ("negative-binomial", 60)]
)
def test_intervals_cover_the_truth_95_times_in_100(noise, trials):
    error = np.sqrt(0.95 * 0.05 / trials)
    assert coverage(noise, trials) == pytest.approx(0.95, abs=2.5 * error)
