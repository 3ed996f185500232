"""What readers take away: SBML for another solver, and notebooks to run elsewhere."""

import importlib
import importlib.util
import os
import shutil
import subprocess
import sys
import sysconfig

import nbformat
import numpy as np
import pytest
from bs4 import BeautifulSoup
from built import ROOT

import tbcore as tb
from tbcore.papers import PAPERS

RUN = """
import sys, nbformat, tbcore
assert tbcore.__file__.startswith(sys.prefix), tbcore.__file__
from IPython.core.interactiveshell import InteractiveShell
shell = InteractiveShell.instance()
for cell in nbformat.read(sys.argv[1], 4).cells:
    if cell.cell_type == "code":
        shell.run_cell(cell.source).raise_error()
"""


@pytest.fixture
def agrees(need):
    found = all(map(importlib.util.find_spec, ["libsbml", "roadrunner"]))
    need(found, "libsbml or libroadrunner is missing: run make test-site")
    import libsbml
    import roadrunner

    def agrees(text, model, changes=None):
        document = libsbml.readSBMLFromString(text)
        document.checkConsistency()
        problems = [document.getError(i) for i in range(document.getNumErrors())]
        assert document.getLevel() == 3
        assert [p.getMessage() for p in problems if p.isError() or p.isFatal()] == []
        values = {
            name: document.getModel().getParameter(name).getValue()
            for name in model.parameters
        }
        initial = {
            name: document.getModel().getSpecies(name).getInitialAmount()
            for name in model.states
        }
        runner = roadrunner.RoadRunner(text)
        runner.integrator.relative_tolerance, runner.integrator.absolute_tolerance = (
            1e-11,
            1e-16,
        )
        theirs = np.array(runner.simulate(0, 50, 101, selections=list(model.states)))
        ours = tb.simulate(
            model, values, initial, np.linspace(0, 50, 101), changes=changes
        )
        for name, curve in zip(model.states, theirs.T, strict=True):
            assert curve == pytest.approx(
                ours[name], rel=1e-5, abs=1e-14 * sum(initial.values())
            )
        return document.getModel()

    return agrees


def download(site, page, ending):
    path = site / f"book/{page}.html"
    link = BeautifulSoup(path.read_text("utf-8"), "html.parser").select_one(
        f"a[href$='{ending}']"
    )
    return path.parent / link["href"]


@pytest.mark.parametrize("paper", PAPERS)
def test_each_chapters_sbml_agrees_in_another_solver(site, agrees, paper):
    model = importlib.import_module(
        f"tbcore.papers.{paper.replace('-', '_')}"
    ).CORRECTED
    assert (
        agrees(
            download(site, f"papers/{paper}", ".xml").read_text("utf-8"), model
        ).getName()
        == paper
    )


def test_sbml_keeps_functions_time_and_a_readers_text(agrees):
    model = tb.Model(
        "S' = pi - λ*S^0.9 - 1e-7*S; I' = λ*S^0.9 - log(2 + sin(t))*I; λ = "
        "time*exp(-I)*sqrt(1 + I)*(1 + cos(t)/3)"
    )
    name = '<b>"A" & B</b>'
    assert (
        agrees(
            tb.to_sbml(model, {"pi": 2, "time": 0.3}, {"S": 5, "I": 1}, name), model
        ).getName()
        == name
    )


CAPPED = """
S' = 2 - b*(1 + tanh(t - 9)/2)*S*I - m*S
V' = -m*V
I' = b*(1 + tanh(t - 9)/2)*S*I - min(r*I, 3, S) - m*I - abs(sin(t))*I/50
R' = min(r*I, 3, S) - (m + 0.01*min(max(t - 2, 0), 4))*R
C' = b*(1 + tanh(t - 9)/2)*S*I
"""


@pytest.mark.parametrize("has_flows", [True, False])
def test_sbml_keeps_ramps_capacities_campaigns_and_counters(
    agrees, monkeypatch, has_flows
):
    if not has_flows:
        monkeypatch.setattr("tbcore.export.sbml._flows_if_found", lambda _: [])
    model = tb.Model(CAPPED, infected="I")
    changes = {
        0: {"I": "2*I"},
        3.2: {"S": "S/2", "V": "V + S/2"},
        20.25: {"r": "r/2 + I/100", "C": 1, "I": "I + r*t"},
    }
    values = {"b": 0.01, "m": 0.02, "r": 0.4}
    initial = {"S": 90, "V": 0, "I": 5, "R": 0, "C": 0}
    agrees(tb.to_sbml(model, values, initial, changes=changes), model, changes)


@pytest.mark.parametrize(
    ("unit", "seconds"), [("year", 365.25 * 24 * 3600), ("Days", 24 * 3600)]
)
def test_sbml_declares_the_time_unit_only_when_given(agrees, unit, seconds):
    model = tb.Model("S' = -year*S")
    given = (model, {"year": 0.1}, {"S": 1})
    read = agrees(tb.to_sbml(*given, time_unit=unit), model)
    assert (
        read.getUnitDefinition(read.getTimeUnits()).getUnit(0).getMultiplier()
        == seconds
    )
    assert agrees(tb.to_sbml(*given, time_unit="second"), model).isSetTimeUnits()
    assert not agrees(tb.to_sbml(*given), model).isSetTimeUnits()


def run(*command, cwd):
    environment = {k: v for k, v in os.environ.items() if k != "PYTHONPATH"} | {
        "MPLBACKEND": "agg"
    }
    return subprocess.run(
        list(map(str, command)),
        cwd=cwd,
        env=environment,
        capture_output=True,
        text=True,
    )


@pytest.fixture
def bare_python(tmp_path):
    """An environment with the dependencies, but without tbcore or the checkout."""
    assert (
        run(
            sys.executable, "-m", "venv", "--without-pip", "env", cwd=tmp_path
        ).returncode
        == 0
    )
    (packages,) = (tmp_path / "env").glob("lib/*/site-packages")
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    return tmp_path / "env/bin/python"


@pytest.mark.parametrize(
    ("source", "page"),
    [("wheel", "findings"), ("wheel", "your-own-model"), ("git", "papers/enagi-2011")],
)
def test_a_downloaded_notebook_runs_outside_the_checkout(
    site, need, bare_python, tmp_path, source, page
):
    if source == "wheel":
        assert (
            run(
                sys.executable,
                "-m",
                "hatchling",
                "build",
                "-t",
                "wheel",
                "-d",
                tmp_path,
                cwd=ROOT,
            ).returncode
            == 0
        )
        (package,) = tmp_path.glob("*.whl")
    else:
        need(
            shutil.which("git") and (ROOT / ".git").exists(),
            "this is not a git checkout",
        )
        package = f"git+{ROOT.as_uri()}"
    options = ["--no-deps", "--no-index", "--no-build-isolation", "--ignore-installed"]
    installed = run(
        bare_python, "-m", "pip", "install", *options, package, cwd=tmp_path
    )
    assert installed.returncode == 0, installed.stderr
    notebook = shutil.copy(download(site, page, ".ipynb"), tmp_path)
    result = run(bare_python, "-c", RUN, notebook, cwd=tmp_path)
    assert result.returncode == 0, result.stderr[-2000:]


def test_without_tbcore_every_notebook_says_how_to_get_it(bare_python, tmp_path):
    for path in (ROOT / "book").glob("**/[!.]*.ipynb"):
        first = next(c for c in nbformat.read(path, 4).cells if c.cell_type == "code")
        assert (
            "Install it with %pip install"
            in run(bare_python, "-c", first.source, cwd=tmp_path).stderr
        )
