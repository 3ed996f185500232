"""The notebook "Your own model" must work when a reader replaces its input."""

import nbformat
import pytest
from notebooks import ROOT
from zoo import ZOO

import tbcore as tb

pytestmark = pytest.mark.filterwarnings("ignore::tbcore.ModelWarning")
OUTBREAK = tb.Model(
    "S' = -beta*S*I; I' = beta*S*I - r*I; R' = r*I; N = S + I + R", ["I"]
)
RELAPSE = tb.Model(
    "S' = b - beta*S*I - mu*S; I' = beta*S*I + h*R - (r + mu)*I; R' = r*I - (h + mu)*R",
    ["I", "R"],
)
GROWING = tb.Model(
    "S' = b*N - beta*S*I/N - mu*S; I' = beta*S*I/N - (r + mu)*I; R' = r*I - mu*R;"
    "N = S + I + R",
    ["I"],
)


def run_with(model, values, state=None, **own):
    """Run every cell but the three of input, and return the notebook's names."""
    disease_free = tb.disease_free_equilibrium(model, values, state=state)
    names = {
        "display": lambda *_: None,
        "equations": model.text,
        "infected": list(model.infected),
        "values": values,
        "initial": disease_free | dict.fromkeys(model.infected, 1),
        "times": range(30),
        "transmission": "beta",
        "ill": ["I"],
        "state": state,
        "new_infections": None,
        "stated_r0": None,
        "observe": model.infected[0],
        "data": None,
        "is_flow": False,
        "noise": "normal",
    } | own
    cells = nbformat.read(ROOT / "book/your-own-model.ipynb", 4).cells
    code = [cell.source for cell in cells if cell.cell_type == "code"]
    inputs = ("equations = ", "values = ", "stated_r0 = ")
    rest = [source for source in code if not source.startswith(inputs)]
    assert len(rest) == len(code) - 3
    for source in rest:
        exec(source, names)
    return names


def verdicts(names):
    return [claim.verdict for claim in names["claims"]]


@pytest.mark.parametrize("kind", ["vector", "per-head births", "two strains"])
def test_the_rest_runs_unchanged_on_another_model(kind):
    model, values, _, state = example = ZOO[kind]
    names = run_with(model, values, state)
    assert names["model"].rhs == model.rhs, "the example's correction was applied"
    assert names["r0_value"] == pytest.approx(example.expected_r0())
    assert verdicts(names)[0] == "reproduced"
    assert f"$R_0$ = {example.expected_r0():.6g}" in names["chapter"].read_text()
    assert not names["chapter"].is_relative_to(ROOT)
    if kind == "two strains":  # the report must say why it has no course of disease
        assert "pace that depends on who" in names["chapter"].read_text()


def test_an_outbreak_without_isolated_equilibria_runs_to_the_end():
    values = {"beta": 0.002, "r": 1}
    names = run_with(OUTBREAK, values, {"S": 1000, "R": 0}, stated_r0="1000*beta/r")
    assert verdicts(names) == ["reproduced", "reproduced", "cannot be checked"]
    assert names["proof"].verdict == "undecided"
    assert "not isolated" in names["chapter"].read_text()


def test_the_proofs_use_the_readers_size_of_a_closed_population():
    closed = tb.Model("S' = -beta*S*I + r*I; I' = beta*S*I - r*I", ["I"])
    names = run_with(closed, {"beta": 0.0005, "r": 1}, {"S": 1000})
    assert names["theorem"].verdict == "proved"
    assert names["proof"].verdict == "proved"


def test_the_readers_split_and_file_are_used_and_a_bound_is_reported(tmp_path):
    path = tmp_path / "mine.csv"
    path.write_text("Year,Cases\n2000,1000000\n2001,1000000\n2003,1000000")
    names = run_with(
        RELAPSE,
        {"b": 10, "mu": 0.1, "beta": 0.02, "r": 1, "h": 0.1},
        new_infections={"I": "beta*S*I + h*R"},
        stated_r0="(beta*b/mu + h*r/(h + mu))/(r + mu)",
        observe="r*I",
        data=tb.read_series(path),
        is_flow=True,
        noise="poisson",
    )
    assert verdicts(names)[1] == "reproduced"
    assert names["diagram"].thresholds == pytest.approx([(1.1 - 0.5) / 100])
    assert names["correlations"]["beta"] > 0.5 > -0.5 > names["correlations"]["r"]
    assert "Rely on nothing from this fit" in names["chapter"].read_text()
    assert "ended on a bound" in names["found"]._repr_markdown_()
    assert names["sentences"][0].startswith("Report nothing")


@pytest.mark.parametrize(
    ("births", "noise"), [(0.3, "poisson"), (0.01, "negative-binomial")]
)
def test_a_population_that_changes_size_needs_no_state(births, noise):
    values = {"b": births, "mu": 0.1, "beta": 1.6, "r": 1}
    names = run_with(
        GROWING, values, initial={"S": 1e5, "I": 100, "R": 0},
        observe="r*I", is_flow=True, noise=noise,
    )  # fmt: skip
    assert names["r0_value"] == pytest.approx(1.6 / 1.1)
    assert "not their proportion" in names["sentence"]
    # The threshold for proportions is not R0 = 1, so a list of them settles nothing.
    assert verdicts(names)[2] == "cannot be checked"
    low, high = names["r0_interval"]
    assert 1.4 < low < 1.6 / 1.1 < high < 1.5


def test_the_examples_verdict_quotes_its_correction():
    notebook = nbformat.read(ROOT / "book/your-own-model.ipynb", 4)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    shown = "".join(one.get("data", {}).get("text/markdown", "") for one in outputs)
    assert "*Correction:* `I' = k*E + v*L - (r + d + mu)*I`" in shown
