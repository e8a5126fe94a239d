"""Eichenbaum, Rebelo and Trabandt, "The Macroeconomics of Epidemics" (NBER, March 2020).

Numbers in comments are the paper's equations and sections. A period is a week.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from optpol import (
    InputError,
    Model,
    Output,
    Param,
    Result,
    Statistic,
    Target,
    Var,
    Variant,
    Welfare,
    solve,
)

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["after_treatment", "after_vaccine", "model"]

POPULATION = "% of initial population"
DEVIATION = "% from pre-epidemic level"

# Section 4.2: infections do not depend on economic activity.
PLAIN_SIR: dict[str, float | str] = {"pi1": 0, "pi2": 0, "pi3": "gamma"}

model = Model(
    name="ert",
    description='Eichenbaum, Rebelo and Trabandt, "The Macroeconomics of Epidemics"',
    time_unit="week",
    horizon=250,
    parameters={  # Section 4.1
        "A": Param(39.8, "productivity", lower=0),
        "theta": Param(36, "disutility of work", lower=0),
        "beta": Param("0.96^(1/52)", "discount factor", lower=0, upper=0.999999),
        "phi": Param(0.8, "relative productivity of the infected", lower=0),
        "fatality": Param(0.01, "share of the infected who die", lower=0, upper=1),
        "pi_d": Param("fatality*7/18", "weekly probability of dying", lower=0, upper=1),
        "pi_r": Param("7/18 - pi_d", "weekly probability of recovering", lower=0, upper=1),
        "I0": Param(0.001, "initially infected", lower=0, upper=1),
        "ever_infected": Param(0.65, "share ever infected in the SIR model", lower=0, upper=1),
        "gamma": Param("3*0.2055", "transmission rate at pre-epidemic activity", lower=0),
        "share_c": Param("1/3", "share of infections from consuming", lower=0, upper=1),
        "share_n": Param("1/3", "share of infections from working", lower=0, upper=1),
        "Nbar": Param("1/sqrt(theta)", "pre-epidemic hours"),
        "Cbar": Param("A*Nbar", "pre-epidemic consumption"),
        "pi1": Param("share_c*gamma/Cbar^2", "transmission through consumption", lower=0),
        "pi2": Param("share_n*gamma/Nbar^2", "transmission through work", lower=0),
        "pi3": Param("(1 - share_c - share_n)*gamma", "other transmission", lower=0),
        "kappa": Param(0, "congestion of the health system", lower=0),
        "delta_c": Param(0, "weekly probability of finding a treatment", lower=0, upper=1),
        "delta_v": Param(0, "weekly probability of finding a vaccine", lower=0, upper=1),
        "income": Param("58000/52", "pre-epidemic weekly income, in dollars"),
    },
    targets={
        "gamma": Target(
            "R(+1) + D(+1) = ever_infected",
            period=249,
            horizon=250,
            given={**PLAIN_SIR, "kappa": 0},
        ),
    },
    variables={
        "S": Var("Susceptible", lower=0),
        "I": Var("Infected", lower=0),
        "R": Var("Recovered", lower=0),
        "D": Var("Dead", lower=0),
        "T": Var("Newly infected", lower=0),
        "tau": Var("Probability of infection", lower=0, upper=1),
        "cs": Var("Consumption, susceptible", lower=0),
        "ci": Var("Consumption, infected", lower=0),
        "cr": Var("Consumption, recovered", lower=0),
        "ns": Var("Hours, susceptible", lower=0),
        "ni": Var("Hours, infected", lower=0),
        "nr": Var("Hours, recovered", lower=0),
        "Us": Var("Lifetime utility, susceptible"),
        "Ui": Var("Lifetime utility, infected"),
        "Ur": Var("Lifetime utility, recovered"),
        "lam_tau": Var("Multiplier on the probability of infection"),
        "Gamma": Var("Lump-sum transfer"),
        "C": Var("Aggregate consumption", lower=0),
        "N": Var("Aggregate hours", lower=0),
        "mu": Var("Containment rate"),
    },
    definitions={
        "u(c, n)": "log(c) - theta/2*n^2",
        "pi_dt": "pi_d + kappa*I^2",  # Section 3.1
        # The budget multipliers, from each type's condition for consumption. The paper's
        # appendix omits (1 + mu) for the infected; its text has it.
        "lam_s": "(1/cs + lam_tau*pi1*I*ci)/(1 + mu)",
        "lam_i": "1/ci/(1 + mu)",
        "lam_r": "1/cr/(1 + mu)",
    },
    equations={
        "new_infections": "T = tau*S",  # (1)
        "susceptible": "S(+1) = S - T",  # (2)
        "infected": "I(+1) = I + T - (pi_r + pi_dt)*I",  # (3)
        "recovered": "R(+1) = R + pi_r*I",  # (4)
        "dead": "D(+1) = D + pi_dt*I",  # (5)
        "budget_s": "(1 + mu)*cs = A*ns + Gamma",  # (6)
        "budget_i": "(1 + mu)*ci = A*phi*ni + Gamma",
        "budget_r": "(1 + mu)*cr = A*nr + Gamma",
        "infection_risk": "tau = pi1*cs*I*ci + pi2*ns*I*ni + pi3*I",  # (8)
        "price_of_risk": "lam_tau = (1 - delta_v)*beta*(Ui(+1) - Us(+1))",  # (9)
        "hours_s": "theta*ns = A*lam_s + lam_tau*pi2*I*ni",
        "hours_i": "theta*ni = A*phi*lam_i",
        "hours_r": "theta*nr = A*lam_r",
        "value_s": "Us = u(cs, ns) + delta_v*beta*Ur(+1)"  # (7), (13)
        " + (1 - delta_v)*beta*((1 - tau)*Us(+1) + tau*Ui(+1))",
        "value_i": "Ui = u(ci, ni) + delta_c*beta*Ur(+1)"  # (10), (12)
        " + (1 - delta_c)*beta*((1 - pi_r - pi_dt)*Ui(+1) + pi_r*Ur(+1))",
        "value_r": "Ur = u(cr, nr) + beta*Ur(+1)",  # (11)
        "government": "mu*C = Gamma*(S + I + R)",
        "goods": "C = S*cs + I*ci + R*cr",
        "labour": "N = S*ns + I*ni + R*nr",
    },
    rules={"mu": "mu = 0"},
    welfare={  # Section 5
        "utilitarian": Welfare(
            first="S*Us + I*Ui + R*Ur", discount="beta", consumption=["cs", "ci", "cr"]
        ),
    },
    steady_state={"S": 1, "I": 0, "R": 0, "D": 0},
    initial={"S": "1 - I0", "I": "I0", "R": 0, "D": 0},
    terminal={"Us": "steady(Us)", "Ui": "steady(Ui)", "Ur": "steady(Ur)"},  # Appendix A
    variants={
        "sir": Variant("infections do not depend on activity (4.2)", parameters=PLAIN_SIR),
        "preparedness": Variant(
            "mortality rises with infections (3.1)", parameters={"kappa": 12.5}
        ),
        "treatment": Variant("a treatment may be found (3.2)", parameters={"delta_c": "1/52"}),
        "vaccine": Variant("a vaccine may be found (3.3)", parameters={"delta_v": "1/52"}),
        "published": Variant(
            "the calibration in the Review of Financial Studies, 2021",
            parameters={
                "A": "income/28",
                "theta": "1/28^2",
                "fatality": 0.005,
                "ever_infected": 0.6,
                "share_c": "1/6",
                "share_n": "1/6",
            },
        ),
    },
    outputs={
        "infected": Output("100*I", "Infected", POPULATION),
        "susceptible": Output("100*S", "Susceptible", POPULATION),
        "recovered": Output("100*R", "Recovered", POPULATION),
        "deaths": Output("100*D", "Deaths", POPULATION),
        "consumption": Output("100*(C/Cbar - 1)", "Aggregate consumption", DEVIATION),
        "hours": Output("100*(N/Nbar - 1)", "Aggregate hours", DEVIATION),
        "containment": Output("100*mu", "Containment rate", "%"),
        "mortality": Output("100*pi_dt/(pi_r + pi_d)", "Mortality rate", "% of the infected"),
        "consumption_s": Output("100*(cs/Cbar - 1)", "Consumption, susceptible", DEVIATION),
        "consumption_i": Output("100*(ci/Cbar - 1)", "Consumption, infected", DEVIATION),
        "consumption_r": Output("100*(cr/Cbar - 1)", "Consumption, recovered", DEVIATION),
        "hours_s": Output("100*(ns/Nbar - 1)", "Hours, susceptible", DEVIATION),
        "hours_i": Output("100*(ni/Nbar - 1)", "Hours, infected", DEVIATION),
        "hours_r": Output("100*(nr/Nbar - 1)", "Hours, recovered", DEVIATION),
    },
    statistics={
        "peak_infected": Statistic("max", "100*I", "Peak infected", POPULATION),
        "deaths": Statistic("last", "100*D", "Deaths", POPULATION),
        "trough_consumption": Statistic(
            "min", "100*(C/Cbar - 1)", "Trough of consumption", DEVIATION
        ),
        "first_containment": Statistic("first", "100*mu", "Containment at the start", "%"),
        "peak_containment": Statistic("max", "100*mu", "Peak containment", "%"),
        "R0": Statistic("first", "T/I/(pi_r + pi_d)", "Basic reproduction number"),  # 4.1.1
        # Lifetime utility over the marginal utility of a dollar, 1/income.
        "value_of_life": Statistic("first", "steady(Ur)*income/1e6", "Value of life", "$ million"),
    },
    figures={
        "paths": [
            *("infected", "susceptible", "recovered", "deaths"),
            *("consumption", "hours", "containment", "mortality"),
        ],
        "types": [
            *("consumption_s", "consumption_i", "consumption_r"),
            *("hours_s", "hours_i", "hours_r"),
        ],
    },
)


def after_treatment(run: Result, week: int) -> pd.DataFrame:
    """The paths of `run` if a treatment arrives at the start of `week` (Section 3.2).

    Anyone can be cured at once, so all the living count as recovered, and containment ends.
    """
    now = _state(run, week)
    return _continued(run, week, S=0, I=0, R=now.S + now.I + now.R, D=now.D)


def after_vaccine(run: Result, week: int) -> pd.DataFrame:
    """The paths of `run` if a vaccine arrives at the start of `week` (Section 3.3).

    The susceptible become immune, the infected recover or die as before, and containment ends.
    """
    now = _state(run, week)
    return _continued(run, week, S=0, I=now.I, R=now.S + now.R, D=now.D)


def _state(run: Result, week: int) -> pd.Series:
    if week not in run.paths.index:
        raise InputError(f"week {week} is outside the run. Give one from 0 to {run.horizon - 1}.")
    return run.paths.loc[week]


def _continued(run: Result, week: int, **state: float) -> pd.DataFrame:
    import pandas as pd

    economy = model.set(**run.parameters).update(initial=state, first_period=week)
    rest = solve(economy, horizon=run.horizon - week)
    return pd.concat([run.paths.loc[: week - 1], rest.paths])
