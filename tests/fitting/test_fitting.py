import numpy as np
import pytest
from scipy.integrate import solve_ivp
from zoo import INITIAL, SEIR, VALUES

import tbcore as tb

DECAY = tb.Model("X' = -a*b*X")
EPIDEMIC = tb.Model("S' = -b*S*I; I' = b*S*I - g*I")
TIMES = np.arange(2000, 2016)


def outbreak(size):
    """Prevalence and yearly cases from another solver, for b = 1.2/size and g = 0.4."""
    path = solve_ivp(
        lambda t, y: [-1.2 * y[0] * y[1], 1.2 * y[0] * y[1] - 0.4 * y[1]],
        (0, 16), [0.99, 0.01], "DOP853", np.arange(17), rtol=1e-11, atol=1e-14,
    ).y * size  # fmt: skip
    return path[1, :-1], -np.diff(path[0])


@pytest.mark.parametrize("size", [1, 1.4e9])
@pytest.mark.parametrize("yearly", [False, True])
@pytest.mark.parametrize("method", ["least-squares", "nelder-mead"])
def test_known_parameters_are_recovered_across_gaps(size, yearly, method):
    data = list(outbreak(size)[yearly])
    data[0], data[7] = None, np.nan
    found = tb.fit(
        EPIDEMIC, {"b": 1 / size, "g": 0.3}, {"S": 0.99 * size, "I": 0.02 * size},
        TIMES, data,
        observe="b*S*I" if yearly else "I", yearly=yearly, method=method,
        free={"b": (0.1 / size, 10 / size), "g": (0, 2), "I": (1e-4 * size, size)},
    )  # fmt: skip
    assert found.converged and found.at_bounds == ()
    assert found.estimates == pytest.approx(
        {"b": 1.2 / size, "g": 0.4, "I": 0.01 * size}, rel=1e-4, abs=0
    )
    assert found.predicted == pytest.approx(outbreak(size)[yearly], rel=1e-3)
    assert set(found.initial) == {"S", "I"}


def test_noisy_data_give_the_linear_least_squares_answer():
    times = np.arange(12.0)
    data = 3 + 2 * times + np.random.default_rng(0).normal(size=12)
    found = tb.fit(
        tb.Model("X' = c"),
        {},
        {},
        times,
        data,
        observe="X",
        free={"c": (-9, 9), "X": (0, 50)},
    )
    assert list(found.estimates.values()) == pytest.approx(
        np.polyfit(times, data, 1), rel=1e-4
    )
    assert found.r_squared == pytest.approx(np.corrcoef(times, data)[0, 1] ** 2)


def decay_fit(**options):
    defaults = {
        "model": DECAY,
        "values": {"a": 1, "b": 1},
        "initial": {"X": 5},
        "times": range(9),
        "data": 5 * np.exp(-0.3 * np.arange(9)),
        "observe": "X",
        "free": {"a": (0.01, 9)},
    }
    return tb.fit(**defaults | options)


def test_a_bound_holds_and_is_reported():
    with pytest.warns(tb.ModelWarning, match="bound for a"):
        found = decay_fit(free={"a": (0.5, 9)})
    assert found.estimates["a"] == pytest.approx(0.5) and found.at_bounds == ("a",)


@pytest.mark.parametrize("method", ["least-squares", "nelder-mead"])
def test_non_convergence_is_reported(method):
    with pytest.warns(tb.ModelWarning, match="did not converge"):
        assert not decay_fit(max_steps=2, method=method).converged


def test_a_profile_tells_a_pinned_quantity_from_a_free_one():
    with pytest.warns(tb.ModelWarning, match="tell apart a, b:"):
        found = decay_fit(free={"a": (0.01, 9), "b": (0.01, 9), "X": (1, 9)})
    flat, peaked = found.profile("a", [0.1, 1, 5]), found.profile("X", [3, 5, 8])
    assert [one.estimates["b"] for one in flat] == pytest.approx(
        [3, 0.3, 0.06], rel=1e-4
    )
    assert [one.r_squared > 0.99 for one in peaked] == [False, True, False]


def test_seeded_starts_escape_a_local_minimum():
    times = np.linspace(0, 6, 40)
    wave = {
        "model": tb.Model("X' = w*(Y - 2); Y' = -w*(X - 2)"),
        "values": {"w": 1},
        "initial": {"X": 2, "Y": 3},
        "times": times,
        "data": 2 + np.sin(5 * times),
        "free": {"w": (0.5, 6)},
    }
    many = decay_fit(**wave, starts=16)
    with pytest.warns(tb.ModelWarning, match="w to X is worse than the mean"):
        assert decay_fit(**wave).r_squared < 0.5
    assert many.estimates["w"] == pytest.approx(5) and len(many.attempts) == 16


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"data": [1, 2]}, "list of 9"),
        ({"data": [None] * 9}, "at least two"),
        ({"data": ["1"] * 9}, r"data\[0\]"),
        ({"free": {"aa": (0, 1)}}, "Did you mean a"),
        ({"free": {"a": (2, 1)}}, "low, high"),
        ({"free": {"a": (2, 3)}}, "outside its bounds"),
        ({"free": {}}, "Nothing is free"),
        ({"observe": "Y"}, "no name 'Y'"),
        ({"method": "guess"}, "Choose a method"),
        ({"model": tb.Model("X' = a*b*X^2")}, "cannot be solved at any start"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(tb.ModelError, match=message):
        decay_fit(**change)


def test_the_result_feeds_simulate():
    data = tb.simulate(SEIR, VALUES | {"r": 1.1}, INITIAL, range(20))["I"]
    found = tb.fit(
        SEIR, VALUES, INITIAL, range(20), data, observe="I", free={"r": (0.1, 5)}
    )
    assert tb.simulate(SEIR, found.values, found.initial, range(20))[
        "I"
    ] == pytest.approx(data, rel=1e-5)
