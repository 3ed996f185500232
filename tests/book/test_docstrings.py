"""Every public argument is explained, and "How tbcore works" matches the code."""

import doctest
import inspect
import re

import pytest
from notebooks import ROOT

import tbcore as tb
from tbcore import papers

API = (ROOT / "book/api.md").read_text(encoding="utf-8")
TOUR = (ROOT / "book/how-it-works.md").read_text(encoding="utf-8")


def public_callables():
    """Map a name to each function, method and class that a user may call."""
    found = {"cite": papers.cite, "stored_claims": papers.stored_claims}
    for name in tb.__all__:
        thing = getattr(tb, name)
        if not inspect.isclass(thing):
            found[name] = thing
            continue
        # The API page gives no arguments to a class that is only ever a result.
        is_result = f"autoclass:: tbcore.{name}()" in API
        if not (is_result or issubclass(thing, Exception)):
            found[name] = thing
        for member, method in inspect.getmembers(thing, inspect.isroutine):
            is_ours = (getattr(method, "__module__", "") or "").startswith("tbcore")
            if is_ours and not member.startswith("_"):
                found[f"{name}.{member}"] = method
    return found


def unexplained(function):
    """Return the arguments that the docstring does not name, as `rows`."""
    listed = re.findall(r"`(\w+)`", inspect.getdoc(function) or "")
    arguments = inspect.signature(function).parameters
    return [name for name in arguments if name not in ["self", *listed]]


CALLABLES = public_callables()


@pytest.mark.parametrize("name", CALLABLES)
def test_every_argument_is_explained(name):
    assert inspect.getdoc(CALLABLES[name])
    assert unexplained(CALLABLES[name]) == []


def test_an_ordinary_word_names_no_argument():
    def area(width, height, unit):
        """Return the area in some unit.

        - `width`, `height`: the sides.
        """

    assert unexplained(area) == ["unit"]
    assert {"r0", "Model", "Model.edit", "Claims.check"} <= set(CALLABLES)


def test_the_tours_examples_give_what_it_shows():
    text = "\n".join(re.findall(r"```pycon\n(.*?)```", TOUR, re.S))
    examples = doctest.DocTestParser().get_doctest(text, {}, "how-it-works", None, 0)
    failed, tried = doctest.DocTestRunner().run(examples)
    assert failed == 0 and tried == TOUR.count(">>> ")


@pytest.mark.parametrize(
    ("path", "name"), re.findall(r"literalinclude} (\S+)\n:pyobject: (\S+)", TOUR)
)
def test_the_tour_quotes_code_that_exists(path, name):
    source = (ROOT / "book" / path).read_text(encoding="utf-8")
    assert f"def {name.split('.')[-1]}(" in source
