"""The notebook "Your own model", with the reader's model in place of the example.

The mark is a name: the first assignment to each of the template's inputs is replaced.
All text is written by `repr`, so it stays a string whatever it holds.
"""

import ast
import json
import warnings
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import sympy as sp

import tbcore as tb
from checker.boxes import Input, read_boxes
from checker.curves import initial_conditions

POPULATION = 1000.0  # a placeholder, where the reader gave no size


def notebook(boxes: Mapping[str, str], template: str) -> str:
    """Return the text of the notebook `template`, filled in from the page's boxes."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", tb.ModelWarning)  # the page has shown them
        inputs = _inputs(read_boxes(boxes))
    filled = json.loads(template)
    for cell in filled["cells"]:
        if cell["cell_type"] == "code":
            source = _assign("".join(cell["source"]), inputs)
            cell.update(
                source=source.splitlines(True), outputs=[], execution_count=None
            )
    if inputs:
        raise LookupError(f"The template never assigns {', '.join(inputs)}.")
    return json.dumps(filled, indent=1) + "\n"


def _assign(source: str, inputs: dict[str, str]) -> str:
    """Replace the lines that assign any of `inputs`, and take those out of it."""
    lines = source.split("\n")
    for statement in reversed(ast.parse(source).body):
        match statement:
            case ast.Assign(targets=[ast.Name(id=name)]) if name in inputs:
                first, last = statement.lineno - 1, statement.end_lineno
                after = lines[last - 1].encode()[statement.end_col_offset :].decode()
                lines[first:last] = [f"{name} = {inputs.pop(name)}{after}"]
    return "\n".join(lines)


def _inputs(given: Input) -> dict[str, str]:
    """Return the Python for each of the template's inputs."""
    model = given.model
    # Unequal placeholders, since equal rates are often a special case.
    values = {
        name: given.values.get(name, round(0.1 + 0.2 / (place + 2), 4))
        for place, name in enumerate(model.parameters)
    }
    in_state = sp.Tuple(*(given.state or {}).values()).free_symbols
    sizes = {s.name: POPULATION for s in in_state if s.name not in values} | given.sizes
    try:
        initial = initial_conditions(given, values, sizes)
    except tb.ModelError:
        initial = {n: 1.0 if n in model.infected else POPULATION for n in model.states}
        initial |= given.initial
    state, stated = given.choices(sizes)["state"], given.stated
    if stated is not None and stated.is_number and model.parameters:
        stated = None  # the notebook compares formulas, and a number is not one
    if stated is not None:
        # As on the page, S stands for its disease-free size.
        with suppress(tb.ModelError):
            point = tb.disease_free_equilibrium(model, state=given.state)
            stated = stated.xreplace({sp.Symbol(n): v for n, v in point.items()})
        known = {sp.Symbol(n): sp.Rational(repr(v)) for n, v in sizes.items()}
        stated = str(stated.xreplace(known))
    ill = _infectious(given)
    lines = [f"    {line!r}\n" for line in model.text.splitlines(keepends=True)]
    return {
        "equations": f"(\n{''.join(lines)})",
        "infected": repr(list(model.infected)),
        "values": _dictionary(values, given.values),
        "initial": _dictionary(initial, given.initial),
        "times": f"np.linspace(0, {given.until!r}, 201)",
        "transmission": repr(_transmission(given)),
        "state": repr(state and {name: str(size) for name, size in state.items()}),
        "new_infections": repr(given.new_infections),
        "stated_r0": repr(stated),
        "ill": f"{ill!r}  # a guess: those who infect others",
        "observe": repr(ill[0]),
        "is_flow": "False",
        "noise": repr("normal"),  # the reader's sizes need not be whole people
    }


def _dictionary(entries: Mapping[str, Any], own: Mapping[str, Any]) -> str:
    lines = []
    for name, value in entries.items():
        remark = "" if name in own else "  # a placeholder: put your own value here"
        lines.append(f"    {name!r}: {value!r},{remark}\n")
    return f"{{\n{''.join(lines)}}}"


def _infectious(given: Input) -> list[str]:
    """Return the infectious compartments, or else the last infected one."""
    with suppress(tb.ModelError):
        split = tb.next_generation(given.model, **given.choices())
        if names := [n for j, n in enumerate(split.infected) if any(split.F[:, j])]:
            return names
    return [(given.model.infected or given.model.states)[-1]]


def _transmission(given: Input) -> str | None:
    """Choose a parameter of the new infections, by preference one of theirs alone."""
    model = given.model
    infecting: set[str] = set()
    others: set[str] = set()
    for flow in tb.flows(model):
        infects = flow.target in model.infected and flow.source not in model.infected
        names = {symbol.name for symbol in model.parse(flow.rate).free_symbols}
        (infecting if infects else others).update(names)

    def rank(name: str) -> tuple[bool, ...]:
        is_zero, is_beta = given.values.get(name) == 0, name.startswith("beta")
        return is_zero, name not in infecting, not is_beta, name in others

    return min(model.parameters, key=rank, default=None)
