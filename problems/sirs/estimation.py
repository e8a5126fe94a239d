"""The estimation of Section 5, on US data from January 2020 to March 2021.

The paper prints no measurement equations and names no sources. This is our reading: no measurement
error, and a monthly series is seen in the last week of its month. See docs/estimation.md.
"""

from dataclasses import replace

from optpol import Estimation, Observable, Prior, Variant

from .economy import POPULATION, SHOCKS

CASES = Observable("100*T", "New infections", POPULATION, data="100*new_cases/population")
INDEX = "sample mean = 1"

ESTIMATION = Estimation(
    observables={  # Figure 5
        "cases_pct": CASES,
        "cons_index": Observable(
            "C/steady(C)", "Consumption", INDEX, data="real_consumption/mean(real_consumption)"
        ),
        "hours_index": Observable(
            "N/steady(N)", "Hours", INDEX, data="aggregate_hours/mean(aggregate_hours)"
        ),
    },
    # Table 2 does not say which quantiles these are. With 5% and 95%, the priors' modes are those
    # that it reports for the parameters on which the data are silent.
    priors={
        **{f"sigma{x}": Prior("inverse gamma", quantiles={0.05: 0.0001, 0.95: 2}) for x in SHOCKS},
        **{f"rho{x}": Prior("beta", quantiles={0.05: 0.0256, 0.95: 0.7761}) for x in SHOCKS},
        "xi": Prior("uniform", lower=-10, upper=10),
    },
    published={  # Table 2: the mode and the 90% interval
        "sigmaV": (50.1990, 44.5751, 59.0969),
        "sigmaA": (0.0304, 0.0257, 0.0509),
        "sigmaalpha": (0.0001, 0.0001, 0.0114),
        "sigmatheta": (0.0001, 0.0001, 0.0286),
        "sigmamu": (0.1654, 0.1289, 0.2652),
        "rhoV": (0.9317, 0.8911, 0.9620),
        "rhoA": (0.9598, 0.8931, 0.9817),
        "rhoalpha": (0.0042, 0, 0.7442),
        "rhotheta": (0.0042, 0, 0.7421),
        "rhomu": (0.6967, 0.6543, 0.7291),
        "xi": (-0.0064, -0.0072, -0.0057),
    },
    periods=62,
    note="The paper names no sources, so the data are public stand-ins. Its estimates seem to "
    "come from infections in percent matched to T as a fraction, as in --variant fraction.",
)

FRACTION = Variant(
    "estimate with infections in percent matched to T itself, as Table 2 seems to",
    estimation=replace(
        ESTIMATION,
        observables={**ESTIMATION.observables, "cases_pct": replace(CASES, expression="T")},
        note="The paper names no sources, so the data are public stand-ins. Infections in percent "
        "are matched to T as a fraction: a hundred times too many, to compare with Table 2.",
    ),
)
