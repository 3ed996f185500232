"""Our extension of the reference model: a vaccine, Ghana's burden, and ages.

Nothing here is Sumner and White's claim. Time is in years, and each compartment is a
proportion of the population.
"""

from functools import cache

from tbcore.model.model import Model
from tbcore.papers.reference import STRUCTURES

# WHO's estimates for Ghana by year, per 100,000 people, each with its interval. They
# are from the export of 23 June 2024, and include people with HIV.
INCIDENCE = {2000: (216, 64, 459), 2013: (168, 70, 308), 2022: (133, 60, 234)}
DEATHS = {2013: 60, 2022: 42}
POPULATION = {2021: 32_833_031, 2022: 33_475_870}
# Cases notified to WHO for 2022: in all, and among children.
NOTIFIED = {"all": 16_510, "0-4": 312, "5-14": 515}
# Confirmed cases per 100,000 adults in the survey of 2013, with the 95% interval (Addo
# and others 2019).
ADULT_PREVALENCE = (356, 288, 425)
# Cases per 100,000 people of all ages in 2013, with the interval. The figure is
# second-hand, from the data behind WHO's Global Tuberculosis Report 2024.
PREVALENCE = (290, 196, 384)
# Estimated new cases in 2023, second-hand from the same data: among children under 15,
# with the interval, and at all ages.
CHILD_CASES = (6_041, 1_384, 10_698)
ALL_CASES = 43_673
# Notified cases as a proportion of estimated cases in 2022, with the interval, and the
# proportion of estimated cases who have HIV. Both are from the export of 23 June 2024.
CASE_DETECTION = (0.37, 0.21, 0.82)
WITH_HIV = 0.14
# The proportion of prevalent TB that is subclinical: the median, lowest and highest of
# the surveys that Frascella and others (2021) reviewed.
SUBCLINICAL = (0.504, 0.361, 0.797)
# The range of the annual risk of infection in Ghana's schoolchildren, in 2004 to 2006
# (Addo and others 2010).
CHILD_INFECTION_RISK = (0.0, 0.006)
# The annual risk of infection at all ages that Houben and Dodd (2016) estimated for
# Ghana in 2014. It is second-hand, from data/All_3.Rdata in petedodd/LTBIest.
INFECTION_RISK = 0.008
# The incidence of infection in adults as a multiple of that in children, estimated for
# communities in Zambia and South Africa (Dodd and others 2016).
ADULT_INFECTION_RATIO = (1.5, 6.0)
# The two-year risk of active TB in infected children without preventive therapy
# (Martinez and others 2020). The second figure is for ages 10 to 14, and is
# second-hand, from progression/incidence.R in petedodd/adotb.
CHILD_TWO_YEAR_RISK = {"0-4": 0.19, "5-14": 0.088}
# The proportion aged under 15 in the Demographic and Health Survey of 2022, at second
# hand.
UNDER_15 = 0.40
LIFE = 65.7  # years, as Kwao and others quote it

# BCG's protection in exposed children, with 95% intervals (Roy and others 2014).
AGAINST_INFECTION = (0.19, 0.08, 0.29)
AGAINST_PROGRESSION = (0.58, 0.23, 0.77)
# A second dose in uninfected adolescents, against sustained infection (Schmidt and
# others 2025).
SECOND_DOSE_TRIAL = (-0.038, -0.483, 0.274)
# A second dose at school age, against disease, in Brazil (Rodrigues and others 2005).
SECOND_DOSE_AGAINST_DISEASE = (0.09, -0.16, 0.29)
# The first dose against disease in contacts of all ages (Martinez and others 2022).
IN_CONTACTS = 0.18
# The proportion of children with TB who die (Jenkins and others 2017): before there was
# any treatment, and in recent studies where most were treated.
CHILD_FATALITY = {"0-4": 0.436, "5-14": 0.149, "treated": 0.009}

# A proportion theta of newborns enter V. The vaccine prevents a proportion f of their
# infections, and its protection wanes at the rate w.
_VACCINE = """
    S' = (1 - theta)*(u + m*I) + w*V - (lambda + u)*S
    V' = theta*(u + m*I) - ((1 - f)*lambda + w + u)*V
"""
_INFECTIONS = {
    1: "A' = lambda*(S + (1 - f)*V + q*B) - (k + e + u)*A",
    2: """
    A' = b*lambda*(S + (1 - f)*V + q*B) - (k + u)*A
    B' = (1 - b)*lambda*(S + (1 - f)*V) + tau*I - (b*q*lambda + c + u)*B
    """,
    3: """
    B' = (1 - a)*lambda*(S + (1 - f)*V) + tau*I - (a*q*lambda + c + u)*B
    I' = a*lambda*(S + (1 - f)*V + q*B) + c*B - (tau + u + m)*I
    """,
}
WITH_VACCINE = {n: STRUCTURES[n].edit(_VACCINE + _INFECTIONS[n]) for n in STRUCTURES}

BANDS = {1: "0-4", 2: "5-14", 3: "15+"}
# What beta multiplies: a child with TB is iota times as infectious as an adult.
CONTACT = "I_3 + iota*(I_1 + I_2)"

# Structure 1 within the age band j. V, C and D are the vaccine-protected counterparts
# of S, A and B. The vaccine prevents a proportion f of infections and a proportion g of
# progressions to active TB.
_BAND = """
S_j' = {S} + w_j*V_j - (x_j*lambda + {out})*S_j
A_j' = {A} + w_j*C_j + x_j*lambda*(S_j + q*B_j) - (k_j + e_j + {out})*A_j
B_j' = {B} + w_j*D_j + e_j*A_j + tau_j*I_j - (q*x_j*lambda + c_j + {out})*B_j
V_j' = {V} - ({leak} + w_j + {out})*V_j
C_j' = {C} + {leak}*(V_j + q*D_j) - (k_j + e_j + w_j + {out})*C_j
D_j' = {D} + (e_j + g_j*k_j)*C_j - (q*{leak} + (1 - g_j)*c_j + w_j + {out})*D_j
I_j' = {I} + cases_j - (tau_j + m_j + {out})*I_j
cases_j = k_j*(A_j + (1 - g_j)*C_j) + c_j*(B_j + (1 - g_j)*D_j)
deaths_j = m_j*I_j
N_j = S_j + A_j + B_j + V_j + C_j + D_j + I_j
"""
_TOTALS = f"""
lambda = beta*({CONTACT})
cases = cases_1 + cases_2 + cases_3
deaths = deaths_1 + deaths_2 + deaths_3
"""


def _arrivals(band: int) -> dict[str, str]:
    """Return the flow into each compartment of a band, by birth or by ageing."""
    if band == 1:
        born = {"S": "(1 - theta)*(u + deaths)", "V": "theta*(u + deaths)"}
        return dict.fromkeys("ABCDI", "0") | born
    if band == 2:
        return {name: f"{name}_1/5" for name in "SABVCDI"}
    # At 15, a proportion h of protected people keep their protection. Of everyone else,
    # a second dose protects a proportion d if uninfected, and z*d if latently infected.
    flows = {"I": "I_2/10"}
    pairs = [("S", "V", "d"), ("A", "C", "z*d"), ("B", "D", "z*d")]
    for plain, protected, dose in pairs:
        unprotected = f"({plain}_2 + (1 - h)*{protected}_2)"
        flows[plain] = f"(1 - {dose})*{unprotected}/10"
        flows[protected] = f"(h*{protected}_2 + {dose}*{unprotected})/10"
    return flows


@cache
def by_age() -> Model:
    """Return structure 1 with a vaccine, in the three age bands of `BANDS`.

    People leave a band at a rate of one over its width in years. `cases` is the
    incidence of active TB and `deaths` is the mortality from it. `cases_1` and
    `deaths_1` are the parts of them in the first band, and so on.
    """
    text = _TOTALS
    for band, out in {1: "1/5 + u", 2: "1/10 + u", 3: "u"}.items():
        lines = _BAND.format(out=out, leak="(1 - f_j)*x_j*lambda", **_arrivals(band))
        text += lines.replace("_j", f"_{band}")
    return Model(text, infected=[f"{x}_{band}" for band in BANDS for x in "ABCDI"])
