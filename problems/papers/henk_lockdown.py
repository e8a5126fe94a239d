"""Figure 10 of Benmir, Jaccard and Vermandel: how tight the lockdown should be."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from optpol import Exhibit, Output, SolveError, Statistic, sweep

from ..henk import OF_CONSUMPTION, model

TIGHTNESS = (0, 10, 20, 25, 30, 35, 45, 50, 55, 70)
# At the paper's 500 weeks, a lockdown pushes part of the epidemic past the end.
HORIZON = 2000
WEDGES = ("wedge_health", "wedge_stabilisation")
HEADINGS = {
    "welfare": ("(A) Welfare of the population, Definition 1", "utility"),
    "mean_wedge_health": ("(B) Health wedge, discounted mean", OF_CONSUMPTION),
    "mean_wedge_stabilisation": ("(C) Stabilisation wedge, discounted mean", OF_CONSUMPTION),
    "household": ("(D) The family's value", "utility"),
}
CRITERION = (
    "unknown. The paper names this criterion, but its number is nearer to what the family's "
    "value gives (the next row), so it may have used that one."
)


def tightness() -> Iterator[tuple[str, Exhibit]]:
    means = {f"mean_{w}": Output(f"(1 - beta)*{w} + beta*mean_{w}(+1)") for w in WEDGES}
    statistics = {name: Statistic("first", name) for name in means}
    table = sweep(
        model.update(outputs=means),
        {"xi": TIGHTNESS},
        regimes={"Taylor rule": [], "Ramsey": ["r"]},
        statistics=statistics | {"household": Statistic("first", "V")},
        horizon=HORIZON,
    ).table
    for cell in table[table.welfare.isna()].itertuples():
        raise SolveError(f"{cell.regime} at xi = {cell.xi:g}: {cell.message}")
    wide = table.pivot(index="xi", columns="regime").rename_axis("Tightness of the lockdown, ξ")
    regimes = list(table.regime.unique())
    numbers = []
    for regime in regimes:
        population, family = (_best(wide[name][regime]) for name in ("welfare", "household"))
        numbers += [
            (f"{regime}: best ξ for the population", "about 25", population, CRITERION),
            (f"{regime}: best ξ for the family", "about 25", family, ""),
        ]
    gap = {name: wide[name]["Ramsey"] - wide[name]["Taylor rule"] for name in HEADINGS}
    numbers += [
        ("Ramsey less Taylor: welfare, at the least", "above 0", gap["welfare"].min(), ""),
        ("The same for the health wedge, ξ = 25", "below 0", gap["mean_wedge_health"][25], ""),
        (
            "The same for the stabilisation wedge",
            "below 0",
            gap["mean_wedge_stabilisation"][25],
            "",
        ),
    ]
    yield (
        "Figure 10",
        Exhibit(
            panels={heading: wide[name][regimes] for name, heading in HEADINGS.items()},
            numbers=numbers,
            notes=[
                f"Each point solves {HORIZON:,} weeks, since a lockdown draws the epidemic out "
                "beyond the paper's 500. The best ξ is the peak of a spline through the points. "
                "Panel D is ours; the Ramsey planner maximises panel A in both."
            ],
        ),
    )


def _best(welfare: Any) -> float:
    from scipy.interpolate import CubicSpline

    spline = CubicSpline(welfare.index, welfare)
    return max([*spline.derivative().roots(extrapolate=False), *welfare.index], key=spline)
