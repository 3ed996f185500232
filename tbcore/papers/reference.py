"""Published evidence on TB, and the reference model of Sumner and White (2020).

That paper is not one of the five. We read its abstract, its Table 1 and its authors'
code (tomsumner/Latency_Model_Comparison_Public on GitHub), and wrote the equations
afresh. Time is in years, and each compartment is a proportion of a constant population.
"""

from tbcore.model.model import Model

# The proportion with active disease by each year since infection. We have not seen
# either report. These are the figures in TBsim (starsimhub/tbsim,
# run_time_varying_progression.py).
COHORTS = {
    "Sutherland 1968": {1: 0.058, 2: 0.080, 3: 0.088, 5: 0.093, 10: 0.096},
    "Ferebee 1970": {1: 0.046, 2: 0.048, 3: 0.052, 5: 0.057, 10: 0.062},
}
# The yearly counts in MITUS (PPML/MITUS, inst/extdata/US), summed and divided by the
# number at risk at the start. For Ferebee they round to the figures above.
SUTHERLAND_IN_MITUS = {1: 0.061, 2: 0.085, 3: 0.094, 5: 0.100, 10: 0.104}
# Among people who developed active TB within 15 years of infection, the proportion who
# had done so by each year (Borgdorff and others 2011).
TIMING = {1: 0.45, 2: 0.62, 5: 0.83}
# The five-year risk of active TB in infected contacts, with the 95% interval (Sloot and
# others 2014).
CONTACTS = (0.095, 0.075, 0.119)
# The same by age, with the number of contacts.
CONTACTS_BY_AGE = {"0-4": (0.333, 36), "5-14": (0.191, 84), "15+": (0.067, 619)}
# The proportion of the world latently infected in 2014, with its 95% interval (Houben
# and Dodd 2016). Their code counts everyone who has ever been infected.
LATENT_SHARE = (0.230, 0.204, 0.264)

# In structure 1, infection leads to early latency A and then to late latency B. In
# structure 2 it leads to either A or B. In structure 3 it leads to active TB or to B.
_IN_SERIES = Model(
    """
    S' = u + m*I - (lambda + u)*S
    A' = lambda*(S + q*B) - (k + e + u)*A
    B' = e*A + tau*I - (q*lambda + c + u)*B
    I' = k*A + c*B - (tau + u + m)*I
    lambda = beta*I
    """,
    infected=["A", "B", "I"],
)
STRUCTURES = {
    1: _IN_SERIES,
    2: _IN_SERIES.edit(
        """
        A' = b*lambda*(S + q*B) - (k + u)*A
        B' = (1 - b)*lambda*S + tau*I - (b*q*lambda + c + u)*B
        """
    ),
    3: Model(
        """
        S' = u + m*I - (lambda + u)*S
        B' = (1 - a)*lambda*S + tau*I - (a*q*lambda + c + u)*B
        I' = a*lambda*(S + q*B) + c*B - (tau + u + m)*I
        lambda = beta*I
        """,
        infected=["B", "I"],
    ),
}

# Preventive therapy moves A to P_A and B to P_B. C counts those treated.
_ROLL_OUT = "g = h*min(max(t - 1, 0), 1)"
WITH_THERAPY = {
    1: STRUCTURES[1].edit(
        f"""
        A' = lambda*(S + q*(B + P_A + P_B)) - (k + e + g + u)*A
        B' = e*A + tau*I - (q*lambda + c + g + u)*B
        I' = k*(A + w*P_A) + c*(B + w*P_B) - (tau + u + m)*I
        P_A' = g*A - (q*lambda + w*k + e + u)*P_A
        P_B' = g*B + e*P_A - (q*lambda + w*c + u)*P_B
        C' = g*(A + B)
        {_ROLL_OUT}
        """,
        infected=["A", "B", "I", "P_A", "P_B"],
    ),
    2: STRUCTURES[2].edit(
        f"""
        A' = b*lambda*(S + q*(B + P_B)) + q*lambda*P_A - (k + g + u)*A
        B' = (1 - b)*lambda*(S + q*P_B) + tau*I - (b*q*lambda + c + g + u)*B
        I' = k*(A + w*P_A) + c*(B + w*P_B) - (tau + u + m)*I
        P_A' = g*A - (q*lambda + w*k + u)*P_A
        P_B' = g*B - (q*lambda + w*c + u)*P_B
        C' = g*(A + B)
        {_ROLL_OUT}
        """,
        infected=["A", "B", "I", "P_A", "P_B"],
    ),
    3: STRUCTURES[3].edit(
        f"""
        B' = (1 - a)*lambda*(S + q*P_B) + tau*I - (a*q*lambda + c + g + u)*B
        I' = a*lambda*(S + q*(B + P_B)) + c*(B + w*P_B) - (tau + u + m)*I
        P_B' = g*B - (q*lambda + w*c + u)*P_B
        C' = g*B
        {_ROLL_OUT}
        """,
        infected=["B", "I", "P_B"],
    ),
}

COMMON = {"u": 0.02, "m": 0.03, "tau": 1.0, "q": 0.5}
THERAPY = {"h": 0.05, "w": 0.4}
DAYS = 365  # in a year, as in the authors' code
# By source and structure, as the authors' code and the paper's Table 1 have them. They
# fitted structure 3's values in the Ragonnet set themselves.
RATES: dict[str, dict[int, dict[str, float]]] = {
    "Menzies": {
        1: {"k": 0.0826, "e": 0.872, "c": 0.000594},
        2: {"b": 0.086, "k": 0.955, "c": 0.000594},
        3: {"a": 0.0665, "c": 0.00337},
    },
    "Ragonnet": {
        1: {"k": 1.1e-3 * DAYS, "e": 1.1e-2 * DAYS, "c": 5.5e-6 * DAYS},
        2: {"b": 0.09, "k": 1.1e-2 * DAYS, "c": 5.5e-6 * DAYS},
        3: {"a": 0.085, "c": 8.52e-6 * DAYS},
    },
}
# For structure 1, from the code of Ragonnet's group (monash-emu/AuTuMN,
# latency_params.py). For all ages it has e = 1.0e-2 a day, not 1.1e-2.
RATES_BY_AGE = {
    "0-4": {"k": 6.6e-3 * DAYS, "e": 1.2e-2 * DAYS, "c": 1.9e-11 * DAYS},
    "5-14": {"k": 2.7e-3 * DAYS, "e": 1.2e-2 * DAYS, "c": 6.4e-6 * DAYS},
    "15+": {"k": 2.7e-4 * DAYS, "e": 5.4e-3 * DAYS, "c": 3.3e-6 * DAYS},
}
MEANINGS = {
    "u": ("birth and natural death", "per year"),
    "m": ("death from TB", "per year"),
    "tau": ("recovery", "per year"),
    "q": ("relative risk of reinfection", "none"),
    "k": ("early progression", "per year"),
    "e": ("passage from early to late latency", "per year"),
    "c": ("late progression", "per year"),
    "b": ("proportion who enter early latency", "none"),
    "a": ("proportion who develop active disease at once", "none"),
    "h": ("preventive therapy, once rolled out", "per year"),
    "w": ("relative risk of progression after therapy", "none"),
}

# From the abstract, as text, which keeps the printed precision.
BASELINE = 500  # new cases per 100,000 a year
ABSTRACT = {"reduction": ("6", "16"), "number needed to treat": ("67", "157")}
