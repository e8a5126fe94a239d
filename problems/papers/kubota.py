"""The plots of Kubota's two listings, and the frontier that his introduction names."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from optpol import Exhibit, Paper, solve

from .. import kubota, sir
from ._panels import EPIDEMIC, POPULATION, overlay

FRONTIER = ("Deaths", POPULATION)


def listings() -> Iterator[tuple[str, Exhibit]]:
    free, listed = solve(sir.model), solve(sir.model.variant("quarantine"))
    runs = {
        "Quarantine, as in the listing": listed,
        "No policy": free,
        "Lockdown": solve(sir.model.variant("lockdown")),
    }
    headings = EPIDEMIC | {
        "new": ("New infections", POPULATION),
        "lost_output": ("Output loss", "% of pre-epidemic output"),
        "Rt": ("Reproduction number", "as in the listing"),
        "Rt_policy": ("Reproduction number", "counting the policy"),
    }
    frames = {label: run.outputs.assign(new=100 * run.paths["T"]) for label, run in runs.items()}
    ever = free.outputs.recovered + free.outputs.deaths
    yield (
        "Section 5.4",
        Exhibit(
            panels=overlay(frames, headings),
            numbers=[
                ("No policy: ever infected, %", "60", ever.iloc[-1]),
                ("Basic reproduction number", "", free.statistics["R0"]),
                ("No policy: deaths, %", "", free.statistics["deaths"]),
                ("Quarantine: deaths, %", "", listed.statistics["deaths"]),
                ("Quarantine: lost output, weeks", "", listed.statistics["lost_output"]),
            ],
            notes=[
                "In weeks 20 to 40, the listing isolates 40% of the infected. The other two lines "
                "are ours: no policy, and a lockdown of 20% of everyone in those weeks."
            ],
        ),
    )
    yield "Section 5.6", _macro()


def _macro() -> Exhibit:
    runs = {
        "Tax, as in the listing": solve(kubota.model),
        "No tax": solve(kubota.model.set(tax=0)),
    }
    derived = solve(kubota.model.variant("derivation"))
    headings = EPIDEMIC | {
        "cs": ("Consumption of the susceptible", "a week"),
        "ns": ("Labour of the susceptible", "hours a week"),
    }
    return Exhibit(
        panels=overlay(
            {label: run.outputs.join(run.paths) for label, run in runs.items()}, headings
        ),
        numbers=[
            (f"{label}: {quantity}, %", "", run.statistics[name])
            for label, run in {**runs, "Tax, with the hours of the derivation": derived}.items()
            for name, quantity in (("peak_infected", "peak infected"), ("deaths", "deaths"))
        ],
        notes=[
            "The listing taxes consumption by 30% in weeks 10 to 30; the line without a tax is "
            "ours. In the listing, the hours of the infected and recovered fall with the tax, "
            "though their first-order condition makes them constant. The last two rows follow "
            "that condition."
        ],
    )


def sir_frontier() -> Iterator[tuple[str, Exhibit]]:
    points = {
        "One level of lockdown, weeks 20 to 40": sir.simple_frontier(),
        "One level of quarantine, weeks 20 to 40": sir.simple_frontier(policy="Q"),
        "The best path of lockdown": sir.efficient_frontier(),
    }
    yield "Frontier 1", _frontier(points)


def macro_frontier() -> Iterator[tuple[str, Exhibit]]:
    points = {
        "One level of tax, weeks 10 to 30": kubota.simple_frontier(),
        "The best path of the tax": kubota.efficient_frontier(),
    }
    yield "Frontier 2", _frontier(points)


def _frontier(points: dict[str, Any]) -> Exhibit:
    lines = {
        label: table.set_index("lost_output").deaths.rename_axis("Lost output, weeks")
        for label, table in points.items()
    }
    warned = sum((table.warnings != "").sum() for table in points.values())
    return Exhibit(
        panels={FRONTIER: {k: line[~line.index.duplicated()] for k, line in lines.items()}},
        notes=[
            "The lecture names this frontier but does not draw it. Each point is one level of the "
            "policy or, for the best path, one weight on a death. Deaths are counted in week 100, "
            "and a strict policy only postpones them: "
            f"{warned} of the {sum(map(len, points.values()))} runs carry a warning."
        ],
    )


paper = Paper(
    name="kubota",
    title='Kubota, "SIR Macro model"',
    notes=[
        "A lecture at Waseda University, 2021. Its figures are what its two listings plot, and it "
        "prints only one result, so most rows have nothing to compare with."
    ],
    contents={
        "Section 5.4": "The SIR model with lockdown and quarantine",
        "Section 5.6": "The SIR-macro model with a consumption tax",
        "Frontier 1": "The pandemic possibility frontier of the SIR model",
        "Frontier 2": "The pandemic possibility frontier of the SIR-macro model",
    },
    recipes={
        macro_frontier: ["Frontier 2"],
        sir_frontier: ["Frontier 1"],
        listings: ["Section 5.4", "Section 5.6"],
    },
)
