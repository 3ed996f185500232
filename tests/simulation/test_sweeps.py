"""Sweeps that are cut into stacks of like members."""

import numpy as np
import pytest

import tbcore as tb
from tbcore.simulation.sweeps import similar_sets

DECAY = tb.Model("S' = -b*S*I; I' = b*S*I - k*I", infected=["I"])
# Slow, fast and stiff members, mixed together.
RATES = np.random.default_rng(0).permutation(
    np.concatenate([np.linspace(1, 2, 490), np.linspace(50, 60, 9), [1e5]])
)


def stacks(rates):
    model = tb.Model("S' = -k*I; I' = -k*I", infected=["I"])
    x = np.ones((len(rates), 2))
    return similar_sets(model, x, rates[:, None], np.array([0.0, 100.0]))


def test_like_members_share_a_stack():
    rates = np.tile([1, 100, 1e5], 300)
    assert [set(rates[rows]) for rows in stacks(rates)] == [{1}, {100}, {1e5}]


def test_a_few_members_are_not_worth_a_stack_of_their_own():
    slow, rest = stacks(RATES)
    assert list(slow) == list(np.flatnonzero(RATES <= 2))
    assert list(rest) == list(np.flatnonzero(RATES > 2))


@pytest.mark.parametrize("rates", [np.r_[np.ones(31), 1e9], np.linspace(1, 3, 1000)])
def test_small_or_even_sweeps_stay_whole(rates):
    assert len(stacks(rates)) == 1


def test_every_member_keeps_its_place_and_its_digits_in_a_trough():
    k, times = RATES[RATES < 100], np.linspace(0, 5, 11)
    start = np.linspace(1, 2, len(k))
    run = tb.simulate(DECAY, {"b": 0, "k": k}, {"S": 1, "I": start}, times)
    exact = start[:, None] * np.exp(-np.outer(k, times))  # down to 1e-130
    assert run["I"] == pytest.approx(exact, rel=1e-4, abs=0)


def test_a_change_may_make_other_members_the_stiff_ones():
    model = tb.Model("S' = -k*S; I' = k*(1 - I)", infected=["I"])
    after, times = RATES[::-1], np.linspace(0, 2, 9)
    run = tb.simulate(
        model, {"k": RATES}, {"S": 1, "I": 2}, times, changes={1: {"k": after, "I": 3}}
    )
    early = 1 + np.exp(-np.outer(RATES, times[:4]))
    late = 1 + 2 * np.exp(-np.outer(after, times[4:] - 1))
    assert run["I"] == pytest.approx(np.hstack([early, late]), rel=1e-6)


def test_no_stack_steps_past_the_end():
    model = tb.Model("S' = sqrt(1 - t); I' = k*(1 - I)", infected=["I"])
    run = tb.simulate(model, {"k": RATES}, {"S": 0, "I": 2}, [0, 1])
    assert run["S"][:, -1] == pytest.approx(2 / 3, rel=1e-6)


def test_a_failing_member_is_named_by_its_place_in_the_sweep():
    model = tb.Model("S' = -S; I' = k*I^2 - I", infected=["I"])
    k = np.where(np.arange(40) == 17, 1e4, 0.1)
    with pytest.raises(tb.ModelError, match="Parameter set 17 of"):
        tb.simulate(model, {"k": k}, {"S": 1, "I": 1}, [0, 10])
