"""Sections 4.1 to 4.3 and Appendix C of Benmir, Jaccard and Vermandel: paths after an outbreak."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

from optpol import Exhibit, Result, plan, solve

from ..henk import ANNUAL, LOG_POINTS, OF_CONSUMPTION, POINTS, model
from ._panels import DEVIATION, POPULATION, Heading, overlay, weeks

WEEKS = 200
# Section 4.3.1
PAPERS_XI = 25
# Equation (12) has gamma_D where the appendix has g.
CONSTANT_FATALITY = {
    "consumption": "(1 + mu)*lam = exp(e_c)/C - 2*beta*V(+1)*gamma_C*gamma_D*C*I*S",
}

HEADINGS: dict[str, Heading] = {
    "infected": ("Infected", POPULATION),
    "new": ("Newly infected", POPULATION),
    "susceptible": ("Susceptible", POPULATION),
    "deaths": ("Deaths", POPULATION),
    "Rt": ("Reproduction number", ""),
    "consumption": ("Consumption", DEVIATION),
    "hours": ("Hours", DEVIATION),
    "inflation": ("Inflation", ANNUAL),
    "interest": ("Policy rate", ANNUAL),
    "one_year_rate": ("One-year rate", ANNUAL),
    "containment": ("Containment rate", "%"),
    "wedge": ("Total wedge", OF_CONSUMPTION),
    "wedge_health": ("Health wedge", OF_CONSUMPTION),
    "wedge_stabilisation": ("Stabilisation wedge", OF_CONSUMPTION),
    "c_total": ("Consumption", LOG_POINTS),
    "c_standard": ("Consumption: standard IS term", LOG_POINTS),
    "c_mortality": ("Consumption: mortality risk", LOG_POINTS),
    "c_contagion": ("Consumption: contagion risk", LOG_POINTS),
    "c_lockdown": ("Consumption: lockdown risk", LOG_POINTS),
    "c_lasting": ("Consumption: lasting level", LOG_POINTS),
    "c_error": ("Approximation error", LOG_POINTS),
    "pi_total": ("Inflation less its target", POINTS),
    "pi_standard": ("Inflation: standard cost", POINTS),
    "pi_infection": ("Inflation: infection cost", POINTS),
    "pi_contagion": ("Inflation: contagion cost", POINTS),
    "pi_lockdown": ("Inflation: lockdown cost", POINTS),
    "pi_error": ("Approximation error", POINTS),
}
OUTBREAK = "consumption hours inflation interest Rt infected new susceptible deaths"
POLICY = "consumption inflation one_year_rate wedge wedge_health wedge_stabilisation"


def panels(runs: Mapping[str, Result], names: str, lettered: bool = False) -> dict[Heading, Any]:
    frames = {
        label: run.outputs.assign(new=100 * run.paths["T"], susceptible=100 * run.paths.S)
        for label, run in runs.items()
    }
    headings = {
        name: (f"({chr(ord('A') + k)}) " * lettered + HEADINGS[name][0], HEADINGS[name][1])
        for k, name in enumerate(names.split())
    }
    return overlay(frames, headings, WEEKS)


def taylor() -> Iterator[tuple[str, Exhibit]]:
    yield "Table 1", _calibration()
    run = solve(model)
    runs, out, given = {"Taylor rule": run}, run.outputs, run.parameters
    congestion = given["varpi"] / given["gamma_D"]
    other = solve(model.update(equations=CONSTANT_FATALITY)).outputs.infected
    peak = (
        "unknown. We follow the appendix. With the constant fatality of equation (12), the peak is "
        f"{other.max():.2f}% in week {other.idxmax()}."
    )
    yield (
        "Figure 5",
        Exhibit(
            panels=panels(runs, OUTBREAK),
            numbers=[
                ("Peak infected, %", "about 2", out.infected.max(), peak),
                ("Week of that peak", "about 20", out.infected.idxmax(), peak),
                ("Consumption on impact, %", "above 0", out.consumption[0]),
                ("Trough of consumption, %", "below -15", out.consumption.min()),
                ("Inflation on impact less its target, points", "below 0", out.pi_total[0]),
                (
                    "Fatality at the peak, over its base",
                    "2.5",
                    1 + congestion * run.paths.I.max() ** 2,
                    "unknown. Section 3.4 may mean its example of a peak of 1%, which gives "
                    f"{1 + congestion * 0.01**2:.1f}.",
                ),
                ("Deaths, %", "", run.statistics["deaths"]),
            ],
            notes=[
                "The text calls its peak that of the newly infected; we read it as the infected. "
                "It finds the recession in line with outside estimates of 15% to 34%."
            ],
        ),
    )
    terms = "c_total c_standard c_mortality c_contagion c_lasting c_error"
    trough = out.loc[out.c_total.idxmin()]
    yield (
        "Figure 6",
        Exhibit(
            panels=panels(runs, terms, lettered=True),
            numbers=[
                ("Standard IS term on impact", "above 0", out.c_standard[0]),
                ("Contagion risk at the trough", "below 0", trough.c_contagion),
                ("Mortality risk at the trough", "", trough.c_mortality),
            ],
            notes=["Panels E and F are ours: with them, the terms add up to panel A."],
        ),
    )
    terms = "pi_total pi_standard pi_infection pi_contagion pi_error"
    yield (
        "Figure 7",
        Exhibit(
            panels=panels(runs, terms, lettered=True),
            numbers=[
                ("On impact, less the target, points a month", "about -0.2", out.pi_total[0] / 12),
                ("In week 20, less the target, points a year", "above 0", out.pi_total[20]),
                ("Standard cost on impact", "below 0", out.pi_standard[0]),
                ("Contagion cost in week 20", "above 0", out.pi_contagion[20]),
            ],
            notes=[
                "Panel E is ours: with it, the terms add up to panel A. The labour of "
                "the dead is lost for ever, so the infection cost stays large; a lasting standard "
                "cost offsets it."
            ],
        ),
    )
    yield (
        "Figure 8",
        Exhibit(
            panels=panels(runs, "wedge wedge_health wedge_stabilisation", lettered=True),
            numbers=[
                ("Peak stabilisation wedge, %", "about 10", out.wedge_stabilisation.max()),
                ("Health wedge in the long run, %", "above 0", out.wedge_health.iloc[-1]),
            ],
        ),
    )


def _calibration() -> Exhibit:
    run = solve(model.variant("nk"), horizon=20)
    rest, given = run.paths.iloc[0], run.parameters
    inputs = ", ".join(
        f"{name} = {given[name]:.6g}"
        for name in ("beta", "epsilon", "alpha", "gamma_D", "gamma_R", "phi_I")
    )
    return Exhibit(
        numbers=[
            ("Hours a week (a target)", "37", rest.N),
            ("Output a year, euros (a target)", "33770", 52 * rest.Y),
            ("Inflation, % a year (a target)", "1", run.outputs.inflation[0]),
            (
                "Real interest rate, % a year",
                "about 4",
                100 * ((rest.r / rest.Pi) ** 52 - 1),
                "The real rate is 1/β, and the paper's β is 0.98 a year.",
            ),
        ],
        notes=[f"The steady state that we solve for. The table's other rows are inputs: {inputs}."],
    )


def ramsey() -> Iterator[tuple[str, Exhibit]]:
    rule, best = solve(model), plan(model)
    old, new = rule.outputs, best.outputs
    gap, target = new - old, 100 * (best.parameters["beta"] ** -52 - 1)
    terms = "c_standard c_contagion c_mortality pi_standard pi_contagion pi_infection"
    yield (
        "Figure 9",
        Exhibit(
            panels=panels({"Taylor rule": rule, "Ramsey": best}, f"{POLICY} {terms}", True),
            numbers=[
                ("Ramsey less Taylor: consumption on impact", "below 0", gap.consumption[0]),
                ("Ramsey less Taylor: health wedge, week 400", "below 0", gap.wedge_health[400]),
                (
                    "Ramsey less Taylor: peak stabilisation wedge",
                    "above 0",
                    new.wedge_stabilisation.max() - old.wedge_stabilisation.max(),
                ),
                ("Ramsey: lowest inflation, % a year", "below 0", new.inflation.min()),
                (
                    "Ramsey: one-year rate on impact less its steady state",
                    "above 0",
                    new.one_year_rate[0] - target,
                ),
                ("The same at its peak", "above 0", new.one_year_rate.max() - target),
                ("Ramsey's gain, % of consumption", "above 0", best.consumption_equivalent()),
            ],
            notes=["The planner commits from a timeless perspective, as in Definition 1."],
        ),
    )
    locked = plan(model.set(xi=PAPERS_XI))
    runs, out = {"No lockdown": best, f"Lockdown, ξ = {PAPERS_XI}": locked}, locked.outputs
    deaths = locked.statistics["deaths"] - best.statistics["deaths"]
    yield (
        "Figure 11",
        Exhibit(
            panels=panels(runs, "containment infected new susceptible deaths Rt"),
            numbers=[
                ("Peak containment, %", "23", out.containment.max()),
                ("Effect on the peak infected", "below 0", out.infected.max() - new.infected.max()),
                ("Effect on deaths", "below 0", deaths),
            ],
            notes=["The lockdown is as tight as the paper finds best; Figure 10 has our best."],
        ),
    )
    terms = "c_standard c_contagion c_lockdown pi_standard pi_contagion pi_lockdown"
    effects = {name: out[name].min() - new[name].min() for name in ("consumption", "inflation")}
    yield (
        "Figure 12",
        Exhibit(
            panels=panels(runs, f"{POLICY} {terms}", lettered=True),
            numbers=[
                ("Effect on the trough of consumption", "below 0", effects["consumption"]),
                ("Effect on the lowest inflation", "above 0", effects["inflation"]),
                (
                    "Effect on the peak one-year rate",
                    "below 0",
                    out.one_year_rate.max() - new.one_year_rate.max(),
                ),
            ],
        ),
    )


def risk_sharing() -> Iterator[tuple[str, Exhibit]]:
    shared, own = solve(model), solve(model.variant("imperfect"))
    types = {
        (title, DEVIATION): {
            label: weeks(100 * (own.paths[f"{x}{j}"] / own.parameters[base] - 1), WEEKS)
            for j, label in (("s", "Susceptible"), ("i", "Infected and recovered"))
        }
        for x, title, base in (("c", "Consumption by type", "Cbar"), ("n", "Hours by type", "Nbar"))
    }
    consumption = next(iter(types.values()))
    yield (
        "Figure 14",
        Exhibit(
            panels=types | panels({"Whole economy": own}, "inflation interest infected deaths"),
            numbers=[
                ("Susceptible: lowest consumption, %", "below 0", consumption["Susceptible"].min()),
                (
                    "Infected: highest consumption, %",
                    "above 0",
                    consumption["Infected and recovered"].max(),
                ),
            ],
            notes=[
                "The appendix's transmission function counts S and I twice. We use the one that "
                "its first-order conditions imply."
            ],
        ),
    )
    deeper = own.statistics["trough_consumption"] - shared.statistics["trough_consumption"]
    yield (
        "Figure 15",
        Exhibit(
            panels=panels({"Perfect risk sharing": shared, "Imperfect": own}, OUTBREAK),
            numbers=[("Imperfect less perfect: trough of consumption", "below 0", deeper)],
        ),
    )
