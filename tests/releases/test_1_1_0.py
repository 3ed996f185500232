"""What version 1.1.0 computed and pickled still holds. `record.py` made both files."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from releases.record import cases, numbers

import tbcore as tb
from tbcore import moved

HERE = Path(__file__).parent
PINNED = json.loads((HERE / "from_1_1_0.json").read_text())
CASES = cases()


@pytest.mark.parametrize("name", PINNED)
def test_every_number_still_holds(name):
    found = numbers(name, *CASES[name])
    for analysis, was in PINNED[name].items():
        if was != "refused":
            assert found[analysis] == pytest.approx(was, rel=1e-6, abs=1e-8), analysis


@pytest.fixture(scope="module")
def stored():
    return pickle.loads((HERE / "from_1_1_0.pickle").read_bytes())


def test_every_result_opens_shows_itself_and_can_be_stored_again(stored):
    assert {type(one).__name__ for one in stored.values()} >= {
        name for name in tb.__all__ if isinstance(getattr(tb, name), type)
    } - {"Cause", "Equilibrium", "Finding", "Flow", "ModelWarning"}
    for name, result in stored.items():
        again = pickle.loads(pickle.dumps(result))
        for method in ("_repr_markdown_", "latex", "markdown"):
            if callable(getattr(result, method, None)):
                assert getattr(result, method)() == getattr(again, method)() != "", name


def test_the_results_still_work(stored):
    model = stored["model"]
    assert stored["run"]["k*E"] == pytest.approx(0.005 * stored["run"]["E"])
    assert stored["endemic formulas"].state == tb.equilibria(model).state
    assert stored["proportions"].growth != 0 and "grows" in stored["r0"].note
    assert "Lyapunov function" in stored["proved"].latex()
    assert isinstance(stored["no equilibrium"], tb.ModelError)
    for name in ("branches", "branches in proportions", "correlations", "poisson fit"):
        assert tb.plot(stored[name]).has_data()
    fit = stored["negative-binomial fit"]
    low, high = fit.interval("2*k")
    assert (low, high) == pytest.approx(2 * np.array(fit.interval("k")), rel=1e-3)


@pytest.mark.parametrize("old", moved.MODULES)
def test_each_old_path_imports_and_leads_to_modules_that_exist(old):
    module = __import__(f"tbcore.{old}", fromlist=["*"])
    with pytest.raises(AttributeError, match="no attribute 'nonsense'"):
        _ = module.nonsense
