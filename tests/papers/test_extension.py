"""Our extension of the reference model, and the calibration that two pages share."""

import csv

import numpy as np
import pytest
import sympy as sp
from downloads import download

import tbcore as tb
from tbcore.papers import extension, raji_2023, reference
from tbcore.papers.calibration import calibrate

SIR = tb.Model(
    "S' = mu - beta*S*I - mu*S; I' = beta*S*I - (r + mu)*I; R' = r*I - mu*R",
    infected=["I"],
)
RATES = reference.RATES["Menzies"][1]
SHARED = {"u": 0.03, "q": 0.5, "theta": 0.8}
BAND = RATES | {"m": 0.2, "tau": 0.5, "w": 0.1, "f": 0.6}


def same_at_every_age(**changes):
    band = BAND | {"g": 0, "x": 1} | changes
    values = {f"{name}_{j}": band[name] for name in band for j in extension.BANDS}
    return values | SHARED | {"iota": 1, "h": 1, "d": 0, "z": 0}


def test_calibration_matches_a_closed_form_and_says_what_is_out_of_reach():
    mu, r, burdens = 0.02, 1.0, np.array([0.001, 0.015, 0.03])
    found = calibrate(SIR, {"mu": mu, "r": r}, "I", "beta*S*I", burdens)
    # New cases are mu*(1 - 1/R0), so they never reach mu.
    assert found.beta[:2] == pytest.approx((r + mu) / (1 - burdens[:2] / mu))
    assert found.limit == pytest.approx(mu, rel=0.01)
    assert found.reached.tolist() == found.stable.tolist() == [True, True, False]
    assert np.isnan(found.beta[2]) and np.isnan(found.state["S"][2])


def test_a_state_on_the_lower_branch_of_a_backward_bifurcation_is_refused():
    model, cases = raji_2023.CORRECTED, "omega*E + sigma*beta*E*I"
    values = dict(k=0.02, mu=0.02, theta=0, alpha=0.1, omega=0.002, r=0.5, delta=0.2)
    values |= {"sigma": 0.5, "tau": 0.5}
    beta = 0.9 * tb.bifurcation(model, values, "beta").critical_value
    at = values | {"beta": beta}
    _, lower, upper = tb.equilibria(model, at)
    burdens = [tb.evaluate(model.parse(cases), at | e.state) for e in (lower, upper)]
    found = calibrate(model, values, "I", cases, burdens)
    assert found.reached.all() and found.stable.tolist() == [False, True]
    assert np.isnan(found.beta[0]) and found.beta[1] == pytest.approx(beta)


def test_calibration_names_bad_input():
    with pytest.raises(tb.ModelError, match="value for r"):
        calibrate(SIR, {"mu": 0.02}, "I", "beta*S*I", 0.001)
    with pytest.raises(tb.ModelError, match="not linear"):
        calibrate(SIR, {"mu": 0.02, "r": 1}, "R", "beta*S*I", 0.001)


@pytest.mark.parametrize("n", reference.STRUCTURES)
def test_a_useless_vaccine_leaves_the_reference_model(n):
    S, V = sp.symbols("S V")
    rates = {x: rate.subs("f", 0) for x, rate in extension.WITH_VACCINE[n].rhs.items()}
    rates["S"] += rates.pop("V")
    for name, rate in reference.STRUCTURES[n].rhs.items():
        assert sp.expand(rates[name] - rate.subs(S, S + V)) == 0


def test_the_age_bands_lose_nobody():
    model = extension.by_age()
    total = sum(sp.symbols(model.states))
    assert sp.expand(sum(model.rhs.values()) - sp.Symbol("u") * (1 - total)) == 0


def test_like_age_bands_add_up_to_the_model_without_ages():
    # Without reinfection, since only the banded model protects people against that.
    model, plain = extension.by_age(), extension.WITH_VACCINE[1]
    values = same_at_every_age() | {"q": 0}
    banded = calibrate(model, values, extension.CONTACT, "cases", 0.001)
    whole = calibrate(plain, SHARED | BAND | {"q": 0}, "I", "k*A + c*B", 0.001)
    assert banded.stable.all() and banded.beta == pytest.approx(whole.beta)
    assert sum(banded.state[f"V_{j}"] for j in "123") == pytest.approx(whole.state["V"])


def test_protection_against_progression_cuts_the_early_risk_by_its_efficacy():
    model = extension.by_age()
    values = same_at_every_age(g=0.58, c=0, w=0) | {"beta": 0, "u": 0}
    ill = {}
    for name in ("A_3", "C_3"):
        start = dict.fromkeys(model.states, 0) | {name: 1}
        kept = values | {"m_3": 0, "tau_3": 0}
        ill[name] = tb.simulate(model, kept, start, [0, 50])["I_3"][-1]
    assert ill["A_3"] == pytest.approx(RATES["k"] / (RATES["k"] + RATES["e"]))
    assert ill["C_3"] == pytest.approx(0.42 * ill["A_3"])


def test_the_second_dose_protects_its_proportion_of_those_who_turn_fifteen():
    model = extension.by_age()
    values = same_at_every_age(w=0) | {"beta": 0, "u": 0, "h": 0, "d": 0.8, "z": 0.5}
    values |= {f"c_{j}": 0 for j in extension.BANDS}
    start = dict.fromkeys(model.states, 0) | {"S_2": 1, "V_2": 1, "B_2": 1}
    run = tb.simulate(model, values, start, [0, 300])
    assert [run["V_3"][-1], run["D_3"][-1]] == pytest.approx([1.6, 0.4])


def ghana(name):
    with download(name).open(encoding="utf-8") as file:
        return {int(r["year"]): r for r in csv.DictReader(file) if r["iso3"] == "GHA"}


def test_ghanas_figures_are_whos():
    rows = ghana("TB_burden_countries_2024-06-23.csv")
    for year, quoted in extension.INCIDENCE.items():
        ends = ("", "_lo", "_hi")
        assert quoted == tuple(int(rows[year][f"e_inc_100k{end}"]) for end in ends)
    for quoted, column in [
        (extension.DEATHS, "e_mort_100k"),
        (extension.POPULATION, "e_pop_num"),
    ]:
        assert quoted == {year: int(rows[year][column]) for year in quoted}
    detected = tuple(int(rows[2022][f"c_cdr{end}"]) / 100 for end in ends)
    assert detected == extension.CASE_DETECTION
    assert int(rows[2022]["e_tbhiv_prct"]) / 100 == extension.WITH_HIV
    row = ghana("TB_notifications_2024-06-23.csv")[2022]
    assert {
        "all": int(row["c_newinc"]),
        "0-4": int(row["newrel_m04"]) + int(row["newrel_f04"]),
        "5-14": int(row["newrel_m514"]) + int(row["newrel_f514"]),
    } == extension.NOTIFIED
