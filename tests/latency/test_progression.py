"""The share ill by each time, against closed forms and a simulation of people."""

import numpy as np
import pytest
from numpy import exp
from scipy.stats import gamma
from zoo import SEIR, VALUES, ZOO

import tbcore as tb
from tbcore.papers import egbetade_2013, enagi_2011, ibrahim_egbetade, kwao_2020
from tbcore.papers import raji_2023 as raji

T = np.array([0, 0.3, 1, 5, 20, 300])
RATES = {"k": 0.2, "mu": 0.05, "p": 0.1, "g": 0.5}


def agrees(found, expected):
    np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-13)


def of(name, ill="I", **options):
    return tb.progression(ZOO[name].model, ZOO[name].values, T, ill, **options)


@pytest.mark.parametrize(
    "name",
    ["standard incidence", "mass action", "saturating", "media", "named force"]
    + ["per-head births", "relapse", "reinfection"],
)
def test_one_stage_is_exponential_whatever_else_the_model_holds(name):
    agrees(of(name), 1 - exp(-0.005 * T))


def test_two_stages_side_by_side():
    agrees(of("fast and slow latency"), 1 - 0.1 * exp(-0.9 * T) - 0.9 * exp(-0.005 * T))


def test_equal_stages_in_a_row_are_erlang():
    model, values = ZOO["ten stages"][:2]
    values = values | {f"g{i}": 0.7 for i in range(1, 11)}
    agrees(tb.progression(model, values, T, "I7"), gamma.cdf(T, 6, scale=1 / 0.7))


def test_without_latency_all_are_ill_at_once():
    agrees(tb.progression(enagi_2011.PRINTED, {}, T, "I"), 1)


def test_a_fast_route_counts_at_once_and_the_cured_stay_in_the_denominator():
    values = {"rho": 0.1, "d": 0.5, "v": 0.2, "epsilon": 0.3, "f2": 0}
    found = tb.progression(ibrahim_egbetade.CORRECTED, values, T, "I")
    agrees(found, 0.1 + 0.9 * 0.25 * (1 - exp(-0.4 * T)))


def test_a_return_to_latency_is_no_second_case():
    found = tb.progression(kwao_2020.CORRECTED, {"kappa": 0.2, "sigma": 9}, T, "I")
    agrees(found, 1 - exp(-0.2 * T))


def test_several_ill_classes_count_a_person_once():
    model = SEIR.edit(
        """
        I' = p*k*E + g*J - (r + mu)*I
        J' = (1 - p)*k*E - (g + mu)*J
        """,
        infected="E I J",
    )
    agrees(tb.progression(model, RATES, T, ["I", "J"]), 1 - exp(-0.2 * T))
    by_way_of_j = 1 - (0.5 * exp(-0.2 * T) - 0.2 * exp(-0.5 * T)) / 0.3
    expected = 0.1 * (1 - exp(-0.2 * T)) + 0.9 * by_way_of_j
    agrees(tb.progression(model, RATES, T, "I"), expected)


def test_routes_that_differ_need_a_start():
    model = ibrahim_egbetade.CORRECTED
    values = {"rho": 0.1, "d": 1, "v": 0.2, "epsilon": 0, "f2": 0.6}
    with pytest.raises(tb.ModelError, match="start='[SV]'"):
        tb.progression(model, values, T, "I")
    for start, fast in [("S", 0.1), ("V", 0.04), ({"E": "1 - f2", "I": 0.6}, 0.6)]:
        found = tb.progression(model, values, T, "I", start=start)
        agrees(found, 1 - (1 - fast) * exp(-0.2 * T))
    nobody_vaccinated_is_infected = values | {"f1": 1}
    agrees(tb.progression(model, nobody_vaccinated_is_infected, 0, "I"), 0.1)


def test_reinfection_of_the_recovered_is_no_first_infection():
    model = SEIR.edit(
        "I' = k*E + beta*R*I/N - (r + mu)*I; R' = r*I - (beta*I/N + mu)*R"
    )
    agrees(tb.progression(model, {"k": 0.2}, T, "I"), 1 - exp(-0.2 * T))
    agrees(tb.progression(model, {"k": 0.2}, T, "I", start="R"), 1)


def test_strains_that_differ_need_a_start():
    agrees(of("two strains", "I I2"), 1 - exp(-0.005 * T))
    with pytest.raises(tb.ModelError, match="who infected them"):
        of("two strains", "I2")


def test_an_exit_to_nowhere_is_a_death_or_a_cure_as_told():
    model = SEIR.edit("E' = beta*S*I/N - (k + g + mu)*E")
    values = {"k": 0.2, "g": 0.5, "mu": 0.05}
    with pytest.raises(tb.ModelError, match="rate g and arrive nowhere"):
        tb.progression(model, values, T, "I")
    for deaths, exits in [(["mu", "g"], 0.2), ("mu + g", 0.2), ("mu", 0.7), ([], 0.75)]:
        found = tb.progression(model, values, T, "I", deaths=deaths)
        agrees(found, 0.2 / exits * (1 - exp(-exits * T)))


def test_deaths_replaced_by_births_are_not_taken_for_cures():
    model = SEIR.edit("S' = mu*E + mu*I + mu*R - beta*S*I/N")
    with pytest.raises(tb.ModelError, match="counted or replaced"):
        tb.progression(model, {"k": 0.2}, T, "I")
    agrees(tb.progression(model, {"k": 0.2}, T, "I", deaths="mu"), 1 - exp(-0.2 * T))


@pytest.mark.parametrize(
    "change",
    [
        "S' = mu*E + m*I + mu*R - beta*S*I/N; I' = k*E - (r + m)*I",
        "S' = mu*(E + R) - beta*S*I/N",  # the ill have no children
    ],
)
def test_births_need_not_replace_every_class_at_one_rate(change):
    model, values = SEIR.edit(change), {"k": 0.2, "mu": 0.05}
    with pytest.raises(tb.ModelError, match="counted or replaced"):
        tb.progression(model, values, T, "I")
    agrees(tb.progression(model, values, T, "I", deaths="mu"), 1 - exp(-0.2 * T))


@pytest.mark.parametrize(("rate", "term"), [("2*mu", "2*mu"), ("(1 + p)*mu", "mu*p")])
def test_a_raised_death_rate_is_not_taken_for_a_cure(rate, term):
    model = SEIR.edit(f"E' = beta*S*I/N - (k + {rate})*E")
    values = {name: RATES[name] for name in RATES if name in model.parameters}
    with pytest.raises(tb.ModelError, match="a multiple of the death rate mu"):
        tb.progression(model, values, T, "I", deaths=["mu"])
    found = tb.progression(model, values, T, "I", deaths=["mu", term])
    agrees(found, 1 - exp(-0.2 * T))


def test_without_births_the_vaccinated_do_not_stand_for_everyone():
    model = tb.Model(
        """
        V' = -g*beta*V*I
        S' = r*I - beta*S*I
        E' = (1 - p)*beta*S*I + g*beta*V*I - k*E
        I' = p*beta*S*I + k*E - r*I
        """,
        infected=["E", "I"],
    )
    values = {"k": 0.2, "p": 0.1}
    with pytest.raises(tb.ModelError, match="Say whom to follow"):
        tb.progression(model, values, T, "I")
    agrees(tb.progression(model, values, T, "I", start="S"), 1 - 0.9 * exp(-0.2 * T))


@pytest.mark.parametrize(
    "change",
    [
        "mu = 1/life",
        "mu = 0.02; k = 0.2",
        "mu = m0 + m1*N",
        "k = 4*mu",
        "beta = b*(1 + a*cos(t))",
        "C' = k*E",
        "E' = A + beta*S*I/N - (k + mu)*E",
    ],
)
def test_other_ways_to_write_the_same_course(change):
    model = SEIR.edit(change)
    values = {name: RATES[name] for name in RATES if name in model.parameters}
    agrees(tb.progression(model, values, T, "I"), 1 - exp(-0.2 * T))


def test_a_model_with_no_equation_for_the_susceptible_is_followed():
    text = "E' = beta*(1 - E - I)*I - (k + mu)*E; I' = k*E - (r + mu)*I"
    model, values = tb.Model(text, infected="E I"), {"k": 0.2}
    agrees(tb.progression(model, values, T, "I"), 1 - exp(-0.2 * T))
    found = tb.progression(model, values, T, "I", start={"E": 1}, deaths="mu")
    agrees(found, 1 - exp(-0.2 * T))


@pytest.mark.parametrize(
    "model",
    [
        *(one.PRINTED for one in (egbetade_2013, ibrahim_egbetade, kwao_2020, raji)),
        SEIR.edit("I' = d*k*E - (r + mu)*I"),
        SEIR.edit("I' = k2*E - (r + mu)*I"),
        SEIR.edit("E' = (1 - p)*beta*S*I/N - (k + mu)*E"),
        SEIR.edit("I' = p*beta*S*I/N + k*E - (r + mu)*I"),
    ],
)
def test_flows_that_do_not_balance_are_refused(model):
    with pytest.raises(tb.ModelError, match="do not balance"):
        tb.progression(model, dict.fromkeys(model.parameters, 0.1), T, "I")


@pytest.mark.parametrize("rate", ["k0*exp(-t)", "k0/(1 + E)", "k0*(1 + E/N)*S/N"])
def test_a_rate_that_varies_is_refused(rate):
    with pytest.raises(tb.ModelError, match="not constant|do not balance"):
        tb.progression(SEIR.edit(f"k = {rate}"), {"k0": 1}, T, "I")


def test_reinfection_at_a_fixed_force_is_not_taken_for_progression():
    text = "S' = -lam*S; E' = lam*S - (k + p*lam)*E; I' = (k + p*lam)*E - r*I"
    with pytest.raises(tb.ModelError, match="may be reinfection"):
        tb.progression(tb.Model(text, "E I"), {"lam": 1, "k": 1, "p": 1}, T, "I")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"ill": "R"}, "no infected compartment 'R'"),
        ({"ill": []}, "Name the compartments"),
        ({"times": [-1, 1]}, "below zero"),
        ({"times": "5"}, "`times`"),
        ({"values": {}}, "No value is given for k"),
        ({"values": {"k": -1}}, "comes to -1"),
        ({"values": {"k": [1, 2], "mu": [1, 2, 3]}}, "differ in length"),
        ({"start": "E"}, "No new infections come out of E"),
        ({"start": {"E": 0.5}}, "add up to 0.5"),
        ({"deaths": {"E": "mu"}}, "list of rates"),
        ({"deaths": "k"}, "no compartment loses"),
        ({"model": tb.Model(SEIR.text)}, "Mark the infected"),
    ],
)
def test_bad_input(change, message):
    sound = {"model": SEIR, "values": VALUES, "times": T, "ill": "I"}
    with pytest.raises(tb.ModelError, match=message):
        tb.progression(**sound | change)


@pytest.mark.parametrize(
    ("text", "infected"),
    [
        (SEIR.text, "I"),
        (ZOO["fast and slow latency"].model.text, "F I"),
        ("S' = -lam*S; E' = lam*S - k*E; I' = k*E - r*I", "I"),
    ],
)
def test_a_latent_class_left_out_of_infected_is_refused(text, infected):
    model = tb.Model(text, infected)
    with pytest.raises(tb.ModelError, match="not listed as infected"):
        tb.progression(model, dict.fromkeys(model.parameters, 0.1), T, "I")


def test_shapes():
    assert isinstance(tb.progression(SEIR, VALUES, 2, "I"), float)
    rates = np.array([0.1, 0.2])
    agrees(tb.progression(SEIR, {"k": rates}, T, "I"), 1 - exp(-np.outer(rates, T)))
    agrees(tb.progression(SEIR, {"k": rates}, 2, "I"), 1 - exp(-2 * rates))


RICH = tb.Model(
    """
    S' = b + w*R - lam*S - mu*S
    A' = (1 - p)*lam*S + q*lam*B + f*P - (k + e + mu)*A
    B' = e*A + r*J - (c + h + q*lam + mu)*B
    P' = h*B - (f + g + mu)*P
    I' = p*lam*S + k*A + z*R - (s + d + mu)*I
    J' = c*B + s*I - (r + d + mu)*J
    R' = g*P - (w + z + mu)*R
    lam = beta*(I + eta*J)/(S + A + B + P + I + J + R)
    """,
    infected="A B P I J",
)


@pytest.mark.parametrize("seed", range(4))
def test_against_people_followed_one_by_one(seed):
    """The moves are listed afresh here, and each person's clocks are drawn."""
    random = np.random.default_rng(seed)
    v = {name: random.uniform(0.05, 0.6) for name in RICH.parameters}
    moves = {
        "A": {"ill": v["k"], "B": v["e"]},
        "B": {"ill": v["c"], "P": v["h"]},
        "P": {"A": v["f"], "R": v["g"]},
        "R": {"ill": v["z"], "S": v["w"]},
    }
    people, onsets = 20_000, []
    for _ in range(people):
        where, clock = "ill" if random.random() < v["p"] else "A", 0.0
        while where in moves:
            waits = {to: random.exponential(1 / r) for to, r in moves[where].items()}
            where = min(waits, key=waits.get)
            clock += waits[where]
        onsets.append(clock if where == "ill" else np.inf)
    seen = (np.array(onsets)[:, None] <= T).mean(axis=0)
    found = tb.progression(RICH, v, T, "I J")
    assert (abs(seen - found) < 4 * np.sqrt(found * (1 - found) / people)).all()
