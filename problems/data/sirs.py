"""United States, late January 2020 to March 2021: weekly cases, monthly consumption and hours.

Hamano and Katayama name no sources, so these series are stand-ins for theirs.
"""

from typing import Any

import pandas as pd

from optpol import DataRecipe

from .publishers import fred, jhu_cumulative, jhu_population, weekly_table

SUNDAYS = pd.date_range("2020-01-26", "2021-03-28", freq="W-SUN")
MONTHS = pd.date_range("2020-01-01", "2021-03-01", freq="MS")


def build(cases: Any, population: Any, consumption: Any, hours: Any) -> dict[str, Any]:
    weekly = weekly_table(
        SUNDAYS,
        new_cases=cases - cases.shift(fill_value=0),  # The first week has all cases to date.
        cumulative_cases=cases,
        population=[population["US"]] * len(SUNDAYS),
    )
    monthly = pd.DataFrame(
        {
            "date": MONTHS.strftime("%Y-%m-%d"),
            "real_consumption": consumption.to_numpy(),
            "aggregate_hours": hours.to_numpy(),
        }
    )
    return {"us_weekly": weekly, "us_monthly": monthly}


recipe = DataRecipe(
    sources={
        "cases": jhu_cumulative("confirmed", ["US"], SUNDAYS),
        "population": jhu_population(["US"]),
        "consumption": fred(
            "PCEC96", MONTHS, "US Bureau of Economic Analysis, via FRED. Public domain."
        ),
        "hours": fred("AWHI", MONTHS, "US Bureau of Labor Statistics, via FRED. Public domain."),
    },
    build=build,
)
