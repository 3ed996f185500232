"""Ramps, capacities, campaigns and counters, against closed forms."""

import pickle

import numpy as np
import pytest
import sympy as sp

import tbcore as tb
from tbcore.model import compiled

WANING = tb.Model("S' = w*V; V' = -w*V")
START = {"S": 100, "V": 0}
HALF = {"S": "S/2", "V": "V + S/2"}
# One run, a stack of plain floats and a stack of arrays each have their own code.
sizes = pytest.mark.parametrize("ones", [1.0, np.ones(3), np.ones(40)])


@sizes
@pytest.mark.parametrize(
    ("rate", "end"),
    [
        ("-(0.4 + 0.05*min(max(t - 2, 0), 4))*I", 100 * np.exp(-4)),
        ("-min(I, 20, 30 + t)", 20 * np.exp(-4)),
        ("-abs(t - 3)*I/10", 100 * np.exp(-1.7)),
        ("-abs(exp(-t))*I", 100 * np.exp(np.exp(-8) - 1)),
        ("-tanh(t)*I", 100 / np.cosh(8)),
    ],
)
def test_ramps_and_capacities(rate, end, ones):
    run = tb.simulate(tb.Model(f"I' = {rate}"), {}, {"I": 100 * ones}, [0, 8])
    assert run["I"][..., -1] == pytest.approx(end * ones, rel=1e-5)


@sizes
@pytest.mark.parametrize("end", [0.3, 0.7, 10])
def test_the_solver_stops_at_the_end_and_at_a_change(end, ones):
    model = tb.Model(f"S' = -k*(1 - t/{end})^1.5*S")
    run = tb.simulate(model, {"k": ones}, {"S": 1}, [0, end])
    assert run["S"][..., -1] == pytest.approx(np.exp(-end / 2.5) * ones, rel=1e-6)
    model, later = tb.Model("S' = -k*(1 - t/T)^1.5*S"), {end: {"T": 99, "k": 0}}
    run = tb.simulate(model, {"k": ones, "T": end}, {"S": 1}, [0, 20], changes=later)
    assert run["S"][..., -1] == pytest.approx(np.exp(-end / 2.5) * ones, rel=1e-6)


@sizes
@pytest.mark.parametrize("when", [0, 2.5, 3, 5])
def test_a_campaign_reads_the_state_just_before_it(when, ones):
    run = tb.simulate(WANING, {"w": ones}, START, range(6), changes={when: HALF})
    expected = 50 * np.exp(when - run.times) * (run.times >= when)
    assert np.allclose(run["V"], expected, rtol=1e-6)
    assert np.allclose(run["S + V"], 100)


def test_changes_can_be_swept_and_can_set_a_parameter_by_formula():
    doses = np.linspace(0, 60, 1200)
    changes = {1: {"V": doses}, 2: {"w": "V/100", "V": "V + w"}}
    run = tb.simulate(WANING, {"w": 0}, START, range(4), changes=changes)
    assert np.allclose(run["w"], np.outer(doses / 100, [0, 0, 1, 1]))
    assert np.allclose(run["V"][:, -1], doses * np.exp(-doses / 100))


def test_a_campaign_a_rounding_error_after_an_output_time_shows_there():
    run = tb.simulate(WANING, {"w": 0}, START, [0, 0.3], changes={3 * 0.1: HALF})
    assert list(run["V"]) == [0, 50]


def test_a_counter_can_be_reset():
    model = tb.Model("I' = -d*I; D' = d*I")
    run = tb.simulate(model, {"d": 1}, {"I": 1, "D": 0}, [0, 2], changes={1: {"D": 0}})
    assert run["D"][-1] == pytest.approx(np.exp(-1) - np.exp(-2))


@sizes
@pytest.mark.parametrize("when", [50, 400, 600])
def test_infection_can_be_brought_back_in_a_deep_trough(when, ones):
    model, start = tb.Model("E' = -E; I' = E - I", infected="E I"), {"E": 1, "I": ones}
    run = tb.simulate(model, {}, start, [0, when + 1], changes={when: {"E": 1}})
    assert run["I"][..., -1] == pytest.approx(np.exp(-1) * ones)


def test_an_infected_class_can_be_seeded_or_emptied():
    model = tb.Model("E' = -E; I' = E - I", infected="E I")
    changes = {2000: {"E": 1}, 2001: {"I": 0}}
    run = tb.simulate(model, {}, {"E": 0, "I": 0}, [1990, 2002, 2100], changes=changes)
    assert run["I"][1] == pytest.approx(np.exp(-2))
    assert np.log(run["E"][2]) == pytest.approx(-100)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({1: {"S": "S - 500"}}, "t = 1.*S below zero, to -400"),
        ({1: {"S": [1, -1]}}, "Parameter set 1.*below zero"),
        ({1: {"S": "S/V"}}, "S no finite value"),
        ({1: {"S": "1/(t - 1)"}}, "S no finite value"),
        ({1: {"S": "Q/2"}}, "no name 'Q'"),
        ({1: {"Q": 1}}, "no parameter or compartment 'Q'"),
        ({"S": "S/2"}, "by time"),
    ],
)
def test_a_bad_change_is_named(changes, message):
    with pytest.raises(tb.ModelError, match=message):
        tb.simulate(WANING, {"w": 0}, START, [0, 2], changes=changes)


def test_a_run_behaves_as_a_mapping_and_can_be_pickled():
    run = tb.simulate(WANING, {"w": [1, 2]}, START, range(5), changes={1: HALF})
    copy = pickle.loads(pickle.dumps(run))
    assert run == run and copy == run and (copy["w*V"] == run.get("w*V")).all()
    assert run != tb.simulate(WANING, {"w": [1, 2]}, START, range(5)) and run != 1
    assert run.get("Q") is None and run.get("Q", 7) == 7


def test_jacobians_and_complex_steps_agree_with_differences():
    model = tb.Model(
        "x' = min(x*y, a, y^2) - abs(log(x) - y)*x; y' = max(x^2, a*y)*tanh(x - y)"
    )
    f, J, h = compiled.rhs_function(model), compiled.jacobian_function(model), 1e-6
    for x in np.random.default_rng(0).uniform(0.1, 2, (20, 2)):
        columns = [
            np.subtract(f(x + d, 0, [1]), f(x - d, 0, [1])) for d in h * np.eye(2)
        ]
        assert np.allclose(J(x, [1]), np.transpose(columns) / (2 * h), atol=1e-7)
        point = dict(zip(sp.symbols("x y a"), [*x, 1], strict=True))
        exact = compiled.jacobian_matrix(model).xreplace(point)
        assert np.allclose(J(x, [1]), np.array(exact, dtype=float))
        w = np.array([1, -0.5])
        bend = (J(x + h * w, [1]) - J(x - h * w, [1])) / (2 * h)
        assert np.allclose(J(x + 1e-30j * w, [1]).imag / 1e-30, bend, atol=1e-6)


@pytest.mark.parametrize(
    ("rate", "slope", "bend"),
    [
        ("max(I + I^2, 0)", 1, 2),
        ("abs(I^2 - I)", 1, -2),
        ("min(3*I, 2*I - I^2)", 2, -2),
    ],
)
def test_at_an_empty_class_the_slope_is_the_one_as_it_fills(rate, slope, bend):
    J = compiled.jacobian_function(tb.Model(f"I' = {rate}"))
    assert J(np.zeros(1), []) == slope
    assert J(np.array([1e-30j]), []).imag / 1e-30 == pytest.approx(bend)


def test_the_implicit_scheme_takes_a_capacity():
    model, options = (
        tb.Model("I' = -min(abs(I), c)"),
        {"years": 4, "oldest": 2, "step": 1},
    )
    run = tb.simulate_ages(
        model, {"c": 1}, {"I": lambda a: 9 - a}, {"I": 9}, method="implicit", **options
    )
    assert run["I"][-1] == pytest.approx([9, 8, 7])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"time_unit": "fortnight"}, "not a time unit"),
        ({"changes": {-1: HALF}}, "before t = 0"),
        ({"changes": {1: {"w": [1, 2]}}}, "one number"),
    ],
)
def test_bad_input_to_sbml_is_named(options, message):
    with pytest.raises(tb.ModelError, match=message):
        tb.to_sbml(WANING, {"w": 1}, START, **options)


@pytest.mark.parametrize("treated", ["min(r*I, 5)", "r*abs(I)", "r*max(I, 0)"])
def test_a_corner_that_leaves_few_cases_alone_leaves_the_bifurcation(treated):
    text = "S' = 1 - b*S*I - S + {0}; I' = b*S*I - I - {0}"
    found = tb.bifurcation(tb.Model(text.format(treated), "I"), {"r": 2}, "b")
    # S + I = 1, so I' = (b - 3) I - b I^2.
    assert (found.critical_value, found.a, found.b) == pytest.approx((3, -6, 1))
