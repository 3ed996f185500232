import numpy as np
import pytest
from bs4 import BeautifulSoup

import tbcore as tb
from tbcore.display import explorer
from tbcore.papers import (
    egbetade_2013,
    enagi_2011,
    ibrahim_egbetade,
    kwao_2020,
    raji_2023,
    reference,
)


def enagi_start(v):
    return tb.equilibria(enagi_2011.CORRECTED, v | {"theta": 0})[-1].state


def raji_start(v):
    free, cases = (
        tb.disease_free_equilibrium(
            raji_2023.CORRECTED, {n: v[n] for n in raji_2023.TABLE_1}
        ),
        v["prevalence"] * v["k"] / v["mu"],
    )
    return free | {"S": free["S"] - 3 * cases, "E": 2 * cases, "I": cases}


# Each chapter's model, initial conditions and curves, written apart from its panel.
PANELS = {
    "enagi-2011": (enagi_2011, enagi_start, "I"),
    "egbetade-2013": (
        egbetade_2013,
        lambda v: {"S": 14, "V": 0.5, "E": 5, "E_v": 0, "I": 0.5, "R": 0},
        "EI",
    ),
    "ibrahim-egbetade": (
        ibrahim_egbetade,
        lambda v: {"S": 1.9, "V": 0.06, "E": 0, "I": 0.001, "R": 0},
        "EI",
    ),
    "kwao-2020": (
        kwao_2020,
        lambda v: {"S": 2.18e6, "V": 0, "U": 0, "L": 0, "I": 669, "R": 0},
        "I",
    ),
    "raji-2023": (raji_2023, raji_start, "EI"),
}


def state(page):
    return page.evaluate("document.querySelector('.tb-panel').panel")


@pytest.mark.parametrize("paper", PANELS)
def test_every_slider_gives_the_curves_of_simulate(visit, paper):
    module, start, names = PANELS[paper]
    model, page = module.CORRECTED, visit(f"book/papers/{paper}.html")
    opening = before = state(page)
    for slider in page.locator(".tb-panel").get_by_role("slider").all():
        slider.press("PageUp" if int(slider.input_value()) < 50 else "PageDown")
        now = state(page)
        assert now["values"] != before["values"]
        values = {name: now["values"][name] for name in model.parameters}
        run = tb.simulate(model, values, start(now["values"]), now["times"])
        for name, curve in zip(names, np.transpose(now["curves"]), strict=True):
            assert curve == pytest.approx(
                run[name], rel=1e-4, abs=1e-9 * run[name].max()
            )
        assert now["r0"] == pytest.approx(tb.r0(model, values))
        before = now
    page.get_by_role("button", name="Reset").click()
    assert state(page)["curves"] == opening["curves"]


@pytest.mark.parametrize("paper", PANELS)
def test_a_panel_is_small(site, paper):
    page = BeautifulSoup(
        (site / f"book/papers/{paper}.html").read_text("utf-8"), "html.parser"
    )
    (panel,) = page.select(".tb-panel")
    fallback = panel.find_parent(class_="cell_output").img["src"]
    assert (
        len(str(panel).encode()) + (site / "book/papers" / fallback).stat().st_size
        < 100_000
    )


def test_by_touch_the_initial_conditions_decide_whether_tb_persists_below_one(visit):
    page = visit("book/papers/raji-2023.html", width=390, has_touch=True)
    assert state(page)["r0"] < 1 and state(page)["curves"][-1][1] > 0.4
    page.get_by_role("slider", name="proportion infectious").tap(
        position={"x": 12, "y": 12}
    )
    assert state(page)["r0"] < 1 and state(page)["curves"][-1][1] < 1e-3
    assert "R₀ = 0.97" in page.locator(".tb-panel [role=status]").inner_text()


def test_a_second_latent_stage_brings_the_curve_to_the_evidence(visit):
    page = visit("book/like-tb.html")
    evidence = reference.COHORTS["Sutherland 1968"]
    seen, misses = 100 * np.array(list(evidence.values())), []
    for settings in [{}, {"Early": 63, "Passage": 18, "Late progression": 13}]:
        for name, position in settings.items():
            page.get_by_role("slider", name=name).fill(str(position))
        now = state(page)
        curves = np.array(now["curves"])[[10 * year for year in evidence]]
        model, rates = reference.STRUCTURES[1], now["values"]
        ours = 100 * tb.progression(model, rates, list(evidence), "I")
        assert curves[:, 0] == pytest.approx(ours, rel=1e-4)
        assert curves[:, 1] == pytest.approx(seen, rel=1e-4)
        status = page.locator(".tb-panel [role=status]").inner_text()
        misses.append(float(status.split("Error, Sutherland = ")[1].split()[0]))
        assert misses[-1] == pytest.approx(np.mean((ours - seen) ** 2) ** 0.5, rel=0.01)
    assert misses[0] > 3 and misses[1] < 0.3


def test_without_scripts_there_is_a_figure(browser, address):
    page = browser.new_page(java_script_enabled=False)
    page.goto(f"{address}/book/papers/raji-2023.html")
    assert page.locator("#try-it img").is_visible()
    page.close()


@pytest.fixture
def own_panel(browser, monkeypatch):
    def own_panel(*arguments, **options):
        shown = []
        monkeypatch.setattr(
            explorer, "display_forms", lambda data, _: shown.append(data)
        )
        tb.explore(*arguments, **options)
        page.set_content(shown[0]["text/html"])
        return page

    page = browser.new_page()
    yield own_panel
    page.close()


def test_a_failed_solve_gets_a_plain_message_and_labels_stay_text(own_panel):
    label = "</script><img src=x onerror='window.ran=1'>"
    page = own_panel(
        tb.Model("X' = g*X^2"),
        {"g": -1},
        {"X": 1},
        range(9),
        {"g": (-1, 1, label)},
        ylabel=label,
    )
    page.get_by_role("slider").press("End")
    assert "No solution here" in page.get_by_role("status").inner_text()
    assert (
        label in page.locator("label").inner_text() and page.locator("img").count() == 0
    )
    page.get_by_role("button").click()
    assert state(page)["curves"][-1] == pytest.approx([1 / 9])


def test_r0_of_a_vector_model_and_a_slider_on_an_initial_value(own_panel):
    model = tb.Model("x' = a*y*(1 - x) - r*x; y' = c*x*(1 - y) - g*y", infected="x y")
    page = own_panel(
        model,
        {"a": 6, "r": 1, "c": 3, "g": 2},
        {"x": 0.1, "y": 0},
        range(9),
        {"x": (0, 0.5)},
    )
    page.get_by_role("slider", name="x(0)").press("End")
    assert state(page)["r0"] == pytest.approx(3) and state(page)["curves"][0] == [
        0.5,
        0,
    ]


def test_r0_follows_the_readers_own_split(own_panel):
    model = tb.Model("I' = b*I*(1 - I) + h*R - r*I; R' = r*I - 2*h*R", infected="I R")
    page = own_panel(
        model,
        {"b": 3, "h": 1, "r": 2},
        {"I": 0.1, "R": 0},
        range(9),
        {"b": (1, 5)},
        new_infections={"I": "b*I*(1 - I) + h*R"},
    )
    # Each spell infects b/r others, and half of the spells end in a relapse.
    assert state(page)["r0"] == pytest.approx(3 / 2 + 1 / 2)


@pytest.mark.parametrize("ramp", ["1", "min(max(t - 2, 0), 4)*abs(cos(t))"])
def test_ramps_capacities_campaigns_and_counters_match_simulate(own_panel, ramp):
    model = tb.Model(
        f"S' = 2 - b*S*I - m*S; V' = -m*V*{ramp}; C' = b*S*I;"
        "I' = b*S*I - min(r*I, 3) - m*I - tanh(I/9)",
        infected="I",
    )
    values = {"b": 0.01, "m": 0.02, "r": 0.4}
    initial = {"S": 90, "V": 0, "I": 5, "C": 0}

    def changes(share):
        campaign = {"S": f"S - {share}*S", "V": f"V + {share}*S"}
        return {0: {"I": "2*I"}, 3: campaign, 7.5: {"r": "r/2", "C": 0}, 20: campaign}

    names = [*model.states, "r*I"]
    page = own_panel(
        model,
        values | {"cover": 0.5},
        initial,
        range(21),
        {"cover": (0, 2), "S": (0, 100)},
        changes=changes("cover"),
        show=names,
    )
    for key in ["PageUp", "Home", "End"]:
        now = state(page)
        moved = changes(now["values"]["cover"])
        run = tb.simulate(model, values, initial, range(21), changes=moved)
        for name, curve in zip(names, np.transpose(now["curves"]), strict=True):
            assert curve == pytest.approx(run[name], rel=1e-4)
        page.get_by_role("slider", name="cover").press(key)
    status = page.get_by_role("status").inner_text()
    assert "takes a compartment below zero" in status
    if ramp == "1":
        assert "Before any change: R₀" in status
        assert now["r0"] == pytest.approx(0.01 * 100 / (0.4 + 0.02 + 1 / 9))


@pytest.mark.parametrize("end", [0.3, 0.7, 10])
def test_the_stepper_stops_at_the_last_time(own_panel, end):
    model = tb.Model(f"S' = -k*(1 - t/{end})^1.5*S")
    page = own_panel(model, {"k": 1}, {"S": 1}, [0, end], {"k": (0, 2)})
    assert state(page)["curves"][-1] == pytest.approx([np.exp(-end / 2.5)])


def test_names_and_text_are_shown_as_typed(own_panel):
    text = r"$a_$ *b* `c` &lt; <!-- \d"
    page = own_panel(
        tb.Model("Subclinical' = -β*Subclinical"),
        {"β": 1},
        {"Subclinical": 1},
        range(3),
        {"β": (0, 2)},
        readouts={text: "2*β"},
        xlabel=text,
    )
    assert page.locator("label").inner_text().startswith("β:")
    status = page.get_by_role("status").inner_text()
    assert status.startswith(f"{text} = 2") and "Subclinical = 0.135" in status
    assert text in page.locator(".chart").text_content()
