"""Whether the disease-free equilibrium attracts every solution, with the reason."""

from collections.abc import Callable
from dataclasses import dataclass, field
from decimal import Context, Decimal
from fractions import Fraction
from functools import partial
from itertools import islice
from numbers import Rational
from typing import Any

import sympy as sp

from tbcore.display.escape import inert
from tbcore.display.latex_writer import blocks
from tbcore.errors import ModelError
from tbcore.model.model import Model, require_infected
from tbcore.model.values import Values, by_name, read_values
from tbcore.proofs import steps
from tbcore.proofs.certificates import Point, Proof, Undecided
from tbcore.proofs.checker import confirm_growth, confirm_proof
from tbcore.proofs.counterexamples import (
    endemic_equilibria,
    side_of_threshold,
    unstable_direction,
)
from tbcore.proofs.linear_lyapunov import attempts
from tbcore.proofs.polynomial_system import System
from tbcore.proofs.setting import Setting, find_setting
from tbcore.time_limits import SECONDS, within

QUICK_ROUNDS = 2  # of the search for a proof, before looking for an endemic equilibrium
_NO_FUNCTION = (
    "A few cases die away, so the disease-free equilibrium is locally stable. But no "
    "weighted sum of the infected compartments could be shown to fall, within the "
    "long-run bounds found on single compartments, totals and ratios."
)
_ON_THE_EDGE = (
    "The disease-free equilibrium is at its threshold, as when R0 is 1 to within "
    "rounding. The method needs the infection to fall exponentially, which it does not "
    "there."
)


@dataclass(frozen=True, repr=False)
class GlobalStability:
    """A verdict on the disease-free equilibrium. In a notebook it shows its steps."""

    #: "proved", "refuted" or "undecided".
    verdict: str
    #: Why, in plain text. If undecided, it says what was tried.
    reason: str
    #: The disease-free equilibrium, if it was found.
    state: dict[str, float] | None = None
    #: If proved, the Lyapunov function W.
    lyapunov: sp.Expr | None = None
    #: If proved, the inequalities that every solution obeys from some time on.
    region: tuple[sp.Rel, ...] = ()
    #: If proved, an ε > 0 with W' ≤ -εW in the region. It is not the largest.
    rate: float | None = None
    #: If refuted by an endemic equilibrium, its size in each compartment.
    equilibrium: dict[str, float] | None = None
    #: If refuted by instability, a mix of the infected compartments that grows.
    direction: dict[str, float] | None = None
    #: What a reader must know of it, such as which cumulative variables are left out.
    notes: tuple[str, ...] = ()
    # Worded only when asked for, since a map of verdicts needs no words.
    _steps: Callable[[], list[str]] | None = field(default=None, compare=False)

    def latex(self) -> str:
        """Return the steps as LaTeX, for a document that loads amsmath."""
        # A list of long values cannot be hyphenated, so let its spaces stretch.
        body = blocks(self._repr_markdown_(), for_report=False)
        return f"\\begin{{sloppypar}}\n{body}\n\\end{{sloppypar}}\n"

    def _repr_markdown_(self) -> str:
        if not self._steps:
            return f"**Undecided.** {inert(self.reason)}"
        # The notes limit what is claimed, so they open the statement itself.
        claim, *rest = self._steps()
        heading, _, statement = claim.partition("** ")
        opening = " ".join([f"{heading}**", *map(inert, self.notes), statement])
        return "\n\n".join([opening, *rest])

    def __repr__(self) -> str:
        return " ".join([f"{self.verdict.capitalize()}.", self.reason, *self.notes])

    def __bool__(self) -> bool:
        raise ModelError('There are three verdicts. Write `.verdict == "proved"`.')


def global_stability(
    model: Model, values: Values, *, state: Values | None = None
) -> GlobalStability:
    """Prove or refute that every solution tends to the disease-free equilibrium.

    A proof finds linear bounds that every solution obeys from some time on, and then a
    Lyapunov function W = Σ wᵢxᵢ of the infected compartments with W' ≤ -εW inside them.
    Each inequality is a non-negative combination of the bounds, as in Handelman's form,
    which a linear programme finds. It covers all initial conditions with no compartment
    negative and no denominator zero. A refutation is an unstable direction or an
    endemic equilibrium. A separate check confirms either in exact arithmetic. All else
    is undecided.

    - `model`: the model. Cumulative variables, on which no equation depends, are left
      out.
    - `values`: a number for each parameter. A float is read as the decimal that it
      prints as or, if that is far longer, as a simple fraction such as 1/65. The
      verdict is for these values alone, and its steps list them.
    - `state`: as for `equilibria`.

    The result is a `GlobalStability`, which shows its steps in a notebook.

    >>> proof = tb.global_stability(model, {**values, "beta": 5})
    >>> proof.verdict, proof.lyapunov
    ('proved', E + 7*I/2)
    >>> tb.global_stability(model, values).verdict
    'refuted'
    """
    at = _exact_values(model, values)
    require_infected(model)
    try:
        found = within(SECONDS, lambda: _judge(find_setting(model, at, state)))
    except Undecided as doubt:
        found = GlobalStability("undecided", str(doubt))
    except OverflowError:
        found = GlobalStability("undecided", "A number is too large. Change the units.")
    if found is None:
        found = GlobalStability("undecided", "The search ran out of time or memory.")
    return found


def _exact_values(model: Model, values: Values) -> Point:
    at = {sp.Symbol(n): _as_typed(v) for n, v in read_values(model, values).items()}
    for name, value in by_name(model, values, model.parameters, "parameter").items():
        if isinstance(value, Decimal | Rational):
            at[sp.Symbol(name)] = sp.Rational(str(value))
    return at


def _as_typed(value: float) -> sp.Rational:
    """Return 1/65 for the float nearest to it, and 0.015 for the float nearest that."""
    decimal = Decimal(repr(float(value)))
    simple = Fraction(decimal).limit_denominator(10**7)
    digits = len(f"{abs(simple.numerator)}{simple.denominator}")
    # With six digits to spare, the match is most unlikely to be chance.
    is_shorter = digits + 6 <= len(decimal.normalize(Context(17)).as_tuple().digits)
    return sp.Rational(
        str(simple if is_shorter and float(simple) == value else decimal)
    )


def _judge(setting: Setting) -> GlobalStability:
    side = side_of_threshold(setting)
    if side > 0 and (growth := unstable_direction(setting)):
        confirm_growth(setting, growth)
        return _verdict(
            setting,
            "refuted",
            "The disease-free equilibrium is unstable: a few cases multiply.",
            direction=_floats(growth.direction),
            _steps=partial(steps.growth_steps, setting.at, growth),
        )

    system = System(setting)
    doubt = _NO_FUNCTION if side < 0 else _ON_THE_EDGE
    search = attempts(system) if side < 0 else iter(())
    # The later rounds are slow, and are wasted if there is an endemic equilibrium.
    for rounds in (islice(search, QUICK_ROUNDS), search):
        try:
            if proof := next(filter(None, rounds), None):
                confirm_proof(setting, proof)
                return _proved(setting, proof)
        except Undecided as why:
            doubt = str(why)
        if rounds is not search and (box := next(endemic_equilibria(setting), None)):
            return _verdict(
                setting,
                "refuted",
                "There is an endemic equilibrium.",
                equilibrium=setting.region.form.to_user(_floats(box.centre)),
                _steps=partial(steps.endemic_steps, setting.at, setting.state, box),
            )
    return _verdict(
        setting, "undecided", f"{doubt} No endemic equilibrium was confirmed."
    )


def _verdict(
    setting: Setting, verdict: str, reason: str, **more: Any
) -> GlobalStability:
    state = setting.region.form.to_user(_floats(setting.state))
    return GlobalStability(verdict, reason, state, notes=setting.notes, **more)


def _floats(point: Point) -> dict[str, float]:
    return {x.name: float(size) for x, size in point.items()}


def _proved(setting: Setting, proof: Proof) -> GlobalStability:
    in_user_variables = setting.region.form.in_user_variables
    lyapunov = in_user_variables(proof.decay.form)
    return _verdict(
        setting,
        "proved",
        "Every solution in the feasible region tends to the disease-free equilibrium. "
        f"A Lyapunov function is {lyapunov}.",
        lyapunov=lyapunov,
        region=tuple(steps.inequality(in_user_variables(x.form)) for x in proof.limits),
        rate=float(proof.decay.margin),
        _steps=partial(steps.proof_steps, setting.region.form.model, setting.at, proof),
    )
