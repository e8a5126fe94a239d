"""Figures 1 to 6 of Eichenbaum, Rebelo and Trabandt, and the numbers in their text."""

from __future__ import annotations

from collections.abc import Iterator

from optpol import Exhibit, Paper, Result, plan, solve

from ..ert import model
from ._panels import DEVIATION, EPIDEMIC, overlay, weeks

WEEKS = 150
US_MILLIONS = 330
CONSUMPTION = {"consumption": ("Aggregate consumption", DEVIATION)}
HOURS = {"hours": ("Aggregate hours", DEVIATION)}
CONTAINMENT = {"containment": ("Containment rate", "%")}
TYPES = {"s": "Susceptible", "i": "Infected", "r": "Recovered"}

CUT = "The printed digits are ours cut off, not rounded."
EDGE = "Ours lies at the edge between two roundings."
REPEATED = "unknown. The text may repeat the baseline's peak."
OPTIMISER = (
    "unknown. Our optimum passes the first- and second-order checks; the paper's optimiser may "
    "have stopped early, which is a guess."
)


def equilibria() -> Iterator[tuple[str, Exhibit]]:
    sir, macro = solve(model.variant("sir")), solve(model)
    yield "Section 4.1", _calibration(sir, macro)
    plain, out = sir.outputs, macro.outputs
    yield (
        "Figure 1",
        Exhibit(
            panels=overlay(
                {"SIR-macro model": out, "SIR model": plain}, EPIDEMIC | CONSUMPTION | HOURS, WEEKS
            ),
            numbers=[
                ("SIR: peak infected, %", "8.4", plain.infected.max()),
                ("SIR: week of that peak", "28", plain.infected.idxmax()),
                ("SIR: ever infected, % (a target)", "65", 100 - plain.susceptible.iloc[-1]),
                (
                    "SIR: US deaths, million",
                    "2.2",
                    _us_deaths(sir),
                    "Its own 1% of 215 million is 2.15.",
                ),
                ("SIR: trough of consumption, %", "about -2", plain.consumption.min()),
                ("SIR: week of that trough", "29", plain.consumption.idxmin()),
                ("SIR: hours in the long run, %", "-0.65", plain.hours.iloc[-1]),
                ("SIR-macro: peak infected, %", "5.1", out.infected.max()),
                ("SIR-macro: week of that peak", "32", out.infected.idxmax()),
                ("SIR-macro: ever infected, %", "52.8", 100 - out.susceptible.iloc[-1]),
                ("SIR-macro: US deaths, million", "1.74", _us_deaths(macro)),
                ("SIR-macro: trough of consumption, %", "-9.1", out.consumption.min()),
                ("SIR-macro: trough of hours, %", "-8.1", out.hours.min()),
                ("SIR-macro: week of that trough", "32", out.hours.idxmin()),
                ("SIR-macro: hours in the long run, %", "-0.53", out.hours.iloc[-1]),
            ],
        ),
    )
    by_type = {
        (what.capitalize(), DEVIATION): {
            name: weeks(out[f"{what}_{j}"], WEEKS) for j, name in TYPES.items()
        }
        for what in ("consumption", "hours")
    }
    yield "Figure 2", Exhibit(panels=by_type)


def _calibration(sir: Result, macro: Result) -> Exhibit:
    published = solve(model.variant("published")).statistics["value_of_life"]
    return Exhibit(
        numbers=[
            ("Transmission through consumption, π1", "0.0046", macro.parameters["pi1"], CUT),
            ("Transmission through work, π2", "7.3983", macro.parameters["pi2"], CUT),
            ("Other transmission, π3", "0.2055", macro.parameters["pi3"]),
            ("Basic reproduction number, SIR", "1.58", sir.statistics["R0"]),
            ("Basic reproduction number, SIR-macro", "1.48", macro.statistics["R0"]),
            (
                "Value of a life, $ million",
                "9.3",
                macro.statistics["value_of_life"],
                "With log utility and death worth zero, the units of consumption matter. The "
                f"calibration published in 2021, with 28 hours for 1/6, gives {published:.2f}.",
            ),
        ],
        notes=["The three π are solved from the paper's targets, not copied from it."],
    )


def containment() -> Iterator[tuple[str, Exhibit]]:
    baseline, best = solve(model), plan(model)
    out = best.outputs
    yield (
        "Figure 3",
        Exhibit(
            panels=overlay(
                {"Equilibrium": baseline.outputs, "Optimal containment": out},
                EPIDEMIC | CONSUMPTION | CONTAINMENT,
                WEEKS,
            ),
            numbers=[
                ("Containment in week 0, %", "2.9", out.containment[0], OPTIMISER),
                ("Peak containment, %", "44", out.containment.max(), OPTIMISER),
                ("Week of that peak", "37", out.containment.idxmax(), OPTIMISER),
                ("Peak infected, %", "2.6", out.infected.max(), OPTIMISER),
                ("Deaths, %", "0.36", best.statistics["deaths"], OPTIMISER),
                ("Trough of consumption, %", "about -21", out.consumption.min(), OPTIMISER),
                ("US lives saved, million", "about 0.5", _saved(baseline, best), OPTIMISER),
            ],
        ),
    )
    yield "Figure 4", _preparedness(baseline)
    yield "Figure 5", _treatment(baseline)
    yield "Figure 6", _vaccine(baseline)


def _preparedness(baseline: Result) -> Exhibit:
    economy = model.variant("preparedness")
    free, best = solve(economy), plan(economy)
    out = best.outputs
    runs = {"Baseline": baseline, "Mortality rises with infections": free, "Optimal policy": best}
    mortality = {"mortality": ("Mortality rate", "% of the infected")}
    return Exhibit(
        panels=overlay(
            {label: run.outputs for label, run in runs.items()},
            EPIDEMIC | CONSUMPTION | HOURS | mortality | CONTAINMENT,
            WEEKS,
        ),
        numbers=[
            ("Equilibrium: peak mortality rate, %", "4", free.outputs.mortality.max()),
            ("Equilibrium: peak infected, %", "3.0", free.statistics["peak_infected"], EDGE),
            ("Equilibrium: deaths, %", "1.2", free.statistics["deaths"]),
            ("Optimum: peak containment, %", "48", out.containment.max(), OPTIMISER),
            ("Optimum: week of that peak", "26", out.containment.idxmax(), OPTIMISER),
            ("Optimum: peak infected, %", "1.3", out.infected.max(), OPTIMISER),
            ("Optimum: deaths, %", "0.5", best.statistics["deaths"], OPTIMISER),
            ("US lives saved, million", "about 2.3", _saved(free, best), OPTIMISER),
        ],
    )


def _treatment(baseline: Result) -> Exhibit:
    free, best, panels = _hoping("treatment", baseline)
    return Exhibit(
        panels=panels,
        numbers=[
            ("Equilibrium: peak infected, %", "5.1", free.statistics["peak_infected"], REPEATED),
            ("Equilibrium: deaths, %", "0.53", free.statistics["deaths"]),
            ("Optimum: peak infected, %", "2.6", best.statistics["peak_infected"], OPTIMISER),
            ("Optimum: deaths, %", "0.37", best.statistics["deaths"], OPTIMISER),
            (
                "US lives saved, million",
                "about 0.6",
                _saved(free, best),
                "The paper's own death tolls, 0.53% and 0.37% of 330 million, differ by 0.53.",
            ),
        ],
        notes=["The paths are those on which no treatment arrives."],
    )


def _vaccine(baseline: Result) -> Exhibit:
    free, best, panels = _hoping("vaccine", baseline)
    out = best.outputs
    return Exhibit(
        panels=panels,
        numbers=[
            ("Equilibrium: deaths, %", "0.53", free.statistics["deaths"]),
            ("Optimum: trough of consumption, %", "about -14", out.consumption.min(), OPTIMISER),
            ("Optimum: peak infected, %", "2.5", out.infected.max(), OPTIMISER),
            ("Optimum: week of that peak", "51", out.infected.idxmax(), OPTIMISER),
            ("Optimum: deaths, %", "0.45", best.statistics["deaths"], OPTIMISER),
            ("US lives saved, million", "about 0.25", _saved(free, best), OPTIMISER),
        ],
        notes=["The paths are those on which no vaccine arrives."],
    )


def _hoping(cure: str, baseline: Result) -> tuple[Result, Result, dict[tuple[str, str], object]]:
    free, best = solve(model.variant(cure)), plan(model.variant(cure))
    runs = {"Baseline": baseline, f"A {cure} may be found": free, "Optimal policy": best}
    frames = {label: run.outputs for label, run in runs.items()}
    return free, best, overlay(frames, EPIDEMIC | CONSUMPTION | CONTAINMENT, WEEKS)


def _us_deaths(run: Result) -> float:
    return US_MILLIONS * run.statistics["deaths"] / 100


def _saved(without: Result, best: Result) -> float:
    return _us_deaths(without) - _us_deaths(best)


paper = Paper(
    name="ert",
    title='Eichenbaum, Rebelo and Trabandt, "The Macroeconomics of Epidemics"',
    notes=[
        "NBER Working Paper 26882, March 2020. It has no tables: the numbers are from its text. "
        f"Every run solves 250 weeks, of which the figures show {WEEKS}."
    ],
    contents={
        "Section 4.1": "Parameter values",
        "Figure 1": "The SIR-macro model against the SIR model",
        "Figure 2": "Consumption and hours by type",
        "Figure 3": "The equilibrium against optimal containment",
        "Figure 4": "Medical preparedness",
        "Figure 5": "Treatments",
        "Figure 6": "Vaccines",
    },
    recipes={
        containment: ["Figure 3", "Figure 4", "Figure 5", "Figure 6"],
        equilibria: ["Section 4.1", "Figure 1", "Figure 2"],
    },
)
