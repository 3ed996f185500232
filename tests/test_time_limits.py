"""Runaway algebra is ended, by either way of watching it."""

import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
import sympy as sp

from tbcore import time_limits as limits
from tbcore.time_limits import within


@pytest.fixture(params=["main thread", "another thread"])
def run(request):
    if request.param == "main thread":
        yield within
    else:
        with ThreadPoolExecutor(1) as pool:
            yield lambda *arguments: pool.submit(within, *arguments).result()


def endless():
    while True:
        sp.expand(sum(sp.symbols("a:z")) ** 12)


def test_endless_algebra_is_abandoned(run):
    tracer = sys.gettrace()
    assert run(0.1, endless) is None
    assert run(60, lambda: 42) == 42
    assert run(60, lambda: within(0.1, endless) or "went on") == "went on"
    assert sys.gettrace() is tracer


def test_an_inner_limit_cannot_outlast_the_outer_one(run):
    assert run(0.1, lambda: within(1e9, endless) or endless()) is None


def test_algebra_that_eats_memory_is_abandoned(run, monkeypatch):
    held = []
    monkeypatch.setattr(limits, "_peak_memory", lambda: 1000 * len(held))

    def hoard():
        while True:
            held.append(None)

    assert run(1e9, hoard) is None and 1000 * len(held) > limits.MEMORY


def test_the_works_own_error_gets_through(run):
    with pytest.raises(ZeroDivisionError):
        run(60, lambda: 1 / 0)
