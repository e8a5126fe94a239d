"""Section 3: the shocks, the observables and the supports of Table 2."""

from optpol import Estimation, Observable, Param, Var, Variant

_SHOCKS = {"c": "Preference", "d": "Fatality", "r": "Monetary", "mu": "Containment"}
# Table 2 leaves out a root of 1.
_BELOW_ONE = 0.999

ESTIMATED = Variant(
    "with four autoregressive shocks, from the euro area's state in February 2020 (Section 3)",
    parameters={
        "sigma_c": Param(0.20993180, "size of the preference shock", lower=0),
        "sigma_r": Param("0.00091094/52", "size of the monetary shock", lower=0),
        "sigma_d": Param(0.00099859, "size of the fatality shock", lower=0),
        "sigma_mu": Param(0.15392397, "size of the containment shock", lower=0),
        "rho_c": Param(0.02824579, "persistence of the preference shock"),
        "rho_r": Param(0.23363752, "persistence of the monetary shock"),
        "rho_d": Param(0.70528937, "persistence of the fatality shock"),
        "rho_mu": Param(0.79057151, "persistence of the containment shock"),
        "sigma_Pi": Param(0.001, "error in measured inflation, at an annual rate", lower=0),
        "xi": 3.00816433,
        "y0": Param(0.04575181, "output gap before the epidemic"),
        "Lbar": Param(251e6, "population over 25", lower=0),
    },
    exogenous={
        **dict.fromkeys(["e_c", "e_d", "e_r"]),
        **{f"eta_{j}": Param(0, f"{name} innovation") for j, name in _SHOCKS.items()},
    },
    shocks={f"eta_{j}": f"sigma_{j}" for j in _SHOCKS},
    variables={
        # A negative containment shock makes it a subsidy.
        "mu": Var("Containment rate", lower=-1),
        **{f"e_{j}": Var(f"{name} shock") for j, name in _SHOCKS.items()},
    },
    equations={f"shock_{j}": f"e_{j} = rho_{j}*e_{j}(-1) + eta_{j}" for j in _SHOCKS},
    rules={"mu": "mu = xi*I*e_mu"},  # (22)
    steady_state={f"e_{j}": 0 for j in _SHOCKS},
    initial={"r(-1)": "0.93^(1/52)"},  # Table 1
)

# The support, the estimate and its standard error, with weekly sigma_r and phi_y, and I0 a share.
_TABLE_2 = {
    "sigma_c": (0, 10, 0.20993180, 0.075482),
    "sigma_r": (0, 10 / 52, 0.00091094 / 52, 0.000053 / 52),
    "sigma_d": (0, 0.001, 0.00099859, 0.000001),
    "sigma_mu": (0, 10, 0.15392397, 0.007006),
    "rho_c": (0, _BELOW_ONE, 0.02824579, 0.005538),
    "rho_r": (0, _BELOW_ONE, 0.23363752, 0.000134),
    "rho_d": (0, _BELOW_ONE, 0.70528937, 0.000358),
    "rho_mu": (0, _BELOW_ONE, 0.79057151, 0.017717),
    "sigma_Pi": (0, 0.001, 0.001, 0.000018),
    "varphi": (0, 5, 0.63273477, 0.003037),
    "rho": (0, _BELOW_ONE, 0.98921981, 0.000017),
    "phi_pi": (1, 6, 1.79309238, 0.006129),
    "phi_y": (0, 1 / 52, 0.25277808 / 52, 0.000039 / 52),
    "Q": (2, 6, 5.08346264, 0.000205),
    "I0": (0, 0.01, 0.0037023595, 0.00008077),
    "R_low": (0, 1, 0.56232773, 0.018882),
    "upsilon": (0, 1, 0.96185987, 0.000183),
    "xi": (0, 10, 3.00816433, 0.079567),  # The text has [0, 5].
    "R0": (1.5, 4, 1.50519852, 0.000287),
    "varpi": (0, 100, 18.64968047, 0.537163),
    "y0": (-0.1, 0.1, 0.04575181, 0.000109),
}

ESTIMATION = Estimation(
    filter="inversion",
    variant="estimated",
    observables={  # Section 3.2
        "gdp": Observable(
            "y0 + log(Y/Ybar)", "Real GDP", "log deviation", data="log(1 + gdp_yoy_pct/100)"
        ),
        "expected_inflation": Observable(
            "Pi(+1)^52 - 1",
            "Inflation expectations",
            "a year",
            data="hicp_yoy_pct/100",
            error="sigma_Pi",
        ),
        "shadow_rate": Observable("r^52 - 1", "Shadow rate", "a year", data="shadow_rate_pct/100"),
        # g*I is D(+1) - D.
        "fatalities": Observable("Lbar*g*I", "New fatalities", "a week", data="new_deaths"),
        "stringency": Observable("e_mu", "Containment policy", data="stringency_index/100"),
    },
    bounds={name: row[:2] for name, row in _TABLE_2.items()},
    published={name: row[2:] for name, row in _TABLE_2.items()},
    periods=25,
    note="The public data are stand-ins for the authors' own (realised inflation replaces their "
    "swap rate), so expect other estimates than the paper's.",
)
