"""A confirmed theorem in words and symbols, as a textbook would prove it."""

import re
from collections.abc import Iterable, Sequence

import sympy as sp

from tbcore.display.text import listed
from tbcore.model.abbreviation import Abbreviations, free_letter, symbol_count
from tbcore.model.algebra import tidy
from tbcore.model.signs import is_exactly_zero
from tbcore.model.typesetting import aligned, equation_rows, latex
from tbcore.parsing.names import name_latex
from tbcore.proofs.certificates import (
    Bound,
    DiseaseFreeProof,
    Existence,
    Point,
    Volterra,
)
from tbcore.proofs.hypotheses import Hypotheses
from tbcore.proofs.setting import Setting
from tbcore.proofs.steps import in_line, region_symbol
from tbcore.proofs.theorem_checker import Domain, collected, denominators, rate_of
from tbcore.proofs.volterra_checker import AtEquilibrium, Scaled

LONG_R0 = 14  # symbols; beyond this, the exit rates are given names
LONG_SIZE = 6  # symbols; beyond this, a disease-free size is given a name
TALL_LINE = 39  # characters; the brackets round a fraction take extra room
LONG_POLYNOMIAL = 120  # symbols; beyond this, the reader is sent to `equilibria`


class Notation:
    """Writes one theorem's formulas, with the model's own names for its totals."""

    def __init__(self, setting: Setting, r0: sp.Expr) -> None:
        form = setting.region.form
        self.setting, self.people = setting, form.people
        self.region = region_symbol(self.people)
        names = {
            name_latex(name) for name in (*form.model.parameters, *form.model.states)
        }
        self.r0 = sp.Symbol(r"\mathcal{R}_0" if name_latex("R0") in names else "R_0")
        if form.growth != 0:
            self.r0 = sp.Symbol(r"\mathcal{R}_p")
        #: A name, such as S⁰, for each disease-free size that is too long to repeat.
        self.sizes = {
            x: sp.Symbol(f"{name_latex(x.name)}^{{0}}")
            for x, size in setting.state.items()
            if symbol_count(size) > LONG_SIZE
        }
        self.totals = {
            total: sp.Symbol(name)
            for name, total in form.system.definitions.items()
            if total.is_Add and set(total.args) <= setting.rates.keys()
        }
        self._short = Abbreviations(self.people) if symbol_count(r0) > LONG_R0 else None
        self._used: set[sp.Symbol] = set()

    def name_totals(self, quantities: Iterable[sp.Expr]) -> None:
        """Give a letter to each sum of compartments that the model does not name."""
        unnamed = [
            q for q in dict.fromkeys(quantities) if q.is_Add and q not in self.totals
        ]
        letter = free_letter(self.people, "NTPMHQ")
        for number, total in enumerate(unnamed, 1):
            subscript = f"_{{({number})}}" if len(unnamed) > 1 else ""
            self.totals[total] = sp.Symbol(name_latex(letter) + subscript)

    def tex(self, formula: sp.Expr) -> str:
        """Return the LaTeX of a formula. A sum of compartments keeps their order."""
        formula = sp.sympify(formula).xreplace(self.totals)
        if formula.is_Add and set(formula.args) <= self.setting.rates.keys():
            return self.in_full(formula)
        if self._short:
            formula = self._short.renamed(formula)
            self._used |= formula.free_symbols
        return latex(formula)

    def in_full(self, total: sp.Expr) -> str:
        return " + ".join(
            latex(total.coeff(x) * x) for x in self.setting.rates if total.has(x)
        )

    def term(self, coefficient: sp.Expr, rest: str, sign: str = "+") -> str:
        """Return "+ coefficient rest", with brackets round a sum."""
        front = "" if coefficient == 1 and rest else self.tex(coefficient)
        is_sum = coefficient.is_Add and rest and re.search(" [-+] ", front)
        if is_sum or front.startswith("-"):
            front = rf"\left({front}\right)"
        return " ".join(filter(None, [sign, front, rest]))

    def weighted(self, form: sp.Expr) -> str:
        """Return a weighted sum of compartments."""
        terms = [
            self.term(form.diff(x), latex(x)) for x in self.setting.rates if form.has(x)
        ]
        return in_line(terms)

    def bound(self, bound: Bound) -> str:
        limit = bound.limit
        if bound.quantity in self.sizes and limit == self.setting.state[bound.quantity]:
            limit = self.sizes[bound.quantity]
        return f"{self.tex(bound.quantity)} {SIGNS[bound.relation]} {self.tex(limit)}"

    def fixed_totals(self) -> list[str]:
        """Return each fixed total as an equation."""
        parts = (
            t.as_independent(*self.setting.rates, as_Add=True)
            for t in self.setting.totals
        )
        return [f"{self.in_full(members)} = {latex(-size)}" for size, members in parts]

    def key(self) -> str:
        """Return a sentence that defines the names used so far, if there are any."""
        rates = self._short.rates if self._short else {}
        names = [
            f"{latex(n)} = {latex(rate)}"
            for n, rate in rates.items()
            if n in self._used
        ]
        return f" Here {in_maths(names)}." if names else ""


SIGNS = {"<=": r"\le", ">=": r"\ge", "==": "=", "<": "<", ">": ">"}


def in_maths(formulas: Iterable[str]) -> str:
    return listed([f"${formula}$" for formula in formulas])


def _relation(relation: sp.Rel) -> str:
    return f"{latex(relation.lhs)} {SIGNS[relation.rel_op]} {latex(relation.rhs)}"


def _supposing(hypotheses: Hypotheses) -> str:
    """Return the sentence that lists the hypotheses."""
    has_equalities = any(relation.is_Equality for relation in hypotheses.assumed)
    sentence = f"Suppose that every {'other ' * has_equalities}parameter is positive"
    proportions = [f"{latex(sp.Add(*group))} < 1" for group in hypotheses.proportions]
    assumed = [_relation(relation) for relation in hypotheses.assumed]
    if assumed:
        sentence = sentence.replace("that", f"that {in_maths(assumed)}, and that")
    if proportions:
        sentence += f", with {in_maths(proportions)}"
    return f"{sentence}."


def _r0_display(notation: Notation, r0: sp.Expr, sizes: Point) -> list[str]:
    """Define the threshold, and the names that `sizes` gives to disease-free sizes."""
    rows = equation_rows(latex(notation.r0), "=", notation.tex(r0))
    for x, name in sizes.items():
        rows += equation_rows(latex(name), "=", notation.tex(notation.setting.state[x]))
    is_r0 = notation.setting.threshold == "R0"
    lead = " Let" if is_r0 else " The threshold for the infected proportion is"
    return [lead, *aligned(rows)]


def disease_free_steps(
    setting: Setting, hypotheses: Hypotheses, proof: DiseaseFreeProof, closing: str
) -> list[str]:
    """Return the theorem for the disease-free equilibrium, and its proof."""
    notation = Notation(setting, proof.r0)
    notation.name_totals(bound.quantity for bound in proof.bounds)
    lead, *formula = _r0_display(notation, proof.r0, notation.sizes)
    sizes = [
        f"{latex(x)} = {notation.tex(notation.sizes.get(x, size))}"
        for x, size in setting.state.items()
        if size != 0
    ]
    sizes.append(
        " = ".join([*(latex(x) for x, v in setting.state.items() if v == 0), "0"])
    )
    where = f", at which {in_maths(sizes)},"
    needs = [
        f"{notation.tex(b.quantity)} > 0"
        for b in proof.bounds
        if b.relation != "<=" and b.quantity in denominators(setting)
    ]
    needs += notation.fixed_totals()
    statement = (
        f"If ${latex(notation.r0)} < 1$, then the disease-free equilibrium{where} is "
        "globally asymptotically stable. It attracts every solution with non-negative "
        f"initial conditions{' and ' * bool(needs)}{in_maths(needs)}."
    )
    text = _region_step(notation, proof.bounds)
    for number in range(len(proof.stages)):
        text += _lyapunov_step(notation, hypotheses, proof, number)
    uninfected = ""
    if len(setting.rates) > len(setting.infected):
        uninfected = (
            "Without infection the other equations are linear, and the Routh–Hurwitz "
            "criterion shows that they are stable. "
        )
    text.append(
        f"**Step {len(proof.stages) + 2}. Every solution converges.** {uninfected}So "
        f"every solution in ${notation.region}$ tends to the disease-free equilibrium. "
        f"Since ${latex(notation.r0)} < 1$, that equilibrium is locally asymptotically "
        "stable (van den Driessche and Watmough 2002, Theorem 2). Any other solution "
        f"has a limit point in ${notation.region}$, so it comes arbitrarily close to "
        "the equilibrium, and it converges too."
    )
    opening = f"**Theorem.** {_supposing(hypotheses)}{lead}"
    return [
        opening,
        *formula,
        notation.key().strip() + " " * bool(notation.key()) + statement,
        *text,
        *filter(None, [closing]),
    ]


def _region_step(notation: Notation, bounds: Sequence[Bound]) -> list[str]:
    opening = (
        "**Step 1. The invariant region.** No compartment can become negative, since "
        "the derivative of an empty compartment is not negative."
    )
    facts, rows = notation.fixed_totals(), []
    if facts:
        opening += " Adding the equations shows that the total stays fixed."
    if not bounds:
        return [
            f"{opening} So the region ${notation.region}$ where {in_maths(facts)} is "
            "positively invariant."
        ]
    for bound in bounds:
        name = notation.tex(bound.quantity)
        inflow = tidy(-sum(rate * bounds[j].limit for j, rate in bound.rates.items()))
        terms = [notation.term(inflow, "")] if inflow != 0 else []
        for j, rate in bound.rates.items():
            other = notation.tex(bounds[j].quantity)
            is_own = bounds[j] is bound
            terms.append(
                notation.term(-rate if is_own else rate, other, "-" if is_own else "+")
            )
        rows += equation_rows(f"{name}'", SIGNS[bound.relation], in_line(terms))
    named = {
        b.quantity: notation.totals[b.quantity]
        for b in bounds
        if b.quantity in notation.totals
    }
    meanings = [
        f"{latex(name)} = {notation.in_full(total)}" for total, name in named.items()
    ]
    facts += map(notation.bound, bounds)
    return [
        f"{opening} {f'With {in_maths(meanings)}, the' if meanings else 'The'} "
        "equations give",
        *aligned(rows),
        "By the comparison theorem, every solution is bounded and approaches the "
        f"positively invariant region ${notation.region}$ where {in_maths(facts)}.",
    ]


def _lyapunov_step(
    notation: Notation, hypotheses: Hypotheses, proof: DiseaseFreeProof, number: int
) -> list[str]:
    setting, stage = notation.setting, proof.stages[number]
    compartments, has_strains = list(setting.rates), len(proof.stages) > 1
    earlier = sp.Tuple(*(one.lyapunov for one in proof.stages[:number]))
    empty = {x: sp.S.Zero for x in compartments if earlier.has(x)}
    strain = [x for x in compartments if stage.lyapunov.has(x)]
    name = name_latex(
        free_letter(notation.people, "LWUY") + str(number + 1) * has_strains
    )

    # The threshold is R0, a power of it, or one strain's own number.
    powers = [
        notation.r0**n
        for n in range(1, 5)
        if is_exactly_zero(proof.r0**n - stage.threshold)
    ]
    symbol, rows = next(iter(powers), stage.threshold), []
    if not powers and stage.threshold != 0:
        symbol = sp.Symbol(rf"\mathcal{{R}}_{{{latex(strain[-1])}}}")
        rows += equation_rows(latex(symbol), "=", notation.tex(stage.threshold))
    infectious = notation.weighted(stage.infectious)
    infectious = (
        rf"\left({infectious}\right)" if stage.infectious.is_Add else infectious
    )
    margin = f"({latex(symbol)} - 1)" if symbol != 0 else "-"

    # Each non-linear term is written as its value near the equilibrium, less a deficit.
    domain = Domain(setting, hypotheses, [proof.bounds[j] for j in stage.used])
    terms, reasons, is_termwise = [], [], stage.factor == 1
    for monomial, size in collected(
        rate_of(stage.lyapunov, setting.rates), compartments
    ).items():
        if monomial.is_Symbol or sp.numer(monomial).has(*empty):
            continue
        x = next(
            (
                x
                for x in strain
                if (monomial / x).xreplace(setting.state).is_finite is not False
                and sp.numer(monomial).has(x)
            ),
            strain[0],
        )
        most, size = tidy((monomial / x).xreplace(setting.state)), tidy(size)
        if most == 0:
            rest, sign, deficit = notation.tex(monomial), "+", -size * monomial
        else:
            ratio = monomial / x
            named = notation.sizes.get(ratio, most)
            rest = rf"{latex(x)} \left(1 - {notation.tex(ratio / named)}\right)"
            top, bottom = sp.fraction(ratio) if most == 1 else (ratio, named)
            reasons.append(rf"{notation.tex(top)} \le {notation.tex(bottom)}")
            sign, deficit, size = "-", size * (most - ratio), tidy(size * most)
        is_termwise &= domain.holds(deficit) and (
            most == 0 or domain.holds(most - monomial / x)
        )
        if hypotheses.is_positive(-size):
            size, sign = -size, "+" if sign == "-" else "-"
        multiple = tidy(size / stage.threshold) if stage.threshold != 0 else size
        if multiple.free_symbols < size.free_symbols:
            size = min(size, multiple * symbol, key=symbol_count)
        if (monomial / x) in notation.sizes and most != 0:
            size = min(size, tidy(size / most) * named, key=symbol_count)
        terms.append(notation.term(size, rest, sign))

    ceiling = f"{margin} {infectious}"
    if stage.factor != 1:
        ceiling = (
            f"{margin} {notation.term(stage.least_factor, infectious, '').strip()}"
        )
    rows += equation_rows(name, "=", notation.weighted(stage.lyapunov))
    rows += equation_rows(f"{name}'", "=", " ".join([f"{margin} {infectious}", *terms]))
    if not is_termwise:
        reasons = [
            f"{latex(n)} = {notation.in_full(t)}" for t, n in notation.totals.items()
        ]
        reasons = notation.fixed_totals() or reasons
        reasons += [notation.bound(proof.bounds[j]) for j in stage.used]
        reasons += [_relation(r) for r in hypotheses.assumed if not r.is_Equality]
    since = (
        f"In ${notation.region}$, since {in_maths(dict.fromkeys(reasons))}, we have"
        if reasons
        else "So"
    )
    title = (
        f"{in_maths(map(latex, strain))} tend{'s' * (len(strain) == 1)} to zero"
        if has_strains
        else "The infection dies out"
    )
    given = (
        f"We may now take {in_maths(f'{latex(x)} = 0' for x in empty)}. "
        if empty
        else ""
    )
    active = [x for x in strain if stage.infectious.has(x)]
    latent = [latex(x) for x in strain if x not in active]
    fades = (
        f" While that holds, {in_maths(latent)} can only decay to zero."
        if latent
        else ""
    )
    return [
        f"**Step {number + 2}. {title}.** {given}Following Shuai and van den Driessche "
        "(2013), take the Lyapunov function",
        *aligned(rows),
        rf"{since} ${name}' \le {ceiling} \le 0$. The derivative is zero only if "
        f"{in_maths(f'{latex(x)} = 0' for x in active)}.{fades} By LaSalle's "
        f"invariance principle (LaSalle 1960), ${name}$ tends to zero in "
        f"${notation.region}$.",
    ]


def endemic_theorem_steps(
    setting: Setting,
    hypotheses: Hypotheses,
    function: Volterra,
    losses: Point,
    existence: Existence | None,
    values: str,
) -> list[str]:
    """Return the theorem for the endemic equilibrium, and its proof.

    It is for all values if `existence` is given. `values` is a sentence, or is empty.
    """
    notation = Notation(setting, existence.r0 if existence else sp.S.One)
    scaled = Scaled(setting, function.bounds)
    facts = [*notation.fixed_totals(), *map(notation.bound, function.bounds)]
    claim = (
        "It is globally asymptotically stable among the solutions whose compartments "
        "are all positive"
    )
    claim += f" and satisfy {in_maths(facts)}." if facts else "."
    if function.bounds:
        claim += " That set is invariant, and every solution approaches it."
    statement = f"{values} {claim}"
    stars = "A star marks a compartment's equilibrium value, where"
    if existence:
        lead, *formula = _r0_display(notation, existence.r0, {})
        opening = [f"**Theorem.** {_supposing(hypotheses)}{lead}", *formula]
        statement = (
            f"If ${latex(notation.r0)} > 1$, then there is exactly one endemic "
            f"equilibrium with every compartment positive. {claim} {values}"
        )
        *text, last = _existence_step(notation, existence)
        text.append(f"{last} {stars}")
    else:
        text = [
            "**Step 1. The equilibrium exists.** Krawczyk's test confirms this in "
            f"exact arithmetic. {stars}"
        ]
    balance = []
    for x in scaled.core:
        balance += equation_rows(
            "0", "=", notation.tex(scaled.rates[x].xreplace(scaled.stars))
        )
    text += aligned(balance)

    name = name_latex(free_letter(notation.people, "WLUY"))
    g = name_latex(free_letter(notation.people, "ghfG"))

    def ratio(monomial: sp.Expr) -> str:
        now = {D: base for base, D in scaled.bases.items()}
        above, below = [], []
        for u in scaled.variables:
            power = monomial.as_powers_dict().get(u, 0)
            size = now.get(u, u)
            pair = size, size.xreplace(scaled.stars)
            top, bottom = (
                f"({latex(one)})" if one.is_Add else latex(one) for one in pair
            )
            above += [top if power > 0 else bottom] * abs(power)
            below += [bottom if power > 0 else top] * abs(power)
        return rf"{g}\left(\frac{{{' '.join(above)}}}{{{' '.join(below)}}}\right)"

    there = AtEquilibrium(scaled, hypotheses, {}, None)
    parts = [
        notation.term(tidy(c * scaled.stars[x]), ratio(x))
        for x, c in function.weights.items()
    ]
    terms = []
    for monomial, size in losses.items():
        forms = tidy(size), tidy(size.xreplace(there.solved))
        best = min(
            forms, key=lambda f: (not hypotheses.is_positive(f), symbol_count(f))
        )
        terms.append(notation.term(best, ratio(monomial), "-"))
    others = [latex(x) for x in setting.rates if x not in scaled.core]
    following = (
        f" What remains for {in_maths(others)} is linear and stable, so it converges "
        "too."
        if others
        else ""
    )
    text += [
        rf"**Step 2. A Volterra function.** The function ${g}(u) = u - 1 - \ln u$ is "
        "positive except at $u = 1$, where it is zero. Let",
        *aligned(equation_rows(name, "=", in_line(parts), TALL_LINE)),
        "Differentiate along a solution, and use the equilibrium equations. The "
        "logarithms cancel, which leaves",
        *aligned(equation_rows(f"{name}'", "=", " ".join(terms), TALL_LINE)),
        "**Step 3. Every solution converges.** "
        f"{'' if existence else 'At these values '}{'Each' if existence else 'each'} "
        rf"coefficient is positive, so ${name}' \le 0$. Since ${name}$ tends to "
        "infinity as a compartment tends to zero or to infinity, solutions stay "
        f"positive and bounded. We have ${name}' = 0$ only where every argument of "
        f"${g}$ is 1. Putting that into the model's equations shows that only the "
        "equilibrium stays in this set. By LaSalle's invariance principle (LaSalle "
        "1960), it is globally asymptotically stable, and so it is "
        f"unique.{following}",
    ]
    if existence:  # the key comes last here, since it lists the names that were used
        return [*opening, f"{notation.key()} {statement}".strip(), *text]
    return [f"**Theorem.** {statement}", *text]


def _existence_step(notation: Notation, existence: Existence) -> list[str]:
    force, r0 = latex(existence.force), latex(notation.r0)
    opening = (
        "**Step 1. The equilibrium exists.** At an equilibrium, each compartment is a "
        f"positive function of the force of infection ${force}$, and ${force}$ is a "
        "root of a polynomial"
    )
    closing = (
        "Its leading coefficient is positive, and its constant term has the sign of "
        f"$1 - {r0}$. So it has a positive root."
    )
    if symbol_count(existence.polynomial) > LONG_POLYNOMIAL:
        return [f"{opening}, which `tb.equilibria(model)` shows. {closing}"]
    terms = []
    for (power,), size in sp.Poly(existence.polynomial, existence.force).terms():
        size, rest = tidy(size), latex(existence.force**power) if power else ""
        if not power:  # this is a multiple of 1 - R0, or of 1 - R0^2
            choices = [(tidy(size / (1 - existence.r0**n)), n) for n in (1, 2)]
            size, n = min(choices, key=lambda choice: symbol_count(choice[0]))
            rest = f"(1 - {latex(notation.r0**n)})"
        terms.append(notation.term(size, rest))
    return [f"{opening}:", *aligned(equation_rows("0", "=", in_line(terms))), closing]
