import numpy as np
import pytest
from zoo import SEIR, VALUES, ZOO

import tbcore as tb
from tbcore.papers import raji_2023 as raji
from tbcore.thresholds.newton import search

STRONG = raji.TABLE_1 | {
    "sigma": 2,
    "beta": 0.97 * 0.017 / tb.r0(raji.CORRECTED, raji.TABLE_1),
}
SEARCHED = {"media", "logistic", "three strains"}


def test_endemic_state_matches_the_closed_form():
    free, endemic = found = tb.equilibria(SEIR, VALUES)
    r0 = ZOO["standard incidence"].expected_r0()
    assert found.complete and not free.stable and endemic.stable
    assert free.state == {"S": 10_000, "E": 0, "I": 0, "R": 0}
    assert endemic.state["S"] == pytest.approx(10_000 / r0, rel=1e-13)
    assert endemic.state["I"] == pytest.approx(150 * (r0 - 1) / 9, rel=1e-13)


@pytest.mark.parametrize(
    "kind", [kind for kind in ZOO if kind not in SEARCHED | {"per-head births"}]
)
def test_algebra_and_search_find_the_same_states(kind):
    model, values, _, _ = ZOO[kind]
    found = tb.equilibria(model, values)
    searched = search(model, list(values.values()), [], [], 1e4)
    exact = [list(one.state.values()) for one in found]
    close = np.array([[np.allclose(a, b, rtol=1e-7) for a in exact] for b in searched])
    assert found.complete and close.any(axis=0).all() and close.any(axis=1).all()


def test_an_unstable_state_is_found_below_the_threshold():
    found = tb.equilibria(raji.CORRECTED, STRONG)
    assert [one.stable for one in found] == [True, False, True]
    for one in found:
        assert all(
            abs(rate.subs(STRONG | one.state)) < 1e-15
            for rate in raji.CORRECTED.rhs.values()
        )


def test_each_strain_has_its_boundary_state():
    model, values, _, _ = ZOO["three strains"]
    with pytest.warns(tb.ModelWarning, match="may be others"):
        found = tb.equilibria(model, values)
    present = {
        tuple(n for n in ("I", "I2", "I3") if one.state[n] > 0): one.stable
        for one in found
    }
    assert present == {(): False, ("I",): False, ("I2",): True, ("I3",): False}
    assert not found.complete and "may be others" in found._repr_markdown_()


def test_logistic_growth_keeps_its_empty_state():
    model, values, _, _ = ZOO["logistic"]
    with pytest.warns(tb.ModelWarning):
        found = tb.equilibria(model, values)
    expected = [[0, 0], [3150, 0.5 * (1 - 0.315) / 1e-4], [1e4, 0]]
    assert np.allclose(sorted(list(one.state.values()) for one in found), expected)


def test_a_closed_population_is_in_proportions_unless_its_size_is_given():
    model, values, _, state = example = ZOO["per-head births"]
    assert sum(tb.equilibria(model, values)[-1].state.values()) == pytest.approx(1)
    endemic = tb.equilibria(model, values, state=state)[-1]
    assert endemic.stable and endemic.state["S"] == pytest.approx(
        1000 / example.expected_r0()
    )


def test_a_family_of_equilibria_is_an_error():
    model = tb.Model("S' = -b*S*I; I' = b*S*I - g*I; R' = g*I", infected="I")
    with pytest.raises(tb.ModelError, match="not isolated"):
        tb.equilibria(model, {"b": 0.01, "g": 1}, state={"S": 1000})


def test_at_the_threshold_the_two_states_are_one():
    (only,) = tb.equilibria(SEIR, VALUES | {"beta": 6.06})
    assert only.state["I"] == 0 and not only.stable


@pytest.mark.parametrize("size", [1e-4, 1.4e5])
def test_the_unit_of_population_does_not_matter(size):
    model, values, _, _ = ZOO["mass action"]
    scaled = values | {"Lambda": values["Lambda"] * size, "beta": values["beta"] / size}
    for a, b in zip(
        tb.equilibria(model, values), tb.equilibria(model, scaled), strict=True
    ):
        assert (b.stable, b.state["I"]) == (
            a.stable,
            pytest.approx(a.state["I"] * size),
        )
    assert tb.bifurcation(model, scaled, "beta").a == pytest.approx(
        tb.bifurcation(model, values, "beta").a / size
    )


def test_coefficients_match_the_sis_normal_form():
    # I' = (b*A/m - m - r)*I - b*I², so a = -2b and b = A/m.
    model = tb.Model("S' = A - b*S*I + r*I - m*S; I' = b*S*I - (r + m)*I", infected="I")
    found = tb.bifurcation(model, {"A": 10, "r": 0.9, "m": 0.1}, "b")
    assert (found.critical_value, found.a, found.b) == pytest.approx((0.01, -0.02, 100))
    assert not found.backward


def test_direction_does_not_depend_on_the_parameter_moved():
    by_beta, by_r, by_theta = (
        tb.bifurcation(raji.CORRECTED, STRONG, p) for p in ("beta", "r", "θ")
    )
    assert by_beta.backward and by_r.backward and by_theta.backward
    assert by_beta.b > 0 > max(by_r.b, by_theta.b)


@pytest.mark.parametrize("start", [0, 0.5])
@pytest.mark.parametrize(
    "text",
    [
        "S' = m - b*(1 - u)*S*I - m*S; I' = b*(1 - u)*S*I - g*I",
        "S' = (1 - u)*m - b*S*I - m*S; I' = b*S*I - g*I",
        "I' = b*(1 - u)*(1 - I)*I - (g + 0*m)*I",
    ],
)
def test_the_threshold_in_a_proportion(text, start):
    found = tb.bifurcation(
        tb.Model(text, infected="I"), {"m": 0.1, "b": 9, "g": 1, "u": start}, "u"
    )
    assert found.critical_value == pytest.approx(8 / 9) and found.a < 0


def test_a_search_includes_the_disease_free_state_of_several_groups():
    lines = [
        f"S{i}' = 9 - f{i}*S{i} - m*S{i}; I{i}' = f{i}*S{i} - I{i}; R{i}' = I{i} - "
        f"m*R{i}; N{i} = S{i} + "
        f"I{i}; f{i} = b*I{i}/N{i} + I{(i + 1) % 3}/N{(i + 1) % 3}"
        for i in range(3)
    ]
    with pytest.warns(tb.ModelWarning):
        found = tb.equilibria(
            tb.Model("\n".join(lines), infected="I0 I1 I2"), {"m": 0.1, "b": 1}
        )
    assert [(one.state["I0"] > 0, one.stable) for one in found] == [
        (False, False),
        (True, True),
    ]


def test_a_parameter_that_cannot_reach_the_threshold_is_named():
    with pytest.raises(tb.ModelError, match="stays below 1 for every sigma"):
        tb.bifurcation(raji.CORRECTED, raji.TABLE_1, "sigma")


def test_jacobian_matches_finite_differences():
    at = {"S": 900.0, "E": 50.0, "I": 20.0, "R": 30.0}
    J = np.array(tb.jacobian(SEIR, at).subs(VALUES), dtype=float)
    for j, name in enumerate(at):
        up, down = (
            [
                tb.evaluate(f, VALUES | at | {name: at[name] + h})
                for f in SEIR.rhs.values()
            ]
            for h in (1e-3, -1e-3)
        )
        assert J[:, j] == pytest.approx(np.subtract(up, down) / 2e-3, abs=1e-8)


def test_a_counter_may_be_written_and_cancel():
    text = "S' = b - c*S*I/({0}) - m*S; I' = c*S*I/({0}) - (m + d)*I"
    plain = tb.Model(text.format("S + I"), infected=["I"])
    counted = tb.Model(
        text.format("N - D") + "; D' = d*I; N = S + I + D", infected=["I"]
    )
    values = {"b": 10, "c": 2, "m": 0.1, "d": 0.3}
    expected = tb.equilibria(plain, values)[-1].state
    assert tb.equilibria(counted, values)[-1].state == pytest.approx(expected)
    assert tb.global_stability(counted, values).verdict == "refuted"
