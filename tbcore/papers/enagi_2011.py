"""Enagi and Ibrahim (2011): BCG at birth, in four compartments."""

from tbcore.display.claims import Cause
from tbcore.model.model import Model

PRINTED = Model(
    """
    M' = theta*rho - (alpha + mu)*M
    S' = (1 - theta)*rho + alpha*M - beta*S*I - mu*S
    I' = beta*S*I - (gamma + mu + delta)*I
    R' = gamma*I - mu*R
    """,
    infected=["I"],
)
CORRECTED = PRINTED  # The system needs no repair.

CLAIMS = {
    "model": (
        "(1)–(4)",
        "The equations for the immunised, susceptible, infectious and recovered "
        "follow the paper's description in words.",
    ),
    "steady-state": (
        "(5)–(8)",
        "Setting each compartment's rate of change to zero gives the paper's four "
        "conditions for an equilibrium.",
    ),
    "two-cases": (
        "(9), (10)",
        "At an equilibrium, either nobody is infectious or each case infects others "
        "exactly as fast as cases are removed.",
    ),
    "disease-free": (
        "(11)–(13)",
        "Without TB, the immunised and susceptible compartments rest at the sizes that "
        "the paper derives, and nobody is recovered.",
    ),
    "endemic": (
        "(14)–(16)",
        "Where TB persists, the susceptible and infectious compartments rest at the "
        "sizes that the paper derives.",
    ),
    "equation-17": (
        "(17)",
        "Where TB persists, the recovered compartment rests at the size that the paper "
        "first derives.",
    ),
    "endemic-summary": (
        "Below (17)",
        "The four compartment sizes in the paper's summary of the endemic equilibrium "
        "make up an equilibrium.",
    ),
    "jacobian": (
        "(18)",
        "The paper's Jacobian is that of the model, and its determinant expands "
        "along the first row as the paper shows.",
    ),
    "characteristic": (
        "(19)–(21)",
        "At the disease-free equilibrium, the characteristic polynomial splits into "
        "the paper's four linear factors.",
    ),
    "eigenvalues": (
        "(22)–(24)",
        r"The eigenvalues at the disease-free equilibrium are $-\mu$ twice, $-(\alpha "
        r"+ \mu)$, and a case's rate of infecting others less its rate of removal. "
        r"Here $\mu$ is the natural death rate and $\alpha$ the rate of waning.",
    ),
    "stability": (
        "Discussion",
        "The disease-free equilibrium is stable if a case there infects others at a "
        "lower rate than cases are removed by recovery and death.",
    ),
    "number-of-infections": (
        "Discussion, Conclusion",
        "The transmission coefficient times the disease-free number of susceptibles "
        "is the total number of latent infections produced throughout the infectious "
        "period.",
    ),
    "eradication": (
        "Abstract, Conclusion",
        "TB can be eradicated completely if, at the disease-free equilibrium, a case "
        "infects others at a lower rate than cases are removed.",
    ),
    "newborn-vaccination": (
        "Abstract",
        "Immunising newborns can make the condition for eradication hold, by "
        "bringing a case's rate of infecting others below its rate of removal.",
    ),
    "newborns-suffice": (
        "Abstract",
        "Eradication of TB can be achieved by effective immunisation of newborns.",
    ),
    "extinction": (
        "Conclusion",
        "The population will tend towards extinction unless the recovery rate "
        "exceeds the natural and TB death rates combined.",
    ),
    "mother-to-child": (
        "Title, Conclusion",
        "The model describes BCG's effect in preventing transmission from mother to "
        "child.",
    ),
}

CAUSES = {
    "bracket": Cause(
        "misprint",
        "a misplaced bracket in the endemic equilibrium",
        "Equation (17), in our copy",
        r"The number recovered has the numerator $\gamma(\alpha + \mu)[\beta\rho - "
        r"(\gamma + \mu + \delta)\mu] - \beta\mu\theta\rho$.",
        r"$\gamma$ multiplies both terms, as in the paper's own summary just below.",
    ),
    "rate-as-number": Cause(
        "fault",
        "a rate of infection called a number",
        "Abstract, Discussion, Conclusion",
        r"$\beta x_0$, with $x_0$ the disease-free number of susceptibles, is the "
        "total number of latent infections produced throughout the infectious period.",
        r"It is the number per case per unit of time. Over the whole period it is "
        r"$R_0 = \beta x_0/(\gamma + \mu + \delta)$. The inequality stays as printed.",
    ),
    "constant-births": Cause(
        "fault",
        "extinction despite constant births",
        "Conclusion",
        r"The population tends towards extinction unless $\gamma > \mu + \delta$.",
        r"TB can shrink the population but cannot end it. In the long run it is at "
        r"least $\rho/(\mu + \delta)$, whatever $\gamma$ is.",
    ),
    "no-mothers": Cause(
        "omission", "no separate route from mother to child", "(1)–(4)"
    ),
}
