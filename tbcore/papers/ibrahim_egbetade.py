"""Ibrahim and Egbetade (undated): vaccine efficacy and R0, in ten compartments."""

from tbcore.display.claims import Cause
from tbcore.model.model import Model

PRINTED = Model(
    """
    S' = (1 - gamma)*(1 - n)*pi + q*V - beta*I*S - mu*S
    V' = n*(1 - gamma)*pi - q*V - (1 - f1)*beta*I*V/N - mu*V
    V_p' = n*(1 - gamma)*pi - q*V - (1 - f1)*(1 - f2)*beta*I*V_p/N - mu*V_p
    V_s' = n*(1 - gamma)*pi - q*V - (1 - f1)*beta*I*V_s/N - mu*V_s
    V_I' = n*(1 - gamma)*pi - q*V - (1 - f1)*beta*I*V_I/N - mu*V_I
    V_R' = n*(1 - gamma)*pi - q*V - (1 - f1)*beta*I*V_R/N - mu*V_R
    V_E' = n*(1 - gamma)*pi - q*V - (1 - rho)*(1 - f1)*beta*I*V_E/N - mu*V_E - v*V_E
    E' = (1 - rho)*beta*I*V/N - (mu + v)*E + rho*beta*I*E/N - epsilon*E
    I' = d*v*E + rho*beta*I*S/N + (1 - f1)*(1 - f2)*beta*I*V/N
         - (mu + mu_T + epsilon)*I - s*I
    R' = s*I - beta*I*R/N - mu*R
    N = S + V + V_p + V_s + V_I + V_R + V_E + E + I + R  # our reading: it is undefined
    """,
    infected=["E", "I"],
)
# Our repair, not the authors'. The chapter gives the reason for each change.
CORRECTED = Model(
    """
    S' = (1 - gamma)*(1 - n)*pi + q*V - beta*I*S/N - mu*S
    V' = n*(1 - gamma)*pi - q*V - (1 - f1)*beta*I*V/N - mu*V
    E' = beta*I*((1 - rho)*(S + R) + (1 - f1)*(1 - rho*(1 - f2))*V)/N
         - rho*beta*I*E/N - (mu + d*v + epsilon)*E
    I' = d*v*E + rho*beta*I*(S + E + R)/N + rho*(1 - f1)*(1 - f2)*beta*I*V/N
         - (mu + mu_T + epsilon + s)*I
    R' = (s + epsilon)*I + epsilon*E - beta*I*R/N - mu*R
    N = S + V + E + I + R
    """,
    infected=["E", "I"],
)
# Ours too: a model whose R0 is the printed formula when b = beta/s.
SIMPLER = Model(
    """
    S' = (1 - n)*pi + q*V - (1 - f1)*b*I*S - mu*S
    V' = n*pi - (q + mu)*V
    E' = (1 - f1)*b*I*S - (s + mu)*E
    I' = (1 - f2)*s*E - (epsilon + mu)*I
    R' = f2*s*E + epsilon*I - mu*R
    """,
    infected=["E", "I"],
)

R0 = PRINTED.parse(
    "beta*(mu*(1 - n) + q)*pi*(1 - f1)*(1 - f2)/(mu*(mu + q)*(mu + s)*(mu + epsilon))"
)
CAPTIONS = {
    "beta": 0.238,
    "mu": 0.1,
    "n": 0.1,
    "pi": 0.2,
    "q": 0.24,
    "epsilon": 0.5,
    "s": 0.38,
}
# For each figure: the efficacy on the axis, and the one that its caption fixes.
FIGURES = {
    "1(a)": ("f1", {"f2": 0.01}),
    "1(b)": ("f1", {"f2": 0.09}),
    "2(a)": ("f2", {"f1": 0.01}),
    "2(b)": ("f2", {"f1": 0.09}),
}
# Each parameter's role in the equations and its unit, as we read them.
MEANINGS = {
    "beta": ("transmission", "per year"),
    "mu": ("natural death", "per year"),
    "n": ("share vaccinated", "none"),
    "pi": ("recruitment", "people per year"),
    "q": ("waning of the vaccine", "per year"),
    "epsilon": ("recovery", "per year"),
    "s": ("treatment", "per year"),
    "f1": ("efficacy against infection", "none"),
    "f2": ("efficacy against fast progression", "none"),
    "gamma": ("share of recruits who migrate", "none"),
    "rho": ("share who progress fast", "none"),
    "v": ("slow progression", "per year"),
    "d": ("share detected", "none"),
    "mu_T": ("death from TB", "per year"),
}
# Where Table 2 of the paper says something else than the role above.
DEFINITIONS = {
    "n": "proportion of immigrants that are vaccinated",
    "epsilon": "recovery rate from active TB",
    "rho": "rate of fast progression",
    "d": "detection rate of active TB",
}

CLAIMS = {
    "attribution": (
        "Section 2",
        "The ten-compartment system is the one proposed by Egbetade and others in "
        "2013.",
    ),
    "population-model": (
        "Section 2",
        "The paper's ten equations model a human population, divided into ten "
        "compartments.",
    ),
    "disease-free": (
        "Stability",
        "The point that the paper prints as $A_0$ is the disease-free equilibrium of "
        "its ten equations.",
    ),
    "r0-formula": (
        "Section 2",
        "The printed formula for $R_0$ is the basic reproduction number of the paper's "
        "ten equations.",
    ),
    "threshold": (
        "Stability",
        "The disease-free point is stable if the printed formula for $R_0$ is below 1, "
        "and unstable if it is above.",
    ),
    "endemic": (
        "Stability",
        "The endemic equilibrium is positive, and globally asymptotically stable when "
        "the printed formula for $R_0$ is above 1.",
    ),
    "curves": (
        "Figures 1 and 2",
        "The printed formula for $R_0$ falls, and passes below 1, as the vaccine's "
        "efficacy against infection ($f_1$) or against fast progression ($f_2$) rises.",
    ),
    "efficacy": (
        "Abstract",
        "As the vaccine's efficacy rises, the basic reproduction number falls.",
    ),
    "figure-1-values": (
        "Section 4",
        "As one of the vaccine's two efficacies rises from 0.01 to 0.09, between the "
        "paper's Figures 1(a) and 1(b), $R_0$ falls from 1.5 to 1.4.",
    ),
    "figure-2-values": (
        "Section 4",
        "Raising an efficacy from 0.01 to 0.09, between the paper's Figures 2(a) and "
        "2(b), lowers $R_0$ much as raising the vaccine's other efficacy does.",
    ),
    "fewer-infectives": (
        "Section 4",
        "Raising the vaccine's efficacy could reduce the number of infectives.",
    ),
    "fewer-susceptibles": (
        "Section 4",
        "Raising the vaccine's efficacy could reduce the number of susceptibles, "
        "along with that of infectives.",
    ),
    "finite-time": (
        "Abstract",
        "With a more protective vaccine, eradication of infection would be achieved "
        "in finite time.",
    ),
}

CAUSES = {
    "source": Cause("fault", "a system changed since its cited source", "Section 2"),
    "balance": Cause(
        "fault",
        "ten equations that do not balance",
        "Section 2",
        r"In our copy six compartments each receive all the vaccinated recruits, and "
        r"$S$ loses $\beta IS$ while $I$ gains $\rho\beta IS/N$ and $E$ none of it.",
        "No small change is enough. Our five-compartment reconstruction, under "
        "'A system that balances', is one repair.",
    ),
    "entry": Cause(
        "misprint",
        "a repeated entry in $A_0$",
        "Stability",
        r"In our copy $n\pi(1 - \gamma)/(\mu + q)$ appears six times, which gives "
        "eleven entries for ten compartments.",
        r"It appears five times, for $V$, $V_p$, $V_s$, $V_I$ and $V_R$.",
    ),
    "formula": Cause(
        "fault",
        "an $R_0$ that is not the ten-compartment system's",
        "Section 2",
        r"$R_0 = \dfrac{\beta[\mu(1 - n) + q]\pi(1 - f_1)(1 - f_2)}"
        r"{\mu(\mu + q)(\mu + s)(\mu + \epsilon)}.$",
        r"For the equations as printed, $R_0 = \beta A/(\mu + \mu_T + \epsilon + s)$, "
        r"with $A = \rho x + gy + (1 - \rho)py$, $g = (1 - f_1)(1 - f_2)$ and "
        r"$p = dv/(\mu + v + \epsilon)$. "
        "Here $x$ and $y$ are $S/N$ and $V/N$ at the disease-free point.",
    ),
    "limit": Cause(
        "omission", "no meaning given to eradication", "Abstract, Section 5"
    ),
    "run": Cause(
        "omission", "no start, and five parameters without values", "Section 3"
    ),
}
