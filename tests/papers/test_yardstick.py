"""The reference model balances, and its curves have their closed forms."""

import numpy as np
import pytest
import sympy as sp

import tbcore as tb
from tbcore.papers import reference

T = np.array([0, 1, 2, 5, 20])


@pytest.mark.parametrize("structure", reference.STRUCTURES)
def test_therapy_keeps_the_population_and_changes_nothing_else(structure):
    plain, treated = reference.STRUCTURES[structure], reference.WITH_THERAPY[structure]
    people = [name for name in treated.states if name != "C"]
    total = sum(treated.rhs[name] for name in people)
    assert sp.expand(total - treated.parse(f"u*(1 - {' - '.join(people)})")) == 0
    nobody = dict.fromkeys(sp.symbols("h P_A P_B"), 0)
    for name, rate in plain.rhs.items():
        assert sp.expand(treated.rhs[name].xreplace(nobody) - rate) == 0


@pytest.mark.parametrize("source", reference.RATES)
def test_each_structure_gives_its_closed_form(source):
    one, two, three = reference.RATES[source].values()
    exits = one["k"] + one["e"]
    fast = (one["k"] - one["c"]) / (exits - one["c"])
    mixtures = {
        1: (fast, np.exp(-exits * T), one["c"]),
        2: (two["b"], np.exp(-two["k"] * T), two["c"]),
        3: (three["a"], 0, three["c"]),
    }
    for structure, (share, waiting, slow) in mixtures.items():
        model = reference.STRUCTURES[structure]
        found = tb.progression(model, reference.RATES[source][structure], T, "I")
        well = share * waiting + (1 - share) * np.exp(-slow * T)
        assert found == pytest.approx(1 - well)
