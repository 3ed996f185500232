"""Names load on first use, and the work with formulas needs SymPy alone."""

import subprocess
import sys

import matplotlib.pyplot as plt
import pytest

import tbcore as tb

WITH_SYMPY_ALONE = """
import sys
for heavy in ("numpy", "scipy", "matplotlib", "IPython", "openpyxl", "tqdm"):
    sys.modules[heavy] = None  # importing it is then an error
import tbcore as tb

assert set(tb.__all__) <= set(dir(tb))
for births in ("Lambda", "b*N"):
    model = tb.Model(
        f"S' = {births} - beta*S*I/N - mu*S; I' = beta*S*I/N - (mu + r)*I;"
        "R' = r*I - mu*R; N = S + I + R",
        infected="I",
    )
    assert "no findings" in tb.audit(model)._repr_markdown_()
    assert tb.disease_free_equilibrium(model)["R"] == 0
    assert "beta" in tb.next_generation(model)._repr_markdown_()
    assert tb.same_formula(tb.r0(model), model.parse("beta/(mu + r)"))
    assert tb.sensitivity_indices(model)["beta"] == 1
    assert "beta" in str(tb.formulas({"R_0": tb.r0(model)})) + tb.latex(model)
"""


def test_the_symbolic_analyses_need_sympy_alone():
    result = subprocess.run(
        [sys.executable, "-c", WITH_SYMPY_ALONE], capture_output=True, text=True
    )
    assert result.returncode == 0, result.stderr


def test_every_public_name_loads_and_no_other():
    for name in tb.__all__:
        assert getattr(sys.modules[getattr(tb, name).__module__], name)
    with pytest.raises(AttributeError, match="simulat"):
        _ = tb.simulat


MAIN_PATH = """
import sys, tbcore as tb
model = tb.Model("S' = b - c*S*I - m*S; I' = c*S*I - g*I", "I")
values = dict(b=1, c=2, m=1, g=1)
tb.r0(model), tb.r0(model, values), tb.simulate(model, values, dict(S=1, I=1), [0, 1])
print(*sys.modules)
tb.equilibria(model, values)
print(*sys.modules)
"""


def test_the_main_path_loads_the_core_alone():
    result = subprocess.run(
        [sys.executable, "-c", MAIN_PATH], capture_output=True, text=True
    )
    first, later = (line.split() for line in result.stdout.splitlines())
    folders = {
        name.split(".")[1]
        for name in first
        if name.startswith("tbcore.") and name.count(".") > 1
    }
    assert folders == {"parsing", "model", "simulation", "thresholds"}
    assert {
        "tbcore.parsing.latex",
        "tbcore.parsing.code",
        "tbcore.stability.endemic",
    }.isdisjoint(later)


def test_the_books_style_stays_in_its_own_figures():
    before = dict(plt.rcParams)
    ours, theirs = tb.figure(), plt.subplots()[1]
    assert ours.plot([0, 1], label="a")[0].get_linewidth() == 2
    assert not ours.legend().get_frame_on()
    assert theirs.plot([0, 1])[0].get_linewidth() == before["lines.linewidth"] != 2
    assert dict(plt.rcParams) == before
    plt.close("all")


def test_a_terminal_gets_a_figures_words_and_no_data(capsys):
    tb.figure().plot([0, 1])
    tb.show("A caption.", "A rising line.")
    assert capsys.readouterr().out == "A rising line.\nA caption.\n"
