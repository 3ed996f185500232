import itertools
import re

import matplotlib.pyplot as plt
import pytest
import sympy as sp
from zoo import SEIR, ZOO

import tbcore as tb
from tbcore.display.diagram import ALARM, draw
from tbcore.papers import egbetade_2013, enagi_2011, ibrahim_egbetade, raji_2023

SOUND = {kind: example.model for kind, example in ZOO.items()} | {
    "enagi": enagi_2011.PRINTED,
    "raji": raji_2023.CORRECTED,
    "egbetade": egbetade_2013.CORRECTED,
    "ibrahim": ibrahim_egbetade.CORRECTED,
    "no births": tb.Model("S' = -b*S*I; I' = b*S*I - g*I; R' = g*I", infected="I"),
    "growing": SEIR.edit("S' = b*N - beta*S*I/N - mu*S"),
    "births written out": SEIR.edit("S' = b*S + b*E + b*I + b*R - beta*S*I/N - mu*S"),
    "only the healthy breed": SEIR.edit("S' = b*(S + R) - beta*S*I/N - mu*S"),
    "infected at birth": SEIR.edit(
        "S' = b*N - p*b*I - beta*S*I/N - mu*S; I' = p*b*I + k*E - (r + mu)*I"
    ),
    "vaccinated at birth": SEIR.edit(
        "S' = (1 - p)*mu*N - beta*S*I/N - mu*S; R' = p*mu*N + r*I - mu*R"
    ),
    "share written out": SEIR.edit(
        "S' = Lambda - p*Lambda - beta*S*I/N - mu*S; R' = p*Lambda + r*I - mu*R"
    ),
    "three-way split": SEIR.edit(
        "E' = beta*S*I/N + p*r*I - (k + mu)*E; R' = (1 - p - q)*r*I - mu*R; I' = k*E "
        "+ q*r*I - (r + mu)*I"
    ),
    "numbers": tb.Model(
        "S' = 10 - 0.3*S*I - 0.1*S; I' = 0.3*S*I - 0.6*I; R' = 0.4*I - 0.1*R",
        infected="I",
    ),
    "crowding": SEIR.edit("mu = m + c*N"),
    "named rates": SEIR.edit("E' = beta*S*I/N - k1*E; k1 = k + mu"),
    "saturated treatment": SEIR.edit(
        "I' = k*E - r*I/(1 + c*I) - mu*I; R' = r*I/(1 + c*I) - mu*R"
    ),
    "seasonal": SEIR.edit("beta = b*(1 + cos(t)/2)"),
    "yearly forcing": SEIR.edit("beta = b*(1 + a*cos(2*pi*t))"),
    "only the sick die": tb.Model(
        "S' = -b*S*I; I' = b*S*I - (g + d)*I; R' = g*I", infected="I"
    ),
    "nothing marked infected": SEIR.edit(infected=[]),
}


def found(model):
    return {(f.kind, f.compartment, f.term) for f in tb.audit(model)}


@pytest.mark.parametrize("kind", SOUND)
def test_sound_models_have_no_findings(kind):
    assert list(tb.audit(SOUND[kind])) == []


@pytest.mark.parametrize(
    "model",
    [
        *SOUND.values(),
        egbetade_2013.PRINTED,
        ibrahim_egbetade.PRINTED,
        raji_2023.PRINTED,
    ],
)
def test_flows_and_the_total_add_up_to_the_equations(model):
    for name, rate in model.rhs.items():
        net = sum(
            f.rate * ((f.target == name) - (f.source == name)) for f in tb.flows(model)
        )
        assert tb.same_formula(model.parse(net), rate)
    assert tb.same_formula(model.parse(tb.audit(model).total), sum(model.rhs.values()))


@pytest.mark.parametrize(
    ("line", "kind", "compartment", "term"),
    [
        ("I' = -k*E - (r + mu)*I", "negative", "I", "k*E"),
        (
            "S' = Lambda - u - beta*S*I/N - mu*S; R' = u + r*I - mu*R",
            "negative",
            "S",
            "u",
        ),
        ("E' = beta*S*I - (k + mu)*E", "unmatched gain", "E", "beta*S*I"),
        ("E' = beta*S*I - (k + mu)*E", "unmatched loss", "S", "beta*S*I/N"),
        ("E' = beta*S*I/N - mu*E", "unmatched gain", "I", "k*E"),
        ("E' = p*beta*S*I/N - (k + mu)*E", "unmatched loss", "S", "(1 - p)*beta*S*I/N"),
        ("I' = 2*k*E - (r + mu)*I", "unmatched gain", "I", "2*k*E"),
        ("I' = d*k*E - (r + mu)*I", "partial transfer", "E", "(1 - d)*k*E"),
        ("R' = r*I", "no way out", "R", "r*I"),
        ("R' = -mu*R", "no way in", "R", "mu*R"),
        (
            "I' = k*E + h*R - (r + mu)*I; R' = r*I - (h + mu)*R",
            "unlisted source",
            "I",
            "h*R",
        ),
        ("I' = m + k*E - (r + mu)*I", "no disease-free state", "I", "m"),
        ("S' = Lambda - beta*S*I/N", "no disease-free state", "S", "Lambda"),
    ],
)
def test_a_finding_names_its_compartment_and_term(line, kind, compartment, term):
    model = SEIR.edit(line)
    terms = [
        model.parse(t) for k, c, t in found(model) if (k, c) == (kind, compartment)
    ]
    assert tb.same_formula(terms, [model.parse(term)])


def slips(model):
    """Yield every single slip in a transfer: its kind, compartment and new line."""
    moves = tb.flows(model)
    for name in model.states:
        terms = [
            (f.rate if f.target == name else -f.rate, f)
            for f in moves
            if name in (f.source, f.target)
        ]
        for index, (term, flow) in enumerate(terms):
            rest = sp.Add(*(other for i, (other, _) in enumerate(terms) if i != index))
            changed = {"sign": -term}
            if flow.kind == "transfer":
                source = sp.Symbol(flow.source)
                stranger = next(
                    sp.Symbol(s) for s in model.states if not term.has(sp.Symbol(s))
                )
                changed["wrong variable"] = term.subs(source, stranger)
                is_only_inflow = sum(f.target == name for f in moves) == 1
                is_contact = (term / source).has(*sp.symbols(model.states))
                # Any other lost gain leaves what reads as a death: a known limit.
                if flow.source == name or is_contact or is_only_inflow:
                    changed["dropped"] = 0
                if term.has(sp.Symbol("N")):
                    changed["no /N"] = term.subs("N", 1)
            for kind, new in changed.items():
                yield kind, f"{name}' = {rest} + ({new})"


@pytest.mark.parametrize(
    "kind",
    [
        "standard incidence",
        "mass action",
        "saturating",
        "fast and slow latency",
        "relapse",
        "reinfection",
        "leaky waning vaccine",
        "case fatality",
        "vector",
        "raji",
    ],
)
def test_every_single_slip_is_found(kind):
    model = SOUND[kind]
    tried = list(slips(model))
    missed = [slip for slip in tried if not tb.audit(model.edit(slip[1]))]
    assert len(tried) > 20 and missed == []


@pytest.mark.parametrize(
    ("model", "note"),
    [
        (SEIR.edit("N = S + I + R"), "N leaves out E"),
        (tb.Model("S' = -b*S*I/N; I' = b*S*I/N"), "N is a constant"),
        (SEIR.edit("E' = beta*S*I/N - k*E"), "E lacks the death rate mu"),
        (SEIR.edit("R' = r*I - (w + mu)*R"), "R has extra deaths at the rate w"),
    ],
)
def test_slips_that_could_be_deliberate_get_a_note(model, note):
    report = tb.audit(model)
    assert not report and note in repr(report)
    typeset = re.sub(r"\b([NER]|mu|w)\b", r"$\1$", note).replace("$mu", r"$\mu")
    assert typeset in report._repr_markdown_()
    assert tb.audit(SEIR).notes == ()


def test_a_variable_that_counts_no_people_can_be_ignored():
    model = SEIR.edit("B' = h*I - c*B")
    assert tb.audit(model) and not tb.audit(model, ignore=["B"])


def test_the_report_shows_what_was_let_pass():
    model = ZOO["reinfection"].model
    report, (Lambda, mu, d, I, N) = tb.audit(model), model.symbols("Lambda mu d I N")
    assert report.births == {"S": Lambda} and report.deaths["I"] == (d + mu) * I
    assert report.total == Lambda - mu * N - d * I
    assert re.search(
        "no findings.*births.*deaths.*total", report._repr_markdown_(), re.S
    )


@pytest.mark.parametrize(
    "model",
    [
        ibrahim_egbetade.PRINTED,
        egbetade_2013.PRINTED,
        SOUND["two groups"],
        SOUND["egbetade"],
        SOUND["ibrahim"],
    ],
)
def test_diagram_labels_are_legible_and_faults_are_marked(model):
    fig = draw(model)
    plt.close(fig)
    texts = fig.axes[0].texts
    boxes = [text.get_window_extent().padded(-1) for text in texts]
    assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))
    assert all(
        fig.bbox.padded(2).contains(*corner)
        for box in boxes
        for corner in box.corners()
    )
    assert fig.get_figwidth() < 8.5
    assert any(text.get_color() == ALARM for text in texts) == bool(tb.audit(model))


def test_a_high_power_of_a_long_sum_is_audited_without_being_expanded():
    rate = "(a + b + c + d + e + f + g + h)^50"
    report = tb.audit(SEIR.edit(f"I' = k*E - (r + mu + {rate})*I"))
    assert list(report) == []
    assert report.total.has(sp.sympify(rate))


@pytest.mark.parametrize(
    "text",
    [
        "E' = b*S*I - (k + m)*E; I' = p1*k*E - m*I; J' = p2*k*E - m*J",
        "E' = p1*b*S*I - (k + m)*E; I' = p2*b*S*I + k*E - m*I",
        "I' = b*S*I - (k + m)*I; J' = p1*k*I - (c + m)*J; R' = p2*k*I + c*J - m*R",
    ],
)
def test_an_exit_split_into_named_parts_gets_one_note(text):
    model = tb.Model(f"S' = A - b*S*I - m*S; {text}")
    model = model.edit(infected=[name for name in "EIJ" if name in model.states])
    found = tb.audit(model)
    assert not found.findings
    assert found.notes == (
        "An exit is split into parts, which balance if p1 + p2 = 1.",
    )
    for name, rate in model.rhs.items():
        signs = [((f.target == name) - (f.source == name), f) for f in tb.flows(model)]
        assert sp.expand(rate - sum(sign * flow.rate for sign, flow in signs)) == 0


def test_a_split_exit_hides_no_other_fault():
    text = "S' = A - b*S*I - m*S; E' = b*S*I - (k + m)*E; I' = p1*k*E - m*I;"
    extra = tb.Model(text + "J' = p2*k*E + c*I - m*J", ["E", "I", "J"])
    assert [str(finding.term) for finding in tb.audit(extra)] == ["I*c"]
    rest = tb.Model(text + "J' = p2*k*E + (1 - p1 - p2)*A - m*J", ["E", "I", "J"])
    assert "partial transfer" in [finding.kind for finding in tb.audit(rest)]
