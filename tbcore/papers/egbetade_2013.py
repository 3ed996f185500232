"""Egbetade, Ibrahim and Ejieji (2013): a leaky, waning vaccine."""

from tbcore.display.claims import Cause
from tbcore.model.model import Model

PRINTED = Model(
    """
    S' = (1 - gamma)*(1 - n)*pi + q*V - beta*I*S/N - mu*S
    V' = n*(1 - gamma)*pi - q*V - (1 - f1)*beta*V*I/N - mu*V
    E' = (1 - rho)*beta*I*S/N - (v + mu + epsilon)*E + rho*beta*I*E/N
    E_v' = (1 - rho)*(1 - f1)*(1 - f2)*beta*I*V/N - (mu + v + epsilon)*E
    I' = d*v*E + rho*beta*I*S/N + rho*(1 - f1)*(1 - f2)*beta*I*V/N - (mu + mu_T + m)*I
    R' = s*m*I + s*epsilon*E - mu*R - beta*I*R/N
    N = S + V + E + E_v + I + R
    """,
    infected=["E", "E_v", "I"],
)
# Our repair, not the authors'. The chapter gives the reason for each change.
CORRECTED = PRINTED.edit(
    """
    E' = (1 - rho)*beta*I*(S + R)/N - (d*v + mu + s*epsilon)*E - rho*beta*I*E/N
    E_v' = (1 - rho*(1 - f2))*(1 - f1)*beta*I*V/N - (d*v + mu + s*epsilon)*E_v
    I' = d*v*(E + E_v) + rho*beta*I*(S + E + R)/N + rho*(1 - f1)*(1 - f2)*beta*I*V/N
         - (mu + mu_T + m)*I
    R' = s*m*I + s*epsilon*(E + E_v) - mu*R - beta*I*R/N
    """
)
# Ours too: a simpler model whose reproduction number is exactly formula (7).
SIMPLER = Model(
    """
    S' = (1 - n)*pi + q*V - beta*I*S - mu*S
    V' = n*pi - (q + mu)*V
    E' = beta*I*S - (mu + rho)*E
    I' = rho*E - (mu + epsilon)*I
    R' = epsilon*I - mu*R
    """,
    infected=["E", "I"],
)

R0 = PRINTED.parse(
    "rho*beta*(mu*(1 - n) + q)*pi/(mu*(mu + q)*(mu + rho)*(mu + epsilon))"
)
STATED = {
    "rho": 0.004,
    "n": 0.14,
    "q": 0.37,
    "beta": 0.0238,
    "pi": 0.30,
    "mu": 0.01425,
    "epsilon": 0.13,
}
# Each parameter's role in the equations and its unit, as we read them.
MEANINGS = {
    "pi": ("recruitment", "people per year"),
    "n": ("share vaccinated", "none"),
    "q": ("waning of the vaccine", "per year"),
    "beta": ("transmission", "per year"),
    "rho": ("share who progress fast", "none"),
    "mu": ("natural death", "per year"),
    "epsilon": ("recovery from latency", "per year"),
    "gamma": ("share of recruits who are immigrants", "none"),
    "v": ("slow progression", "per year"),
    "d": ("detection", "none"),
    "s": ("treatment", "none"),
    "m": ("clearance of active TB", "per year"),
    "mu_T": ("death from TB", "per year"),
    "f1": ("efficacy against infection", "none"),
    "f2": ("efficacy against fast progression", "none"),
}
# How the paper itself describes each parameter, shortened.
DEFINITIONS = {
    "pi": "rate of entry to the population",
    "n": "proportion of entrants vaccinated",
    "q": "rate at which the vaccine wanes",
    "beta": "transmission rate",
    "rho": "rate of quick progression",
    "mu": "natural death rate",
    "epsilon": "rate at which susceptibles recover",
    "gamma": "proportion of recruitment due to immigration",
    "v": "rate of slow progression",
    "d": "detection rate of active TB",
    "s": "treatment rate of active TB",
    "m": "clearance rate for TB induced death",
    "mu_T": "death rate due to TB",
    "f1": "efficacy in preventing initial progression",
    "f2": "efficacy in preventing fast progression",
}

CLAIMS = {
    "population-model": (
        "(1)–(6)",
        "The paper's six equations model a population whose members move between six "
        "classes.",
    ),
    "r0-value": (
        "Below (7)",
        "The printed formula for the basic reproduction number gives $R_0 = 0.75736$ "
        "at the seven stated parameter values.",
    ),
    "r0-formula": (
        "Lemma, (7)",
        "The printed formula for $R_0$ is the basic reproduction number of the paper's "
        "six equations.",
    ),
    "local-stability": (
        "Abstract, Introduction",
        "The disease-free equilibrium is locally asymptotically stable, and infection "
        "clears, when $R_0$, as the paper's formula gives it, is below 1.",
    ),
    "clears-at-stated-values": (
        "Below (7)",
        "At the seven stated parameter values the infection is temporary.",
    ),
    "finite-time": (
        "Below (7)",
        "At the seven stated parameter values the infection can be eradicated in "
        "finite time.",
    ),
    "restated-system": (
        "(13)–(18)",
        "The six functions in the proof of a unique solution are the right-hand sides "
        "of the model's equations.",
    ),
    "derivatives": (
        "(19)",
        "The equation for the susceptibles has the six partial derivatives that the "
        "paper lists, one for each compartment.",
    ),
    "bounded": (
        "(12), proof of Theorem 2",
        "The model's partial derivatives are continuous and bounded in a region that "
        r"the paper writes as $0 \le \alpha \le R$.",
    ),
    "existence": ("Theorem 2", "The model's six equations have a unique solution."),
    "vaccination-threshold": (
        "Below (6)",
        "A quantity called $k$ is the threshold for the benefit of vaccination.",
    ),
}

CAUSES = {
    "subscript": Cause(
        "misprint",
        "$E$ in place of $E_v$",
        "equations 4 and 16",
        r"In our copy the last term of $E_v'$ is $-(\mu + v + \epsilon)E$.",
        "It is in proportion to $E_v$. The next entry changes its rate.",
    ),
    "transfers": Cause(
        "fault",
        "transfers with one end",
        "equations 3 to 6",
        r"$E$ gains $\rho\beta IE/N$ from no compartment. Reinfected members of $R$, "
        "those whom $f_2$ spares, and some who leave $E$ or $E_v$ arrive nowhere.",
        r"One repair, which is ours: move $\rho\beta IE/N$ from $E$ to $I$. Split "
        r"$\beta IR/N$ between $E$ and $I$ as for $S$. Let $E_v$ gain "
        r"$(1 - \rho(1 - f_2))(1 - f_1)\beta IV/N$. Let both latent classes pass to "
        r"$I$ at the rate $dv$ and to $R$ at $s\epsilon$, and otherwise only die, at "
        r"$\mu$.",
    ),
    "simpler-model": Cause(
        "fault",
        "an $R_0$ that fits a simpler model",
        "Lemma",
        r"$R_0 = \dfrac{\rho\beta[\mu(1 - n) + q]\pi}"
        r"{\mu(\mu + q)(\mu + \rho)(\mu + \epsilon)}.$",
        r"For the equations as printed, $R_0 = \beta A/(\mu + \mu_T + m)$, with "
        r"$A = \rho(x + g(1 - x)) + (1 - \rho)xp$, $p = dv/(v + \mu + \epsilon)$, "
        r"$x = 1 - n\mu/(\mu + q)$ and $g = (1 - f_1)(1 - f_2)$. The repaired system "
        "has its own, given with the repair.",
    ),
    "fixed-total": Cause(
        "fault",
        "a total population held fixed",
        "equation 19",
        "The derivatives of $S'$ treat the total $N$ as a constant.",
        r"Add $\beta IS/N^2$ to each, inside the bars. They stay bounded where $N > 0$ "
        "and no compartment is negative, so the paper's Theorem 2 is unharmed.",
    ),
    "region": Cause(
        "omission",
        "an undefined region",
        "equation 12",
        r"$0 \le \alpha \le R$, with no definition of $\alpha$ in our copy.",
        "Take the region where $N > 0$ and no compartment is negative.",
    ),
    "values": Cause("omission", "eight parameters without values", "Below (7)"),
    "eradication": Cause("omission", "no meaning given to eradication", "Below (7)"),
    "threshold": Cause("omission", "no formula for $k$", "Below (6)"),
}
