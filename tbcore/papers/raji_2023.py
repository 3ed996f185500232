"""Raji, Osunronbi and Oyeniyi (2023): vaccination with exogenous reinfection."""

from tbcore.display.claims import Cause
from tbcore.model.model import Model

PRINTED = Model(
    """
    M' = theta*k - (alpha + mu)*M
    S' = (1 - theta)*k + alpha*M - (beta*I + mu)*S
    E' = beta*I*S + tau*beta*I*R - (omega + mu)*E - sigma*beta*E*I
    I' = sigma*beta*E*I - omega*E - (mu + delta + r)*I
    R' = r*I - (mu + tau*beta*I)*R
    """,
    infected=["E", "I"],
)
CORRECTED = PRINTED.edit("I' = sigma*beta*E*I + omega*E - (mu + delta + r)*I")

TABLE_1 = {
    "k": 0.2,
    "theta": 0.4,
    "mu": 0.03,
    "alpha": 0.004,
    "beta": 0.017,
    "omega": 0.017,
    "sigma": 0.04,
    "r": 0.036,
    "delta": 0.02,
    "tau": 0.04,
}
# As text, which keeps the printed precision.
TABLE_2 = {"beta": "1", "k": "1", "theta": "-0.5454", "omega": "0.9463"}
# Each parameter's role in the equations and its unit, as we read them.
MEANINGS = {
    "k": ("recruitment", "people per year"),
    "theta": ("share vaccinated", "none"),
    "mu": ("natural death", "per year"),
    "alpha": ("waning of the vaccine", "per year"),
    "beta": ("transmission", "per person per year"),
    "omega": ("progression from latency", "per year"),
    "sigma": ("relative risk of reinfection when latent", "none"),
    "r": ("recovery", "per year"),
    "delta": ("death from TB", "per year"),
    "tau": ("relative risk of reinfection when recovered", "none"),
}

CLAIMS = {
    "invariant-region": (
        "(1), (4)",
        "Solutions that start with no compartment negative, and a total no larger than "
        "the disease-free population, stay so.",
    ),
    "total": (
        "(5)",
        r"The total population $N$ obeys $N' = k - \mu N \le k - \mu N$, where $k$ is "
        r"recruitment and $\mu$ the natural death rate.",
    ),
    "bound": (
        "(6)",
        "The paper's upper bound on the total population follows if the total grows "
        "no faster than recruitment less natural deaths.",
    ),
    "disease-free": (
        "(7)",
        "Without TB, the vaccinated and susceptible compartments rest at the sizes "
        "that the paper gives, and the other compartments are empty.",
    ),
    "endemic-relations": (
        "(8)",
        "Where TB persists, the vaccinated, latent, infectious and recovered "
        "compartments obey the paper's four relations.",
    ),
    "endemic-susceptibles": (
        "(8)",
        "Where TB persists, the number of susceptibles has the formula that the "
        "paper gives, the same as without TB.",
    ),
    "f-and-v": (
        "(9), (10)",
        r"The model gives the paper's next-generation matrices, $\mathbf{F}$ for new "
        r"infections and $\mathbf{V}$ for other moves.",
    ),
    "r0": (
        "(11), (12)",
        "The paper's next-generation matrix and reproduction number $R_0$ follow "
        "from its matrices of new infections and other moves.",
    ),
    "eigenvalues": (
        "(15)–(17)",
        "The paper's linear system for the latent and infectious compartments, and its "
        "two eigenvalues, follow from its matrices of new infections and other "
        "moves.",
    ),
    "theorem-1": (
        "Theorem 1",
        "The disease-free equilibrium is locally asymptotically stable if $R_0 < 1$, "
        "and unstable if $R_0 > 1$.",
    ),
    "comparison": (
        "(13), (14)",
        "Each infected compartment grows no faster than in the system linearised at "
        "the disease-free equilibrium.",
    ),
    "theorem-2": (
        "Theorem 2",
        "The disease-free equilibrium is globally asymptotically stable if $R_0 < 1$.",
    ),
    "index-formulas": (
        "Table 2",
        "The sensitivity indices of $R_0$ to transmission, recruitment, the proportion "
        "vaccinated and progression have the paper's formulas.",
    ),
    "index-values": (
        "Table 2",
        "At the paper's parameter values, the sensitivity indices of $R_0$ to "
        "transmission, recruitment and the proportion vaccinated are 1, 1 and −0.5454.",
    ),
    "index-omega": (
        "Table 2",
        "At the paper's parameter values, the sensitivity index of $R_0$ to the rate "
        "of progression from latency is 0.9463.",
    ),
    "directions": (
        "Sections III, IV",
        "$R_0$ rises with transmission, recruitment and progression from latency, "
        "and falls with the proportion vaccinated.",
    ),
    "sensitisation": (
        "Abstract",
        "Transmission can be reduced by adequate intervention, through continuous "
        "vaccination and sensitisation.",
    ),
    "optimal-control": (
        "Conclusion",
        "Higher rates of vaccination and treatment offer an optimal control of "
        "reinfection.",
    ),
}

CAUSES = {
    "sign": Cause(
        "misprint",
        r"the sign of $\omega E$",
        "System (1), in our copy",
        r"$I' = \sigma\beta EI - \omega E - (\mu + \delta + r)I$",
        r"$I' = \sigma\beta EI + \omega E - (\mu + \delta + r)I$",
    ),
    "deaths": Cause(
        "misprint",
        r"$\delta I$ left out of the total",
        "Equation (5)",
        r"$N' = k - \mu N \le k - \mu N$",
        r"$N' = k - \mu N - \delta I \le k - \mu N$",
    ),
    "susceptibles": Cause(
        "misprint",
        "the disease-free $S$ repeated",
        "Equation (8)",
        r"$S^* = \dfrac{k(\alpha + (1 - \theta)\mu)}{\mu(\alpha + \mu)}$",
        r"$S^* = \dfrac{k(\alpha + (1 - \theta)\mu)}{(\mu + \beta I)(\alpha + \mu)}$",
    ),
    "zero": Cause(
        "misprint",
        r"a likely lost zero in $\omega$",
        "Tables 1 and 2, in our copy",
        r"$\omega = 0.017$, with the index 0.9463.",
        r"$\omega = 0.0017$, which we infer from that index. If the paper's Table 1 "
        "is right, change the index instead.",
    ),
    "reinfection": Cause(
        "fault",
        "reinfection left out of the comparison",
        "Inequalities (13) and (14), Theorem 2",
        "The disease-free equilibrium is globally asymptotically stable if $R_0 < 1$.",
        r"With the sign corrected, it is so if also $\tau \le 1$ and "
        r"$\sigma \le \omega/\mu$, which limit reinfection. These conditions are ours. "
        "They are sufficient, and the paper's values meet them.",
    ),
    "no-sensitisation": Cause("omission", "no parameter for sensitisation"),
    "no-objective": Cause("omission", "no objective to optimise"),
}
