"""Propose the infected compartments, for a reader who has not listed them.

Draw an arrow from A to B if people in A add to B: by moving there, by shedding into
it, or by infecting others who then enter it. The infected compartments are those on a
cycle of arrows that includes an infection.
"""

import sympy as sp
from sympy.utilities.iterables import strongly_connected_components

import tbcore as tb
from tbcore.model.normal_form import normal_form


def propose(model: tb.Model) -> list[str]:
    """Return the infected compartments, or raise a `ModelError` that asks for them."""
    people = normal_form(model).people
    arrows, infections = [], []
    for flow in tb.flows(people):
        if flow.target is None:
            continue
        source = {flow.source} - {None}
        if _can_flow(people, flow, source):
            arrows += [(name, flow.target) for name in source]
            continue
        for name in people.states:
            if _can_flow(people, flow, source | {name}):
                arrows.append((name, flow.target))
                if source:
                    infections.append((name, flow))

    cycles = []
    for group in strongly_connected_components((people.states, arrows)):
        caused = [flow for name, flow in infections if name in group]
        if any(flow.target in group and flow.source not in group for flow in caused):
            cycles.append([name for name in people.states if name in group])
    if not cycles or not set(cycles[0]) <= set(model.states):
        raise tb.ModelError(
            "We cannot tell from the equations which compartments are infected. List "
            "every compartment that carries the infection, as in E, I."
        )
    if len(cycles) > 1:
        groups = " and ".join(f"({', '.join(group)})" for group in sorted(cycles))
        raise tb.ModelError(
            f"These groups of compartments each spread by contact: {groups}. Which "
            "are infected? If they are strains of one disease, list them all."
        )

    (infected,) = cycles
    for name, flow in infections:
        if name in infected and not {flow.source, flow.target} & set(infected):
            raise tb.ModelError(
                f"The infected compartments seem to include {', '.join(infected)}. "
                f"Contact with {name} also moves people into {flow.target}, but "
                f"{flow.target} does not lead to further infection. Is it infected "
                "too? List all that are."
            )
    return infected


def _can_flow(model: tb.Model, flow: tb.Flow, occupied: set[str]) -> bool:
    """Say whether a flow goes on when every other compartment is empty."""
    empty = {sp.Symbol(name): 0 for name in model.states if name not in occupied}
    # The numerator alone, since a total in the denominator may be empty too.
    return sp.numer(sp.together(flow.rate)).xreplace(empty) != 0
