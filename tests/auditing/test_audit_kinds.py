"""Counters, converted rates, births, ramps and slips, as real models have them."""

import pytest
import sympy as sp
from zoo import SEIR, ZOO

import tbcore as tb
from tbcore import time_limits
from tbcore.model.signs import Signs
from tbcore.papers import egbetade_2013, ibrahim_egbetade, kwao_2020, raji_2023

OPEN = "S' = A - b*S*I - mu*S; I' = b*S*I - (g + d + mu)*I; R' = g*I - mu*R"
CLOSED = "S' = -b*S*I; I' = b*S*I - g*I; R' = g*I"


def moves(model):
    return {(f.source, f.target, f.kind, f.rate) for f in tb.flows(model)}


def assert_flows_add_up(model):
    for name, rate in model.rhs.items():
        net = sum(
            f.rate * ((f.target == name) - (f.source == name)) for f in tb.flows(model)
        )
        assert sp.expand(model.parse(net) - rate) == 0


@pytest.mark.parametrize("text", [OPEN, CLOSED])
@pytest.mark.parametrize(
    "line",
    ["C' = b*S*I", "X' = b*S*I", "D' = d*I", "C' = g*I", "Y' = q*b*S*I", "D' = mu*S"],
)
def test_a_counter_changes_nothing_else_even_if_it_comes_first(text, line):
    plain, counted = (tb.Model(t, infected="I") for t in (text, f"{line}; {text}"))
    report = tb.audit(counted)
    assert (
        not report and f"{line[0]} is taken as a cumulative variable" in report.notes[0]
    )
    assert report.total == tb.audit(plain).total
    count = (None, line[0], "count", counted.rhs[line[0]])
    assert moves(counted) == moves(plain) | {count}


@pytest.mark.parametrize("infected", ["I", "I C"])
def test_a_counter_does_not_change_r0(infected):
    model = tb.Model(f"C' = b*S*I; {OPEN}", infected=infected)
    assert tb.same_formula(tb.r0(model), model.parse("b*A/(mu*(g + d + mu))"))


@pytest.mark.parametrize("name", ["R", "Z"])
@pytest.mark.parametrize("infected", ["I", ""])
def test_the_recovered_of_a_closed_epidemic_are_people(name, infected):
    model = tb.Model(CLOSED.replace("R", name), infected=infected)
    report = tb.audit(model)
    assert not report and report.notes == () and report.total == 0
    assert ("I", name, "transfer", model.parse("g*I")) in moves(model)


@pytest.mark.parametrize(
    ("text", "kind", "name"),
    [
        (OPEN.replace(" - mu*R", ""), "no way out", "R"),
        (OPEN.replace("R' = g*I - mu*R", "T' = g*I; N = S + I + T"), "no way out", "T"),
        (OPEN.replace("R' = g*I - mu*R", "T' = g*I - mu*I"), "no way out", "T"),
        (CLOSED.replace("R' = g", "R' = h"), "unmatched gain", "R"),
    ],
)
def test_a_faulty_class_does_not_pass_for_a_counter(text, kind, name):
    report = tb.audit(tb.Model(text, infected="I"))
    assert (kind, name) in {(f.kind, f.compartment) for f in report}


SOUND = [
    "k = -log(1 - P)/T",
    "k = -log(P)/T",
    "k = -log(0.9)/T",
    "k = log(2)/T",
    "k = 1 - exp(-a*T)",
    "k = exp(a) - 1",
    "k = 1 - exp(-a*T); k1 = k + mu; E' = beta*S*I/N - k1*E",
    "k = -log(P)/T; k1 = k + mu; E' = beta*S*I/N - k1*E",
    "k = 1 - (1 - P)^(1/T)",
    "k = 1/D - mu",
    "k = P*mu/(1 - P)",
    "mu = -log(1 - P)",
    "beta = -c*log(1 - P)",
    "I' = k*E - (r + mu + d)*I; d = -log(P)/T",
    "E' = beta*S*I/N + log(1 - P)*E/T - mu*E; I' = -log(1 - P)*E/T - (r + mu)*I",
    "S' = (1 - p)*b*N - beta*S*I/N - mu*S; R' = p*b*N + r*I - mu*R",
    "S' = (1 - p)*b*S - beta*S*I/N - mu*S; R' = p*b*S + r*I - mu*R",
    "S' = b*(S + E + I + R) - beta*S*I/N - mu*S; C' = k*E",
    "S' = A + b*N - beta*S*I/N - mu*S; mu = m + c*N",
    "S' = b*N*(1 - N/K) - beta*S*I/N - mu*S",
    "S' = b*N - c*N^2 - beta*S*I/N - mu*S",
    "S' = A*(1 - N/K) - beta*S*I/N - mu*S",
    "S' = b*S*(1 - N/K) - beta*S*I/N - mu*S",
    "S' = b*(S + R)*(1 - N/K) - beta*S*I/N - mu*S",
    "S' = b*S*(1 - (S + I)/K) - beta*S*I/N - mu*S",
    "S' = (1 - p)*B - beta*S*I/N - mu*S; R' = p*B + r*I - mu*R; B = b*N*(1 - N/K)",
    "r = 0.4 + 0.05*min(max(t - 2, 0), 4)",
    "r = r0 + (r1 - r0)*min(t/T, 1)",
    "r = r0 + (r1 - r0)*(1 + tanh(t - 5))/2",
    "r = r0*(1 + a*tanh(t - 5))",
    "r = a*abs(t - 5)",
    "beta = b*(1 - e*min(t/T, 1))",
    "beta = b*(1 - tanh(t - 5))/2",
    "beta = b*(1 - tanh(a*I))",
    "beta = b*max(0, 1 - a*I)",
    "I' = k*E - (r + mu + d*(1 - min(t/T, 1)))*I",
    "I' = k*E - min(r*I, K) - mu*I; R' = min(r*I, K) - mu*R",
    "I' = k*E - r*I*min(1, K/I) - mu*I; R' = r*I*min(1, K/I) - mu*R",
    "I' = k*E - K*tanh(r*I/K) - mu*I; R' = K*tanh(r*I/K) - mu*R",
]


@pytest.mark.parametrize("lines", SOUND)
def test_rates_births_and_ramps_as_people_write_them_are_sound(lines):
    model = SEIR.edit(lines)
    report = tb.audit(model)
    assert list(report) == [] and "no findings" in report._repr_markdown_()
    transfers = {(f.source, f.target) for f in tb.flows(model) if f.kind == "transfer"}
    assert transfers == {("S", "E"), ("E", "I"), ("I", "R")}
    assert_flows_add_up(model)


@pytest.mark.parametrize(
    ("lines", "kind", "name"),
    [
        ("k = -log(1 - P)/T; I' = -k*E - (r + mu)*I", "negative", "I"),
        ("I' = log(1 - P)*E - (r + mu)*I", "negative", "I"),
        ("S' = Lambda - beta*S*I/N - mu*N", "negative", "S"),
        ("I' = k*E - max(r*I, K) - mu*I; R' = max(r*I, K) - mu*R", "negative", "I"),
        ("R' = min(h*I, K) - mu*R", "unmatched gain", "R"),
    ],
)
def test_faults_are_still_found_among_them(lines, kind, name):
    assert (kind, name) in {(f.kind, f.compartment) for f in tb.audit(SEIR.edit(lines))}


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("k - min(k, r)", True),
        ("k - max(k, r)", False),
        ("abs(k - r) + k - r", True),
        ("1 - tanh(k - r)", True),
        ("tanh(k - r)", False),
        ("exp(k*r) - 1", True),
        ("sqrt(k - r)", True),
    ],
)
def test_signs_of_functions(formula, expected):
    assert Signs(SEIR).never_negative(SEIR.parse(formula)) is expected


@pytest.mark.parametrize("others", [("mu", "mu", "mu"), ("m", "m1", "m3")])
def test_exits_that_arrive_nowhere_are_named_and_typeset(others):
    text = """
        S' = A - b*S*(I + c*T) - {}*S
        I' = b*S*(I + c*T) - (d + {})*I
        T' = d*I - (f + w + m2)*T
        R' = f*T - {}*R
    """
    report = tb.audit(tb.Model(text.format(*others), infected="I T"))
    assert not report and all(type(note) is str for note in report.notes)
    assert "T loses people at the rate m2 + w" in report.notes[-1]
    assert "$T$ loses people at the rate $m_{2} + w$" in report._repr_markdown_()


def age_groups():
    """Return a sound model of 24 classes, with 8 terms in each force of infection."""
    lines = []
    for i in range(1, 9):
        force = " + ".join(f"b{i}{j}*I{j}" for j in range(1, 9))
        lines += [
            f"S{i}' = A{i} + r{i}*I{i} - lam{i}*S{i} - mu*S{i}",
            f"E{i}' = lam{i}*S{i} - (k{i} + mu)*E{i}",
            f"I{i}' = k{i}*E{i} - (r{i} + mu)*I{i}",
            f"lam{i} = {force}",
        ]
    infected = [f"{x}{i}" for x in "EI" for i in range(1, 9)]
    return tb.Model("\n".join(lines), infected=infected)


@pytest.mark.parametrize(
    ("line", "slip"),
    [
        ("E3' = lam3*S2 - (k3 + mu)*E3", "E3, S2*lam3 may be meant as S3*lam3"),
        ("E3' = lam2*S3 - (k3 + mu)*E3", "E3, S3*lam2 may be meant as S3*lam3"),
        ("S3' = A3 + r3*I3 - lam3*S4 - mu*S3", "S3, S4*lam3 may be meant as S3*lam3"),
        ("I3' = k3*E2 - (r3 + mu)*I3", "I3, E2*k3 may be meant as E3*k3"),
        ("E3' = lam3*S3 - (k2 + mu)*E3", "E3, E3*k2 may be meant as E3*k3"),
        (
            "E3' = lam3*S3 - (k3 + mu)*E2",
            "E3, E2*(k3 + mu) may be meant as E3*(k3 + mu)",
        ),
    ],
)
def test_one_wrong_subscript_in_24_classes_is_named_first(line, slip):
    report = tb.audit(age_groups().edit(line))
    assert report.slips == (f"In the equation for {slip}.",)
    assert repr(report).startswith("Likely error") and 1 <= len(report) <= 5
    assert len(report) == 1 or report[0].compartment == line[:2]


def test_the_findings_of_two_slips_stand_apart():
    lines = "E3' = lam3*S2 - (k3 + mu)*E3; E6' = lam6*S7 - (k6 + mu)*E6"
    report = tb.audit(age_groups().edit(lines))
    assert [f.compartment for f in report] == ["E3", "S3", "E6", "S6"]


def test_no_slip_is_offered_for_a_term_that_is_missing():
    report = tb.audit(ZOO["mass action"].model.edit("E' = beta*S*I - mu*E"))
    assert report and report.slips == ()


@pytest.mark.parametrize(
    ("paper", "order"),
    [
        (
            egbetade_2013,
            "E_v negative, V loss, E transfer, E_v loss, E gain, R loss, E_v out",
        ),
        (
            ibrahim_egbetade,
            "V_p negative, V_s negative, V_I negative, V_R negative, V_E negative, "
            "V_p loss, V_s loss, V_I loss, V_R loss, V_E loss, S loss, E gain, V "
            "loss, V_p loss, V_s loss, V_I loss, V_R loss, V_E loss, E transfer, E "
            "gain, I gain, R loss",
        ),
        (kwao_2020, "L gain, L gain, V loss, U loss, L source, L source, L state"),
        (raji_2023, "I negative, I loss"),
    ],
)
def test_the_papers_findings_keep_the_numbers_that_the_chapters_cite(paper, order):
    report = tb.audit(paper.PRINTED)
    assert ", ".join(f"{f.compartment} {f.kind.split()[-1]}" for f in report) == order


def test_pairing_that_runs_away_is_an_error(monkeypatch):
    monkeypatch.setattr(time_limits, "SECONDS", 0)
    monkeypatch.setattr(time_limits, "TICK", 0.001)  # or the work ends unobserved
    with pytest.raises(tb.ModelError, match="too long"):
        tb.flows(age_groups().edit("Z' = z*Z"))  # a new model, which no cache holds
