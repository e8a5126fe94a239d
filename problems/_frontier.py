"""The pandemic possibility frontier of Kubota's two models: deaths against lost output."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

from optpol import Model, OptpolWarning, Result, plan

if TYPE_CHECKING:
    import pandas as pd


def frontier_table(runs: Mapping[float, Result], index: str) -> pd.DataFrame:
    """Deaths are in percent of the initial population, lost output in weeks."""
    import pandas as pd

    rows = [
        (run.statistics["deaths"], run.statistics["lost_output"], " ".join(run.warnings))
        for run in runs.values()
    ]
    columns = ["deaths", "lost_output", "warnings"]
    return pd.DataFrame(rows, index=pd.Index(list(runs), name=index), columns=columns)


def efficient_points(model: Model, welfare: str, weights: Iterable[float]) -> pd.DataFrame:
    # Living through the epidemic and suppressing it are both local optima: try both.
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", OptpolWarning)  # The table has them, point by point.
        runs = {w: plan(model.set(death_weight=w), welfare=welfare, starts=3) for w in weights}
    return frontier_table(runs, "death_weight")
