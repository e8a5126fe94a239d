"""Figures 3, 4 and 13: what the estimated model says about shocks, the recession and policy."""

from functools import cache
from math import exp, log

import pandas as pd
from scipy.optimize import root_scalar

from optpol import (
    EstimationResult,
    Model,
    Responses,
    Result,
    SolveError,
    generalised_irf,
    load_model,
    simulate,
)

__all__ = ["counterfactual", "recession", "responses"]

_TERMS = {
    "c_total": "consumption",
    "c_standard": "standard",
    "c_mortality": "mortality",
    "c_contagion": "contagion",
    "c_lockdown": "lockdown",
    "c_lasting": "lasting",
    "c_error": "approximation",
}
# How closely the planner's rate must match the variance of the observed one.
_MATCH = 0.01


def responses(
    estimated: EstimationResult | None = None, *, periods: int = 50, draws: int = 0, jobs: int = 1
) -> dict[str, Responses]:
    """Figure 3, with and without the epidemic, at Table 2's values or at the `estimated` ones.

    The paper averages over 500 `draws` of the other shocks. With 0, no other shock occurs.
    """
    model = _model(estimated)
    return {
        name: generalised_irf(economy, periods=periods, draws=draws, jobs=jobs)
        for name, economy in (("HeNK", model), ("NK", model.variant("nk")))
    }


def recession(estimated: EstimationResult) -> pd.DataFrame:
    """Figure 4: consumption, and the terms of (30) that add up to it, as expected in each week."""
    return estimated.paths[list(_TERMS)].rename(columns=_TERMS)


def counterfactual(estimated: EstimationResult, lambda_r: float | None = None) -> Result:
    """Figure 13: Ramsey policy through the filtered shocks. Its `equilibrium` is the observed path.

    Unless given, `lambda_r` is such that the mean of (r - rbar)^2 is that of the sample (38).
    """
    model, target = _model(estimated), estimated.parameters["rbar"]
    innovations = estimated.paths[list(estimated.innovations)].reset_index(drop=True)
    ahead = int(estimated.checks["horizon"])

    @cache
    def ramsey(cost: float) -> Result:
        return simulate(model.set(lambda_r=cost), "r", innovations=innovations, ahead=ahead)

    def excess(log_cost: float) -> float:
        planned = ramsey(exp(log_cost)).paths.r[: len(innovations)]
        gap = log(((planned - target) ** 2).mean() / ((estimated.paths.r - target) ** 2).mean())
        return gap if abs(gap) > _MATCH else 0

    if lambda_r is not None:
        return ramsey(lambda_r)
    # From the paper's value. The variance falls roughly in proportion to the cost.
    first = log(650)
    root = root_scalar(excess, x0=first, x1=first + excess(first), maxiter=10).root
    if excess(root):
        raise SolveError("no lambda_r gives the sample's variance of the interest rate. Give one.")
    return ramsey(exp(root))


def _model(estimated: EstimationResult | None) -> Model:
    model = load_model("henk").variant("estimated")
    return model if estimated is None else model.set(**estimated.parameters)
