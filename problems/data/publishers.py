"""The layouts of the publishers that both recipes draw on."""

import io
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from optpol import DataSource

_JHU = "https://raw.githubusercontent.com/CSSEGISandData/COVID-19/master/csse_covid_19_data"
_JHU_CREDIT = (
    "COVID-19 Data Repository by the Center for Systems Science and Engineering (CSSE) at Johns "
    "Hopkins University; Dong, Du and Gardner (2020), Lancet Infect. Dis. 20(5). CC BY 4.0."
)


def table(content: bytes, **options: Any) -> Any:
    return pd.read_csv(io.BytesIO(content), **options)


def complete(data: Any, labels: Any) -> Any:
    """These rows of a series or frame, each there once and all numbers: nothing is filled in."""
    data = data[data.index.isin(labels)]
    for label in data.index[data.index.duplicated()]:
        raise ValueError(f"{_named(label)} comes twice")
    numbers = data.reindex(labels).apply(pd.to_numeric, errors="coerce").astype(float)
    for label, row in pd.DataFrame(numbers).iterrows():
        for column in row.index[~np.isfinite(row)]:
            which = f" in {column}" if data.ndim > 1 else ""
            raise ValueError(f"it has no number for {_named(label)}{which}")
    return numbers


def daily(rows: Any, countries: Sequence[str], spelling: str, days: Any) -> Any:
    """From a row for each country and a column for each day, to the other way round."""
    for country in countries:
        if (count := (rows.index == country).sum()) != 1:
            raise ValueError(f"it has {count} rows for {country} as a whole")
    dates = pd.to_datetime(rows.columns, format=spelling, errors="coerce")
    return complete(rows.loc[list(countries)].T.set_axis(dates), days)


def weekly_table(sundays: Any, **columns: Any) -> Any:
    """ISO weeks, each dated by its last day."""
    dates = {"date": sundays.strftime("%Y-%m-%d"), "iso_week": sundays.strftime("%G-W%V")}
    return pd.DataFrame(dates | {name: np.asarray(values) for name, values in columns.items()})


def fred(series: str, months: Any, credit: str) -> DataSource:
    def read(content: bytes) -> Any:
        values = table(content, index_col=0)[series]  # Dated by DATE or observation_date.
        return complete(values.set_axis(pd.to_datetime(values.index, format="%Y-%m-%d")), months)

    url = f"https://fred.stlouisfed.org/graph/fredgraph.csv?id={series}"
    return DataSource(f"{series}.csv", url, credit, read)


def jhu_cumulative(kind: str, countries: Sequence[str], days: Any) -> DataSource:
    """The count to each day, summed over the countries, without their overseas territories."""

    def read(content: bytes) -> Any:
        rows = table(content)
        rows = rows[rows["Province/State"].isna()].set_index("Country/Region")
        return daily(rows, countries, "%m/%d/%y", days).sum(axis=1).astype(int)

    file = f"time_series_covid19_{kind}_global.csv"
    return DataSource(file, f"{_JHU}/csse_covid_19_time_series/{file}", _JHU_CREDIT, read)


def jhu_population(countries: Sequence[str]) -> DataSource:
    def read(content: bytes) -> Any:
        rows = table(content)
        rows = rows[rows["Province_State"].isna()].set_index("Country_Region")
        return complete(rows["Population"], list(countries)).astype(int)

    file = "UID_ISO_FIPS_LookUp_Table.csv"
    return DataSource(file, f"{_JHU}/{file}", _JHU_CREDIT, read)


def _named(label: Any) -> str:
    return str(label).removesuffix(" 00:00:00")
