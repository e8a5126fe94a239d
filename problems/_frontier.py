"""The pandemic possibility frontier of Kubota's two models: deaths against lost output."""

import warnings
from collections.abc import Iterable, Mapping

import pandas as pd

from optpol import Model, OptpolWarning, Result, plan


def frontier_table(runs: Mapping[float, Result], index: str) -> pd.DataFrame:
    """Deaths are in percent of the initial population, lost output in weeks."""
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
