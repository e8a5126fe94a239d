"""The euro area's 19 members of 2020, weeks 8 to 32 of that year.

Stand-ins for the data of Benmir, Jaccard and Vermandel. Above all, realised inflation takes the
place of their inflation-linked swap rate, which is proprietary.
"""

import io
from typing import Any

import numpy as np
import pandas as pd
from scipy.interpolate import CubicSpline

from optpol import DataRecipe, DataSource

from .publishers import complete, daily, fred, jhu_cumulative, jhu_population, table, weekly_table

# OxCGRT's codes, and Johns Hopkins' names.
MEMBERS = {
    "AUT": "Austria",
    "BEL": "Belgium",
    "CYP": "Cyprus",
    "DEU": "Germany",
    "ESP": "Spain",
    "EST": "Estonia",
    "FIN": "Finland",
    "FRA": "France",
    "GRC": "Greece",
    "IRL": "Ireland",
    "ITA": "Italy",
    "LTU": "Lithuania",
    "LUX": "Luxembourg",
    "LVA": "Latvia",
    "MLT": "Malta",
    "NLD": "Netherlands",
    "PRT": "Portugal",
    "SVK": "Slovakia",
    "SVN": "Slovenia",
}
SUNDAYS = pd.date_range("2020-02-23", "2020-08-09", freq="W-SUN")
SUNDAYS_BEFORE = SUNDAYS.shift(-1)
THURSDAYS = SUNDAYS.shift(-3, "D")
DAYS = pd.date_range(end=SUNDAYS[-1], periods=7 * len(SUNDAYS))
MONTHS = pd.date_range("2020-01-01", periods=12, freq="MS")


def read_tracker(content: bytes) -> Any:
    """The tracker's Sundays start its weeks: Italy's fall is dated the day before its lockdown."""
    sheet = pd.read_excel(io.BytesIO(content), sheet_name="Eurozone", engine="openpyxl")
    dates = pd.to_datetime(sheet["date"], format="ISO8601")
    return complete(sheet["Tracker (yoy)"].set_axis(dates), SUNDAYS_BEFORE)


def read_shadow_rate(content: bytes) -> Any:
    """The month as YYYYMM, then the rate: in a workbook or a CSV file, with or without a header."""
    is_workbook = content.startswith((b"PK", b"\xd0\xcf"))
    rows = (
        pd.read_excel(io.BytesIO(content), header=None)
        if is_workbook
        else table(content, header=None, dtype=str)
    )
    if rows.shape[1] != 2:
        raise ValueError("it does not have two columns, the month and the rate")
    spelt = rows[0].astype(str).str.removesuffix(".0")  # Floats, if the sheet has an empty row.
    months = pd.to_datetime(spelt, format="%Y%m", errors="coerce")
    return complete(rows[1].set_axis(months), MONTHS)


def read_stringency(content: bytes) -> Any:
    rows = table(content)
    national = rows[rows["Jurisdiction"] == "NAT_TOTAL"].set_index("CountryCode")
    return daily(national, list(MEMBERS), "%d%b%Y", DAYS).rename(columns=MEMBERS)


def interpolated(monthly: Any) -> Any:
    """A not-a-knot cubic spline through each month's 15th, read on each week's Thursday."""
    return CubicSpline(MONTHS.day_of_year + 14, monthly)(THURSDAYS.day_of_year)


def build(
    gdp: Any, prices: Any, shadow_rate: Any, deaths: Any, stringency: Any, population: Any
) -> dict[str, Any]:
    inflation = 100 * (prices / prices.shift(12) - 1)[MONTHS]
    weighted = stringency @ population / population.sum()
    weekly = weekly_table(
        SUNDAYS,
        gdp_yoy_pct=gdp,
        hicp_yoy_pct=interpolated(inflation),
        shadow_rate_pct=interpolated(shadow_rate),
        new_deaths=np.diff(deaths),  # With the reporting revisions left in.
        stringency_index=weighted.resample("W-SUN").mean(),
        cumulative_deaths=deaths[SUNDAYS],
        hicp_yoy_month_pct=inflation.asof(THURSDAYS),
        shadow_rate_month_pct=shadow_rate.asof(THURSDAYS),
    )
    return {"euro_area_weekly": weekly.round(4)}


recipe = DataRecipe(
    sources={
        "gdp": DataSource(
            "Weekly-Tracker-Excel.xlsx",
            "https://webfs.oecd.org/oecd_weekly_tracker/Data/Weekly_Tracker_Excel.xlsx",
            "OECD Weekly Tracker; Woloszko (2020), OECD Economics Department Working Paper 1634. "
            "OECD terms, credit required.",
            read_tracker,
        ),
        "prices": fred(
            "CP0000EZ19M086NEST",
            MONTHS.shift(-12).union(MONTHS),
            "Eurostat, via FRED. Reuse with credit.",
        ),
        "shadow_rate": DataSource(
            "shadowrate_ecb.csv",
            # A third party's copy: no fixed address of the authors' own file is known.
            "https://raw.githubusercontent.com/martinbaumgaertner/whatever_it_takes/HEAD/"
            "data/foreign_data/shadowrate_ecb.csv",
            "Jing Cynthia Wu and Fan Dora Xia, shadow rate for the ECB, "
            "https://sites.google.com/view/jingcynthiawu/shadow-rates. Licence unknown.",
            read_shadow_rate,
        ),
        "deaths": jhu_cumulative("deaths", list(MEMBERS.values()), SUNDAYS_BEFORE.union(SUNDAYS)),
        "stringency": DataSource(
            "OxCGRT_timeseries_StringencyIndex_v1.csv",
            "https://raw.githubusercontent.com/OxCGRT/covid-policy-dataset/main/"
            "data/timeseries_indices/OxCGRT_timeseries_StringencyIndex_v1.csv",
            "Oxford COVID-19 Government Response Tracker, Blavatnik School of Government; "
            "Hale et al. (2021), Nature Human Behaviour. CC BY 4.0.",
            read_stringency,
        ),
        "population": jhu_population(list(MEMBERS.values())),
    },
    build=build,
)
