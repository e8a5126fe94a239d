"""From runs to the panels of a figure."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

POPULATION = "% of initial population"
DEVIATION = "% from pre-epidemic level"

# A panel's title and unit.
Heading = tuple[str, str]
EPIDEMIC: dict[str, Heading] = {
    "infected": ("Infected", POPULATION),
    "susceptible": ("Susceptible", POPULATION),
    "recovered": ("Recovered", POPULATION),
    "deaths": ("Deaths", POPULATION),
}


def overlay(
    frames: Mapping[str, Any], headings: Mapping[str, Heading], last: int | None = None
) -> dict[Heading, Any]:
    """A panel for each column in `headings`, with a line for each frame, up to week `last`."""
    return {
        heading: {label: weeks(frame[column], last) for label, frame in frames.items()}
        for column, heading in headings.items()
    }


def weeks(series: Any, last: int | None = None) -> Any:
    return series.loc[:last].rename_axis("Week")
