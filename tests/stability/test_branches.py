"""Bifurcation diagrams, against closed forms and the exact equilibria."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
import sympy as sp
from zoo import SEIR, VALUES, ZOO

import tbcore as tb
from tbcore.papers import raji_2023 as raji
from tbcore.stability.continuation import Curve, follow
from tbcore.stability.local import classify

STRONG = raji.TABLE_1 | {"sigma": 2}
# At rest, beta (1 - I)(1 + c I) = r, which folds at beta = 4 c r/(1 + c)².
BOOSTED = tb.Model(
    "S' = r*I - beta*S*I*(1 + c*I); I' = beta*S*I*(1 + c*I) - r*I", infected="I"
)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def assert_agrees(found, model, values, places, state=None):
    """The diagram cut at each place has the states and stabilities of `equilibria`."""
    for place in places:
        cut = []
        for piece in found.pieces:
            order = np.argsort(piece.values)
            if piece.values.min() < place < piece.values.max():
                sick = sum(piece.state[name] for name in model.infected)[order]
                cut.append((np.interp(place, piece.values[order], sick), piece.stable))
        exact = tb.equilibria(model, values | {found.parameter: place}, state=state)
        sizes = [sum(one.state[name] for name in model.infected) for one in exact]
        assert [size for size, _ in sorted(cut)] == pytest.approx(sizes, rel=0.01)
        assert [stable for _, stable in sorted(cut)] == [one.stable for one in exact]


@pytest.mark.parametrize("c", [1.01, 3, 40])
def test_a_fold_in_closed_form(c):
    found = tb.branches(BOOSTED, {"r": 2, "c": c}, "beta", (0, 5), state={"S": 1})
    assert found.folds == pytest.approx([8 * c / (1 + c) ** 2], rel=1e-10)
    assert found.thresholds == pytest.approx([2], rel=1e-10)
    for piece in (one for one in found.pieces if one.endemic):
        sick = piece.state["I"]
        assert piece.values * (1 - sick) * (1 + c * sick) == pytest.approx(2)
        assert piece.stable == (sick.mean() > (c - 1) / (2 * c))


def test_raji_folds_at_the_least_beta_that_any_force_needs():
    found = tb.branches(raji.CORRECTED, STRONG, "beta", (0.03, 0.07), against="R0")
    force, beta = sp.symbols("force beta")
    states, sick = sp.symbols("S E I M R"), sp.Symbol("I")
    numbers = {n: sp.Rational(str(v)) for n, v in STRONG.items() if n != "beta"}
    rates = [
        f.subs(beta, force / sick).subs(numbers) for f in raji.CORRECTED.rhs.values()
    ]
    needed = sp.cancel(force / sp.solve(rates, states)[sick])
    turn = max(sp.real_roots(sp.numer(sp.cancel(needed.diff(force)))))
    assert found.folds == pytest.approx([float(needed.subs(force, turn))], rel=1e-10)
    assert found.complete
    assert_agrees(found, raji.CORRECTED, STRONG, [0.04, 0.05, 0.06])
    lines = {line.get_label(): line for line in tb.plot(found, "I").lines}
    level = tb.r0(raji.CORRECTED, STRONG | {"beta": found.folds[0]})
    assert lines["Fold"].get_xdata() == pytest.approx([level])
    assert lines["Fold"].get_ydata() == pytest.approx(
        [float(turn) / found.folds[0]], rel=1e-7
    )
    assert lines["Endemic, unstable"].get_linestyle() == "--"
    assert lines["Endemic, unstable"].get_xdata().max() == pytest.approx(1)


def test_a_branch_apart_from_the_disease_free_one_and_a_parameter_outside_r0():
    values = STRONG | {"beta": 0.03}
    found = tb.branches(raji.CORRECTED, values, "sigma", (0, 20))
    assert len(found.folds) == 1 and not found.thresholds
    assert_agrees(found, raji.CORRECTED, values, [5, 16.5, 18])
    with pytest.raises(tb.ModelError, match="does not depend on sigma"):
        tb.branches(raji.CORRECTED, values, "sigma", (0, 20), against="R0")


def test_a_tiny_closed_loop_is_found():
    loop = BOOSTED.edit("beta = 1.5001 - (p - 3)^2")
    found = tb.branches(loop, {"r": 2, "c": 3}, "p", (2, 4.2), state={"S": 1})
    assert found.folds == pytest.approx([2.99, 3.01], rel=1e-9)


def test_an_r0_that_rises_and_falls_is_no_axis():
    model = SEIR.edit("beta = 40*p*(1 - p)")
    values = {name: VALUES[name] for name in VALUES if name != "beta"}
    found = tb.branches(model, values, "p", (0, 1))
    assert found.thresholds == pytest.approx(sorted(np.roots([40, -40, 6.06])))
    with pytest.raises(tb.ModelError, match=r"near p = 0\.5"):
        tb.branches(model, values, "p", (0, 1), against="R0")


def test_a_hopf_point_in_closed_form():
    # The trace vanishes at K = 3, where S = 1.
    model = tb.Model("S' = S*(1 - S/K) - S*I/(1 + S); I' = S*I/(1 + S) - I/2", "I")
    found = tb.branches(model, {}, "K", (0.2, 6))
    assert found.hopf == pytest.approx([3], rel=1e-10) and not found.folds
    ends = {p.stable: sorted(p.values[[0, -1]]) for p in found.pieces if p.endemic}
    assert ends == {True: pytest.approx([1, 3]), False: pytest.approx([3, 6])}
    assert not found.complete and "may be missing" in repr(found)


def test_a_branch_is_followed_round_a_corner():
    model = tb.Model("S' = 10 - b*S*I - S/10; I' = b*S*I - I/10 - min(I, 2)", "I")
    none = np.zeros((0, 2))
    curve = Curve(model, {}, "b", (0, 0.02), none, lambda _: [], np.array([True, True]))
    steps, lost = follow(curve, curve.point(1.1 / 89, np.array([89.0, 1.0])))
    cases = [curve.state(z)[1] for z, _ in steps]
    below = [curve.value(z) for (z, _), n in zip(steps, cases, strict=True) if n < 10]
    assert not lost and max(cases) > 70 and min(cases) < 1e-6
    assert max(below) == pytest.approx(1.1 / 78, rel=1e-8)


def test_a_growing_population_is_drawn_in_shares():
    model = tb.Model(ZOO["reinfection"].model.text.replace("Lambda", "b*N"), "E I")
    values = {
        "b": 0.03,
        "mu": 0.015,
        "c": 0.9,
        "k": 0.005,
        "d": 0.3,
        "r": 1,
        "eta": 0.3,
    }
    found = tb.branches(model, values, "beta", (1, 20))
    assert found.thresholds == pytest.approx([0.035 * 1.33 / 0.005])
    assert "proportions" in found.notes[0]
    assert_agrees(found, model, values, [3, 7, 15])


def test_twelve_classes():
    model, values, *_ = example = ZOO["ten stages"]
    values = values | {f"b{i}": values[f"b{i}"] / 5 for i in range(2, 11)}
    found = tb.branches(model, values, "b1", (0, 2))
    [threshold] = found.thresholds
    assert example.expected_r0(values | {"b1": threshold}) == pytest.approx(1)
    assert found.complete and not found.folds
    assert_agrees(found, model, values, [0.1, 1.5])


def test_strains_exchange_stability_where_their_r0s_are_equal():
    model, values, *_ = ZOO["two strains"]
    found = tb.branches(model, values, "beta", (1, 20))
    assert found.thresholds == pytest.approx([5 * 1.515 / 0.815])
    assert_agrees(found, model, values, [3, 8, 15])
    for piece in found.pieces:
        x = np.array([sizes[len(sizes) // 2] for sizes in piece.state.values()])
        at = values | {"beta": piece.values[len(piece.values) // 2]}
        assert classify(model, at, x, np.zeros((0, 6))).stable == piece.stable


def test_it_draws_on_given_axes_and_by_itself(capsys):
    found = tb.branches(SEIR, VALUES, "β", (1, 20), quantity="S/N")
    ax = tb.figure(1, 2)[1]
    assert tb.plot(found, ax=ax, ylabel="Share") is ax and ax.get_ylabel() == "Share"
    beta, share = ax.lines[-1].get_data()
    assert share == pytest.approx(6.06 / beta)
    found._ipython_display_()
    assert r"$\beta$ = 6.06" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"parameter": "bta"}, "Did you mean beta"),
        ({"span": (20, 1)}, "low below high"),
        ({"span": 20}, "low, high"),
        ({"against": "k"}, "Give 'R0'"),
        ({"quantity": "J"}, "no name 'J'"),
        ({"quantity": "t*I"}, "no value at an equilibrium"),
    ],
)
def test_bad_input_is_refused(arguments, message):
    with pytest.raises(tb.ModelError, match=message):
        tb.branches(SEIR, VALUES, **{"parameter": "beta", "span": (1, 20)} | arguments)


@pytest.mark.filterwarnings("ignore:These equilibria come from a numerical search")
@pytest.mark.parametrize(
    ("state", "K"), [(None, 100), ({"S": 10}, 100), ({"S": 10}, 1e6)]
)
def test_an_allee_effect_gives_three_disease_free_equilibria(state, K):
    model = tb.Model("S' = r*S*(S/A - 1)*(1 - S/K) - b*S*I; I' = b*S*I - g*I", ["I"])
    values = {"r": 0.1, "A": 10, "K": K, "b": 0.5 / K, "g": 1}
    found = sorted(
        tb.equilibria(model, values, state=state), key=lambda e: e.state["S"]
    )
    assert [one.state["S"] for one in found] == pytest.approx([0, 10, K])
    assert [one.stable for one in found] == [True, False, True]
    diagram = tb.branches(model, values, "b", (0.1 / K, 1.5 / K), state=state)
    sizes = {round(one.state["S"][0]) for one in diagram.pieces if not one.endemic}
    assert sizes == {0, 10, K}
    assert diagram.thresholds == pytest.approx([1 / K])
    with pytest.raises(tb.ModelError, match="more than one .*: S can be A or K"):
        tb.r0(model)
